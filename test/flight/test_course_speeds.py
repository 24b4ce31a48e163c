"""A course is flown at its planned speeds. The judge is the simulated hexarotor's true path."""

import numpy as np
import pytest
import shapely
from supervised import RATE_HZ, dead, quick, world_of

from orienteering_planner import Mission, plan
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.kinds.registry import kind_of

X = np.tile(np.arange(1, 40, 2.0), (10, 1))
USUAL = {"start": (2, 10), "finish": (38, 10), "bounds": [[0, 0], [40, 20]], "altitude": 5}
USUAL |= {"resolution": 2, "radius": 0.4, "margin": 0.5}
RIDGE = Mission(
    kind="course",
    course=USUAL
    | {"elevation": (8 - abs(X - 20) / 2).clip(0, 6), "climb_speed": 0.5, "descent_speed": 1},
    targets=[{"position": (20, 10)}],
)
# A belt that no way avoids, in a wind from behind.
BELT = Mission(
    kind="course", course=USUAL | {"speeds": np.where(abs(X - 28) < 4, 1.5, 4), "wind": (0.5, 0)}
)
WALL = shapely.box(15, 8, 16, 12)


def fly(mission, event=lambda now, supervisor: None, planner=dead):
    """The plan, the time that it states for the flight, and the true times, places and speeds."""
    result = plan(mission, threads=1)
    flown, same = kind_of(mission).as_flown(result)
    (vehicle,), loop = flown.vehicles, SimulationLoop(RATE_HZ)
    craft = Hexarotor(vehicle.start, wind=(*mission.course.wind, 0))
    aircraft = Aircraft(craft, Limits.of(vehicle), Faults())
    preflight = check_preflight(flown, time_team(flown, same), 0, planner)
    supervisor = Supervisor(RouteMode(preflight, aircraft, 0.0, loop.submit, planner=planner))
    loop.run([(aircraft, supervisor)], 90, lambda: event(round(loop.now, 3), supervisor))
    times, places = aircraft.recording
    return result, same.routes[0].flight_seconds, times, places, np.gradient(places, times, axis=0)


def pausing(now, supervisor):
    if now == 3:
        supervisor.pause()
    elif now == 6:
        supervisor.resume(now)


def walling(mission):
    changed = kind_of(mission.replace(world=world_of(WALL))).as_flown(plan(mission, threads=1))[0]

    def event(now, supervisor):
        if now == 1:
            checker = CollisionChecker(changed.world, changed.vehicles[0])
            supervisor.mode.change(now, changed, checker)

    return event


def test_the_top_is_reached_when_planned_and_the_flight_takes_its_stated_time():
    result, stated, times, places, velocities = fly(RIDGE)
    # On a slope of 1 in 2, a metre up takes 2 s, and 0.5 s more for the two metres along.
    assert velocities[:, 2].max() == pytest.approx(1 / 2.5, abs=0.04)
    assert velocities[:, 2].min() == pytest.approx(-1 / 1.5, abs=0.1)
    assert 0 < times[(places[:, 0] > 20).argmax()] - result.routes[0].visits[0].time < 1.5
    arrival = times[(np.linalg.norm(places - places[-1], axis=1) < 0.05).argmax()]
    assert stated == pytest.approx(arrival, rel=0.02)


@pytest.mark.parametrize("trouble", ["pause", "wall"])
def test_the_climb_and_descent_are_kept_after_a_pause_or_a_replan(trouble):
    *_, places, velocities = fly(RIDGE, pausing if trouble == "pause" else walling(RIDGE), quick)
    assert velocities[:, 2].min() > -1 and velocities[:, 2].max() < 0.5
    assert places[:, 2].max() > 10.9 and places[-1] == pytest.approx((38, 10, 5), abs=0.3)
    assert (shapely.LineString(places[:, :2]).distance(WALL) > 0.4) == (trouble == "wall")


@pytest.mark.parametrize("trouble", [None, "pause", "wall"])
def test_each_cell_is_crossed_at_its_own_speed_plus_the_wind(trouble):
    event = walling(BELT) if trouble == "wall" else pausing if trouble else lambda *_: None
    *_, places, velocities = fly(BELT, event, quick)
    airspeeds = np.linalg.norm(velocities - (0.5, 0, 0), axis=1)
    assert airspeeds[abs(places[:, 0] - 28) < 3.5] == pytest.approx(1.5, abs=0.15)
    assert airspeeds.max() == pytest.approx(4, rel=0.1)
