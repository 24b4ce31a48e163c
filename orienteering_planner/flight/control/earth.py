"""Between a mission's metres and a flight stack's, by way of their places on the Earth.

The two are different map projections, so they differ in scale and north as well as in origin, and
that changes slowly from place to place. Over a mission's area a quadratic matches that to within
millimetres, is quick enough for every sample, and has the derivative that velocities need.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from transforms3d.quaternions import qmult

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.geometry.geodesy import to_geographic
from orienteering_planner.geometry.georeference import GlobalReference
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Origin
from orienteering_planner.model.trajectory import Array, Trajectory

_SPARE_M, _GRID = 200.0, np.linspace(0.0, 1.0, 7)
_MOST_ERROR_M = 0.25


@dataclass(frozen=True, eq=False)
class _Quadratic:
    centre: Array
    coefficients: Array
    """Shape (6, 2): of 1, x, y, x^2, xy and y^2, from the centre."""

    @classmethod
    def fit(cls, sources: Array, targets: Array) -> "_Quadratic":
        centre = sources.mean(axis=0)
        terms = _terms(sources - centre)
        sizes = np.abs(terms).max(axis=0)
        fitted = cls(
            centre, np.linalg.lstsq(terms / sizes, targets, rcond=None)[0] / sizes[:, None]
        )
        if not np.abs(terms @ fitted.coefficients - targets).max() < _MOST_ERROR_M:
            raise InputError(
                "the mission is too large, or too near a pole, for the flight stack's own frame"
            )
        return fitted

    def apply(self, points: Array, *vectors: Array) -> list[Array]:
        """Each of shape (n, 3). Heights pass through."""
        offsets, c = points[:, :2] - self.centre, self.coefficients
        by_x, by_y = c[1] + offsets @ [2 * c[3], c[4]], c[2] + offsets @ [c[4], 2 * c[5]]
        level = [_terms(offsets) @ c, *(v[:, :1] * by_x + v[:, 1:2] * by_y for v in vectors)]
        pairs = zip(level, (points, *vectors), strict=True)
        return [np.column_stack([new, old[:, 2]]) for new, old in pairs]

    @property
    def yaw(self) -> float:
        (xx, xy), (yx, yy) = self.coefficients[1:3]
        return math.atan2(xy - yx, xx + yy)


def _terms(offsets: Array) -> Array:
    x, y = offsets.T
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y]).T


@dataclass(frozen=True, eq=False)
class EarthTransform:
    """Takes a stack's coordinates to a mission's, and adds ``rise`` to their heights."""

    forward: _Quadratic
    backward: _Quadratic
    rise: float

    @classmethod
    def of(
        cls, reference: GlobalReference, origin: Origin, places: Array, rise: float
    ) -> "EarthTransform":
        """``places`` are where the mission may lead. Raises InputError if nothing fits there."""
        low, high = places[:, :2].min(axis=0) - _SPARE_M, places[:, :2].max(axis=0) + _SPARE_M
        ours = low + (high - low) * np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2)
        theirs = np.column_stack(reference.to_local(*to_geographic(origin, *ours.T)))
        return cls(_Quadratic.fit(theirs, ours), _Quadratic.fit(ours, theirs), rise)

    @property
    def inverse(self) -> "EarthTransform":
        return EarthTransform(self.backward, self.forward, -self.rise)

    def odometry(self, odometry: Odometry) -> Odometry:
        position, velocity = self.forward.apply(odometry.position[None], odometry.velocity[None])
        half = self.forward.yaw / 2
        turned = qmult((math.cos(half), 0, 0, math.sin(half)), odometry.orientation[[3, 0, 1, 2]])
        return replace(
            odometry,
            position=position[0] + (0.0, 0.0, self.rise),
            velocity=velocity[0],
            orientation=turned[[1, 2, 3, 0]],
        )

    def trajectory(self, trajectory: Trajectory) -> Trajectory:
        motion = trajectory.positions, trajectory.velocities, trajectory.accelerations
        positions, velocities, accelerations = self.forward.apply(*motion)
        positions[:, 2] += self.rise
        yaws = trajectory.yaws + self.forward.yaw
        return Trajectory(
            trajectory.times, positions, velocities, accelerations, yaws, trajectory.yaw_rates
        )
