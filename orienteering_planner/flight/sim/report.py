"""Judge a flight against its plan, from recorded positions alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.flight.trajectory.tether_timing import targets_in_flight, time_tether
from orienteering_planner.flight.trajectory.visits import (
    CAPTURE_DISTANCE_M,
    VisitCounter,
    closest_approach,
    reach_of,
)
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import ROUTE_NAMES
from orienteering_planner.model.trajectory import Array, Trajectory

_HOVER_RADIUS_M = 2.0
_PARKED_M = 0.5


@dataclass(frozen=True, eq=False)
class VehicleFlight:
    """One vehicle's flight, from the start of its trajectory until it arrived at the end."""

    vehicle: str
    path: Array
    """Shape (n, 3)."""
    times: Array
    length: float
    duration: float
    rms_error: float
    """Of the distance from where the trajectory wanted the vehicle at each time, in metres."""
    max_error: float
    over_budget: bool
    """It flew further than the whole budget, reserve included."""
    over_endurance: bool
    arrived: bool
    """False if the recording ends before the vehicle has reached the end of its trajectory."""


@dataclass(frozen=True, eq=False)
class FlightReport:
    planned_reward: float
    collected_reward: float
    """Of all targets reached, whether or not they were planned."""
    collected: tuple[str, ...]
    missed: tuple[str, ...]
    """Planned targets that no vehicle collected."""
    missed_by: tuple[float, ...]
    """For each of ``missed``, the metres by which it stayed out of reach; 0 for a broken dwell."""
    flights: tuple[VehicleFlight, ...]
    """In the mission's order."""
    min_separation: float | None
    """The least distance between two vehicles' centres at one time. None for a single vehicle.
    With a stated separation, a vehicle parked at a start or end that it shares does not count."""
    max_separation: float | None = None
    """Of a tether mission: the greatest distance between the base and the vehicle."""
    holds: tuple[str, ...] = ()
    """A sentence for each vehicle that its supervisor stopped for good."""


def check_flyable(mission: Mission, plan: Plan) -> None:
    """Raise InputError unless the plan's paths are real ones, for this mission."""
    if isinstance(mission, MatrixMission):
        raise InputError(
            "this mission's legs come from a table of costs, so it has no paths to fly; "
            "use a mission with positions in metres"
        )
    if mission.symbolic:
        raise InputError("kind: a symbolic plan is flown by its controller; use fly_controller")
    if mission.course:
        raise InputError("kind: a course is flown as one vehicle's mission; use as_orienteering")
    visited = {visit.target for route in plan.routes for visit in route.visits}
    if tuple(route.vehicle for route in plan.routes) != mission.route_names:
        raise InputError("plan: its vehicles are not the mission's; plan this mission again")
    if not visited <= {target.id for target in mission.targets}:
        raise InputError("plan: it visits targets that the mission lacks; plan this mission again")


def build_report(
    mission: Mission,
    plan: Plan,
    recordings: Mapping[str, tuple[ArrayLike, ArrayLike]],
    trajectories: Sequence[Trajectory] | None = None,
) -> FlightReport:
    """``recordings`` gives each vehicle's times and (n, 3) positions, by name.

    Times are seconds from the team's start. Hovering before it and after arrival is not flight.
    ``trajectories`` are those on which the vehicles set off; by default, their routes'.
    """
    check_flyable(mission, plan)
    if mission.tether is not None:
        return _tether_report(mission, plan, recordings, trajectories)
    if not mission.vehicles:
        raise InputError(f"mission: recordings of a {mission.kind} mission cannot be judged")
    flights = []
    reached: set[str] = set()
    if trajectories is None:
        trajectories = [scheduled.trajectory for _, scheduled in time_team(mission, plan)]
    for vehicle, trajectory in zip(mission.vehicles, trajectories, strict=True):
        times, path = _usable_samples(vehicle.name, *recordings.get(vehicle.name, ((), ())))
        budget, endurance = (
            math.inf if v is None else v for v in (vehicle.budget, vehicle.endurance)
        )
        flight = judge_flight(vehicle.name, trajectory, times, path, budget, endurance)
        counter = VisitCounter(mission.targets)
        counter.add(times, path)
        reached.update(counter.collected)
        flights.append(flight)
    pairs = combinations(zip(mission.vehicles, flights, strict=True), 2)
    least = min((_separation(mission.separation, *pair) for pair in pairs), default=math.inf)
    report = tally(mission.targets, plan, reached, flights)
    return replace(report, min_separation=None if least == math.inf else least)


