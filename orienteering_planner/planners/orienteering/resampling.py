"""Local resampling, which spends the length that refinement saves.

Each cycle samples new poses around the refined tours: a visit's own pose, the place where a tour
passes an unvisited target, and variations of both. The routing engine then searches on those, so
it sees the true length of the tours and inserts a crossed target at no cost.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.dubins import POSE_SIZE, make_poses
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.passes import passes_of
from orienteering_planner.planners.orienteering.samples import Samples
from orienteering_planner.planners.orienteering.tours import Tour

# Each variation turns the anchor by about one of these angles, once each way.
_ANGLES = np.geomspace(0.27, 2.2, 7)


def samples_around(
    instance: Instance, tours: Sequence[Tour], random: np.random.Generator
) -> Samples:
    nodes, reach = len(instance.centres), instance.radii[:, None]
    sizes = _ANGLES * random.uniform(0.4, 1.6, (nodes, len(_ANGLES)))
    angles = np.concatenate([np.zeros((nodes, 2)), sizes, -sizes], axis=1)
    seeds = _anchors_and_alternatives(instance, tours)[:, [0, 1] + [0] * 2 * len(_ANGLES)]
    offsets = seeds[..., :3] - instance.centres[:, None]
    inside = np.linalg.norm(offsets, axis=2) < 0.999 * reach
    offsets = within_reach(offsets, reach)

    # The point stays or swings round the centre; one that the rim does not hold also jumps.
    swings = (
        random.choice([0, 1, 1, -1] if instance.turn_radii.any() else [1], angles.shape) * angles
    )
    jumps = inside * np.abs(angles) * reach * np.exp(2j * np.pi * random.random(angles.shape))
    planar = (offsets[..., 0] + 1j * offsets[..., 1]) * np.exp(1j * swings) + jumps
    offsets[..., 0], offsets[..., 1] = planar.real, planar.imag

    fixed = instance.fixed_headings[:, None]
    headings = np.where(np.isnan(fixed), seeds[..., 3] + angles, fixed)
    varied = (instance.radii > 0) | (np.isnan(instance.fixed_headings) & instance.turn_radii.any())
    counts = np.where(varied, angles.shape[1], 1)
    counts[instance.free_ends] = 0
    return Samples(
        make_poses(instance.centres[:, None] + within_reach(offsets, reach), headings), counts
    )


def _anchors_and_alternatives(instance: Instance, tours: Sequence[Tour]) -> NDArray[np.float64]:
    """Two poses a node: its own or else the nearest pass, and the next nearest pass."""
    targets, passes = (
        np.arange(instance.target_count),
        [passes_of(instance, tour) for tour in tours],
    )
    ranking = np.argsort([found.distances for found in passes], axis=0, kind="stable")
    passing = np.array([found.poses for found in passes])
    seeds = np.zeros((len(instance.centres), 2, POSE_SIZE))
    seeds[targets, 0] = passing[ranking[0], targets]
    seeds[targets, 1] = passing[ranking[min(1, len(tours) - 1)], targets]
    for tour in tours:
        nodes = instance.nodes_of(tour.vehicle, tour.targets)
        alternatives = seeds[tour.targets, 0]
        seeds[nodes] = tour.poses[tour.stops, None]
        seeds[tour.targets, 1] = alternatives
    return seeds


def within_reach(offsets: NDArray[np.float64], reach: NDArray[np.float64]) -> NDArray[np.float64]:
    away = np.maximum(np.linalg.norm(offsets, axis=2), 1e-200)
    return np.asarray(offsets * np.minimum(1.0, reach / away)[..., None])
