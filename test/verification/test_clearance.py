import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InvalidPlanError, Mission, Plan, Route, Vehicle, verify
from orienteering_planner.model.world import World
from orienteering_planner.verification.clearance import clearance_problems

SEEDED = settings(max_examples=150, derandomize=True, deadline=None)
SEEDS = st.integers(0, 2**32)


def box(x0, y0, x1, y1, **fields):
    return {"polygon": [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], **fields}


def quads(*faces):
    triangles = [(k, k + j, k + j + 1) for k in range(0, 4 * len(faces), 4) for j in (1, 2)]
    return {"vertices": np.reshape(faces, (-1, 3)), "faces": triangles}


def faults(world, path, **body):
    path = np.array([(*point, 0)[:3] for point in path], dtype=float)
    vehicle = Vehicle(start=path[0], budget=1, **body)
    return list(clearance_problems(World(**world), vehicle, path))


BLOCK = {"obstacles": [box(0, 0, 10, 10, height=5, name="shed")]}
FOIL = {"obstacles": [box(0, -9, 1e-7, 9)]}
PAIR = {"obstacles": [box(0, 0, 10, 10, height=5), box(0, 10, 10, 20, height=9)]}
YARD = {"obstacles": [box(0, 0, 10, 10, holes=[box(2, 2, 8, 8)["polygon"]])]}
TANK = {"obstacles": [{"circle": {"center": (0, 0), "radius": 3}, "height": 4}]}
FENCE = {"fence": [(0, 0), (10, 0), (10, 4), (4, 4), (4, 10), (0, 10)]}
WEDGE = {"fence": [(0, 0), (10, 0), (10, 1)]}
CHECKS = {"map": {"blocked": [[1, 0], [0, 1]], "resolution": 1}}
STRIPE = {"map": {"blocked": [[0, 1, 0], [0, 1, 0]], "resolution": 1}}
WALL = {"mesh": quads([(0, -5, 0), (0, 5, 0), (0, 5, 4), (0, -5, 4)])}
SLAB = {"mesh": quads([(-5, -5, 0), (5, -5, 0), (5, 5, 0), (-5, 5, 0)])}
BODY = {"radius": 0.75, "height": 1.5, "margin": 0.25}


@pytest.mark.parametrize(
    ("world", "path", "body"),
    [
        (BLOCK, [(-5, 0), (10, 0), (10, 10), (10, 0)], {}),
        (BLOCK, [(-5, 5), (0, 10), (5, 15)], {}),
        (BLOCK, [(-5, 5), (0, 5), (0, 5, 5), (15, 5, 5)], {}),
        (BLOCK, [(-5, -1), (15, -1)], BODY),
        (BLOCK, [(-7, 5, 0), (5, 5, 12)], BODY),
        (BLOCK, [(-1, 5)], BODY),
        (PAIR, [(-5, 10, 6), (15, 10, 6)], {}),
        (YARD, [(3, 3), (7, 7)], BODY),
        (TANK, [(-9, 4), (9, 4)], BODY),
        (TANK, [(-9, 3), (9, 3)], {}),
        (FENCE, [(8, 0), (0, 8), (0, 0), (10, 0)], {}),
        (WEDGE, [(9, 0.5), (0, 0), (9, 0.2)], {}),
        (CHECKS, [(1, 0), (1, 1), (2, 1), (2, 0)], {}),
        (WALL, [(-1, -9, 2), (-1, 9, 2)], BODY),
        (WALL, [(-6, 0, 0), (4, 0, 10)], BODY),
        (WALL, [(-3, 0, 2), (0, 0, 2), (0, 3, 2), (-3, 1, 2)], {}),
        (WALL, [(-3, 5, 2), (3, 5, 2)], {}),
        (WALL, [(-3, 5, 2), (3, 5, 2)], {"height": 1}),
        (SLAB, [(0, 0, 0), (3, 0, 0), (3, 0, 3)], {"radius": 1}),
        ({"floor": 0, "ceiling": 3}, [(0, 0, 0), (1, 1, 3)], BODY),
    ],
)
def test_touching_is_allowed(world, path, body):
    assert faults(world, path, **body) == []


