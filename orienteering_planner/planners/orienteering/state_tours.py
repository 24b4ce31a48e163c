"""Tours in a user's OMPL space: where they may stop, and pulling them tight."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.tours import Tour
from orienteering_planner.planners.roadmaps.ompl_motion import Motions, Trace

DETOUR = -1
_SWEEPS, _CLOUD_SIZE, _TRIES = 12, 12, 3


@dataclass(frozen=True)
class StateTour(Tour):
    """Its poses are the whole dense path, all but the stops counting as detours."""

    traces: tuple[Trace, ...] = ()
    nodes: tuple[int, ...] = ()
    """For each end of a trace: the instance's node, or DETOUR."""


def state_tour(
    instance: Instance, motions: Motions, vehicle: int, traces: list[Trace], nodes: list[int]
) -> StateTour:
    states = np.vstack([traces[0].states[:1], *(trace.states[1:] for trace in traces)])
    ends = np.cumsum([0, *(len(trace.states) - 1 for trace in traces)])
    targets = np.array([node for node in nodes if 0 <= node < instance.target_count], np.int64)
    stops = ends[np.array(nodes) != DETOUR][: len(instance.nodes_of(vehicle, targets))]
    return StateTour(
        vehicle,
        targets,
        make_poses(motions.points(states), motions.layout.headings(states)),
        sum(trace.length for trace in traces),
        np.delete(np.arange(len(states)), stops),
        motions.layout.has_heading,
        tuple(traces),
        tuple(nodes),
    )


def held_at(
    instance: Instance, motions: Motions, node: int, states: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The nearest states that count as being at a node; none if the space's plane misses it."""
    layout, centre, radius = motions.layout, instance.centres[node], instance.radii[node]
    size, states = layout.dimensions, layout.bounded(states)
    if size == 2:
        rise = abs(centre[2] - motions.height)
        if rise > radius + 9e-7:
            return states[:0]
        radius = math.sqrt(max(0.0, radius**2 - rise**2))
    offsets = states[:, :size] - centre[:size]
    away = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-100)
    states[:, :size] = centre[:size] + offsets * np.minimum(1.0, radius / away)
    if node >= instance.target_count:
        number, is_end = divmod(node - instance.target_count, 2)
        vehicle = instance.mission.vehicles[number]
        if (heading := vehicle.end_heading if is_end else vehicle.start_heading) is not None:
            return layout.headed(states, heading)
    return states


def states_at(
    instance: Instance,
    motions: Motions,
    node: int,
    count: int,
    turn: float,
    random: np.random.Generator,
) -> NDArray[np.float64]:
    """Up to ``count`` valid states: evenly spaced headings from ``turn``, or else random ones."""
    layout, size = motions.layout, motions.layout.dimensions
    centre, radius = instance.centres[node, :size], instance.radii[node]
    angles = turn + np.arange(count) * math.tau / count
    even = layout.headed(layout.uniform(count, random), angles)
    even[:, :size] = centre
    even[:, :2] += radius * np.column_stack([-np.sin(angles), np.cos(angles)])
    for spares in (0, 25 * count):
        spare = layout.uniform(spares, random)
        spare[:, :size] = centre + radius * random.normal(size=(spares, size))
        if size == 3:
            spare[::2, 2] = centre[2]
        states = held_at(instance, motions, node, np.vstack([even, spare]))
        states = states[np.sort(np.unique(states, axis=0, return_index=True)[1])]
        states = states[motions.valid(states)]
        if len(states) >= count:
            break
    return states[:count]


def pulled_tight(
    instance: Instance,
    motions: Motions,
    tour: StateTour,
    random: np.random.Generator,
    interrupted: Callable[[], bool],
) -> StateTour:
    """Drop detours and move states. Each change is traced in the space before it is kept."""
    traces, nodes = list(tour.traces), list(tour.nodes)
    scales = [0.3] * len(nodes)
    for sweep in range(_SWEEPS):
        at = 0
        while at < len(nodes) and not interrupted():
            legs = slice(max(0, at - 1), at + 1)
            old = traces[legs]
            if nodes[at] == DETOUR and (cut := _short_cut(motions, old)):
                traces[legs] = [cut]
                del nodes[at], scales[at]
                continue
            # The first sweep only drops detours, which gains the most.
            if sweep and len(old) and sum(trace.length for trace in old) > 0:
                before = old[0].states[0] if at else None
                after = old[-1].states[-1] if at < len(traces) else None
                cloud = _cloud(instance, motions, nodes[at], old, at == 0, scales[at], random)
                moved = _through_best(motions, before, cloud, after, old)
                traces[legs] = moved or old
                scales[at] *= 1.0 if moved else 0.5
            at += 1
    return state_tour(instance, motions, tour.vehicle, traces, nodes)


def _short_cut(motions: Motions, old: list[Trace]) -> Trace | None:
    cut = motions.trace(tuple(old[0].states[0].tolist()), tuple(old[1].states[-1].tolist()))
    return cut if cut and cut.length <= (old[0].length + old[1].length) * (1 + 1e-5) else None


def _cloud(
    instance: Instance,
    motions: Motions,
    node: int,
    old: list[Trace],
    is_first: bool,
    scale: float,
    random: np.random.Generator,
) -> NDArray[np.float64]:
    """The state between the old traces, then others near it."""
    layout, state = motions.layout, old[0].states[0 if is_first else -1]
    spread = (layout.high - layout.low) / 2
    spread[: layout.dimensions] = (
        math.sqrt(old[0].length * old[-1].length) if node == DETOUR else 2 * instance.radii[node]
    )
    if layout.dimensions == 3 and motions.free is not None and motions.free.body.is_flat:
        spread[2] = 0.0
    sizes = scale * 2 ** random.uniform(-2, 1, (_CLOUD_SIZE, 1))
    near = state + spread * sizes * random.normal(size=(_CLOUD_SIZE, layout.size))
    near = layout.bounded(near) if node == DETOUR else held_at(instance, motions, node, near)
    return np.vstack([state, near[motions.valid(near)]])


def _through_best(
    motions: Motions,
    before: NDArray[np.float64] | None,
    cloud: NDArray[np.float64],
    after: NDArray[np.float64] | None,
    old: list[Trace],
) -> list[Trace] | None:
    """Shorter traces than the old ones, which go through the first state of the cloud."""
    first, last = ([] if end is None else [tuple(end.tolist())] for end in (before, after))
    chains = [list(itertools.pairwise([*first, tuple(s), *last])) for s in cloud.tolist()]
    estimates = np.array([sum(motions.estimate(*leg) for leg in chain) for chain in chains])
    for choice in np.argsort(estimates)[:_TRIES]:
        if not estimates[choice] < estimates[0] * (1 - 1e-5):
            break
        found = (motions.trace(*leg) for leg in chains[choice])
        new = [trace for trace in itertools.takewhile(bool, found) if trace]
        if len(new) == len(old) and sum(t.length for t in new) < sum(t.length for t in old):
            return new
    return None
