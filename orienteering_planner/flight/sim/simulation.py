"""Fly a plan in the built-in model, without ROS and faster than real time."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.planning.replanning import Planner
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import State
from orienteering_planner.flight.sim import tether_simulation
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, SimulationLoop
from orienteering_planner.flight.sim.report import FlightReport, build_report, check_flyable
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan

__all__ = ["FlightReport", "check_airframe", "simulate"]

_TICKS_PER_PROGRESS = 500


def simulate(
    mission: Mission,
    plan: Plan,
    *,
    wind: ArrayLike = (0.0, 0.0, 0.0),
    gust: float = 0.0,
    seed: int = 0,
    planner: Planner | None = None,
    progress: Callable[[float], None] | None = None,
) -> FlightReport:
    """Fly every route under its supervisor and behind the MPC tracker, all starting together.

    Parameters
    ----------
    wind
        The air's velocity: east, north and up, in m/s.
    gust
        The standard deviation of each horizontal part of the wind, in m/s.
    planner
        For replanning, such as ``api.replan``. Without one, a vehicle that runs short of
        endurance flies as much of its route as it can afford.
    progress
        Called with the share of the work done, from 0 to 1.

    Raises
    ------
    InputError
        The mission has no real paths, the hexarotor cannot fly one of its vehicles, or an option
        is malformed.
    NoPlanError
        A vehicle's endurance is too short even for its required targets and the way to its end.
    """
    check_flyable(mission, plan)
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed: should be an integer, 0 or more (got {seed!r})")
    check_airframe(mission)
    progress = progress or (lambda _share: None)
    if mission.tether is None:
        report = _fly_team(mission, plan, wind, gust, int(seed), progress, planner)
    else:
        report = tether_simulation.fly(mission, plan, wind, gust, int(seed), progress)
    progress(1.0)
    return report


def check_airframe(mission: Mission) -> None:
    """Raise InputError if the mission asks for more than the simulated hexarotor has."""
    if tether := mission.tether:
        X4.check_speed("tether: vehicle_speed", tether.vehicle_speed)
        X4.check_acceleration("tether: vehicle_acceleration", tether.vehicle_acceleration)
    for vehicle in mission.vehicles:
        X4.check_can_fly(vehicle)


def _fly_team(
    mission: Mission,
    plan: Plan,
    wind: ArrayLike,
    gust: float,
    seed: int,
    progress: Callable[[float], None],
    planner: Planner | None,
) -> FlightReport:
    loop, timed = SimulationLoop(), time_team(mission, plan)
    team = []
    for number, vehicle in enumerate(mission.vehicles):
        preflight = check_preflight(mission, timed, number, planner)
        start, own_seed = preflight.scheduled.trajectory.at(0.0), seed * MAX_VEHICLES + number
        hexarotor = Hexarotor(start.position, start.yaw, wind=wind, gust=gust, seed=own_seed)
        aircraft = Aircraft(hexarotor, Limits.of(vehicle), Faults())
        team.append((aircraft, RouteSupervisor(preflight, aircraft, 0.0, loop.submit, planner)))
    candidates = [supervisor.scheduled for _, supervisor in team]
    duration = max(scheduled.trajectory.duration for scheduled in candidates)
    ticks = count()

    def watch() -> None:
        if next(ticks) % _TICKS_PER_PROGRESS == 0:
            progress(min(loop.now / max(duration, 1e-9), 1.0))

    loop.run(team, 2 * duration + 30, watch)
    recordings = {supervisor.vehicle.name: aircraft.recording for aircraft, supervisor in team}
    report = build_report(
        mission, plan, recordings, [scheduled.trajectory for scheduled in candidates]
    )
    holds = [f"{s.vehicle.name} held: {s.reason}" for _, s in team if s.state is State.HOLDING]
    return replace(report, holds=tuple(holds))
