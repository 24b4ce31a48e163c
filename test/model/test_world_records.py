import numpy as np
import pytest

from orienteering_planner import InputError, from_matrix
from orienteering_planner.model.world import World

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
TRIANGLE = {"vertices": np.eye(3), "faces": [(0, 1, 2)]}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"fence": [(0, 0), (2, 2), (2, 0), (0, 2)]}, r"fence crosses .* at \(1, 1\)"),
        ({"fence": [(0, 0), (1, 1), (1, 1), (0, 0)]}, "fence: should have from 3"),
        ({"fence": 3}, "list of corners"),
        ({"obstacles": [{"polygon": [(0, 0), (1, 1), (2, 2)]}]}, r"obstacles\[0\]: .* no area"),
        ({"obstacles": [{"polygon": SQUARE, "holes": [np.add(SQUARE, 9)]}]}, "lie inside"),
        ({"obstacles": [{"polygon": [(0, 0), (1, np.nan), (2, 0)]}]}, "finite"),
        ({"floor": 2, "ceiling": 1}, "above the ceiling"),
        ({"map": {"blocked": [0, 1], "resolution": 1}}, "map.blocked: should be rows"),
        ({"map": {"blocked": [[0, 1], [0]], "resolution": 1}}, "equal length"),
        ({"map": {"blocked": [[0, -1]], "resolution": 1}}, "1 for blocked"),
        ({"mesh": {**TRIANGLE, "faces": [(0, 1, 3)]}}, "face 0 should name vertices from 0 to 2"),
        ({"mesh": {**TRIANGLE, "faces": [(0, 1, -1)]}}, "face 0"),
        ({"mesh": {**TRIANGLE, "faces": [(0, 1, 1.5)]}}, "whole numbers"),
        ({"mesh": {**TRIANGLE, "vertices": np.eye(3, 2)}}, r"points \[x, y, z\]"),
        ({"mesh": {**TRIANGLE, "vertices": np.full((3, 3), np.nan)}}, "point 0 should be finite"),
    ],
)
def test_a_malformed_world_is_explained(fields, reason):
    with pytest.raises(InputError, match=reason):
        World(**fields)


def test_a_world_is_a_value():
    """Roadmaps are cached by world, so a changed array must never pass for the old one."""
    cells = np.zeros((300, 300), dtype=bool)
    first, second = (World(map={"blocked": cells, "resolution": 1}, mesh=TRIANGLE) for _ in "ab")
    cells[7, 7] = True
    assert first == second and hash(first) == hash(second)
    assert first != World(map={"blocked": cells, "resolution": 1}, mesh=TRIANGLE)
    assert not first.map.blocked.any()
    with pytest.raises(ValueError, match="WRITEABLE"):
        first.mesh.vertices.flags.writeable = True


def test_a_table_of_costs_cannot_have_a_world():
    mission = from_matrix([[0, 1], [1, 0]], rewards=[0, 1], budget=3)
    with pytest.raises(InputError, match="a world needs positions"):
        mission.replace(world=World(fence=SQUARE))