def _tether_report(
    mission: Mission,
    plan: Plan,
    recordings: Mapping[str, tuple[ArrayLike, ArrayLike]],
    trajectories: Sequence[Trajectory] | None,
) -> FlightReport:
    tether = mission.tether
    assert tether is not None
    voyage, flight = trajectories or time_tether(plan, tether)
    wake, flown = (_usable_samples(name, *recordings.get(name, ((), ()))) for name in ROUTE_NAMES)
    endurance = math.inf if tether.time_limit is None else tether.time_limit
    flights = (
        judge_flight(ROUTE_NAMES[0], voyage, *wake),
        judge_flight(ROUTE_NAMES[1], flight, *flown, endurance=endurance),
    )
    targets = targets_in_flight(mission)
    counter = VisitCounter(targets)
    counter.add(*flown)
    report = tally(targets, plan, set(counter.collected), flights[1:])
    anchor = np.column_stack([np.interp(flown[0], wake[0], axis) for axis in wake[1].T])
    greatest = float(np.linalg.norm(flown[1] - anchor, axis=1).max())
    return replace(report, flights=flights, max_separation=greatest)


def tally(
    targets: Sequence[Target], plan: Plan, reached: set[str], flights: Sequence[VehicleFlight]
) -> FlightReport:
    planned = {visit.target for route in plan.routes for visit in route.visits}
    collected = [target for target in targets if target.id in reached]
    missed = [t for t in targets if t.id in planned and t.id not in reached]
    return FlightReport(
        planned_reward=plan.reward,
        collected_reward=math.fsum(target.reward for target in collected),
        collected=tuple(target.id for target in collected),
        missed=tuple(target.id for target in missed),
        missed_by=tuple(
            max(min(closest_approach(f.path - t.position) for f in flights) - reach_of(t), 0.0)
            for t in missed
        ),
        flights=tuple(flights),
        min_separation=None,
    )


def _usable_samples(name: str, times: ArrayLike, positions: ArrayLike) -> tuple[Array, Array]:
    times, path = np.asarray(times, dtype=np.float64), np.asarray(positions, dtype=np.float64)
    if times.size and (times.ndim != 1 or path.shape != (len(times), 3)):
        raise InputError(f"recording of {name}: should be n times and n positions of x, y, z")
    path = path.reshape(-1, 3)[: len(times)]
    usable = np.isfinite(times) & (times >= 0) & np.isfinite(path).all(axis=1)
    if not usable.any():
        raise InputError(f"recording of {name}: has no odometry from the start of the flight on")
    times, rows = np.unique(times[usable], return_index=True)
    return times, path[usable][rows]


def judge_flight(
    name: str,
    trajectory: Trajectory,
    times: Array,
    path: Array,
    budget: float = math.inf,
    endurance: float = math.inf,
) -> VehicleFlight:
    errors = np.linalg.norm(path - trajectory.sample(times)[:, :3], axis=1)
    # A late vehicle may pass the end before it comes there to stay.
    away = np.linalg.norm(path - trajectory.positions[-1], axis=1) > _HOVER_RADIUS_M
    staying = ~np.logical_or.accumulate(away[::-1])[::-1]
    at_end = np.flatnonzero(
        staying & (times >= trajectory.duration) & (errors <= CAPTURE_DISTANCE_M)
    )
    count = at_end[0] + 1 if len(at_end) else len(times)
    times, path, errors = times[:count], path[:count], errors[:count]
    length = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    duration = float(times[-1])
    weights = np.gradient(times) if count > 1 else None  # samples need not be even
    return VehicleFlight(
        vehicle=name,
        path=path,
        times=times,
        length=length,
        duration=duration,
        rms_error=float(np.sqrt(np.average(errors**2, weights=weights))),
        max_error=float(errors.max()),
        over_budget=length > budget,
        over_endurance=duration > endurance,
        arrived=len(at_end) > 0,
    )


def _separation(stated: float, *pair: tuple[Vehicle, VehicleFlight]) -> float:
    """A vehicle that has arrived goes on hovering there."""
    (one, first), (other, second) = pair
    times = np.union1d(first.times, second.times)
    paths = [
        np.column_stack([np.interp(times, flight.times, axis) for axis in flight.path.T])
        for flight in (first, second)
    ]
    counted = np.ones(len(times), bool)
    for places, order in (
        ((one.start, other.start), 1),
        ((one.end_position, other.end_position), -1),
    ):
        if places[0] and places[1] and math.dist(places[0], places[1]) < stated:
            for path, place in zip(paths, places, strict=True):
                gone = np.linalg.norm(path - place, axis=1) > _PARKED_M
                counted &= np.logical_or.accumulate(gone[::order])[::order]
    return closest_approach((paths[0] - paths[1])[counted]) if counted.any() else math.inf
