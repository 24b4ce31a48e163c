"""Fixed frames that differ by a shift and a turn about the vertical, and flight across them."""

import math
from bisect import bisect_left
from collections import ChainMap
from dataclasses import dataclass, replace
from functools import reduce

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
_MOST_MEASURED_TILT = 2e-3
_MOST_FRAMES, _HISTORY = 10_000, 64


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


@dataclass(frozen=True, eq=False)
class _Link:
    parent: str
    poses: list[tuple[float, Array]]
    """The child's x, y, z and quaternion w, x, y, z, by stamp. A static link's stamp is inf."""

    def at(self, time: float) -> Array:
        """As a 4 by 4 matrix."""
        stamps = [stamp for stamp, _ in self.poses]
        if time < stamps[0] < math.inf:
            raise InputError("the transforms between them have no time in common")
        row = min(bisect_left(stamps, time), len(stamps) - 1)
        pose = self.poses[row][1]
        if time < stamps[row] < math.inf:
            then, earlier = self.poses[row - 1]
            if pose[3:] @ earlier[3:] < 0:  # the same turn has two quaternions
                earlier = earlier * (1, 1, 1, -1, -1, -1, -1)
            pose = earlier + (pose - earlier) * (time - then) / (stamps[row] - then)
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = quat2mat(pose[3:]), pose[:3]
        return matrix


class Frames:
    """As in tf2, each frame has one parent. The links of ``static`` come before our own."""

    def __init__(self, static: "Frames | None" = None) -> None:
        self._own: dict[str, _Link] = {}
        self._links: ChainMap[str, _Link] = ChainMap(static._own if static else {}, self._own)

    def add(
        self,
        parent: str,
        child: str,
        shift: ArrayLike,
        orientation: ArrayLike,
        stamp: float | None = None,
    ) -> None:
        """The child's pose in its parent, with a quaternion x, y, z, w. One without a stamp holds
        at all times. Raises InputError."""
        parent, child = parent.removeprefix("/"), child.removeprefix("/")
        quaternion, stamp = (
            np.asarray(orientation, np.float64),
            math.inf if stamp is None else stamp,
        )
        if not (parent and child) or parent == child:
            raise InputError(
                f"transform from {parent!r} to {child!r}: should join two named frames"
            )
        # An older transform of this frame has been withdrawn, whether or not this one will do.
        old = self._own.pop(child, None)
        if not (np.isfinite(shift).all() and abs(math.hypot(*quaternion) - 1) < 0.01):
            raise InputError(
                f"transform from {parent!r} to {child!r}: should be finite, with a unit quaternion"
            )
        if len(self._own) >= _MOST_FRAMES:
            raise InputError(f"transform to {child!r}: at most {_MOST_FRAMES} frames are kept")
        poses = old.poses[-_HISTORY:] if old and old.parent == parent else []
        earlier = [pose for pose in poses if pose[0] < stamp]  # a clock may have gone back
        new = stamp, np.append(shift, quaternion[[3, 0, 1, 2]])
        self._own[child] = _Link(parent, [*earlier, new])

    def lineage(self, *frames: str) -> set[str]:
        """These, and every frame above them."""
        found: set[str] = set()
        for frame in frames:
            name: str | None = frame.removeprefix("/")
            while name is not None and name not in found:
                found.add(name)
                name = link.parent if (link := self._links.get(name)) else None
        return found

    def are_joined(self, source: str, target: str) -> bool:
        return not self.lineage(source).isdisjoint(self.lineage(target))

    def transform(self, source: str, target: str) -> Transform:
        """Raises InputError, with the reason, unless a level transform joins the two."""
        if not (source and target):
            raise InputError("each frame must have a name")
        return SAME_FRAME if source == target else self.latest(source, target, np.zeros(3))[0]

    def latest(self, source: str, target: str, place: Array) -> tuple[Transform, float]:
        """The transform at the last time for which all its links are known, and that time. Two
        fixed frames may be joined through a moving one, so one time has to serve for all. What is
        left of a tilt is levelled about ``place``, in ``source``. Raises InputError."""
        ours, theirs = self._ancestors(source), self._ancestors(target)
        shared = next((name for name in ours if name in theirs), None)
        if shared is None:
            raise InputError("no static transform joins them")
        links = ours[shared] + theirs[shared]
        time = min((link.poses[-1][0] for link in links), default=math.inf)
        up, down = (
            reduce(lambda pose, link: link.at(time) @ pose, side[shared], np.eye(4))
            for side in (ours, theirs)
        )
        pose = np.linalg.solve(down, up)
        tilt = math.atan2(math.hypot(pose[0, 2], pose[1, 2]), pose[2, 2])
        if tilt > (_MOST_TILT if time == math.inf else _MOST_MEASURED_TILT):
            raise InputError(
                f"the transform between them tilts by {math.degrees(tilt):.3g} degrees"
            )
        turn = Transform(np.zeros(3), math.atan2(pose[1, 0], pose[0, 0]))
        return Transform(pose[:3, :3] @ place + pose[:3, 3] - turn.turned(place), turn.yaw), time

    def _ancestors(self, frame: str) -> dict[str, list[_Link]]:
        """The frame and each above it, the nearest first, with the links that lead there."""
        frame = frame.removeprefix("/")
        found: dict[str, list[_Link]] = {frame: []}
        while link := self._links.get(frame):
            frame, links = link.parent, [*found[frame], link]
            if frame in found:
                raise InputError(f"the transforms have a loop through {frame!r}")
            found[frame] = links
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