@pytest.mark.parametrize(
    ("world", "path", "body", "reason"),
    [
        (BLOCK, [(-5, 5), (15, 5)], {}, "hits the obstacle 'shed' at (0, 5, 0)"),
        (BLOCK, [(-5, 1e-5), (15, 1e-5)], {}, "shed"),
        (BLOCK, [(5, 5)], {}, "shed"),
        (BLOCK, [(5, 5, 9), (5, 5, 4.9999)], {}, "shed"),
        (BLOCK, [(5, 5, 9), (5, 5, 5.9999)], BODY, "comes too close to the obstacle 'shed'"),
        (BLOCK, [(-5, -0.99999), (15, -0.99999)], BODY, "shed"),
        (BLOCK, [(-6.9999, 5, 0), (5, 5, 12)], BODY, "shed"),
        (FOIL, [(-500, 0), (500, 1)], {}, "world.obstacles[0]"),
        (FOIL, [(-500, 0), (500, 1)], BODY, "world.obstacles[0]"),
        (PAIR, [(-5, 10, 4), (15, 10, 4)], {}, "world.obstacles["),
        ({**FENCE, "obstacles": [box(2, 0, 3, 1)]}, [(1, 0), (5, 0)], {}, "hits"),
        (YARD, [(3, 3), (7.0001, 7)], BODY, "world.obstacles[0]"),
        (TANK, [(-9, 3.9999), (9, 3.9999)], BODY, "at (0, 4, 0)"),
        (TANK, [(-9, 2.9999), (9, 2.9999)], {}, "world.obstacles[0]"),
        (FENCE, [(9, 1), (1, 9)], {}, "the fence"),
        (FENCE, [(50, 50), (60, 60)], BODY, "the fence"),
        (FENCE, [(2, 2), (0.999, 2)], BODY, "the fence"),
        (STRIPE, [(0.5, 1), (2.5, 1)], {}, "map cell"),
        (STRIPE, [(0.5, 1), (-1, 1)], {}, "edge of the map"),
        (CHECKS, [(1.5, 0.5), (0.5, 1.5)], {}, "map cell"),
        (CHECKS, [(1.5, 0.2), (1, 1), (0.5, 1.1)], {}, "map cell"),
        (WALL, [(-300, 0, 2), (300, 0, 2)], {}, "hits the mesh at (0, 0, 2)"),
        (WALL, [(-3, 0, 2), (0, 0, 2), (0, 3, 2), (3, 1, 2)], {}, "mesh"),
        (WALL, [(-3, 0, 0), (3, 0, 0)], {}, "mesh"),
        (WALL, [(-3, 0, 0), (3, 0, 0)], {"radius": 1}, "mesh at (-1, 0, 0)"),
        (WALL, [(-3, 0, 4.4), (3, 0, 4.4)], {"height": 1}, "mesh"),
        (WALL, [(-0.99999, -9, 2), (-0.99999, 9, 2)], BODY, "mesh"),
        (WALL, [(-5.9999, 0, 0), (4, 0, 10)], BODY, "mesh"),
        (WALL, [(0.5, 0, 2)], BODY, "mesh"),
        (SLAB, [(5.5, 0, 1), (5.5, 0, 0), (5.5, 0, -1)], {"radius": 1}, "mesh"),
        ({"floor": 0}, [(0, 0, 0), (1, 1, -0.1)], {}, "below the floor of 0 m at (1, 1, -0.1)"),
        ({"ceiling": 3}, [(0, 0, 0), (1, 1, 3.1)], {}, "above the ceiling"),
    ],
)
def test_entering_is_not(world, path, body, reason):
    assert any(reason in fault for fault in faults(world, path, **body))


def test_verify_names_the_vehicle():
    path = np.array([(-5.0, 5, 0), (15, 5, 0)])
    plan = Plan((Route("uav1", 20, (), path, np.array([0, 5.0])),), 0, 5)
    mission = Mission(vehicles=[Vehicle(start=path[0], end=path[1], budget=20)])
    verify(mission, plan)
    with pytest.raises(InvalidPlanError, match="uav1: hits the obstacle 'shed'"):
        verify(mission.replace(world=BLOCK), plan)


def depth_in_boxes(path, lows, highs, radius, half_height):
    """By dense sampling: how far the cylinder gets into any box; negative if it stays clear."""
    points = np.linspace(path[:-1], path[1:], 1500).reshape(-1, 1, 3)
    gaps = np.maximum(lows - points, points - highs)
    flat = np.linalg.norm(gaps[..., :2].clip(0), axis=2) + gaps[..., :2].max(axis=2).clip(None, 0)
    return np.minimum(radius - flat, half_height - gaps[..., 2]).max()


@SEEDED
@given(SEEDS, st.sampled_from([0, 0.7]), st.sampled_from([0, 1.2]), st.sampled_from([0, 5e6]))
def test_a_box_as_polygon_and_as_mesh_agrees_with_dense_sampling(seed, radius, height, shift):
    import trimesh

    random = np.random.default_rng(seed)
    low = np.append(random.uniform(-3, -1, 2), -20)
    high = random.uniform(0, 3, 3)
    path = np.vstack([(-5, 0, 1), random.uniform(-5, 5, (2, 3))])
    depth = depth_in_boxes(path, low, high, radius, height / 2)
    if abs(depth) < 0.02:
        return
    path, low, high = (points + np.array([shift, shift, 0]) for points in (path, low, high))
    solid = trimesh.creation.box(bounds=[low, high])
    for world in (
        {"obstacles": [box(*low[:2], *high[:2], height=high[2])]},
        {"mesh": {"vertices": solid.vertices, "faces": solid.faces}},
    ):
        assert bool(faults(world, path, radius=radius, height=height)) == (depth > 0)


@SEEDED
@given(SEEDS, st.sampled_from([0, 0.3, 2.5]), st.floats(-math.pi, math.pi))
def test_a_turned_map_agrees_with_dense_sampling(seed, radius, yaw):
    random = np.random.default_rng(seed)
    blocked = np.zeros((83, 101), dtype=bool)
    cells = random.integers(12, 70, (5 if radius > 1 else 40, 2))
    blocked[cells[:, 1], cells[:, 0]] = True
    path = np.column_stack([random.uniform(3, 17, (3, 2)), np.zeros(3)])
    lows = np.column_stack([cells / 4, np.full(len(cells), -9)])
    depth = depth_in_boxes(path, lows, lows + np.array([0.25, 0.25, 18]), radius, 0)
    turned = (path[:, 0] + 1j * path[:, 1]) * np.exp(1j * yaw) + (7 - 3j)
    world = {"map": {"blocked": blocked, "resolution": 0.25, "origin": (7, -3, yaw)}}
    found = faults(world, np.column_stack([turned.real, turned.imag]), radius=radius)
    assert abs(depth) < 0.01 or bool(found) == (depth > 0)
