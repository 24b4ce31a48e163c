"""Fly a symbolic controller in the built-in hexarotor model, without ROS."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.control.feedback import (
    FeedbackFollower,
    Hold,
    check_suits_multirotor,
)
from orienteering_planner.flight.safety.parameters import DEFAULTS
from orienteering_planner.flight.safety.state_estimator import StateEstimator
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.conditions import Conditions
from orienteering_planner.flight.sim.plant import Plant
from orienteering_planner.flight.sim.sensors import SensorProfile, sensor_profile
from orienteering_planner.flight.sim.trace import Trace, TraceRecorder
from orienteering_planner.model.controller import Controller
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.model.trajectory import Array

_TICK_S = 0.02
_SETTLE_S = 5.0
_TICKS_PER_PROGRESS = 500


@dataclass(frozen=True, eq=False)
class FeedbackFlight:
    vehicle: str
    times: Array
    """From the vehicle's own start. Those of the ``trace`` include its start time."""
    states: Array
    """The true x and y, and the follower's heading, until the tour is finished or it holds."""
    samples: Array
    """The rows of ``states`` at the start of each period."""
    visited: tuple[str, ...]
    strain: float
    hold: str | None
    """Why the tour was not finished."""
    trace: Trace


def demands_of(section: Symbolic) -> tuple[float, float]:
    """The highest speed, and the highest acceleration in a turn, that its inputs ask for."""
    inputs = section.input_values.T
    east, north, turn = section.system.rates(np.zeros((3, inputs.shape[1])), inputs)
    speeds = np.hypot(east, north)
    return float(speeds.max()), float(abs(speeds * turn).max())


def check_hexarotor_can_fly(section: Symbolic) -> None:
    """Raise InputError, saying why not, if the simulated hexarotor cannot follow the inputs."""
    check_suits_multirotor(section)
    speed, acceleration = demands_of(section)
    X4.check_speed("symbolic.inputs: the top speed", speed)
    X4.check_acceleration("symbolic.inputs: speed times turn rate", acceleration)
    if section.period < _TICK_S:
        raise InputError(f"symbolic.period: the simulated hexarotor needs at least {_TICK_S:g} s")
    if not np.ptp(section.disturbance_box, axis=0)[:2].all():
        raise InputError(
            "symbolic.disturbance: allows none on x or y, but a hexarotor always lags its "
            "commands; allow for that, as examples/patrol.yaml does"
        )


def fly_controller(
    controller: Controller,
    *,
    wind: ArrayLike = (0.0, 0.0, 0.0),
    gust: float = 0.0,
    seed: int = 0,
    sensors: str | SensorProfile = "ideal",
    progress: Callable[[float], None] = lambda _share: None,
) -> tuple[FeedbackFlight, ...]:
    """Each vehicle flies alone, from a hover at the start at its start time."""
    section, flights = controller.symbolic, []
    check_hexarotor_can_fly(section)
    conditions = Conditions(wind, gust, seed, sensor_profile(sensors))
    x, y, yaw = section.start_state.tolist()
    ticks_in_period = math.ceil(section.period / _TICK_S)
    for number, name in enumerate(section.route_names):
        craft = conditions.hexarotor((x, y, section.altitude_of(number)), yaw, number)
        wait = section.start_time_of(number)
        plant, recorder = Plant(craft, conditions.sensors), TraceRecorder()
        estimator = StateEstimator(DEFAULTS)
        # Until its controller has learnt the wind, it drifts.
        for tick in range(round(_SETTLE_S / _TICK_S)):
            plant.advance(tick * _TICK_S)
            estimator.add(plant.odometry)
        began, follower = plant.truth.time, FeedbackFollower(controller, number)
        longest = 2 * controller.guaranteed_costs[number] / section.cost.time
        rows: list[tuple[float, ...]] = []
        hold: str | None = "it took twice as long as the guaranteed cost allows"
        while (seconds := len(rows) * section.period / ticks_in_period) <= longest:
            if len(rows) % _TICKS_PER_PROGRESS == 0:
                progress((number + seconds / max(longest / 2, seconds, 1e-9)) / section.vehicles)
            plant.advance(began + seconds)
            estimate = estimator.add(plant.odometry)
            command = follower.update(estimate, began + seconds)
            rows.append((seconds, *plant.truth.position[:2], follower.heading))
            recorder.add(wait + seconds, plant.truth, plant.estimate_error, airborne=True)
            if isinstance(command, Hold):
                hold = None if command.finished else command.reason
                break
            craft.command(command.setpoint)
        times, states = np.array(rows)[:, 0], np.array(rows)[:, 1:]
        samples, visited = states[::ticks_in_period], tuple(follower.visited)
        flights.append(
            FeedbackFlight(
                name, times, states, samples, visited, follower.strain, hold, recorder.trace
            )
        )
    return tuple(flights)
