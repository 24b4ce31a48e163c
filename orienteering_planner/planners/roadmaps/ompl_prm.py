"""OMPL's PRM*, which decides which states of a first roadmap are neighbours."""

import atexit
import gc
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.model.errors import InputError
from orienteering_planner.planners.roadmaps.prm import ProbabilisticRoadmap, first_poses
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint, Poses
from orienteering_planner.routing.problem import Indices

# Dubins length is no metric, so OMPL compares each new pose with every earlier one.
_MOST_POSES, _MOST_TURNING_POSES = 20_000, 2000
_MILESTONES_AT_ONCE = 10

_log_lock = threading.RLock()


def load_ompl() -> Any:
    """The package, with ``base``, ``geometric`` and ``util``."""
    remedy = "install it with: pip install 'ompl>=2'; or use roadmap auto or prm"
    try:
        import ompl.base
        import ompl.geometric
        import ompl.util
    except ImportError as error:
        raise InputError(f"roadmap: OMPL cannot be imported ({error}); {remedy}") from None
    if not hasattr(getattr(ompl.geometric, "PRMstar", None), "growRoadmapPtc"):
        raise InputError(f"roadmap: this OMPL is older than version 2; {remedy}")
    # OMPL's bindings list on stderr whatever a frozen collector leaves at exit, as the CLI's does.
    atexit.unregister(gc.unfreeze)
    atexit.register(gc.unfreeze)
    return ompl


@contextmanager
def quiet() -> Iterator[None]:
    """OMPL logs to stdout, where a plan may be going. Its level is one for the whole process."""
    util = load_ompl().util
    with _log_lock:
        level = util.getLogLevel()
        util.setLogLevel(util.LOG_NONE)
        try:
            yield
        finally:
            util.setLogLevel(level)


class PrmStar:
    """PRM* on given states, since OMPL's own samplers take no seed of ours.

    Which pairs PRM* tries does not depend on which of them are free. So OMPL accepts them all,
    and the caller checks them afterwards, in bulk and in both directions.
    """

    def __init__(self, space: Any, states: Sequence[Sequence[float]], validator: Any = None):
        """``validator`` makes a MotionValidator from a SpaceInformation, to check in OMPL."""
        ompl, waiting = load_ompl(), iter(states)
        self._base = base = ompl.base

        class Given(base.ValidStateSampler):  # type: ignore[name-defined]
            def sample(self, state: Any) -> bool:
                space.copyFromReals(state, next(waiting))
                return True

        with quiet():
            self._information = information = base.SpaceInformation(space)
            # Python cannot collect a cycle through OMPL, so no callback may refer to self.
            sampler = Given(information)
            information.setValidStateSamplerAllocator(lambda _: sampler)
            information.setStateValidityChecker(base.AllValidStateValidityChecker(information))
            if validator is not None:
                information.setMotionValidator(validator(information))
            information.setup()
            self._planner = ompl.geometric.PRMstar(information)
            self._planner.setProblemDefinition(base.ProblemDefinition(information))
            self._planner.setup()

    def grow_to(self, count: int, checkpoint: Checkpoint) -> None:
        planner = self._planner
        while (done := planner.milestoneCount()) < count:
            checkpoint()
            goal = min(count, done + _MILESTONES_AT_ONCE)
            reached = self._base.PlannerTerminationCondition(
                lambda goal=goal: planner.milestoneCount() >= goal
            )
            with quiet():
                planner.growRoadmapPtc(reached)

    def pairs(self) -> tuple[Indices, Indices]:
        """Tails and heads, as places among the given states. Each pair comes both ways round."""
        data = self._base.PlannerData(self._information)
        self._planner.getPlannerData(data)
        heads = [data.getEdges(vertex) for vertex in range(data.numVertices())]
        tails = np.repeat(np.arange(len(heads)), [len(row) for row in heads])
        return tails, np.array([head for row in heads for head in row], np.int64)


def neighbours(
    space: Any, states: Sequence[Sequence[float]], checkpoint: Checkpoint
) -> tuple[Indices, Indices]:
    planner = PrmStar(space, states)
    planner.grow_to(len(states), checkpoint)
    return planner.pairs()


def as_states(free: FreeSpace, poses: Poses) -> tuple[Any, list[list[float]]]:
    """The OMPL space in which this body moves, and the poses as its states."""
    base, body = load_ompl().base, free.body

    def box(columns: list[int]) -> Any:
        bounds = base.RealVectorBounds(len(columns))
        for axis, column in enumerate(columns):
            bounds.setLow(axis, poses[:, column].min() - 1)
            bounds.setHigh(axis, poses[:, column].max() + 1)
        return bounds

    if body.turn_radius:
        space, columns = base.DubinsStateSpace(body.turn_radius), [0, 1, 3]
        space.setBounds(box([0, 1]))
        if not body.is_flat:
            height = base.RealVectorStateSpace(1)
            height.setBounds(box([2]))
            space, columns = base.CompoundStateSpace([space, height], [1.0, 1.0]), [0, 1, 3, 2]
    else:
        columns = [0, 1] if body.is_flat else [0, 1, 2]
        space = base.RealVectorStateSpace(len(columns))
        space.setBounds(box(columns))
    # OMPL has nothing to check along a motion.
    space.setLongestValidSegmentFraction(0.99)
    states = poses.copy()
    states[:, 3] = (states[:, 3] + math.pi) % math.tau - math.pi
    return space, states[:, columns].tolist()


class OmplSeededRoadmap(ProbabilisticRoadmap):
    """OMPL links its first poses. Later ones are linked as in any probabilistic roadmap."""

    def __init__(self, space: FreeSpace, checkpoint: Checkpoint) -> None:
        super().__init__(space)
        load_ompl()
        most = _MOST_TURNING_POSES if space.body.turn_radius else _MOST_POSES
        # Each milestone links only with earlier ones, so they must come in no order.
        self.poses = poses = np.random.default_rng(0).permutation(first_poses(space))[:most]
        if len(poses) > 1:
            pairs = neighbours(*as_states(space, poses), checkpoint)
            self.edges = self.edges + self._link(poses, *pairs, checkpoint)
