"""Symbolic missions through ``plan``. Runs are integrated and judged here, from outside."""

import math
import threading
from itertools import count

import numpy as np
import pytest
import shapely
from symbolic_cases import TRUE_DYNAMICS, axis, follow, square, street, values, yard

from orienteering_planner import (
    Control,
    Dynamics,
    InputError,
    Mission,
    NoPlanError,
    Stop,
    load,
    plan,
)
from orienteering_planner.model.errors import BlockedError, RequiredTargetError, StoppedError
from orienteering_planner.planners.symbolic import memory
from orienteering_planner.planners.symbolic.solves import Solver

STEPS = 20


def in_box(section, box, x):
    inside = np.ones(x.shape[1], bool)
    for name, (low, high) in box.items():
        past = x[section.system.states.index(name)] - low
        past = past % (2 * np.pi) if section.grid[name].wrap else past
        inside &= (past >= 0) & (past <= high - low)
    return inside


def fly(mission, controller, starts, dynamics, vehicle=0):
    """Assert that every run visits its targets, ends at home and touches nothing. Gives costs."""
    section, random = mission.symbolic, np.random.default_rng(0)
    x, runs = starts.T.copy(), len(starts)
    legs, live, costs = [0] * runs, np.ones(runs, bool), np.zeros(runs)
    seen = {name: np.zeros(runs, bool) for name in controller.tours[vehicle]}
    corner, switching = random.random(x.shape) < 0.5, random.choice([0, 0.02, 0.5], runs)
    weights = [section.cost.inputs.get(name, 0) for name in section.system.inputs]
    extent = {name: a.range for name, a in section.grid.items() if not a.wrap}
    track = []
    for period in count():
        assert period < 500
        for target in mission.targets:
            if target.id in seen:
                near = np.hypot(*(x[:2].T - target.position[:2]).T) <= (target.radius or np.inf)
                seen[target.id] |= near & in_box(section, section.target_sets.get(target.id, {}), x)
        u = np.zeros((len(weights), runs))
        for run in np.flatnonzero(live):
            answer = controller.control(x[:, run], legs[run], vehicle)
            legs[run], live[run] = answer.leg, isinstance(answer, Control)
            assert live[run] or answer.finished
            u[:, run] = answer.inputs if live[run] else 0
        if not live.any():
            break
        for _ in range(STEPS):
            corner ^= random.random(x.shape) < switching
            wind = np.where(corner, *section.disturbance_box[:, :, None])
            x = np.where(live, follow(dynamics, x, u, wind, section.period / STEPS), x)
            track.append(x[:, live])
        costs += live * (section.cost.time * section.period + weights @ u**2)
        if section.cost.lanes:
            lanes = shapely.MultiLineString(section.cost.lanes)
            costs += live * section.cost.lane * shapely.distance(lanes, shapely.points(x[:2].T))
    points = np.hstack(track)
    assert all(visited.all() for visited in seen.values())
    assert in_box(section, section.depot or {}, x).all() and in_box(section, extent, points).all()
    assert not any(in_box(section, box, points).any() for box in section.forbidden)
    for obstacle in mission.world.obstacles if mission.world else ():
        if obstacle.circle:
            away = np.hypot(*(points[:2].T - obstacle.circle.center).T) - obstacle.circle.radius
        else:
            away = shapely.distance(shapely.Polygon(obstacle.polygon), shapely.points(points[:2].T))
        assert away.min() > section.clearance
    return costs


def check_from_outside(mission, result, dynamics):
    controller, random = result.controller, np.random.default_rng(1)
    grid = controller.grid
    corner = grid.low + (mission.symbolic.start_state - grid.low) // grid.size * grid.size
    in_start_cell = corner + grid.size * random.choice([1e-9, 0.5, 1 - 1e-9], (40, len(corner)))
    anywhere = random.uniform(grid.low, grid.high, (200, len(corner)))
    for vehicle, bound in enumerate(controller.guaranteed_costs):
        wins = [isinstance(controller.control(state, 0, vehicle), Control) for state in anywhere]
        assert 20 < sum(wins) < len(wins)
        costs = fly(
            mission, controller, np.vstack([in_start_cell, anywhere[wins]]), dynamics, vehicle
        )
        assert 0.25 * bound < costs[:40].max() <= bound


