"""Planning round obstacles. ``plan`` verifies each result's clearance with shapely and FCL."""

import math
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
import shapely
from brute_force import best_reward
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, NoPlanError, Stop, Target, Vehicle, load, plan
from orienteering_planner.model.world import Mesh, Obstacle, OccupancyMap, World
from orienteering_planner.planners.orienteering import leg_table
from orienteering_planner.planners.roadmaps import building

seeds = st.integers(0, 10**6)


def solve(mission, iterations=100, threads=1, **options):
    return plan(mission, stop=Stop(iterations=iterations), threads=threads, **options)


def visited(result):
    return {visit.target for route in result.routes for visit in route.visits}


def box(x0, y0, x1, y1, **fields):
    return Obstacle(polygon=[(x0, y0), (x1, y0), (x1, y1), (x0, y1)], **fields)


def crossing(world, **vehicle):
    """From (0, 0) to (20, 0) with nothing to visit."""
    return Mission(
        vehicles=[Vehicle(**{"start": (0, 0), "end": (20, 0), "budget": 99, **vehicle})],
        world=world,
    )


def random_blocks(random, count, **fields):
    corners = random.uniform(6, 40, (count, 2))
    return [box(*corner, *corner + random.uniform(0.01, 12, 2), **fields) for corner in corners]


@settings(max_examples=15)
@given(seed=seeds)
def test_the_visibility_graph_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    obstacles = random_blocks(random, 6)
    targets = [
        Target(position=random.uniform(0, 50, 2), reward=random.integers(1, 9)) for _ in range(6)
    ]
    mission = Mission(
        vehicles=[
            Vehicle(start=(0, 0), budget=110),
            Vehicle(start=(55, 55), end="free", budget=35),
        ],
        targets=targets,
        world=World(obstacles=obstacles),
    )
    solid = shapely.union_all([shapely.Polygon(obstacle.polygon) for obstacle in obstacles])
    inner, graph = solid.buffer(-1e-9), nx.Graph()
    points = [
        *map(tuple, shapely.get_coordinates(solid)),
        (0, 0),
        (55, 55),
        *(t.position[:2] for t in targets),
    ]
    graph.add_nodes_from(points)
    for a, b in combinations(graph.nodes, 2):
        if not inner.intersects(shapely.LineString([a, b])):
            graph.add_edge(a, b, weight=math.dist(a, b))
    shortest = dict(nx.all_pairs_dijkstra_path_length(graph))

    def length(vehicle, order):
        stops = [
            vehicle.start,
            *(t.position for t in order),
            *([] if vehicle.end else [vehicle.start]),
        ]
        return sum(shortest[a[:2]].get(b[:2], math.inf) for a, b in pairwise(stops))

    result, by_id = solve(mission, exact=True), {t.id: t for t in mission.targets}
    assert result.optimal
    assert result.reward == solve(mission).reward == best_reward(mission, length)
    for vehicle, route in zip(mission.vehicles, result.routes, strict=True):
        order = [by_id[visit.target] for visit in route.visits]
        assert route.length == pytest.approx(length(vehicle, order), abs=1e-4)


@pytest.mark.parametrize("roadmap", ["visibility", "prm"])
@pytest.mark.parametrize("turn_radius", [0, 2])
def test_the_way_round_a_pillar_is_two_tangents_and_an_arc(roadmap, turn_radius):
    world = World(obstacles=[Obstacle(circle={"center": (10, 0), "radius": 4})])
    mission = crossing(world, radius=0.6, margin=0.4, turn_radius=turn_radius)
    if roadmap == "visibility" and turn_radius:
        with pytest.raises(InputError, match="turning radius"):
            solve(mission, roadmap=roadmap)
    else:
        shortest = 2 * math.sqrt(75) + 5 * math.pi / 3
        assert shortest <= solve(mission, roadmap=roadmap).routes[0].length < 1.005 * shortest


def test_a_low_wall_is_flown_over_only_with_a_ceiling_that_allows_it():
    wall = [box(9, -20, 11, 20, height=3)]
    assert solve(crossing(World(obstacles=wall))).routes[0].length == pytest.approx(
        2 + 2 * math.hypot(9, 20)
    )
    over = solve(crossing(World(obstacles=wall, ceiling=10))).routes[0]
    assert over.length == pytest.approx(2 + 2 * math.hypot(9, 3), rel=0.01)
    above = crossing(World(obstacles=wall), start=(0, 0, 5), end=(20, 0, 5))
    assert solve(above).routes[0].length == pytest.approx(20)


