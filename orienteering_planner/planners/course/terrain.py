"""A course's terrain, both as it is and as a grid: the Python side of the kernels."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orienteering_planner.geometry.collision import SPACE
from orienteering_planner.geometry.free_space import Body, FreeSpace
from orienteering_planner.model.course import Course, Raster
from orienteering_planner.model.errors import BlockedError
from orienteering_planner.model.world import World
from orienteering_planner.planners.course import marching
from orienteering_planner.planners.course.ground import (
    Floats,
    Ground,
    Indices,
    find_heights,
    time_legs,
)
from orienteering_planner.planners.course.marching import Field, Grid
from orienteering_planner.planners.course.tightening import BEND, tighten_once
from orienteering_planner.planners.course.watch import Watch

# A point off the grid is tied by straight legs to the nodes within so many cells.
_TIE_CELLS = 3
# In cells, one for each round of tightening.
_STEPS = (1, 2, 1, 0.5, 1, 0.5, 0.25, 0.25, 0.1, 0.1, 0.03, 0.03, 0.01, 0.003)
_GAIN_CELLS = 0.002
_NODES_AT_ONCE, _MARCH_WORK, _TRAIL_AT_ONCE = 8192, 100_000, 4096
_NO_DISCS = np.zeros((0, 3))
_FAR_M = 1e15


@dataclass(frozen=True, eq=False)
class Place:
    """A point, and the nodes near it that it can see."""

    point: Floats
    nodes: Indices
    seconds_out: Floats
    """From the point to each node."""
    seconds_in: Floats

    def value(self, field: Field) -> float:
        return float((field[self.nodes] + self.seconds_out).min(initial=math.inf))

    def way_in(self, field: Field) -> int:
        """The node at which to join a field."""
        return int(self.nodes[(field[self.nodes] + self.seconds_out).argmin()])


@dataclass(frozen=True, eq=False)
class Path:
    points: Floats
    marks: Indices
    """For each point, the checkpoint that is visited there, or BEND."""

    @classmethod
    def through(cls, *points: Floats) -> "Path":
        stacked = np.vstack(points)
        return cls(stacked, np.full(len(stacked), BEND))

    @classmethod
    def joining(cls, legs: list["Path"], visits: list[int]) -> "Path":
        """Each leg begins where the last one ends, and all but the last end in a visit."""
        path = cls.through(legs[0].points[:1], *(leg.points[1:] for leg in legs))
        path.marks[np.cumsum([len(leg.points) - 1 for leg in legs])[:-1]] = visits
        return path

    @property
    def visits(self) -> Indices:
        return np.asarray(self.marks[self.marks != BEND])


class Walls:
    """Of the world and of the speeds, for a vehicle with this much margin."""

    def __init__(self, course: Course, world: World | None, margin: float) -> None:
        # Over hills, whatever stands at any level of the course is in the way at all of them.
        lowest, highest = course.levels
        self.level = (lowest + highest) / 2
        half_height = (highest - lowest + course.height) / 2 + margin
        body = Body(course.radius + margin, half_height, 0.0, self.level, self.level)
        cells = course.wall_map()
        worlds = world, None if cells is None else World(map=cells)
        self._spaces = [FreeSpace(own, body) for own in worlds if own is not None]
        self.records = np.zeros(len(self._spaces), SPACE)
        for number, space in enumerate(self._spaces):
            self.records[number] = space.record()[0]
            self.records["scratch_at"][number] = self.records["scratch"][number].ctypes.data

    def admit(self, point: Floats) -> bool:
        return all(space.contains(np.array([[*point, self.level]]))[0] for space in self._spaces)


class Terrain:
    def __init__(self, course: Course, world: World | None, watch: Watch) -> None:
        self.course, self._world, self.cell = course, world, course.cell_size
        self.shape = course.grid_shape
        middle = np.mean(course.bounds, axis=0)
        self.xs, self.ys = (
            centre + self.cell * (np.arange(count) - (count - 1) / 2)
            for centre, count in zip(middle, self.shape[::-1], strict=True)
        )
        self.walls = Walls(course, world, course.margin)
        watch.poll()
        self.ground = _ground_of(course, self.walls)
        self.is_uniform = self.ground.speeds.size == 1 and course.elevation is None
        self.top_speed = float(self.ground.speeds.max()) + course.wind_speed
        for name, point in zip(("start", "finish"), course.ends, strict=True):
            if not self.walls.admit(np.array(point)):
                raise BlockedError(
                    f"course.{name}: with its radius and margin the vehicle is in a wall there, or "
                    "outside the fence; move it"
                )
        self.grid = self._build_grid(watch)
        self._lists = np.zeros((0, 2), np.uint32)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _build_grid(self, watch: Watch) -> Grid:
        course, ground = self.course, self.ground
        links, states = np.zeros((2, self.size), np.uint8)
        finish = np.array(course.ends[1])
        near = self._window(finish, _TIE_CELLS * self.cell)
        seeds = near[np.isfinite(self._times(ground, finish, self.points_of(near)))]
        queue, first, count = np.empty(self.size, np.int32), 0, len(seeds)
        queue[:count], states[seeds] = seeds, marching.QUEUED
        while first < count:
            first, count = marching.link_nodes(
                ground, self.xs, self.ys, links, states, queue, first, count, _NODES_AT_ONCE
            )
            watch.poll()
        self.is_open = states.astype(bool)
        """For each node, whether a way leads from it to the finish."""
        paces, heights = np.empty(self.size, np.float32), np.zeros(0)
        if course.elevation is not None:
            heights = np.empty(self.size)
        band = max(1, _MARCH_WORK // self.shape[1])
        for row in range(0, self.shape[0], band):
            nodes = slice(row * self.shape[1], min((row + band) * self.shape[1], self.size))
            paces[nodes] = self.cell * self._mean_paces(self.ys[row : row + band]).ravel()
            if len(heights):
                points = self.points_of(np.arange(nodes.start, nodes.stop))
                find_heights(ground, points, heights[nodes])
            watch.poll()
        return Grid(
            links,
            np.array(marching.NORTH) * self.shape[1] + marching.EAST,
            paces,
            heights,
            (course.wind[0] / self.cell, course.wind[1] / self.cell),
            ground.climb_costs,
            not (course.wind_speed or len(heights)),
            0.7 * self.cell / self.top_speed,
        )

    def _mean_paces(self, ys: Floats) -> Floats:
        """Seconds a metre for some rows of nodes, over the open cells of the speeds round each."""
        speeds, (west, south, size) = self.ground.speeds, self.ground.speeds_frame
        spans = []
        for centres, count in (
            ((ys - south) / size, len(speeds)),
            ((self.xs - west) / size, speeds.shape[1]),
        ):
            half = max(self.cell / size / 2, 0.5)
            firsts = np.floor(centres - half + 0.5).clip(0, count - 1).astype(int)
            last = int(np.clip(np.floor(centres[-1] + half + 0.5), firsts[-1] + 1, count))
            spans.append((firsts - firsts[0], slice(firsts[0], last)))
        (rows, row_span), (columns, column_span) = spans
        speeds = speeds[row_span, column_span]
        # float32 must not round a cell that is only just faster than the wind into a slower one.
        slowest = max(self.course.wind_speed * (1 + 1e-6), 1e-12)
        is_open = speeds > self.course.wind_speed
        total, count = (
            np.add.reduceat(np.add.reduceat(cells, rows), columns, axis=1)
            for cells in (is_open / np.maximum(speeds, slowest), is_open.astype(float))
        )
        return np.where(
            count > 0, total / np.maximum(count, 1), 1 / max(self.course.speed, slowest)
        )

    def points_of(self, nodes: Indices) -> Floats:
        rows, columns = np.divmod(nodes, self.shape[1])
        return np.column_stack([self.xs[columns], self.ys[rows]])

    def _window(self, point: Floats, reach: float) -> Indices:
        columns, rows = (
            np.arange(*np.searchsorted(axis, (centre - reach, centre + reach * (1 + 1e-9))))
            for axis, centre in zip((self.xs, self.ys), point, strict=True)
        )
        return np.asarray((rows[:, None] * self.shape[1] + columns).ravel())

    def nodes_within(self, point: Floats, radius: float) -> Indices:
        """The open ones, nearest first."""
        nodes = self._window(point, radius)
        nodes = nodes[self.is_open[nodes]]
        distances = np.linalg.norm(self.points_of(nodes) - point, axis=1)
        order = np.argsort(distances, kind="stable")
        return np.asarray(nodes[order[distances[order] <= radius]])

    def has_in_bounds(self, point: Floats) -> bool:
        return bool((point == point.clip(*self.course.bounds)).all())

    @staticmethod
    def _times(ground: Ground, tails: Floats, heads: Floats) -> Floats:
        tails, heads = (np.array(ends, order="C") for ends in np.broadcast_arrays(tails, heads))
        seconds = np.empty(len(tails))
        time_legs(ground, tails, heads, seconds)
        return seconds

    def seconds_of(self, path: Path) -> float:
        return float(self._times(self.ground, path.points[:-1], path.points[1:]).sum())

    def place(self, point: Floats) -> Place:
        """It has no nodes if it is out of bounds, in a wall, or cut off from the finish."""
        nodes = self.nodes_within(point, (_TIE_CELLS + 0.5) * self.cell)
        nodes = nodes if self.has_in_bounds(point) else nodes[:0]
        ends = self.points_of(nodes)
        out, back = self._times(self.ground, point, ends), self._times(self.ground, ends, point)
        seen = np.isfinite(out + back)
        return Place(point, nodes[seen], out[seen], back[seen])

    @cached_property
    def _bare_walls(self) -> Walls:
        return Walls(self.course, self._world, 0.0)

    def clear_of_walls(self, point: Floats, ends: Floats) -> Floats:
        """The ``ends`` that the airframe can fly straight to, through its margin if need be."""
        bare = self.ground._replace(spaces=self._bare_walls.records)
        return np.asarray(ends[np.isfinite(self._times(bare, point, ends))])

    def field(self, nodes: Indices, seconds: Floats, watch: Watch, out: Field) -> Field:
        """From each node, the least time to any of ``nodes`` plus the ``seconds`` given for it."""
        if not len(self._lists):
            numbers = np.arange(self.size + marching.BUCKETS + 1, dtype=np.uint32)
            self._lists = numbers.repeat(2).reshape(-1, 2)
        out.fill(np.inf)
        np.minimum.at(out, nodes, seconds.astype(np.float32))
        nodes, bucket, base = nodes[np.isfinite(out[nodes])], marching.BUCKETS, 0.0
        while bucket >= 0:
            bucket, base = marching.march(
                self.grid, out, nodes, self._lists, bucket, base, _MARCH_WORK
            )
            nodes = nodes[:0]
            watch.poll()
        return out

    def trail(self, field: Field, node: int) -> Indices:
        """The nodes from one down to where the field begins."""
        parts = [np.array([node])]
        while True:
            part = np.empty(_TRAIL_AT_ONCE, np.int64)
            count = marching.descend(self.grid, field, int(parts[-1][-1]), part)
            parts.append(part[1:count])
            if count < len(part):
                return np.concatenate(parts)

    def tightened(self, path: Path, watch: Watch, discs: Floats = _NO_DISCS) -> Path:
        """Visits may move within their ``discs``: rows of x, y and radius."""
        gain = _GAIN_CELLS * self.cell / self.top_speed

        def once(path: Path, step: float) -> Path:
            points, marks = (
                np.empty((3 * len(path.marks), 2)),
                np.empty(3 * len(path.marks), np.int64),
            )
            count = tighten_once(
                self.ground, path.points, path.marks, discs, step, gain, points, marks
            )
            watch.poll()
            return Path(points[:count], marks[:count])

        while len((fewer := once(path, 0.0)).marks) < len(path.marks):
            path = fewer
        for step in (*_STEPS, 0.0):
            path = once(path, step * self.cell)
        return Path(path.points.copy(), path.marks.copy())

    def flown(self, points: Floats) -> tuple[Floats, Floats, Indices]:
        """A path in space, the seconds for each of its steps, and where ``points`` are in it."""
        steps = np.diff(points, axis=0)
        counts = np.ones(len(steps), np.int64)
        if not self.is_uniform:  # so that moving evenly between points is true to the terrain
            counts = (
                np.ceil(np.hypot(*steps.T) / self.ground.spacing - 1e-7).clip(1).astype(np.int64)
            )
        places = np.append(0, np.cumsum(counts))
        legs = np.repeat(np.arange(len(steps)), counts)
        shares = (np.arange(places[-1]) - places[legs]) / counts[legs]
        flat = np.vstack([points[legs] + shares[:, None] * steps[legs], points[-1]])
        z = np.zeros(len(flat))
        if self.course.elevation is not None:
            find_heights(self.ground, flat, z)
        unwalled = self.ground._replace(spaces=self.ground.spaces[:0])
        seconds = self._times(unwalled, flat[:-1], flat[1:])
        return np.column_stack([flat, z + self.course.flight_height]), seconds, places


def _ground_of(course: Course, walls: Walls) -> Ground:
    def frame(raster: Raster) -> tuple[float, float, float]:
        return raster.origin[0], raster.origin[1], raster.resolution

    (west, south), (east, north) = course.bounds
    speeds, speeds_frame = np.array([[course.speed]]), (west - _FAR_M, south - _FAR_M, 2 * _FAR_M)
    if course.speeds is not None:
        capped = np.minimum(course.speeds.values, course.speed)
        fastest = float(capped.max())
        # Walls are found as shapes, so a street map has only one speed.
        if ((capped == fastest) | (capped <= course.wind_speed)).all():
            speeds[:] = fastest
        else:
            speeds, speeds_frame = capped, frame(course.speeds)
    heights, heights_frame, spacing = np.zeros((0, 0)), (0.0, 0.0, 1.0), course.cell_size
    if (elevation := course.elevation) is not None:
        heights, heights_frame = elevation.values.copy(), frame(elevation)
        spacing = min(spacing, elevation.resolution / 2)
    up, down = course.vertical_speeds
    return Ground(
        walls.records,
        walls.level,
        (west, south, east, north),
        speeds,
        speeds_frame,
        heights,
        heights_frame,
        spacing,
        course.wind,
        (1 / up, 1 / down),
    )
