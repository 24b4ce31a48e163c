"""Spending the length that refinement saves.

Each cycle samples new poses around the refined tours: a visit's own pose, the place where a tour
passes an unvisited target, and variations of both. The routing engine then searches on those, so
it sees the true length of the tours and inserts a crossed target at no cost.
"""

from collections.abc import Sequence

import numpy as np

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.planners.orienteering.passes import passes_of
from orienteering_planner.planners.orienteering.samples import Samples
from orienteering_planner.planners.orienteering.tours import Tour
from orienteering_planner.routing.search import P


def samples_around(field: Field, tours: Sequence[Tour], random: np.random.Generator) -> Samples:
    nodes, targets = len(field.centres), np.arange(field.target_count)
    width = int(P.get("zw", 8))
    passes = [passes_of(field, tour) for tour in tours]
    ranking = np.argsort([found.distances for found in passes], axis=0, kind="stable")
    passing = np.array([found.poses for found in passes])
    # Column 0 is the anchor, which most samples vary; column 1 is the best alternative.
    seeds = np.zeros((nodes, 2, passing.shape[-1]))
    seeds[targets, 0] = passing[ranking[0], targets]
    seeds[targets, 1] = passing[ranking[min(1, len(tours) - 1)], targets]
    for tour in tours:
        stops = field.nodes_of(tour.vehicle, tour.targets)
        seeds[tour.targets, 1] = seeds[tour.targets, 0]
        seeds[stops, 0] = tour.poses
        depots = stops >= field.target_count
        seeds[stops[depots], 1] = tour.poses[depots]

    chosen = seeds[:, [0, 1] + [0] * (width - 2)]
    offsets, headings = chosen[..., :3] - field.centres[:, None], chosen[..., 3]
    reach = field.radii[:, None]
    away = np.maximum(np.linalg.norm(offsets, axis=2), 1e-300)
    offsets *= np.minimum(1.0, reach / away)[..., None]

    pairs = (width - 2) // 2
    sizes = P.get("zs", 1.0) * np.geomspace(0.15, 1.2, pairs) * random.uniform(0.4, 1.6, (nodes, pairs))
    angles = np.concatenate([np.zeros((nodes, 2)), sizes, -sizes], axis=1)
    swings = angles * random.choice([0.0, 1.0, 1.0, -1.0] if field.turn_radii.any() else [1.0], angles.shape)
    planar = (offsets[..., 0] + 1j * offsets[..., 1]) * np.exp(1j * swings)
    jumps = np.abs(angles) * reach * P.get("zj", 0.5) * np.exp(2j * np.pi * random.random(angles.shape))
    planar += jumps * (away < 0.999 * reach)
    offsets[..., 0], offsets[..., 1] = planar.real, planar.imag
    offsets *= np.minimum(1.0, reach / np.maximum(np.linalg.norm(offsets, axis=2), 1e-300))[..., None]

    fixed = field.fixed_headings[:, None]
    poses = make_poses(field.centres[:, None] + offsets, np.where(np.isnan(fixed), headings + angles, fixed))
    varied = (field.radii > 0) | (np.isnan(field.fixed_headings) & field.turn_radii.any())
    counts = np.where(varied, width, 1)
    counts[field.free_ends] = 0
    return Samples(poses, counts)