@pytest.mark.parametrize(("height", "fits"), [(0.6, True), (1.1, False)])
def test_a_window_in_a_mesh_admits_only_what_fits(height, fits):
    outer = [(10, -6, -3), (10, 6, -3), (10, 6, 3), (10, -6, 3)]
    window = [(10, 2, 1), (10, 3.5, 1), (10, 3.5, 2), (10, 2, 2)]
    faces = [
        f
        for i in range(4)
        for f in ((i, (i + 1) % 4, 4 + i), ((i + 1) % 4, 4 + (i + 1) % 4, 4 + i))
    ]
    world = World(
        mesh=Mesh(vertices=outer + window, faces=faces),
        fence=[(-2, -6), (22, -6), (22, 6), (-2, 6)],
    )
    mission = crossing(world, radius=0.5, height=height)
    if fits:
        assert solve(mission).routes[0].length < 1.01 * 2 * math.hypot(10, 2.5, 1.3)
    else:
        with pytest.raises(NoPlanError, match="no path from the start of vehicle 'uav1'"):
            solve(mission, 1)


def test_each_vehicle_takes_the_gaps_that_fit_it():
    cells = np.zeros((20, 24), bool)
    cells[:16, 12], cells[5, 12] = True, False
    world = World(map=OccupancyMap(blocked=cells, resolution=1, origin=(-2, -5.5, 0)))
    team = [Vehicle(start=(0, 0), end=(20, 0), budget=99, radius=radius) for radius in (0.4, 0.6)]
    slim, wide = solve(Mission(vehicles=team, world=world)).routes
    assert slim.length == pytest.approx(20)
    assert wide.length > 2 * math.hypot(10, 10.5)


YARD = Obstacle(
    polygon=[(10, 10), (20, 10), (20, 20), (10, 20)],
    holes=[[(11, 11), (19, 11), (19, 19), (11, 19)]],
)


@pytest.mark.parametrize(("roadmap", "turn_radius"), [("visibility", 0), ("prm", 0), ("prm", 2)])
def test_blocked_targets_are_named_and_the_rest_planned(roadmap, turn_radius):
    targets = [
        Target(id="in the wall", position=(10.5, 15)),
        Target(id="walled off", position=(15, 15), radius=3),
        Target(id="seen over the wall", position=(15, 16), radius=4.6),
        Target(id="open", position=(25, 25)),
    ]
    vehicle = Vehicle(start=(0, 0), budget=200, radius=0.3, turn_radius=turn_radius)
    mission = Mission(vehicles=[vehicle], targets=targets, world=World(obstacles=[YARD]))
    result = solve(mission, 150, roadmap=roadmap)
    assert visited(result) == {"seen over the wall", "open"}
    assert result.unreachable == ("in the wall", "walled off")


@pytest.mark.parametrize("roadmap", ["visibility", "prm"])
@pytest.mark.parametrize(
    ("vehicle", "required", "message"),
    [
        ({"start": (10.5, 15)}, (0, 5), "the start of vehicle 'uav1'.* blocked"),
        ({"end": (9.9, 15), "radius": 0.5}, (0, 5), "the end of vehicle 'uav1'.* blocked"),
        ({"end": (15, 15)}, (0, 5), "no path from the start of vehicle 'uav1'"),
        ({}, (10.5, 15), "required target 'mast' is blocked"),
        ({}, (15, 15), "required target 'mast'"),
        ({"end": (30, 30), "budget": 43}, (1, 1), r"needs a budget of 44\.7"),
    ],
)
def test_what_is_blocked_is_named(roadmap, vehicle, required, message):
    mission = Mission(
        vehicles=[Vehicle(**{"start": (0, 0), "budget": 200, **vehicle})],
        targets=[Target(id="mast", position=required, required=True)],
        world=World(obstacles=[YARD]),
    )
    with pytest.raises(NoPlanError, match=message):
        solve(mission, 20, roadmap=roadmap)


def test_a_start_on_the_fence_and_a_target_on_a_wall_are_usable():
    world = World(obstacles=[box(4, 4, 6, 6)], fence=[(0, 0), (9, 0), (9, 9), (0, 9)])
    targets = [Target(position=(6, 5)), Target(position=(9, 9))]
    result = solve(
        Mission(vehicles=[Vehicle(start=(0, 0), budget=50)], targets=targets, world=world)
    )
    assert result.reward == 2


def test_a_distant_fence_costs_little_reward():
    random = np.random.default_rng(1)
    targets = [Target(position=random.random(2) * (100, 50), radius=4) for _ in range(50)]
    mission = Mission(vehicles=[Vehicle(start=(0, 0), budget=250, turn_radius=6)], targets=targets)
    fenced = mission.replace(world=World(fence=[(-40, -40), (140, -40), (140, 90), (-40, 90)]))
    assert solve(fenced, 500).reward >= 0.95 * solve(mission, 200).reward


