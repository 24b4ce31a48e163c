"""Supervised flight in the built-in model, with the faults that the supervisor is there for."""

import math
from array import array
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import RATE_HZ, Tracker
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import PERIOD_S, State, Supervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array, Trajectory

REPLAN_DELAY_S = 1.0
"""The simulated time that a replan takes, during which the vehicle flies on."""
_HELD_S = 10.0


@dataclass(frozen=True)
class Faults:
    """Of one vehicle. Times are seconds from the start."""

    dropouts: tuple[tuple[float, float], ...] = ()
    """From when until when its odometry is frozen."""
    charge: Callable[[float], float] | None = None
    """Its battery's, from 0 to 1, at each time."""
    lost_at: float = math.inf
    """When its computer dies: it says nothing more, and its flight controller brakes to a hover."""
    cut_off_at: float = math.inf
    """When its radio fails: it flies on, but neither hears nor is heard."""


class Aircraft:
    """A hexarotor and its tracker, as the pilot of a supervisor."""

    failure = None

    def __init__(self, hexarotor: Hexarotor, limits: Limits, faults: Faults) -> None:
        self.hexarotor, self.faults, self._tracker = hexarotor, faults, Tracker(limits)
        self.odometry: Odometry | None = hexarotor.odometry
        self._samples = array("d")

    @property
    def progress(self) -> Any:
        return _Progress(self._tracker)

    @property
    def recording(self) -> tuple[Array, Array]:
        """Times, and where it really was."""
        samples = np.array(self._samples).reshape(-1, 4)
        return samples[:, 0], samples[:, 1:]

    @property
    def can_coast(self) -> bool:
        """Once this has been asked and is true, steps may be long, and are cheap."""
        return self._tracker.can_coast

    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        self._tracker.follow(trajectory, start_time)

    def hold(self, now: float) -> None:
        self._tracker.hold()

    def step(self, now: float) -> None:
        truth = self.hexarotor.advance(now)
        self._samples.extend((now, *truth.position.tolist()))
        if now >= self.faults.lost_at:
            return
        if not any(first <= now < last for first, last in self.faults.dropouts):
            self.odometry = truth
        coasting = self._tracker.coast(now, truth) if self.odometry is truth else None
        if (setpoint := coasting or self._tracker.step(now, self.odometry)) is not None:
            self.hexarotor.command(setpoint)


class _Progress:
    failure = None

    def __init__(self, tracker: Tracker) -> None:
        self.status, self.error = tracker.status, tracker.error
        self.trajectory_time = tracker.trajectory_time


class SimulationLoop:
    """Give each supervisor its aircraft as the pilot, and ``submit`` for its slow work."""

    def __init__(self, rate: float = RATE_HZ) -> None:
        self.now = 0.0
        self._rate, self._ticks = rate, 0
        self._due: list[tuple[float, Future[Any], Any]] = []
        self._spoken = -math.inf

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._due.append((self.now + REPLAN_DELAY_S, future, work()))
        return future

    def step(self, team: Sequence[tuple[Aircraft, Supervisor]]) -> None:
        now = self.now = self._ticks / self._rate
        self._ticks += 1
        while self._due and self._due[0][0] <= now:
            _, future, result = self._due.pop(0)
            future.set_result(result)
        for aircraft, supervisor in team:
            aircraft.step(now)
            if aircraft.faults.charge is not None:
                supervisor.battery.add(now, aircraft.faults.charge(now))
            if now < aircraft.faults.lost_at:
                supervisor.step(now)
        if now - self._spoken < PERIOD_S - 1e-6:
            return
        self._spoken = now
        alive = [
            supervisor
            for aircraft, supervisor in team
            if now < min(aircraft.faults.lost_at, aircraft.faults.cut_off_at)
            and isinstance(supervisor, RouteSupervisor)
        ]
        for supervisor in alive if len(team) > 1 else ():
            intent = supervisor.intent(now)
            for other in alive:
                other.team.hear(now, intent)

    def run(
        self,
        team: Sequence[tuple[Aircraft, Supervisor]],
        seconds: float,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        """Until all have finished, are lost or have held for a while, and at most ``seconds``."""
        active_at = self.now
        while self.now < seconds:
            self.step(team)
            watch()
            states = {s.state for aircraft, s in team if self.now < aircraft.faults.lost_at}
            states -= {State.FINISHED, State.CANCELLED}
            if states - {State.HOLDING}:
                active_at = self.now
            elif not states or self.now - active_at > _HELD_S:
                self.step(team)  # so that the recordings outlast the trajectories
                watch()
                return
