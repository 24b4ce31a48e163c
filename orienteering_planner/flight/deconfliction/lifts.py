"""Fly some legs of a route higher: over parked teammates, or over the routes of others."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.deconfliction.conflicts import Conflicts, Flight
from orienteering_planner.flight.deconfliction.track import FINEST_CELL_M, Place, Track
from orienteering_planner.flight.trajectory.path import SAME_POINT_M
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array

_SPARE_M = 0.2
_MOST_LAYERS = 3


class Lifts:
    """Higher versions of a route between its columns, at constant speed and with its visits.

    A *span* is a stretch of the route, from so many metres along it to so many.
    """

    def __init__(
        self, route: Route, vehicle: Vehicle, pads: Sequence[tuple[Place, float]], separation: float
    ) -> None:
        steps = np.linalg.norm(np.diff(route.path, axis=0), axis=1)
        self._along = np.append(0.0, np.cumsum(steps))
        self._rows = [int(np.abs(route.times - visit.time).argmin()) for visit in route.visits]
        if route.trajectory is not None:
            seconds = np.where(steps > SAME_POINT_M, steps / vehicle.speed, np.diff(route.times))
            times = np.append(0.0, np.cumsum(seconds))
            route = Route(route.vehicle, float(self._along[-1]), route.visits, route.path, times)
        self._route, self._vehicle, self._separation = route, vehicle, separation
        self._track = Track(self._along, route.path, separation)
        self._pads = [pad for pad in pads if len(self._track.passes(*pad))]
        self._spans = np.vstack([np.zeros((0, 2)), *(self._track.passes(*p) for p in self._pads)])

    def targets_near_pads(self) -> list[str]:
        """For each leg that passes a pad, the target at its nearer end."""
        if not self._rows:
            return []
        gaps = np.abs(self._spans.mean(axis=1)[:, None] - self._along[self._rows])
        return [self._route.visits[row].target for row in np.unique(gaps.argmin(axis=1))]

    def over_pads(self) -> Iterator[Route]:
        """The lowest version that clears every pad, if there is one and the route does not."""
        height = max((self._height_over(*pad) for pad in self._pads), default=0.0)
        for hops in itertools.product((False, True), repeat=2) if height else ():
            route = self._lifted(self._spans, height, hops)
            track = Track(route.times, route.path, self._separation)
            if not any(len(track.passes(*pad)) for pad in self._pads):
                yield route
                return

    def over_routes(self, conflicts: Conflicts, others: Sequence[Flight]) -> Iterator[Route]:
        """Versions in ever higher layers, wherever it is near another's path."""
        track, spans, cell = self._track, [self._spans], self._track.cell
        for other in others:
            rows = np.unique(track.close_cells(other.flown, conflicts.flown_distance)[0])
            spans.append(np.column_stack([track.enters[rows], track.leaves[rows]]))
            cell = max(cell, other.flown.cell)
        near = np.vstack(spans)
        layer = conflicts.flown_distance + cell - FINEST_CELL_M + _SPARE_M
        for number in range(1, min(len(others), _MOST_LAYERS) + 1) if len(near) else ():
            sloping = self._lifted(near, number * layer, (False, False))
            yield sloping
            upright = self._lifted(near, number * layer, (True, True))
            if upright.length > sloping.length + _SPARE_M:
                yield upright

    def _height_over(self, place: Place, radius: float) -> float:
        x, y, z = (self._track.middles - place).T
        level = (np.hypot(x, y) - self._track.cell / 2).clip(min=0)
        near = level**2 + z**2 < (radius + self._track.cell) ** 2
        needed = np.sqrt((radius**2 - level[near] ** 2).clip(min=0)) - z[near]
        return float(needed.max(initial=0.0)) + _SPARE_M

    def _lifted(self, spans: Array, height: float, hops: Sequence[bool]) -> Route:
        """Each leg with a span is ``height`` higher there. It slopes as gently as it can and by
        at most 45 degrees, but with ``hops`` it may rise straight up from its start or end."""
        route, vehicle, along = self._route, self._vehicle, self._along
        ramps = list(self._ramps(spans, height, hops))
        knees = np.unique([knee for ramp in ramps for knee in ramp[1:3]])
        rows = along.searchsorted(knees).clip(1, len(along) - 1)
        # A new point on the chord of an arc would read as a tighter turn, so only lines get any.
        room = np.minimum(knees - along[rows - 1], along[rows] - knees)
        usable = room > 0.11 * vehicle.turn_radius + 1e-3
        # Each point is given by its row in the old path, which is a fraction between two.
        places = [rows[usable] - (along[rows] - knees)[usable] / np.diff(along)[rows[usable] - 1]]
        leaving = int(along.searchsorted(SAME_POINT_M)) - 1
        arriving = int(along.searchsorted(along[-1] - SAME_POINT_M))
        hop_up = any(first == up for first, up, _, _ in ramps)
        hop_down = any(down == last for _, _, down, last in ramps)
        old = np.arange(len(along))
        places += [old, np.array([leaving] * hop_up + [arriving] * hop_down)]
        merged = np.sort(np.concatenate(places))
        times, along, *axes = (
            np.interp(merged, old, v) for v in (route.times, along, *route.path.T)
        )
        path, rises = np.column_stack(axes), np.zeros(len(merged))
        for first, up, down, last in ramps:
            rising = (along - first) / max(up - first, height) if up > first else 1.0
            falling = (last - along) / max(last - down, height) if last > down else 1.0
            inside = (along >= first) & (along <= last)
            rises += inside * height * np.clip(np.minimum(rising, falling), 0.0, 1.0)
        rises[: merged.searchsorted(leaving) + 1] = 0.0
        rises[merged.searchsorted(arriving, "right") - 1 :] = 0.0
        path[:, 2] += rises

        longer = np.linalg.norm(np.diff(path, axis=0), axis=1) - np.diff(along)
        times = np.maximum.accumulate(times + np.append(0.0, np.cumsum(longer)) / vehicle.speed)
        visits = tuple(
            replace(
                visit, time=float(times[merged.searchsorted(row) + (hop_down and row == arriving)])
            )
            for visit, row in zip(route.visits, self._rows, strict=True)
        )
        return Route(route.vehicle, route.length + math.fsum(longer), visits, path, times)

    def _ramps(
        self, spans: Array, height: float, hops: Sequence[bool]
    ) -> Iterator[tuple[float, float, float, float]]:
        """For each leg to lift: where it begins, is up, starts down and ends."""
        marks = np.unique([0.0, *self._along[self._rows], self._along[-1]]).tolist()
        for first, last in itertools.pairwise(marks):
            inside = spans[(spans[:, 1] > first) & (spans[:, 0] < last)]
            if not len(inside):
                continue
            up, down = float(inside[:, 0].min()), float(inside[:, 1].max())
            hop_up = hops[0] and first == 0 and up - first < height
            hop_down = hops[1] and last == marks[-1] and last - down < height
            up = first if hop_up else max(up, first + height)
            down = last if hop_down else min(down, last - height)
            if up > down:  # too short to get all the way up
                if hop_up or hop_down:
                    continue
                up = down = (first + last) / 2
            yield first, up, down, last
