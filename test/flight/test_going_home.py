"""A battery that would not outlast a hold, or a tether flight."""

import numpy as np
import pytest
import shapely
from supervised import (
    RATE_HZ,
    Flight,
    dead,
    straight,
    tethered,
    warnings_of,
    world_of,
)

from orienteering_planner import Mission, PlannerError, Target, Vehicle
from orienteering_planner.flight.planning.homeward import Homeward
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.snapshot import Goal
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.loop import Faults
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.world import World


def draining(now):
    return 1 - now / 40


def held(world=None, dropouts=(), **fields):
    """Paused 14 m out on the way to a target, with a battery that lasts 40 s."""
    vehicle = Vehicle(start=(0, 0), endurance=40, reserve=0.2, radius=0.4, margin=0.6, **fields)
    mission = Mission(vehicles=[vehicle], targets=[Target(position=(40, 0))], world=world)
    flight = Flight(mission, Faults(dropouts, draining), planner=dead).until(3.3)
    flight.first.pause()
    return flight


def test_a_vehicle_that_holds_goes_home_late_but_in_time_and_round_what_is_in_the_way():
    flight, wall = (
        held(World(fence=[(-9, -20), (50, -20), (50, 20), (-9, 20)])),
        shapely.box(5, -3, 6, 3),
    )
    mission = flight.mission.replace(world=world_of(wall))
    flight.until(6).first.mode.change(
        6, mission, CollisionChecker(mission.world, mission.vehicles[0])
    )
    assert flight.until(20).first.phase is Phase.HOLDING and "soon go home" in flight.first.warning
    while not flight.first.is_over and flight.loop.now < 45:
        flight.loop.step(flight.team)
    assert (
        flight.is_home()
        and draining(flight.loop.now) > 0.1
        and (flight.first.goal is Goal.FORCED_HOME)
    )
    assert shapely.LineString(flight.path()[6 * RATE_HZ :, :2]).distance(wall) > 0.4


@pytest.mark.parametrize("cause", ["stale odometry", "taken over", "walled in", "paused again"])
def test_one_that_cannot_go_home_safely_stays_and_says_so(cause):
    flight = held(dropouts=((8, 99),) * (cause == "stale odometry")).until(8)
    if cause == "taken over":
        flight.first.fail(8, PlannerError("a pilot has it"))
    if cause == "walled in":
        mission = flight.mission.replace(
            world=World(fence=shapely.box(8, -5, 25, 5).exterior.coords[:])
        )
        flight.first.mode.change(8, mission, CollisionChecker(mission.world, mission.vehicles[0]))
    if cause == "paused again":
        while flight.first.goal is not Goal.FORCED_HOME and flight.loop.now < 35:
            flight.loop.step(flight.team)
        flight.first.pause()
    flight.until(35)
    assert flight.first.phase is Phase.HOLDING and Code.LOW_BATTERY in warnings_of(flight.first)
    assert flight.path()[-1, 0] > 12


def test_one_that_has_not_left_is_never_sent_up():
    flight = Flight(
        straight(takeoff=3, landing=3, endurance=60), Faults(charge=lambda now: 0.5 - now / 20)
    )
    flight.first.pause()
    assert np.abs(flight.until(10).path()).max() < 0.05


@pytest.mark.parametrize(("ship_scale", "paused"), [(1.0, False), (1.3, False), (0.0, True)])
def test_a_tethered_vehicle_is_back_over_its_ship_before_its_battery_is_empty(ship_scale, paused):
    supervisor, needed, _ = tethered(
        lambda now: ship_scale if now > 4 else 1.0,
        lambda now, s: paused and 9 < now < 9.1 and s.pause(),
        charge=lambda now: 1 - now / 23,
        seconds=0.95 * 23,
    )
    assert supervisor.over_base < 0.5 and needed <= 12 and "battery" in supervisor.warning
    assert (
        "land the vehicle" in supervisor.reason
        and supervisor.mode.base_setpoint(22, supervisor.goal) is None
    )


def test_a_late_ship_does_not_keep_the_vehicle_out_past_the_time_limit():
    supervisor, needed, _ = tethered(lambda now: float(now < 4), seconds=40, time_limit=40)
    assert supervisor.over_base < 0.5 and needed <= 12 and "time_limit" in supervisor.warning


def test_a_tethered_vehicle_that_is_not_ours_does_not_chase_its_ship():
    def taken(now, supervisor):
        if 4 < now < 4.1:
            supervisor.fail(now, PlannerError("odometry has changed its frame"))

    supervisor, needed, _ = tethered(lambda _: 1.0, taken, lambda now: 1 - now / 20, seconds=18)
    assert needed > 12 and Code.LOW_BATTERY in warnings_of(supervisor)


def test_the_ground_at_a_pad_is_no_obstacle_but_a_roof_over_it_is():
    vehicle = Vehicle(start=(0, 0, 0), budget=9, takeoff=5, radius=0.4, height=0.2, margin=0.3)
    climb = np.array([[0.0, 0, 0], [0, 0, 5]])
    for z, is_blocked in (0, False), (3, True):
        slab = {"vertices": [(-9, -9, z), (9, -9, z), (0, 9, z)], "faces": [(0, 1, 2)]}
        assert CollisionChecker(World(mesh=slab), vehicle).blocked(climb).any() == is_blocked


@pytest.mark.parametrize("clearance", [4.3, 3.0, 1.2])
def test_a_way_home_from_inside_the_margin_does_not_graze_the_obstacle(clearance):
    block = shapely.box(0, -10, 3, 0)
    vehicle = Vehicle(start=(0, 20), budget=500, radius=0.4, margin=4)
    start, home = np.array([-clearance, 1.0, 0]), np.array([60.0, -3.5, 0])
    start[:2] *= clearance / np.hypot(*start[:2])
    checker = CollisionChecker(world_of(block), vehicle)
    path = Homeward(home, start, [], checker, []).path_from(start)
    assert shapely.LineString(path.points[:, :2]).distance(block) > 0.7 * clearance
