"""The collision kernels against shapely, FCL and closed forms."""

import math

import fcl
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.free_space import Body, FreeSpace
from orienteering_planner.geometry.polyline import trace
from orienteering_planner.model.world import Mesh, Obstacle, OccupancyMap, World

seeds = st.integers(0, 10**6)


def free_legs(space, poses):
    """The legs between consecutive poses."""
    tails = np.arange(len(poses) - 1)
    return np.isfinite(space.leg_lengths(poses, tails, tails + 1))


def flat_world(random):
    """A world and the same as one shape, with needles, a courtyard, a fence and a turned map."""
    triangles = random.uniform(0, 50, (8, 1, 2)) + random.normal(0, (6, 0.5), (8, 3, 2))
    yard = shapely.box(5, 5, 20, 20).difference(shapely.box(8, 8, 17, 17))
    fence = [(-2, -2), (55, 0), (50, 52), (25, 40), (0, 50)]
    blocked = random.random((30, 30)) < 0.03
    cells = [shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(blocked)]
    open_cells = shapely.box(0, 0, 30, 30).difference(shapely.union_all(cells))
    cos, sin = 2 * math.cos(0.2), 2 * math.sin(0.2)
    open_cells = shapely.affinity.affine_transform(open_cells, [cos, -sin, sin, cos, 1, -6])
    courtyard = Obstacle(polygon=list(yard.exterior.coords), holes=[list(yard.interiors[0].coords)])
    pillar = Obstacle(circle={"center": (35, 20), "radius": 4})
    world = World(
        obstacles=[*(Obstacle(polygon=corners) for corners in triangles), courtyard, pillar],
        fence=fence,
        map=OccupancyMap(blocked=blocked, resolution=2, origin=(1, -6, 0.2)),
    )
    outside = shapely.box(-99, -99, 199, 199).difference(open_cells & shapely.Polygon(fence))
    disc = shapely.Point(35, 20).buffer(4, quad_segs=256)
    return world, shapely.union_all([*shapely.polygons(triangles), yard, disc, outside])


@settings(max_examples=12)
@given(seed=seeds, reach=st.sampled_from([0, 0.6]), radius=st.sampled_from([0, 1.5]))
def test_flat_checks_agree_with_shapely(seed, reach, radius):
    random = np.random.default_rng(seed)
    world, solid = flat_world(random)
    space = FreeSpace(world, Body(reach, 0, radius, 0, 0))
    walk = np.abs(np.cumsum(random.normal(0, 4, (400, 3)) * (1, 1, 0), axis=0) % 110 - 55) * (
        1,
        1,
        0,
    )
    room = shapely.distance(solid, shapely.points(walk[:, :2]))
    fits = space.contains(walk)
    assert np.array_equal(
        fits[abs(room - reach - 1e-4) > 9e-5], (room > reach)[abs(room - reach - 1e-4) > 9e-5]
    )

    poses = make_poses(walk[fits], random.uniform(-4, 4, fits.sum()))
    paths = [
        trace(poses[i : i + 2], radius, np.zeros(0)).poses[:, :2] for i in range(len(poses) - 1)
    ]
    room = shapely.distance(solid, [shapely.LineString(path) for path in paths])
    free = free_legs(space, poses)
    assert 0 < free.sum() < len(free)
    assert (room[free] > max(0, reach - 1e-6)).all()
    assert (room[~free] <= reach + 0.003 * radius + 1e-4).all()


def test_an_arc_cannot_slip_through_a_needle():
    quarter = make_poses([(0, 0, 0), (10, 10, 0)], [0, math.pi / 2])
    for angle in np.linspace(0.05, 1.5, 40):
        x, y = 10 * math.sin(angle), 10 - 10 * math.cos(angle)
        needle = Obstacle(circle={"center": (x, y), "radius": 1e-6})
        assert not free_legs(FreeSpace(World(obstacles=[needle]), Body(0, 0, 10, 0, 0)), quarter)[0]


def test_a_point_cannot_follow_the_seam_between_two_obstacles():
    halves = [Obstacle(polygon=[(1, 0), (2, 0), (2, y), (1, y)]) for y in (1, -1)]
    space = FreeSpace(World(obstacles=halves), Body(0, 0, 0, 0, 0))
    assert not free_legs(space, make_poses([(0, 0, 0), (3, 0, 0)], 0))[0]


@pytest.mark.parametrize(
    ("a", "b", "free"),
    [
        ((-5, 5, 6), (15, 5, 6), True),  # skims the roof
        ((-5, 5, 5.99), (15, 5, 5.99), False),
        ((5, 5, 9), (6, 5, 1), False),  # down through the roof, far from any wall
        ((-3, 5, 4), (3, 5, 10), True),  # at x = -1 it is just high enough
        ((-3, 5, 3.9), (3, 5, 9.9), False),
        ((-5, 5, 1), (-5, 5, 21), False),  # through the ceiling
    ],
)
def test_a_building_can_be_flown_over(a, b, free):
    building = Obstacle(polygon=[(0, 0), (10, 0), (10, 10), (0, 10)], height=5)
    space = FreeSpace(World(obstacles=[building]), Body(1, 1, 0, 0, 20))
    assert free_legs(space, make_poses([a, b], 0))[0] == free


@settings(max_examples=10)
@given(seed=seeds)
def test_mesh_checks_agree_with_fcl(seed):
    """FCL tests cylinders at close steps: thinner ones for free legs, fatter for blocked ones."""
    random = np.random.default_rng(seed)
    vertices = (random.uniform(0, 10, (12, 1, 3)) + random.normal(0, 2, (12, 3, 3))).reshape(-1, 3)
    faces = np.arange(36).reshape(-1, 3)
    space = FreeSpace(World(mesh=Mesh(vertices=vertices, faces=faces)), Body(0.5, 0.2, 0, -9, 19))
    model = fcl.BVHModel()
    model.beginModel(), model.addSubModel(vertices, faces), model.endModel()
    mesh = fcl.CollisionObject(model)

    def touches(a, b, grown):
        body = fcl.CollisionObject(fcl.Cylinder(0.5 + grown, 0.4 + 2 * grown))
        for point in np.linspace(a, b, 2 + int(math.dist(a, b) / 0.04)):
            body.setTranslation(point)
            if fcl.collide(mesh, body):
                return True
        return False

    points = random.uniform(0, 10, (40, 3))
    free = free_legs(space, make_poses(points, 0))
    assert 0 < free.sum() < len(free)
    for a, b, is_free in zip(points, points[1:], free, strict=False):
        assert touches(a, b, -1e-3 if is_free else 0.021) != is_free
