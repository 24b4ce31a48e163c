"""Where a tour comes nearest to each target."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import kernel
from orienteering_planner.geometry.dubins import (
    POSE_SIZE,
    closest_approach,
    distance,
    read_pose,
    write_pose,
)
from orienteering_planner.geometry.polyline import leg_lengths
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.refinement import centre_of
from orienteering_planner.planners.orienteering.tours import Tour


@dataclass(frozen=True)
class Passes:
    """One entry for each target. The legs to and from a target's own visit are left out."""

    distances: NDArray[np.float64]
    places: NDArray[np.float64]
    """The leg's number plus the share of it."""
    poses: NDArray[np.float64]


def passes_of(instance: Instance, tour: Tour) -> Passes:
    count, radius = instance.target_count, instance.turn_radii[tour.vehicle]
    poses = tour.poses if len(tour.poses) > 1 else tour.poses[[0, 0]]
    stops = np.full(count, -1)
    stops[tour.targets] = tour.stops[1 : len(tour.targets) + 1]
    passes = Passes(np.full(count, np.inf), np.zeros(count), np.zeros((count, POSE_SIZE)))
    found = passes.distances, passes.places, passes.poses
    _find_passes(poses, leg_lengths(poses, radius), radius, instance.centres, stops, *found)
    return passes


@kernel
def _find_passes(
    poses: NDArray[np.float64],
    lengths: NDArray[np.float64],
    radius: float,
    centres: NDArray[np.float64],
    stops: NDArray[np.int64],
    distances: NDArray[np.float64],
    places: NDArray[np.float64],
    nearest: NDArray[np.float64],
) -> None:
    for target in range(len(stops)):
        centre, own, limit = centre_of(centres, target), stops[target], np.inf
        for stop in range(len(poses)):
            if 0 < stop < len(poses) - 1 and abs(stop - own) > 1:
                limit = min(limit, distance(read_pose(poses, stop), centre))
        for leg in range(len(lengths)):
            a, b = read_pose(poses, leg), read_pose(poses, leg + 1)
            # The leg lies inside the ellipse whose foci are its ends.
            least = (distance(a, centre) + distance(b, centre) - lengths[leg]) / 2
            if least <= limit * (1 + 1e-9) and own != leg and own != leg + 1:
                share, pose = closest_approach(a, b, radius, centre)
                away = distance(pose, centre)
                if away < distances[target]:
                    distances[target], places[target], limit = away, leg + share, min(limit, away)
                    write_pose(nearest, target, pose)
