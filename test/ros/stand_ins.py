"""Stand-ins for flight stacks: their messages, names and QoS, round the autopilots' model."""

import math
import time
from importlib import import_module

import numpy as np
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterValue
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState, NavSatFix

from orienteering_planner.ros.conversions.geometry import point, vector, xyz


def odometry_message(node, frame, position):
    message = Odometry()
    message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), frame
    message.pose.pose.position = point(position)
    return message


class Mavros:
    """As its own launch files start it: in /mavros, whatever the vehicle is called."""

    def __init__(self, node, model):
        self.node, self.model, self.messages = node, model, import_module("mavros_msgs.msg")
        # ArduCopter sends only heartbeats until it is asked for more.
        self.streams = {24, 32, 33, 147, 245} if model.is_px4 else set()
        sensor = qos_profile_sensor_data
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.odometry, self.fixes, self.batteries, self.states, self.landed = (
            node.create_publisher(kind, f"/mavros/{name}", qos)
            for kind, name, qos in (
                (Odometry, "local_position/odom", sensor),
                (NavSatFix, "global_position/global", sensor),
                (BatteryState, "battery", sensor),
                (self.messages.State, "state", latched),
                (self.messages.ExtendedState, "extended_state", latched),
            )
        )
        targets = self.messages.PositionTarget, "/mavros/setpoint_raw/local"
        node.create_subscription(*targets, self.take, sensor)
        commands = import_module("mavros_msgs.srv").CommandLong, "/mavros/cmd/command"
        node.create_service(*commands, self.obey)
        node.create_service(GetParameters, "/mavros/param/get_parameters", self.read)
        node.create_timer(0.04, self.publish)

    def take(self, target):
        assert target.coordinate_frame == target.FRAME_LOCAL_NED and target.type_mask in (0, 7)
        assert np.isfinite(xyz(target.position)).all()  # MAVROS turns it by a matrix
        self.model.keep_alive()
        position = None if target.type_mask else np.array(xyz(target.position))
        self.model.take_setpoint(position, xyz(target.velocity), xyz(target.acceleration_or_force))

    def obey(self, request, response):
        if request.command == 511:
            self.streams.add(int(request.param1))
        else:
            self.model.command(request.command, parameters_of(request))
        response.success = True
        return response

    def read(self, request, response):
        values = (float(self.model.parameters[name]) for name in request.names)
        response.values = [ParameterValue(type=3, double_value=value) for value in values]
        return response

    def publish(self):
        model, messages = self.model, self.messages
        model.advance(time.time())
        status = {"armed": model.armed, "mode": model.mode, "system_status": model.system_status}
        self.states.publish(messages.State(connected=True, **status))
        odometry = odometry_message(self.node, "map", model.estimate)
        odometry.twist.twist.linear = vector(model.velocity)
        fix = NavSatFix(header=odometry.header)
        (fix.latitude, fix.longitude), fix.status.status = model.degrees, (24 in self.streams) - 1
        for stream, publisher, message in (
            (32, self.odometry, odometry),
            (33, self.fixes, fix),
            (147, self.batteries, BatteryState(percentage=model.charge, location="id0")),
            (245, self.landed, messages.ExtendedState(landed_state=1 if model.landed else 2)),
        ):
            if stream in self.streams:
                publisher.publish(message)


class Px4:
    def __init__(self, node, model):
        self.messages, self.model = import_module("px4_msgs.msg"), model
        self.resets, self.since_boot, self.frozen, self.publishers = 0, 0, False, {}
        reads = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        writes = QoSProfile(
            depth=1, reliability=reads.reliability, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )

        def topic(name, direction):
            kind = getattr(self.messages, name.title().replace("_", ""))
            version = getattr(kind, "MESSAGE_VERSION", 0)
            return kind, f"/uav1/fmu/{direction}/{name}" + f"_v{version}" * (version > 0)

        for name in self.fields():
            self.publishers[name] = node.create_publisher(*topic(name, "out"), writes)
        for name, take in (
            ("trajectory_setpoint", self.take),
            ("offboard_control_mode", lambda mode: mode.position and model.keep_alive()),
            ("vehicle_command", lambda m: model.command(m.command, parameters_of(m))),
        ):
            node.create_subscription(*topic(name, "in"), take, reads)
        node.create_timer(0.04, self.publish)

    def take(self, setpoint):
        assert math.isnan(setpoint.jerk[0])
        motion = setpoint.position, setpoint.velocity, setpoint.acceleration
        position, *rates = (v[[1, 0, 2]] * (1, 1, -1) for v in motion)
        self.model.take_setpoint(None if np.isnan(position).all() else position, *rates)

    def fields(self):
        model = self.model
        position, velocity = (v[[1, 0, 2]] * (1, 1, -1) for v in (model.estimate, model.velocity))
        return {
            "vehicle_odometry": {
                "timestamp": self.since_boot,
                "pose_frame": 1,
                "velocity_frame": 1,
                "position": position.tolist(),
                "velocity": velocity.tolist(),
                "q": [1.0, 0.0, 0.0, 0.0],
                "reset_counter": self.resets,
            },
            "vehicle_control_mode": {
                "flag_armed": model.armed,
                "flag_control_offboard_enabled": model.mode == "OFFBOARD",
            },
            "vehicle_status": {"failsafe": bool(model.in_failsafe)},
            "vehicle_land_detected": {"landed": bool(model.landed)},
            "vehicle_local_position": {
                "xy_global": True,
                "ref_lat": model.lat,
                "ref_lon": model.lon,
            },
            "battery_status": {"connected": True, "remaining": model.charge, "id": 1},
        }

    def publish(self):
        self.model.advance(time.time())
        self.since_boot += 0 if self.frozen else 40_000
        for name, fields in self.fields().items():
            self.publishers[name].publish(self.publishers[name].msg_type(**fields))


def parameters_of(command):
    return [getattr(command, f"param{n}") for n in range(1, 8)]
