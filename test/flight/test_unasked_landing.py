"""A vehicle lands unasked when it has to, in time, and only then."""

import numpy as np
import pytest
import shapely
from supervised import Flight, world_of

from orienteering_planner import Mission, Target, Vehicle
from orienteering_planner.flight.planning.landing_places import landing_places
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.sensors import GPS, RTK
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.world import Obstacle, World


def outing(height=4, length=60, **fields):
    fields = {"endurance": 60, "reserve": 0.2, "takeoff": 4, "landing": 4, "speed": 6, **fields}
    vehicle = Vehicle(start=(0, 0, 0), radius=0.4, **fields)
    return Mission(vehicles=[vehicle], targets=[Target(position=(length, 0, height), radius=2)])


def change_world(flight, world):
    checker = CollisionChecker(world, flight.mission.vehicles[0])
    flight.first.mode.change(flight.loop.now, flight.mission.replace(world=world), checker)
    return flight


def walled_in(flight):
    x, y, _ = flight.path()[-1]
    fence = shapely.box(x - 14, y - 14, x + 14, y + 14).exterior.coords[:]
    return change_world(flight, World(fence=fence))


def until_it_lands_unasked(flight):
    while not flight.when(Code.LANDING_UNASKED):
        assert flight.loop.now < 60
        flight.step()
    return flight


def is_down(flight, charge=0.04):
    return flight.aircraft.landed and flight.aircraft.plant.charge > charge


@pytest.mark.parametrize("ordered", [False, True])
def test_a_hold_does_not_end_the_landing_of_a_vehicle_with_no_way_home(ordered):
    flight = walled_in(Flight(outing(), sensors=RTK).until(11))
    if ordered:
        flight.first.land(11)
    else:
        until_it_lands_unasked(flight)
    while flight.path()[-1, 2] > 3.5:
        flight.step()
    flight.shove((3, 0, 0))
    assert is_down(flight.until(61)) and flight.when(Phase.HOLDING)
    assert flight.first.mode.lands_unasked != ordered


def test_a_pause_does_end_an_unasked_landing():
    flight = until_it_lands_unasked(walled_in(Flight(outing(), sensors=RTK).until(11)))
    flight.first.pause()
    assert flight.until(58).first.cause.code is Code.RETURN_PAUSED and flight.path()[-1, 2] > 3


def test_a_paused_vehicle_with_a_free_end_lands_before_its_battery_is_empty():
    flight = Flight(outing(end="free", landing=0), sensors=RTK).until(10)
    flight.first.pause()
    assert flight.until(57).first.phase is Phase.FINISHED and flight.path()[-1, 2] < 0.1
    assert flight.when(Code.LANDING_UNASKED) > 40


def test_a_vehicle_far_above_its_landing_height_starts_down_in_time():
    flight = Flight(outing(30, endurance=100, reserve=0.1), sensors=RTK).until(1)
    while flight.path()[-1, 2] < 27:
        flight.step()
    assert is_down(walled_in(flight).finish(101)) and flight.when(Code.LANDING_UNASKED) > 50


def test_a_long_way_round_to_a_home_that_is_near_does_not_put_off_the_landing():
    mission = outing(20, 10, endurance=600, reserve=0.1, speed=4)
    mission = mission.replace(world=world_of(shapely.box(4, -70, 6, 70)))
    flight = Flight(mission, Faults(fast_drain=(30, 14)), sensors=RTK).finish()
    assert is_down(flight, 0.02) and flight.when(Code.LANDING_UNASKED)


def dip(now):
    return 0.7 - now / 600 - 0.15 * (22.5 < now < 23.5) - 0.3 * (23.5 < now < 24.5)


def slide(now):
    return 0.9 - now / 600 - 0.3 * np.clip((now - 22) / 3, 0, 1)


@pytest.mark.parametrize(("charge", "sensors"), [(dip, RTK), (slide, RTK), (slide, GPS)])
def test_a_landing_is_called_off_when_the_gauge_stops_falling(charge, sensors):
    flight = Flight(outing(6, 130, endurance=600), Faults(charge=charge), sensors=sensors).finish()
    assert flight.when(Code.LANDING_UNASKED) < flight.when(Code.RETURNING_UNASKED)
    assert flight.is_home(within=3) and is_down(flight) and not flight.first.mode.lands_unasked


def test_a_landing_that_the_operator_has_confirmed_is_not_called_off():
    flight = Flight(outing(6, 130, endurance=600), Faults(charge=slide), sensors=RTK)
    until_it_lands_unasked(flight).first.land(flight.loop.now)
    assert is_down(flight.finish()) and flight.path()[-1, 0] > 80


def test_a_vehicle_that_lands_slowly_starts_down_sooner():
    flight = Flight(outing(10, endurance=90, reserve=0.1, landing_speed=0.4), sensors=RTK)
    assert is_down(walled_in(flight.until(14)).finish(91))


def crossing(**changes):
    """160 m in a line at 12 m, on a battery that is far too short once it fails."""
    fields = {"start": (0, 0, 0), "end": (160, 0, 0), "takeoff": 12, "landing": 12, "speed": 6}
    return Vehicle(**{**fields, "endurance": 600, "reserve": 0.2, "radius": 0.4, **changes})


def test_a_landing_does_not_wait_for_a_slow_teammate_below():
    low = {"start": (-10, 0, 0), "end": (150, 0, 0), "takeoff": 4, "landing": 4, "speed": 2.5}
    mission = Mission(vehicles=[crossing(), crossing(**low)], separation=4)
    flight = Flight(mission, Faults(fast_drain=(18, 22)), sensors=RTK).until(55)
    assert flight.when(Code.LANDING_UNASKED) and is_down(flight, charge=0.0)


@pytest.mark.parametrize("height", [0.0, 0.3])
def test_it_does_not_land_on_a_pond_and_allows_for_the_way_to_the_bank(height):
    pond = shapely.box(30, -9, 150, 9)
    world = World(obstacles=[Obstacle(polygon=pond.exterior.coords[:], height=height)])
    mission = Mission(vehicles=[crossing()], world=world)
    flight = Flight(mission, Faults(fast_drain=(16, 20)), sensors=RTK).until(55)
    assert flight.when(Code.LANDING_UNASKED) and is_down(flight, charge=0.0)
    assert not pond.intersects(shapely.Point(flight.path()[-1, :2]))


def test_away_from_a_rooftop_pad_the_ground_is_at_zero():
    def roof(x, height):
        return Obstacle(polygon=shapely.box(x - 9, -9, x + 9, 9).exterior.coords[:], height=height)

    vehicle = crossing(start=(0, 0, 12), end=None, takeoff=4, landing=4, margin=1)
    checker = CollisionChecker(World(obstacles=[roof(0, 12), roof(60, 6)]), vehicle)
    over_pad, over_shed = (landing_places(vehicle, checker, np.r_[x, 0, 16.0]) for x in (3, 60))
    assert over_pad[0].ground == (3, 0, 12)
    assert all(abs(x) < 9 and abs(y) < 9 for _, (x, y, z) in over_pad if z)
    assert over_shed and over_shed[0].seconds > 16
    assert all(z == 0 and max(abs(x - 60), abs(y)) > 9 for _, (x, y, z) in over_shed)
