"""From a planner's routes to a plan that can be flown: take-off, landing, separation, and room
for the time that speeding up and braking take."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Protocol

import numpy as np

from orienteering_planner.flight.deconfliction.separation import Timed, separated
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.errors import BlockedError, BudgetTooSmallError, NoPlanError
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.trajectory import Array

SMOOTHING_MARGIN_M = 0.08
"""Paths keep this much more than their margin where they can, so trajectories need not stop."""
_ROUNDS = 16


class Rounds(Protocol):
    def solve(self, mission: Mission, number: int) -> Plan:
        """Begin a round, with a mission that has no take-off, landing or separation."""

    def is_round_over(self) -> bool:
        """Later rounds need the time that is left."""

    def is_late(self) -> bool:
        """Any plan that fits is now better than a longer search."""


def prepare(
    mission: Mission,
    rounds: Rounds,
    problems: Callable[[Plan], Sequence[str]],
    *,
    flyable: bool,
    layers: bool,
) -> Plan:
    """Plan with ever larger allowances until the routes fit.

    ``problems`` is the verifier. With ``flyable``, the trajectories keep the endurance too.
    """
    vehicles = mission.vehicles
    checkers = [CollisionChecker(mission.world, vehicle) for vehicle in vehicles]
    _check_columns(vehicles, checkers)
    extra = SMOOTHING_MARGIN_M if mission.world and (flyable or mission.separation) else 0.0
    # For each vehicle, the metres and seconds that the planner may not use.
    allowances, step = np.zeros((len(vehicles), 2)), np.zeros((len(vehicles), 2))
    kept: dict[int, Timed] = {}
    asked, first, trouble = mission, None, ""

    def fits(team: Sequence[Timed]) -> bool:
        return not _overruns(team, flyable).any()

    for number in range(_ROUNDS):
        try:
            found = rounds.solve(_aloft(asked, allowances + step, extra, kept), number)
        except NoPlanError:
            if extra and first is None:
                extra = 0.0
            elif first is None:
                raise
            else:  # that asked too much
                step, asked, kept = step / 2, mission, kept if number % 2 else {}
            continue
        allowances += step
        # A bound on a narrower mission is none on this one.
        first = first or (replace(found, bound=None) if extra else found)
        new = iter(found.routes)
        timed = [
            kept.get(row) or Timed.of(_from_the_ground(next(new), v), v, checkers[row])
            for row, v in enumerate(vehicles)
        ]
        routes, overruns = [own.route for own in timed], []
        # Waits and layers only add, so there is no point in trying them on routes that are over.
        versions = separated(mission, timed, checkers, layers, fits) if fits(timed) else [timed]
        for version in versions:
            overrun = _overruns(version, flyable)
            result = _as_plan(mission, first, tuple(own.route for own in version))
            if overrun.any():
                overruns.append(overrun)
                if rounds.is_round_over():
                    break
            elif faults := problems(result):
                trouble = faults[0]
            else:
                return result
        if not overruns:
            step, kept = np.zeros_like(step), {}
            asked = _without_targets_at_pads(mission) if number > 1 else mission
            continue
        least = min(overruns, key=lambda o: float((o / [[v.speed, 1] for v in vehicles]).sum()))
        unused = [
            (min(v.max_length - r.length, 1e9), min(v.max_duration - r.duration, 1e9))
            for v, r in zip(vehicles, routes, strict=True)
        ]
        # A shorter route also has fewer stops, so it is cut in proportion. Later rounds cut more.
        shares = [
            (1.0, min(r.duration / max(v.max_duration + over, 1e-9), 1.0) if over else 1.0)
            for v, r, over in zip(vehicles, routes, least[:, 1].tolist(), strict=True)
        ]
        factor = 1.1 + 0.15 * number + rounds.is_late()
        needed = np.array(unused) + least * shares * factor + 0.1
        step = np.where(least > 0, np.maximum(needed - allowances, 0.0), 0.0)
        # Full routes that fit stay, so that the others have something settled to fit in with.
        kept = {
            row: own
            for row, own in enumerate(timed)
            if not least[row].any() and (number > _ROUNDS / 2 or _is_full(own))
        }
        worst = int(least.sum(axis=1).argmax())
        metres, seconds = least[worst]
        more = f"{seconds:.1f} s more endurance" if seconds else f"{metres:.1f} m more budget"
        trouble = f"{vehicles[worst].name!r} would need {more}"
    if mission.separation and len(vehicles) > 1:
        raise NoPlanError(
            f"found no way to keep the separation of {mission.separation:g} m"
            f"{': ' * bool(trouble)}{trouble}; lower it, move the starts and ends apart, or "
            "allow more budget, endurance or height"
        )
    raise NoPlanError(f"found no plan that fits once speeding up and braking count: {trouble}")


def _check_columns(vehicles: Sequence[Vehicle], checkers: Sequence[CollisionChecker]) -> None:
    one = np.arange(1)
    for vehicle, checker in zip(vehicles, checkers, strict=True):
        for name, pad in ("takeoff", vehicle.start), ("landing", vehicle.end_position):
            if pad is not None and (rise := getattr(vehicle, name)):
                column = np.array([pad, above(pad, rise)])
                if not checker.free_legs(column, one, one + 1)[0]:
                    raise BlockedError(
                        f"the {name} of vehicle {vehicle.name!r} is blocked: with its radius, "
                        "height and margin it meets an obstacle or the fence; move it"
                    )


def above(point: Sequence[float] | Array, metres: float) -> tuple[float, float, float]:
    return float(point[0]), float(point[1]), float(point[2] + metres)


def _aloft(
    mission: Mission, allowances: Array, extra_margin: float, kept: Mapping[int, Timed]
) -> Mission:
    """The mission between the top of each take-off and the top of each landing.

    It lacks the vehicles whose routes are ``kept``, and the targets of those routes.
    """
    vehicles = []
    for row, vehicle in enumerate(mission.vehicles):
        if row in kept:
            continue
        metres, seconds = allowances[row].tolist()
        vertical, end = vehicle.takeoff + vehicle.landing, vehicle.end_position
        budget = vehicle.max_length - vertical - metres
        endurance = vehicle.max_duration - vertical / vehicle.speed - seconds
        if min(budget, endurance) < 0 and not (metres or seconds):
            raise BudgetTooSmallError(
                f"vehicle {vehicle.name!r} cannot even take off and land, which takes "
                f"{vertical:g} m and {vertical / vehicle.speed:g} s; raise its budget or endurance"
            )
        changes = {
            "start": above(vehicle.start, vehicle.takeoff),
            "end": "free" if end is None else above(end, vehicle.landing),
            "budget": None if budget == math.inf else max(budget, 0.0),
            "endurance": None if endurance == math.inf else max(endurance, 0.0),
            "margin": vehicle.margin + extra_margin,
        }
        vehicles.append(
            vehicle.replace(**changes, charge=1.0, reserve=0.0, takeoff=0.0, landing=0.0)
        )
    taken = _visited(own.route for own in kept.values())
    targets = tuple(target for target in mission.targets if target.id not in taken)
    return mission.model_copy(
        update={"vehicles": tuple(vehicles), "targets": targets, "separation": 0.0}
    )


def _visited(routes: Iterable[Route]) -> set[str]:
    return {visit.target for route in routes for visit in route.visits}


def _from_the_ground(route: Route, vehicle: Vehicle) -> Route:
    up, down = vehicle.takeoff, vehicle.landing
    if not (up or down):
        return route
    if not route.visits and vehicle.end_position in (None, vehicle.start):
        return Route(route.vehicle, 0.0, (), np.array([vehicle.start]), np.zeros(1))
    path, times = route.path, route.times + up / vehicle.speed
    if up:
        path, times = np.vstack([vehicle.start, path]), np.append(0.0, times)
    if down and vehicle.end_position is not None:
        path = np.vstack([path, vehicle.end_position])
        times = np.append(times, times[-1] + down / vehicle.speed)
    visits = tuple(replace(v, time=v.time + up / vehicle.speed) for v in route.visits)
    return Route(route.vehicle, route.length + up + down, visits, path, times)


def _overruns(team: Sequence[Timed], flown: bool) -> Array:
    """For each vehicle, the metres and seconds by which it is over."""
    rows = np.array(
        [
            (
                own.route.length - own.vehicle.max_length,
                max(own.route.duration, own.seconds * flown) - own.vehicle.max_duration,
            )
            for own in team
        ]
    )
    return np.where(rows > 1e-9, rows, 0.0)


def _is_full(own: Timed) -> bool:
    vehicle = own.vehicle
    return own.route.length > 0.8 * vehicle.max_length or own.seconds > 0.8 * vehicle.max_duration


def _as_plan(mission: Mission, first: Plan, routes: tuple[Route, ...]) -> Plan:
    visited = _visited(routes)
    reward = math.fsum(target.reward for target in mission.targets if target.id in visited)
    optimal = first.bound is not None and reward >= first.bound
    duration = max(route.duration for route in routes)
    bound = None if first.bound is None else max(first.bound, reward)
    return replace(
        first, routes=routes, reward=reward, duration=duration, optimal=optimal, bound=bound
    )


def _without_targets_at_pads(mission: Mission) -> Mission:
    """A vehicle that waits beside a target, or has finished there, keeps all others from it."""
    pads = [p for p in chain(*((v.start, v.end_position) for v in mission.vehicles)) if p]
    targets = tuple(
        target
        for target in mission.targets
        if target.required
        or min(math.dist(target.position, pad) for pad in pads)
        > 2 * mission.separation + target.radius
    )
    return mission.model_copy(update={"targets": targets})
