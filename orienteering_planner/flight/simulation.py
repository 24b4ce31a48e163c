"""Fly a plan in the built-in model, without ROS and faster than real time."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight import tether_simulation
from orienteering_planner.flight.airframe import X4
from orienteering_planner.flight.hexarotor import Hexarotor
from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.odometry import Odometry
from orienteering_planner.flight.report import FlightReport, build_report, check_flyable
from orienteering_planner.flight.timing import time_route
from orienteering_planner.flight.tracker import RATE_HZ, Status, Tracker
from orienteering_planner.flight.visits import CAPTURE_DISTANCE_M
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.trajectory import Array, Trajectory

__all__ = ["FlightReport", "check_airframe", "simulate"]

_TICKS_PER_PROGRESS = 500


def simulate(
    mission: Mission,
    plan: Plan,
    *,
    wind: ArrayLike = (0.0, 0.0, 0.0),
    gust: float = 0.0,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> FlightReport:
    """Fly every route behind the MPC tracker, all starting together from a hover.

    Parameters
    ----------
    wind
        The air's velocity: east, north and up, in m/s.
    gust
        The standard deviation of each horizontal part of the wind, in m/s.
    progress
        Called with the share of the work done, from 0 to 1.

    Raises
    ------
    InputError
        The mission has no real paths, the hexarotor cannot fly one of its vehicles, or an option
        is malformed.
    """
    check_flyable(mission, plan)
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed: should be an integer, 0 or more (got {seed!r})")
    check_airframe(mission)
    progress = progress or (lambda _share: None)
    report = _SIMULATORS[mission.kind][1](mission, plan, wind, gust, int(seed), progress)
    progress(1.0)
    return report


def check_airframe(mission: Mission) -> None:
    """Raise InputError if the mission asks for more than the simulated hexarotor has."""
    _SIMULATORS[mission.kind][0](mission)


def _check_team(mission: Mission) -> None:
    for vehicle in mission.vehicles:
        X4.check_can_fly(vehicle)


def _fly_team(
    mission: Mission,
    plan: Plan,
    wind: ArrayLike,
    gust: float,
    seed: int,
    progress: Callable[[float], None],
) -> FlightReport:
    trajectories = [time_route(*pair) for pair in zip(plan.routes, mission.vehicles, strict=True)]
    total_s = max(sum(trajectory.duration for trajectory in trajectories), 1e-9)

    recordings: dict[str, tuple[Array, Array]] = {}
    done_s = 0.0
    for number, (vehicle, trajectory) in enumerate(
        zip(mission.vehicles, trajectories, strict=True)
    ):
        start, own_seed = trajectory.at(0.0), seed * MAX_VEHICLES + number
        hexarotor = Hexarotor(start.position, start.yaw, wind=wind, gust=gust, seed=own_seed)
        tracker = Tracker(Limits.of(vehicle))
        samples = np.empty((_max_ticks(trajectory), 4))
        for tick, odometry in enumerate(_fly(trajectory, tracker, hexarotor)):
            samples[tick, 0], samples[tick, 1:] = odometry.time, odometry.position
            if tick % _TICKS_PER_PROGRESS == 0:
                progress((done_s + tracker.trajectory_time) / total_s)
        recordings[vehicle.name] = samples[: tick + 1, 0], samples[: tick + 1, 1:]
        done_s += trajectory.duration
    return build_report(mission, plan, recordings)


_SIMULATORS = {
    "orienteering": (_check_team, _fly_team),
    "tether": (tether_simulation.check_airframe, tether_simulation.fly),
}


def _max_ticks(trajectory: Trajectory) -> int:
    """A vehicle that the wind has beaten would never arrive."""
    return math.ceil((2 * trajectory.duration + 30) * RATE_HZ)


def _fly(trajectory: Trajectory, tracker: Tracker, hexarotor: Hexarotor) -> Iterator[Odometry]:
    tracker.follow(trajectory, 0.0)
    for tick in range(_max_ticks(trajectory)):
        odometry = hexarotor.advance(tick / RATE_HZ)
        yield odometry
        if (
            tracker.status is Status.FINISHED
            and math.dist(odometry.position, trajectory.positions[-1]) <= CAPTURE_DISTANCE_M
        ):
            return
        setpoint = tracker.step(odometry.time, odometry)
        if setpoint is not None:
            hexarotor.command(setpoint)
