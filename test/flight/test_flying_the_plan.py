"""A flyable plan in the simulator: its own trajectory, its limits, replans, and ground waits."""

import math

import numpy as np
import pytest
from supervised import RATE_HZ, Flight, dead, draining, points, quick

from orienteering_planner import Mission, Target, Vehicle
from orienteering_planner.cli.flight_details import flight_details
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import Tracker
from orienteering_planner.flight.planning.homeward import least_seconds_home
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.report import build_report
from orienteering_planner.flight.sim.sensors import IDEAL
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Trajectory

LOW_JERK = {"max_acceleration": 2.5, "max_jerk": 5}
MAST = Vehicle(
    start=(0, 0, 0),
    endurance=120,
    speed=8,
    takeoff=3,
    landing=3,
    max_climb=2,
    max_descent=1.2,
    takeoff_speed=1.5,
    landing_speed=0.5,
)


@pytest.mark.parametrize("limits", [{}, LOW_JERK])
@pytest.mark.parametrize("planner", [quick, dead])
def test_a_replan_branches_off_the_plan_without_a_stop(limits, planner):
    asked = []
    charge = draining(50, since=3, factor=1.3)
    flight = Flight(
        points(endurance=50, reserve=0.1, **limits),
        Faults(charge=charge),
        planner=lambda question: asked.append(question.flyable) or planner(question),
    ).finish()
    assert flight.first.mode.replans and flight.when(Phase.WAITING) is None
    assert asked and all(asked)
    assert flight.is_home() and charge(flight.loop.now) > 0.05 and len(flight.first.collected) > 4


def test_a_pause_costs_little_more_than_the_stop():
    mission = points()
    whole = Flight(mission)
    planned, seconds = whole.first.mode.route.claimed, whole.first.mode.motion.scaler.seconds_to_go
    roomy = mission.replace(vehicles=[mission.vehicles[0].replace(endurance=90)])
    flight = Flight(roomy, flown=quick(mission)).until(12)
    flight.first.pause()
    while not flight.first.mode.motion.is_stopped:
        flight.step()
    left = flight.first.mode.motion.scaler.seconds_to_go
    resumed = flight.loop.now
    flight.first.resume(resumed)
    flight.finish()
    assert flight.is_home() and set(flight.first.collected) >= planned and left < seconds - 12
    assert flight.loop.now - resumed < left + 1.3 + 8 / 3  # the search, and getting up to speed


class Commands(list):
    """The setpoints that an aircraft's flight controller is given."""

    def __init__(self, hexarotor):
        self._command, hexarotor.command = hexarotor.command, self._take

    def _take(self, setpoint):
        self.append([*setpoint.position, setpoint.velocity[2]])
        self._command(setpoint)


@pytest.mark.parametrize("order", [None, "return_home", "land", "resume"])
def test_climbs_and_descents_keep_their_limits_through_orders_and_jolts(order):
    targets = [Target(position=(12, 0, 16)), Target(position=(20, 5, 4))]
    jolts = (6.0, (0, 0, -1.3)), (20.0, (0, 0, 1.3)), (28.0, (0, 0, 1.3))
    mission = Mission(vehicles=[MAST], targets=targets)
    flight = Flight(mission, Faults(displacements=jolts), sensors=IDEAL)
    commands = Commands(flight.aircraft.hexarotor)
    flight.until(10)
    if order == "resume":
        flight.first.pause()
        flight.until(14)
    if order:
        getattr(flight.first, order)(flight.loop.now)
    flight.finish()
    assert flight.first.phase is Phase.FINISHED and flight.aircraft.landed
    _, _, heights, rises = np.transpose(commands)
    assert -1.2001 < rises.min() < -0.49 and 1.9 < rises.max() < 2.0001
    low = heights < 2.8
    assert rises[low].min() > -0.5001 and rises[low].max() < 1.5001


def test_the_tracker_rejoins_within_its_vertical_speeds_and_its_jerk():
    limits = Limits(8, 4, 20, climb=0.6, descent=0.4)
    for height in (-5.0, 5.0):
        tracker, rows = Tracker(limits), []
        tracker.follow(Trajectory([0.0], [(3.0, 0.0, height)]), 0.0)
        position, velocity = np.zeros(3), np.zeros(3)
        for time in np.arange(0, 16, 0.02):
            setpoint = tracker.step(time, Odometry(time, position, velocity))
            position, velocity = setpoint.position, setpoint.velocity
            rows.append(position)
        rises = np.diff(np.array(rows)[:, 2]) / 0.02
        assert rises.min() > -0.402 and rises.max() < 0.602
        assert np.linalg.norm(np.diff(rows, 3, axis=0), axis=1).max() / 0.02**3 < 21
        assert position == pytest.approx((3, 0, height), abs=0.01)


def test_the_estimate_of_the_way_home_allows_for_the_descent():
    assert least_seconds_home(MAST, np.array([8.0, 0, 27])) == pytest.approx(24 / 1.2 + 3 / 0.5)
    assert least_seconds_home(MAST, np.array([80.0, 0, 4])) == pytest.approx(80 / 8 + 3 / 0.5)


def one_pad():
    vehicle = Vehicle(start=(0, 0, 0), endurance=34, speed=6, takeoff=6, landing=6, radius=0.3)
    angles = np.linspace(0, math.tau, 12, endpoint=False)
    targets = [Target(position=(30 * math.cos(a), 30 * math.sin(a), 6)) for a in angles]
    return Mission(vehicles=[vehicle] * 2, targets=targets, separation=4, flyable=True)


def test_a_wait_on_the_ground_costs_no_battery():
    mission = one_pad()
    result = quick(mission)
    report = simulate(mission, result, rate=RATE_HZ, planner=dead)
    assert result.duration > 36 and not (report.missed or report.collisions or report.dropped)
    recorded = {name: (trace.times, trace.positions) for name, trace in report.traces.items()}
    again = build_report(mission, result, recorded).flights
    for route, flight, same in zip(result.routes, report.flights, again, strict=True):
        airborne = report.traces[route.vehicle].airborne.sum() / RATE_HZ
        for seconds in (route.flight_seconds, airborne, same.duration):
            assert flight.duration == pytest.approx(seconds, rel=0.02)
        assert flight.ground_wait == pytest.approx(route.duration - route.flight_seconds, abs=0.2)
        assert flight.charge == pytest.approx(1 - 0.95 * airborne / 34, abs=0.01)
        assert flight.arrived and not (flight.over_endurance or flight.replans or flight.warnings)
        assert ("on the ground" in flight_details(flight)) == (flight.ground_wait > 1)


def test_nor_does_a_pause_before_the_take_off():
    mission = one_pad()
    flight = Flight(mission.replace(vehicles=mission.vehicles[:1]), planner=dead, sensors=IDEAL)
    planned = flight.first.mode.route.claimed
    flight.first.pause()
    flight.until(30).first.resume(30)
    flight.finish()
    assert flight.is_home() and set(flight.first.collected) == planned
    assert flight.when(Code.BATTERY_SHORT) is None