def tables(result):
    return [[b"".join(leg.table.chunks()) for leg in legs] for legs in result.controller.legs]


@pytest.fixture(scope="module")
def yard_plan():
    return plan(yard(), threads=1)


@pytest.fixture
def solves(monkeypatch):
    """The tasks that are really solved."""
    tasks, answer = [], Solver.answer
    monkeypatch.setattr(Solver, "answer", lambda *a: (tasks.append(a[1]), answer(*a))[1])
    return tasks


def test_the_maze_wins_the_cells_that_scots_does(repository):
    result = plan(load(repository / "examples" / "maze.yaml"))
    assert result.winning_cells == 48_018 + 140
    assert result.duration <= result.guaranteed_cost


@pytest.mark.parametrize("name", ["reconnaissance", "parcel"])
def test_the_long_examples_are_well_formed_and_modest_in_memory(repository, name):
    needs = memory.estimate(load(repository / "examples" / f"{name}.yaml"))
    assert needs.abstraction + needs.each_solve + needs.results < 1e9


@pytest.mark.parametrize(
    "mission",
    [
        yard(clearance=0.5),
        yard(vehicles=2, depot={"x": (4, 12), "y": (4, 12), "heading": (2, 5.5)}),
        yard(depot=None, forbidden=[{"y": (14, 18), "x": (0, 17), "heading": (-0.5, 3.6)}]),
        yard(
            dynamics="scots_vehicle",
            inputs={"speed": values(-2.5, 2.5, 2), "steering": values(-0.45, 0.45, 5)},
            cost={},
        ),
        street(),
    ],
    ids=["clearance", "team", "one-way", "scots", "truck"],
)
def test_every_run_keeps_the_promise(mission):
    result = plan(mission)
    assert sorted(sum(result.controller.tours, ())) == [target.id for target in mission.targets]
    check_from_outside(mission, result, TRUE_DYNAMICS[mission.symbolic.dynamics])


def river(growth=lambda r, x, u: (0.1 * r[1], 0), **changes):
    """A boat in a current that grows across the river, which flows in a ring."""

    def derivative(x, u):
        return u[0] + 0.1 * x[1], u[1]

    section = {
        "dynamics": Dynamics(
            states=("along", "across"),
            inputs=("east", "north"),
            derivative=derivative,
            growth=growth,
        ),
        "period": 1,
        "grid": {
            "along": {"range": (0, 2 * np.pi), "cells": 40, "wrap": True},
            "across": axis(0, 8, 40),
        },
        "inputs": {"east": values(-0.3, 0.3, 3), "north": values(-0.5, 0.5, 3)},
        "disturbance": {"along": 0.05, "across": 0.05},
        "start": {"along": 5, "across": 1.1},
        "depot": {"along": (4.5, 5.5), "across": (0.5, 2)},
        "target_sets": {"buoy": {"along": (0.5, 2), "across": (6, 7.5)}},
        "forbidden": [{"along": (2.5, 3), "across": (0, 5)}],
    }
    mission = Mission(
        kind="symbolic", symbolic=section | changes, targets=[{"id": "buoy", "position": (1, 7)}]
    )
    return mission, lambda x, u: np.array(derivative(x, u))


def test_own_dynamics_without_symmetry_keep_the_promise():
    mission, dynamics = river()
    check_from_outside(mission, plan(mission), dynamics)


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        (lambda r, x, u: (0, 0), "growth: is too small for along"),
        (lambda r, x, u: (-1, 0), "growth: shrinks a box"),
        (lambda r, x, u: (0,), "growth: failed .*1 values for 2 states"),
        (lambda r, x, u: (math.sqrt(r[0]), 0), "growth: failed .*numpy arrays"),
        (lambda r, x, u: (np.nan, 0), "cannot be integrated"),
    ],
)
def test_a_false_growth_bound_is_refused(growth, message):
    with pytest.raises(InputError, match=message):
        plan(river(growth)[0])


def corridor(**changes):
    """Straight ahead at 2.5 m/s against a wind of up to 0.3 m/s: 2 cells a period at worst."""
    section = {
        "grid": {"x": axis(0, 30, 30), "y": axis(-40, 40, 80), "heading": axis(-0.55, 0.55, 55)},
        "inputs": {"speed": values(2.5, 2.5, 1), "turn_rate": values(0, 0, 1)},
        "disturbance": {"x": 0.3},
        "start": {"x": 0.5, "y": 0.5, "heading": 0},
        "depot": {"x": (20, 30)},
        "cost": {"time": 0.1},
    }
    return yard(targets=[], **{"world": {}} | section | changes)


