"""Nobody lands on a teammate, by the simulator's true positions."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from supervised import RATE_HZ, Flight, dead, quick, world_of

from orienteering_planner import Mission, Plan, Route, Target, Vehicle, Visit, verify
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.sensors import GPS, IDEAL
from orienteering_planner.flight.sim.simulation import simulate

RADIUS_M, HEIGHT_M = 0.5, 3.0
# Room for one vehicle at the pad, and a way in from the west that is too narrow for a spot.
YARD = world_of(
    shapely.box(-6, 1.2, 8, 8), shapely.box(-6, -8, 8, -1.2), shapely.box(1.2, -2, 8, 2), ceiling=9
)


def to_one_pad(starts, world=None, separation=0.0, height=HEIGHT_M, z=0.0, **fields):
    """A constant-speed plan such as an earlier release saved: each flies straight to the pad."""
    usual = {"endurance": 60, "radius": RADIUS_M, "takeoff": height, "landing": height} | fields
    vehicles = [Vehicle(start=(*start, 0), end=(0, 0, z), **usual) for start in starts]
    targets = [Target(position=(x / 2, y / 2, height + z / 2), radius=2) for x, y in starts]
    mission = Mission(vehicles=vehicles, targets=targets, world=world, separation=separation)
    routes = []
    for vehicle, target in zip(mission.vehicles, mission.targets, strict=True):
        tops = np.add([vehicle.start, vehicle.end], (0, 0, height))
        path = np.array([vehicle.start, tops[0], target.position, tops[1], vehicle.end])
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        visit = Visit(target.id, target.position, 0.0, along[2] / vehicle.speed)
        routes.append(Route(vehicle.name, along[-1], (visit,), path, along / vehicle.speed))
    result = Plan(tuple(routes), len(starts), max(route.duration for route in routes))
    verify(mission, result)
    return mission, result


def least_apart(paths):
    return min(np.linalg.norm(one - other, axis=1).min() for one, other in combinations(paths, 2))


def paths_of(flight):
    return [flight.path(number) for number in range(len(flight.team))]


@pytest.mark.parametrize(
    ("starts", "options", "sensors"),
    [
        ([(-30, 0), (30, 0), (0, 30)], {}, "ideal"),
        ([(-20, 0), (50, 0), (0, 80)], {"separation": 4.0, "z": 5.0}, "ideal"),
        ([(-20, 0), (-50, 5)], {"separation": 4.0, "height": 0.0}, "ideal"),
        ([(-30, 0), (40, 0), (0, 45)], {}, "gps"),
    ],
)
def test_a_later_vehicle_takes_a_spot_beside_the_pad(starts, options, sensors):
    mission, result = to_one_pad(starts, **options)
    report = simulate(mission, result, rate=RATE_HZ, sensors=sensors, seed=1, planner=dead)
    traces = list(report.traces.values())
    assert least_apart([trace.positions for trace in traces]) > 2 * RADIUS_M
    assert all(flight.arrived for flight in report.flights) and not report.collisions
    assert not (report.dropped or report.holds) and report.min_separation >= mission.separation
    for trace in traces:
        assert trace.positions[-1, 2] == pytest.approx(options.get("z", 0), abs=0.05)
        assert math.hypot(*trace.positions[-1, :2]) < 12
    if sensors == "ideal":
        assert math.hypot(*traces[0].positions[-1, :2]) < 0.1 and not report.missed
        assert max(flight.lateness for flight in report.flights) < 0.5  # nobody had to stop


def test_a_teammate_that_never_leaves_the_pad_has_it():
    mission, result = to_one_pad([(0, 0), (-30, 0)], separation=6.0)
    stays = Route("uav1", 0.0, (), np.zeros((1, 3)), np.zeros(1))
    result = Plan((stays, result.routes[1]), 1, result.routes[1].duration)
    flight = Flight(mission, flown=result, planner=dead, sensors=IDEAL).finish()
    assert flight.is_home(1) and 2 * RADIUS_M < least_apart(paths_of(flight)) < 4


def test_with_noisy_sensors_the_spot_leaves_room_for_drift():
    mission, result = to_one_pad([(-20, 0), (40, 0)])
    flight = Flight(mission, flown=result, planner=dead, sensors=GPS).until(9)
    assert math.hypot(*flight.team[1][1].mode.vehicle.end_position) > 2 * RADIUS_M + 4


def test_the_first_keeps_its_pad_even_if_it_is_late_and_silent():
    mission, result = to_one_pad([(-20, 0), (30, 0)])
    faults = Faults(stuck=((6.0, 11.0),), cut_off_at=2.0)
    flight = Flight(mission, faults, flown=result, planner=dead, sensors=IDEAL).finish()
    assert flight.is_home(0) and flight.is_home(1) and least_apart(paths_of(flight)) > 2 * RADIUS_M


def test_a_teammate_that_is_put_on_the_pad_under_a_landing():
    mission, result = to_one_pad([(-20, 0), (-30, 30)], height=8.0)
    parked = mission.vehicles[1].replace(end=(-30, 30, 0))
    stays = Route(parked.name, 0.0, (), np.array([parked.start]), np.zeros(1))
    mission = mission.replace(vehicles=[mission.vehicles[0], parked])
    result = Plan((result.routes[0], stays), 1, result.routes[0].duration)
    moved = Faults(displacements=((18.0, (30, -30, 0)),))
    flight = Flight(mission, Faults(), moved, flown=result, planner=dead, sensors=IDEAL)
    assert flight.until(18).first.phase is Phase.LANDING
    flight.finish()
    assert flight.is_home() and least_apart(paths_of(flight)) > 2 * RADIUS_M
    assert flight.path()[18 * RATE_HZ :, 2].max() < 7  # it did not climb back to the top


@pytest.mark.parametrize("is_cleared", [True, False])
def test_without_a_spot_it_waits_while_its_battery_allows(is_cleared):
    mission, result = to_one_pad([(-12, 0), (-30, 0)], YARD, endurance=50, reserve=0.1, margin=0.4)
    crew = Faults(displacements=((25.0, (-20, 15, 0)),) * is_cleared)
    flight = Flight(mission, crew, flown=result, planner=dead, sensors=IDEAL).until(24)
    aircraft, second = flight.team[1]
    assert second.phase is Phase.WAITING and Code.PAD_OCCUPIED in {w.code for w in second.warnings}
    assert flight.path(1)[-1, 0] < -3 and flight.path(1)[-1, 2] > HEIGHT_M - 0.1
    flight.finish()
    assert second.phase is Phase.FINISHED and aircraft.landed and aircraft.plant.charge > 0.05
    assert least_apart(paths_of(flight)) > 2 * RADIUS_M
    assert flight.is_home(1) == is_cleared and (is_cleared or flight.loop.now > 38)


@pytest.mark.parametrize("separation", [0.0, 4.0])
def test_a_team_that_is_called_home_together_lands_apart(separation):
    starts = [(-30, 0), (60, 0), (0, 90)] if separation else [(-30, 0), (30, 0), (0, 30)]
    mission, result = to_one_pad(starts, separation=separation)
    flight = Flight(mission, flown=result, planner=dead, sensors=IDEAL).until(6)
    for _, supervisor in flight.team:
        supervisor.return_home(6)
    flight.finish()
    assert all(flight.is_home(number) for number in range(3))
    assert least_apart(paths_of(flight)) > 2 * RADIUS_M


def from_one_pad(targets, count, endurance):
    usual = {"takeoff": 6, "landing": 6, "speed": 6, "radius": RADIUS_M, "endurance": endurance}
    vehicles = [Vehicle(start=(0, 0, 0), **usual) for _ in range(count)]
    return Mission(vehicles=vehicles, targets=targets, separation=4, sensing_margin=0.3)


def test_two_that_are_sent_home_at_once_do_not_wait_for_each_other():
    targets = [Target(position=(x, 0, 6), radius=1, dwell=25) for x in (60, -60)]
    flight = Flight(from_one_pad(targets, 2, endurance=75)).until(35)
    for _, supervisor in flight.team:
        supervisor.return_home(flight.loop.now)
    flight.finish(68)
    assert flight.is_home(0) and flight.is_home(1)
    aloft = np.minimum(*paths_of(flight))[:, 2] > 0.5
    assert least_apart([path[aloft] for path in paths_of(flight)]) > 4


def test_two_that_each_shorten_their_route_before_they_leave_still_take_turns():
    places = np.random.default_rng(1).uniform(-50, 50, (16, 2))
    targets = [Target(position=(x, y, 6), radius=2) for x, y in places]
    mission = from_one_pad(targets, 2, endurance=45)
    at_constant_speed = quick(mission)
    assert all(route.flight_seconds > 45 for route in at_constant_speed.routes)
    flight = Flight(mission, flown=at_constant_speed).finish()
    assert all(flight.is_home(number) and flight.team[number][1].collected for number in (0, 1))
