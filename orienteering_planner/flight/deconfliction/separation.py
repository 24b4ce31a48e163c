"""Keep a team apart by start delays and, where those will not do, by flying some legs higher."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice, permutations

import numpy as np

from orienteering_planner.flight.deconfliction.reservation import (
    RESERVATION_ALLOWANCE_M,
    Reservation,
    Spacing,
    least_delay,
)
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Route

_MOST_ORDERS = 6
# Added to each delay, since a delayed trajectory is sampled at other points of its path.
_SPARE_S = 0.3
# Covers the spacing of a reservation's places, on the plan's own times.
_PLANNED_ALLOWANCE_M = 0.3


@dataclass(frozen=True, eq=False)
class Timed:
    route: Route
    vehicle: Vehicle
    planned: Reservation
    flown: Reservation
    seconds: float
    """As flown."""

    @classmethod
    def of(cls, route: Route, vehicle: Vehicle, checker: CollisionChecker) -> "Timed":
        _, trajectory = checker.time_path(Path.of(route), vehicle)
        planned = Reservation.along(route.times, route.path, vehicle)
        return cls(
            route, vehicle, planned, Reservation.of(trajectory, vehicle), trajectory.duration
        )

    def delayed(self, seconds: float, checker: CollisionChecker | None) -> "Timed":
        """Without a collision checker it is not timed again, and so comes out a little short."""
        if not seconds:
            return self
        route = _delayed(self.route, seconds)
        if checker is not None:
            return Timed.of(route, self.vehicle, checker)
        reservations = self.planned.later(seconds), self.flown.later(seconds)
        return Timed(route, self.vehicle, *reservations, self.seconds + seconds)

    def spacing(self, other: "Timed", separation: float, flown: bool) -> Spacing:
        distance = separation + (RESERVATION_ALLOWANCE_M if flown else _PLANNED_ALLOWANCE_M)
        return Spacing.between(self.vehicle, other.vehicle, distance, flown=flown)

    def delay_for(self, others: Sequence["Timed"], separation: float) -> float:
        """One delay has to serve both the plan's own times and the trajectory's."""
        ranges = [np.zeros((0, 2))]
        for other in others:
            planned, flown = (self.spacing(other, separation, kind) for kind in (False, True))
            ranges.append(planned.forbidden_delays(self.planned, other.planned))
            # A wait lengthens a trajectory by a little more than itself.
            ranges.append(flown.forbidden_delays(self.flown, other.flown) - [_SPARE_S, 0.0])
        return least_delay(part + np.array([0.0, _SPARE_S]) for part in ranges)


def separated(
    mission: Mission,
    timed: Sequence[Timed],
    checkers: Sequence[CollisionChecker],
    may_climb: bool,
    fits: Callable[[list[Timed]], bool],
) -> Iterator[list[Timed]]:
    """Versions of the routes that keep the separation, the plainest first.

    They keep the visits and the clearance. Budget and endurance are the caller's to check, with
    ``fits``: a version that does not fit is only roughly timed, since timing takes longest.
    """
    if not mission.separation or len(timed) == 1:
        yield list(timed)
        return
    # Whoever has least time to spare goes first.
    order = sorted(
        range(len(timed)), key=lambda n: (len(timed[n].route.path) > 1, _spare_seconds(timed[n]))
    )
    orders = [tuple(order), tuple(order[::-1]), *islice(permutations(order), 1, _MOST_ORDERS)]
    known: dict[tuple[object, ...], tuple[float, Timed]] = {}  # most orders begin alike

    def reserve(turns: tuple[int, ...], layers: bool, exact: bool) -> list[Timed] | None:
        reserved: dict[int, Timed] = {}
        for number in turns:
            if (key := (layers, exact, *reserved, number)) not in known:
                others = [*reserved.values()]
                known[key] = _reserve(mission, timed[number], checkers[number], others, layers)
            delay, own = known[key]
            if delay == math.inf:
                return None
            reserved[number] = own.delayed(delay, checkers[number] if exact else None)
        return [reserved[number] for number in range(len(timed))]

    for layers in (False, True) if may_climb and _has_headroom(mission) else (False,):
        for turns in dict.fromkeys(orders):
            version = reserve(turns, layers, exact=False)
            if version is not None and fits(version):
                version = reserve(turns, layers, exact=True)
            if version is not None:
                yield version


def meetings(mission: Mission, reservations: Sequence[Reservation]) -> Iterator[tuple[str, str]]:
    """The pairs of vehicles whose trajectories do not keep the separation."""
    for (one, own), (other, theirs) in combinations(
        zip(mission.vehicles, reservations, strict=True), 2
    ):
        spacing = Spacing.between(one, other, mission.separation, flown=True)
        if least_delay([replace(spacing, seconds=0.0).forbidden_delays(own, theirs)]):
            yield one.name, other.name


def _spare_seconds(timed: Timed) -> float:
    return min(timed.vehicle.max_duration, 1e9) - timed.seconds


def _has_headroom(mission: Mission) -> bool:
    return mission.world is None or mission.world.ceiling is not None


def _reserve(
    mission: Mission, own: Timed, checker: CollisionChecker, others: list[Timed], layers: bool
) -> tuple[float, Timed]:
    """The delay, which may be infinite, and the route to which it applies."""
    separation = mission.separation
    options = [(own.delay_for(others, separation), own)]
    for layer in range(1, min(len(others), 3) + 1) if layers else ():
        height = layer * (separation + RESERVATION_ALLOWANCE_M + 0.2)
        if min(delay for delay, _ in options) <= height / own.vehicle.speed:
            break
        route = _lifted(own, _meeting_times(own, others, separation), height)
        ceiling = math.inf if mission.world is None else mission.world.ceiling or 0.0
        if route.path[:, 2].max() <= ceiling and not checker.blocked(route.path).any():
            higher = Timed.of(route, own.vehicle, checker)
            options.append((higher.delay_for(others, separation), higher))
    return min(options, key=lambda option: option[0] + option[1].seconds)


def _delayed(route: Route, seconds: float) -> Route:
    return replace(
        route,
        visits=tuple(replace(visit, time=visit.time + seconds) for visit in route.visits),
        path=np.vstack([route.path[0], route.path]),
        times=np.append(0.0, route.times + seconds),
    )


def _meeting_times(own: Timed, others: list[Timed], separation: float) -> np.ndarray:
    """On the plan's times, when the route is near another's path."""
    rows = [
        own.spacing(other, separation, True).close_pairs(own.planned, other.planned)[0]
        for other in others
    ]
    return own.planned.enters[np.unique(np.concatenate(rows))]


def _lifted(own: Timed, meeting_times: np.ndarray, height: float) -> Route:
    """The legs that have a meeting climb at 45 degrees by up to ``height``, and come down again."""
    route, vehicle = own.route, own.vehicle
    last = len(route.times) - 1
    fixed = [min(int(vehicle.takeoff > 0), last), max(last - (vehicle.landing > 0), 0)]
    anchors = np.unique([0.0, route.duration, *route.times[fixed], *(v.time for v in route.visits)])
    steps = np.linalg.norm(np.diff(route.path, axis=0), axis=1)
    along = np.append(0.0, np.cumsum(steps))
    marks = np.interp(anchors, route.times, along)
    top, bottom = along[fixed]
    legs = np.unique(anchors.searchsorted(meeting_times, "right") - 1)
    spans = [marks[leg : leg + 2] for leg in legs if 0 <= leg < len(marks) - 1]
    spans = [(first, end) for first, end in spans if top <= first < end <= bottom]

    # A new point on the chord of an arc would read as a tighter turn, so only lines get any.
    knees = np.array(
        [[min(a + height, (a + b) / 2), max(b - height, (a + b) / 2)] for a, b in spans]
    )
    knees = np.unique(knees)
    rows = along.searchsorted(knees)
    room = np.minimum(knees - along[rows - 1], along[rows] - knees)
    usable = room > 0.11 * vehicle.turn_radius + 1e-3
    knees, rows = knees[usable], rows[usable]
    shares = (knees - along[rows - 1]) / steps[rows - 1]
    times = np.insert(
        route.times, rows, route.times[rows - 1] + shares * np.diff(route.times)[rows - 1]
    )
    path = np.insert(
        route.path, rows, route.positions_at(times[rows + np.arange(len(rows))]), axis=0
    )
    along = np.insert(along, rows, knees)
    for first, end in spans:
        path[:, 2] += np.clip(np.minimum(along - first, end - along), 0.0, height)

    longer = np.linalg.norm(np.diff(path, axis=0), axis=1) - np.diff(along)
    later = times + np.append(0.0, np.cumsum(longer)) / vehicle.speed
    visits = tuple(replace(v, time=float(np.interp(v.time, times, later))) for v in route.visits)
    return Route(route.vehicle, route.length + float(longer.sum()), visits, path, later)
