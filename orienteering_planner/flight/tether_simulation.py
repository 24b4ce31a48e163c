"""Fly a tether plan: the hexarotor behind its tracker, and a ship that keeps to its timetable."""

import math
from array import array
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.airframe import X4
from orienteering_planner.flight.hexarotor import Hexarotor
from orienteering_planner.flight.report import FlightReport, judge_flight, tally
from orienteering_planner.flight.ship import sail
from orienteering_planner.flight.tether_timing import limits_of, time_tether
from orienteering_planner.flight.tracker import RATE_HZ, Status, Tracker
from orienteering_planner.flight.visits import CAPTURE_DISTANCE_M, VisitCounter
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import ROUTE_NAMES
from orienteering_planner.model.trajectory import Array, Trajectory

MAX_DELAY_S = 30.0
"""The simulation ends when the vehicle is this far behind the base's timetable."""
# Within the time for which the flight controller follows one setpoint.
_COASTING_TICKS = 40
_STEPS_PER_PROGRESS = 500


def check_airframe(mission: Mission) -> None:
    assert mission.tether is not None
    tether = mission.tether
    X4.check_speed("tether: vehicle_speed", tether.vehicle_speed)
    X4.check_acceleration("tether: vehicle_acceleration", tether.vehicle_acceleration)


def fly(
    mission: Mission,
    plan: Plan,
    wind: ArrayLike,
    gust: float,
    seed: int,
    progress: Callable[[float], None],
) -> FlightReport:
    assert mission.tether is not None
    tether = mission.tether
    (course, flight), (base_limits, limits) = time_tether(plan, tether), limits_of(tether)
    start = flight.at(0.0)
    hexarotor = Hexarotor(start.position, start.yaw, wind=wind, gust=gust, seed=seed)
    times, path = _record(flight, Tracker(limits), hexarotor, progress)
    wake = sail(course, base_limits, times)

    endurance = math.inf if tether.time_limit is None else tether.time_limit
    flights = (
        judge_flight(ROUTE_NAMES[0], course, times, wake),
        judge_flight(ROUTE_NAMES[1], flight, times, path, endurance=endurance),
    )
    targets = [
        target.model_copy(update={"position": tether.in_flight(target.position)})
        for target in mission.targets
    ]
    counter = VisitCounter(targets)
    counter.add(times, path)
    report = tally(targets, plan, set(counter.collected), flights[1:])
    greatest = float(np.linalg.norm(path - wake, axis=1).max())
    return replace(report, flights=flights, max_separation=greatest)


def _record(
    trajectory: Trajectory,
    tracker: Tracker,
    hexarotor: Hexarotor,
    progress: Callable[[float], None],
) -> tuple[Array, Array]:
    """The airframe is integrated throughout. Only the tracker rests while it has nothing to do."""
    tracker.follow(trajectory, 0.0)
    samples, tick, steps = array("d"), 0, 0
    while tick / RATE_HZ - tracker.trajectory_time <= MAX_DELAY_S:
        odometry = hexarotor.advance(tick / RATE_HZ)
        samples.extend((odometry.time, *odometry.position.tolist()))
        if (
            tracker.status is Status.FINISHED
            and math.dist(odometry.position, trajectory.positions[-1]) <= CAPTURE_DISTANCE_M
        ):
            break
        setpoint = tracker.coast(odometry.time, odometry) or tracker.step(odometry.time, odometry)
        if setpoint is not None:
            hexarotor.command(setpoint)
        if steps % _STEPS_PER_PROGRESS == 0:
            progress(tracker.trajectory_time / max(trajectory.duration, 1e-9))
        tick, steps = tick + (_COASTING_TICKS if tracker.can_coast else 1), steps + 1
    table = np.frombuffer(samples).reshape(-1, 4)
    return table[:, 0].copy(), table[:, 1:].copy()
