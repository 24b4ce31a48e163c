import math
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import InputError, InputWarning, Target, from_graph, from_matrix

COSTS = [[math.inf, 1, math.inf], [8, 0, 2], [4, 16, 0]]


def test_a_table_is_copied_with_its_diagonal_cleared():
    costs = np.array(COSTS)
    mission = from_matrix(costs, [0, 5, 0], budget=[7, 9], vehicles=2, end=2, ids=["a", "b", "c"])
    assert mission.costs.tolist() == [[0, 1, math.inf], [8, 0, 2], [4, 16, 0]]
    assert costs[0, 0] == math.inf
    assert ([t.id for t in mission.targets], mission.target_nodes) == (["b"], (1,))
    assert ([v.budget for v in mission.vehicles], mission.end_nodes) == ([7, 9], (2, 2))


def test_a_start_with_a_reward_is_a_target_too():
    mission = from_matrix(COSTS, [3, 5, 0], budget=7, end="free", required=[2])
    assert [(t.reward, t.required) for t in mission.targets] == [(3, False), (5, False), (0, True)]
    assert (mission.end_nodes, mission.vehicles[0].end) == ((None,), "free")


@pytest.mark.parametrize("count", [1, 2, 3, 300])
def test_drawing_positions_recover_a_planar_layout(count):
    def distances(points):
        return np.linalg.norm(points[:, None] - points, axis=2)

    costs = distances(np.random.default_rng(0).uniform(0, 100, (count, 2)))
    mission = from_matrix(costs, np.ones(count), budget=1)
    drawn = np.array([target.position for target in mission.targets])
    assert np.allclose(distances(drawn), costs)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"costs": [[0, 1], [1]]}, "costs: should hold only numbers"),
        ({"costs": [[0, 1]]}, "square"),
        ({"costs": [[0, -1], [1, 0]]}, "costs[0, 1]"),
        ({"costs": [[0, 1], [math.nan, 0]]}, "costs[1, 0]"),
        ({"rewards": [1]}, "rewards: should be 3 numbers"),
        ({"rewards": [0, math.nan, 0]}, "node 1: reward"),
        ({"start": -1}, "start: should be a node"),
        ({"end": "open"}, "end: should be a node"),
        ({"required": [False, True, False]}, "required: should be a node"),
        ({"required": 1}, "required: should be a list"),
        ({"vehicles": 0}, "vehicles"),
        ({"budget": [1, 2]}, "budget"),
        ({"budget": -1}, "budget"),
        ({"ids": ["a", "b", "b"]}, "'b' is used 2 times"),
    ],
)
def test_bad_tables(change, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        from_matrix(**{"costs": COSTS, "rewards": [0, 1, 1], "budget": 5, **change})


@given(
    st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]),
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 9)), max_size=25),
)
def test_legs_are_the_graphs_shortest_paths(kind, edges):
    graph = kind()
    graph.add_nodes_from(range(7))
    graph.add_weighted_edges_from(edges)
    nx.set_node_attributes(graph, {2: 1, 5: 7, 6: 2}, "reward")
    mission = from_graph(graph, budget=9, start=3, end=1)
    rows = {int(t.id): row for t, row in zip(mission.targets, mission.target_nodes, strict=True)}
    assert [(t.id, t.reward) for t in mission.targets] == [("2", 1), ("5", 7), ("6", 2)]
    rows |= {3: mission.start_nodes[0], 1: mission.end_nodes[0]}
    for source, row in rows.items():
        lengths = nx.single_source_dijkstra_path_length(graph, source)
        assert [mission.costs[row, r] for r in rows.values()] == [
            lengths.get(n, math.inf) for n in rows
        ]


def test_a_graph_with_its_own_names_and_positions():
    graph = nx.grid_2d_graph(3, 3)
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    graph.nodes[2, 1]["prize"] = 4
    mission = from_graph(graph, budget=9, start=(0, 0), reward="prize", weight=None)
    assert [(t.id, t.position) for t in mission.targets] == [("(2, 1)", (2, 1, 0))]
    assert mission.costs[0, 1] == 3


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"start": "z"}, "start: 'z' is not a node"),
        ({"reward": "prize"}, "no node has the attribute 'prize'"),
        ({"weight": "length"}, "'length' should be a number"),
        ({"graph": COSTS}, "should be a networkx graph"),
    ],
)
def test_bad_graphs(change, reason):
    graph = nx.Graph([("a", "b", {"weight": 1})])
    graph.nodes["b"]["reward"] = 1
    with pytest.raises(InputError, match=reason):
        from_graph(**{"graph": graph, "budget": 5, "start": "a", **change})


HALF_FILLED = np.array([[0, 50, 40], [0, 0, 30], [0, 0, 0]])


@pytest.mark.parametrize(("costs", "side"), [(HALF_FILLED, "above"), (HALF_FILLED.T, "below")])
def test_a_half_filled_table_is_mirrored(costs, side):
    with pytest.warns(InputWarning, match=f"filled only {side} its diagonal"):
        mission = from_matrix(costs, rewards=[0, 10, 20], budget=90)
    assert mission.costs.tolist() == (HALF_FILLED + HALF_FILLED.T).tolist()


@pytest.mark.filterwarnings("error")
def test_a_free_leg_is_pointed_out_unless_its_nodes_are_at_one_place():
    from_matrix([[0, 0, 4], [0, 0, 4], [4, 4, 0]], rewards=[0, 1, 1], budget=9)
    for costs in ([[0, 5, 4], [5, 0, 3], [0, 3, 0]], [[0, 5, 0], [5, 0, 3], [0, 3, 0]]):
        with pytest.warns(InputWarning, match="is 0, so that leg is free"):
            assert from_matrix(costs, rewards=[0, 1, 1], budget=9).costs.tolist() == costs


def test_targets_and_vehicles_cannot_lose_their_rows_in_the_table():
    mission = from_matrix(HALF_FILLED + HALF_FILLED.T, rewards=[0, 10, 20], budget=90)
    first, second = mission.targets
    for change in (
        {"targets": [second]},
        {"targets": [second, first]},
        {"targets": [first, second, first.replace(id="new")]},
        {"vehicles": [mission.vehicles[0], mission.vehicles[0].replace(name="b")]},
        {"target_nodes": [1, 3]},
    ):
        with pytest.raises(InputError, match="anew with from_matrix"):
            mission.replace(**change)
    assert mission.replace(targets=[first.replace(id="a", reward=7), second]).targets[0].reward == 7


def test_a_graph_without_weights_is_told_which_attribute_to_name():
    graph = nx.Graph([(0, 1, {"osmid": 7, "length": 50})])
    graph.nodes[1]["reward"] = 1
    with pytest.raises(InputError, match=r'give weight="length"$'):
        from_graph(graph, budget=100, start=0)


def test_an_id_may_be_a_numpy_integer():
    assert Target(id=np.int64(3), position=(1, 2)).id == "3"
