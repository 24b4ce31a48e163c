"""A vehicle's motion between its two pads, arranged to find quickly what it comes near."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from orienteering_planner.model.trajectory import Array, Trajectory

Place = tuple[float, float, float]
FINEST_CELL_M = 0.25
# Cells grow with the separation and the route, so that two tracks have few pairs of close ones.
_CELLS_PER_SEPARATION, _USUAL_CELLS, _MOST_CELLS = (10, 4), 2_000, 20_000
_CHORD_ERROR_M = 5e-4


class Track:
    """Straight and even motion from point to point, cut into cells of one length."""

    def __init__(self, times: Array, points: Array, separation: float) -> None:
        along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        length = float(along[-1])
        first = max(int(along.searchsorted(1e-9 * min(length, 1.0))) - 1, 0)
        last = int(along.searchsorted(length - 1e-9 * min(length, 1.0)))
        moving = slice(first, last + 1) if last > first else [0, 0]
        self._times, self._points, along = times[moving], points[moving], along[moving]
        self.departure, self.arrival = float(self._times[0]), float(self._times[-1])

        least, most = (separation / count for count in _CELLS_PER_SEPARATION)
        usual = min(max(length / _USUAL_CELLS, least), most)
        self.cell = max(FINEST_CELL_M, usual, length / _MOST_CELLS)
        """No cell is longer than this many metres."""
        edges = np.linspace(0.0, length, max(math.ceil(length / self.cell), 1) + 1)
        crossings = np.interp(edges, along, self._times)
        crossings[[0, -1]] = self.departure, self.arrival
        self.enters, self.leaves = crossings[:-1], crossings[1:]
        middles = (edges[1:] + edges[:-1]) / 2
        self.middles = np.column_stack([np.interp(middles, along, x) for x in self._points.T])
        self._tree = cKDTree(self.middles, balanced_tree=False)
        self._passes: dict[tuple[Place, float], Array] = {}

    @classmethod
    def of(cls, trajectory: Trajectory, separation: float) -> "Track":
        sizes, seconds = np.linalg.norm(trajectory.accelerations, axis=1), np.diff(trajectory.times)
        # A chord that lasts h seconds is within a h^2 / 8 of its curve.
        needed = seconds * np.sqrt(np.maximum(sizes[1:], sizes[:-1]) / (8 * _CHORD_ERROR_M))
        rows = np.append(0, np.cumsum(np.ceil(needed).clip(1, 10_000)))
        times = np.interp(np.arange(rows[-1] + 1), rows, trajectory.times)
        return cls(times, trajectory.sample(times)[:, :3], separation)

    def passes(self, place: Place, radius: float) -> Array:
        """Shape (n, 2), in order: from when to when it is within ``radius`` of ``place``."""
        if (place, radius) not in self._passes:
            self._passes[place, radius] = self._find_passes(place, radius)
        return self._passes[place, radius]

    def _find_passes(self, place: Place, radius: float) -> Array:
        if radius <= 0 or self._tree.query(place)[0] > radius + self.cell:
            return np.zeros((0, 2))
        starts, steps = self._points[:-1] - place, np.diff(self._points, axis=0)
        squares = np.maximum(np.einsum("ij,ij->i", steps, steps), 1e-30)
        nearest = -np.einsum("ij,ij->i", starts, steps) / squares
        closest = starts + nearest.clip(0, 1)[:, None] * steps
        rows = np.flatnonzero(np.einsum("ij,ij->i", closest, closest) < radius**2)
        aside = starts[rows] + nearest[rows, None] * steps[rows]
        halves = np.sqrt((radius**2 - (aside**2).sum(axis=1)).clip(min=0) / squares[rows])
        shares = (nearest[rows, None] + halves[:, None] * (-1, 1)).clip(0, 1)
        return np.asarray(self._times[rows, None] + shares * np.diff(self._times)[rows, None])

    def close_cells(
        self, other: "Track", distance: float
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Pairs of cells whose middles are within ``distance``, and more if the cells are long."""
        distance += (self.cell + other.cell) / 2 - FINEST_CELL_M
        pairs = self._tree.sparse_distance_matrix(other._tree, distance, output_type="ndarray")
        return pairs["i"], pairs["j"]
