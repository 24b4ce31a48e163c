"""Orders against brute force, the policy, and what a course refuses."""

import copy
import math
import pickle
from itertools import combinations, count, pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from orienteering_planner import InputError, Mission, NoMove, Stop, load, plan
from orienteering_planner.model.errors import (
    BlockedError,
    BudgetTooSmallError,
    RequiredTargetError,
    StoppedError,
)
from orienteering_planner.planners.course import factored

START, FINISH, WIND = (3.0, 4.0), (36.0, 5.0), (0.7, -0.4)
WALL = {"obstacles": [{"polygon": [[19, -1], [21, -1], [21, 20], [19, 20]]}]}


def mission_of(targets=(), world=None, **course):
    usual = {"start": START, "finish": FINISH, "bounds": [[0, 0], [40, 30]], "resolution": 1}
    return Mission(
        kind="course", course=usual | {"speed": 2} | course, targets=targets, world=world
    )


def scattered(seed, number, **fields):
    random = np.random.default_rng(seed)
    return [
        {
            "position": random.uniform((1, 1), (39, 29)),
            "reward": int(random.integers(1, 9)),
            "dwell": int(random.integers(3)),
        }
        | fields
        for _ in range(number)
    ]


def windy_seconds(a, b):
    roots = np.roots(
        [np.dot(WIND, WIND) - 4, -2 * np.dot(WIND, np.subtract(b, a)), math.dist(a, b) ** 2]
    )
    return roots.max()


def every_route(targets, origin=START):
    """The reward and the seconds of each order of each subset."""
    points = {**{t.id: t.position[:2] for t in targets}, "from": origin, "to": FINISH}
    legs = {(a, b): windy_seconds(points[a], points[b]) for a, b in permutations(points, 2)}
    for size in range(len(targets) + 1):
        for chosen in combinations(targets, size):
            for order in permutations(chosen):
                moving = sum(
                    legs[pair] for pair in pairwise(["from", *(t.id for t in order), "to"])
                )
                yield order, sum(t.reward for t in order), moving + sum(t.dwell for t in order)


def order_of(route):
    return [visit.target for visit in route.visits]


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(0, 5))
def test_fixed_and_free_orders_equal_brute_force(seed, number):
    mission = mission_of(scattered(seed, number), wind=WIND)
    complete = [s for order, _, s in every_route(mission.targets) if len(order) == number]
    free, fixed = plan(mission), plan(mission.replace(course=mission.course.replace(order="fixed")))
    assert (free.duration, fixed.duration) == pytest.approx((min(complete), complete[0]))
    assert free.optimal and fixed.optimal


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_one_score_solve_answers_every_place_visited_set_and_time(seed):
    targets, random = scattered(seed, 5), np.random.default_rng(seed + 1)
    targets[0] |= {"required": True, "reward": 0}
    mission = mission_of(targets, order="score", time_limit=70, wind=WIND)
    policy = plan(mission).policy
    for origin in START, tuple(random.uniform((0, 0), (40, 30))):
        visited = [t.id for t in mission.targets if origin != START and random.random() < 0.4]
        left = [t for t in mission.targets if t.id not in visited]
        routes = [r for r in every_route(left, origin) if "0" in visited or left[0] in r[0]]
        for seconds in range(10, 71, 10):
            move = policy.move(origin, visited, seconds)
            fitting = [route for route in routes if route[2] <= seconds]
            if not fitting:
                assert move is NoMove.OUT_OF_TIME
                continue
            order, reward, took = max(fitting, key=lambda route: (route[1], -route[2]))
            x, y = np.subtract(order[0].position[:2] if order else FINISH, origin)
            assert (move.reward, move.cost_to_go) == pytest.approx((reward, took))
            assert move.checkpoint == (order[0].id if order else None)
            assert move.heading == pytest.approx(math.atan2(y, x))


def through_discs(order):
    """A convex problem: the shortest way through level discs in a given order."""
    centres = np.array([target.position[:2] for target in order])
    radii = np.array([target.radius for target in order])

    def length(x):
        steps = np.diff(np.vstack([START, x.reshape(-1, 2), FINISH]), axis=0)
        return np.sqrt((steps**2).sum(axis=1) + 1e-12).sum()

    inside = {
        "type": "ineq",
        "fun": lambda x: radii**2 - ((x.reshape(-1, 2) - centres) ** 2).sum(1),
    }
    return minimize(length, centres.ravel(), constraints=inside).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["marching", "semi-lagrangian"])
