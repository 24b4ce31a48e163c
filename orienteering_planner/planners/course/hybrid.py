"""The full hybrid solve, for checkpoints with area: one field for each set that is still due.

The field of a set begins in the disc of each of its members, with the values that the field of the
set without that member has there. Dwell does not depend on the order, and is added apart.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from orienteering_planner.planners.course.checkpoints import Checkpoints, Prospect, Solution
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.marching import Field
from orienteering_planner.planners.course.orders import mask_of
from orienteering_planner.planners.course.terrain import Path, Place
from orienteering_planner.planners.course.watch import Watch

# A field's own value at a node that it begins in, to within float32.
_SAME_VALUE = 1e-6
# So many of the sets that look equally rich and nearly as quick are traced.
_RIVALS = 3


class Hybrid(Solution):
    is_proved = True

    def __init__(self, checkpoints: Checkpoints) -> None:
        self._checkpoints, self._terrain = checkpoints, checkpoints.terrain
        count, self._is_fixed = len(checkpoints), self._terrain.course.order == "fixed"
        # In both, a set comes after all that lie within it.
        if self._is_fixed:
            self._sets = [2**count - 2 ** (count - size) for size in range(count + 1)]
            self._members = np.tri(count + 1, count, -1, bool)[:, ::-1]
        else:
            self._sets = list(range(2**count))
            self._members = np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1
        self._row_of = {subset: row for row, subset in enumerate(self._sets)}
        self._rewards = self._members @ checkpoints.rewards
        self._dwells = self._members @ checkpoints.dwells
        self._fields = np.empty((len(self._sets), self._terrain.size), np.float32)

    def solve(self, watch: Watch, may_give_up: bool) -> bool:
        """False as soon as it is plain that the time will not do, if it ``may_give_up``."""
        started, total = time.perf_counter(), len(self._sets)
        for row in range(total):
            watch.fraction = row / total
            self._solve_field(row, watch)
            needed = (time.perf_counter() - started) * (total - 1 - row) / (row + 1)
            if may_give_up and 3 <= row < total - 1 and needed > watch.seconds_left():
                return False
        return True

    def _solve_field(self, row: int, watch: Watch) -> None:
        finish = self._checkpoints.places[-1]
        nodes, seconds = (finish.nodes, finish.seconds_in) if row == 0 else self._switches(row)[:2]
        self._terrain.field(nodes, seconds, watch, self._fields[row])

    def _next_ones(self, row: int) -> list[tuple[int, int]]:
        """Each checkpoint that may come next, with the row of what is then still due."""
        members = np.flatnonzero(self._members[row])[: 1 if self._is_fixed else None].tolist()
        return [(j, self._row_of[self._sets[row] ^ (1 << j)]) for j in members]

    def _gate(self, j: int, rest: Field) -> tuple[Indices, Floats]:
        """The nodes from which to visit a checkpoint, and the time to go from each if one does."""
        place, area = self._checkpoints.places[j], self._checkpoints.areas[j]
        by_centre = place.seconds_in + place.value(rest)
        return np.concatenate([area, place.nodes]), np.concatenate([rest[area], by_centre])

    def _switches(self, row: int) -> tuple[Indices, Floats, Indices]:
        """The gates of all that may come next, and whose each node is."""
        following = self._next_ones(row)
        nodes, seconds = zip(*(self._gate(j, self._fields[r]) for j, r in following), strict=True)
        owners = np.repeat([j for j, _ in following], list(map(len, nodes)))
        return np.concatenate(nodes), np.concatenate(seconds), owners

    def _first_switch(self, row: int, trail: Indices) -> tuple[int, int]:
        """How far down its trail a field begins, and at which checkpoint."""
        nodes, seconds, owners = self._switches(row)
        taken = seconds <= self._fields[row][nodes] * (1 + _SAME_VALUE)
        taken |= nodes == trail[-1]
        step = int(np.isin(trail, nodes[taken]).argmax())
        return step, int(owners[np.where(nodes == trail[step], seconds, math.inf).argmin()])

    def _trace(self, origin: Place, row: int, watch: Watch) -> Path:
        terrain, places = self._terrain, self._checkpoints.places
        legs, visits, point, node = [], [], origin.point, origin.way_in(self._fields[row])
        while row:
            trail = terrain.trail(self._fields[row], node)
            step, j = self._first_switch(row, trail)
            row, node = self._row_of[self._sets[row] ^ (1 << j)], int(trail[step])
            points = terrain.points_of(trail[: step + 1])
            if node not in self._checkpoints.areas[j]:
                points = np.vstack([points, places[j].point])
                node = places[j].way_in(self._fields[row])
            legs.append(Path.through(point, points))
            visits.append(j)
            point = points[-1]
            watch.poll()
        trail = terrain.trail(self._fields[0], node)
        legs.append(Path.through(point, terrain.points_of(trail), places[-1].point))
        return terrain.tightened(Path.joining(legs, visits), watch, self._checkpoints.discs)

    def _rows_for(self, due: Indices) -> Indices:
        """The sets between the required checkpoints and all that are due, smallest first."""
        least, most = mask_of(due[self._checkpoints.required[due]]), mask_of(due)
        rows = [row for row, s in enumerate(self._sets) if s & least == least and s | most == most]
        return np.array(rows)

    def _estimates(self, origin: Place, rows: Indices) -> tuple[Floats, Floats]:
        """The seconds for each set as its field has them, and the least that they might be."""
        moving = (self._fields[np.ix_(rows, origin.nodes)] + origin.seconds_out).min(axis=1)
        hopeful = self._checkpoints.at_best(moving, self._members[rows].sum(axis=1) + 1)
        return moving + self._dwells[rows], hopeful + self._dwells[rows]

    def path(self, origin: Place, due: Indices, seconds: float, watch: Watch) -> Path | None:
        rows = self._rows_for(due)
        estimates, hopeful = self._estimates(origin, rows)
        if estimates[0] == math.inf:
            return None
        rewards = np.array([float(f"{reward:.12e}") for reward in self._rewards[rows]])
        fitting: list[tuple[float, Path]] = []
        best_reward = 0.0
        for number in np.lexsort((estimates, -rewards)):
            if fitting and (rewards[number] < best_reward or len(fitting) == _RIVALS):
                break
            if hopeful[number] <= seconds and hopeful[number] < math.inf:
                path = self._trace(origin, int(rows[number]), watch)
                if (took := self._checkpoints.seconds_of(path)) <= seconds:
                    fitting.append((took, path))
                    best_reward, seconds = rewards[number], took
        return fitting[-1][1] if fitting else self._trace(origin, int(rows[0]), watch)

    def prospects(self, due: Indices) -> Iterator[Prospect]:
        for row in self._rows_for(due):
            yield Prospect(self._fields[row], self._dwells[[row]], self._rewards[[row]])

    def least_seconds_alone(self, start: Place) -> Floats:
        return self._estimates(start, 2 ** np.arange(len(self._checkpoints)))[1]
