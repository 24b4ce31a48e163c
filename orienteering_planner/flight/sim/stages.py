"""The trajectories that a vehicle flew one after another, and how far it was from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orienteering_planner.model.trajectory import Array, Trajectory

_STEP_S = 0.05
_MOST_STEPS = 200_000
# Where a path passes one place twice, the nearest vertex may be on the further pass.
_NEIGHBOURS = 3


@dataclass
class Stage:
    """One trajectory, from when the vehicle took it up until a replan replaced it."""

    trajectory: Trajectory
    since: float = 0.0
    """Seconds from the team's start."""
    entered_at: float = 0.0
    """This and ``left_at`` are on the trajectory's own clock."""
    left_at: float = math.inf

    @property
    def seconds(self) -> float:
        """How much of the trajectory was flown."""
        return max(min(self.left_at, self.trajectory.duration) - self.entered_at, 0.0)

    @property
    def due(self) -> float:
        """When the trajectory would end, if nothing delayed it."""
        return self.since + self.trajectory.duration - self.entered_at

    def sample_times(self, first: float, last: float) -> Array:
        """On the trajectory's clock, close enough together to be joined by straight lines."""
        knots, steps = self.trajectory.times, min(math.ceil((last - first) / _STEP_S), _MOST_STEPS)
        grid = np.linspace(first, last, steps + 1)
        return np.union1d(grid, knots[(knots > first) & (knots < last)])


def deviations(stages: Sequence[Stage], times: Array, positions: Array) -> tuple[Array, Array]:
    """For each sample: the distance from where the trajectory then in force wanted the vehicle at
    that time, and from the nearest point of that trajectory. Only the first grows with a delay."""
    errors, off_path = np.zeros(len(times)), np.zeros(len(times))
    numbers = np.searchsorted([stage.since for stage in stages[1:]], times, side="right")
    for number, stage in enumerate(stages):
        if not (own := numbers == number).any():
            continue
        wanted = stage.trajectory.sample(times[own] - stage.since + stage.entered_at)[:, :3]
        errors[own] = np.linalg.norm(positions[own] - wanted, axis=1)
        line = stage.trajectory.sample(stage.sample_times(0.0, stage.trajectory.duration))[:, :3]
        off_path[own] = _distances_to(line, positions[own])
    return errors, np.minimum(off_path, errors)


def as_timed(stages: Sequence[Stage]) -> tuple[Array, Array]:
    """The times and positions of a vehicle that flew these stages with no error or delay."""
    times, positions, elapsed = [], [], 0.0
    for stage in stages:
        own = stage.sample_times(stage.entered_at, stage.entered_at + stage.seconds)
        times.append(own - stage.entered_at + elapsed)
        positions.append(stage.trajectory.sample(own)[:, :3])
        elapsed += stage.seconds
    return np.concatenate(times), np.concatenate(positions)


def _distances_to(line: Array, points: Array) -> Array:
    from scipy.spatial import KDTree

    line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
    least = np.full(len(points), np.inf)
    for nearest in KDTree(line).query(points, range(1, min(_NEIGHBOURS, len(line)) + 1))[1].T:
        offsets = points - line[nearest]
        for side in (-1, 1):
            steps = line[np.clip(nearest + side, 0, len(line) - 1)] - line[nearest]
            shares = np.sum(offsets * steps, axis=1) / np.maximum(np.sum(steps**2, axis=1), 1e-30)
            rest = offsets - np.clip(shares, 0, 1)[:, None] * steps
            least = np.minimum(least, np.linalg.norm(rest, axis=1))
    return least
