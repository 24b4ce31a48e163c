"""The motion that a vehicle has been given: along a trajectory, by velocity, or none."""

import numpy as np

from orienteering_planner.flight.control.deviation import cross_track
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import SpeedScaler, TrajectoryFollower
from orienteering_planner.flight.control.velocity_follower import VelocityFollower
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

_NEARBY_S = np.linspace(-3.0, 1.5, 46)
_CLOSE_M = 0.2


class Motion:
    """At most one of ``scaler`` and ``velocity`` is engaged at a time."""

    def __init__(
        self, follower: TrajectoryFollower, limits: Limits, trajectory: Trajectory
    ) -> None:
        self.follower, self.limits = follower, limits
        self.scaler = SpeedScaler(follower, limits, trajectory)
        self.velocity = VelocityFollower(follower, limits)
        follower.limit_vertical_speeds(limits.climb, limits.descent)

    @property
    def engaged(self) -> bool:
        return self.scaler.engaged or self.velocity.engaged

    @property
    def is_stopped(self) -> bool:
        return self.scaler.is_stopped and self.velocity.is_stopped

    @property
    def reference(self) -> Setpoint:
        """Where the vehicle should be, or else where it should set off from."""
        return self.velocity.state or self.scaler.state

    def off_path(self, estimate: Odometry, deviation: Array) -> Array:
        """What is left of ``deviation`` if the vehicle is on its path, only late or early."""
        if not self.scaler.engaged or deviation @ deviation < _CLOSE_M**2:
            return deviation
        nearby = self.scaler.trajectory.sample(self.scaler.time + _NEARBY_S)[:, :3]
        return min(deviation, cross_track(estimate, nearby), key=lambda offset: offset @ offset)

    def brake(self, now: float, start_time: float) -> None:
        """Along the path. Before the start time, take back what the follower has been given."""
        if now < start_time and self.engaged:
            self.release(now)
        self.velocity.brake(now)
        self.scaler.set_scale(0.0, now)

    def stand(self, now: float) -> None:
        """Stay on the ground. The end of a trajectory is a fixed height, so that is taken back."""
        if self.engaged and self.is_stopped:
            self.release(now)
        self.follower.stand(now)

    def land(self, now: float, speed: float) -> None:
        """Leave the rest of the trajectory to the follower, which finds the ground."""
        self.scaler.load(self.scaler.trajectory, self.scaler.trajectory.duration)
        self.follower.land(now, speed)

    def release(self, now: float) -> None:
        """Brake in a straight line, and hover there."""
        self.scaler.release()
        self.velocity.release()
        self.follower.hold(now)
