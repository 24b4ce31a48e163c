"""How close the runs of a team come, and the heights or start times that would part them.

All have one start and one depot, so a vehicle counts only from its start time until it finishes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.plan import Route
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.model.wording import figure

_LEAST_ROOM_M = 2.0
# What is advised leaves more than the room, since no run is flown exactly.
_ROOMS_BETWEEN_HEIGHTS, _ROOMS_BETWEEN_RUNS = 1.5, 2.0
_DELAYS_IN_A_RUN = 50


class Track(NamedTuple):
    """One vehicle while it is under way."""

    vehicle: str
    times: Floats
    points: Floats

    @classmethod
    def of(cls, route: Route, start_time: float) -> "Track":
        under_way = route.times >= start_time
        return cls(route.vehicle, route.times[under_way], route.path[under_way])

    def at(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.points.T])


class Approach(NamedTuple):
    metres: float
    time: float
    vehicles: tuple[str, str]

    def __str__(self) -> str:
        pair = " and ".join(self.vehicles)
        return f"{self.metres:.2f} m ({pair}, after {figure(round(self.time, 1))} s)"


def room_needed(section: Symbolic) -> float:
    """Metres within which two vehicles are said to meet. The clearance stands for their radius."""
    cell = max((axis.ends[1] - axis.ends[0]) / axis.cells for axis in section.axes[:2])
    return max(_LEAST_ROOM_M, 2 * section.clearance, cell)


def closest_approach(tracks: Sequence[Track]) -> Approach | None:
    """None if no two are under way at once."""
    return min(filter(None, (_approach(*pair) for pair in combinations(tracks, 2))), default=None)


def _approach(one: Track, other: Track) -> Approach | None:
    first, last = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    if first >= last:
        return None
    # Between two of these times both move evenly, so the least distance has a closed form.
    times = np.unique(np.append(one.times, other.times).clip(first, last))
    offsets = one.at(times) - other.at(times)
    starts, steps = offsets[:-1], np.diff(offsets, axis=0)
    squares = np.maximum((steps * steps).sum(axis=1), 1e-300)
    shares = np.clip(-(starts * steps).sum(axis=1) / squares, 0, 1)
    metres = np.linalg.norm(starts + shares[:, None] * steps, axis=1)
    row = int(metres.argmin())
    time = times[row] + shares[row] * (times[row + 1] - times[row])
    return Approach(float(metres[row]), float(time), (one.vehicle, other.vehicle))


def spacing_lines(section: Symbolic, routes: Sequence[Route]) -> Iterator[str]:
    """For the summary of a team's plan."""
    tracks = [Track.of(route, section.start_time_of(n)) for n, route in enumerate(routes)]
    moving = [track for track in tracks if len(track.times) > 1]
    if len(moving) < 2:
        return
    nearest, room = closest_approach(moving), room_needed(section)
    if nearest is not None and nearest.metres < room:
        yield f"Warning: the vehicles would meet: their nominal runs come within {nearest}."
        yield f"To keep them apart, set {' or '.join(_remedies(section, tracks, room))}."
        return
    if nearest is None:
        yield "No two nominal runs are under way at once."
    else:
        yield f"The nominal runs come no closer than {nearest}."
    gap = float(np.diff(np.sort([track.points[0, 2] for track in moving])).min())
    if gap >= room - 1e-9:
        yield f"Their altitudes keep them {figure(gap)} m apart, whatever the disturbance."
    else:
        yield (
            "That is not guaranteed: the disturbance changes the timing, and a vehicle that waits "
            "or has finished is not counted. symbolic.altitudes would guarantee it."
        )


def _remedies(section: Symbolic, tracks: Sequence[Track], room: float) -> Iterator[str]:
    if section.dynamics != "truck":
        gap, lowest = math.ceil(_ROOMS_BETWEEN_HEIGHTS * room), section.levels[0]
        heights = [lowest + gap * number for number in range(len(tracks))]
        yield f"symbolic.altitudes: {_as_yaml(heights)} (guaranteed)"
    times = _start_times(tracks, _ROOMS_BETWEEN_RUNS * room)
    yield f"symbolic.start_times: {_as_yaml(times)} (for the nominal runs only)"


def _start_times(tracks: Sequence[Track], room: float) -> list[float]:
    """In whole seconds: each leaves once it is clear of all that left before it."""
    longest = max(np.ptp(track.times) for track in tracks)
    step, start, placed = math.ceil(longest / _DELAYS_IN_A_RUN), 0, list[Track]()
    for track in tracks:
        while True:
            late = track._replace(times=track.times - track.times[0] + start)
            approaches = (_approach(late, other) for other in reversed(placed))
            if not any(near and near.metres < room for near in approaches):
                break
            start += step
        placed.append(late)
    return [float(track.times[0]) for track in placed]


def _as_yaml(values: Sequence[float]) -> str:
    return f"[{', '.join(f'{value:.10g}' for value in values)}]"
