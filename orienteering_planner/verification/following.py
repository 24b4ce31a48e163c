"""Checks that a trajectory flies its route's path: on time, with its hovers, and no further."""

import math
from collections.abc import Iterator

import numpy as np

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.verification.motion import Motion, norms
from orienteering_planner.verification.polyline import Polyline, spell

# Smoothing a path into a trajectory moves it by a few centimetres, and lengthens each turn.
_STRAY_M = 0.15
_DETOUR_M_PER_RAD = 0.05
# As a share of its radius, how far an arc may bulge from the chords that sample it.
_BULGE = 0.006
_HOVER_M = 0.02
_END_M, _END_S = 1e-4, 1e-3


def following_problems(vehicle: Vehicle, motion: Motion, line: Polyline) -> Iterator[str]:
    for name, row in ("begin", 0), ("end", -1):
        if math.dist(motion.positions[row], line.points[row]) > _END_M + line.tolerance:
            yield f"its trajectory {name}s at {spell(motion.positions[row])}, unlike its path"
    if abs(motion.duration - line.times[-1]) > _END_S + line.time_tolerance:
        yield f"its trajectory lasts {motion.duration:.10g} s, but its path {line.times[-1]:.10g} s"
        return
    passing = motion.positions_at(line.times)
    misses = norms(passing - line.points)
    if misses[worst := int(misses.argmax())] > _STRAY_M:
        yield (
            f"its trajectory is {misses[worst]:.4g} m from {spell(line.points[worst])} "
            f"at that point's time of {line.times[worst]:.6g} s"
        )
    elif len(line.steps):
        yield from _straying(vehicle, motion, line)
        yield from _drifting(motion, line)
    if vehicle.budget is not None:
        flown = float(norms(np.diff(motion.chords[1], axis=0)).sum())
        if flown > vehicle.max_length + _STRAY_M + _DETOUR_M_PER_RAD * _turned(line):
            yield f"its trajectory is {flown:.6g} m long, but it may fly {vehicle.max_length:g} m"


def _straying(vehicle: Vehicle, motion: Motion, line: Polyline) -> Iterator[str]:
    """Between the times of two points it is near the line between them, at whatever pace."""
    times, points = motion.chords
    legs = (line.times.searchsorted(times, "right") - 1).clip(0, len(line.steps) - 1)
    offsets, steps = points - line.points.take(legs, 0), line.steps.take(legs, 0)
    shares = np.einsum("ij,ij->i", offsets, steps) / np.maximum(line.chords[legs] ** 2, 1e-300)
    aside = norms(offsets - shares.clip(0, 1)[:, None] * steps)
    if aside[worst := int(aside.argmax())] > _STRAY_M + _BULGE * vehicle.turn_radius:
        yield f"its trajectory is {aside[worst]:.4g} m off its path at {times[worst]:.6g} s"


def _drifting(motion: Motion, line: Polyline) -> Iterator[str]:
    """Wherever the path waits, the trajectory stands still."""
    waits = line.departures > line.arrivals
    if not waits.any():
        return
    arrivals, departures = line.arrivals[waits], line.departures[waits]
    times = np.append(motion.chords[0], departures)
    stops = arrivals.searchsorted(times, "right") - 1
    during = (stops >= 0) & (times <= departures[stops])
    stops = stops[during]
    drifts = norms(motion.positions_at(times[during]) - motion.positions_at(arrivals)[stops])
    if drifts[worst := int(drifts.argmax())] > _HOVER_M:
        place = spell(line.stops[waits][stops[worst]])
        yield f"its trajectory moves {drifts[worst]:.4g} m while it should hover at {place}"


def _turned(line: Polyline) -> float:
    """The sum of the path's corners, in radians."""
    steps = np.diff(line.stops, axis=0)
    ways = steps / np.maximum(norms(steps), 1e-300)[:, None]
    return float(2 * np.arcsin((norms(np.diff(ways, axis=0)) / 2).clip(max=1)).sum())
