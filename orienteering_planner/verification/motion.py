"""A route's trajectory: where it is at any time, and chords that follow it closely."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.verification.sweep import Floats, Indices

CHORD_ERROR_M = 1e-3
"""Moving evenly along the chords is never further than this from the trajectory."""
# Only a piece that speeds up for kilometres on end would need more.
_MOST_CHORDS_A_PIECE = 10_000


class Motion:
    """A *piece* lasts from one row to the next, and has a constant jerk."""

    def __init__(self, table: Floats) -> None:
        table = np.asarray(table, dtype=np.float64)
        if len(table) == 1:  # a piece that takes no time spares every check a special case
            table = table[[0, 0]]
        self.times = table[:, 0].copy()
        self.positions, self.velocities, self.accelerations = (
            table[:, first : first + 3].copy() for first in (1, 4, 7)
        )
        self.seconds = np.diff(self.times)
        self.duration = float(self.times[-1])

    def positions_at(self, times: Floats) -> Floats:
        return self._positions(*self._locate(times))

    def climbs_at(self, times: Floats) -> Floats:
        """The vertical velocity."""
        pieces, shares = self._locate(times)
        first, last = self.accelerations[pieces, 2], self.accelerations[pieces + 1, 2]
        gained = shares * self.seconds[pieces] * (first + shares * (last - first) / 2)
        return np.asarray(self.velocities[pieces, 2] + gained)

    @cached_property
    def climb_peaks(self) -> Floats:
        """The times at which the vertical velocity may be at its greatest or least."""
        first, last = self.accelerations[:-1, 2], self.accelerations[1:, 2]
        turns = np.flatnonzero(first * last < 0)
        shares = first[turns] / (first[turns] - last[turns])
        return np.append(self.times, self.times[turns] + shares * self.seconds[turns])

    @cached_property
    def chords(self) -> tuple[Floats, Floats]:
        """Times and points. A chord that lasts h is within a h^2 / 8 of its curve."""
        sizes = norms(self.accelerations)
        needed = self.seconds * np.sqrt(np.maximum(sizes[:-1], sizes[1:]) / (8 * CHORD_ERROR_M))
        counts = np.ceil(needed).clip(1, _MOST_CHORDS_A_PIECE).astype(np.intp)
        pieces = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(pieces)) - (np.cumsum(counts) - counts)[pieces]) / counts[pieces]
        times = np.append(self.times[pieces] + shares * self.seconds[pieces], self.duration)
        return times, np.vstack([self._positions(pieces, shares), self.positions[-1]])

    def _locate(self, times: Floats) -> tuple[Indices, Floats]:
        pieces = (self.times.searchsorted(times, "right") - 1).clip(0, len(self.seconds) - 1)
        elapsed = (times - self.times[pieces]).clip(0, self.seconds[pieces])
        return pieces, elapsed / np.maximum(self.seconds[pieces], 1e-300)

    def _positions(self, pieces: Indices, shares: Floats) -> Floats:
        """From both ends of each piece, so that rounding does not grow along a long one."""
        rest, seconds = 1 - shares, self.seconds[pieces]
        start, end = self.positions.take(pieces, 0), self.positions.take(pieces + 1, 0)
        change = (shares**2 * (1 + 2 * rest))[:, None] * (end - start)
        change += (seconds * shares * rest**2)[:, None] * self.velocities.take(pieces, 0)
        change -= (seconds * shares**2 * rest)[:, None] * self.velocities.take(pieces + 1, 0)
        return np.asarray(start + change)


def norms(vectors: NDArray[np.float64]) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))
