"""Fly by velocity, through anything that follows trajectories.

Each trajectory is short and ends at rest, so the vehicle stops if the next one never comes.
"""

import math

import numpy as np

from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.trajectory.limits import Limits, capped
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

_STEP_S = 0.1
_LEAST_RAMP_S = 0.2
_AHEAD_S = 0.6
"""How long a velocity is kept before the braking begins."""
# The rest is left for the tracker, which has to round off each change within the jerk limit.
_ACCELERATION_SHARE = 0.7


class VelocityFollower:
    def __init__(self, follower: TrajectoryFollower, limits: Limits) -> None:
        self._follower, self._limits = follower, limits
        self.acceleration = _ACCELERATION_SHARE * limits.acceleration
        self._sent: Trajectory | None = None
        self.is_braking = False

    @property
    def engaged(self) -> bool:
        return self._sent is not None

    @property
    def is_stopped(self) -> bool:
        return self._sent is None or self._follower.progress.trajectory_time >= self._sent.duration

    @property
    def state(self) -> Setpoint | None:
        """Where the vehicle is meant to be, while it is engaged."""
        return (
            None if self._sent is None else self._sent.at(self._follower.progress.trajectory_time)
        )

    def toward(self, state: Setpoint, velocity: Array, yaw_rate: float = 0.0) -> Trajectory:
        """From ``state``, as near to these rates as the limits allow, and then to rest."""
        limits, longest_s = self._limits, _AHEAD_S - _STEP_S
        change = capped(
            capped(velocity, limits.speed) - state.velocity, self.acceleration * longest_s
        )
        reached = state.velocity + change
        times = [0.0, self._seconds_for(change), _AHEAD_S, _AHEAD_S + self._seconds_for(reached)]
        turning = np.append(reached, min(max(yaw_rate, -limits.yaw_rate), limits.yaw_rate))
        first = np.append(state.velocity, turning[3])
        return _integrated(state, times, [first, turning, turning, np.zeros(4)])

    def to_rest(self, state: Setpoint) -> Trajectory:
        rates = [np.append(state.velocity, 0.0), np.zeros(4)]
        return _integrated(state, [0.0, self._seconds_for(state.velocity)], rates)

    def rest_of_it(self) -> Trajectory:
        """What the follower has still to fly."""
        assert self._sent is not None
        times = np.arange(len(self._sent.times)) * _STEP_S
        rows = self._sent.sample(self._follower.progress.trajectory_time + times)
        return Trajectory(times, rows[:, :3])

    def send(self, trajectory: Trajectory, now: float) -> None:
        """The follower may raise."""
        self._follower.follow(trajectory, now, now)
        self._sent, self.is_braking = trajectory, False

    def brake(self, now: float) -> None:
        """In a straight line."""
        if not self.is_braking and (state := self.state) is not None:
            self.send(self.to_rest(state), now)
            self.is_braking = True

    def release(self) -> None:
        self._sent, self.is_braking = None, False

    def _seconds_for(self, change: Array) -> float:
        return max(math.hypot(*change.tolist()) / self.acceleration, _LEAST_RAMP_S)


def _integrated(start: Setpoint, knots: list[float], rates: list[Array]) -> Trajectory:
    """``rates`` has a velocity and a yaw rate for each knot, and they change evenly between."""
    times = np.arange(math.ceil(knots[-1] / _STEP_S) + 2) * _STEP_S
    rows = np.column_stack([np.interp(times, knots, column) for column in np.transpose(rates)])
    gone = np.vstack([np.zeros(4), np.cumsum(rows[1:] + rows[:-1], axis=0) * _STEP_S / 2])
    positions, yaws = start.position + gone[:, :3], start.yaw + gone[:, 3]
    return Trajectory(times, positions, rows[:, :3], yaws=yaws, yaw_rates=rows[:, 3])
