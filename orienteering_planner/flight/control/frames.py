"""Fixed frames that differ by a shift and a turn about the vertical, and flight across them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import qmult, quat2mat

from orienteering_planner.flight.control.earth import EarthTransform
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import FollowerStatus, TrajectoryFollower
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array, Trajectory

_MOST_TILT = 1e-4
"""In radians: a centimetre of height in 100 m."""
_MOST_FRAMES = 10_000


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes coordinates in one frame to those in another."""

    shift: Array
    yaw: float

    @property
    def inverse(self) -> "Transform":
        return Transform(-Transform(self.shift, -self.yaw).turned(self.shift), -self.yaw)

    def is_close_to(self, other: "Transform") -> bool:
        turn = math.remainder(self.yaw - other.yaw, math.tau)
        return math.dist(self.shift, other.shift) < 0.01 and abs(turn) < _MOST_TILT

    def turned(self, vectors: Array) -> Array:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return vectors @ np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])

    def odometry(self, odometry: Odometry) -> Odometry:
        turn = math.cos(self.yaw / 2), 0.0, 0.0, math.sin(self.yaw / 2)
        return replace(
            odometry,
            position=self.turned(odometry.position) + self.shift,
            velocity=self.turned(odometry.velocity),
            orientation=np.roll(qmult(turn, np.roll(odometry.orientation, 1)), -1),
        )

    def trajectory(self, trajectory: Trajectory) -> Trajectory:
        return Trajectory(
            trajectory.times,
            self.turned(trajectory.positions) + self.shift,
            self.turned(trajectory.velocities),
            self.turned(trajectory.accelerations),
            trajectory.yaws + self.yaw,
            trajectory.yaw_rates,
        )


SAME_FRAME = Transform(np.zeros(3), 0.0)


class Frames:
    """As in tf2, each frame has one parent, and its latest transform counts."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, parent: str, child: str, shift: ArrayLike, orientation: ArrayLike) -> None:
        """The child's pose in its parent, with a quaternion x, y, z, w. Raises InputError."""
        parent, child = parent.removeprefix("/"), child.removeprefix("/")
        quaternion, pose = np.asarray(orientation, np.float64), np.eye(4)
        if not (parent and child) or parent == child:
            raise InputError(
                f"transform from {parent!r} to {child!r}: should join two named frames"
            )
        # An older transform of this frame has been withdrawn, whether or not this one will do.
        self._parents.pop(child, None)
        if not (np.isfinite(shift).all() and abs(math.hypot(*quaternion) - 1) < 0.01):
            raise InputError(
                f"transform from {parent!r} to {child!r}: should be finite, with a unit quaternion"
            )
        if len(self._parents) >= _MOST_FRAMES:
            raise InputError(f"transform to {child!r}: at most {_MOST_FRAMES} frames are kept")
        pose[:3, :3], pose[:3, 3] = quat2mat(np.roll(quaternion, 1)), shift
        self._parents[child] = parent, pose

    def transform(self, source: str, target: str) -> Transform:
        """Raises InputError, with the reason, unless a level transform joins the two."""
        if not (source and target):
            raise InputError("each frame must have a name")
        if source == target:
            return SAME_FRAME
        ours, theirs = self._ancestors(source), self._ancestors(target)
        shared = next((name for name in ours if name in theirs), None)
        if shared is None:
            raise InputError("no static transform joins them")
        pose = np.linalg.solve(theirs[shared], ours[shared])
        if (tilt := math.atan2(math.hypot(pose[0, 2], pose[1, 2]), pose[2, 2])) > _MOST_TILT:
            raise InputError(
                f"the transform between them tilts by {math.degrees(tilt):.3g} degrees"
            )
        return Transform(pose[:3, 3].astype(np.float64), math.atan2(pose[1, 0], pose[0, 0]))

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """The frame's pose in itself and in each frame above it, the nearest first."""
        frame, pose = frame.removeprefix("/"), np.eye(4)
        found = {frame: pose}
        while frame in self._parents:
            frame, step = self._parents[frame]
            if frame in found:
                raise InputError(f"the static transforms have a loop through {frame!r}")
            found[frame] = pose = step @ pose
        return found


class TransformedFollower:
    """A follower as seen from the plan's frame, to which ``transform`` takes its odometry."""

    def __init__(self, follower: TrajectoryFollower, transform: Transform | EarthTransform) -> None:
        self._follower, self._transform = follower, transform
        self._latest: tuple[Odometry | None, Odometry | None] = None, None

    @property
    def odometry(self) -> Odometry | None:
        if (own := self._follower.odometry) is not None and own is not self._latest[0]:
            self._latest = own, self._transform.odometry(own)
        return self._latest[1]

    @property
    def progress(self) -> FollowerStatus:
        return self._follower.progress

    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        self._follower.follow(self._transform.inverse.trajectory(trajectory), start_time, now)

    def hold(self, now: float) -> None:
        self._follower.hold(now)

    def stand(self, now: float) -> None:
        self._follower.stand(now)

    def land(self, now: float, speed: float) -> None:
        self._follower.land(now, speed)

    def limit_vertical_speeds(self, climb: float, descent: float) -> None:
        self._follower.limit_vertical_speeds(climb, descent)
