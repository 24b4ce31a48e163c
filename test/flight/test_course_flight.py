import numpy as np
import pytest

from orienteering_planner import InputError, InvalidPlanError, Mission, NoPlanError, plan, verify
from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.flight.planning.terrain import as_orienteering
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker

X, Y = np.meshgrid(np.arange(20) + 0.5, np.arange(12) + 0.5)
SPEEDS = np.select([(X == 10.5) & (Y < 8), X < 4], [0, 1], 4)
TARGETS = [
    {"position": (15, 9), "dwell": 1},
    {"position": (6, 10), "radius": 1},
    {"position": (19, 11)},
]


def mission_of(targets=TARGETS, world=None, **course):
    usual = {"start": (1, 1), "finish": (19, 1), "bounds": [[0, 0], [20, 12]], "resolution": 0.5}
    return Mission(kind="course", course=usual | course, targets=targets, world=world)


@pytest.mark.parametrize(
    "mission",
    [
        mission_of(speeds=SPEEDS, wind=(0.3, 0.5), radius=0.3, order="fixed"),
        mission_of(elevation=np.sin(X / 3) + Y / 4, altitude=2, radius=0.3),
        mission_of([], finish=None),
    ],
)
def test_the_equivalent_plan_is_valid_and_goes_the_same_way(mission):
    result = plan(mission)
    flown, same = as_orienteering(mission, result)
    verify(flown, same)
    assert same.routes[0].flight_seconds == same.duration >= result.duration
    assert same.routes[0].length == result.routes[0].length
    assert set(map(tuple, result.routes[0].path)) <= set(map(tuple, same.routes[0].path))


@pytest.mark.parametrize("world", [None, {"map": {"blocked": X < 0, "resolution": 1}}])
def test_the_walls_of_the_speeds_are_in_the_flown_world(world):
    walled, open_ground = mission_of([], world, speeds=SPEEDS), mission_of([])
    flown, _ = as_orienteering(walled, plan(walled))
    with pytest.raises(InvalidPlanError) as caught:
        verify(flown, as_orienteering(open_ground, plan(open_ground))[1])
    assert any("hits" in problem for problem in caught.value.problems)


def test_the_flown_world_has_no_way_round_a_wall_that_ends_at_the_bounds():
    wall = {"obstacles": [{"polygon": [[10, 0], [11, 0], [11, 8], [10, 8]]}]}
    mission = mission_of([], wall, radius=0.3)
    flown, _ = as_orienteering(mission, plan(mission))
    checker = CollisionChecker(flown.world, flown.vehicles[0])
    for y, is_blocked in (0, False), (-0.3, True):
        assert checker.blocked(np.array([[1, 1, 0], [1, y, 0], [9, y, 0.0]])).any() == is_blocked


def test_an_airframe_that_would_touch_the_hillside_is_refused():
    mission = mission_of(elevation=X, altitude=0.4, radius=0.5)
    with pytest.raises(InputError, match=r"course\.altitude"):
        as_orienteering(mission, plan(mission))


def test_a_flyable_score_plan_leaves_time_for_speeding_up_and_braking():
    limit = plan(mission_of()).duration + 0.1
    mission = mission_of(order="score", time_limit=limit)
    ideal, flyable = plan(mission), plan(mission, flyable=True)
    assert 0 < flyable.reward < ideal.reward == 3
    assert not flyable.optimal
    ((_, scheduled),) = time_team(*as_orienteering(mission, flyable))
    assert scheduled.trajectory.duration <= limit
    with pytest.raises(NoPlanError, match="speeding up and braking"):
        plan(mission_of(time_limit=limit), flyable=True)


def test_over_a_hillside_a_change_in_flight_is_taken():
    """A new obstacle on the route, once refused as if it were the ground, would be flown into."""
    hill = {"elevation": X / 2, "altitude": 2}
    result = plan(mission_of([{"id": "flag", "position": (4, 1)}], **hill))
    wall = {"obstacles": [{"polygon": [[10, 0], [11, 0], [11, 8], [10, 8]]}]}
    changed = mission_of([{"id": "flag", "position": (16, 1)}], wall, **hill)
    flown, same = as_orienteering(changed, result)
    assert CollisionChecker(flown.world, flown.vehicles[0]).blocked(same.routes[0].path).any()
    assert flown.targets[0].position == pytest.approx((16, 1, 16 / 2 + 2))
