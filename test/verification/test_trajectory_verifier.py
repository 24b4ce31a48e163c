"""Trajectories are integrated here from their jerks, so that no planner's code vouches for them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import InvalidPlanError, Mission, Plan, Route, Stop, Visit, plan, verify
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.planned import with_trajectory

STILL = np.zeros(3)


def integrate(pieces, start=STILL):
    """The table of pieces (seconds, jerk)."""
    rows = [np.concatenate([[0.0], start, STILL, STILL])]
    for h, jerk in pieces:
        t, p, v, a, j = rows[-1][0], *rows[-1][1:].reshape(3, 3), np.array(jerk, float)
        moved = p + v * h + a * h**2 / 2 + j * h**3 / 6
        rows.append(np.concatenate([[t + h], moved, v + a * h + j * h**2 / 2, a + j * h]))
    return np.array(rows)


def hop(step, h=1.0):
    """From rest to rest in 4 h. It peaks at a speed of step / 2h, in the middle of a piece."""
    jerk = np.array(step, float) / (2 * h**3)
    return [(h, jerk), (2 * h, -jerk), (h, jerk)]


def wait(seconds):
    return [(seconds, STILL)]


def route_of(*moves, start=STILL, name="uav1"):
    table = integrate([piece for move in moves for piece in move], start)
    rows = np.append(0, np.cumsum([len(move) for move in moves])).astype(int)
    path = table[rows, 1:4].round(9)
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    return Route(name, length, (), path, table[rows, 0], trajectory=table)


def problems(routes, vehicle=None, ends=None, **keys):
    routes = (routes,) if isinstance(routes, Route) else tuple(routes)
    usual = {"endurance": 1000, "speed": 10, "max_acceleration": 10} | (vehicle or {})
    team = [{"start": r.path[0], "end": ends or r.path[-1], **usual} for r in routes]
    reward = sum(len(route.visits) for route in routes)
    try:
        verify(
            Mission(vehicles=team, **keys), Plan(routes, reward, max(r.duration for r in routes))
        )
    except InvalidPlanError as error:
        return " | ".join(error.problems)
    return ""


def changed(route, row, column, by):
    table = route.trajectory.copy()
    table[row, column] += by
    return replace(route, trajectory=table)


LEG = route_of(hop([8, 0, 0]))


@pytest.mark.parametrize(
    ("key", "step", "peak"),
    [
        ("speed", [8, 0, 0], 4),
        ("max_acceleration", [0, 8, 0], 4),
        ("max_jerk", [8, 0, 0], 4),
        ("max_climb", [3, 0, 4], 2),
        ("max_descent", [3, 0, -4], 2),
    ],
)
def test_each_limit_is_held_exactly_even_between_rows(key, step, peak):
    route = route_of(hop(step))
    assert problems(route, {key: peak}) == ""
    assert f"its {key} of" in problems(route, {key: peak * 0.99999})


@given(st.lists(st.tuples(*[st.floats(-3, 3)] * 3), min_size=2, max_size=2), st.floats(0.1, 1.9))
def test_the_top_speed_of_a_curve_is_found(steps, lag):
    """Two hops overlap, and the judge is a fine sampling."""
    knots = np.unique(np.add.outer([0, lag], [0, 1, 3, 4]).round(9))

    def jerk(t):
        signs = [np.select([s < 0, s < 1, s < 3, s < 4], [0, 1, -1, 1]) for s in (t, t - lag)]
        return np.dot(signs, np.array(steps) + np.eye(3)[:2] * 4) / 2

    table = integrate([(b - a, jerk((a + b) / 2)) for a, b in pairwise(knots)])
    shares = np.linspace(0, 1, 2001)[:, None, None]
    h, a = np.diff(knots)[:, None], table[:, 7:]
    fine = table[:-1, 4:7] + shares * h * (a[:-1] + shares * np.diff(a, axis=0) / 2)
    top = np.linalg.norm(fine, axis=2).max()
    route = Route("uav1", 0, (), table[:, 1:4], table[:, 0], trajectory=table)
    assert "exceeds its speed" not in problems(route, {"speed": top})
    assert "exceeds its speed" in problems(route, {"speed": top * 0.9999})


@pytest.mark.parametrize(
    ("route", "reason"),
    [
        (replace(LEG, trajectory=LEG.trajectory[:, :9]), "rows of ten"),
        (replace(LEG, trajectory=LEG.trajectory[:0]), "rows of ten"),
        (changed(LEG, 1, 5, np.nan), "not finite"),
        (changed(LEG, 1, 7, 1e140), "not finite"),
        (changed(LEG, 0, 0, 0.5), "start at 0"),
        (changed(LEG, 1, 0, 2), "start at 0 and rise"),
        (changed(LEG, 0, 4, 0.01), "does not begin at rest"),
        (changed(LEG, -1, 9, 0.01), "does not end at rest"),
        *((changed(LEG, 2, column, 1e-3), "jumps at 3 s") for column in (2, 4)),
        (changed(LEG, slice(None), 2, 0.01), "trajectory begins at"),
        (replace(LEG, trajectory=integrate(hop([8.01, 0, 0]))), "trajectory ends at"),
        (replace(LEG, times=LEG.times * 0.9), "trajectory lasts 4 s"),
        (replace(LEG, flight_seconds=3.5), "states 3.5 flight_seconds"),
        (replace(LEG, flight_seconds=np.nan), "flight_seconds should be finite"),
        (replace(LEG, path=np.outer([0, 4, 8], [1, 0, 0]), times=np.array([0, 1.9, 4])), "time of"),
        (replace(LEG, trajectory=integrate(hop([4, 0.2, 0], 0.5) + hop([4, -0.2, 0], 0.5))), "off"),
    ],
)
def test_a_corrupted_trajectory_is_refused(route, reason):
    assert reason in problems(route, {"max_jerk": 50})


@pytest.mark.parametrize(("vehicle", "keys"), [({}, {"flyable": True}), ({"max_climb": 3}, {})])
def test_a_flyable_mission_needs_a_trajectory(vehicle, keys):
    assert problems(LEG, vehicle, **keys) == ""
    assert "has no trajectory" in problems(replace(LEG, trajectory=None), vehicle, **keys)


def test_a_dwell_is_a_hover():
    route = route_of(hop([8, 0, 0]), wait(8), hop([0, 8, 0]))
    route = replace(route, visits=(Visit("a", (8, 0, 0), 0, 4),))
    targets = [{"id": "a", "position": [8, 0], "dwell": 8}]
    assert problems(route, targets=targets) == ""
    restless = integrate(hop([8, 0, 0]) + hop([0, 0, 0.1]) + hop([0, 0, -0.1]) + hop([0, 8, 0]))
    assert "should hover" in problems(replace(route, trajectory=restless), targets=targets)


def test_the_budget_holds_for_the_trajectory():
    dithering = hop([6, 0, 0]) + hop([-2, 0, 0]) + hop([4, 0, 0])
    assert problems(route_of(dithering), {"budget": 12}) == ""
    assert "trajectory is 12 m long" in problems(route_of(dithering), {"budget": 10})


def test_only_a_wait_on_the_ground_is_free():
    route = route_of(wait(50), hop([0, 0, 2]), hop([8, 0, 0]))
    for own in route, replace(route, flight_seconds=8), replace(route, trajectory=None):
        assert problems(own, {"takeoff": 2, "endurance": 8}) == ""
        assert "over its endurance" in problems(own, {"takeoff": 2, "endurance": 7.99})
    assert "over its endurance" in problems(route, {"endurance": 57})
    stated = replace(route, flight_seconds=8.05)
    assert "over its endurance" in problems(stated, {"takeoff": 2, "endurance": 8})


@pytest.mark.parametrize("name", ["takeoff", "landing"])
def test_a_column_is_upright_and_slow(name):
    def flight(*column):
        up, down = [hop(step) for step in column], [hop(-np.array(s)) for s in column[::-1]]
        return route_of(*up, hop([8, 0, 8]), hop([8, 0, -8]), *down)

    route = flight([0, 0, 4])
    assert problems(route, {name: 4, f"{name}_speed": 2}) == ""
    assert f"its {name}_speed of 1.99" in problems(route, {name: 4, f"{name}_speed": 1.99})
    assert f"its {name}_speed of 1 m/s" in problems(route, {name: 4})
    in_steps, both = flight([0, 0, 2], [0, 0, 2]), {"takeoff": 4, "landing": 4}
    assert problems(in_steps, both, world={"floor": 4}) == ""
    assert "below the floor" in problems(in_steps, {name: 4}, world={"floor": 4})
    leaning = flight([0.1, 0, 1], [-0.1, 0, 1]).trajectory
    route = replace(flight([0, 0, 1], [0, 0, 1]), trajectory=leaning)
    assert f"trajectory lacks the vertical {name}" in problems(route, {name: 2})


@pytest.mark.parametrize("radius", [0, 0.5])
def test_the_trajectory_is_itself_clear_of_the_world(radius):
    swerving = replace(LEG, trajectory=integrate(hop([4, 0.1, 0], 0.5) + hop([4, -0.1, 0], 0.5)))
    for gap, reason in (0.1, ""), (0.09, "uav1: its trajectory hits"):
        wall = [[2, radius + gap], [6, radius + gap], [6, 5], [2, 5]]
        found = problems(swerving, {"radius": radius}, world={"obstacles": [{"polygon": wall}]})
        assert found.startswith(reason) and bool(found) == bool(reason)


@given(st.floats(0, 6), st.floats(0.5, 3), st.floats(0, 2))
def test_the_separation_is_that_of_the_trajectories(delay, h, rise):
    one = route_of(hop([20, 0, 0], 1.5), start=np.array([-12.0, 0, 0]))
    start = np.array([0, -4.0, rise])
    other = route_of(wait(delay + 0.1), hop([0, 8, 0], h), start=start, name="uav2")

    def share(t):
        return (
            sum(w * np.clip(t - k, 0, None) ** 3 for k, w in ((0, 1), (1, -2), (3, 2), (4, -1)))
            / 12
        )

    t = np.linspace(0, 20, 40001)
    least = np.sqrt((20 * share(t / 1.5) - 12) ** 2 + (8 * share((t - delay - 0.1) / h) - 4) ** 2)
    least = np.hypot(least, rise).min()
    vehicle = {"max_acceleration": 20, "max_jerk": 40}
    assert problems([one, other], vehicle, separation=max(least - 0.003, 0)) == ""
    assert "within the separation" in problems([one, other], vehicle, separation=least + 0.005)


def landings(*places):
    """Each comes from its own start, and lands at its place."""
    return [
        route_of(
            hop([x, -8 * n, 0], 2),
            hop([0, 0, z - 2], 2),
            start=np.array([0, 8 * n, 2.0]),
            name=f"uav{n}",
        )
        for n, (x, z) in enumerate(places, 1)
    ]


def test_a_vehicle_may_land_beside_a_shared_pad():
    def found(*places, landing=1):
        return problems(landings(*places), {"landing": landing}, ends=(0, 0, 0))

    assert found((0, 0), (4.2, 0)) == ""
    assert "within 4.243 m" in found((0, 0), (4.3, 0))
    assert "land on each other" in found((0, 0), (0.5, 0))
    assert "not level" in found((0, 0), (3, 0.1))
    assert "not at its end" in found((0, 0), (3, 0), landing=0)
    assert "not at its end" in found((3, 0))


@pytest.mark.parametrize(
    "vehicle",
    [
        {"takeoff": 5, "landing": 5},
        {"turn_radius": 6, "end": "free", "start_heading": 1},
        {"turn_radius": 40, "speed": 15, "end_heading": 2, "budget": 2000},
        {"start": [5e5, 5e6, 0], "max_acceleration": 9, "max_jerk": 4, "budget": 5000},
    ],
)
def test_what_the_timer_makes_of_a_plan_is_valid(vehicle):
    vehicle = {"start": [0, 0, 0], "speed": 8, "budget": 500} | vehicle
    places = np.random.default_rng(1).uniform(
        [0, 0, 5], [vehicle["budget"] / 5] * 2 + [20], (15, 3)
    )
    targets = [
        {"position": place + vehicle["start"], "dwell": 2.0 * (row % 4 == 0)}
        for row, place in enumerate(places)
    ]
    mission = Mission(vehicles=[vehicle], targets=targets)
    found, own = plan(mission, stop=Stop(iterations=5), threads=1), mission.vehicles[0]
    timed = CollisionChecker(None, own).time_path(Path.of(found.routes[0]), own)
    route = with_trajectory(replace(found.routes[0], flight_seconds=None), *timed, own)
    verify(mission, replace(found, routes=(route,), duration=route.duration))
