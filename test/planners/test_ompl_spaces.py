"""Planning in a user's own OMPL state space, with their own validity check."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, NoPlanError, Stop, Target, Vehicle, plan
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.roadmaps.ompl_motion import Motions
from orienteering_planner.planners.roadmaps.ompl_space import OmplRoadmap

base = pytest.importorskip("ompl.base")


def bounded(space, size=2, half=20):
    bounds = base.RealVectorBounds(size)
    bounds.setLow(-half)
    bounds.setHigh(half)
    space.setBounds(bounds)
    return space


def car():
    return bounded(base.ReedsSheppStateSpace(2.0))


def with_unbounded_part():
    return base.CompoundStateSpace([car(), base.RealVectorStateSpace(1)], [1, 1])


def distance(space, a, b):
    states = space.allocState(), space.allocState()
    for state, reals in zip(states, (a, b), strict=True):
        state.setXY(*reals[:2])
        state.setYaw(reals[2])
    return space.distance(*states)


def solved(mission, space, is_valid=None, iterations=60, **options):
    roadmap = OmplRoadmap(space, is_valid, samples=100)
    return plan(mission, roadmap=roadmap, stop=Stop(iterations=iterations), **options)


def crossing(**changes):
    vehicle = Vehicle(start=(-10, 0), end=(10, 0), budget=60)
    return Mission(vehicles=[vehicle], targets=[]).replace(**changes)


def outside_disc(state):
    return math.hypot(state.getX(), state.getY()) >= 5


POSES = st.tuples(st.floats(-8, 8), st.floats(-8, 8), st.floats(-3.14, 3.14))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(POSES, POSES)
def test_a_traced_motion_is_as_long_as_ompl_says_cusps_included(a, b):
    trace = Motions(OmplRoadmap(car()), None, 0.0).trace(a, b)
    assert trace.length == pytest.approx(distance(car(), a, b), rel=2e-3, abs=1e-4)


def test_a_car_reverses_to_park():
    vehicle = Vehicle(start=(0, 0), end=(0, 1), start_heading=0, end_heading=0, budget=8)
    route = solved(Mission(vehicles=[vehicle]), car()).routes[0]
    assert route.length == pytest.approx(distance(car(), (0, 0, 0), (0, 1, 0)), rel=2e-3)
    steps = np.diff(route.path, axis=0)
    assert ((steps[1:] * steps[:-1]).sum(axis=1) < 0).any()


@pytest.mark.parametrize("kind", ["ReedsSheppStateSpace", "DubinsStateSpace"])
def test_legs_join_the_visits_states(kind):
    """A route that changed its heading at a visit would be shorter than OMPL's distances."""
    space = bounded(getattr(base, kind)(2.0))
    vehicle = Vehicle(start=(0, 0), start_heading=1, end_heading=-2, budget=70)
    targets = [Target(position=p) for p in ((6, 0), (6, 2), (-3, 5), (0, -7))]
    route = solved(Mission(vehicles=[vehicle], targets=targets), space).routes[0]
    states = [(0, 0, 1), *((*v.position[:2], v.heading) for v in route.visits), (0, 0, -2)]
    assert len(route.visits) == 4
    total = sum(distance(space, a, b) for a, b in pairwise(states))
    assert route.length == pytest.approx(total, rel=2e-3)


@pytest.mark.parametrize("make", [car, lambda: bounded(base.SE2StateSpace())])
def test_the_check_forbids_what_no_world_has(make):
    accepted, space = set(), make()

    def is_valid(state):
        return outside_disc(state) and not accepted.add((state.getX(), state.getY()))

    targets = [Target(id="in", position=(1, 0)), Target(id="rim", position=(0, 4), radius=2)]
    result = solved(crossing(targets=targets), space, is_valid)
    route = result.routes[0]
    assert (result.reward, result.unreachable) == (1, ("in",))
    assert set(map(tuple, route.path[:, :2].tolist())) <= accepted
    steps = np.linalg.norm(np.diff(route.path, axis=0), axis=1)
    assert steps.max() <= space.getLongestValidSegmentLength() * (1 + 1e-6)
    shortest = 2 * math.sqrt(75) + 5 * math.pi / 3
    assert 0.999 * shortest < route.length < 1.08 * shortest


