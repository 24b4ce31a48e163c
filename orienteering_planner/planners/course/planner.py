"""A course from mission to plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from orienteering_planner.model.course import Course
from orienteering_planner.model.errors import (
    BlockedError,
    BudgetTooSmallError,
    InputError,
    RequiredTargetError,
)
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.policy import Policy
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.wording import quoted
from orienteering_planner.planners.course.checkpoints import (
    Checkpoints,
    Solution,
    reach_of,
    worth_visiting,
)
from orienteering_planner.planners.course.factored import Factored
from orienteering_planner.planners.course.hybrid import Hybrid
from orienteering_planner.planners.course.orders import MAX_EXACT
from orienteering_planner.planners.course.policy import CoursePolicy, with_rounding
from orienteering_planner.planners.course.semi_lagrangian import SemiLagrangian
from orienteering_planner.planners.course.terrain import Place, Terrain
from orienteering_planner.planners.course.watch import Watch
from orienteering_planner.planners.memory import available_bytes

METHODS = ("marching", "semi-lagrangian")
MAX_BYTES = 4e9
# With area, a field for each set is the default up to this size, and on request up to the memory.
_USUAL_HYBRID_BYTES, _USUAL_HYBRID_CHECKPOINTS, _MAX_HYBRID_CHECKPOINTS = 6e8, 10, 14
# For each node: links, paces, heights, the queue, and a value map.
_GRID_BYTES = 100


@dataclass(frozen=True)
class Options:
    seed: int = 0
    threads: int = 1
    method: str = "marching"
    exact: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"method: should be {' or '.join(METHODS)} for a course (got {self.method!r})"
            )
        if self.method != "marching" and self.exact:
            raise InputError("method: semi-lagrangian proves nothing, and exact does; choose one")


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    course, watch = mission.course, Watch(stop, progress)
    assert course is not None
    is_hybrid = _takes_a_field_for_each_set(mission, options)
    terrain = Terrain(course, mission.world, watch)
    start = terrain.place(np.array(course.ends[0]))
    if not len(start.nodes):
        raise _no_way("from the start to the finish", course)
    checkpoints = Checkpoints(mission, terrain, watch)
    solution = _solution(checkpoints, start, is_hybrid, options, watch)
    policy = CoursePolicy(mission, checkpoints, solution)

    limit = math.inf if course.time_limit is None else course.time_limit
    route = policy.route(start.point, np.arange(len(checkpoints)), limit, watch)
    if route is None:
        raise _no_way("from the start through the checkpoints", course)
    if route.duration > with_rounding(limit, 0.75):
        raise _too_slow(route, limit)
    number_of = {target.id: j for j, target in enumerate(checkpoints.targets)}
    solution.adopt(np.array([number_of[visit.target] for visit in route.visits], np.int64))
    reward, bound = policy.reward_of(route), None
    lost = {target.id for target in checkpoints.cut_off}
    if checkpoints.is_score:
        too_far = solution.least_seconds_alone(start) > with_rounding(limit)
        lost |= {checkpoints.targets[j].id for j in np.flatnonzero(too_far)}
        lost -= {visit.target for visit in route.visits}
        within_reach = math.fsum(t.reward for t in mission.targets if t.id not in lost)
        bound = reward if solution.is_proved else within_reach
    watch.fraction = 1.0
    watch.report(reward, route.duration)
    return Plan(
        (route,),
        reward,
        route.duration,
        kind="course",
        optimal=solution.is_proved,
        bound=bound,
        unreachable=tuple(target.id for target in mission.targets if target.id in lost),
        origin=mission.origin,
        policy=policy,
    )


def _takes_a_field_for_each_set(mission: Mission, options: Options) -> bool:
    """Refuses, before any memory is taken, what would take too much."""
    course, targets = mission.course, worth_visiting(mission)
    assert course is not None
    count, nodes, is_fixed = len(targets), math.prod(course.grid_shape), course.order == "fixed"
    set_bytes = 4.0 * nodes * (count + 1 if is_fixed else 2 ** min(count, 100))
    has_area = any(reach_of(mission, target) for target in targets)
    usual = count <= _USUAL_HYBRID_CHECKPOINTS and set_bytes <= _USUAL_HYBRID_BYTES
    is_hybrid = options.method != "marching" or (has_area and (is_fixed or usual or options.exact))
    most = _MAX_HYBRID_CHECKPOINTS if is_hybrid else MAX_EXACT
    if count > most and not is_fixed and (is_hybrid or options.exact):
        raise InputError(
            f"{'exact' if options.exact else 'method'}: orders at most {most} checkpoints"
            f"{' with area' * (has_area and options.exact)}, and this course has {count}; "
            "leave it out"
        )
    needed = _GRID_BYTES * nodes + 40.0 * count**2
    needed += set_bytes if is_hybrid else 4.0 * nodes * (count + 1)
    if not (is_hybrid or is_fixed or count > MAX_EXACT):
        needed += 8.0 * (count + 2) * 2**count
    if needed > (most_bytes := min(MAX_BYTES, available_bytes())):
        limit = f"the limit is {MAX_BYTES / 1e9:g}"
        if most_bytes < MAX_BYTES:
            limit = f"{most_bytes / 1e9:.2f} GB is free"
        raise InputError(
            f"course.resolution: {nodes:,} cells and {count:,} checkpoints would take "
            f"{needed / 1e9:.2f} GB, and {limit}; use larger cells"
        )
    return is_hybrid


def _solution(
    checkpoints: Checkpoints, start: Place, is_hybrid: bool, options: Options, watch: Watch
) -> Solution:
    if is_hybrid:
        is_marching = options.method == "marching"
        hybrid = Hybrid(checkpoints) if is_marching else SemiLagrangian(checkpoints)
        if hybrid.solve(watch, is_marching and checkpoints.terrain.course.order != "fixed"):
            return hybrid
        del hybrid
    return Factored(checkpoints, start, watch, options.seed, options.threads)


def _no_way(where: str, course: Course) -> BlockedError:
    return BlockedError(
        f"no way leads {where} at a resolution of {course.cell_size:g} m; "
        "move them, or lower it if the way is narrow"
    )


def _too_slow(route: Route, limit: float) -> Exception:
    remedy = f"more than {limit:.10g} s; raise it to {route.duration * (1 + 1e-6):.7g} s"
    if not route.visits:
        return BudgetTooSmallError(
            f"course.time_limit: the way from start to finish takes {remedy}"
        )
    names = quoted([visit.target for visit in route.visits])
    return RequiredTargetError(f"course.time_limit: the best way found by {names} takes {remedy}")


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile or load the kernels that this mission needs."""
    assert mission.course is not None
    _rehearse(1, options.method)
    if mission.course.order != "fixed" and len(worth_visiting(mission)) > MAX_EXACT:
        _rehearse(MAX_EXACT + 1, "marching")


def load_kernels() -> None:
    for method in METHODS:
        _rehearse(1, method).value_map()
    _rehearse(MAX_EXACT + 1, "marching")


@cache
def _rehearse(count: int, method: str) -> Policy:
    course = {"start": (0, 0), "bounds": ((0, 0), (4, 4)), "resolution": 1, "elevation": [[0]]}
    world = {"obstacles": [{"circle": {"center": (2, 2), "radius": 1}}]}
    targets = [{"position": (4, 4 * number / count)} for number in range(count)]
    fields = {"kind": "course", "course": course, "world": world, "targets": targets}
    plan = solve(Mission.model_validate(fields), Stop(iterations=1), Options(method=method), None)
    assert plan.policy is not None
    return plan.policy
