"""Brings a tour within its vehicle's endurance and budget, and collects what it crosses anyway."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orienteering_planner.planners.orienteering.kinematic.curves import CROSSING_DEPTH_M
from orienteering_planner.planners.orienteering.kinematic.steering import Draft, Steering
from orienteering_planner.planners.orienteering.kinematic.tours import (
    DETOUR,
    SHORTEST,
    KinematicTour,
    excess_of,
    overruns,
)
from orienteering_planner.routing.problem import Indices

_SWEEPS, _SCALE = 12, 0.25
# Of the excess, how much one pass of dropping visits tries to remove. Refinement gives the rest.
_DROPPED_SHARE = 0.7


def balanced(steering: Steering, tour: KinematicTour, most_steps: int = SHORTEST) -> KinematicTour:
    """The quickest weighting that keeps the budget, or else the one that overruns least."""
    instance, tried = steering.instance, [tour]
    if not instance.budget_binds[tour.vehicle]:
        return tour

    def wanted_step(tour: KinematicTour) -> int:
        by_time, by_length = overruns(instance, tour)
        return 1 if by_length > max(by_time, 0.0) else -1

    step = wanted_step(tour)
    while len(tried) <= most_steps and 0 <= tour.weighting + step <= SHORTEST:
        if wanted_step(tour) != step or (steering.interrupted() and len(tried) > 1):
            break
        tour = steering.chosen(Draft.of(tour, tour.weighting + step)) or tour
        tour = steering.refined(tour, _SWEEPS, _SCALE)
        tried.append(tour)
    return min(tried, key=lambda tour: (excess_of(instance, tour), tour.seconds))


def fitted(steering: Steering, tour: KinematicTour) -> KinematicTour:
    """Drop the visits with the least reward for their time until the tour fits, if it can."""
    instance = steering.instance
    while (excess := excess_of(instance, tour)) > 0:
        poorest = _poorest(steering, tour, excess)
        if not len(poorest):
            break
        shorter = _without(steering, tour, poorest)
        if shorter is None:
            break
        tour = balanced(steering, steering.refined(shorter, _SWEEPS // 2, _SCALE), 1)
    return tour


def _poorest(steering: Steering, tour: KinematicTour, excess: float) -> Indices:
    """Rows of steered visits, no two in a row, that together cost about ``excess`` metres."""
    instance = steering.instance
    speed, rows = instance.speeds[tour.vehicle], np.flatnonzero(tour.steered & tour.is_visit)
    if not (~instance.required[tour.nodes[rows]]).any():  # only crossed discs can still bend it
        return np.flatnonzero(~tour.steered)[~instance.required[tour.nodes[~tour.steered]]]
    stops = np.flatnonzero(tour.steered & (tour.nodes != DETOUR))
    clock = np.zeros(len(tour.nodes))
    clock[np.flatnonzero(tour.steered)[1:]] = np.cumsum(tour.leg_seconds)
    at = stops.searchsorted(rows)
    before, after = stops[at - 1], stops[np.minimum(at + 1, len(stops) - 1)]
    bypasses = np.linalg.norm(tour.states[after, :3] - tour.states[before, :3], axis=1)
    through, targets = clock[after] - clock[before], tour.nodes[rows]
    mean_speed = tour.metres / max(tour.leg_seconds.sum(), 1e-300)
    direct = bypasses * (after > rows) / max((mean_speed + speed) / 2, 1e-300)
    savings = speed * (np.maximum(through - direct, 0.05 * through) + instance.dwells[targets])
    worth = instance.rewards[targets] / np.maximum(savings, 1e-100)
    # Without time to refine, nothing else will make up the rest.
    chosen: set[int] = set()
    left = excess * (1.5 if steering.interrupted() else _DROPPED_SHARE)
    for index in np.argsort(worth, kind="stable").tolist():
        if left <= 0 or len(chosen) > len(rows) // 4:
            break
        if not (instance.required[targets[index]] or {index - 1, index + 1} & chosen):
            chosen.add(index)
            left -= savings[index]
    return rows[sorted(chosen)]


def _without(steering: Steering, tour: KinematicTour, rows: Indices) -> KinematicTour | None:
    """The visits become detours, so the way round any obstacle is kept until a better is found."""
    draft = Draft.of(tour)
    draft.nodes[rows] = DETOUR
    # A free end is at the last visit.
    end = np.flatnonzero(draft.nodes != DETOUR)[-1] + 1
    if end < len(draft.nodes):
        draft = replace(
            draft, nodes=draft.nodes[:end], states=draft.states[:end], steered=draft.steered[:end]
        )
        draft.steered[:] = True
    return steering.chosen(draft)


def with_crossed(steering: Steering, tours: Sequence[KinematicTour]) -> list[KinematicTour]:
    """With the open discs that they cross, and with every crossed disc at its nearest state."""
    instance, found = steering.instance, []
    count = instance.target_count
    reaches = instance.radii[:count] - 2 * CROSSING_DEPTH_M
    wanted = (reaches > 0) & (instance.dwells == 0)
    wanted[np.concatenate([tour.targets for tour in tours])] = False
    for tour in tours:
        own = tour.nodes[~tour.steered]
        targets = np.append(own, np.flatnonzero(wanted))
        if not len(targets) or len(tour.nodes) < 2:
            found.append(tour)
            continue
        trace = steering.trace(tour)
        distances, places = trace.nearest(instance.centres[targets])
        crossed = (distances <= reaches[targets]) | (np.arange(len(targets)) < len(own))
        targets, places = targets[crossed], places[crossed].clip(1e-9, trace.marks[-1] - 1e-9)
        wanted[targets] = False
        order, steered = np.argsort(np.append(trace.marks, places), kind="stable"), tour.steered
        found.append(
            replace(
                tour,
                nodes=np.append(tour.nodes[steered], targets)[order],
                states=np.vstack([tour.states[steered], trace.states_at(places)])[order],
                steered=order < len(trace.marks),
                ramps=np.pad(tour.ramps[steered], ((0, len(targets)), (0, 0)))[order],
            )
        )
    return found
