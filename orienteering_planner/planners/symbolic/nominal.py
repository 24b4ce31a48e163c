"""The run of a controller from the start, with the disturbance at the centre of its box."""

import math

import numpy as np

from orienteering_planner.model.controller import Control, Controller
from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.errors import NoPlanError
from orienteering_planner.model.plan import Route, Visit
from orienteering_planner.planners.symbolic.enclosure import SWEEP_PARTS, Check, runge_kutta

_GOOD_ERROR_CELLS = 1e-5
_STEP_COUNTS = (2, 4, 16, 64, 512)


def nominal_route(controller: Controller, vehicle: int, check: Check) -> Route:
    """With as few steps in a period as are accurate; checking all periods at once is cheap."""
    section = controller.symbolic
    for steps in _STEP_COUNTS:
        states, inputs, visited, finished = _run(controller, vehicle, steps, check)
        fine = _fly(controller, states[:-1].T, inputs.T, max(2 * steps, 2 * SWEEP_PARTS), check)
        error = np.abs(fine[-1].T - states[1:]) / controller.grid.size
        if finished and (error <= _GOOD_ERROR_CELLS + controller.grid.rounding).all():
            break
    if not finished:
        raise NoPlanError(
            "symbolic.dynamics: the nominal run left the controller's domain; "
            "check the growth bound"
        )
    between = np.array(fine[: -1 : (len(fine) - 1) // SWEEP_PARTS]).transpose(2, 0, 1)
    plane = np.vstack([between[:, :, :2].reshape(-1, 2), states[-1, :2]])
    path = np.column_stack([plane, np.full(len(plane), section.altitude_of(vehicle))])
    wait = section.start_time_of(vehicle)
    times = wait + np.arange(len(path), dtype=np.float64) * (section.period / SWEEP_PARTS)
    visits = []
    for target, period in visited:
        x, y, z = path[point := period * SWEEP_PARTS].tolist()
        if "heading" in section.system.states:
            heading = math.remainder(
                states[period, section.system.states.index("heading")], math.tau
            )
        else:
            east, north = plane[point] - plane[max(point - 1, 0)]
            heading = math.atan2(north, east)
        visits.append(Visit(target, (x, y, z), heading, float(times[point])))
    length = float(np.linalg.norm(np.diff(plane, axis=0), axis=1).sum())
    if wait:
        path, times = np.vstack([path[0], path]), np.append(0.0, times)
    name, seconds = section.route_names[vehicle], len(inputs) * section.period
    return Route(name, length, tuple(visits), path, times, states, inputs, flight_seconds=seconds)


def _run(
    controller: Controller, vehicle: int, steps: int, check: Check
) -> tuple[Floats, Floats, list[tuple[str, int]], bool]:
    section = controller.symbolic
    states, inputs, visited, leg = [section.start_state], list[Floats](), [], 0
    most = controller.guaranteed_costs[vehicle] / (section.cost.time * section.period)
    # Numbers are several times faster than arrays of one, but a user's functions expect arrays.
    shape = (-1,) if isinstance(section.dynamics, str) else (-1, 1)
    while True:
        answer = controller.control(states[-1].tolist(), leg, vehicle)
        leg = answer.leg
        visited += [(target, len(inputs)) for target in answer.reached]
        if not isinstance(answer, Control) or len(inputs) > most:
            finished = not isinstance(answer, Control) and answer.finished
            table = np.reshape(inputs, (-1, len(section.inputs)))
            return np.array(states), table, visited, finished
        inputs.append(np.array(answer.inputs))
        state = _fly(controller, states[-1].reshape(shape), inputs[-1].reshape(shape), steps, check)
        states.append(state[-1].ravel())


def _fly(
    controller: Controller, start: Floats, inputs: Floats, steps: int, check: Check
) -> list[Floats]:
    section = controller.symbolic
    system, steady = section.system, section.disturbance_box.sum(axis=0) / 2
    steady = steady[:, None] if start.ndim == 2 else steady

    def rates(state: Floats) -> Floats:
        return system.rates(state, inputs) + steady

    states = [start]
    for _ in range(steps):
        check()
        states.append(runge_kutta(rates, states[-1], rates(states[-1]), section.period / steps))
    return states
