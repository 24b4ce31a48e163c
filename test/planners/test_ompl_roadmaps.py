"""Roadmaps from OMPL's PRM*, and their export. ``plan`` itself verifies each plan's clearance."""

import math
import subprocess
import sys
from itertools import pairwise

import networkx
import numpy as np
import pytest

from orienteering_planner import InputError, Mission, Stop, Target, Vehicle, from_graph, plan
from orienteering_planner.geometry.free_space import Body, FreeSpace
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.roadmaps import ompl_prm
from orienteering_planner.planners.roadmaps.building import forget_roadmaps
from orienteering_planner.planners.roadmaps.export import roadmap_graph

WALL = ((9.999, -10), (10.001, -10), (10.001, 10), (9.999, 10))
ROUND_THE_WALL = 2 * math.hypot(9.999, 10) + 0.002


def walled(height=None, ceiling=None, **vehicle):
    return Mission(
        vehicles=[Vehicle(start=(0, 0, 1), budget=90, **vehicle)],
        targets=[
            Target(id="behind", position=(20, 0, 1), reward=3),
            Target(id="inside", position=(10, 0, 1)),
        ],
        world=World(obstacles=[Obstacle(polygon=WALL, height=height)], ceiling=ceiling),
    )


@pytest.fixture
def few_poses(monkeypatch):
    pytest.importorskip("ompl.geometric")
    monkeypatch.setattr(ompl_prm, "_MOST_POSES", 400)
    monkeypatch.setattr(ompl_prm, "_MOST_TURNING_POSES", 300)
    forget_roadmaps()
    yield
    forget_roadmaps()


@pytest.mark.parametrize(
    ("mission", "least"),
    [
        (walled(), 2 * ROUND_THE_WALL),
        (walled(turn_radius=1), 2 * ROUND_THE_WALL),
        (walled(3, 6), 4 * math.hypot(10, 2)),
        (walled(3, 6, turn_radius=1), 4 * math.hypot(10, 2)),
    ],
    ids=["plane", "Dubins", "3-D", "Dubins in 3-D"],
)
def test_passes_a_thin_wall_in_silence(few_poses, capfd, mission, least):
    result = plan(mission, roadmap="ompl", stop=Stop(iterations=100), threads=1)
    assert (result.reward, result.unreachable) == (3, ("inside",))
    assert least - 1e-3 <= result.routes[0].length < 1.2 * least
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("radius", [0, 1])
def test_a_rebuilt_roadmap_is_the_same(few_poses, radius):
    space = FreeSpace(walled().world, Body(0, 0, radius, 1, 1))
    first, second = (ompl_prm.OmplSeededRoadmap(space, lambda: None) for _ in range(2))
    assert len(first.edges[1][0]) > 5 * len(first.poses)
    assert np.array_equal(first.edges[1], second.edges[1])


def test_milestones_keep_their_numbers(few_poses):
    """Edges come back as numbers only, so each state's nearest earlier one must be among them."""
    points = np.random.default_rng(0).random((100, 6))
    space = FreeSpace(walled().world, Body(0, 0, 0, 1, 1))
    pairs = set(zip(*ompl_prm.neighbours(*ompl_prm.as_states(space, points), int), strict=True))
    for new in range(1, 100):
        assert (new, np.linalg.norm(points[:new, :2] - points[new, :2], axis=1).argmin()) in pairs


def test_building_can_be_cancelled_and_restores_the_log_level(few_poses):
    from ompl import util

    level, calls = util.getLogLevel(), iter(range(3))
    with pytest.raises(StopIteration):
        ompl_prm.OmplSeededRoadmap(FreeSpace(walled().world, Body(0, 0, 0, 1, 1)), calls.__next__)
    assert util.getLogLevel() == level


def test_without_ompl_the_error_says_how_to_get_it(monkeypatch):
    forget_roadmaps()
    monkeypatch.setitem(sys.modules, "ompl.base", None)
    with pytest.raises(InputError, match="pip install"):
        plan(walled(), roadmap="ompl")


def test_nothing_is_left_for_the_bindings_to_report_at_exit(few_poses):
    script = """if True:
        import gc
        from ompl import base
        from orienteering_planner.planners.roadmaps.ompl_prm import neighbours
        space = base.RealVectorStateSpace(2)
        space.setBounds(0, 1)
        neighbours(space, [(0, 0), (1, 1)], int)
        gc.freeze()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""


def test_the_exported_graph_has_the_true_shortest_path_and_can_be_planned_on():
    graph, start = roadmap_graph(walled()), ("start", "uav1")
    length = networkx.shortest_path_length(graph, start, "behind", "weight")
    assert length == pytest.approx(ROUND_THE_WALL)
    assert graph.nodes["behind"] == {"pos": (20, 0, 1), "kind": "target", "reward": 3}
    assert "inside" not in graph
    for share, reward in ((1.001, 3), (0.999, 0)):
        mission = from_graph(graph, budget=2 * length * share, start=start, end=("end", "uav1"))
        assert plan(mission, stop=Stop(iterations=5), threads=1).reward == reward


def test_exported_dubins_edges_have_the_lengths_that_ompl_gives(few_poses):
    from ompl import base

    turning = Vehicle(name="wing", start=(0, 3, 1), start_heading=2, budget=90, turn_radius=2)
    mission = walled().replace(vehicles=[*walled().vehicles, turning])
    graph = roadmap_graph(mission, roadmap="ompl", vehicle="wing")
    assert graph.is_directed() and ("start", "uav1") not in graph
    assert graph.nodes["start", "wing"]["heading"] == pytest.approx(2)
    space = base.DubinsStateSpace(2)
    states = space.allocState(), space.allocState()
    for ends in ((("start", "wing"), "behind"), ("behind", ("end", "wing"))):
        for edge in pairwise(networkx.shortest_path(graph, *ends, "weight")):
            for state, node in zip(states, map(graph.nodes.get, edge), strict=True):
                state.setXY(*node["pos"][:2])
                state.setYaw(node["heading"])
            assert graph.edges[edge]["weight"] == pytest.approx(space.distance(*states), abs=1e-5)


@pytest.mark.parametrize(
    ("mission", "options", "message"),
    [
        (walled().replace(world=None), {}, "no world"),
        (walled(), {"vehicle": "nobody"}, "one of uav1"),
        (walled(), {"roadmap": "rrt"}, "one of auto"),
        ("mission.yaml", {}, "should be a Mission"),
    ],
)
def test_export_refuses_bad_input(mission, options, message):
    with pytest.raises(InputError, match=message):
        roadmap_graph(mission, **options)
