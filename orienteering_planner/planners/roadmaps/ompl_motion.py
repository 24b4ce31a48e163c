"""Motions in a user's OMPL space, checked by the user's function and against the world."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.geometry.polyline import ARC_STEP_RADIANS
from orienteering_planner.model.errors import InputError
from orienteering_planner.planners.roadmaps.ompl_prm import load_ompl, quiet
from orienteering_planner.planners.roadmaps.ompl_space import Layout, OmplRoadmap, State

# In a curved space, a step is halved until its middle is this near its chord's, for its length.
_MOST_SAG = ARC_STEP_RADIANS / 8
# That never happens at a cusp, which is found to 1/256 of a step.
_MOST_HALVINGS = 8
_ROUGH_CHORDS = 4


@dataclass(frozen=True)
class Trace:
    states: NDArray[np.float64]
    """From one end of a motion to the other, each of them valid."""
    length: float
    """In metres along their polyline, whatever the space's own distance counts."""


class Motions:
    """For one thread, and for vehicles of one body."""

    def __init__(self, roadmap: OmplRoadmap, free: FreeSpace | None, height: float) -> None:
        """``height`` is the z of all states in a space that has only x and y."""
        self.space = space = roadmap.space
        self.layout = Layout(space, roadmap.dimensions)
        self.free, self.height = free, height
        is_valid, within = roadmap.is_valid, space.satisfiesBounds

        # OMPL's own motion checks let an arc leave the bounds.
        def accepts(state: object) -> bool:
            return bool(within(state) and (is_valid is None or is_valid(state)))

        self._accepts = accepts
        with quiet():
            self._information = information = load_ompl().base.SpaceInformation(space)
            information.setStateValidityChecker(accepts)
            try:
                information.setup()
            except RuntimeError as error:
                raise InputError(f"space: OMPL cannot set it up: {error}") from None
        self._from, self._to, self._between = (information.allocState() for _ in range(3))
        self.is_straight = self._moves_straight()

    def _moves_straight(self) -> bool:
        """Whether the position moves evenly along a line, as in SE(3) but not for a car."""
        layout = self.layout
        ends = layout.uniform(16, np.random.default_rng(0))
        thirds = []
        for a, b in zip(ends[::2].tolist(), ends[1::2].tolist(), strict=True):
            self._load(a, b)
            thirds.append(self._at(1 / 3))
        errors = (np.array(thirds) - (2 * ends[::2] + ends[1::2]) / 3)[:, : layout.dimensions]
        return bool(np.abs(errors).max() < 1e-7 * (layout.high - layout.low)[:2].max())

    def points(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        points = np.full((*states.shape[:-1], 3), self.height)
        points[..., : self.layout.dimensions] = states[..., : self.layout.dimensions]
        return points

    def valid(self, states: NDArray[np.float64]) -> NDArray[np.bool_]:
        valid = np.ones(len(states), bool)
        if self.free is not None:
            valid = self.free.contains(self.points(states))
        for row in np.flatnonzero(valid):
            self.space.copyFromReals(self._between, states[row].tolist())
            valid[row] = self._accepts(self._between)
        return valid

    def estimate(self, a: State, b: State) -> float:
        """Of the length, without any check."""
        if self.is_straight:
            return math.dist(a[: self.layout.dimensions], b[: self.layout.dimensions])
        self._load(a, b)
        return float(self.space.distance(self._from, self._to))

    def rough_lengths(self, motions: list[tuple[State, State]]) -> NDArray[np.float64]:
        """Between valid states; infinite where blocked. Only ``trace`` has the last word."""
        lengths, clear = np.full(len(motions), np.inf), np.ones(len(motions), bool)
        if self.free is not None and motions:
            clear = self._clear(np.array([self._outline(a, b) for a, b in motions]))
        for row in np.flatnonzero(clear).tolist():
            self._load(*motions[row])
            if self._information.checkMotion(self._from, self._to):
                lengths[row] = self.estimate(*motions[row])
        return lengths

    def trace(self, a: State, b: State) -> Trace | None:
        """The motion between valid states as a plan has it, or None if it is blocked."""
        if a == b:
            return Trace(np.array([a, b]), 0.0)
        self._load(a, b)
        distance = self.space.distance(self._from, self._to)
        if not math.isfinite(distance):
            return None
        # For a compound space OMPL counts each part's steps, which overlooks the way round.
        count = max(
            1 if self.is_straight else _ROUGH_CHORDS,
            self.space.validSegmentCount(self._from, self._to),
            math.ceil(distance / self.space.getLongestValidSegmentLength()),
        )
        steps = [a]
        for step in range(1, count):
            steps.append(self._at(step / count))
            if not self._accepts(self._between):
                return None
        steps.append(b)
        states = steps if self.is_straight else self._smoothed(steps, distance / count)
        if states is None:
            return None
        line = np.array(states)
        if self.free is not None and not self._clear(line[None])[0]:
            return None
        chords = np.diff(line[:, : self.layout.dimensions], axis=0)
        return Trace(line, float(np.linalg.norm(chords, axis=1).sum()))

    def _smoothed(self, steps: list[State], step_length: float) -> list[State] | None:
        """With more states on arcs and at cusps; None if one of them is not valid."""
        size, count, states = self.layout.dimensions, len(steps) - 1, steps[:1]
        waiting = [(step / count, steps[step], 0) for step in range(count, 0, -1)]
        share = 0.0
        while waiting:
            goal, end, halvings = waiting.pop()
            start, length = states[-1], step_length / 2**halvings
            if halvings < _MOST_HALVINGS:
                middle = self._at((share + goal) / 2)
                chord = [(p + q) / 2 for p, q in zip(start[:size], end, strict=False)]
                if math.dist(chord, middle[:size]) > _MOST_SAG * length + 1e-9:
                    if not self._accepts(self._between):
                        return None
                    waiting.append((goal, end, halvings + 1))
                    waiting.append(((share + goal) / 2, middle, halvings + 1))
                    continue
            elif math.dist(start[:size], end[:size]) > step_length / 4 + 1e-5:
                return None  # a jump: the space has no such motion
            states.append(end)
            share = goal
        return states

    def _outline(self, a: State, b: State) -> list[State]:
        if self.is_straight:
            return [a, b]
        self._load(a, b)
        return [a, *(self._at(step / _ROUGH_CHORDS) for step in range(1, _ROUGH_CHORDS)), b]

    def _clear(self, lines: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether all of each polyline of states is clear of the world."""
        assert self.free is not None
        poses = make_poses(self.points(lines).reshape(-1, 3), 0.0)
        tails = np.arange(len(poses)).reshape(len(lines), -1)[:, :-1].ravel()
        lengths = self.free.leg_lengths(poses, tails, tails + 1)
        return np.asarray(np.isfinite(lengths).reshape(len(lines), -1).all(axis=1))

    def _load(self, a: State, b: State) -> None:
        self.space.copyFromReals(self._from, a)
        self.space.copyFromReals(self._to, b)

    def _at(self, share: float) -> State:
        """Of the loaded motion. The OMPL state stays in ``_between``."""
        self.space.interpolate(self._from, self._to, share, self._between)
        read, state = self.space.getValueAddressAtIndex, self._between
        return tuple([read(state, index) for index in range(self.layout.size)])