def test_the_guaranteed_cost_has_its_closed_form():
    result = plan(corridor())
    assert 1.0 <= result.guaranteed_cost < 1.0 + 1e-9
    assert result.duration == 8


def test_only_the_sampled_check_jumps_a_thin_wall():
    fast = {"inputs": {"speed": values(6.5, 6.5, 1), "turn_rate": values(0, 0, 1)}}
    world = {"obstacles": [square(10.4, -50, 10.6, 50)]}
    assert plan(corridor(world=world, avoid="at_samples", **fast)).duration == 3
    with pytest.raises(NoPlanError, match="reach the depot"):
        plan(corridor(world=world, **fast))


def test_coordinates_as_large_as_utm_change_nothing():
    near = plan(corridor())
    grid = near.mission.symbolic.grid | {"x": axis(5e6, 5e6 + 30, 30)}
    start = {"x": 5e6 + 0.5, "y": 0.5, "heading": 0}
    far = plan(corridor(grid=grid, start=start, depot={"x": (5e6 + 20, 5e6 + 30)}))
    assert (far.winning_cells, far.guaranteed_cost) == (near.winning_cells, near.guaranteed_cost)


def test_a_fence_is_kept(yard_plan):
    fence = [(1, 1), (39, 1), (39, 31), (24, 31), (20, 24), (16, 31), (1, 31)]
    fenced = plan(yard(world={"fence": fence}, clearance=0.3)).controller
    grid = fenced.grid
    rows, columns = np.nonzero(fenced.overview.winning_share)
    xs, ys = grid.edges(0), grid.edges(1)
    cells = shapely.box(xs[columns], ys[rows], xs[columns + 1], ys[rows + 1])
    assert shapely.Polygon(fence).buffer(-0.3).covers(shapely.union_all(cells))


def test_a_team_finishes_sooner_and_spare_vehicles_stay_at_home(yard_plan):
    result = plan(yard(vehicles=4))
    assert result.guaranteed_cost == max(result.controller.guaranteed_costs)
    assert result.guaranteed_cost < yard_plan.guaranteed_cost
    assert (result.routes[-1].duration, result.controller.guaranteed_costs[-1]) == (0, 0)


def test_a_target_is_shrunk_to_where_the_vehicle_can_go_on():
    """Flying at the wall is the quickest way into this target, and there is no way out again."""
    wall = [{"id": "wall", "position": (38, 16)}]
    mission = yard(targets=wall, target_sets={"wall": {"x": (35, 40), "y": (10, 22)}})
    result = plan(mission)
    doomed = result.controller.control((38.9, 16, 0))
    assert not isinstance(doomed, Control) and not doomed.finished and not doomed.reached
    assert result.controller.control((36, 16, np.pi)).reached == ("wall",)


def with_target(position, radius=3):
    return [*yard().targets[:2], {"id": "odd", "position": position, "radius": radius}]


ROOM = {**square(3, 16, 16, 31), "holes": [square(4, 17, 15, 30)["polygon"]]}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (
            {"targets": with_target((9, 24), 0.4)},
            RequiredTargetError,
            "'odd' holds no whole cell.*finer grid",
        ),
        ({"targets": with_target((90, 24))}, RequiredTargetError, "'odd' lies outside the grid"),
        ({"targets": with_target((20, 16))}, RequiredTargetError, "every cell of the target 'odd'"),
        (
            {"targets": with_target((9, 24)), "world": {"obstacles": [ROOM]}},
            RequiredTargetError,
            "'odd' is cut off.*finer grid",
        ),
        (
            {"targets": with_target((9, 24), 1.2)},
            RequiredTargetError,
            "reach the target 'odd'.*finer grid",
        ),
        ({"start": {"x": 20, "y": 16, "heading": 0}}, BlockedError, "symbolic.start: its cell"),
        ({"start": {"x": 39.5, "y": 16, "heading": 0}}, BlockedError, "from the start"),
    ],
)
def test_an_unsolvable_mission_names_what_is_at_fault(changes, error, message):
    with pytest.raises(error, match=message):
        plan(yard(**changes))


