"""Paths are built from closed-form arcs, so that no planner's code vouches for the verifier."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import (
    InputError,
    InvalidPlanError,
    Mission,
    Plan,
    Route,
    Visit,
    from_matrix,
    verify,
)

SPEED, RADIUS = 2.0, 5.0
UTM = complex(5e5, 5e6)


def drive(pieces, radius=RADIUS, step=0.05, origin=0j, heading=0.0, climb=0.0):
    """Points, distances flown and last heading, for pieces (side, length); side 0 is straight."""
    points, flown = [0j], [0.0]
    for side, length in pieces:
        start, before = points[-1], flown[-1]
        count = math.ceil(length / radius / step) if side else 1
        for along in np.linspace(0, length, count + 1)[1:]:
            chord = 2 * radius * math.sin(along / radius / 2) if side else along
            points.append(start + chord * cmath.exp(1j * (heading + side * along / radius / 2)))
            flown.append(before + along)
        heading += side * length / radius
    points, flown = np.array(points) + origin, np.array(flown)
    path = np.column_stack([points.real, points.imag, climb * flown])
    return path, flown * math.hypot(1, climb), heading


def plan_along(path, flown=None):
    path = np.array(path, float)
    if flown is None:
        flown = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    return Plan((Route("uav1", flown[-1], (), path, flown / SPEED),), 0, flown[-1] / SPEED)


def mission_for(plan, **vehicle):
    route = plan.routes[0]
    usual = {"start": route.path[0], "end": route.path[-1], "budget": route.length}
    return Mission(vehicles=[{**usual, "speed": SPEED, "turn_radius": RADIUS, **vehicle}])


def with_route(plan, **changes):
    return replace(plan, routes=(replace(plan.routes[0], **changes),))


def problems(mission, plan):
    try:
        verify(mission, plan)
    except InvalidPlanError as error:
        return error.problems
    return ()


def assert_rejected(mission, plan, reason):
    found = problems(mission, plan)
    assert any(reason in problem for problem in found), found


PIECES = st.lists(
    st.tuples(
        st.sampled_from([-1, 0, 1]),
        st.floats(1e-100, 6) | st.sampled_from([0, 1e-12, 1e-9, 1e-6, 1e-4]),
    ),
    max_size=10,
)
SETTINGS = {
    "radius": st.sampled_from([0.01, 1, 5, 300]),
    "step": st.sampled_from([0.003, 0.05, 0.2]),
    "origin": st.sampled_from([0j, UTM]),
    "heading": st.floats(-20, 20),
    "climb": st.sampled_from([0, 0.5, -3]),
}


@settings(max_examples=400)
@given(PIECES, st.fixed_dictionaries(SETTINGS))
def test_every_flyable_path_passes_with_nothing_to_spare(pieces, how):
    path, flown, last = drive([(side, turn * how["radius"]) for side, turn in pieces], **how)
    plan = plan_along(path, flown)
    headings = {"start_heading": how["heading"], "end_heading": last}
    mission = mission_for(plan, turn_radius=how["radius"], endurance=plan.duration, **headings)
    assert problems(mission, plan) == ()


@given(PIECES, st.sampled_from([-1, 1]), st.fixed_dictionaries(SETTINGS))
def test_a_radius_one_percent_too_tight_fails(pieces, side, how):
    pieces = [(s, turn * how["radius"]) for s, turn in [*pieces, (side, 0.5), (0, 3)]]
    plan = plan_along(*drive(pieces, **how)[:2])
    assert_rejected(mission_for(plan, turn_radius=1.01 * how["radius"]), plan, "turns tighter")


@pytest.mark.parametrize(
    "corner",
    [
        [[100, 0, 0]],
        [[100, 0, 0]] * 500,
        [[100, 0, z] for z in range(50)],
        [[100 + 1e-7 * math.sin(a), 1e-7 * (1 - math.cos(a)), 0] for a in np.linspace(0, 1.57, 99)],
    ],
    ids=["bare", "repeated", "climbed", "tiny arc"],
)
def test_a_sharp_corner_cannot_be_hidden(corner):
    plan = plan_along([[0, 0, 0], *corner, [100, 100, 0]])
    assert_rejected(mission_for(plan), plan, "turns tighter")
    assert problems(mission_for(plan, turn_radius=0), plan) == ()


def test_a_reversal_is_a_corner():
    plan = plan_along([[0, 0, 0], [100, 0, 0], [0, 0, 0]])
    assert_rejected(mission_for(plan), plan, "turns tighter")


@pytest.mark.parametrize("name", ["start_heading", "end_heading"])
def test_headings_bind_only_a_vehicle_with_a_turn_radius(name):
    plan = plan_along([[0, 0, 0], [100, 0, 0]])
    (problem,) = problems(mission_for(plan, budget=200, **{name: 0.3}), plan)
    assert name in problem
    assert problems(mission_for(plan, **{name: 6 * math.pi}), plan) == ()
    assert problems(mission_for(plan, turn_radius=0, **{name: 0.3}), plan) == ()


def test_a_vehicle_that_stays_put_cannot_change_heading():
    plan = plan_along([[3, 4, 0]])
    assert problems(mission_for(plan, start_heading=1), plan) == ()
    assert problems(mission_for(plan, start_heading=1, end_heading=1 - math.tau), plan) == ()
    assert_rejected(mission_for(plan, start_heading=1, end_heading=2), plan, "end_heading")


@pytest.mark.parametrize("limit", ["budget", "endurance"])
def test_stating_the_chords_does_not_get_the_arcs_past_the_battery(limit):
    path, flown, _ = drive([(1, 30), (-1, 30)])
    lie = plan_along(path)
    between = (lie.routes[0].length + flown[-1]) / 2
    mission = mission_for(
        lie, **{"budget": None, limit: between / (1 if limit == "budget" else SPEED)}
    )
    assert_rejected(mission, lie, f"over its {limit}")


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_the_stated_length_must_fit_the_path(factor):
    plan = plan_along(*drive([(1, 10), (0, 100)])[:2])
    wrong = with_route(plan, length=plan.routes[0].length * factor)
    assert_rejected(mission_for(plan, budget=999), wrong, "states a length")


def survey(**vehicle):
    """Out 10 m, a hover of 3 s shared by two targets, 10 m more past a third, and back."""
    mission = Mission(
        vehicles=[{"start": [0, 0], "budget": 40, "endurance": 23, "speed": SPEED, **vehicle}],
        targets=[
            {"id": "a", "position": [10, 0], "reward": 4e8, "dwell": 1},
            {"id": "b", "position": [10, 1], "radius": 1, "dwell": 2, "required": True},
            {"id": "c", "position": [20, 3, 4], "radius": 5},
            {"id": "far", "position": [99, 99]},
        ],
        sensing_margin=0.5,
    )
    visits = (
        Visit("a", (10, 0, 0), 0, 5),
        Visit("b", (10, 0, 0), 0, 6),
        Visit("c", (20, 0, 0), 0, 13),
    )
    path = np.array([[x, 0, 0] for x in (0, 10, 10, 20, 0)], float)
    route = Route("uav1", 40, visits, path, np.array([0, 5, 8, 13, 23.0]))
    return mission, Plan((route,), 4e8 + 2, 23, bound=4e8 + 2)


def test_the_survey_is_valid():
    assert problems(*survey()) == ()
    assert problems(*survey(end="free", budget=50, endurance=99, reserve=0.2)) == ()


@pytest.mark.parametrize(
    ("vehicle", "reason"),
    [
        ({"budget": 40 - 1e-6}, "over its budget of"),
        ({"reserve": 0.01, "endurance": 99}, "over its budget less the reserve"),
        ({"endurance": 22.9}, "over its endurance"),
        ({"speed": 1.999, "endurance": 99}, "exceeds its speed"),
        ({"start": [0, 0, 0.001], "end": [0, 0]}, "not at its start"),
        ({"end": [0.001, 0]}, "not at its end"),
        ({"name": "other"}, "should be for 'other'"),
    ],
)
def test_a_route_that_breaks_its_vehicle(vehicle, reason):
    (problem,) = problems(*survey(**vehicle))
    assert reason in problem


@pytest.mark.parametrize(
    ("row", "change", "reason"),
    [
        (2, {"radius": 4.99}, "outside its radius"),
        (0, {"dwell": 1.1}, "less than the dwell of 3.1"),
        (2, {"dwell": 0.1}, "stays 0 s at 'c'"),
        (3, {"required": True}, "required target 'far'"),
        (2, {"reward": 2}, "states a reward"),
        (2, {"id": "renamed"}, "not a target"),
    ],
)
def test_a_route_that_breaks_a_target(row, change, reason):
    mission, plan = survey()
    targets = [t.replace(**change) if n == row else t for n, t in enumerate(mission.targets)]
    assert_rejected(mission.replace(targets=targets), plan, reason)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda a, b, c: (c, a, b), "out of order"),
        (lambda a, b, c: (a, b, c, c), "visited 2 times"),
        (lambda a, b, c: (a, b, replace(c, position=(20, 1, 1))), "is not on its path"),
        (lambda a, b, c: (a, b, replace(c, time=12)), "at the stated time"),
        (lambda a, b, c: (a, b, replace(c, heading=math.nan)), "not finite"),
    ],
)
def test_broken_visits(change, reason):
    mission, plan = survey()
    assert_rejected(mission, with_route(plan, visits=change(*plan.routes[0].visits)), reason)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"path": np.full((5, 3), np.nan)}, "not finite"),
        ({"path": np.full((5, 3), 1e300)}, "not finite"),
        ({"length": math.nan}, "not finite"),
        ({"length": 39}, "states a length"),
        ({"path": np.zeros((0, 3))}, "one or more points"),
        ({"times": np.zeros(4)}, "one time for each point"),
        ({"times": np.array([0, 8, 5, 13, 23.0])}, "never decrease"),
        ({"times": np.array([-9, 5, 8, 13, 23.0])}, "start at 0"),
    ],
)
def test_broken_routes(change, reason):
    mission, plan = survey()
    assert_rejected(mission, with_route(plan, **change), reason)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"reward": math.nan}, "states a reward"),
        ({"duration": 20}, "states a duration"),
        ({"bound": 4e8 + 1}, "bound"),
        ({"bound": math.nan}, "bound"),
        ({"routes": ()}, "one route for each vehicle"),
        ({"kind": "tether"}, "kind"),
    ],
)
def test_broken_totals(change, reason):
    mission, plan = survey()
    assert_rejected(mission, replace(plan, **change), reason)


def test_two_vehicles_cannot_share_a_target():
    mission, plan = survey()
    team = mission.replace(vehicles=[*mission.vehicles, mission.vehicles[0].replace(name="twin")])
    routes = (*plan.routes, replace(plan.routes[0], vehicle="twin"))
    assert_rejected(team, replace(plan, routes=routes), "'a' is visited 2 times")


def test_all_problems_are_listed():
    mission, plan = survey(budget=30, end=[1, 1])
    assert len(problems(mission, replace(plan, reward=0))) == 3


def test_swapped_arguments_are_explained():
    with pytest.raises(InputError, match="a Mission and a Plan"):
        verify(*reversed(survey()))


def table_case(nodes, flown, positions=((0, 0), (70, 0), (0, 90)), **options):
    costs = [[0, 1, math.inf], [8, 0, 2], [4, 16, 0]]
    mission = from_matrix(costs, [0, 1, 1], positions=positions, **{"budget": 7, **options})
    path, times = np.array([(*positions[node], 0) for node in nodes], float), np.array(flown) / 4
    visits = tuple(
        Visit(str(n), tuple(p), 0, t) for n, p, t in zip(nodes, path, times, strict=True) if n
    )
    return mission, Plan((Route("uav1", flown[-1], visits, path, times),), len(visits), times[-1])


def test_a_table_gives_the_length_whatever_the_drawing():
    assert problems(*table_case([0, 1, 2, 0], [0, 1, 3, 7])) == ()
    assert problems(*table_case([0, 1, 2, 0], [0, 1, 3, 7], positions=[(0, 0)] * 3)) == ()
    assert problems(*table_case([0, 1, 2], [0, 1, 3], end="free")) == ()
    assert problems(*table_case([0], [0])) == ()


def test_broken_routes_on_a_table():
    assert_rejected(*table_case([0, 1, 0], [0, 1, 2]), "flies 9 m, over its budget")
    assert_rejected(*table_case([0, 2, 0], [0, 1, 5]), "which the costs forbid")
    assert_rejected(*table_case([0, 1, 2, 0], [0, 1, 2, 7]), "exceeds its speed")
    assert_rejected(*table_case([0, 1, 0, 2, 0], [0, 1, 2, 3, 7]), "just its start")
