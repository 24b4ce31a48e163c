"""The report, on flights that are made up so that the right answer is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flight_routes import route_through
from scipy.signal import lfilter

from orienteering_planner import Mission, Target, Vehicle
from orienteering_planner.cli.advice import margin_advice
from orienteering_planner.cli.summary import flight_failure
from orienteering_planner.flight.sim.margins import drift_at_a_visit, drift_in_a_flight
from orienteering_planner.flight.sim.report import judge
from orienteering_planner.flight.sim.sensors import GPS
from orienteering_planner.flight.sim.stages import Stage
from orienteering_planner.flight.sim.trace import Trace
from orienteering_planner.flight.sim.vehicle_flight import FlightRecord
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.model.plan import Plan, Visit

TIMES = np.arange(0, 30, 0.02)
EAST, NORTH = [(0, 0, 5), (40, 0, 5)], [(20, -20, 5), (20, 20, 5)]


def vehicle_on(points, **fields):
    return Vehicle(start=points[0], end=points[-1], budget=99, **fields)


def record_of(points, offset=0.0, delay=0.0, dwells=None, **fields):
    vehicle = vehicle_on(points)
    trajectory = time_route(route_through(points, vehicle, dwells), vehicle)
    trace = Trace.of_positions(TIMES, trajectory.sample(TIMES - delay)[:, :3] + offset)
    return FlightRecord(trace, (Stage(trajectory),), **fields)


def report_of(records, ways=(EAST,), targets=(), size=None, **fields):
    vehicles = [vehicle_on(way, **(size or {})) for way in ways]
    mission = Mission(vehicles=vehicles, targets=targets, **fields)
    visits = [Visit(target.id, target.position, 0, 0) for target in mission.targets]
    routes = [
        route_through(w, v, None, visits) for w, v in zip(ways, mission.vehicles, strict=True)
    ]
    return mission, judge(mission, Plan(tuple(routes), len(visits), 0), records)


def test_lateness_is_not_distance_off_the_path():
    (flight,) = report_of([record_of(EAST, (0, 0.25, 0), delay=3)])[1].flights
    assert flight.max_error > 11
    assert (flight.rms_off_path, flight.max_off_path) == pytest.approx((0.25, 0.25))
    assert 2.5 < flight.lateness < 3  # it has arrived a little before it stops


def test_after_a_replan_the_flight_is_judged_by_the_new_route():
    out, back = record_of([EAST[0], (10, 9, 5)]), record_of([(10, 9, 5), EAST[1]], delay=7)
    first, second = out.stages[0].trajectory, back.stages[0].trajectory
    planned = record_of([EAST[0], (10, 9, 5), (10, 60, 5), EAST[1]]).stages[0].trajectory
    path = np.where(TIMES[:, None] < 7, out.trace.positions, back.trace.positions)
    stages = Stage(planned, left_at=first.duration), Stage(second, since=7)
    (flight,) = report_of([FlightRecord(Trace.of_positions(TIMES, path), stages)])[1].flights
    assert flight.arrived and flight.max_off_path < 0.1
    assert flight.lateness == pytest.approx(7 - first.duration, abs=0.03)


@pytest.mark.parametrize("dwell", [0, 2])
def test_the_needed_margins_are_the_distance_strayed_rounded_up(dwell):
    way, target = (
        [EAST[0], (20, 0, 5), EAST[1]],
        Target(position=(20, 2.7, 5), radius=3, dwell=dwell),
    )
    record = record_of(way, (0, -0.73, 0), dwells={1: dwell})
    _, report = report_of([record], targets=[target], sensing_margin=0.3)
    assert report.missed_by == pytest.approx([0.43], abs=0.01)
    assert report.margins.margin.needed == report.margins.sensing_margin.advised == 0.8


def test_a_target_that_was_dropped_asks_for_no_margin():
    _, report = report_of([record_of(EAST)], targets=[Target(position=(20, 30, 5), radius=3)])
    assert report.missed and report.margins.sensing_margin is None


def drifting(metres, ended_at=20.0):
    record = record_of(EAST, (0, metres, 0), sensors=GPS, ended_at=ended_at)
    errors = np.tile([0.0, -metres, 0.0], (len(TIMES), 1))
    return replace(record, trace=replace(record.trace, estimate_errors=errors))


def test_the_advice_does_not_depend_on_how_far_this_flight_drifted():
    targets = [Target(id="small", position=(20, 0, 5), radius=1)]
    (mission, lucky), (_, unlucky) = (
        report_of([drifting(metres)], targets=targets, sensing_margin=1) for metres in (0.05, 1.45)
    )
    assert [r.margins.sensing_margin.needed for r in (lucky, unlucky)] == [0.1, 1.5]
    assert lucky.margins.sensing_margin.advised == unlucky.margins.sensing_margin.advised == 2.0
    assert "The radius of small is less" in list(margin_advice(mission, lucky))[-1]


@pytest.mark.parametrize(
    ("metres", "ended_at", "arrived"), [(2.5, 20, True), (9, 20, False), (0, math.inf, False)]
)
def test_under_drift_a_vehicle_arrives_if_it_finished_near_its_end(metres, ended_at, arrived):
    assert report_of([drifting(metres, ended_at)])[1].flights[0].arrived == arrived


def test_wandering_in_a_hover_is_not_length_flown():
    record = drifting(0.0, ended_at=29)
    record.trace.positions[:, 1] += 0.2 * np.sin(TIMES)
    assert report_of([record])[1].flights[0].length == pytest.approx(40, abs=0.2)


@pytest.mark.parametrize("seconds", [30, 300])
def test_drift_exceeds_its_allowance_about_once_in_a_hundred(seconds):
    memory = math.exp(-seconds / 300 / 120)
    kicks = np.random.default_rng(0).standard_normal((2, 4000, 300)) * math.sqrt(1 - memory**2)
    distances = np.hypot(*lfilter([1], [1, -memory], kicks))
    assert 0.005 < np.mean(distances[:, -1] > drift_at_a_visit(GPS, seconds)) < 0.015
    assert 0.002 < np.mean(distances.max(axis=1) > drift_in_a_flight(GPS, seconds)) < 0.015


@pytest.mark.parametrize(
    ("size", "above", "touch"),
    [
        ({"radius": 0.4, "height": 0.3}, 0.25, True),
        ({"radius": 0.4, "height": 0.3}, 0.35, False),
        ({"radius": 0.4}, 0.1, True),
        ({}, 0.0, False),
    ],
)
def test_airframes_of_a_stated_size_must_not_touch(size, above, touch):
    records = [record_of(EAST), record_of(NORTH, (0, 0, above))]
    _, report = report_of(records, (EAST, NORTH), size=size)
    assert bool(report.collisions) == touch
    assert ("uav1 and uav2 touched in the air" in (flight_failure(report) or "")) == touch


def test_vehicles_that_use_one_start_in_turn_do_not_touch():
    north = [EAST[0], (0, 40, 5)]
    records = [record_of(EAST), record_of(north, delay=3)]
    assert not report_of(records, (EAST, north), size={"radius": 0.4})[1].collisions


def test_separation_is_advised_for_two_vehicles_that_stray_towards_each_other():
    records = [record_of(EAST, (0, 0.7, 0)), record_of(NORTH, (0.55, 0, 0), delay=9)]
    # The trajectories already keep 0.8 m more than the separation.
    assert report_of(records, (EAST, NORTH), separation=2)[1].margins.extra_separation.needed == 0.5
    assert report_of(records, (EAST, NORTH))[1].margins.extra_separation is None


def test_a_battery_that_empties_in_the_air_fails_the_flight():
    record = record_of(EAST)
    trace = replace(record.trace, charges=np.maximum(1 - TIMES / 8, 0))
    _, report = report_of([replace(record, trace=trace)])
    assert "battery of uav1 was empty in the air after 8.0 s" in flight_failure(report)
