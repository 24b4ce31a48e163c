"""Seeded random missions with wind, odometry dropouts, battery sag and a lost teammate.

Four in five are teams, with or without obstacles; the fifth is a tether mission whose ship is late,
or runs ahead.
Each is judged from the simulator's true positions, by code that the supervisor does not use.
Run from the repository's root: python -m benchmarks.campaign
"""

import argparse
import math
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from orienteering_planner import Mission, NoPlanError, Plan, Stop, Target, Tether, Vehicle, plan
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import State
from orienteering_planner.flight.safety.tether_supervisor import TetherSupervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.tether_timing import limits_of, time_tether
from orienteering_planner.model.errors import PlannerError
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.verification.clearance import contacts
from orienteering_planner.verification.sweep import Sweep

# A fifth of the nodes' rate, which tracks no better and is five times as quick to simulate.
RATE_HZ = 20.0
FAULTS = ("collisions", "separation breaches", "leash breaches", "stranded", "not planned")
_SEARCH = {"stop": Stop(iterations=2), "threads": 1, "headings": 4}


@dataclass
class Outcome:
    faults: list[tuple[str, str]] = field(default_factory=list)
    """Each has one of FAULTS, and what happened."""
    counts: Counter = field(default_factory=Counter)
    spare_separation: float = math.inf
    spare_leash: float = math.inf
    least_charge: float = math.inf


def weather(random: np.random.Generator) -> dict:
    speed, bearing = random.uniform(0, 4), random.uniform(0, math.tau)
    wind = (speed * math.cos(bearing), speed * math.sin(bearing), 0)
    return {"wind": wind, "gust": random.uniform(0, 1.5), "seed": int(random.integers(2**31))}


def dropouts(random: np.random.Generator, duration: float) -> tuple[tuple[float, float], ...]:
    firsts = random.uniform(0.5, duration, random.integers(0, 3))
    # Even two together are under 5 s, after which a vehicle would wait for an operator.
    return tuple((first, first + random.uniform(0.3, 2.5)) for first in firsts)


def team_mission(random: np.random.Generator) -> Mission:
    count, height = int(random.integers(2, 4)), 3.0
    crossing, turning = random.random() < 0.4, random.random() < 0.3
    pads = [(0.0, 6.0 + 9 * number, 0.0) for number in range(count)]
    ends = [(40.0, y, z) for _, y, z in pads[::-1]] if crossing else pads
    vehicles = [
        Vehicle(
            start=start,
            end=end,
            takeoff=height,
            landing=height,
            endurance=random.uniform(38, 46),
            reserve=0.2,
            turn_radius=2.5 if turning else 0,
            radius=0.4,
            margin=0.8,
        )
        for start, end in zip(pads, ends, strict=True)
    ]
    targets = [
        Target(
            position=(*random.uniform((6, 0), (34, 30)), height),
            reward=int(random.integers(1, 10)),
            radius=float(random.choice([0, 1.5])),
            dwell=float(random.choice([0, 0, 0, 1])),
        )
        for _ in range(32)
    ]
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    boxes = [
        Obstacle(polygon=random.uniform((11, 3), (29, 27)) + corners * random.uniform(0.5, 2.5, 2))
        for _ in range(3)
    ]
    world = World(obstacles=boxes, fence=[(-8, -8), (48, -8), (48, 38), (-8, 38)])
    return Mission(
        vehicles=vehicles,
        targets=targets,
        world=world if random.random() < 0.5 else None,
        separation=random.uniform(2, 4),
        sensing_margin=0.4,
    )


def sagging(endurance: float, since: float, factor: float):
    def charge(now: float) -> float:
        return 1 - (now + (factor - 1) * max(now - since, 0.0)) / endurance

    return charge


