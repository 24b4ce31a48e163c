"""Stand-ins for flight stacks: their real messages, names and QoS, and an ideal vehicle."""

import math
from importlib import import_module

from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data

from orienteering_planner.ros.conversions.geometry import point, xyz


def odometry_message(node, frame, position):
    message = Odometry()
    message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), frame
    message.pose.pose.position = point(position)
    return message


class Mavros:
    def __init__(self, node):
        self.node, self.messages = node, import_module("mavros_msgs.msg")
        self.position, self.mode, self.setpoints = (0.0, 0.0, 5.0), "POSCTL", []
        sensor = qos_profile_sensor_data
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.odometry = node.create_publisher(Odometry, "/uav2/mavros/local_position/odom", sensor)
        self.states = node.create_publisher(self.messages.State, "/uav2/mavros/state", latched)
        node.create_subscription(
            self.messages.PositionTarget, "/uav2/mavros/setpoint_raw/local", self.take, sensor
        )
        node.create_timer(0.02, self.publish)

    @property
    def may_switch(self):
        return len(self.setpoints) > 5

    def take(self, target):
        assert (target.coordinate_frame, target.type_mask) == (target.FRAME_LOCAL_NED, 0)
        self.setpoints.append(target)
        if self.mode == "OFFBOARD":
            self.position = xyz(target.position)

    def publish(self):
        self.odometry.publish(odometry_message(self.node, "map", self.position))
        self.states.publish(self.messages.State(connected=True, armed=True, mode=self.mode))


class Px4:
    def __init__(self, node):
        self.messages = messages = import_module("px4_msgs.msg")
        self.position, self.mode, self.setpoints = (0.0, 0.0, 5.0), "POSCTL", []
        self.keep_alives, self.resets, self.since_boot, self.frozen = [], 0, 0, False
        reads = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        writes = QoSProfile(
            depth=1, reliability=reads.reliability, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )

        def topic(kind, name, qos, *callback):
            version = getattr(kind, "MESSAGE_VERSION", 0)
            create = node.create_subscription if callback else node.create_publisher
            return create(
                kind, f"/uav3/fmu/{name}" + f"_v{version}" * (version > 0), *callback, qos
            )

        self.odometry = topic(messages.VehicleOdometry, "out/vehicle_odometry", writes)
        self.modes = topic(messages.VehicleControlMode, "out/vehicle_control_mode", writes)
        topic(messages.TrajectorySetpoint, "in/trajectory_setpoint", reads, self.take)
        topic(
            messages.OffboardControlMode, "in/offboard_control_mode", reads, self.keep_alives.append
        )
        node.create_timer(0.02, self.publish)

    @property
    def may_switch(self):
        return len(self.keep_alives) > 5 and self.keep_alives[-1].position

    def take(self, setpoint):
        assert math.isnan(setpoint.jerk[0])
        self.setpoints.append(setpoint)
        if self.mode == "OFFBOARD":
            north, east, down = setpoint.position.tolist()
            self.position = east, north, -down

    def publish(self):
        self.since_boot += 0 if self.frozen else 20_000
        (east, north, up), kind = self.position, self.messages.VehicleOdometry
        self.odometry.publish(
            kind(
                timestamp=self.since_boot,
                pose_frame=kind.POSE_FRAME_NED,
                velocity_frame=kind.VELOCITY_FRAME_NED,
                position=[north, east, -up],
                q=[1.0, 0.0, 0.0, 0.0],
                reset_counter=self.resets,
            )
        )
        self.modes.publish(
            self.messages.VehicleControlMode(
                flag_armed=True, flag_control_offboard_enabled=self.mode == "OFFBOARD"
            )
        )
