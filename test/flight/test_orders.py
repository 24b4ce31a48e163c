"""The state machine, and the operator's orders: return home, land, and plan the rest again."""

import math
import re

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from supervised import RATE_HZ, Flight, crossing, dead, straight, tethered

from orienteering_planner import Mission, PlannerError, Target, Vehicle
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.modes.base import RefusedError
from orienteering_planner.flight.safety.parameters import DEFAULTS, SafetyParameters
from orienteering_planner.flight.safety.remainder import remaining_mission
from orienteering_planner.flight.safety.state_machine import TRANSITIONS, Event, Phase, StateMachine
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.sensors import GPS, IDEAL
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.world import Obstacle, World

ACTIVITIES = [Event.STAND, Event.CLIMB, Event.CRUISE, Event.RETURN, Event.DESCEND, Event.ARRIVE]


def outing(world=None, **fields):
    fields = {"endurance": 120, "reserve": 0.2, "takeoff": 4, "landing": 4, "radius": 0.4, **fields}
    targets = [Target(position=(x, y, 4), radius=1) for x, y in ((15, 0), (60, 0), (60, 10))]
    vehicle = Vehicle(start=(0, 0, 0), **fields)
    return Mission(vehicles=[vehicle], targets=targets, world=world, sensing_margin=0.5)


@given(st.lists(st.tuples(st.lists(st.sampled_from(Code)), st.sampled_from(ACTIVITIES))))
def test_only_an_order_ends_a_hold_and_the_most_severe_cause_is_shown(steps):
    machine, seen = StateMachine(Phase.FLYING), [Cause(Code.PAUSED, "")]
    machine.latch(seen[0])
    for codes, activity in steps:
        causes = [Cause(code, "") for code in codes]
        machine.update(causes, activity)
        seen += causes
        assert machine.phase is Phase.HOLDING
        assert machine.cause.code.response == max(cause.code.response for cause in seen)
        assert machine.may_return != any(cause.code.is_final for cause in seen)
    machine.fire(Event.RESUME)
    assert (machine.phase, machine.cause) == (Phase.WAITING, None)


def test_the_manual_has_every_transition_cause_and_parameter(repository):
    page = (repository / "docs/safety.md").read_text()
    rows = re.findall(r"^\| `([A-Z]+)` \|[^|]*\| ([^|]*) \| `(\w+)` \|$", page, re.MULTILINE)
    assert {event: (set(re.findall(r"`(\w+)`", old)), new) for event, old, new in rows} == {
        event.name: ({phase.name for phase in old}, new.name)
        for event, (old, new) in TRANSITIONS.items()
    }
    assert [code for code in Code if f"`{code.name}`" not in page] == []
    assert [n for n, v in vars(SafetyParameters()).items() if f"| `{n}` | {v} |" not in page] == []


@pytest.mark.parametrize("before", ["flying", "paused", "cancelled", "taking off"])
def test_return_home_drops_the_targets_and_lands_at_the_end(before):
    flight = Flight(outing(), sensors=GPS).until(3 if before == "taking off" else 11)
    if before in ("paused", "cancelled"):
        (flight.first.pause if before == "paused" else flight.first.cancel)()
        flight.until(16)
    flight.first.return_home(flight.loop.now)
    assert flight.finish().is_home(within=3) and flight.aircraft.landed
    assert flight.path()[:, 0].max() < 35 and flight.when(Code.TARGETS_DROPPED) is None
    assert before != "taking off" or flight.path()[:, 2].max() < 3.9


def test_a_vehicle_with_a_free_end_returns_to_its_start():
    flight = Flight(outing(end="free", landing=0), sensors=IDEAL).until(11)
    flight.first.return_home(11)
    assert np.linalg.norm(flight.finish().path()[-1]) < 0.35
    assert np.abs(np.diff(flight.path()[:, 2])).max() * 20 < 1.3


def test_land_comes_down_beside_an_obstacle_and_not_on_it():
    roof = shapely.box(20, -4, 40, 4)
    world = World(obstacles=[Obstacle(polygon=roof.exterior.coords[:], height=2)], ceiling=9)
    flight = Flight(outing(world), sensors=IDEAL).until(12)
    flight.first.land(12)
    x, y, z = flight.finish().path()[-1]
    assert flight.first.phase is Phase.FINISHED and flight.aircraft.landed and abs(z) < 0.05
    assert 0.35 < roof.distance(shapely.Point(x, y)) < 6 and 20 < x < 45
    assert np.abs(np.diff(flight.path()[:, 2])).max() * 20 < 1.3


@pytest.mark.parametrize("order", [Supervisor.return_home, Supervisor.land])
def test_no_order_lifts_a_vehicle_that_is_on_the_ground(order):
    flight = Flight(outing(end=(70, 0, 0)), sensors=GPS, start_time=3).until(1)
    order(flight.first, 1)
    assert flight.until(8).first.phase is Phase.FINISHED and flight.path()[:, 2].max() < 0.3
    with pytest.raises(RefusedError, match="not in the air"):
        order(flight.first, 8)


def test_an_order_at_the_moment_of_touchdown_does_not_lift_the_vehicle():
    flight = Flight(outing(), sensors=IDEAL).until(11)
    flight.first.land(11)
    while not flight.first.is_over:
        flight.step()
    with pytest.raises(RefusedError, match="not in the air"):
        flight.first.return_home(flight.loop.now)


def test_a_vehicle_that_starts_in_the_air_can_land_before_it_has_left():
    vehicle = Vehicle(start=(0, 0, 4), end=(30, 0, 0), endurance=99, landing=2)
    flight = Flight(Mission(vehicles=[vehicle]), sensors=IDEAL, start_time=1)
    flight.first.cancel()
    flight.until(2).first.land(2)
    assert np.linalg.norm(flight.finish().path()[-1]) < 0.05 and flight.aircraft.landed


