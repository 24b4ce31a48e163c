"""A solved course, asked from any place."""

import math
import threading
from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Route, Visit
from orienteering_planner.model.policy import Move, NoMove, Policy, ValueMap
from orienteering_planner.planners.course.checkpoints import Checkpoints, Solution
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.marching import Field, find_headings
from orienteering_planner.planners.course.subsets import SAME_REWARD
from orienteering_planner.planners.course.terrain import Path
from orienteering_planner.planners.course.tightening import BEND
from orienteering_planner.planners.course.watch import Watch

_SAME_PLACE_M = 1e-9
# A vehicle in its margin rejoins the route this many times as far on as it is from the way out.
_REJOIN_AHEAD = 4.0


def with_rounding(seconds: float, share: float = 0.25) -> float:
    return seconds * (1 + share * BUDGET_TOLERANCE)


class CoursePolicy(Policy):
    def __init__(self, mission: Mission, checkpoints: Checkpoints, solution: Solution) -> None:
        self._checkpoints, self._solution = checkpoints, solution
        self._terrain, self._course = checkpoints.terrain, checkpoints.terrain.course
        self._ids = {target.id for target in mission.targets}
        self._lock = threading.Lock()  # the collision checks share their scratch memory

    def move(
        self, position: ArrayLike, visited: Iterable[str] = (), time_left: float | None = None
    ) -> Move | NoMove:
        point, due, seconds = _as_point(position), self._due(visited), self._seconds(time_left)
        if not self._terrain.has_in_bounds(point):
            return NoMove.OUTSIDE
        with self._lock:
            route = self.route(point, due, max(seconds, 0.0), Watch())
        if route is None:
            return NoMove.BLOCKED
        if route.length <= _SAME_PLACE_M and not route.visits:
            return NoMove.FINISHED
        if route.duration > with_rounding(seconds, 0.75):
            return NoMove.OUT_OF_TIME
        checkpoint = route.visits[0].target if route.visits else None
        heading = float(_headings(route.path)[0])
        return Move(heading, checkpoint, route.duration, self.reward_of(route), route)

    def reward_of(self, route: Route) -> float:
        visited = {visit.target for visit in route.visits}
        return math.fsum(t.reward for t in self._checkpoints.targets if t.id in visited)

    def route(self, point: Floats, due: Indices, seconds: float, watch: Watch) -> Route | None:
        """If nothing fits in the time, the quickest that makes the required visits."""
        origin = self._terrain.place(point)
        if len(origin.nodes):
            path = self._solution.path(origin, due, with_rounding(seconds), watch)
        else:
            path = self._out_of_the_margin(point, due, seconds, watch)
        return None if path is None else self._timed(self._visiting_at_once(path))

    def _out_of_the_margin(
        self, point: Floats, due: Indices, seconds: float, watch: Watch
    ) -> Path | None:
        """A route runs along the very edge of the margin, so a real vehicle is often inside it."""
        terrain = self._terrain
        near = terrain.nodes_within(point, 1.5 * self._course.margin + 2 * terrain.cell)
        exits = terrain.clear_of_walls(point, terrain.points_of(near))
        if not len(exits):
            return None
        seconds -= terrain.flown(np.vstack([point, exits[0]]))[1].sum()
        path = self._solution.path(terrain.place(exits[0]), due, max(seconds, 0.0), watch)
        if path is None:
            return None
        points, ahead = np.vstack([point, path.points]), path.points[1] - exits[0]
        share = _REJOIN_AHEAD * math.dist(point, exits[0]) / max(math.hypot(*ahead), _SAME_PLACE_M)
        if len(rejoin := terrain.clear_of_walls(point, exits[:1] + min(share, 1.0) * ahead)):
            points[1] = rejoin[0]
        return Path(points, np.append(BEND, path.marks))

    def _visiting_at_once(self, path: Path) -> Path:
        """A vehicle that is in the disc of its next checkpoint has reached it."""
        marks, (here, *_), now = path.marks.copy(), path.points, []
        for step in np.flatnonzero(marks != BEND):
            *centre, radius = self._checkpoints.discs[marks[step]]
            if math.dist(here, centre) > radius:
                break
            now.append(marks[step])
            marks[step] = BEND
        return Path(np.vstack([*[here] * len(now), path.points]), np.append(now, marks).astype(int))

    def _timed(self, path: Path) -> Route:
        points, steps, places = self._terrain.flown(path.points)
        stops, visits = places[path.marks != BEND], path.visits
        dwells = np.zeros(len(points))
        dwells[stops] = self._checkpoints.dwells[visits]
        arrivals = np.append(0.0, np.cumsum(steps + dwells[:-1]))
        headings = _headings(points)
        made = tuple(
            Visit(
                self._checkpoints.targets[j].id,
                tuple(points[stop].tolist()),
                float(headings[stop]),
                float(arrivals[stop]),
            )
            for j, stop in zip(visits, stops, strict=True)
        )
        # Each point twice, as reached and as left; then without the steps in which nothing happens.
        points, times = points.repeat(2, axis=0), np.column_stack([arrivals, arrivals + dwells])
        times = np.maximum.accumulate(times.ravel())
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        kept = np.append(True, (lengths > 0) | (np.diff(times) > 0))
        return Route(self._course.name, float(lengths.sum()), made, points[kept], times[kept])

    def value_map(self, visited: Iterable[str] = (), time_left: float | None = None) -> ValueMap:
        terrain, due, limit = self._terrain, self._due(visited), self._seconds(time_left)
        seconds, rewards, headings = np.full((3, terrain.size), np.nan)
        nodes = np.flatnonzero(terrain.is_open)
        best_seconds, best_rewards = np.full(len(nodes), math.inf), np.full(len(nodes), -1.0)
        winners, fields = np.full(len(nodes), -1), list[Field]()
        for prospect in self._solution.prospects(due):
            # Only a way that is richer than every quicker one can be the best.
            order = np.argsort(prospect.seconds, kind="stable")
            richest = np.maximum.accumulate(prospect.rewards[order])
            front = order[np.append(True, richest[1:] > richest[:-1] * (1 + SAME_REWARD))]
            leads = prospect.field[nodes].astype(np.float64)
            with np.errstate(invalid="ignore"):
                choice = np.searchsorted(prospect.seconds[front], limit - leads, "right") - 1
            took, earned = leads + prospect.seconds[front][choice], prospect.rewards[front][choice]
            quicker = (earned >= best_rewards * (1 - SAME_REWARD)) & (took < best_seconds)
            wins = (earned > best_rewards * (1 + SAME_REWARD)) | quicker
            wins &= (choice >= 0) & np.isfinite(took)
            best_seconds[wins], best_rewards[wins] = took[wins], earned[wins]
            winners[wins] = len(fields)
            fields.append(prospect.field)
        for number in np.unique(winners[winners >= 0]):
            find_headings(terrain.grid, fields[number], nodes[winners == number], headings)
        won = winners >= 0
        seconds[nodes[won]], rewards[nodes[won]] = best_seconds[won], best_rewards[won]
        grids = (cells.reshape(terrain.shape) for cells in (seconds, rewards, headings))
        return ValueMap(terrain.xs.copy(), terrain.ys.copy(), *grids)

    def _due(self, visited: Iterable[str]) -> Indices:
        if isinstance(visited, str) or not isinstance(visited, Iterable):
            raise InputError(f"visited: should be a list of ids (got {visited!r:.40})")
        done = set()
        for name in visited:
            if not (isinstance(name, str) and name in self._ids):
                raise InputError(f"visited: {name!r:.60} is not the id of a target of the mission")
            done.add(name)
        is_due = np.array([t.id not in done for t in self._checkpoints.targets], bool)
        if self._course.order == "fixed":
            is_due = np.logical_or.accumulate(is_due)
        return np.flatnonzero(is_due)

    def _seconds(self, time_left: float | None) -> float:
        if time_left is None:
            return math.inf if self._course.time_limit is None else self._course.time_limit
        if isinstance(time_left, bool) or not isinstance(time_left, Real) or math.isnan(time_left):
            raise InputError(f"time_left: should be a number of seconds (got {time_left!r:.40})")
        return float(time_left)


def _as_point(position: ArrayLike) -> Floats:
    try:
        point = np.array(position, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        point = np.zeros(0)
    if point.shape not in ((2,), (3,)) or not np.isfinite(point).all():
        raise InputError(
            f"position: should be [x, y] or [x, y, z] in metres (got {position!r:.60})"
        )
    return point[:2]


def _headings(points: Floats) -> Floats:
    """At each point, that of the next step that goes anywhere, or else of the last such step."""
    steps = np.diff(points[:, :2], axis=0)
    moves = np.flatnonzero(np.hypot(*steps.T) > _SAME_PLACE_M)
    if not len(moves):
        return np.zeros(len(points))
    taken = steps[moves[np.searchsorted(moves, np.arange(len(points))).clip(max=len(moves) - 1)]]
    return np.asarray(np.arctan2(taken[:, 1], taken[:, 0]))
