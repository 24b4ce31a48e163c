"""Smooth evenly spaced samples with a moving average and a cubic B-spline.

Both only average, so they keep every convex limit on the velocity and the acceleration.
"""

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.trajectory import Array


def smoothed(samples: Array, window: int, step_s: float) -> tuple[Array, Array, Array]:
    """Values and their first two derivatives, from rest to rest, in ``window + 1`` more rows.

    The third derivative is constant from one row to the next.
    """
    padded = np.pad(samples, ((window + 1, window + 1), (0, 0)), mode="edge")
    weights = np.full(window, 1 / window)
    means = np.column_stack([np.convolve(column, weights, mode="valid") for column in padded.T])
    # Differences of the samples themselves are exactly 0 at rest, as those of the means are not.
    slopes = (padded[window:] - padded[:-window]) / (window * step_s)
    bends = np.diff(slopes, axis=0) / step_s
    return means[1:-1] + bends * step_s**2 / 6, (slopes[1:] + slopes[:-1]) / 2, bends


def rows_that_matter(rates: Array) -> NDArray[np.intp]:
    """Where all ``rates`` are 0, a stretch needs only its ends. That keeps a long route small."""
    changing = np.abs(rates).max(axis=1) > 1e-6
    # The row next to a change may hold a trace of it, which a long stretch would add up.
    kept = np.convolve(changing, np.ones(5))[2:-2]
    kept[[0, -1]] = True
    return np.flatnonzero(kept)
