"""Time a path that was cut and joined, and fly what is left of its planned motion as planned."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from orienteering_planner.flight.trajectory.bridge import bridges
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.path import SAME_POINT_M, Path
from orienteering_planner.flight.trajectory.ramps import ramped
from orienteering_planner.flight.trajectory.stretch import PlannedMotion, chained, table_of
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array, Trajectory

# A curve round a joint leaves at most so many braking times before it, and rejoins so many after.
_BEFORE_STOPS, _AFTER_STOPS = 1.5, 2.0
_LEAST_S = 0.1


def spliced(path: Path, vehicle: Vehicle, timer: Callable[[Path, Vehicle], Trajectory]) -> Path:
    """The path with one planned motion, which stops at each of its joints. ``timer`` is for the
    parts that have no stretch."""
    limits, tables = Limits.of(vehicle), [_hover(path, 0.0)]
    for first, last in pairwise([0.0, *path.joints, path.length]):
        part, found = path.between(first, last), None
        for stretch in part.stretches:
            motion, (start, end) = stretch.motion, part.points[[0, -1]]
            since = motion.time_at(stretch.first + stretch.skipped, start, leaving=True)
            until = motion.time_at(stretch.last + stretch.skipped, end, leaving=False)
            found = ramped(motion, (since, start), (until, end), limits)
        if found is None:
            part.waits[[0, -1]] = 0.0
            columns = {"takeoff": vehicle.takeoff * (not first)}
            columns["landing"] = vehicle.landing * (last == path.length)
            plain = vehicle.model_copy(update={"end_heading": None, **columns})
            found = [table_of(timer(part, plain))]
        tables += [*found, _hover(path, last)]
    return path.flown_as(chained(tables))


def without_stop(
    path: Path,
    joint: float,
    earliest: float,
    vehicle: Vehicle,
    is_clear: Callable[[Array], bool],
) -> tuple[Path, float] | None:
    """A spliced path with a curve round the joint at these metres, and the time at which that
    begins, which is ``earliest`` or later. None unless a clear one is as quick as the stop."""
    motion, limits = path.stretches[0].motion, Limits.of(vehicle)
    top, descent = path.columns(vehicle)
    fixed = np.array([0.0, top, *(at for _, at in path.visits), *path.along[path.waits > 0]])
    fixed = np.append(fixed, min(descent, path.length))
    if not top < joint < descent or np.abs(fixed - joint).min() < 1e-3:
        return None
    before, after = fixed[fixed < joint].max(), fixed[fixed > joint].min()
    stop, braking_s = (
        motion.time_at(joint, path.at(joint), False),
        limits.braking_time(limits.speed),
    )
    since = motion.time_at(before, path.at(before), leaving=True)
    until = motion.time_at(after, path.at(after), leaving=False)
    since = max(since, earliest, stop - _BEFORE_STOPS * braking_s)
    until = min(until, stop + _AFTER_STOPS * braking_s)
    if min(stop - since, until - stop) < _LEAST_S:
        return None
    for table, rejoins in bridges(motion.trajectory, since, stop, until, limits):
        if is_clear(table[:, 1:4]):
            return _with_curve(path, motion, table, rejoins, (before, after)), float(table[0, 0])
    return None


def _with_curve(
    path: Path, motion: PlannedMotion, curve: Array, rejoins: float, bounds: tuple[float, float]
) -> Path:
    leaves = float(curve[0, 0])
    first, last = (
        np.clip(path.metres_near(point, float(np.interp(time, *motion.odometer))), *bounds)
        for time, point in ((leaves, curve[0, 1:4]), (rejoins, curve[-1, 1:4]))
    )
    middle = Path.through(curve[2:-2, 1:4])
    joined = path.between(0.0, first).then(middle).then(path.between(last, path.length))
    rest = motion.between(rejoins, motion.trajectory.duration)
    return joined.flown_as(chained([motion.between(0.0, leaves), curve, rest]))


def _hover(path: Path, metres: float) -> Array:
    table = np.zeros((2, 10))
    table[:, 1:4] = path.at(metres)
    table[1, 0] = path.waits[np.abs(path.along - metres) <= SAME_POINT_M].sum()
    return table
