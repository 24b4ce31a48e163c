"""The suite in which real executor nodes fly the firmware, from the ground to the ground."""

import argparse
import math
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.firmware.isolation import RigError, isolated
from benchmarks.firmware.judge import Site, judge
from benchmarks.firmware.missions import planned_targets
from benchmarks.firmware.scenarios import SCENARIOS, Flight, check_armed_once
from orienteering_planner import PlannerError, save_plan

AGENT_VARIABLE = "ORIENTEER_XRCE_AGENT"
_MISSIONS = 10
# The executor keeps real time. Below this rate, the vehicle is slower than its firmware makes it.
_STARVED_RATE = 0.95
_AFTERMATH_S = 3.0
_COLUMNS = "{:<19}{:<9}{:>5}{:>9}{:>8}{:>8}{:>8}{:>7}{:>7}{:>7}{:>7}{:>7}{:>7}{:>7}  {}"
_HEADINGS = (
    ("link", "scenario", "seed", "targets", "clear", "apart", "plan", "flown", "error"),
    ("goal", "armed", "end", "charge", "clock", "verdict"),
    ("", "", "", "", "m", "m", "s", "s", "%"),
    ("s", "s", "m", "%", "rate", ""),
)


class Link(NamedTuple):
    firmware: str
    output: str
    """The executor's parameter."""


LINKS = {
    "px4-dds": Link("px4", "px4"),
    "px4-mavlink": Link("px4", "mavlink"),
    "arducopter-mavlink": Link("arducopter", "mavlink"),
}


class Job(NamedTuple):
    link: str
    scenario: str
    seed: int


@dataclass
class Outcome:
    failures: list[str]
    rows: list[list[str]] = field(default_factory=list)
    """The figures of each vehicle."""
    remarks: list[str] = field(default_factory=list)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the suite executor")
    group.add_argument("--links", nargs="+", choices=LINKS, help="default: all that can be flown")
    group.add_argument(
        "--scenarios",
        nargs="+",
        choices=SCENARIOS,
        help=f"default: {_MISSIONS} of mission and one of each other; with --quick, one mission",
    )


def jobs_of(options: argparse.Namespace, links: list[str]) -> list[Job]:
    scenarios = options.scenarios or (["mission"] if options.quick else SCENARIOS)
    return [
        Job(link, scenario, seed)
        for link in links
        for scenario in scenarios
        for seed in options.seeds
        or range(_MISSIONS if scenario == "mission" and not options.quick else 1)
    ]


def _why_skipped(link: Link, firmware: list[str]) -> str:
    if link.firmware not in firmware:
        return f"it needs the firmware {link.firmware}"
    if find_spec("rclpy") is None:
        return "it needs ROS 2"
    if link.output == "px4" and find_spec("px4_msgs") is None:
        return "it needs px4_msgs, built for this firmware"
    if link.output == "px4" and not shutil.which(os.environ.get(AGENT_VARIABLE, "")):
        return f"{AGENT_VARIABLE} should name the program MicroXRCEAgent"
    return ""


def run(options: argparse.Namespace) -> bool:
    links, is_complete = [], True
    for name in dict.fromkeys(options.links or LINKS):
        if problem := _why_skipped(LINKS[name], options.firmware):
            print(f"{name} is skipped: {problem}")
            is_complete = not options.links
        else:
            links.append(name)
    if not (jobs := jobs_of(options, links)):
        return is_complete
    for first, second in zip(_HEADINGS[::2], _HEADINGS[1::2], strict=True):
        print(_COLUMNS.format(*first, *second), flush=True)

    def attempt(job: Job) -> Outcome:
        keep = options.keep and options.keep / "-".join(map(str, job))
        try:
            return isolated(_fly, job, keep)
        except RigError as error:
            return Outcome([f"not judged: {error}"])

    passed = 0
    with ThreadPoolExecutor(options.processes) as pool:
        for job, outcome in zip(jobs, pool.map(attempt, jobs), strict=True):
            passed += not outcome.failures
            for row in outcome.rows or [["-"] * 11]:
                print(_COLUMNS.format(*job, *row, "FAILED" if outcome.failures else "passed"))
            for line in outcome.failures + outcome.remarks:
                print(f"    {line}")
            print(end="", flush=True)
    print(f"{passed} of {len(jobs)} flights of the executor passed.")
    return is_complete and passed == len(jobs)


def _fly(job: Job, keep: Path | None) -> Outcome:
    from benchmarks.firmware.executor_team import team_of  # it needs ROS

    (firmware, output), scenario = LINKS[job.link], SCENARIOS[job.scenario]
    case = scenario.case(job.seed, firmware)
    try:
        plan = case.plan()
        if keep is not None:
            keep.mkdir(parents=True, exist_ok=True)
            case.save(keep)
            save_plan(plan, keep / "plan.json")
        due = {route.vehicle: route.flight_seconds or math.nan for route in plan.routes}
        setups = case.setups(**scenario.changes(firmware, max(due.values())))
        with team_of(setups, output, scenario.with_relay, keep) as team:
            team.send(plan)
            flight = Flight(team, Site(case.document), max(due.values()))
            if scenario.has_fault and not flight.reach_cruise():
                failures = {"cruise": "it never flew fast enough for the fault to be tried"}
            else:
                failures = scenario.conduct(flight)
            flight.first.crew.sleep(_AFTERMATH_S)
            team.nodes.check()
            traces = {member.name: member.crew.trace() for member in team.members}
    except PlannerError as error:
        return Outcome([str(error)])
    planned = planned_targets(plan)
    claimed = {m.name: m.collected or list(m.state.collected) for m in team.members}
    verdicts = judge(
        case.document,
        traces,
        planned if scenario.follows_plan else claimed,
        due if scenario.is_timed else None,
        must_reach_end=not scenario.has_fault,
    )
    outcome = Outcome([f"{check}: {story}" for check, story in failures.items()])
    for member in team.members:
        name, trace, verdict = member.name, traces[member.name], verdicts[member.name]
        found = verdict.failures | check_armed_once(trace)
        outcome.failures += [f"{check} ({name}): {story}" for check, story in found.items()]
        charges = [s.charge for s in trace.statuses if s.armed and s.charge is not None]
        flown = verdict.airborne_seconds
        figures = (
            (verdict.clearance_m, ".2f"),
            (verdict.separation_m, ".1f"),
            (due[name], ".1f"),
            (flown, ".1f"),
            (100 * (flown / due[name] - 1) if scenario.follows_plan else math.nan, "+.1f"),
            (member.goal_seconds or math.nan, ".1f"),
            (trace.armed_seconds, ".1f"),
            (verdict.from_end_m, ".1f"),
            (100 * min(charges, default=math.nan), ".0f"),
            (trace.clock_rate, ".3f"),
        )
        cells = [format(value, form) if math.isfinite(value) else "-" for value, form in figures]
        outcome.rows.append([f"{len(verdict.reached)}/{len(planned[name])}", *cells])
        if scenario.has_fault:
            modes = [status.mode for status in trace.statuses if status.armed]
            outcome.remarks.append(
                f"modes: {', '.join(mode for mode, _ in groupby(modes))}; "
                f"top speed {np.linalg.norm(trace.truth[:, 5:], axis=1).max():.1f} m/s; "
                f"the goal ended with {member.ending or 'no result'}"
            )
        if trace.clock_rate < _STARVED_RATE:
            outcome.remarks.append(f"{name} was starved of CPU; fly it again on an idle machine")
    return outcome