def fly_team(seed: int) -> Outcome:
    random, outcome = np.random.default_rng(seed), Outcome()
    mission = team_mission(random)
    try:
        result = plan(mission, seed=seed, flyable=True, **_SEARCH)
    except NoPlanError as error:
        outcome.faults.append(("not planned", str(error)))
        return outcome
    planner_dies = random.uniform(0, 20) if random.random() < 0.25 else math.inf
    loser = random.integers(len(mission.vehicles)) if random.random() < 0.5 else None
    loop, timed, air = SimulationLoop(RATE_HZ), time_team(mission, result), weather(random)

    def planner(question: Mission) -> Plan:
        if loop.now >= planner_dies:
            raise PlannerError("the planner is dead")
        return plan(question, seed=seed, **_SEARCH)

    team = []
    for number, vehicle in enumerate(mission.vehicles):
        sag = random.uniform(1.1, 1.4) if random.random() < 0.5 else 1.0
        faults = Faults(
            dropouts(random, 30),
            sagging(vehicle.endurance, random.uniform(3, 20), sag),
            random.uniform(2, 25) if number == loser else math.inf,
        )
        air["seed"] += 1
        aircraft = Aircraft(Hexarotor(vehicle.start, **air), Limits.of(vehicle), faults)
        preflight = check_preflight(mission, timed, number, planner)
        team.append((aircraft, RouteSupervisor(preflight, aircraft, 0.0, loop.submit, planner)))
        outcome.counts.update(dropouts=len(faults.dropouts), sags=int(sag > 1))
    arrivals: dict[str, float] = {}

    def watch() -> None:
        for _, supervisor in team:
            if supervisor.state is State.FINISHED:
                arrivals.setdefault(supervisor.vehicle.name, loop.now)

    loop.run(team, 90, watch)
    _judge_team(mission, team, arrivals, outcome)
    collected = {name for _, supervisor in team for name in supervisor.collected}
    outcome.counts.update(
        lost=int(loser is not None),
        dead_planners=int(planner_dies < math.inf),
        replans=sum(supervisor.replans for _, supervisor in team),
        planned=result.reward,
        collected=sum(target.reward for target in mission.targets if target.id in collected),
    )
    return outcome


def _judge_team(mission: Mission, team: list, arrivals: dict[str, float], outcome: Outcome) -> None:
    paths = {supervisor.vehicle.name: aircraft.recording[1] for aircraft, supervisor in team}
    for (one, first), (other, second) in combinations(paths.items(), 2):
        least = float(np.linalg.norm(first - second, axis=1).min())
        outcome.spare_separation = min(outcome.spare_separation, least - mission.separation)
        if least < mission.separation:
            kind = "collisions" if least < 2 * mission.vehicles[0].radius else "separation breaches"
            outcome.faults.append((kind, f"{one} and {other} were {least:.2f} m apart"))
    pads = [place for v in mission.vehicles for place in (v.start, v.end_position)]
    for aircraft, supervisor in team:
        vehicle, (times, path) = supervisor.vehicle, aircraft.recording
        # Where an aircraft goes once its computer has died is up to its flight controller.
        steered = path[times < aircraft.faults.lost_at]
        if mission.world is not None:
            for name, _ in contacts(mission.world, Sweep(steered, vehicle.radius, 0.0)):
                outcome.faults.append(("collisions", f"{vehicle.name} hit {name}"))
            if len(steered) < len(path):
                drifted = Sweep(path[len(steered) :], vehicle.radius, 0.0)
                outcome.counts["lost and drifted into something"] += any(
                    contacts(mission.world, drifted)
                )
        if len(steered) < len(path):
            continue
        charge = aircraft.faults.charge(arrivals.get(vehicle.name, times[-1]))
        outcome.least_charge = min(outcome.least_charge, charge)
        outcome.counts["diverted"] += math.dist(path[-1], vehicle.end_position) > 1
        if charge <= 0 or min(math.dist(path[-1], pad) for pad in pads) > 1:
            story = f"{vehicle.name} is {supervisor.state.name} ({supervisor.reason})"
            outcome.faults.append(("stranded", f"{story}, with a charge of {charge:.2f}"))


