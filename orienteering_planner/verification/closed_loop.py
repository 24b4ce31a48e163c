"""Runs a controller against the true dynamics, and judges runs by the mission's sets, not cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.controller import Control, Controller
from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.model.symbolic import Box, Symbolic
from orienteering_planner.verification.polyline import spell

POINTS_IN_PERIOD = 8
_ROUNDING_CELLS = 1e-6
_MOST_STEPS = 64


@dataclass(frozen=True, eq=False)
class Run:
    states: Floats
    """POINTS_IN_PERIOD rows for each period, and the end."""
    inputs: Floats
    claims: tuple[tuple[str, int], ...] = ()
    """Each target that the controller counted, with the number of periods gone by."""
    failure: str | None = None

    @property
    def samples(self) -> Floats:
        return self.states[::POINTS_IN_PERIOD]


def cell_sizes(section: Symbolic) -> Floats:
    return np.array([(axis.ends[1] - axis.ends[0]) / axis.cells for axis in section.axes])


def _slack(section: Symbolic) -> Floats:
    largest = np.abs([axis.ends for axis in section.axes]).max(axis=1)
    return np.maximum(_ROUNDING_CELLS * cell_sizes(section), 128 * np.spacing(largest))


def integrate(section: Symbolic, starts: Floats, inputs: Floats, winds: Floats) -> Floats:
    """[point, row, state] over one period. ``winds[point]`` blows from each point to the next."""
    system, held = section.system, inputs.T

    def follow(steps: int) -> Floats:
        h, points = section.period / (POINTS_IN_PERIOD * steps), [starts.T]
        for wind in winds.swapaxes(1, 2):
            x = points[-1]
            for _ in range(steps):  # Kutta's 3/8 rule
                a = system.rates(x, held) + wind
                b = system.rates(x + h * a / 3, held) + wind
                c = system.rates(x + h * (b - a / 3), held) + wind
                d = system.rates(x + h * (a - b + c), held) + wind
                x = x + h * (a + 3 * (b + c) + d) / 8
            points.append(x)
        return np.array(points).swapaxes(1, 2)

    with np.errstate(all="ignore"):
        steps, coarse = 2, follow(1)
        while not (abs((fine := follow(steps)) - coarse) <= _slack(section)).all():
            if steps == _MOST_STEPS:
                break
            steps, coarse = 2 * steps, fine
    return fine


def closed_loop_runs(controller: Controller, vehicle: int, count: int) -> list[Run]:
    """From the start, at corners of the disturbance box: half held, and half switching at random.

    Without a disturbance there is only one run.
    """
    section, random = controller.symbolic, np.random.default_rng(vehicle)
    low, high = section.disturbance_box
    count = count if (high > low).any() else 1
    ranks = np.maximum(np.cumsum(high > low) - 1, 0)
    # Each corner is followed by its opposite.
    corners = np.array([((n // 2) << 1 >> ranks ^ n) & 1 for n in range(count)], bool)
    switching = np.arange(count) >= count // 2
    history, held = [np.tile(section.start_state, (1, count, 1))], list[Floats]()
    legs, inputs = [0] * count, np.tile(section.input_values[0], (count, 1))
    claims: list[list[tuple[str, int]]] = [[] for _ in range(count)]
    ends: dict[int, tuple[int, str | None]] = {}
    most = controller.guaranteed_costs[vehicle] / (section.cost.time * section.period)
    while True:
        period, states = len(held), history[-1][-1]
        for run in set(range(count)) - ends.keys():
            answer = controller.control(states[run].tolist(), legs[run], vehicle)
            legs[run] = answer.leg
            claims[run] += [(target, period) for target in answer.reached]
            if not isinstance(answer, Control):
                ends[run] = (
                    period,
                    None if answer.finished else f"at {spell(states[run])} {answer.reason}",
                )
            elif period > most:
                ends[run] = period, "it does not finish within its guaranteed cost"
            else:
                inputs[run] = answer.inputs
        if len(ends) == count:
            break
        flips = (random.random((POINTS_IN_PERIOD, *corners.shape)) < 0.05) & switching[:, None]
        winds = np.logical_xor.accumulate(flips) ^ corners
        corners = winds[-1]
        starts = states.copy()
        starts[list(ends)] = section.start_state  # so that a finished run cannot blow up
        history.append(integrate(section, starts, inputs, np.where(winds, high, low))[1:])
        held.append(inputs.copy())
    points, applied = np.concatenate(history), np.reshape(held, (-1, *inputs.shape))
    return [
        Run(
            points[: periods * POINTS_IN_PERIOD + 1, run],
            applied[:periods, run],
            tuple(claims[run]),
            failure,
        )
        for run, (periods, failure) in sorted(ends.items())
    ]


def is_in_box(
    section: Symbolic, box: Box, states: Floats, lenient: bool = True
) -> NDArray[np.bool_]:
    """``lenient`` counts a state that is outside only by rounding."""
    inside = np.ones(states.shape[:-1], bool)
    for axis, (name, slack) in enumerate(zip(section.system.states, _slack(section), strict=True)):
        if name in box:
            low, high = box[name]
            away = states[..., axis] - (low + high) / 2
            if section.grid[name].wrap:
                turn = float(np.ptp(section.grid[name].ends))
                away = (away + turn / 2) % turn - turn / 2
            inside &= abs(away) <= (high - low) / 2 + lenient * slack
    return inside


def is_in_target(mission: Mission, target: Target, state: Floats) -> bool:
    section = mission.symbolic
    assert section is not None
    away = math.dist(state[:2].tolist(), target.position[:2])
    if target.radius and away > target.radius + _slack(section)[:2].sum():
        return False
    return bool(is_in_box(section, section.target_sets.get(target.id, {}), state))


def run_cost(section: Symbolic, run: Run) -> float:
    cost = section.cost
    total = cost.time * section.period * len(run.inputs)
    for column, name in enumerate(section.system.inputs):
        total += cost.inputs.get(name, 0.0) * float((run.inputs[:, column] ** 2).sum())
    if cost.lanes and len(run.inputs):
        import shapely

        lanes = shapely.MultiLineString([pair for lane in cost.lanes for pair in pairwise(lane)])
        total += cost.lane * float(
            shapely.distance(lanes, shapely.points(run.samples[1:, :2])).sum()
        )
    return total


def run_problems(mission: Mission, run: Run, bound: float) -> Iterator[str]:
    section = mission.symbolic
    assert section is not None
    yield from trespasses(mission, run.states if section.avoid == "always" else run.samples)
    targets = {target.id: target for target in mission.targets}
    for name, period in run.claims:
        if not is_in_target(mission, targets[name], run.samples[period]):
            yield f"is not in the target {name!r} when the controller says so"
    if section.depot is not None and not is_in_box(section, section.depot, run.states[-1]):
        yield f"ends at {spell(run.states[-1])}, which is not in the depot"
    if (cost := run_cost(section, run)) > bound * (1 + 1e-9):
        yield f"costs {cost:.10g}, over the guaranteed cost of {bound:.10g}"


def trespasses(mission: Mission, states: Floats) -> Iterator[str]:
    """With ``avoid: always``, the world is also checked on the lines between the states."""
    section = mission.symbolic
    assert section is not None
    extent = {name: axis.ends for name, axis in section.grid.items() if not axis.wrap}
    if (outside := ~is_in_box(section, extent, states)).any():
        yield f"leaves the grid at {spell(states[outside.argmax()])}"
        return
    for row, box in enumerate(section.forbidden):
        if (inside := is_in_box(section, box, states, lenient=False)).any():
            yield f"enters symbolic.forbidden[{row}] at {spell(states[inside.argmax()])}"
    if mission.world is None:
        return
    import shapely

    plane, world = states[:, :2], mission.world
    is_line = section.avoid == "always" and len(plane) > 1
    track = shapely.linestrings(plane) if is_line else shapely.multipoints(plane)
    shapely.prepare(track)
    kept = max(section.clearance - float(_slack(section)[:2].max()), 0.0)
    verb = "comes too close to" if section.clearance else "hits"
    for row, obstacle in enumerate(world.obstacles):
        if obstacle.circle is None:
            shape, reach = shapely.Polygon(obstacle.polygon, obstacle.holes), kept
        else:
            shape, reach = shapely.Point(obstacle.circle.center), kept + obstacle.circle.radius
        if shapely.dwithin(track, shape, reach):
            name = f"the obstacle {obstacle.name!r}" if obstacle.name else f"world.obstacles[{row}]"
            place = np.round(shapely.shortest_line(track, shape).coords[0], 3)
            yield f"{verb} {name} at {spell(place)}"
    if world.fence is not None:
        fence = shapely.Polygon(world.fence)
        if not fence.covers(track) or shapely.dwithin(track, fence.boundary, kept):
            yield f"{verb} the fence"
