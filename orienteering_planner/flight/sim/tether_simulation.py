"""Fly a tether plan: the hexarotor under its supervisor, and a ship that keeps in step with it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from orienteering_planner.flight.control.tracker import RATE_HZ
from orienteering_planner.flight.safety.modes.tether import TetherMode
from orienteering_planner.flight.safety.snapshot import Goal
from orienteering_planner.flight.safety.supervisor import PERIOD_S, Supervisor
from orienteering_planner.flight.sim.conditions import Conditions
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.flight_log import FlightLog
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft
from orienteering_planner.flight.sim.report import FlightReport, judge
from orienteering_planner.flight.sim.ship import Ship
from orienteering_planner.flight.sim.stages import Stage
from orienteering_planner.flight.sim.trace import Trace, TraceRecorder
from orienteering_planner.flight.sim.vehicle_flight import FlightRecord
from orienteering_planner.flight.trajectory.tether_timing import (
    check_time_limit,
    limits_of,
    time_tether,
)
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import ROUTE_NAMES

MAX_DELAY_S = 30.0
"""The simulation ends when the vehicle is this far behind its schedule."""
# Within the time for which the flight controller follows one setpoint.
_COASTING_TICKS = 40
_STEPS_PER_PROGRESS = 500


def fly(
    mission: Mission, plan: Plan, conditions: Conditions, progress: Callable[[float], None]
) -> FlightReport:
    assert mission.tether is not None
    tether, sensors = mission.tether, conditions.sensors
    trajectories, (base_limits, limits) = time_tether(plan, tether), limits_of(tether)
    voyage, flight = trajectories
    check_time_limit(tether, flight)
    start = flight.at(0.0)
    hexarotor = Hexarotor(
        start.position,
        start.yaw,
        wind=conditions.wind,
        gust=conditions.gust,
        seed=conditions.seed,
        lagging=sensors.lagging_controller,
    )
    aircraft = Aircraft(hexarotor, limits, Faults(), sensors)
    mode = TetherMode(mission, trajectories, aircraft, 0.0)
    supervisor = Supervisor(mode)
    log, ship = FlightLog(aircraft, supervisor), Ship(voyage.positions[0], base_limits)
    wake = _record(supervisor, mode, aircraft, log, ship, progress)
    report = judge(mission, plan, [FlightRecord(wake, (Stage(voyage),)), log.record()])
    holds = [f"held: {log.final_hold}"] if log.final_hold else []
    holds += [supervisor.warning] * (supervisor.goal is not Goal.MISSION)
    return replace(report, holds=tuple(f"{ROUTE_NAMES[1]} {hold}" for hold in holds))


def _record(
    supervisor: Supervisor,
    mode: TetherMode,
    aircraft: Aircraft,
    log: FlightLog,
    ship: Ship,
    progress: Callable[[float], None],
) -> Trace:
    """The ship's trace. The airframe is integrated throughout, but in steady flight
    the tracker rests, and the supervisor looks up less often."""
    wake, tick, due, duration = TraceRecorder(), 0, 0, mode.base.course.duration
    for step in count():
        now = tick / RATE_HZ
        aircraft.step(now)
        ticks = _COASTING_TICKS if aircraft.can_coast else 1
        if tick >= due:
            mode.base.hear(ship.advance(now))
            wake.add(now, ship.odometry)
            supervisor.step(now)
            log.watch(now)
            if supervisor.is_over:
                aircraft.ended_at = now
            if supervisor.is_over or now - mode.seconds_flown > MAX_DELAY_S:
                break
            if (setpoint := mode.base_setpoint(now, supervisor.goal)) is not None:
                ship.command(setpoint, now)
            ticks = ticks if aircraft.can_coast else 1
            due = tick + (2 * _COASTING_TICKS if ticks > 1 else round(PERIOD_S * RATE_HZ))
        if step % _STEPS_PER_PROGRESS == 0:
            progress(min(mode.seconds_flown / max(duration, 1e-9), 1.0))
        tick += ticks
    return wake.trace
