"""The supervisors over the simulated hexarotor, judged by where it really was."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from benchmarks import campaign
from orienteering_planner import Mission, PlannerError, Stop, Target, Tether, Vehicle, plan
from orienteering_planner.flight.airspace import Airspace
from orienteering_planner.flight.battery import Battery
from orienteering_planner.flight.briefing import brief, time_team
from orienteering_planner.flight.hexarotor import Hexarotor
from orienteering_planner.flight.leash_supervisor import LeashSupervisor
from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.mpc import Mpc
from orienteering_planner.flight.odometry import Odometry
from orienteering_planner.flight.rehearsal import Aircraft, Mishaps, Rehearsal
from orienteering_planner.flight.route_supervisor import RouteSupervisor
from orienteering_planner.flight.supervisor import CannotResumeError, State
from orienteering_planner.flight.tether_timing import limits_of, time_tether
from orienteering_planner.model.world import Obstacle, World

RATE_HZ = 20


def quick(mission, **options):
    return plan(mission, stop=Stop(iterations=3), threads=1, **options)


def dead(_):
    raise PlannerError("dead")


class Flight:
    def __init__(self, mission, *mishaps, planner=quick, start_time=0.0):
        self.mission, self.rehearsal, self.team = mission, Rehearsal(RATE_HZ), []
        timed = time_team(mission, quick(mission, flyable=True))
        for number, vehicle in enumerate(mission.vehicles):
            own = mishaps[number] if number < len(mishaps) else Mishaps()
            aircraft = Aircraft(Hexarotor(vehicle.start), Limits.of(vehicle), own)
            briefing, submit = brief(mission, timed, number, planner), self.rehearsal.submit
            self.team.append(
                (aircraft, RouteSupervisor(briefing, aircraft, start_time, submit, planner))
            )
        self.aircraft, self.first = self.team[0]

    def until(self, time):
        while self.rehearsal.now < time:
            self.rehearsal.step(self.team)
        return self

    def finish(self, seconds=120):
        self.rehearsal.run(self.team, seconds)
        return self

    def shove(self, offset):
        self.aircraft.hexarotor._state[:3] += offset

    def path(self, number=0):
        return self.team[number][0].recording[1]

    def speeds(self, first, last):
        steps = np.diff(self.path()[int(first * RATE_HZ) : int(last * RATE_HZ)], axis=0)
        return np.linalg.norm(steps, axis=1) * RATE_HZ

    def is_home(self, number=0):
        supervisor = self.team[number][1]
        near = math.dist(self.path(number)[-1], supervisor.vehicle.end_position) < 0.35
        return near and supervisor.state is State.FINISHED

    def clearance(self, shape):
        return shapely.LineString(self.path()[:, :2]).distance(shape)

    def separation(self):
        return np.linalg.norm(self.path(0) - self.path(1), axis=1).min()


def straight(world=None, **fields):
    vehicle = Vehicle(start=(0, 0), end=(60, 0), budget=120, radius=0.4, margin=0.6, **fields)
    return Mission(vehicles=[vehicle], targets=[Target(position=(50, 0), radius=1)], world=world)


def ring(**fields):
    angles = np.linspace(0.5, math.tau - 0.5, 10)
    targets = [Target(position=(25 - 25 * math.cos(a), 25 * math.sin(a)), radius=2) for a in angles]
    vehicle = Vehicle(start=(0, 0), endurance=60, reserve=0.1, turn_radius=5, **fields)
    return Mission(vehicles=[vehicle], targets=targets, sensing_margin=0.4)


def world_of(*shapes, **fields):
    return World(obstacles=[Obstacle(polygon=s.exterior.coords[:]) for s in shapes], **fields)


def test_nothing_moves_before_the_start_and_a_pause_is_latched():
    flight = Flight(straight(), start_time=3.0).until(2.9)
    assert flight.first.state is State.STARTING and np.abs(flight.path()).max() < 0.01
    with pytest.raises(CannotResumeError):
        flight.first.resume(2.9)
    flight.until(7).first.pause()
    flight.until(20)
    assert flight.first.state is State.HOLDING and flight.speeds(11, 20).max() < 0.05
    flight.first.resume(20)
    assert flight.finish().is_home() and flight.first.collected == ("0",)


def test_a_cancelled_flight_stops_on_its_path():
    flight = Flight(ring()).until(10)
    flight.first.cancel()
    flight.until(16)
    assert flight.first.state is State.CANCELLED and flight.speeds(14, 16).max() < 0.05
    route = shapely.LineString(flight.first.course.way.points[:, :2])
    assert shapely.distance(shapely.points(flight.path()[:, :2]), route).max() < 0.2


@pytest.mark.parametrize(("gap", "latched"), [(3, False), (7, True)])
def test_lost_odometry_stops_the_vehicle(gap, latched):
    flight = Flight(straight(), Mishaps(dropouts=((4, 4 + gap),))).until(7)
    assert flight.speeds(6.6, 7).max() < 0.2
    assert not flight.aircraft.hexarotor.holding  # setpoints still come
    flight.until(15)
    assert (flight.first.state is State.HOLDING) == latched == (flight.speeds(8, 15).max() < 0.1)
    if latched:
        flight.first.resume(15)
    assert flight.finish().is_home()


@pytest.mark.parametrize("planner", [quick, dead])
def test_a_vehicle_thrown_behind_a_wall_holds_and_never_cuts_through_it(planner):
    wall = shapely.box(10, 2, 34, 2.5)
    flight = Flight(straight(world_of(wall)), planner=planner).until(4)
    flight.shove((0, 5, 0))
    flight.until(12)
    assert flight.first.state is State.HOLDING and "off its trajectory" in flight.first.reason
    flight.first.resume(12)
    flight.finish(60)
    after = shapely.LineString(flight.path()[5 * RATE_HZ :, :2])
    assert after.distance(wall) > 0.4 and flight.is_home()


def test_a_vehicle_pushed_towards_the_fence_holds_before_it():
    """The error is too small for a hold by itself, but the fence closes in ahead."""
    fence = [(-5, -9), (70, -9), (70, 9), (32, 9), (32, 1.1), (28, 1.1), (28, 9), (-5, 9)]
    flight = Flight(straight(World(fence=fence))).until(6.3)
    flight.shove((0, 0.9, 0))
    assert "fence" in flight.until(6.45).first.reason
    assert flight.until(12).first.state is State.HOLDING
    assert flight.clearance(shapely.LinearRing(fence)) > 0.4


def test_one_failure_of_the_solver_is_latched(monkeypatch):
    flight = Flight(straight()).until(4)
    with monkeypatch.context() as patch:
        patch.setattr(Mpc, "solve", lambda *_: None)
        flight.until(4.05)
    flight.until(10)
    assert "solver" in flight.first.reason and flight.speeds(8, 10).max() < 0.1


def test_a_vehicle_that_was_moved_while_it_waited_does_not_set_off():
    flight = Flight(crossing())
    waiting = max(range(2), key=lambda number: flight.team[number][1].course.departure)
    aircraft, supervisor = flight.team[waiting]
    aircraft.hexarotor._state[2] += 6
    flight.until(12)
    assert supervisor.state is State.HOLDING and "where it should set off" in supervisor.reason


@pytest.mark.parametrize("planner", [quick, dead])
def test_a_sagging_battery_brings_the_vehicle_home_without_a_stop(planner):
    charge = campaign.sagging(60, since=3, factor=1.7)
    flight = Flight(ring(), Mishaps(charge=charge), planner=planner)
    assert charge(flight.first.seconds_to_go) < 0  # the plan would have emptied it
    flight.finish()
    assert flight.is_home() and charge(flight.rehearsal.now) > 0.05
    assert 3 <= len(flight.first.collected) < 10
    if planner is quick:
        assert flight.speeds(2, flight.rehearsal.now - 2).min() > 3
    pushes = np.linalg.norm(np.diff(flight.path(), 2, axis=0), axis=1) * RATE_HZ**2
    assert pushes.max() < 6


def test_a_vehicle_that_cannot_afford_its_flight_stays_on_the_ground():
    mission = straight(takeoff=3, landing=3, endurance=60)
    flight = Flight(mission, Mishaps(charge=lambda _: 0.2), start_time=1.0).finish()
    assert np.abs(flight.path()).max() < 0.05 and flight.first.course.is_diversion


def test_whole_per_cents_of_a_healthy_battery_raise_no_alarm():
    battery = Battery(Vehicle(start=(0, 0), endurance=1000))
    for now in np.arange(0, 800, 0.5):
        battery.add(now, math.ceil(100 - now / 10) / 100)
        battery.add(now, math.nan)
        assert battery.seconds_left(now) == pytest.approx(950 - now, abs=11)


def test_new_and_moved_targets_are_flown_to():
    flight = Flight(straight()).until(2)
    targets = [Target(id="0", position=(40, 9), radius=1), Target(id="b", position=(52, -8))]
    flight.first.update(2, flight.mission.replace(targets=targets, sensing_margin=0.4), None)
    assert flight.finish().is_home() and set(flight.first.collected) == {"0", "b"}
    assert flight.clearance(shapely.Point(40, 9)) <= 1


@pytest.mark.parametrize(("planner", "at"), [(quick, 1), (quick, 6), (dead, 1)])
def test_a_new_obstacle_is_flown_round_or_turned_back_from(planner, at):
    flight, wall = Flight(straight(), planner=planner).until(at), shapely.box(30, -5, 31, 5)
    mission = flight.mission.replace(world=world_of(wall))
    flight.first.update(at, mission, Airspace(mission.world, mission.vehicles[0]))
    flight.finish()
    assert flight.clearance(wall) > 0.8 and flight.first.state is State.FINISHED
    assert flight.is_home() or (planner is dead and math.hypot(*flight.path()[-1]) < 0.35)


def crossing(**fields):
    ends = ((0, 0), (50, 0)), ((25, -25), (25, 25))
    vehicles = [Vehicle(start=start, end=end, budget=110) for start, end in ends]
    return Mission(vehicles=vehicles, separation=3, **fields)


def leader_first(flight):
    return sorted(range(2), key=lambda number: flight.team[number][1].course.departure)


@pytest.mark.parametrize("mishap", ["delayed", "paused", "lost"])
@pytest.mark.parametrize("planner", [quick, dead])
def test_a_vehicle_that_stops_at_a_crossing_is_not_hit(mishap, planner):
    flight = Flight(crossing(), planner=planner)
    leader, follower = leader_first(flight)
    aircraft, supervisor = flight.team[leader]
    aircraft.mishaps = {
        "delayed": Mishaps(dropouts=((5.4, 10),)),
        "lost": Mishaps(lost_at=5.8),
    }.get(mishap, Mishaps())
    flight.until(5.8)
    if mishap == "paused":
        supervisor.pause()
    flight.until(9.5)
    assert math.dist(flight.path(leader)[-1], (25, 0, 0)) < 2  # right in the other's way
    flight.until(40)
    assert flight.separation() >= 3 and flight.is_home(follower)
    assert flight.is_home(leader) == (mishap == "delayed")


@pytest.mark.parametrize("planner", [quick, dead])
def test_two_that_hold_over_each_others_ends_do_not_wait_for_ever(planner):
    vehicles = [Vehicle(start=(x, 0), budget=45) for x in (0, 30)]
    targets = [Target(position=(x, y)) for x, y in ((-20, 0), (50, 0))]
    flight = Flight(Mission(vehicles=vehicles, targets=targets, separation=3), planner=planner)
    flight.until(2)
    for (aircraft, _), x in zip(flight.team, (30, 0), strict=True):
        aircraft.hexarotor._state[:6] = x, 1, 0, 0, 0, 0
    flight.until(8)
    for _, supervisor in flight.team:
        supervisor.resume(8)
    flight.finish(70)
    assert flight.is_home(0) and flight.is_home(1) and flight.separation() >= 3


def test_a_lost_teammates_targets_are_taken_over():
    vehicles = [Vehicle(start=(0, y), end=(70, y), budget=b) for y, b in ((0, 95), (20, 71))]
    places = (45, 20), (55, 20), (30, -15)
    mission = Mission(vehicles=vehicles, targets=[Target(position=p) for p in places], separation=2)
    flight = Flight(mission.replace(targets=mission.targets[:2]), Mishaps(), Mishaps(lost_at=1))
    assert not flight.first.course.way.visits
    assert flight.finish().is_home() and set(flight.first.collected) == {"0", "1"}


def tethered(ship_pace, mishap=lambda *_: None):
    tether = Tether(
        start=(0, 0), end=(60, 0), length=12, margin=1.5, base_speed=2, vehicle_speed=5, altitude=4
    )
    targets = [Target(position=(x, 9)) for x in (25, 45)]
    mission = Mission(kind="tether", tether=tether, targets=targets)
    course, _ = trajectories = time_tether(quick(mission), tether)
    aircraft = Aircraft(Hexarotor(tether.vehicle_ends[0]), limits_of(tether)[1], Mishaps())
    supervisor = LeashSupervisor(mission, trajectories, aircraft, 0.0)
    rehearsal, ship, wake = Rehearsal(RATE_HZ), SimpleNamespace(clock=0.0, pace=1.0), []
    while rehearsal.now < 75 and not supervisor.is_over:
        ship.pace += np.clip(ship_pace(rehearsal.now) - ship.pace, -0.01, 0.01)
        state = course.at(ship.clock)
        supervisor.base = Odometry(rehearsal.now, state.position, state.velocity * ship.pace)
        rehearsal.step([(aircraft, supervisor)])
        mishap(rehearsal.now, supervisor)
        wake.append(state.position)
        ship.clock += ship.pace / RATE_HZ
    leash = np.linalg.norm(aircraft.recording[1] - wake, axis=1).max()
    return supervisor, leash, rehearsal.now - course.duration


@pytest.mark.parametrize(("pace", "least_delay"), [(1.0, 0), (0.5, 4), (0.0, 14)])
def test_the_vehicle_waits_for_a_late_ship(pace, least_delay):
    supervisor, leash, delay = tethered(lambda now: pace if 4 < now < 24 else 1.0)
    assert supervisor.state is State.FINISHED and len(supervisor.collected) == 2
    assert 9 < leash <= 12 and least_delay <= delay + 0.1
    assert pace < 1 or delay < 0.3


def test_a_paused_vehicle_keeps_station_on_a_ship_that_sails_on():
    supervisor, leash, _ = tethered(lambda _: 1.0, lambda now, s: now > 8 and s.pause())
    assert leash <= 12 and "keeping station" in supervisor.reason
    with pytest.raises(CannotResumeError, match="out of reach"):
        supervisor.resume(75)


@pytest.mark.parametrize("seed", range(5))
def test_missions_of_the_campaign(seed):
    outcome = campaign.fly(seed)
    assert outcome.faults == [] and outcome.counts["collected"] > 0
