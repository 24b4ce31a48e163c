"""The parts of a path whose motion is planned already, and so need not be timed again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orienteering_planner.model.trajectory import Array, Trajectory

_STEP_S = 0.05
SEARCH_M = np.linspace(-1.0, 1.0, 201)
"""Round an odometer's reading, where to look for a point."""
_AT_REST, _AT_A_STOP_M = 1e-6, 1e-4


@dataclass(frozen=True, eq=False)
class PlannedMotion:
    table: Array
    """As ``Route.trajectory``."""
    length: float
    """Of the path along it."""

    @cached_property
    def trajectory(self) -> Trajectory:
        return trajectory_of(self.table)

    def time_at(self, metres: float, point: Array, leaving: bool) -> float:
        """When it passes this point of its path. If it stops there: when it arrives or leaves."""
        times, along = self.odometer
        table = self.table
        stops = table[np.abs(table[:, 4:]).max(axis=1) < _AT_REST]
        here = np.linalg.norm(stops[:, 1:4] - point, axis=1) < _AT_A_STOP_M
        here &= np.abs(np.interp(stops[:, 0], times, along) - metres) < SEARCH_M[-1]
        if here.any():
            return float(stops[here, 0][-1 if leaving else 0])
        tries = np.interp(metres + SEARCH_M, along, times)
        away = np.linalg.norm(self.trajectory.sample(tries)[:, :3] - point, axis=1)
        # Where the path doubles back, the odometer decides.
        return float(tries[(away + 0.1 * np.abs(SEARCH_M)).argmin()])

    def between(self, since: float, until: float) -> Array:
        """Its table from one time to another."""
        knots = self.table[:, 0]
        return sampled(self.trajectory, np.array([since, *inside(knots, since, until), until]))

    @cached_property
    def odometer(self) -> tuple[Array, Array]:
        return odometer(self.trajectory, self.length)


@dataclass(frozen=True)
class Stretch:
    """From ``first`` to ``last`` metres along a path, which are ``skipped`` more along the
    motion's own."""

    motion: PlannedMotion
    first: float
    last: float
    skipped: float = 0.0

    def within(self, first: float, last: float) -> "Stretch":
        """Its length is 0 or less if nothing is left."""
        return replace(self, first=max(self.first, first), last=min(self.last, last))

    def shifted(self, metres: float) -> "Stretch":
        return Stretch(self.motion, self.first + metres, self.last + metres, self.skipped - metres)


def odometer(trajectory: Trajectory, length: float) -> tuple[Array, Array]:
    """Times, and about how far the trajectory has come by then along a path of this length."""
    times = np.append(np.arange(0, trajectory.duration, _STEP_S), trajectory.duration)
    steps = np.linalg.norm(np.diff(trajectory.sample(times)[:, :3], axis=0), axis=1)
    along = np.append(0.0, np.cumsum(steps))
    return times, along * (length / max(along[-1], 1e-12))


def trajectory_of(table: Array) -> Trajectory:
    return Trajectory(table[:, 0], table[:, 1:4], table[:, 4:7], table[:, 7:10])


def table_of(trajectory: Trajectory) -> Array:
    motion = trajectory.positions, trajectory.velocities, trajectory.accelerations
    return np.column_stack([trajectory.times, *motion])


def sampled(trajectory: Trajectory, times: Array) -> Array:
    return np.column_stack([times, trajectory.sample(times)[:, :9]])


def inside(times: Array, since: float, until: float) -> Array:
    """Without any so near to either end that a row there would only add rounding errors."""
    return times[(times > since + 1e-3) & (times < until - 1e-3)]


def chained(tables: list[Array]) -> Array:
    """One table, from time 0, of motions that each begin as the one before it ends."""
    rows, clock = [np.append(0.0, tables[0][0, 1:])], 0.0
    for table in tables:
        if (seconds := table[-1, 0] - table[0, 0]) > 1e-6:
            rows.append(np.column_stack([table[1:, 0] - table[0, 0] + clock, table[1:, 1:]]))
            clock += seconds
    return np.vstack(rows)
