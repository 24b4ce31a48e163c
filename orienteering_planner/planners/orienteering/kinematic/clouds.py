"""Variations of a route's states, from which each sweep of the refinement chooses."""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.intrinsics import LANES
from orienteering_planner.planners.orienteering.kinematic.chain import (
    DETOUR_RADIUS,
    HALTS,
    RADIUS,
    SCALE,
)
from orienteering_planner.planners.orienteering.kinematic.curves import Floats
from orienteering_planner.planners.orienteering.kinematic.ramps import (
    STATE_SIZE,
    Motion,
    lowest_between,
)
from orienteering_planner.routing.problem import Indices
from orienteering_planner.routing.state import uniform

_GROWTH, _DECAY, _LARGEST_SCALE = 1.2, 0.6, 0.5


@inlined
def _signed(m: Motion) -> float:
    return 2 * uniform(m) - 1


@inlined
def _direction(states: Floats, tail: int, head: int) -> tuple[float, float, float, float]:
    """A unit vector, or 0, and the distance."""
    x, y, z = (
        states[head, 0] - states[tail, 0],
        states[head, 1] - states[tail, 1],
        states[head, 2] - states[tail, 2],
    )
    length = math.sqrt(x * x + y * y + z * z)
    return x / (length + 1e-300), y / (length + 1e-300), z / (length + 1e-300), length


@subkernel
def _confine(m: Motion, nodes: Floats, node: int, c: Floats, floor: float) -> None:
    """Pull a state back into its disc, and between ``floor`` and the ceiling."""
    radius = nodes[node, RADIUS]
    if radius == DETOUR_RADIUS:
        c[2] = min(max(c[2], floor), m.ceiling)
    else:
        x, y, z = c[0] - nodes[node, 0], c[1] - nodes[node, 1], c[2] - nodes[node, 2]
        share = min(radius / (math.sqrt(x * x + y * y + z * z) + 1e-300), 1.0)
        # The disc comes first: a centre may itself be beyond the floor or the ceiling.
        z = min(max(share * z, floor - nodes[node, 2]), m.ceiling - nodes[node, 2])
        z = min(max(z, -radius), radius)
        share = min(share, math.sqrt((radius * radius - z * z) / (x * x + y * y + 1e-300)))
        c[0], c[1], c[2] = (
            nodes[node, 0] + share * x,
            nodes[node, 1] + share * y,
            nodes[node, 2] + z,
        )
    if nodes[node, HALTS]:
        c[3] = c[4] = c[5] = 0.0


@subkernel
def _vary(
    m: Motion, nodes: Floats, states: Floats, cloud: Floats, before: int, node: int, after: int
) -> None:
    s, scale, radius = states[node], nodes[node, SCALE], nodes[node, RADIUS]
    ax, ay, az, inward = _direction(states, before, node)
    bx, by, bz, outward = _direction(states, node, after)
    # The speed that its two legs allow, and how far the state may usefully move.
    spacing = math.sqrt(inward * outward)
    brisk = min(m.speed, math.sqrt(2 * m.acceleration * spacing))
    reach = spacing / 2 if radius == DETOUR_RADIUS else min(radius, inward + outward)
    floor = m.floor
    if radius == DETOUR_RADIUS:
        floor = lowest_between(m, s[2], min(states[before, 2], states[after, 2]))
    climbs = az != 0 or bz != 0 or s[5] != 0
    speed = math.sqrt(s[3] ** 2 + s[4] ** 2 + s[5] ** 2)
    for q in range(LANES):
        for i in range(STATE_SIZE):
            cloud[q, i] = s[i]
    for pair in range(3):
        size = scale * (0.2 + uniform(m))
        faster = turn = push = shift = 0.0
        if nodes[node, HALTS] or (reach > 0 and uniform(m) < 0.4):
            shift = 2 * size * reach
        elif pair == 0:
            faster = size
        elif pair == 1:
            turn = size
        else:
            push, shift = size * max(speed, brisk / 3), size * reach * _signed(m)
        x, y, z = _signed(m), _signed(m), _signed(m) * climbs
        # Half the moves in a disc are along its rim, and turn the velocity with them.
        swing = shift / radius if radius > 0 and uniform(m) < 0.5 else 0.0
        for side in range(2):
            c, sign = cloud[1 + 2 * pair + side], 1.0 - 2 * side
            angle, moved = sign * (turn + swing), sign * shift * (swing == 0)
            cos, sin, gain = math.cos(angle), math.sin(angle), 1 + sign * faster
            c[3] = gain * (cos * s[3] - sin * s[4]) + sign * push * x
            c[4] = gain * (sin * s[3] + cos * s[4]) + sign * push * y
            c[5] = gain * s[5] + sign * push * z
            if swing:
                east, north = s[0] - nodes[node, 0], s[1] - nodes[node, 1]
                c[0] = nodes[node, 0] + cos * east - sin * north
                c[1] = nodes[node, 1] + sin * east + cos * north
            c[0], c[1], c[2] = c[0] + moved * x, c[1] + moved * y, c[2] + moved * z
            _confine(m, nodes, node, c, floor)
    # A fresh guess: between the two chords, and inside the corner unless an obstacle is there.
    c, lean, pace = cloud[LANES - 1], uniform(m), 1.3 * brisk * uniform(m)
    c[3], c[4] = pace * (ax + lean * (bx - ax)), pace * (ay + lean * (by - ay))
    c[5] = pace * (az + lean * (bz - az)) * (az * bz > 0)
    moved = reach * uniform(m) ** 3 * (-0.5 if radius == DETOUR_RADIUS else 2.0)
    c[0], c[1], c[2] = c[0] + moved * (bx - ax), c[1] + moved * (by - ay), c[2] + moved * (bz - az)
    _confine(m, nodes, node, c, floor)


@kernel
def scatter(
    motion: NDArray[np.void],
    nodes: Floats,
    states: Floats,
    choices: Indices,
    clouds: Floats,
    counts: Indices,
) -> None:
    """Surround each state with variations. The first of each cloud is the state itself.

    ``choices`` are the last sweep's. Where it found nothing better, the variations get smaller.
    """
    m, before, last = motion[0], 0, len(states) - 1
    for node in range(last + 1):
        counts[node] = LANES if choices[node] >= 0 else 0
        if counts[node]:
            after = min(node + 1, last)
            while choices[after] < 0:
                after += 1
            change = _GROWTH if choices[node] else _DECAY
            nodes[node, SCALE] = min(nodes[node, SCALE] * change, _LARGEST_SCALE)
            _vary(m, nodes, states, clouds[node], before, node, after)
            before = node