def test_checkpoints_with_area_match_a_convex_program_for_every_order(seed, method):
    targets = scattered(seed, 3, radius=4, dwell=0)
    mission = mission_of(targets)
    lengths = [through_discs(order) for order in permutations(mission.targets)]
    free, fixed = (
        plan(mission, method=method),
        plan(mission_of(targets, order="fixed"), method=method),
    )
    assert free.routes[0].length == pytest.approx(min(lengths), rel=3e-3)
    assert fixed.routes[0].length == pytest.approx(lengths[0], rel=3e-3)
    assert free.optimal == (method == "marching")


def test_area_changes_the_best_choice_and_the_hybrid_solve_sees_it():
    """The far centre's disc touches the straight way; the near point costs a detour."""
    targets = [
        {"id": "wide", "position": (20, 28), "radius": 23, "reward": 2},
        {"id": "point", "position": (20, 12)},
    ]
    result = plan(mission_of(targets, order="score", time_limit=19))
    assert (result.reward, result.bound, result.optimal) == (3, 3, True)
    assert order_of(result.policy.move(START, (), 17).route) == ["wide"]
    assert result.policy.move((20, 10), (), 19).route.visits[0].time == 0


@pytest.mark.parametrize("order", ["fixed", "free", "score"])
def test_the_factorisation_agrees_with_the_papers_scheme_among_walls(order):
    targets = [{"position": p, "reward": n + 1} for n, p in enumerate([(30, 25), (8, 22), (26, 3)])]
    mission = mission_of(targets, WALL, order=order, time_limit=36 if order == "score" else None)
    fast, paper = plan(mission), plan(mission, method="semi-lagrangian")
    assert order_of(fast.routes[0]) == order_of(paper.routes[0])
    assert paper.duration == pytest.approx(fast.duration, rel=1e-3)
    ours, theirs = (p.policy.value_map(["0"], 1000).cost_to_go for p in (fast, paper))
    assert np.array_equal(np.isnan(ours), np.isnan(theirs))
    assert np.nanmax(np.abs(ours - theirs)) < 0.06 * np.nanmax(ours)


def test_a_disc_counts_even_if_its_centre_is_in_a_wall_and_the_margin_shrinks_it():
    mission = mission_of([{"position": (20, 5), "radius": 4}], WALL, finish=None)
    result = plan(mission.replace(sensing_margin=1))
    assert math.dist(result.routes[0].visits[0].position[:2], (20, 5)) == pytest.approx(3)


@pytest.mark.parametrize("course", [{}, {"order": "score", "time_limit": 55}])
def test_past_the_exact_size_the_routing_engine_orders_and_proves_nothing(course, monkeypatch):
    mission = mission_of(scattered(4, 12), wind=WIND, **course)
    exact = plan(mission)
    monkeypatch.setattr(factored, "MAX_EXACT", 5)
    found = plan(mission, stop=Stop(iterations=100), threads=1)
    assert exact.optimal and not found.optimal
    assert found.reward == exact.reward
    assert found.duration == pytest.approx(exact.duration, rel=0.02)
    ours, best = (
        p.policy.move((30, 25), ["1", "2"], 40 if course else None) for p in (found, exact)
    )
    assert ours.reward >= 0.9 * best.reward
    assert ours.cost_to_go <= (40 if course else 1.05 * best.cost_to_go)


def test_without_time_for_the_hybrid_solve_discs_are_ordered_as_points():
    mission = mission_of(scattered(1, 5, radius=2), WALL)
    hurried, full = plan(mission, stop=Stop(seconds=0)), plan(mission)
    assert full.optimal and not hurried.optimal
    assert hurried.duration == pytest.approx(full.duration, rel=0.03)


def test_following_the_policy_with_noise_reaches_everything_without_a_wall():
    targets = [{"position": (30, 25), "radius": 0.6}, {"position": (26, 3), "radius": 0.6}]
    mission, random = mission_of(targets, WALL, margin=0.5), np.random.default_rng(0)
    policy, visited, here = plan(mission).policy, [], np.array([17.0, 2.0])
    promised, flown = policy.move(here).cost_to_go, 0.0
    while (move := policy.move(here, visited)).cost_to_go > 0.25:
        here += 0.4 * np.array([math.cos(move.heading), math.sin(move.heading)])
        here += random.normal(0, 0.03, 2)
        visited += [t.id for t in mission.targets if math.dist(here, t.position[:2]) < 0.6]
        flown += 0.2
        assert not (19 < here[0] < 21 and here[1] < 20)
        assert flown < 1.1 * promised
    assert set(visited) == {"0", "1"}