def test_orders_that_cannot_be_carried_out_are_refused_and_change_nothing():
    flight = Flight(straight()).until(5)
    with pytest.raises(RefusedError, match="where the ground is"):
        flight.first.land(5)
    with pytest.raises(RefusedError, match="still on its mission"):
        remaining_mission(flight.first, 5)
    flight.first.cancel()
    flight.until(10).shove((0, 9, 0))
    with pytest.raises(RefusedError, match="has been moved"):
        flight.until(10.3).first.return_home(10.3)
    assert flight.until(12).first.phase is Phase.CANCELLED


def test_an_order_does_not_wait_for_the_start_time():
    vehicle = Vehicle(start=(0, 0, 4), end=(30, 0, 0), endurance=99, landing=2)
    flight = Flight(Mission(vehicles=[vehicle]), sensors=IDEAL, start_time=60).until(2)
    flight.first.land(2)
    assert flight.until(12).aircraft.landed


def test_a_vehicle_that_was_carried_away_after_finishing_takes_no_order():
    flight = Flight(straight().replace(targets=[])).finish()
    flight.shove((0, 9, 0))
    with pytest.raises(RefusedError, match="has been moved"):
        flight.until(flight.loop.now + 0.3).first.return_home(flight.loop.now)


def test_land_is_refused_below_the_level_of_the_pad():
    vehicle = Vehicle(start=(0, 0, 20), endurance=99, takeoff=2, landing=2)
    flight = Flight(Mission(vehicles=[vehicle], targets=[Target(position=(40, 0, 5))])).until(10)
    with pytest.raises(RefusedError, match="where the ground is"):
        flight.first.land(10)


@pytest.mark.parametrize("when", ["take-off", "landing"])
def test_a_vehicle_that_is_stuck_on_the_ground_is_never_sent_up_by_its_battery(when):
    first = 0 if when == "take-off" else 16.5
    mission = outing(endurance=70, end=(70, 0, 0))
    flight = Flight(mission, Faults(stuck=((first, first + 14),)), sensors=IDEAL)
    if when == "landing":
        flight.until(11).first.land(11)
    place = flight.until(first + 13).path()[-1]
    assert flight.until(69).first.cause.code is Code.GROUNDED
    assert (
        np.hypot(*(flight.path()[-1] - place)[:2]) < 0.2 and flight.path()[-1, 2] < place[2] + 0.1
    )


def test_without_a_gauge_a_cancelled_vehicle_still_reports_a_low_battery():
    flight = Flight(outing(endurance=60)).until(10)
    flight.first.cancel()
    assert 35 < flight.until(56).when(Code.LOW_BATTERY) < 55


def test_a_pilot_who_flies_away_from_a_pause_is_warned_in_time_to_get_back():
    flight = Flight(outing()).until(10)
    flight.first.pause()
    flight.until(16).first.fail(16, PlannerError("a pilot has it"))
    flight.aircraft.faults = Faults(displacements=((16.5, (200, 0, 0)),), stuck=((16.5, 99),))
    assert flight.until(60).when(Code.LOW_BATTERY) < 120 - 200 / 4


def test_a_clock_that_is_set_back_in_flight_does_not_bring_back_the_start_time():
    flight = Flight(outing(), start_time=50).until(60)
    flight.loop._ticks -= 30 * RATE_HZ
    flight.step()
    assert flight.finish(120).is_home() and len(flight.first.collected) == 3


def test_a_follower_that_lets_go_while_the_vehicle_is_paused_does_not_strand_it():
    flight = Flight(outing()).until(10)
    flight.first.pause()
    flight.until(15).aircraft._tracker = DEFAULTS.tracker(Limits())
    flight.until(16).first.resume(16)
    assert flight.finish().is_home()


def test_a_team_that_is_all_sent_home_at_once_keeps_its_separation():
    flight = Flight(crossing(), planner=dead).until(4.5)
    for _, supervisor in flight.team:
        supervisor.return_home(4.5)
    assert flight.finish(60).is_home(0) and flight.is_home(1) and flight.separation() >= 3


def test_a_tethered_vehicle_returns_to_its_ship_but_does_not_land():
    def order(now, supervisor):
        if 9 < now < 9.06:
            with pytest.raises(RefusedError, match="does not land"):
                supervisor.land(now)
            supervisor.return_home(now)

    supervisor, longest, _ = tethered(lambda _: 1.0, order, seconds=45, time_limit=45)
    assert supervisor.mode.base_setpoint(45, supervisor.goal) is None
    assert supervisor.over_base < 0.5 and longest <= 12 and supervisor.cause.code is Code.OVER_BASE


def test_the_rest_of_a_stopped_mission_starts_in_the_air_on_the_charge_that_is_left():
    flight = Flight(outing(), sensors=IDEAL)
    while not flight.first.collected:
        flight.step()
    flight.first.cancel()
    rest, name = remaining_mission(flight.until(30).first, 30)
    (vehicle,) = rest.vehicles
    assert name == "uav1" and len(rest.targets) == 3 - len(flight.first.collected) == 2
    assert math.dist(vehicle.start, flight.path()[-1]) < 0.05 and vehicle.start[2] == pytest.approx(
        4
    )
    assert (vehicle.takeoff, vehicle.landing, vehicle.end) == (0, 4, (0, 0, 0))
    assert flight.aircraft.plant.charge - 0.07 < vehicle.charge < flight.aircraft.plant.charge
    assert vehicle.max_duration == pytest.approx(120 * (vehicle.charge - 0.2))
    second = Flight(rest, sensors=IDEAL).finish()
    assert second.is_home() and len(second.first.collected) == 2 and not second.first.mode.replans
