"""Spots beside a pad, judged by plain geometry."""

import math
from itertools import combinations

import shapely

from orienteering_planner import Vehicle
from orienteering_planner.flight.deconfliction.pads import spots_beside
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.world import Obstacle, World


def spots(pad, world, count=9):
    vehicle = Vehicle(start=pad, budget=99, takeoff=6, landing=6, radius=0.5, margin=0.5)
    return list(spots_beside(pad, vehicle, [vehicle] * count, CollisionChecker(world, vehicle)))


def test_spots_come_nearest_first_and_a_gap_apart():
    pad = (5, 6, 7)
    found = spots(pad, None)
    distances = [round(math.dist(pad, spot), 9) for spot in found]
    assert len(found) > 9 and distances == sorted(distances) and distances[-1] <= 1.5 * 3 * 3
    assert min(math.dist(*pair) for pair in combinations([pad, *found], 2)) > 3 - 1e-9
    assert {z for _, _, z in found} == {7}


def test_spots_stay_on_a_roof_and_clear_of_its_chimney():
    roof, chimney = shapely.box(-2, -8, 8, 8), shapely.box(2.5, -1, 4, 1)
    obstacles = [
        Obstacle(polygon=shape.exterior.coords[:], height=height)
        for shape, height in ((roof, 10), (chimney, 12))
    ]
    found = [shapely.Point(spot) for spot in spots((0, 0, 10), World(obstacles=obstacles))]
    assert len(found) > 5
    assert all(roof.contains(spot.buffer(1)) and chimney.distance(spot) >= 1 for spot in found)
