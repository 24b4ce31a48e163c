"""The fastest motion along a path, within limits on the speed and the acceleration."""

import math

import numpy as np

from orienteering_planner.flight.trajectory.rounded_path import RoundedPath
from orienteering_planner.model.trajectory import Array

# Leaves some acceleration for changing speed in the tightest turn.
_TURNING_SHARE = 0.99


class Run:
    """The fastest motion from rest to rest along a path. Each piece speeds up, cruises, brakes."""

    def __init__(self, path: RoundedPath, speeds: Array, acceleration: float) -> None:
        """``speeds`` has the highest that is allowed on each piece."""
        self._path = path
        lengths, curvatures = path.lengths, path.curvatures
        # Speeds are squared in here, which makes them linear in distance.
        caps = np.minimum(speeds**2, _TURNING_SHARE * acceleration / np.maximum(curvatures, 1e-30))
        joints = np.concatenate([[0.0], np.minimum(caps[:-1], caps[1:]), [0.0]]).tolist()
        pieces = list(enumerate(zip(lengths.tolist(), curvatures.tolist(), strict=True)))
        for i, (length, curvature) in pieces:
            joints[i + 1] = min(
                joints[i + 1], _reachable(joints[i], length, curvature, acceleration)
            )
        for i, (length, curvature) in reversed(pieces):
            joints[i] = min(joints[i], _reachable(joints[i + 1], length, curvature, acceleration))
        peaks = np.minimum(
            caps,
            [
                _reachable((joints[i] + joints[i + 1]) / 2, length / 2, curvature, acceleration)
                for i, (length, curvature) in pieces
            ],
        )
        entries, exits = np.array(joints[:-1]), np.array(joints[1:])
        peaks = np.maximum(peaks, np.maximum(entries, exits))
        accelerations = np.sqrt(acceleration**2 - (curvatures * peaks) ** 2)
        rising, falling = (
            (peaks - entries) / (2 * accelerations),
            (peaks - exits) / (2 * accelerations),
        )
        level = np.maximum(lengths - rising - falling, 0.0)

        def phases(*columns: Array) -> Array:
            return np.column_stack(columns).ravel()

        none = np.zeros_like(lengths)
        self._speeds = np.sqrt(phases(entries, peaks, peaks))
        self._accelerations = phases(accelerations, none, -accelerations)
        self._offsets = phases(none, rising, rising + level)
        mean_speeds = (self._speeds + np.sqrt(phases(peaks, peaks, exits))) / 2
        ends = np.cumsum(phases(rising, level, falling) / np.maximum(mean_speeds, 1e-30))
        self._start_times = np.concatenate([[0.0], ends[:-1]])
        self.duration = float(ends[-1])
        self._start_metres = np.repeat(np.cumsum(lengths) - lengths, 3) + self._offsets

    def passing_times(self) -> Array:
        """For each point of the polyline that the path was made from."""
        starts, marks = np.maximum.accumulate(self._start_metres), self._path.marks[1:-1]
        phase = starts.searchsorted(marks, side="right") - 1
        metres, entries = marks - starts[phase], self._speeds[phase]
        exits = np.sqrt(np.maximum(entries**2 + 2 * self._accelerations[phase] * metres, 0.0))
        times = self._start_times[phase] + 2 * metres / np.maximum(entries + exits, 1e-30)
        return np.concatenate([[0.0], times, [self.duration]])

    def sample(self, times: Array) -> tuple[Array, Array]:
        phase = self._start_times.searchsorted(times, side="right") - 1
        elapsed = times - self._start_times[phase]
        speeds = self._speeds[phase] + self._accelerations[phase] * elapsed
        distances = self._offsets[phase] + (self._speeds[phase] + speeds) / 2 * elapsed
        positions, tangents = self._path.locate(phase // 3, distances)
        return positions, tangents * speeds[:, None]


def planned_speeds(path: RoundedPath, speeds: Array, early_s: float) -> tuple[RoundedPath, Array]:
    """The path in more pieces, and the highest speed on each, from those of its polyline.

    Each speed also holds for ``early_s`` before and after its own segment, as smoothing would
    otherwise carry a neighbour's higher speed into it.
    """
    firsts = np.flatnonzero(np.append(True, ~np.isclose(speeds[1:], speeds[:-1], 1e-9, 0.0)))
    speeds, marks = speeds[firsts], path.marks[np.append(firsts, -1)]
    limited = np.isfinite(speeds)
    speeds = speeds[limited]
    spans = np.array(
        [marks[:-1][limited] - speeds * early_s, marks[1:][limited] + speeds * early_s]
    )
    path = path.split_at(spans.ravel())
    middles, highest = (
        np.cumsum(path.lengths) - path.lengths / 2,
        np.full(len(path.lengths), np.inf),
    )
    for first, last, speed in zip(*middles.searchsorted(spans), speeds, strict=True):
        np.minimum(highest[first:last], speed, out=highest[first:last])
    return path, highest


def _reachable(squared_speed: float, length: float, curvature: float, acceleration: float) -> float:
    """The squared speed after ``length``, using what acceleration the turn leaves over."""
    turn = (2 * length * curvature) ** 2
    spare = acceleration**2 * (1 + turn) - (curvature * squared_speed) ** 2
    return (squared_speed + 2 * length * math.sqrt(max(spare, 0.0))) / (1 + turn)
