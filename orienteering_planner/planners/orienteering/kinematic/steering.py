"""Chooses and refines the states of a tour whose order is given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.intrinsics import LANES
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.kinematic import chain
from orienteering_planner.planners.orienteering.kinematic.clouds import scatter
from orienteering_planner.planners.orienteering.kinematic.curves import Floats
from orienteering_planner.planners.orienteering.kinematic.motion import ThreadMotions
from orienteering_planner.planners.orienteering.kinematic.ramps import STATE_SIZE
from orienteering_planner.planners.orienteering.kinematic.tours import (
    DETOUR,
    LENGTH_WEIGHTS,
    KinematicTour,
)
from orienteering_planner.planners.orienteering.kinematic.tracing import Trace, measure_legs
from orienteering_planner.routing.problem import Indices

# Guesses at a corner: shares of the speed that its legs allow, and of the room to swing wide.
_GUESSED_SPEEDS = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 0.4, 0.7])
_GUESSED_SWINGS = np.array([0.0, 0.01, 0.03, 0.05, 0.08, 0.15, 0.25])
_LEAST_SWING_M = 0.1
_MOST_SKIPPED = 6
# Every so many sweeps, the variations grow again.
_SWEEPS_PER_PASS = 12


@dataclass
class Draft:
    """A tour without its legs. The legs between its ``states`` are tried before any other."""

    vehicle: int
    nodes: Indices
    states: Floats
    steered: NDArray[np.bool_]
    weighting: int

    @classmethod
    def of(cls, tour: KinematicTour, weighting: int | None = None) -> "Draft":
        weighting = tour.weighting if weighting is None else weighting
        arrays = tour.nodes.copy(), tour.states.copy(), tour.steered.copy()
        return cls(tour.vehicle, *arrays, weighting)


class Steering:
    """For one thread."""

    def __init__(
        self, instance: Instance, motions: ThreadMotions, interrupted: Callable[[], bool]
    ) -> None:
        self.instance, self.motions, self.interrupted = instance, motions, interrupted

    def chosen(
        self, draft: Draft, samples: Floats | None = None, guess: bool = True
    ) -> KinematicTour | None:
        """With the best of each node's own state, its ``samples``, and guesses from the corners.

        None if no choice is valid.
        """
        table, count = self._node_table(draft), len(draft.nodes)
        first = np.repeat(draft.states[:, None], LANES, axis=1)
        if guess:
            first[draft.steered, 1:] = self._guesses(draft, table[draft.steered])
        clouds, counts = first, np.where(draft.steered, LANES, 0)
        if samples is not None:
            clouds = np.concatenate([first, samples[draft.nodes]], axis=1)
            counts[draft.steered & (draft.nodes != DETOUR)] = clouds.shape[1]
        clouds[table[:, chain.HALTS] > 0, :, 3:] = 0.0
        states, ramps, choices = (
            draft.states.copy(),
            np.zeros((count, 2)),
            np.zeros(count, np.int64),
        )
        work = np.empty((clouds.shape[0] * clouds.shape[1], chain.WORK_SIZE))
        skipped = _MOST_SKIPPED if guess and (draft.nodes == DETOUR).any() else 0
        arrays = work, states, ramps, choices
        cost = chain.choose_states(self._motion(draft), table, clouds, counts, skipped, *arrays)
        return self._measured(draft, states, ramps, choices >= 0) if cost < np.inf else None

    def refined(
        self, tour: KinematicTour, sweeps: int, scale: float, weighting: int | None = None
    ) -> KinematicTour:
        """A tour that costs no more, by repeatedly choosing among states near the present ones.

        Choosing all states together gets past the jumps in time that stop a gradient method.
        """
        draft = Draft.of(tour, weighting)
        table, motion, count = self._node_table(draft), self._motion(draft), len(draft.nodes)
        states, ramps, choices = draft.states, tour.ramps.copy(), np.where(tour.steered, 1, -1)
        clouds, counts = np.empty((count, LANES, STATE_SIZE)), np.empty(count, np.int64)
        work = np.empty((count * LANES, chain.WORK_SIZE))
        for sweep in range(sweeps if count > 2 else 0):
            if self.interrupted():
                break
            if sweep % _SWEEPS_PER_PASS == 0:
                table[:, chain.SCALE] = scale * 0.7 ** (sweep // _SWEEPS_PER_PASS)
            scatter(motion, table, states, choices, clouds, counts)
            skipped = 2 * (sweep % 3 == 1)
            chain.choose_states(
                motion, table, clouds, counts, skipped, work, states, ramps, choices
            )
        return self._measured(draft, states, ramps, choices >= 0)

    def trace(self, tour: KinematicTour) -> Trace:
        motion = self.motions.of(tour.vehicle)
        return Trace.of(motion, tour.states[tour.steered], tour.ramps[tour.steered])

    def _motion(self, draft: Draft) -> NDArray[np.void]:
        return self.motions.of(draft.vehicle, LENGTH_WEIGHTS[draft.weighting])

    def _node_table(self, draft: Draft) -> Floats:
        instance, nodes = self.instance, draft.nodes
        table, detours = np.zeros((len(nodes), chain.NODE_SIZE)), nodes == DETOUR
        visits = ~detours & (nodes < instance.target_count)
        table[:, :3] = instance.centres[nodes]
        table[:, chain.RADIUS] = np.where(detours, chain.DETOUR_RADIUS, instance.radii[nodes])
        table[visits, chain.HALTS] = instance.dwells[nodes[visits]] > 0
        table[[0, -1], chain.HALTS] = True
        table[:, chain.OPTIONAL] = (table[:, chain.RADIUS] != 0) & (table[:, chain.HALTS] == 0)
        return table

    def _guesses(self, draft: Draft, table: Floats) -> Floats:
        """Through each corner at several speeds. A detour swings wider for the higher ones."""
        m, points = self._motion(draft)[0], draft.states[draft.steered, :3]
        steps = np.pad(np.diff(points, axis=0), ((1, 1), (0, 0)))
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        units = steps / np.maximum(lengths, 1e-300)
        along, outward = (units[:-1] + units[1:]) / 2, units[:-1] - units[1:]
        along[:, 2] *= units[:-1, 2] * units[1:, 2] > 0
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300) ** 0.5
        outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-9)
        spacing = (lengths[:-1] + lengths[1:]) / 2
        brisk = np.minimum(m["speed"], np.sqrt(2 * m["acceleration"] * spacing))
        swings = (_LEAST_SWING_M + _GUESSED_SWINGS * brisk**2 / m["acceleration"]) * (
            (_GUESSED_SWINGS > 0) & (table[:, [chain.RADIUS]] == chain.DETOUR_RADIUS)
        )
        positions = points[:, None] + swings[..., None] * outward[:, None]
        positions[..., 2] = np.where(
            swings > 0, positions[..., 2].clip(m["floor"], m["ceiling"]), positions[..., 2]
        )
        return np.concatenate([positions, _GUESSED_SPEEDS[:, None] * (brisk * along)[:, None]], 2)

    def _measured(
        self, draft: Draft, states: Floats, ramps: Floats, steered: NDArray[np.bool_]
    ) -> KinematicTour:
        instance, kept = self.instance, steered | (draft.nodes != DETOUR)
        legs = measure_legs(self._motion(draft), states[steered], ramps[steered])
        nodes = draft.nodes[kept]
        dwell = instance.dwells[nodes[(nodes != DETOUR) & (nodes < instance.target_count)]].sum()
        return KinematicTour(
            draft.vehicle,
            nodes,
            states[kept],
            steered[kept],
            ramps[kept],
            legs[:, 0],
            float(legs[:, 0].sum() + dwell),
            float(legs[:, 1].sum()),
            draft.weighting,
            instance.target_count,
        )