def test_the_policy_says_why_it_has_no_move():
    result = plan(mission_of([{"id": "a", "position": (9, 9)}], WALL, margin=0.5))
    move = result.policy.move
    assert move(START).cost_to_go == result.duration
    assert move((20, 5)) is NoMove.BLOCKED
    assert move((-1, 5)) is NoMove.OUTSIDE
    assert move(FINISH, ["a"]) is NoMove.FINISHED
    assert move(START, time_left=5) is move(START, time_left=-1) is NoMove.OUT_OF_TIME
    assert not move(START, time_left=5)
    assert math.cos(move((18.8, 5), ["a"]).heading) < 0  # out of the margin, away from the wall
    for arguments in ([(1, math.nan)], ["here"], [START, "a"], [START, ["b"]], [START, (), "9"]):
        with pytest.raises(InputError):
            move(*arguments)
    assert pickle.loads(pickle.dumps(result)).policy is None
    assert copy.deepcopy(result).policy is result.policy


def test_in_a_fixed_order_a_checkpoint_passed_early_does_not_count():
    policy = plan(mission_of(scattered(0, 3), order="fixed")).policy
    assert order_of(policy.move((9, 9), ["0", "2"]).route) == ["1", "2"]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_score_course_lists_what_is_out_of_reach(scale):
    places = {"walled": (20, 5), "far": (39, 29), "near": (5, 5)}
    targets = [{"id": name, "position": p, "reward": scale} for name, p in places.items()]
    result = plan(mission_of(targets, WALL, order="score", time_limit=26))
    assert (result.unreachable, result.reward) == (("walled", "far"), scale)


@pytest.mark.parametrize(
    ("targets", "course", "error", "words"),
    [
        ([], {"start": (20, 5)}, BlockedError, "course.start"),
        ([], {"time_limit": 9}, BudgetTooSmallError, "raise it to 22.92"),
        ([{"id": "x", "position": (20, 5)}], {}, RequiredTargetError, "'x': it is in a wall"),
        ([{"id": "x", "position": (1, 29)}], {"time_limit": 25}, RequiredTargetError, "by 'x'"),
    ],
)
def test_an_impossible_course_names_the_cause(targets, course, error, words):
    with pytest.raises(error, match=words):
        plan(mission_of(targets, WALL, **course))


@pytest.mark.parametrize(
    ("mission", "options", "words"),
    [
        (mission_of(scattered(0, 21)), {"exact": True}, "at most 20"),
        (mission_of(scattered(0, 15)), {"method": "semi-lagrangian"}, "at most 14"),
        (mission_of(scattered(0, 99), order="fixed", resolution=0.01), {}, "GB"),
        (mission_of(), {"method": "grasp"}, "should be marching"),
        (mission_of(), {"headings": 8}, "does not apply"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(mission, options, words):
    with pytest.raises(InputError, match=words):
        plan(mission, **options)


@pytest.mark.parametrize("radius", [0, 3])
def test_a_cancel_ends_the_solve_at_its_next_poll(radius):
    polls = count()
    with pytest.raises(StoppedError, match="cancelled"):
        plan(mission_of(scattered(0, 4, radius=radius)), stop=Stop(cancel=lambda: next(polls) >= 9))
    assert next(polls) == 10


def test_the_city_example_is_on_the_papers_grid(repository):
    mission, reports = load(repository / "examples" / "city_course.yaml"), []
    result = plan(mission, progress=reports.append)
    assert mission.course.grid_shape == (533, 429)
    assert (len(result.routes[0].visits), result.optimal) == (7, True)
    assert (reports[-1].fraction, reports[-1].duration) == (1, result.duration)


def test_a_course_must_fit_the_memory_that_is_free(monkeypatch):
    """An onboard computer may have far less than the fixed limit."""
    monkeypatch.setattr("orienteering_planner.planners.course.planner.available_bytes", lambda: 1e4)
    with pytest.raises(InputError, match="GB is free"):
        plan(mission_of(scattered(0, 4)))
