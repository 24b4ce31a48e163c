"""Where the parts of each kind of mission lie, for the markers and the view."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orienteering_planner.flight.trajectory.heights import ground_under, in_flight
from orienteering_planner.model.course import Course, Raster
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.outlines import Floats, at_height
from orienteering_planner.model.symbolic import Box, Symbolic

_TERRAIN_LINES_ACROSS = 60


def outlines(mission: Mission) -> Iterator[tuple[str, Floats]]:
    """Named sets of line segments, of shape (n, 2, 3), that a kind has beside its world."""
    if course := mission.course:
        x, y = zip(*course.bounds, strict=True)
        yield "bounds", _rectangle(x, y, course.levels[0])
        if course.elevation is not None:
            yield "terrain", _terrain(course, course.elevation)
    if section := mission.symbolic:
        x, y, *_ = (axis.ends for axis in section.axes)
        yield "bounds", _rectangle(x, y, section.altitude)
        for group, boxes in (
            ("depot", [section.depot or {}]),
            ("target_sets", section.target_sets.values()),
            ("forbidden", section.forbidden),
        ):
            plane = set(section.system.states[:2])
            if drawn := [_box(section, box) for box in boxes if plane & box.keys()]:
                yield group, np.vstack(drawn)


def extent_of(mission: Mission) -> tuple[list[float], float]:
    """The centre and the longest side of the box round a mission."""
    ends = [end for v in mission.vehicles for end in (v.start, v.end_position or v.start)]
    ends += mission.tether.base_ends if mission.tether else ()
    targets = in_flight(mission, [target.position for target in mission.targets])
    places = np.vstack([*ends, targets, *(lines[:, 0] for _, lines in outlines(mission))])
    low, high = places.min(axis=0), places.max(axis=0)
    return ((low + high) / 2).tolist(), float((high - low).max())


def _terrain(course: Course, ground: Raster) -> Floats:
    x, y = np.linspace(*course.bounds, _TERRAIN_LINES_ACROSS).T
    plane = np.stack(np.meshgrid(x, y), axis=-1)
    heights = ground_under(ground, plane.reshape(-1, 2)).reshape(len(y), len(x))
    net = np.dstack([plane, heights])
    pairs = (np.stack([lines[:-1], lines[1:]], axis=2) for lines in (net, net.swapaxes(0, 1)))
    return np.vstack([each.reshape(-1, 2, 3) for each in pairs])


def _box(section: Symbolic, box: Box) -> Floats:
    ends = {name: section.grid[name].ends for name in section.system.states[:2]}
    x, y = (np.clip(box.get(name, whole), *whole) for name, whole in ends.items())
    return _rectangle(x, y, section.altitude)


def _rectangle(x: Any, y: Any, z: float) -> Floats:
    corners = at_height(np.array([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]), z)
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