def fly_tether(seed: int) -> Outcome:
    """The ship has a slow spell or stops. Half of the ships also wait for nobody, and hurry."""
    random, outcome = np.random.default_rng(seed), Outcome()
    tether = Tether(
        start=(0, 0),
        end=(30, 0),
        length=random.uniform(14, 20),
        margin=2,
        base_speed=random.uniform(1.5, 2.5),
        base_acceleration=1,
        vehicle_speed=5,
        altitude=5,
    )
    targets = [Target(position=random.uniform((0, -20), (40, 20))) for _ in range(3)]
    mission = Mission(kind="tether", tether=tether, targets=targets)
    result = plan(mission, stop=Stop(iterations=2), threads=1, seed=seed)
    ship, limits = limits_of(tether)
    endurance, sag = 2 * result.duration + 20, random.choice([1.0, random.uniform(2, 3.5)])
    charge = sagging(endurance, random.uniform(0, 5), sag)
    faults = Faults(dropouts(random, result.duration), charge)
    aircraft = Aircraft(Hexarotor(tether.vehicle_ends[0], **weather(random)), limits, faults)
    supervisor = TetherSupervisor(mission, time_tether(result, tether), aircraft, 0.0)
    loop = SimulationLoop(RATE_HZ)
    course = supervisor.base_course
    slow_from, slow_for = random.uniform(0, course.duration / 2), random.uniform(3, 15)
    slow_scale = random.choice([0.0, 0.5])
    top_scale = random.choice([1.0, random.uniform(1.05, 1.3)])
    clock, scale, wake, lead, back_at = 0.0, 1.0, [], 0.0, math.inf

    def sail() -> None:
        nonlocal clock, scale, lead, back_at
        wanted = slow_scale if 0 <= loop.now - slow_from < slow_for else top_scale
        if top_scale == 1:
            wanted = min(wanted, max(1.2 + supervisor.seconds_flown - clock, 0.0))
        most = ship.acceleration / ship.speed / RATE_HZ
        scale += min(max(wanted - scale, -most), most)
        state = course.at(clock)
        supervisor.base = Odometry(loop.now, state.position, state.velocity * scale)
        wake.append(state.position)
        clock += scale / RATE_HZ
        lead = max(lead, min(clock, course.duration) - supervisor.seconds_flown)
        if math.dist(aircraft.hexarotor.odometry.position[:2], state.position[:2]) < 1.5:
            back_at = min(back_at, loop.now)
        else:
            back_at = math.inf

    supervisor.base = Odometry(0.0, course.positions[0], np.zeros(3))
    # A hold does not end it: a vehicle that keeps station must still come back in time.
    while not supervisor.is_over and charge(loop.now) > 0:
        loop.step([(aircraft, supervisor)])
        sail()
        if supervisor.gave_up and loop.now - back_at > 5:
            break
    outcome.spare_leash = tether.length - np.linalg.norm(aircraft.recording[1] - wake, axis=1).max()
    if outcome.spare_leash < 0:
        outcome.faults.append(("leash breaches", f"by {-outcome.spare_leash:.2f} m"))
    outcome.least_charge = charge(min(back_at, loop.now))
    if (
        back_at == math.inf and supervisor.state is not State.FINISHED
    ) or outcome.least_charge <= 0:
        outcome.faults.append(("stranded", f"{supervisor.state.name} ({supervisor.reason})"))
    outcome.counts.update(
        dropouts=len(faults.dropouts),
        sags=int(sag > 1),
        late_ships=1,
        early_ships=int(top_scale > 1 and lead > 1.5),
        went_back=int(supervisor.gave_up),
        planned=result.reward,
        collected=len(supervisor.collected),
    )
    return outcome


def fly(seed: int) -> Outcome:
    return fly_tether(seed) if seed % 5 == 4 else fly_team(seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first mission's seed")
    options = parser.parse_args()
    if options.missions < 1 or options.first < 0:
        parser.error("--missions should be 1 or more, and --first 0 or more")
    started, outcomes = time.process_time(), []
    for seed in range(options.first, options.first + options.missions):
        outcomes.append(fly(seed))
        for kind, story in outcomes[-1].faults:
            print(f"mission {seed}: {kind}: {story}", flush=True)
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    faults = Counter(kind for outcome in outcomes for kind, _ in outcome.faults)
    print(
        f"{len(outcomes)} missions in {time.process_time() - started:.0f} s of CPU, with "
        f"{counts['dropouts']} odometry dropouts, {counts['sags']} sagging batteries, "
        f"{counts['lost']} lost teammates, {counts['dead_planners']} dead planners, "
        f"{counts['late_ships']} late ships and {counts['early_ships']} that got ahead."
    )
    print("Target 0 each:", ", ".join(f"{kind} {faults[kind]}" for kind in FAULTS))
    closest = min(range(len(outcomes)), key=lambda number: outcomes[number].spare_separation)
    print(
        f"Least to spare: separation {outcomes[closest].spare_separation:.2f} m "
        f"(mission {options.first + closest}), "
        f"leash {min(o.spare_leash for o in outcomes):.2f} m, "
        f"charge on landing {min(o.least_charge for o in outcomes):.1%}."
    )
    print(
        f"{counts['replans']} new routes; {counts['diverted']} landed at another pad; "
        f"{counts['went_back']} went back to the ship early; collected "
        f"{counts['collected'] / max(counts['planned'], 1):.1%} of the planned reward."
    )
    print(
        "Lost aircraft that coasted into an obstacle after their computer died: "
        f"{counts['lost and drifted into something']}."
    )
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
