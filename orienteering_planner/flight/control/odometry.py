"""What a vehicle reports about itself."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import quat2mat

from orienteering_planner.model.trajectory import Array


@dataclass(frozen=True, eq=False)
class Odometry:
    time: float
    """When it was measured, in seconds on the clock that drives the tracker."""
    position: Array
    velocity: Array
    """In the world frame, unlike the twist of a nav_msgs/Odometry."""
    orientation: Array = field(default_factory=lambda: yaw_to_quaternion(0.0))
    """A quaternion in ROS order: x, y, z, w."""
    angular_velocity: Array = field(default_factory=lambda: np.zeros(3))
    """In the body frame."""
    uncertainty: float = 0.0
    """Of an estimate: the metres by which sensor noise may have moved the position."""
    jumped: float = 0.0
    """Of an estimate: the sum of all its sudden moves so far, in metres."""
    delay: float = 0.0
    """The seconds by which it is known to be older than ``time``."""

    @classmethod
    def from_body_twist(
        cls, time: float, position: ArrayLike, orientation: ArrayLike, body_velocity: ArrayLike
    ) -> "Odometry":
        """From the fields of a nav_msgs/Odometry."""
        quaternion = np.array(orientation, dtype=np.float64)
        velocity = _rotation(quaternion) @ np.array(body_velocity, dtype=np.float64)
        return cls(time, np.array(position, dtype=np.float64), velocity, quaternion)

    def position_at(self, time: float) -> Array:
        """If it keeps its velocity."""
        return self.position + (time - self.time + self.delay) * self.velocity

    @property
    def body_velocity(self) -> Array:
        return _rotation(self.orientation).T @ self.velocity

    @property
    def yaw(self) -> float:
        return quaternion_to_yaw(self.orientation)

    @property
    def is_finite(self) -> bool:
        values = (self.time, *self.position, *self.velocity, *self.orientation)
        return all(map(math.isfinite, values))


def yaw_to_quaternion(yaw: float) -> Array:
    """Level flight at this yaw, as x, y, z, w."""
    return np.array([0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)])


def quaternion_to_yaw(quaternion: ArrayLike) -> float:
    """The direction of body x in the horizontal plane, from x, y, z, w."""
    rotation = _rotation(np.asarray(quaternion, dtype=np.float64))
    return math.atan2(rotation[1, 0], rotation[0, 0])


def _rotation(quaternion: Array) -> Array:
    x, y, z, w = quaternion
    return np.asarray(quat2mat((w, x, y, z)))