def test_threads_give_the_same_controller(yard_plan):
    team = yard(vehicles=2)
    assert tables(plan(team, threads=3)) == tables(plan(team, threads=1))


def test_a_dask_cluster_gives_the_same_controller(yard_plan, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    # Even with no dashboard the scheduler serves health pages, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 1, "threads_per_worker": 2, "worker_dashboard_address": None}
    with distributed.LocalCluster(**local, **workers, scheduler_kwargs=scheduler) as cluster:
        result = plan(yard(), cluster=cluster.scheduler_address, work_folder=tmp_path / "work")
        with distributed.Client(cluster) as client:
            boat = river()[0]
            assert tables(plan(boat, cluster=client)) == tables(plan(boat))
            with pytest.raises(InputError, match="growth: is too small"):
                plan(river(lambda r, x, u: (0, 0))[0], cluster=client)
    assert tables(result) == tables(yard_plan)
    assert result.guaranteed_cost == yard_plan.guaranteed_cost


def test_a_stopped_job_resumes_and_repeats_only_what_it_lost(yard_plan, tmp_path, solves):
    plan(yard(), threads=1, work_folder=tmp_path)
    total, files = len(solves), sorted(tmp_path.iterdir())
    files[0].unlink()
    files[1].write_bytes(files[1].read_bytes()[:-40])
    files[2].write_bytes(files[3].read_bytes())
    assert tables(plan(yard(), threads=1, work_folder=tmp_path)) == tables(yard_plan)
    assert len(solves) == total + 3


def test_a_work_folder_never_serves_another_problem(tmp_path):
    plan(yard(), work_folder=tmp_path)
    windier = yard(disturbance={"x": 0.35, "y": 0.15})
    assert tables(plan(windier, work_folder=tmp_path)) == tables(plan(windier))
    narrower = plan(river()[0], work_folder=tmp_path)
    wider = river(lambda r, x, u: (0.1 * r[1] + 0.02, 0))[0]
    assert tables(plan(wider, work_folder=tmp_path)) == tables(plan(wider)) != tables(narrower)


def test_cancelling_ends_a_solve_in_its_middle(yard_plan, monkeypatch):
    begun, ended = threading.Event(), threading.Event()

    def endless(_solver, _task, check):
        begun.set()
        try:
            while not ended.wait(0.001):
                check()
        finally:
            ended.set()

    monkeypatch.setattr(Solver, "answer", endless)
    with pytest.raises(StoppedError, match="cancelled"):
        plan(yard(), stop=Stop(cancel=begun.is_set))
    assert ended.wait(30)
    with pytest.raises(StoppedError, match="not complete after 0 s"):
        plan(yard(), stop=Stop(seconds=0))


def test_progress_rises_to_one_on_the_calling_thread(yard_plan, solves):
    reports = []
    plan(
        yard(), progress=lambda p: reports.append((p.fraction, p.iterations, threading.get_ident()))
    )
    assert reports == sorted(reports) and reports[0][0] < 1
    assert reports[-1] == (1, len(solves), threading.get_ident())


def test_a_job_that_does_not_fit_is_refused_before_any_work(solves):
    huge = {
        "x": axis(0, 40, 30_000),
        "y": axis(0, 32, 30_000),
        "heading": {"cells": 3000, "wrap": True},
    }
    with pytest.raises(InputError, match=r"2,700,000,000,000 cells need about .* GB of memory"):
        plan(yard(grid=huge))
    assert not solves


def test_fewer_solves_run_at_once_where_memory_is_short(monkeypatch):
    needs = memory.estimate(yard())
    free = needs.results + needs.abstraction + 2.5 * needs.each_solve
    monkeypatch.setattr(memory, "available_bytes", lambda: free)
    assert memory.solves_that_fit(yard(), 8) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop": Stop(iterations=5)}, "iterations: does not apply"),
        ({"exact": True}, "exact: does not apply"),
        ({"flyable": True}, "flyable: does not apply"),
        ({"work_folder": 7}, "work_folder: should be the path"),
        ({"work_folder": __file__}, "work_folder: .* cannot be made"),
        ({"cluster": 7}, "cluster: "),
        ({"cluster": ""}, "cluster: "),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        plan(corridor(), **options)
