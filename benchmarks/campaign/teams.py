"""Teams of two or three, with faults in the vehicles, the planner and the map."""

import math
from itertools import combinations

import numpy as np

from benchmarks.campaign.common import (
    RATE_HZ,
    RELATIVE_DRIFT_M,
    SEARCH,
    Outcome,
    level_offset,
    spans,
    weather,
)
from orienteering_planner import Mission, NoPlanError, Plan, PlannerError, Target, Vehicle, plan
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.modes.base import RefusedError
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.loop import Aircraft, SimulationLoop
from orienteering_planner.flight.sim.sensors import GPS
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.verification.clearance import contacts
from orienteering_planner.verification.sweep import Sweep

# For drift, tracking error, and a jolt.
MARGIN_M = 4.0
_JOLT_M = 2.0
_AT_A_PAD_M = 6.0
_OPERATOR_S = 4.0
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def team_mission(random: np.random.Generator) -> Mission:
    count, height = int(random.integers(2, 4)), 4.0
    crossing, turning = random.random() < 0.4, random.random() < 0.3
    apart = random.choice([7.5, 20.0, 20.0])  # the first is within most separations, as flown
    pads = [(0.0, 10.0 + apart * number, 0.0) for number in range(count)]
    ends = [(80.0, y, z) for _, y, z in pads[::-1]] if crossing else pads
    vehicles = [
        Vehicle(
            start=start,
            end=end,
            takeoff=height,
            landing=height,
            endurance=random.uniform(74, 82),
            reserve=0.48,  # 37 s: far less than a fifth of a real battery
            speed=6,
            turn_radius=4 if turning else 0,
            radius=0.4,
            margin=MARGIN_M,
        )
        for start, end in zip(pads, ends, strict=True)
    ]
    targets = [
        Target(
            position=(*random.uniform((14, 0), (66, 60)), height),
            reward=int(random.integers(1, 10)),
            radius=3,
            dwell=float(random.choice([0, 0, 0, 1])),
        )
        for _ in range(24)
    ]
    world = World(
        obstacles=[_box(random) for _ in range(3)],
        fence=[(-18, -16), (98, -16), (98, 76), (-18, 76)],
    )
    return Mission(
        vehicles=vehicles,
        targets=targets,
        world=world if random.random() < 0.5 else None,
        separation=random.uniform(2, 4) + RELATIVE_DRIFT_M,
        sensing_margin=2,
    )


def _box(random: np.random.Generator) -> Obstacle:
    return Obstacle(polygon=random.uniform((22, 5), (58, 55)) + _CORNERS * random.uniform(1, 4, 2))


def _vehicle_faults(random: np.random.Generator, is_lost: bool) -> Faults:
    def sometimes(chance: float) -> int:
        return int(random.random() < chance)

    jolt, at = level_offset(random, _JOLT_M), random.uniform(6, 35)
    is_displaced, jumps = (random.random() < 0.3) * random.permutation([1, 0])
    # The estimate of a receiver that has had a glitch comes back.
    glitch = (at, jolt), (at + random.uniform(2, 5), tuple(-np.array(jolt)))
    return Faults(
        dropouts=spans(random, int(random.integers(0, 3)), 40, 2.5),
        frozen=spans(random, sometimes(0.2), 40, 2.5),
        stuck=spans(random, sometimes(0.1), 35, 3.0),
        displacements=((at, jolt),) * is_displaced,
        estimator_jumps=glitch * jumps,
        fast_drain=(random.uniform(3, 25), random.uniform(1.1, 1.8))
        if sometimes(0.5)
        else (math.inf, 1),
        lost_at=random.uniform(2, 35) if is_lost else math.inf,
    )


class _Updates:
    """A map that changes far away each second, with perhaps one new obstacle nearby. Without a
    world, a target that changes every few seconds."""

    def __init__(self, random: np.random.Generator, mission: Mission, outcome: Outcome) -> None:
        self.mission, self._random, self._outcome = mission, random, outcome
        self._due = random.uniform(1, 20) if random.random() < 0.35 else math.inf
        self._obstacle_at = random.uniform(self._due, 30) if self._due < 30 else math.inf
        self._fixed = () if mission.world is None else mission.world.obstacles
        self.added: tuple[float, Obstacle] | None = None
        outcome.faults["streams of updates"] += self._due < math.inf

    def apply(self, now: float, team: list) -> None:
        if now < self._due:
            return
        self._due, mission = now + 1.0, self.mission
        if mission.world is None:
            last = mission.targets[-1].replace(reward=int(self._random.integers(1, 10)))
            self.mission, checker = mission.replace(targets=(*mission.targets[:-1], last)), None
            self._due += self._random.uniform(0, 10)
        else:
            if self.added is None and now >= self._obstacle_at:
                self._add_obstacle(now, team)
            far = Obstacle(polygon=self._random.uniform(250, 300, 2) + _CORNERS)
            world = mission.world.replace(obstacles=(*self._fixed, far))
            self.mission = mission.replace(world=world)
            checker = CollisionChecker(world, mission.vehicles[0])
        for aircraft, supervisor in team:
            if now < aircraft.faults.lost_at:
                supervisor.mode.change(now, self.mission, checker)

    def _add_obstacle(self, now: float, team: list) -> None:
        """Only where every vehicle could still stop."""
        box = _box(self._random)
        centre = np.mean(box.polygon, axis=0)
        if all(math.dist(aircraft.plant.truth.position[:2], centre) > 22 for aircraft, _ in team):
            self.added, self._fixed = (now, box), (*self._fixed, box)
            self._outcome.faults["new obstacles"] += 1