def test_a_team_obeys_both_the_world_and_the_check():
    wall = Obstacle(polygon=((-0.001, 0), (0.001, 0), (0.001, 25), (-0.001, 25)))
    small = Vehicle(start=(-10, 3), budget=75)
    mission = Mission(
        vehicles=[small, small.replace(radius=0.5, end="free", budget=8)],
        targets=[Target(position=(10, 3), radius=1, dwell=2), Target(position=(-15, 8))],
        world=World(obstacles=[wall]),
    )
    result = solved(mission, car(), outside_disc)
    assert result.reward == 2
    assert result.routes[0].path[:, 1].min() < -4.9
    assert min(np.hypot(*route.path[:, :2].T).min() for route in result.routes) >= 5


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (lambda: bounded(base.SE3StateSpace(), 3), lambda s: (s.getX(), s.getZ())),
        (lambda: bounded(base.RealVectorStateSpace(3), 3), lambda s: (s[0], s[2])),
        (lambda: bounded(base.RealVectorStateSpace(5), 5), lambda s: (s[0], s[2])),
    ],
    ids=["SE(3)", "R^3", "R^5"],
)
def test_climbs_over_a_ridge(make, read):
    def is_valid(state):
        x, z = read(state)
        return abs(x) > 2 or z > 6

    route = solved(crossing(targets=[Target(position=(8, 0, 2))]), make(), is_valid).routes[0]
    assert len(route.visits) == 1
    assert route.path[np.abs(route.path[:, 0]) <= 2, 2].min() > 6


def test_a_vehicle_with_a_free_end_may_stay_where_it_is():
    vehicle = Vehicle(start=(0, 0), end="free", budget=1)
    result = solved(Mission(vehicles=[vehicle], targets=[Target(position=(9, 0))]), car(), None, 1)
    assert result.routes[0].path.tolist() == [[0, 0, 0]]


def test_one_seed_gives_one_plan():
    first, second = (solved(crossing(), car(), outside_disc, 3, seed=5) for _ in range(2))
    assert np.array_equal(first.routes[0].path, second.routes[0].path)


@pytest.mark.parametrize("calls", [0, 2000])
def test_an_error_in_the_check_reaches_the_caller(calls, capfd):
    """The later call comes through OMPL's own motion check."""
    left = iter(range(calls, -1, -1))
    with pytest.raises(ZeroDivisionError):
        solved(crossing(), car(), lambda _: 1 / next(left))
    assert capfd.readouterr() == ("", "")


def test_cancelling_ends_the_work():
    with pytest.raises(NoPlanError, match="cancelled"):
        plan(crossing(), roadmap=OmplRoadmap(car(), samples=50_000), stop=Stop(cancel=lambda: True))


@pytest.mark.parametrize(
    ("is_valid", "message"),
    [(lambda _: False, "start of vehicle 'uav1'"), (lambda s: abs(s.getX()) > 2, "no path")],
)
def test_a_blocked_vehicle_is_named(is_valid, message):
    with pytest.raises(NoPlanError, match=message):
        solved(crossing(), bounded(base.SE2StateSpace()), is_valid, 1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: OmplRoadmap("se2"), "OMPL state space"),
        (lambda: OmplRoadmap(base.SE2StateSpace()), "setBounds"),
        (lambda: OmplRoadmap(base.SO3StateSpace()), "x and y"),
        (lambda: OmplRoadmap(base.TimeStateSpace()), "TimeStateSpace"),
        (lambda: OmplRoadmap(car(), True), "is_valid"),
        (lambda: OmplRoadmap(car(), dimensions=3), "should be 2"),
        (lambda: OmplRoadmap(car(), samples=0), "samples"),
        (lambda: solved(crossing(), with_unbounded_part()), "cannot set it up"),
        (lambda: plan(crossing(), roadmap=car()), "OmplRoadmap"),
    ],
)
def test_refuses_bad_roadmaps(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("change", "message"), [({"turn_radius": 2}, "set it to 0"), ({"end": (1, 1, 1)}, "one height")]
)
def test_refuses_vehicles_that_the_space_cannot_move(change, message):
    with pytest.raises(InputError, match=message):
        solved(crossing(vehicles=[crossing().vehicles[0].replace(**change)]), car())
