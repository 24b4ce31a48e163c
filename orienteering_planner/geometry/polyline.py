"""Turning a chain of Dubins legs into a dense polyline that knows its exact length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.dubins import POSE_SIZE, find_curves, sample_curves

ARC_STEP_RADIANS = 0.05
_STEPS_ALONG_STRAIGHTS = 200


@dataclass(frozen=True)
class Polyline:
    poses: NDArray[np.float64]
    flown: NDArray[np.float64]
    """The exact distance from the start to each point."""
    marks: NDArray[np.int64]
    """The point at each place that was asked for."""


def curves_between(poses: NDArray[np.float64], radius: float) -> NDArray[np.float64]:
    curves = np.empty((len(poses) - 1, POSE_SIZE))
    find_curves(poses, radius, curves)
    return curves


def leg_lengths(poses: NDArray[np.float64], radius: float) -> NDArray[np.float64]:
    return np.hypot(curves_between(poses, radius)[:, :3].sum(axis=1), np.diff(poses[:, 2]))


def trace(poses: NDArray[np.float64], radius: float, places: NDArray[np.float64]) -> Polyline:
    """Sample the legs between poses, with a point at every pose and at each of ``places``.

    Place 2.25 is a quarter of the way from pose 2 to pose 3.
    """
    if len(poses) == 1:
        return Polyline(poses, np.zeros(1), np.zeros(len(places), np.int64))
    curves = curves_between(poses, radius)
    lengths = leg_lengths(poses, radius)
    along = np.union1d(places, np.arange(len(poses)))
    along = np.union1d(along, _fillers(curves, lengths, radius, along))
    legs = np.minimum(along.astype(np.int64), len(curves) - 1)
    samples = np.empty((len(along), POSE_SIZE))
    sample_curves(poses, curves, radius, legs, along - legs, samples)

    chords = np.linalg.norm(np.diff(samples[:, :3], axis=0), axis=1)
    steps = np.maximum(np.diff(along) * lengths[legs[:-1]], chords)
    kept = np.concatenate([[True], chords > 0])
    flown = np.concatenate([[0.0], np.cumsum(steps)])
    marks = (np.cumsum(kept) - 1)[np.searchsorted(along, places)]
    return Polyline(samples[kept], flown[kept], marks)


def _fillers(
    curves: NDArray[np.float64],
    lengths: NDArray[np.float64],
    radius: float,
    fixed: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Places that divide every piece evenly, except those that would crowd another point."""
    pieces, turning = curves[:, :3].ravel(), curves[:, 3:].ravel() != 0
    levels = np.maximum(curves[:, :3].sum(axis=1), 1e-300)
    straight_step = max(lengths.sum() / _STEPS_ALONG_STRAIGHTS, 1e-300)
    # Leave room in each step for the neighbouring points that are dropped below.
    arc_step = 0.95 * ARC_STEP_RADIANS * radius
    counts = np.ceil(pieces / np.where(turning, arc_step, straight_step)).astype(np.int64)
    piece = np.repeat(np.arange(len(pieces)), counts)
    part = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece] + 1) / counts[piece]
    before = (np.cumsum(curves[:, :3], axis=1).ravel() - pieces)[piece]
    leg = piece // 3
    places = leg + np.minimum(1.0, (before + part * pieces[piece]) / levels[leg])

    # The direction between two points a hair apart is mostly rounding error.
    hair = 0.01 * min(straight_step, arc_step or np.inf) / levels[leg]
    following = np.minimum(np.searchsorted(fixed, places), len(fixed) - 1)
    clear = np.minimum(fixed[following] - places, places - fixed[following - 1]) > hair
    return np.asarray(places[clear & (np.diff(places, prepend=0.0) > hair)])
