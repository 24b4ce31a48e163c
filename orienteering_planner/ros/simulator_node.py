"""The simulator node: a hexarotor for each vehicle, flown by its setpoints on the node's clock."""

from dataclasses import replace
from functools import partial

from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.hexarotor import MAX_WIND_M_S, SETPOINT_TIMEOUT_S, Hexarotor
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.ros import names
from orienteering_planner.ros.flight_messages import (
    BODY_FRAME,
    odometry_to_message,
    setpoint_from_message,
)
from orienteering_planner.ros.geometry_messages import seconds_of
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self._frame_id = self.parameter("frame_id", "map", "The frame of odometry and setpoints.")
        vehicles = self.parameter("vehicles", ["uav1"], "Names, as in the mission.")
        positions = self.parameter(
            "start_positions", [0.0, 0.0, 0.0], "x, y, z for each vehicle, where it first hovers."
        )
        yaws = self.parameter("start_yaws", [0.0], "Radians: one for each vehicle, or one for all.")
        wind = self.parameter("wind", [0.0, 0.0, 0.0], "The air's velocity: x, y, z in m/s.")
        gust = self.parameter(
            "gust", 0.0, "The standard deviation of the wind, in m/s.", (0.0, MAX_WIND_M_S)
        )
        seed = self.parameter("seed", 0, "One seed gives one series of gusts.", (0, 2**31 - 1))
        rate = self.parameter("odometry_rate", 50.0, "In Hz.", (5.0, 500.0))
        if not 0 < len(set(vehicles)) == len(vehicles) <= MAX_VEHICLES:
            raise InputError(f"parameter vehicles: should be 1 to {MAX_VEHICLES} different names")
        if len(positions) != 3 * len(vehicles):
            raise InputError(f"parameter start_positions: should be {3 * len(vehicles)} numbers")
        if len(yaws) not in (1, len(vehicles)):
            raise InputError(f"parameter start_yaws: should be 1 or {len(vehicles)} numbers")

        self._vehicles = []
        for row, name in enumerate(vehicles):
            hexarotor = Hexarotor(
                positions[3 * row : 3 * row + 3],
                yaws[row % len(yaws)],
                time=self.now_seconds(),
                wind=wind,
                gust=gust,
                seed=seed * MAX_VEHICLES + row,
            )
            self.create_subscription(
                MultiDOFJointTrajectory,
                names.of_vehicle(name, names.SETPOINT_TOPIC),
                partial(self._command, name, hexarotor),
                STREAM_IN,
            )
            topic = names.of_vehicle(name, names.ODOMETRY_TOPIC)
            publisher = self.create_publisher(Odometry, topic, STREAM_OUT)
            self._vehicles.append((hexarotor, publisher, names.of_vehicle(name, BODY_FRAME)))
        self.create_timer(1 / rate, self._publish_odometry)

    def _command(self, name: str, hexarotor: Hexarotor, message: MultiDOFJointTrajectory) -> None:
        try:
            setpoint = setpoint_from_message(message)
            if message.header.frame_id not in ("", self._frame_id):
                raise InputError(f"setpoint: should be in frame {self._frame_id!r}")
        except InputError as error:
            self.get_logger().warning(f"{name}: {error}", throttle_duration_sec=1.0)
            return
        hexarotor.advance(self.now_seconds())
        # On a busy machine a setpoint arrives late, and would otherwise pull the vehicle back.
        age = hexarotor.time - seconds_of(message.header.stamp)
        if 0 < age < SETPOINT_TIMEOUT_S:
            setpoint = replace(setpoint, position=setpoint.position + age * setpoint.velocity)
        hexarotor.command(setpoint)

    def _publish_odometry(self) -> None:
        now = self.now_seconds()
        for hexarotor, publisher, body_frame_id in self._vehicles:
            odometry = hexarotor.advance(now)
            publisher.publish(odometry_to_message(odometry, self._frame_id, body_frame_id))


def main() -> int:
    return run_node(SimulatorNode)
