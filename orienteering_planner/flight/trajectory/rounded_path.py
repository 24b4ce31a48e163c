"""A route's polyline as lines and arcs that join without a kink, so that speed can be kept."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.trajectory import Array

_CORNER_CUT_M = 0.015
# Routes sample their arcs at most 0.05 rad apart, so a larger bend is a real corner.
_CORNER_RAD = 0.06
_SPACING_RAD = 0.075
_MIN_SPACING_M = 1e-4


@dataclass(frozen=True, eq=False)
class RoundedPath:
    """One row for each piece. A line is an arc of curvature 0."""

    starts: Array
    tangents: Array
    normals: Array
    curvatures: Array
    lengths: Array
    marks: Array
    """For each point of the polyline, the metres along this path at which it passes that point."""

    def slopes(self) -> tuple[Array, Array]:
        """For each piece, the most metres that it rises, and falls, for each metre flown."""
        turns = self.curvatures * self.lengths
        along, across = self.tangents[:, 2], self.normals[:, 2]

        def steepest(sign: float) -> Array:
            angles = np.array([0 * turns, turns, np.arctan2(sign * across, sign * along)])
            angles = np.clip(angles, 0.0, turns)
            return np.max(sign * (np.cos(angles) * along + np.sin(angles) * across), axis=0)

        return steepest(1.0), steepest(-1.0)

    def split_at(self, metres: Array) -> "RoundedPath":
        """The same path, with a new piece beginning at each of these distances."""
        ends = np.cumsum(self.lengths)
        begins = np.append(0.0, ends[:-1])
        edges = np.union1d(begins, metres[(metres > 0) & (metres < ends[-1])])
        pieces = begins.searchsorted(edges, side="right") - 1
        distances, curvatures = edges - begins[pieces], self.curvatures[pieces]
        starts, tangents = self.locate(pieces, distances)
        angles = (curvatures * distances)[:, None]
        normals = np.cos(angles) * self.normals[pieces] - np.sin(angles) * self.tangents[pieces]
        lengths = np.diff(edges, append=ends[-1])
        return RoundedPath(starts, tangents, normals, curvatures, lengths, self.marks)

    def locate(self, pieces: NDArray[np.intp], distances: Array) -> tuple[Array, Array]:
        """Positions and unit tangents at some distance into each of ``pieces``."""
        angles = (self.curvatures[pieces] * distances)[:, None]
        tangents, normals = self.tangents[pieces], self.normals[pieces]
        chords = distances[:, None] * np.sinc(angles / (2 * np.pi))
        offsets = chords * (np.cos(angles / 2) * tangents + np.sin(angles / 2) * normals)
        return self.starts[pieces] + offsets, np.cos(angles) * tangents + np.sin(angles) * normals


def round_path(points: Array, turn_radius: float) -> RoundedPath:
    """Replace each bend of a polyline of two or more distinct points by an arc through it.

    Sampled arcs of ``turn_radius`` or more come out no tighter than about that radius.
    """
    spacing = _SPACING_RAD * turn_radius
    stations = along = np.append(0.0, np.cumsum(_measure(points)[0]))
    if spacing > _MIN_SPACING_M:
        stations = _even_stations(points, spacing)
        points = np.column_stack([np.interp(stations, along, axis) for axis in points.T])
    _, directions, bends, setbacks = _fit_arcs(points, spacing)
    # An arc passes inside its corner, so each corner moves out by as much.
    outwards = (directions[:-1] - directions[1:]) / (2 * np.sin(bends / 2))[:, None]
    points = points + np.pad(outwards * (setbacks * np.tan(bends / 4))[:, None], ((1, 1), (0, 0)))
    lengths, directions, bends, setbacks = _fit_arcs(points, spacing)

    curvatures = np.tan(bends / 2) / setbacks
    before, after = directions[:-1], directions[1:]
    normals = after - before * np.sum(before * after, axis=1, keepdims=True)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)

    padded = np.concatenate([[0.0], setbacks, [0.0]])
    pieces = _interleave(np.maximum(lengths - padded[:-1] - padded[1:], 0), bends / curvatures)
    ends = np.cumsum(pieces)
    passed = np.concatenate([[0.0], (ends - pieces / 2)[1::2], ends[-1:]])
    return RoundedPath(
        starts=_interleave(
            points[:-1] + directions * padded[:-1, None], points[1:-1] - before * setbacks[:, None]
        ),
        tangents=_interleave(directions, before),
        normals=_interleave(np.zeros_like(directions), normals),
        curvatures=_interleave(np.zeros_like(lengths), curvatures),
        lengths=pieces,
        marks=np.interp(along, stations, passed),
    )


def _fit_arcs(points: Array, spacing: float) -> tuple[Array, Array, Array, Array]:
    """``_measure``, and how far before each bend its arc begins."""
    lengths, directions, bends = _measure(points)
    # Short of a full reversal, so that the arc keeps a radius and the speed on it is above 0.
    bends = np.clip(bends, 1e-12, np.pi - 1e-6)
    cut = max(_CORNER_CUT_M, 1.5 * spacing * _SPACING_RAD / 8)
    setbacks = np.minimum(cut / np.tan(bends / 4), np.minimum(lengths[:-1], lengths[1:]) / 2)
    return lengths, directions, bends, setbacks


def _interleave(lines: Array, arcs: Array) -> Array:
    pieces = np.empty((len(lines) + len(arcs), *lines.shape[1:]))
    pieces[0::2], pieces[1::2] = lines, arcs
    return pieces


def _measure(points: Array) -> tuple[Array, Array, Array]:
    """The length and direction of each segment, and the angle between each two."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    directions = steps / lengths[:, None]
    apart = np.linalg.norm(directions[1:] - directions[:-1], axis=1)
    together = np.linalg.norm(directions[1:] + directions[:-1], axis=1)
    return lengths, directions, 2 * np.arctan2(apart, together)


def _even_stations(points: Array, spacing: float) -> Array:
    """Where to resample between real corners: a very short chord would read as a tight turn."""
    lengths, _, bends = _measure(points)
    along = np.concatenate([[0.0], np.cumsum(lengths)])
    corners = np.flatnonzero(np.concatenate([[True], bends > _CORNER_RAD, [True]]))
    stations = [along[:1]]
    for first, last in pairwise(corners):
        span = along[last] - along[first]
        count = max(1, round(span / spacing))
        # Only beside the original points: a long straight needs none in its middle.
        nearest = np.floor((along[first + 1 : last] - along[first]) / span * count)
        marks = np.unique(np.clip(np.append(nearest[:, None] + [-1, 0, 1, 2], count), 1, count))
        stations.append(along[first] + marks / count * span)
    return np.concatenate(stations)
