"""The supervisor of a vehicle that another controller steers, by velocity and yaw rate."""

import math
from dataclasses import dataclass

import numpy as np

from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.safety.supervisor import MAX_BLIND_S, Supervisor, Thresholds
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

# A vehicle that sets off again further than this from its height was put there, and stays there.
_SAME_HEIGHT_M = 0.5


@dataclass(frozen=True, eq=False)
class _Command:
    time: float
    velocity: Array
    yaw_rate: float


class VelocitySupervisor(Supervisor):
    """The pilot must have odometry. Only ``cancel`` ends the flight."""

    def __init__(
        self,
        follower: TrajectoryFollower,
        limits: Limits,
        checker: CollisionChecker,
        start_time: float,
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (frozen)
    ) -> None:
        assert follower.odometry is not None
        here = Trajectory([0.0], [follower.odometry.position])
        super().__init__(follower, limits, here, (), start_time, thresholds)
        self._checker, self._height = checker, float(follower.odometry.position[2])
        self._command: _Command | None = None
        self._listening_since = start_time

    def command(self, now: float, time: float, east: float, north: float, yaw_rate: float) -> None:
        """Take a command that was given at ``time``. Raises InputError if it cannot be used."""
        if not math.isfinite(math.hypot(east, north) + yaw_rate):
            raise InputError("velocity command: should be finite")
        if abs(now - time) > self._thresholds.odometry_timeout:
            raise InputError(
                f"velocity command: is {now - time:.1f} s old; stamp it on the executor's clock"
            )
        if time >= (self._listening_since if self._command is None else self._command.time):
            self._command = _Command(time, np.array([east, north, 0.0]), yaw_rate)

    def change_world(self, checker: CollisionChecker) -> None:
        self._checker = checker

    def _has_arrived(self, now: float) -> bool:
        return False

    def _will_find_its_own_way(self) -> bool:
        return True

    def _prepare_to_resume(self, now: float) -> None:
        self._command, self._listening_since = None, now

    def _decide(self, now: float) -> None:
        command, position = self._command, self._position(now)
        age = math.inf if command is None else abs(now - command.time)
        low = self.battery.seconds_left(now) <= 0
        self.warning = "the battery is down to its reserve; land the vehicle" if low else ""
        if command is None:
            self.reason = "waiting for a velocity command"
        elif position is None:
            self.reason = "odometry is stale"
        elif age > self._thresholds.odometry_timeout:
            self.reason = "the velocity commands are stale"
            if age > MAX_BLIND_S:
                self._hold = self._hold or f"velocity commands stopped for over {MAX_BLIND_S:g} s"
        elif not self._hold:
            self.reason, start = "", self.velocity_follower.state or self._at_rest(position)
            ahead = self.velocity_follower.toward(start, command.velocity, command.yaw_rate)
            if self._is_clear(ahead, position):
                self.velocity_follower.send(ahead, now)
                return
            self._hold = "the commands lead into the fence or an obstacle"
        # What the pilot has was checked to its end, and a straight stop may leave that path.
        state = None if self.velocity_follower.is_braking else self.velocity_follower.state
        if state is not None and (
            self._is_clear(self.velocity_follower.to_rest(state), position)
            or not self._is_clear(self.velocity_follower.rest_of_it(), position)
        ):
            self.velocity_follower.brake(now)

    def _at_rest(self, position: Array) -> Setpoint:
        assert self._follower.odometry is not None
        if abs(position[2] - self._height) > _SAME_HEIGHT_M:
            self._height = float(position[2])
        place = np.append(position[:2], self._height)
        return Setpoint(place, np.zeros(3), np.zeros(3), self._follower.odometry.yaw, 0.0)

    def _is_clear(self, ahead: Trajectory, position: Array | None) -> bool:
        path, checker = ahead.positions, self._checker
        strays = position is not None and checker.blocked_from(position, path)
        return not (strays or checker.blocked(path).any())
