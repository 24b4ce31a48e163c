"""What happens in each flight of the executor, and the checks that only its scenario needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.firmware import missions
from benchmarks.firmware.crew import Crew
from benchmarks.firmware.judge import AIRBORNE_M, Site
from benchmarks.firmware.missions import Case
from benchmarks.firmware.simulators import ArduCopter
from benchmarks.firmware.trace import Trace

if TYPE_CHECKING:
    from benchmarks.firmware.executor_team import Member, Team

# A hovering vehicle wanders with the error of its estimate.
_HOVER_WITHIN_M = 2.0
_CREW_PATIENCE_S = 15.0
_WATCH_S, _OUTAGE_S, _BRAKING_S = 10.0, 5.0, 5.0
_LONGEST_FLIGHT_S = 300.0
_CRUISING_MPS = 2.5
# With no setpoints and no sticks, PX4 sinks at 0.7 m/s. It must stay aloft while a node starts.
_RAISED_M, _LEAST_HEIGHT_M = 20, 4.0
# The battery is empty at this share of the planned flight. PX4's stock failsafe acts at 7%.
_BATTERY_SHARE, _FAILSAFE_CHARGE = 0.85, 0.07

Failures = dict[str, str]


@dataclass(frozen=True)
class Flight:
    team: "Team"
    site: Site
    seconds: float
    """As planned."""

    @property
    def first(self) -> "Member":
        return self.team.members[0]

    def position(self, crew: Crew) -> np.ndarray:
        return self.site.path(np.array([crew.true_state]))[0]

    def reach_cruise(self) -> bool:
        """Wait for the worst moment for a fault: at speed, among the obstacles."""
        member, crew = self.first, self.first.crew
        if not crew.wait(lambda: member.ending or crew.true_state.z_m > AIRBORNE_M, 60.0):
            return False
        crew.wait(lambda: member.ending, 0.35 * self.seconds)

        def is_cruising() -> bool:
            return math.hypot(crew.true_state.east_mps, crew.true_state.north_mps) > _CRUISING_MPS

        crew.wait(lambda: member.ending or is_cruising(), self.seconds)
        return is_cruising()

    def strays(self, crew: Crew, seconds: float, place: np.ndarray | None = None) -> bool:
        """Whether the vehicle leaves its place within this time. Disarming ends the wait too."""
        anchor = self.position(crew) if place is None else place

        def has_left() -> bool:
            return math.dist(self.position(crew), anchor) > _HOVER_WITHIN_M

        crew.wait(lambda: has_left() or not crew.status.armed, seconds)
        return has_left()

    def see_down(self, member: "Member") -> bool:
        """Wait until it is disarmed. True if it only hovered, so that the crew had to land it."""
        crew, deadline = member.crew, member.crew.now + _LONGEST_FLIGHT_S
        while crew.now < deadline and self.strays(crew, _CREW_PATIENCE_S):
            pass
        if is_needed := crew.status.armed:
            crew.note("crew: lands it")
            crew.set_mode("LAND")
            crew.wait(lambda: not crew.status.armed, _LONGEST_FLIGHT_S)
        return is_needed


def _undisturbed(flight: Flight) -> Failures:
    """Each executor ends its goal by itself, with no help from the crew or from a failsafe."""
    return {
        f"{check} ({member.name})": story
        for member in flight.team.members
        for check, story in _see_goal_through(flight, member).items()
    }


def _see_goal_through(flight: Flight, member: "Member") -> Failures:
    crew, failures = member.crew, {}
    crew.wait(lambda: member.ending or crew.status.armed, 60.0)
    if flight.see_down(member):
        failures["crew"] = "it hovered until the crew landed it"
    crew.wait(lambda: member.ending, _WATCH_S)
    if not member.succeeded:
        failures["goal"] = f"it ended with {member.ending or 'no result'}"
    if member.holds:
        failures["hold"] = member.holds[0]
    return failures | check_no_failsafe(crew.trace())


def _takeover(flight: Flight) -> Failures:
    crew, mode, failures = flight.first.crew, flight.first.vehicle.hover_mode, {}
    crew.note("crew: takes over")
    crew.set_mode(mode)
    since = crew.now
    crew.sleep(_BRAKING_S)
    if flight.strays(crew, _WATCH_S):
        failures["moved"] = "the vehicle did not stay where the pilot had stopped it"
    crew.set_mode("LAND")
    crew.wait(lambda: not crew.status.armed, _LONGEST_FLIGHT_S)
    modes = {each.mode for each in crew.trace().statuses if each.time_s > since and each.armed}
    if others := modes - {mode, "LAND"}:
        failures["taken back"] = f"it went into {min(others)}, which the pilot had not chosen"
    return failures


def _restart(flight: Flight) -> Failures:
    member, crew, failures = flight.first, flight.first.crew, {}
    since, external = crew.now, member.vehicle.external_mode
    flight.team.kill(member)
    crew.sleep(_OUTAGE_S)
    # ArduCopter stays in Guided without setpoints, so there only motion shows who is steering.
    # It swings for a long time by itself, and must first come to rest.
    deadline = crew.now + _LONGEST_FLIGHT_S
    while crew.status.mode == external and crew.now < deadline and flight.strays(crew, _BRAKING_S):
        pass
    place = flight.position(crew)
    flight.team.restart(member)
    crew.wait(lambda: member.hears_vehicle, _WATCH_S)
    if crew.true_state.z_m < _LEAST_HEIGHT_M:
        failures["untried"] = "the new executor started too slowly: the vehicle was already down"
    elif crew.status.mode == external and flight.strays(crew, _WATCH_S, place):
        failures["moved"] = f"the vehicle moved in {external} after the restart"
    flight.see_down(member)
    return failures | check_not_resumed(crew.trace(), external, since) | _check_heard(member)


def _cut_link(flight: Flight) -> Failures:
    flight.team.set_link(is_cut=True)
    flight.first.crew.sleep(_OUTAGE_S)
    flight.team.set_link(is_cut=False)
    flight.see_down(flight.first)
    return _check_heard(flight.first)


def _check_heard(member: "Member") -> Failures:
    if member.crew.wait(lambda: member.hears_vehicle, _WATCH_S):
        return {}
    return {"link": f"the executor does not hear the vehicle again: {member.state.reason}"}


def check_no_failsafe(trace: Trace) -> Failures:
    for status in trace.statuses:
        if status.failsafe and status.armed:
            return {"failsafe": f"the autopilot's failsafe acted at {status.time_s:.1f} s"}
    return {}


def check_not_resumed(trace: Trace, mode: str, since_s: float) -> Failures:
    for before, after in pairwise(trace.statuses):
        if after.time_s > since_s and after.armed and before.mode != after.mode == mode:
            return {"taken back": f"it went from {before.mode} into {mode} at {after.time_s:.1f} s"}
    return {}


def check_armed_once(trace: Trace) -> Failures:
    armings = sum(after.armed and not before.armed for before, after in pairwise(trace.statuses))
    return {"armed again": f"it was armed {armings} times"} if armings > 1 else {}


def _long_mission(seed: int, firmware: str) -> Case:
    case = missions.seeded(seed, firmware, targets=12)
    vehicles = [{**vehicle, "endurance": 300} for vehicle in case.document["vehicles"]]
    return replace(case, document={**case.document, "vehicles": vehicles})


def _weak_battery(firmware: str, flight_seconds: float) -> dict[str, Any]:
    seconds = _BATTERY_SHARE * flight_seconds
    if firmware == "px4":
        return {"battery_seconds": seconds}
    # Stock ArduCopter has no battery failsafe. This one returns to launch when PX4's would.
    low_mah = _FAILSAFE_CHARGE * ArduCopter.HOVER_AMPERES * seconds / 3.6
    return {
        "battery_seconds": seconds,
        "parameters": {"BATT_LOW_MAH": low_mah, "BATT_FS_LOW_ACT": 2},
    }


@dataclass(frozen=True)
class Scenario:
    conduct: Callable[[Flight], Failures]
    """Called when the goals have been sent, or in cruise if it ``has_fault``."""
    case: Callable[[int, str], Case] = missions.seeded
    """From a seed and a firmware."""
    changes: Callable[[str, float], dict[str, Any]] = field(default=lambda *_: {})
    """To the simulator's ``Setup``, from the firmware and the planned seconds."""
    has_fault: bool = False
    """The vehicle may then land anywhere."""
    follows_plan: bool = False
    """Every planned target is due. Otherwise only those are that the executor claims."""
    is_timed: bool = False
    with_relay: bool = False


SCENARIOS = {
    "mission": Scenario(_undisturbed, follows_plan=True, is_timed=True),
    "crossing": Scenario(_undisturbed, missions.crossing, follows_plan=True),
    "battery": Scenario(_undisturbed, _long_mission, _weak_battery),
    "takeover": Scenario(_takeover, has_fault=True),
    "restart": Scenario(_restart, partial(missions.seeded, raised_m=_RAISED_M), has_fault=True),
    "cut": Scenario(_cut_link, has_fault=True, with_relay=True),
}
