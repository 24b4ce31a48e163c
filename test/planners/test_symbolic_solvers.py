"""The abstraction holds the true motions, and both solvers solve the game on it exactly."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from symbolic_cases import TRUE_DYNAMICS, axis, follow, street, values, yard

from orienteering_planner import Mission
from orienteering_planner.model.controller import FIRST_INPUT
from orienteering_planner.model.dynamics import BUILT_IN
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.planners.symbolic import ordering
from orienteering_planner.planners.symbolic.costs import NEVER, Costs
from orienteering_planner.planners.symbolic.enclosure import SWEEP_PARTS, Encloser
from orienteering_planner.planners.symbolic.regions import blocked_cells, goal_of
from orienteering_planner.planners.symbolic.solves import Solver


def carry_on():
    pass


def random_mission(name, seed):
    random = np.random.default_rng(seed)
    columns, rows = map(int, random.permutation([random.integers(16, 20), 11]))
    wraps = bool(random.random() < 0.7)
    grid = {
        "x": axis(-3, columns - 3, columns),
        "y": axis(0, rows, rows),
        "heading": {"cells": 14, "wrap": True} if wraps else axis(-2, 2, 10),
    }
    top = float(random.choice([2.0, 2.7]))  # at 2, ends of boxes fall on the edges of cells
    inputs = {
        "dubins": {"speed": values(1, top, 2), "turn_rate": values(-1, 1, 3)},
        "scots_vehicle": {"speed": values(-top, top, 2), "steering": values(-0.4, 0.4, 3)},
        "truck": {"acceleration": values(-0.3, 0.3, 2), "steering": values(-0.4, 0.4, 3)},
    }[name]
    if name == "truck":
        grid["speed"] = axis(1.5, 2.7, 3)
    x, y = random.uniform(0, 9, 2)
    section = {
        "dynamics": name,
        "period": 1,
        "grid": grid,
        "inputs": inputs,
        "disturbance": {"x": (-0.05, 0.2), "heading": 0.02} if random.random() < 0.6 else {},
        "start": {state: 2 if state == "speed" else 0.5 for state in grid},
        "depot": {"x": (2, 9), "y": (3, 10)},
        "forbidden": [{"x": (x, x + 0.4), "y": (y, y + 3), "heading": (-1, 2.5)}],
        "cost": {"inputs": {list(inputs)[1]: 0.7}, "lanes": [[(0, 0), (x, y)]], "lane": 0.1},
        "avoid": str(random.choice(["always", "at_samples"])),
    }
    return Mission(kind="symbolic", symbolic=section)


def plain_game(section, blocked):
    """A function from values to the worst successor of every [input, cell]."""
    grid, inputs = StateGrid(section.axes), section.input_values
    columns, rows, headings, speeds = (*grid.shape, 1)[:4]
    choice, speed, heading = np.indices((len(inputs), speeds, headings)).reshape(3, -1)
    places = np.array([0 * speed, 0 * speed, heading, speed])[: len(grid.shape)]
    centres = grid.low[:, None] + (places + 0.5) * grid.size[:, None]
    boxes = np.stack(Encloser(section, carry_on).boxes(centres, inputs[choice].T)) + places
    if section.dynamics != "truck":
        boxes = np.pad(boxes, [(0, 0), (0, 0), (0, 1), (0, 0)])

    def worst(values, part):
        border = 7
        padded = np.pad(
            values.reshape(speeds, headings, rows, columns), border, constant_values=np.inf
        )
        if grid.wraps[2]:
            padded = np.pad(
                padded[:, border:-border], [(0, 0), (border, border), (0, 0), (0, 0)], "wrap"
            )
        planes = []
        for (x, y, h, v), (x1, y1, h1, v1) in zip(
            *(boxes[:, part] + border).swapaxes(1, 2), strict=True
        ):
            plane = padded[v : v1 + 1, h : h1 + 1].max(axis=(0, 1))
            shifts = product(range(y, y1 + 1), range(x, x1 + 1))
            planes.append(np.max([plane[j : j + rows, i : i + columns] for j, i in shifts], axis=0))
        return np.reshape(planes, (len(inputs), -1))

    barred = np.where(blocked, np.inf, 0)
    barred = barred + sum(worst(barred, part) for part in range(boxes.shape[1]))
    return lambda values: worst(values, 0) + barred


@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=3, phases=[Phase.generate])  # a smaller seed is no simpler
@given(seed=st.integers(0, 10**6))
def test_both_solvers_equal_plain_value_iteration(name, seed):
    mission = random_mission(name, seed)
    section, blocked = mission.symbolic, blocked_cells(mission, carry_on)
    costs, worst_successors = Costs(section, carry_on), plain_game(section, blocked)
    goal = goal_of(mission, None).cells()
    goal = goal[~blocked[goal]]
    terminal = np.random.default_rng(seed).integers(0, 1000, len(goal)).astype(np.int32)
    place = costs.of_cells(np.arange(len(blocked)))

    expected = np.full(len(blocked), np.inf)
    expected[goal] = terminal
    while True:
        offers = worst_successors(expected) + costs.of_input[:, None] + place
        if (offers.min(axis=0) >= expected).all():
            break
        expected = np.minimum(expected, offers.min(axis=0))
    moving = np.setdiff1d(np.flatnonzero(np.isfinite(expected)), goal)
    assert len(moving) > 20

    for dynamics in (name, BUILT_IN[name]):
        variant = mission.replace(symbolic=section.replace(dynamics=dynamics))
        found, codes = Solver(variant, blocked, carry_on).abstraction.solve(
            goal, terminal, True, carry_on
        )
        assert np.array_equal(found.ravel(), np.minimum(expected, NEVER))
        assert np.array_equal(
            offers[codes[moving].astype(int) - FIRST_INPUT, moving], expected[moving]
        )
        assert not codes[np.isinf(expected)].any()


@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=8, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_boxes_hold_true_motions_from_the_edges_of_cells(name, seed):
    section = random_mission(name, seed).symbolic.replace(avoid="always")
    grid, random, count = StateGrid(section.axes), np.random.default_rng(seed), 1000
    low, size = grid.low[:, None], grid.size[:, None]
    cells = random.integers(np.array(grid.shape)[:, None], size=(len(size), count))
    inputs = random.choice(section.input_values, count).T
    first, last = Encloser(section, carry_on).boxes(low + (cells + 0.5) * size, inputs)

    x = low + (cells + random.choice([0, 0.5, 1], cells.shape, p=[0.45, 0.1, 0.45])) * size
    corner, steps = random.random(cells.shape) < 0.5, 8 * SWEEP_PARTS
    for step in range(steps):
        corner ^= random.random(cells.shape) < 0.01
        wind = np.where(corner, *section.disturbance_box[:, :, None])
        x = follow(TRUE_DYNAMICS[name], x, inputs, wind, section.period / steps)
        place, part = (x - low) / size - cells, 1 + step // 8
        assert (place > first[part] - 1e-7).all() and (place < last[part] + 1 + 1e-7).all()
    assert (place > first[0] - 1e-7).all() and (place < last[0] + 1 + 1e-7).all()
    # Boxes of any size would pass the above.
    assert (last[0] - first[0]).mean() < 2.2


def test_an_end_on_the_edge_of_a_cell_counts_for_both_sides():
    section = yard(
        disturbance={}, inputs={"speed": values(0, 0, 1), "turn_rate": values(0, 0, 1)}
    ).symbolic
    first, last = Encloser(section, carry_on).boxes(np.ones((3, 1)), np.zeros((2, 1)))
    assert (first[0] == -1).all() and (last[0] == 1).all()
    assert not first[1:].any() and not last[1:].any()


@given(low=st.floats(-10, 10), width=st.floats(0, 7))
def test_sets_on_a_wrapping_axis(low, width):
    box = {"heading": (low, low + width)}
    mission = yard(world={}, depot=box, forbidden=[box])
    grid = StateGrid(mission.symbolic.axes)
    angles = grid.edges(2)[:-1, None] + np.linspace(0, grid.size[2], 200)
    away = abs((angles - low - width / 2 + np.pi) % (2 * np.pi) - np.pi) - width / 2
    blocked = blocked_cells(mission, carry_on).reshape(24, -1)[:, 0]
    inside = np.isin(np.arange(24), goal_of(mission, None).places[2])
    assert blocked[away.min(axis=1) <= 0].all() and not blocked[away.min(axis=1) > 0.002].any()
    assert inside[away.max(axis=1) < -0.002].all() and not inside[away.max(axis=1) > 1e-6].any()


def test_costs_are_rounded_up_and_only_a_little():
    import shapely

    section = street().symbolic
    costs, grid = Costs(section, carry_on), StateGrid(section.axes)
    excess = costs.of_input * costs.tick - (0.4 + section.input_values[:, 1] ** 2)
    assert (excess >= -1e-15).all() and (excess < 0.4e-3).all()
    points = np.random.default_rng(0).uniform(grid.low, grid.high, (3000, 4))
    charged = costs.of_cells(np.array([grid.cell_of(point) for point in points])) * costs.tick
    lane = shapely.LineString(section.cost.lanes[0])
    excess = charged - shapely.distance(lane, shapely.points(points[:, :2]))
    assert (excess >= 0).all() and (excess < np.hypot(*grid.size[:2]) + costs.tick).all()


def best_by_brute_force(costs):
    """The cheapest tour of every subset of the targets."""
    best = {(): 0.0}
    for size in range(1, len(costs)):
        orders = np.array(list(permutations(range(1, len(costs)), size)))
        totals = costs[0, orders[:, 0]] + costs[orders[:, -1], 0]
        totals += costs[orders[:, :-1], orders[:, 1:]].sum(axis=1)
        for subset, total in zip(map(tuple, np.sort(orders).tolist()), totals, strict=True):
            best[subset] = min(total, best.get(subset, np.inf))
    return best


def random_costs(seed, count):
    random = np.random.default_rng(seed)
    points = random.random((count, 2))
    return np.linalg.norm(points[:, None] - points, axis=2) + 0.2 * random.random((count, count))


@settings(max_examples=8, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6))
def test_orders_against_brute_force(seed):
    costs, everything = random_costs(seed, 8), tuple(range(1, 8))
    best = best_by_brute_force(costs)
    (tour,) = ordering.order_team(costs, 1, carry_on)
    assert ordering.tour_cost(costs, tour) == pytest.approx(best[everything])

    pair = ordering.order_team(costs, 2, carry_on)
    least = min(max(best[s], best[tuple(n for n in everything if n not in s)]) for s in best)
    assert tuple(sorted(pair[0] + pair[1])) == everything
    assert max(ordering.tour_cost(costs, tour) for tour in pair) <= 1.1 * least


def test_an_order_that_runs_out_of_work_is_still_a_tour(monkeypatch):
    monkeypatch.setattr(ordering, "_MOST_CUT_ROUNDS", 0)
    (tour,) = ordering.order_team(random_costs(1, 30), 1, carry_on)
    assert sorted(tour) == list(range(1, 30))