def fly_team(seed: int, with_faults: bool) -> Outcome:
    random, outcome = np.random.default_rng(seed), Outcome()
    while True:
        mission = team_mission(random)
        try:
            result = plan(mission, seed=seed, flyable=True, **SEARCH)
            break
        except NoPlanError:  # the search for a separated plan is not complete
            outcome.counts["redrawn"] += 1
    loop, timed, air = SimulationLoop(RATE_HZ), time_team(mission, result), weather(random)
    fails_at = random.uniform(0, 25) if with_faults and random.random() < 0.35 else math.inf
    failure = PlannerError if random.random() < 0.5 else RuntimeError
    loser = random.integers(len(mission.vehicles)) if random.random() < 0.3 else None
    # In half of the missions an operator resumes each hold. In the others nobody does.
    has_operator = with_faults and random.random() < 0.5

    def planner(question: Mission) -> Plan:
        if loop.now >= fails_at:
            raise failure("the planner is broken")
        return plan(question, seed=seed, **SEARCH)

    team = []
    for number, vehicle in enumerate(mission.vehicles):
        faults = _vehicle_faults(random, number == loser) if with_faults else Faults()
        air["seed"] += 1
        aircraft = Aircraft.of(vehicle, faults, GPS, mission=mission, **air)
        preflight = check_preflight(mission, timed, number, planner)
        mode = RouteMode(preflight, aircraft, 0.0, loop.submit, planner=planner)
        team.append((aircraft, Supervisor(mode)))
        outcome.faults.update(_counted(faults))
    outcome.faults["broken planners"] += fails_at < math.inf
    updates = _Updates(random, mission, outcome) if with_faults else None
    held_since: dict[int, float] = {}

    while any(_is_in_the_air(*member, loop.now) for member in team) and loop.now < 120:
        loop.step(team)
        if updates is not None:
            updates.apply(loop.now, team)
        for number, (_, supervisor) in enumerate(team):
            if supervisor.phase is not Phase.HOLDING:
                held_since.pop(number, None)
            elif number not in held_since:
                held_since[number] = loop.now
                outcome.holds.append(f"{supervisor.mode.vehicle.name}: {supervisor.reason}")
            elif has_operator and loop.now - held_since[number] > _OPERATOR_S:
                try:
                    supervisor.resume(loop.now)
                except RefusedError:
                    continue
    _judge(mission, team, updates and updates.added, outcome)
    collected = {name for _, supervisor in team for name in supervisor.collected}
    outcome.counts.update(
        replans=sum(supervisor.mode.replans for _, supervisor in team),
        planned=result.reward,
        collected=sum(target.reward for target in mission.targets if target.id in collected),
    )
    return outcome


def _counted(faults: Faults) -> dict[str, int]:
    return {
        "odometry dropouts": len(faults.dropouts),
        "frozen estimates": len(faults.frozen),
        "stuck vehicles": len(faults.stuck),
        "displacements": len(faults.displacements),
        "estimator glitches": len(faults.estimator_jumps) // 2,
        "fast drains": int(faults.fast_drain[0] < math.inf),
        "lost teammates": int(faults.lost_at < math.inf),
    }


def _is_in_the_air(aircraft: Aircraft, supervisor: Supervisor, now: float) -> bool:
    """Or has yet to take off."""
    stays_down = aircraft.landed and supervisor.phase is Phase.HOLDING and now > 60
    is_over = now >= min(aircraft.ended_at, aircraft.faults.lost_at) or aircraft.plant.charge <= 0
    return not (is_over or stays_down)


def _judge(mission: Mission, team: list, added: tuple | None, outcome: Outcome) -> None:
    traces = {supervisor.mode.vehicle.name: aircraft.trace for aircraft, supervisor in team}
    required = mission.separation - RELATIVE_DRIFT_M
    for (one, first), (other, second) in combinations(traces.items(), 2):
        distances = np.linalg.norm(first.positions - second.positions, axis=1)
        least = float(distances[first.airborne & second.airborne].min(initial=math.inf))
        outcome.spare_separation = min(outcome.spare_separation, least - required)
        if distances.min() < 2 * mission.vehicles[0].radius:
            outcome.failures.append(("collisions", f"{one} and {other} touched"))
        elif least < required:
            story = f"{one} and {other} were {least:.2f} m apart"
            outcome.failures.append(("separation breaches", story))
    pads = [place for v in mission.vehicles for place in (v.start, v.end_position)]
    for aircraft, supervisor in team:
        vehicle, trace = supervisor.mode.vehicle, traces[supervisor.mode.vehicle.name]
        # Where an aircraft goes once its computer has died is up to its flight controller.
        steered = trace.times < aircraft.faults.lost_at
        worlds = [(0.0, mission.world)] if mission.world else []
        worlds += [(added[0], World(obstacles=[added[1]]))] if added else []
        for since, world in worlds:
            path = trace.positions[steered & (trace.times >= since)]
            for name, _ in contacts(world, Sweep(path, vehicle.radius, 0.0)) if len(path) else ():
                outcome.failures.append(("collisions", f"{vehicle.name} hit {name}"))
        if not steered.all():
            continue
        charge, place = trace.charges[-1], trace.positions[-1]
        outcome.least_charge = min(outcome.least_charge, charge)
        outcome.counts["diverted"] += math.dist(place, vehicle.end_position) > _AT_A_PAD_M
        at_a_pad = min(math.dist(place, pad) for pad in pads) <= _AT_A_PAD_M
        outcome.counts["forced down"] += supervisor.mode.lands_unasked
        if charge <= 0 or not (aircraft.landed and (at_a_pad or supervisor.mode.lands_unasked)):
            story = f"{vehicle.name} is {supervisor.phase.name} ({supervisor.reason})"
            outcome.failures.append(("stranded", f"{story}, with a charge of {charge:.2f}"))
