"""The supervisors over the simulated hexarotor, judged by where it really was."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from supervised import (
    RATE_HZ,
    Flight,
    crossing,
    dead,
    draining,
    leader_first,
    quick,
    ring,
    straight,
    tethered,
    world_of,
)

from benchmarks import campaign
from orienteering_planner import Mission, Target, Vehicle
from orienteering_planner.flight.control.mpc import Mpc
from orienteering_planner.flight.deconfliction.pads import pad_warnings
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.modes.base import RefusedError
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.loop import Faults
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.world import Obstacle, World


def test_nothing_moves_before_the_start_and_a_pause_is_latched():
    flight = Flight(straight(), start_time=3.0).until(2.9)
    assert flight.first.cause.code is Code.START_TIME and np.abs(flight.path()).max() < 0.01
    with pytest.raises(RefusedError):
        flight.first.resume(2.9)
    flight.until(7).first.pause()
    flight.until(20)
    assert flight.first.phase is Phase.HOLDING and flight.speeds(11, 20).max() < 0.05
    flight.first.resume(20)
    assert flight.finish().is_home() and flight.first.collected == ("0",)


def test_a_cancelled_flight_stops_on_its_path():
    flight = Flight(ring()).until(10)
    flight.first.cancel()
    flight.until(16)
    assert flight.first.phase is Phase.CANCELLED and flight.speeds(14, 16).max() < 0.05
    route = shapely.LineString(flight.first.mode.route.scheduled.path.points[:, :2])
    assert shapely.distance(shapely.points(flight.path()[:, :2]), route).max() < 0.2


@pytest.mark.parametrize(("gap", "latched"), [(3, False), (7, True)])
def test_lost_odometry_stops_the_vehicle(gap, latched):
    flight = Flight(straight(), Faults(dropouts=((4, 4 + gap),))).until(7)
    assert flight.speeds(6.6, 7).max() < 0.2
    assert not flight.aircraft.hexarotor.holding  # setpoints still come
    flight.until(15)
    assert (flight.first.phase is Phase.HOLDING) == latched == (flight.speeds(8, 15).max() < 0.1)
    if latched:
        flight.first.resume(15)
    assert flight.finish().is_home()


@pytest.mark.parametrize("planner", [quick, dead])
def test_a_vehicle_thrown_behind_a_wall_holds_and_never_cuts_through_it(planner):
    wall = shapely.box(10, 2, 34, 2.5)
    flight = Flight(straight(world_of(wall)), planner=planner).until(4)
    flight.shove((0, 5, 0))
    flight.until(12)
    assert flight.first.phase is Phase.HOLDING and "off its trajectory" in flight.first.reason
    flight.first.resume(12)
    flight.finish(60)
    after = shapely.LineString(flight.path()[5 * RATE_HZ :, :2])
    assert after.distance(wall) > 0.4 and flight.is_home()


def test_a_vehicle_pushed_towards_the_fence_holds_before_it():
    """The error is too small for a hold by itself, but the fence closes in ahead."""
    fence = [(-5, -9), (70, -9), (70, 9), (32, 9), (32, 1.1), (28, 1.1), (28, 9), (-5, 9)]
    flight = Flight(straight(World(fence=fence))).until(6.3)
    flight.shove((0, 0.9, 0))
    assert "fence" in flight.until(6.55).first.reason
    assert flight.until(12).first.phase is Phase.HOLDING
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
    waiting = max(
        range(2), key=lambda number: flight.team[number][1].mode.route.scheduled.departure
    )
    aircraft, supervisor = flight.team[waiting]
    aircraft.hexarotor._state[2] += 6
    flight.until(12)
    assert supervisor.phase is Phase.HOLDING and "where it should set off" in supervisor.reason


@pytest.mark.parametrize("planner", [quick, dead])
def test_a_sagging_battery_brings_the_vehicle_home_without_a_stop(planner):
    charge = draining(60, since=3, factor=1.7)
    flight = Flight(ring(), Faults(charge=charge), planner=planner)
    assert (
        charge(flight.first.mode.motion.scaler.seconds_to_go) < 0
    )  # the plan would have emptied it
    flight.finish()
    assert flight.is_home() and charge(flight.loop.now) > 0.05
    assert 3 <= len(flight.first.collected) < 10
    if planner is quick:
        assert flight.speeds(2, flight.loop.now - 2).min() > 3
    pushes = np.linalg.norm(np.diff(flight.path(), 2, axis=0), axis=1) * RATE_HZ**2
    assert pushes.max() < 6


def test_a_vehicle_that_cannot_afford_its_flight_stays_on_the_ground():
    mission = straight(takeoff=3, landing=3, endurance=60)
    flight = Flight(mission, Faults(charge=lambda _: 0.2), start_time=1.0).finish()
    assert np.abs(flight.path()).max() < 0.05 and flight.first.mode.route.scheduled.is_diversion


def test_new_and_moved_targets_are_flown_to():
    flight = Flight(straight()).until(2)
    targets = [Target(id="0", position=(40, 9), radius=1), Target(id="b", position=(52, -8))]
    flight.first.mode.change(2, flight.mission.replace(targets=targets, sensing_margin=0.4), None)
    assert flight.finish().is_home() and set(flight.first.collected) == {"0", "b"}
    assert flight.clearance(shapely.Point(40, 9)) <= 1


@pytest.mark.parametrize(("planner", "at"), [(quick, 1), (quick, 6), (dead, 1)])
def test_a_new_obstacle_is_flown_round_or_turned_back_from(planner, at):
    flight, wall = Flight(straight(), planner=planner).until(at), shapely.box(30, -5, 31, 5)
    mission = flight.mission.replace(world=world_of(wall))
    flight.first.mode.change(at, mission, CollisionChecker(mission.world, mission.vehicles[0]))
    flight.finish()
    assert flight.clearance(wall) > 0.8 and flight.first.phase is Phase.FINISHED
    assert flight.is_home() or (planner is dead and math.hypot(*flight.path()[-1]) < 0.35)


@pytest.mark.parametrize("fault", ["delayed", "paused", "lost"])
@pytest.mark.parametrize("planner", [quick, dead])
def test_a_vehicle_that_stops_at_a_crossing_is_not_hit(fault, planner):
    flight = Flight(crossing(), planner=planner)
    leader, follower = leader_first(flight)
    aircraft, supervisor = flight.team[leader]
    aircraft.faults = {
        "delayed": Faults(dropouts=((5.4, 10),)),
        "lost": Faults(lost_at=5.8),
    }.get(fault, Faults())
    flight.until(5.8)
    if fault == "paused":
        supervisor.pause()
    flight.until(9.5)
    assert math.dist(flight.path(leader)[-1], (25, 0, 0)) < 2  # right in the other's way
    flight.finish(40)
    assert flight.separation() >= 3 and flight.is_home(follower)
    assert flight.is_home(leader) == (fault == "delayed")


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
    flight = Flight(mission.replace(targets=mission.targets[:2]), Faults(), Faults(lost_at=1))
    assert not flight.first.mode.route.scheduled.path.visits
    assert flight.finish().is_home() and set(flight.first.collected) == {"0", "1"}


def test_a_teammate_whose_radio_fails_is_not_met_on_its_route():
    """The follower is due behind it. It is delayed so as to reach the crossing with it."""
    vehicles = [
        Vehicle(start=(0, 0), end=(50, 0), budget=60),
        Vehicle(start=(25, -44), end=(25, 15), budget=70),
    ]
    faults = Faults(dropouts=((0.2, 4.9),)), Faults(cut_off_at=0.5)
    flight = Flight(Mission(vehicles=vehicles, separation=3), *faults, planner=dead)
    # As one would that was only out of range of this vehicle, and was still heard by a third.
    flight.team[1][1].mode.route.team.intents.clear()
    flight.finish(45)
    assert flight.separation() >= 3 and flight.is_home(0) and flight.is_home(1)


def test_of_two_that_lose_each_other_only_one_leaves_its_route():
    vehicles = [Vehicle(start=(0, y), end=(60, y), budget=100) for y in (0, 14)]
    targets = [Target(position=(45, y), radius=1) for y in (-2, 16)]
    flight = Flight(Mission(vehicles=vehicles, targets=targets, separation=3, sensing_margin=0.4))
    planned = flight.team[1][1].mode.route.scheduled
    flight.aircraft.faults = Faults(cut_off_at=0.5)
    flight.finish(45)
    assert flight.first.mode.route.team.given_up(5) and not flight.team[1][
        1
    ].mode.route.team.given_up(5)
    assert flight.separation() >= 3 and flight.team[1][1].mode.route.scheduled is planned


def test_a_cancelled_teammate_is_avoided_where_a_pilot_has_since_put_it():
    flight = Flight(crossing(), planner=dead)
    flight.team[1][1].cancel()
    flight.until(0.5)
    word = replace(flight.team[1][1].mode.intent(0.5, None, True), position=np.array([25.0, 0, 0]))
    del flight.team[1]
    flight.loop.run(
        flight.team, 40, lambda: flight.first.mode.route.team.hear(flight.loop.now, word)
    )
    assert flight.is_home() and flight.clearance(shapely.Point(25, 0)) >= 3


@pytest.mark.parametrize("planner", [quick, dead])
def test_nothing_lands_on_an_obstacle_that_appears_under_the_top_of_the_landing(planner):
    vehicle = Vehicle(start=(0, 0), end=(14, 0), budget=60, takeoff=4, landing=4, radius=0.4)
    flight = Flight(Mission(vehicles=[vehicle]), planner=planner).until(3)
    van = Obstacle(polygon=shapely.box(13, -1, 15, 1).exterior.coords[:], height=2)
    mission = flight.mission.replace(world=World(obstacles=[van], ceiling=10))
    flight.first.mode.change(3, mission, CollisionChecker(mission.world, vehicle))
    flight.finish(40)
    assert flight.path()[flight.path()[:, 0] > 12.6, 2].min(initial=4) > 2
    assert flight.first.phase is Phase.FINISHED and math.hypot(*flight.path()[-1]) < 0.35


@pytest.mark.parametrize("apart", [0, 2])
def test_a_vehicle_that_will_come_down_on_another_says_so(apart):
    vehicles = [
        Vehicle(start=(x, 0), end=(x * apart / 12, 15), budget=60, radius=0.4) for x in (0, 12)
    ]
    mission = Mission(vehicles=vehicles, separation=3)
    flight = Flight(mission).until(0.3)
    warnings = [supervisor.warning for _, supervisor in flight.team]
    assert sum("will be standing" in warning for warning in warnings) == (not apart)
    assert len(list(pad_warnings(mission, quick(mission)))) == (not apart)


def test_a_supervisor_that_keeps_failing_can_still_be_cancelled():
    flight = Flight(straight()).until(2)
    flight.first.fail(2, ValueError("a bug"))
    assert (flight.first.phase, flight.first.reason) == (Phase.HOLDING, "a bug")
    flight.first.cancel()
    flight.first.fail(2.1, ValueError("a bug"))
    assert flight.first.phase is Phase.CANCELLED


@pytest.mark.parametrize(("scale", "least_delay"), [(1.0, 0), (0.5, 4), (0.0, 14)])
def test_the_vehicle_waits_for_a_late_ship(scale, least_delay):
    supervisor, needed, delay = tethered(lambda now: scale if 4 < now < 24 else 1.0)
    assert supervisor.phase is Phase.FINISHED and len(supervisor.collected) == 2
    assert 9 < needed <= 12 and least_delay <= delay + 0.1
    assert scale < 1 or delay < 0.3


def test_a_paused_vehicle_keeps_station_on_a_ship_that_sails_on():
    supervisor, needed, _ = tethered(
        lambda _: 1.0, lambda now, s: now > 8 and s.pause(), seconds=35
    )
    assert needed <= 12 and "keeping station" in supervisor.reason
    with pytest.raises(RefusedError, match="out of reach"):
        supervisor.resume(35)


@pytest.mark.parametrize("seed", [0, 1, 3, 9])
def test_missions_of_the_campaign(seed):
    outcome = campaign.fly(seed)
    assert outcome.failures == [] and outcome.counts["collected"] > 0


def test_a_landing_on_a_low_battery_is_not_begun_again_and_again_for_a_silent_teammate():
    assert campaign.fly(1622).failures == []
