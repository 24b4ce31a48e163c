"""Fly a tether plan: the hexarotor under its supervisor, and a ship that keeps in step with it."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.control.tracker import RATE_HZ
from orienteering_planner.flight.safety.supervisor import PERIOD_S, State
from orienteering_planner.flight.safety.tether_supervisor import TetherSupervisor
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft
from orienteering_planner.flight.sim.report import FlightReport, build_report
from orienteering_planner.flight.sim.ship import Ship
from orienteering_planner.flight.trajectory.tether_timing import (
    check_time_limit,
    limits_of,
    time_tether,
)
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import ROUTE_NAMES
from orienteering_planner.model.trajectory import Array

MAX_DELAY_S = 30.0
"""The simulation ends when the vehicle is this far behind its schedule."""
# Within the time for which the flight controller follows one setpoint.
_COASTING_TICKS = 40
_STEPS_PER_PROGRESS = 500


def fly(
    mission: Mission,
    plan: Plan,
    wind: ArrayLike,
    gust: float,
    seed: int,
    progress: Callable[[float], None],
) -> FlightReport:
    assert mission.tether is not None
    tether = mission.tether
    trajectories, (base_limits, limits) = time_tether(plan, tether), limits_of(tether)
    voyage, flight = trajectories
    check_time_limit(tether, flight)
    start = flight.at(0.0)
    hexarotor = Hexarotor(start.position, start.yaw, wind=wind, gust=gust, seed=seed)
    aircraft = Aircraft(hexarotor, limits, Faults())
    supervisor = TetherSupervisor(mission, trajectories, aircraft, 0.0)
    wake = _record(supervisor, aircraft, Ship(voyage.positions[0], base_limits), progress)
    recordings = dict(zip(ROUTE_NAMES, (wake, aircraft.recording), strict=True))
    report = build_report(mission, plan, recordings, trajectories)
    holds = [f"held: {supervisor.reason}"] * (supervisor.state is State.HOLDING)
    holds += [supervisor.warning] * supervisor.gave_up
    return replace(report, holds=tuple(f"{ROUTE_NAMES[1]} {hold}" for hold in holds))


def _record(
    supervisor: TetherSupervisor, aircraft: Aircraft, ship: Ship, progress: Callable[[float], None]
) -> tuple[Array, Array]:
    """The ship's times and positions. The airframe is integrated throughout, but in steady flight
    the tracker rests, and the supervisor looks up less often."""
    wake, tick, due, duration = array("d"), 0, 0, supervisor.base_course.duration
    for step in count():
        now = tick / RATE_HZ
        aircraft.step(now)
        ticks = _COASTING_TICKS if aircraft.can_coast else 1
        if tick >= due:
            supervisor.base = ship.advance(now)
            wake.extend((now, *ship.odometry.position.tolist()))
            supervisor.step(now)
            if supervisor.is_over or now - supervisor.seconds_flown > MAX_DELAY_S:
                break
            if (setpoint := supervisor.base_setpoint(now)) is not None:
                ship.command(setpoint, now)
            ticks = ticks if aircraft.can_coast else 1
            due = tick + (2 * _COASTING_TICKS if ticks > 1 else round(PERIOD_S * RATE_HZ))
        if step % _STEPS_PER_PROGRESS == 0:
            progress(min(supervisor.seconds_flown / max(duration, 1e-9), 1.0))
        tick += ticks
    table = np.frombuffer(wake).reshape(-1, 4)
    return table[:, 0].copy(), table[:, 1:].copy()