def mixed_mission(seed):
    random = np.random.default_rng(seed)
    offset, spatial = random.choice([0, 5e6]), random.random() < 0.4

    def point():
        return random.uniform(0, 50, 3) * (1, 1, 0.3 * spatial) + (offset, offset, 0)

    obstacles = [
        block.replace(polygon=np.add(block.polygon, offset), height=random.choice([None, 4, 9]))
        for block in random_blocks(random, 7)
    ]
    obstacles.append(Obstacle(circle={"center": (offset + 30, offset + 30), "radius": 3}, height=6))
    vehicles = [
        Vehicle(
            start=(offset, offset + number),
            end=[None, "free", (offset + 58, offset)][random.integers(3)],
            endurance=35,
            turn_radius=random.choice([0, 2]),
            start_heading=random.choice([None, 1.0]),
            radius=random.choice([0, 0.7]),
            height=0.4,
        )
        for number in range(random.integers(1, 3))
    ]
    radius = random.choice([0, 3])
    targets = [
        Target(position=point(), radius=radius, dwell=random.choice([0, 2])) for _ in range(12)
    ]
    return Mission(vehicles=vehicles, targets=targets, world=World(obstacles=obstacles))


@settings(max_examples=6)
@given(seed=seeds)
def test_every_mix_of_features_gives_a_valid_plan(seed):
    result = solve(mixed_mission(seed), 110, seed=seed)
    assert 0 < result.reward <= result.bound


def test_a_kept_roadmap_is_not_rebuilt_and_changes_no_plan(monkeypatch):
    building.forget_roadmaps()
    first = solve(mixed_mission(3), threads=2, roadmap="prm")
    monkeypatch.setattr(building, "_build", lambda *_: pytest.fail("built again"))
    again = solve(mixed_mission(3), threads=2, roadmap="prm")
    for route, repeated in zip(first.routes, again.routes, strict=True):
        assert np.array_equal(route.path, repeated.path)


def test_progress_has_a_reward_while_the_visibility_graph_is_searched():
    """That search is one long cycle, so a report at its end alone would come too late."""
    targets = [Target(position=(x, 8)) for x in range(30)]
    mission = crossing(World(obstacles=[box(9, -3, 11, 3)]), budget=35).replace(targets=targets)
    reports = []
    stop = Stop(seconds=3600, cancel=lambda: any(r.reward or r.iterations > 99 for r in reports))
    plan(mission, stop=stop, threads=1, progress=reports.append)
    assert reports[-2].reward > 0


def test_cancel_returns_the_best_plan_so_far_or_says_that_there_is_none():
    mission, reports = mixed_mission(3), []
    stop = Stop(seconds=3600, cancel=lambda: any(report.reward for report in reports))
    assert (
        plan(mission, stop=stop, roadmap="prm", progress=reports.append).reward
        >= reports[-1].reward
        > 0
    )
    building.forget_roadmaps()
    with pytest.raises(NoPlanError, match="cancelled"):
        plan(mission, stop=Stop(cancel=lambda: True), roadmap="prm")


@pytest.mark.parametrize(
    ("file", "vehicle", "published"),
    [
        ("dense/dense-cell.txt", {"budget": 8000}, 522),
        ("potholes/potholes-cell.txt", {"budget": 4500, "turn_radius": 60}, 168),
        ("building/building.txt", {"budget": 140}, 175),
    ],
)
def test_the_papers_results_are_reached(shared_data, file, vehicle, published):
    mission = load(shared_data / "pop" / file)
    assert (
        solve(mission.replace(vehicles=[mission.vehicles[0].replace(**vehicle)]), 250).reward
        >= published
    )


def test_legs_through_hubs_are_never_too_short_and_exact_nearby(monkeypatch):
    random, tables = np.random.default_rng(0), []
    mission = Mission(
        vehicles=[Vehicle(start=(0, 0), end=(55, 55), budget=400)],
        targets=[Target(position=place) for place in random.uniform(0, 55, (700, 2))],
        world=World(obstacles=random_blocks(random, 6)),
    )
    add_direct_legs = leg_table.LegTable._add_direct_legs

    def keep(table, *arguments):
        tables.append(table.lengths[:-1, :, 0, 0].copy())
        add_direct_legs(table, *arguments)

    monkeypatch.setattr(leg_table.LegTable, "_add_direct_legs", keep)
    with_hubs = solve(mission, iterations=20, roadmap="prm")
    monkeypatch.setattr(leg_table, "_MOST_FULL_SEARCHES", 10**6)
    first_of_second = len(tables)
    in_full = solve(mission, iterations=20, roadmap="prm")
    quick, true = tables[0], tables[first_of_second]
    assert (quick >= true * (1 - 1e-5)).all()
    assert (quick > 1.01 * true).any()
    assert np.array_equal(np.isinf(quick), np.isinf(true))
    for exact in (true < 5, np.s_[700], np.s_[:, 701]):
        np.testing.assert_allclose(quick[exact], true[exact], rtol=1e-5)
    assert with_hubs.reward > 0.9 * in_full.reward
