"""Checks a symbolic plan: its runs follow the dynamics, keep the rules and obey the controller."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from orienteering_planner.model.controller import Control, Controller
from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.verification.closed_loop import (
    POINTS_IN_PERIOD,
    Run,
    cell_sizes,
    closed_loop_runs,
    integrate,
    is_in_target,
    run_problems,
)
from orienteering_planner.verification.polyline import Polyline, spell

# How far a stated state or point may be from where the dynamics put it.
_DRIFT_CELLS = 1e-3
_TRIAL_RUNS = 16


def symbolic_problems(mission: Mission, plan: Plan, sound: Mapping[int, Route]) -> Iterator[str]:
    section = mission.symbolic
    assert section is not None
    if plan.guaranteed_cost is None or not 0 <= plan.guaranteed_cost < math.inf:
        yield "the plan needs a guaranteed_cost, finite and 0 or more"
        return
    if not 0 < (plan.winning_cells or 0) <= math.prod(axis.cells for axis in section.axes):
        yield "the plan's winning_cells should be from 1 to the number of cells"
    if plan.optimal:
        yield "the plan claims to be optimal, which is never proved for a tour of controllers"
    controller = plan.controller
    if controller is not None and (fault := _mismatch(mission, plan, controller)):
        yield fault
        controller = None
    for number, route in sound.items():
        if wait := section.start_time_of(number):
            if len(route.path) < 2 or route.times[1] != wait or np.ptp(route.path[:2], 0).any():
                yield f"{route.vehicle}: should wait at its start for its start time of {wait:g} s"
                continue
            route = replace(route, path=route.path[1:], times=route.times[1:])
        if fault := _malformation(section, route, wait):
            yield f"{route.vehicle}: {fault}"
            continue
        problems = list(_route_problems(mission, number, route, plan.guaranteed_cost))
        if controller is not None and not problems:
            problems += _disobedience(controller, number, route)
        yield from (f"{route.vehicle}: {problem}" for problem in problems)
    visited = {visit.target for route in plan.routes for visit in route.visits}
    for target in mission.targets:
        if target.id not in visited and not target.required:  # those are reported for every kind
            yield f"the target {target.id!r} is not visited"


def trial_problems(mission: Mission, controller: Controller) -> Iterator[str]:
    """What goes wrong in closed-loop runs under extreme disturbances. A test, and not a proof."""
    for vehicle, name in enumerate(mission.route_names):
        for run in closed_loop_runs(controller, vehicle, _TRIAL_RUNS):
            bound = controller.guaranteed_costs[vehicle]
            problems = [run.failure] if run.failure else list(run_problems(mission, run, bound))
            if problems:
                yield f"{name}, in a trial of its controller: {problems[0]}"
                break


def _mismatch(mission: Mission, plan: Plan, controller: Controller) -> str | None:
    def essence(of: Mission) -> object:
        assert of.symbolic is not None
        # A file cannot hold a user's functions.
        fields = dict(of.symbolic) | {"dynamics": None}
        dynamics = of.symbolic.dynamics
        named = dynamics if isinstance(dynamics, str) else (dynamics.states, dynamics.inputs)
        return fields, named, of.targets, of.world, of.sensing_margin, of.origin

    if essence(controller.mission) != essence(mission):
        return "the controller was made for another mission"
    stated = plan.guaranteed_cost, plan.winning_cells
    if stated != (max(controller.guaranteed_costs), controller.winning_cells):
        return "the plan's guaranteed_cost and winning_cells are not its controller's"
    return None


def _malformation(section: Symbolic, route: Route, wait: float) -> str | None:
    if route.states is None or route.inputs is None:
        return "it needs the states and inputs of its run"
    periods = len(route.inputs)
    if np.shape(route.states) != (periods + 1, len(section.grid)):
        return "it needs one whole state for the start, and one more for each input"
    if periods and np.shape(route.inputs) != (periods, len(section.inputs)):
        return f"each of its inputs should be {', '.join(section.system.inputs)}"
    if not (np.isfinite(route.states).all() and np.isfinite(route.inputs).all()):
        return "a number in its states or inputs is not finite"
    times = wait + np.arange(periods * POINTS_IN_PERIOD + 1) * section.period / POINTS_IN_PERIOD
    if len(route.times) != len(times) or not np.allclose(route.times, times, rtol=1e-9, atol=0):
        return f"its times should divide each period evenly into {POINTS_IN_PERIOD}"
    return None


def _route_problems(mission: Mission, vehicle: int, route: Route, bound: float) -> Iterator[str]:
    section = mission.symbolic
    assert section is not None and route.states is not None and route.inputs is not None
    states, inputs = np.asarray(route.states), np.reshape(route.inputs, (-1, len(section.inputs)))
    line, drift = Polyline(route), _DRIFT_CELLS * cell_sizes(section)
    if not np.array_equal(states[0], section.start_state):
        yield f"starts at {spell(states[0])}, not at its start {spell(section.start_state)}"
    for row in np.unique(inputs, axis=0):
        if not np.isclose(section.input_values, row, rtol=1e-9, atol=1e-12).all(axis=1).any():
            yield f"uses the input {spell(row)}, which is not in symbolic.inputs"
            return
    steady = section.disturbance_box.mean(axis=0)
    between = integrate(section, states[:-1], inputs, np.tile(steady, (POINTS_IN_PERIOD, 1, 1)))
    if (astray := ~(np.abs(between[-1] - states[1:]) <= drift).all(axis=1)).any():
        since = route.times[astray.argmax() * POINTS_IN_PERIOD]
        yield f"does not follow the dynamics from {since:g} s on"
        return
    dense: Floats = np.vstack([between[:-1].swapaxes(0, 1).reshape(-1, len(drift)), states[-1]])
    if (np.abs(dense[:, :2] - line.points[:, :2]) > drift[:2]).any():
        yield "its path is not that of its states"
    altitude = section.altitude_of(vehicle)
    if np.abs(line.points[:, 2] - altitude).max() > line.tolerance:
        yield f"leaves its altitude of {altitude:g} m"
    yield from line.length_problems(route.length)
    stated, seconds = route.flight_seconds, len(inputs) * section.period
    if stated is not None and not math.isclose(stated, seconds):
        yield f"states {stated:.10g} flight_seconds, but its run takes {seconds:.10g} s"
    yield from _visit_problems(mission, route, states)
    yield from run_problems(mission, Run(dense, inputs), bound)


def _visit_problems(mission: Mission, route: Route, states: Floats) -> Iterator[str]:
    assert mission.symbolic is not None
    targets = {target.id: target for target in mission.targets}
    samples, previous = np.asarray(route.times)[::POINTS_IN_PERIOD], 0
    for visit in route.visits:
        period = int(np.abs(samples - visit.time).argmin())
        point = route.path[period * POINTS_IN_PERIOD]
        if visit.target not in targets:
            yield f"visits {visit.target!r}, which is not a target of the mission"
        elif not math.isclose(samples[period], visit.time) or not np.array_equal(
            point, visit.position
        ):
            yield f"is not at its visit to {visit.target!r} at the stated {visit.time:.10g} s"
        elif not is_in_target(mission, targets[visit.target], states[period]):
            yield f"is not in the target {visit.target!r} at its visit"
        elif period < previous:
            yield f"its visit to {visit.target!r} is listed out of order"
        previous = period


def _disobedience(controller: Controller, vehicle: int, route: Route) -> Iterator[str]:
    assert route.states is not None and route.inputs is not None
    leg, reached = 0, list[str]()
    for period, state in enumerate(route.states.tolist()):
        answer = controller.control(state, leg, vehicle)
        leg, reached = answer.leg, reached + list(answer.reached)
        if isinstance(answer, Control):
            agrees = period < len(route.inputs) and list(answer.inputs) == list(
                route.inputs[period]
            )
        else:
            agrees = answer.finished and period == len(route.inputs)
        if not agrees:
            yield f"disobeys the controller at {route.times[period * POINTS_IN_PERIOD]:g} s"
            return
    if reached != [visit.target for visit in route.visits]:
        yield "its visits are not those that the controller counts"
