"""Our PRM* beside OMPL's: seconds to build a roadmap of equal path quality, on one core.

python -m benchmarks.roadmaps            # about a minute
python -m benchmarks.roadmaps plane

Quality is the mean, over all pairs of targets, of the shortest known length over the roadmap's, and
0 without a path. Targets are attached to every roadmap in the same way, which is not timed. No path
is shortened. Both planners get the same uniform free samples, and pay the same for drawing them;
"with corners" is our roadmap with the samples beside corners that it normally has too.

OMPL is timed twice. "Checked", it calls our continuous check from Python for every edge. "Bare", it
checks nothing, and is credited with the same edges: no validity check could make it faster. Its
edges have no direction, so for Dubins it is also credited with the direction that it never checks.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from benchmarks.datasets import DATA, rows, run_parts
from benchmarks.obstacles import FILES
from orienteering_planner import load
from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.planners.orienteering.placement import bodies_of
from orienteering_planner.planners.roadmaps import sampling
from orienteering_planner.planners.roadmaps.ompl_prm import PrmStar, as_states, load_ompl
from orienteering_planner.planners.roadmaps.prm import ProbabilisticRoadmap
from orienteering_planner.planners.roadmaps.roadmap import Poses, Roadmap, free_edges
from orienteering_planner.planners.roadmaps.visibility import VisibilityGraph

Result = TypeVar("Result")
Lengths = NDArray[np.float64]
_HEADINGS = 8


def _never() -> None:
    pass


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _uniform(space: FreeSpace, count: int) -> Poses:
    return sampling.uniform_poses(space, count, np.random.default_rng(count))


def _ours(space: FreeSpace, count: int, corners: bool) -> Roadmap:
    roadmap, poses = ProbabilisticRoadmap(space), _uniform(space, count)
    if corners:
        beside = sampling.poses_by_obstacles(space, 30_000, np.random.default_rng(0))
        poses = np.vstack([beside, poses])
    roadmap.add(poses, _never)
    return roadmap


def _validator(space: FreeSpace, information: Any) -> Any:
    poses, tail, head = (
        make_poses(np.full((2, 3), space.body.floor), 0),
        np.array([0]),
        np.array([1]),
    )
    turning = space.body.turn_radius > 0

    class Continuous(load_ompl().base.MotionValidator):  # type: ignore[misc]
        def checkMotion(self, a: Any, b: Any) -> bool:
            if turning:
                ends = np.array([(s.getX(), s.getY(), s.getYaw()) for s in (a, b)])
                poses[:, [0, 1, 3]] = ends
                poses[:, 4], poses[:, 5] = np.cos(ends[:, 2]), np.sin(ends[:, 2])
            else:
                poses[:, :2] = (a[0], a[1]), (b[0], b[1])
            return bool(space.leg_lengths(poses, tail, head)[0] < np.inf)

    return Continuous(information)


def _theirs(space: FreeSpace, count: int) -> tuple[float, float, float, Roadmap]:
    """Seconds bare, seconds checked, microseconds for each check, and the roadmap."""
    drawing, poses = _timed(lambda: _uniform(space, count))
    bare = PrmStar(*as_states(space, poses))
    checked = PrmStar(*as_states(space, poses), partial(_validator, space))
    seconds = [drawing + _timed(partial(p.grow_to, count, _never))[0] for p in (bare, checked)]
    roadmap, pairs = ProbabilisticRoadmap(space), bare.pairs()
    roadmap.poses, roadmap.edges = poses, [free_edges(space, poses, *pairs, _never)]
    return seconds[0], seconds[1], 2e6 * (seconds[1] - seconds[0]) / len(pairs[0]), roadmap


def _between(roadmap: Roadmap, targets: Poses) -> Lengths:
    """Between each two targets, by the best of their poses."""
    count, width = targets.shape[:2]
    network = roadmap.attach(targets.reshape(count * width, -1), _never)[1]
    nodes = len(roadmap.poses) + np.arange(count * width)
    found = [network.distances(own, nodes, np.inf) for own in nodes.reshape(count, width)]
    lengths = np.reshape(found, (count, width, count, width)).min(axis=(1, 3))
    return np.asarray(lengths[~np.eye(count, dtype=bool)], float)


def _seconds_to_reach(quality: float, runs: list[tuple[float, float]]) -> tuple[float, int] | None:
    """Of the first run that is at least as good, and its place. Nothing is interpolated."""
    return next(((seconds, at) for at, (seconds, own) in enumerate(runs) if own >= quality), None)


def _compare(name: str, radius: float, their_counts: list[int], our_counts: list[int]) -> None:
    mission = load(DATA / FILES[name])
    mission = mission.replace(vehicles=[mission.vehicles[0].replace(turn_radius=radius)])
    assert mission.world is not None
    space = FreeSpace(mission.world, bodies_of(mission)[0])
    points = np.array([target.position for target in mission.targets])
    headings = np.arange(_HEADINGS if radius else 1) * 2 * np.pi / _HEADINGS
    targets = make_poses(points[space.contains(points), None], headings)
    _between(_ours(space, 100, True), targets)  # loads the kernels

    ours: dict[str, list[tuple[float, Lengths]]] = {"uniform": [], "with corners": []}
    for label, runs in ours.items():
        for count in our_counts:
            seconds, roadmap = _timed(partial(_ours, space, count, label != "uniform"))
            runs.append((seconds, _between(roadmap, targets)))
    theirs = [_theirs(space, count) for count in their_counts]
    their_lengths = [_between(run[3], targets) for run in theirs]
    known = their_lengths + [lengths for runs in ours.values() for _, lengths in runs]
    if not radius:
        known.append(_between(VisibilityGraph(space, _never), targets))
    best = np.min(known, axis=0)
    joined = np.isfinite(best) & (best > 0)

    def quality(lengths: Lengths) -> float:
        return float(np.mean(best[joined] / lengths[joined]))

    print(f"{name}, turning radius {radius:g}, {len(targets)} targets")
    for count, (bare, checked, each, _), lengths in zip(
        their_counts, theirs, their_lengths, strict=True
    ):
        print(
            f"  OMPL, {count} samples: quality {quality(lengths):.3f}, bare {bare:.2f} s, "
            f"checked {checked:.2f} s ({each:.0f} us a check)"
        )
        for label, runs in ours.items():
            scores = [(seconds, quality(found)) for seconds, found in runs]
            if (match := _seconds_to_reach(quality(lengths), scores)) is None:
                print(f"    ours, {label}: only {scores[-1][1]:.3f} after {scores[-1][0]:.3f} s")
                continue
            seconds, at = match
            print(
                f"    ours, {label}, {our_counts[at]} samples: {scores[at][1]:.3f} in "
                f"{seconds:.3f} s; OMPL takes {bare / seconds:.1f} times as long bare, "
                f"{checked / seconds:.0f} checked",
                flush=True,
            )


def _counts(least: int, steps: int) -> list[int]:
    return [round(least * 2 ** (step / 2)) for step in range(steps)]


def plane(every: int) -> None:
    for name in ("potholes", "dense")[::every]:
        _compare(name, 0.0, [1000, 4000], _counts(125, 15))


def dubins(every: int) -> None:
    published = [row for row in rows("pop/published_runs.csv") if row["state"] == "dubins2d"]
    for name in ("potholes", "dense")[::every]:
        radii = sorted(float(row["rho"]) for row in published if row["map"] == name)
        _compare(name, radii[len(radii) // 2], [500, 2000], _counts(250, 11))


if __name__ == "__main__":
    run_parts(__doc__, [plane, dubins])
