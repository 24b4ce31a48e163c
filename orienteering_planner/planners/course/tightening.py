"""Pulls a path taut on the terrain itself, which takes out the grid's error.

Each change is timed and checked exactly, so a path only ever gets quicker, and stays free.
"""

import math

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.planners.course.ground import Floats, Ground, Indices, Pair, leg_seconds

BEND = -1
"""The mark of a point that is not a visit. A visit's mark is its row among the discs."""
_CUT_HALVINGS = 6


@subkernel
def _by_way_of(g: Ground, a: Pair, p: Pair, b: Pair) -> float:
    if not (g.bounds[0] <= p[0] <= g.bounds[2] and g.bounds[1] <= p[1] <= g.bounds[3]):
        return math.inf
    seconds = leg_seconds(g, a, p)
    return seconds if seconds == math.inf else seconds + leg_seconds(g, p, b)


@inlined
def _between(a: Pair, b: Pair, share: float) -> Pair:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


@subkernel
def _moved(
    g: Ground, a: Pair, p: Pair, b: Pair, disc: tuple[float, float, float], step: float, now: float
) -> tuple[Pair, float]:
    """Slide a point along each of its legs, and then sideways, for as long as that gains."""
    for way in range(4):
        if way < 2:
            dx, dy = (b[0] - p[0], b[1] - p[1]) if way else (a[0] - p[0], a[1] - p[1])
        else:
            dx, dy = (a[1] - b[1], b[0] - a[0]) if way == 2 else (b[1] - a[1], a[0] - b[0])
        length, stride = math.sqrt(dx * dx + dy * dy), step
        while stride <= length:
            q = p[0] + dx * stride / length, p[1] + dy * stride / length
            away = math.sqrt((q[0] - disc[0]) ** 2 + (q[1] - disc[1]) ** 2)
            if away > disc[2]:
                q = _between((disc[0], disc[1]), q, disc[2] / away)
            seconds = _by_way_of(g, a, q, b)
            if not seconds < now * (1 - 1e-12):
                break
            p, now, stride = q, seconds, 2 * stride
    return p, now


@inlined
def _add(points: Floats, marks: Indices, count: int, p: Pair, mark: int) -> int:
    points[count, 0], points[count, 1], marks[count] = p[0], p[1], mark
    return count + 1


@kernel
def tighten_once(
    g: Ground,
    points: Floats,
    marks: Indices,
    discs: Floats,
    step: float,
    gain: float,
    new_points: Floats,
    new_marks: Indices,
) -> int:
    """Drop, move, split and add points. Returns their count, which at most trebles.

    With a ``step`` of 0, points are only dropped. A point must gain ``gain`` seconds to be added.
    """
    count = _add(new_points, new_marks, 0, (points[0, 0], points[0, 1]), marks[0])
    may_drop = True
    for i in range(1, len(points)):
        a, p = (new_points[count - 1, 0], new_points[count - 1, 1]), (points[i, 0], points[i, 1])
        mark, anywhere = marks[i], (0.0, 0.0, math.inf)
        # Where the cost varies, the quickest leg may be a curve.
        if step and (g.speeds.size > 1 or len(g.heights)):
            straight = leg_seconds(g, a, p)
            middle, bent = _moved(g, a, _between(a, p, 0.5), p, anywhere, step, straight)
            if bent < straight - gain:
                count, a = _add(new_points, new_marks, count, middle, BEND), middle
        if i + 1 < len(points):
            b = points[i + 1, 0], points[i + 1, 1]
            now = _by_way_of(g, a, p, b)
            # Every other one at most, so that a long short cut competes with a smooth path.
            if mark == BEND and may_drop and leg_seconds(g, a, b) <= now + gain / 4:
                may_drop = step > 0
                continue
            may_drop = True
            if step and mark != BEND:
                disc = discs[mark, 0], discs[mark, 1], discs[mark, 2]
                p = _moved(g, a, p, b, disc, step, now)[0] if disc[2] else p
            elif step:
                p, now = _moved(g, a, p, b, anywhere, step, now)
                for halving in range(_CUT_HALVINGS):
                    before, after = (
                        _between(p, a, 0.5 / 2**halving),
                        _between(p, b, 0.5 / 2**halving),
                    )
                    cut = _by_way_of(g, a, before, after)
                    if cut < now and cut + leg_seconds(g, after, b) < now - gain:
                        count, p = _add(new_points, new_marks, count, before, BEND), after
                        break
        count = _add(new_points, new_marks, count, p, mark)
    return count
