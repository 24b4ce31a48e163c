"""The simulator node: a hexarotor for each vehicle, flown by its setpoints on the node's clock."""

import math
from dataclasses import replace
from functools import partial

from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.sim.hexarotor import MAX_WIND_M_S, SETPOINT_TIMEOUT_S, Hexarotor
from orienteering_planner.flight.sim.ship import Ship
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.flight import (
    BODY_FRAME,
    odometry_to_message,
    setpoint_from_message,
)
from orienteering_planner.ros.conversions.geometry import seconds_of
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

        self._bodies: list[tuple[Hexarotor | Ship, Publisher, str]] = []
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
            self._bodies.append((hexarotor, publisher, names.of_vehicle(name, BODY_FRAME)))
        self._add_ship(vehicles)
        self.create_timer(1 / rate, self._publish_odometry)

    def _add_ship(self, vehicles: list[str]) -> None:
        name = self.parameter("base_of", "", "The vehicle that is tethered to a ship, if any.")
        position = self.parameter(
            "base_position", [0.0, 0.0, 0.0], "x, y, z of the leash's anchor, at first."
        )
        speed = self.parameter("base_speed", 2.0, "Of the ship, in m/s.", (0.0, 1000.0))
        acceleration = self.parameter(
            "base_acceleration", 0.5, "Of the ship, in m/s^2.", (0.001, 1000.0)
        )
        if len(position) != 3 or not all(map(math.isfinite, position)):
            raise InputError("parameter base_position: should be 3 finite numbers")
        if not name:
            return
        if name not in vehicles:
            raise InputError("parameter base_of: should be one of the names in vehicles, or empty")
        own = partial(names.of_vehicle, name)
        ship = Ship(position, Limits(max(speed, 1e-9), acceleration), self.now_seconds())

        def steer(message: MultiDOFJointTrajectory) -> None:
            if setpoint := self._read("base", message):
                ship.command(setpoint, seconds_of(message.header.stamp) or self.now_seconds())

        self.create_subscription(
            MultiDOFJointTrajectory, own(names.BASE_SETPOINT_TOPIC), steer, STREAM_IN
        )
        publisher = self.create_publisher(Odometry, own(names.BASE_ODOMETRY_TOPIC), STREAM_OUT)
        self._bodies.append((ship, publisher, own("anchor")))

    def _read(self, name: str, message: MultiDOFJointTrajectory) -> Setpoint | None:
        try:
            if message.header.frame_id not in ("", self._frame_id):
                raise InputError(f"setpoint: should be in frame {self._frame_id!r}")
            return setpoint_from_message(message)
        except InputError as error:
            self.get_logger().warning(f"{name}: {error}", throttle_duration_sec=1.0)
            return None

    def _command(self, name: str, hexarotor: Hexarotor, message: MultiDOFJointTrajectory) -> None:
        if (setpoint := self._read(name, message)) is None:
            return
        hexarotor.advance(self.now_seconds())
        # On a busy machine a setpoint arrives late, and would otherwise pull the vehicle back.
        age = hexarotor.time - seconds_of(message.header.stamp)
        if 0 < age < SETPOINT_TIMEOUT_S:
            setpoint = replace(setpoint, position=setpoint.position + age * setpoint.velocity)
        hexarotor.command(setpoint)

    def _publish_odometry(self) -> None:
        now = self.now_seconds()
        for body, publisher, body_frame_id in self._bodies:
            odometry = body.advance(now)
            publisher.publish(odometry_to_message(odometry, self._frame_id, body_frame_id))


def main() -> int:
    return run_node(SimulatorNode)
