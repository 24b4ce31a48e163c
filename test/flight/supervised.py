"""Supervised flights over the simulated hexarotor, and missions for them."""

import math
from types import SimpleNamespace

import numpy as np
import shapely

from orienteering_planner import Mission, PlannerError, Stop, Target, Tether, Vehicle, plan
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.modes.tether import TetherMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.tether_timing import limits_of, time_tether
from orienteering_planner.model.world import Obstacle, World

RATE_HZ = 20


def quick(mission, **options):
    return plan(mission, stop=Stop(iterations=3), threads=1, **options)


def dead(_):
    raise PlannerError("dead")


def draining(endurance, since=0.0, factor=1.0):
    """A charge that falls ``factor`` times as fast from ``since`` on."""
    return lambda now: 1 - (now + (factor - 1) * max(now - since, 0.0)) / endurance


def warnings_of(supervisor):
    return {warning.code for warning in supervisor.warnings}


class Flight:
    """With ``sensors``, its vehicles also have a ground, a battery and a lagging controller.
    ``flown`` is the plan, if it is not to be a quick flyable one."""

    def __init__(
        self,
        mission,
        *faults,
        planner=quick,
        start_time=0.0,
        sensors=None,
        seed=0,
        flown=None,
        **air,
    ):
        self.mission, self.loop, self.team = mission, SimulationLoop(RATE_HZ), []
        timed = time_team(mission, flown or quick(mission, flyable=True))
        for number, vehicle in enumerate(mission.vehicles):
            own = faults[number] if number < len(faults) else Faults()
            if sensors is None:
                aircraft = Aircraft(Hexarotor(vehicle.start), Limits.of(vehicle), own)
            else:
                options = {"mission": mission, "seed": 10 * seed + number, **air}
                aircraft = Aircraft.of(vehicle, own, sensors, **options)
            preflight = check_preflight(mission, timed, number, planner)
            mode = RouteMode(preflight, aircraft, start_time, self.loop.submit, planner=planner)
            self.team.append((aircraft, Supervisor(mode)))
        self.aircraft, self.first = self.team[0]
        self.history = []
        """Of the first vehicle: each time at which its phase, cause or warnings changed."""

    def step(self):
        self.loop.step(self.team)
        self._note()

    def _note(self):
        cause = self.first.cause
        state = self.first.phase, cause and cause.code, warnings_of(self.first)
        if not self.history or self.history[-1][1:] != state:
            self.history.append((self.loop.now, *state))

    def when(self, what):
        """The first time at which it was in that phase, or had that cause or warning."""
        found = (time for time, phase, cause, rest in self.history if what in {phase, cause, *rest})
        return next(found, None)

    def until(self, time):
        while self.loop.now < time:
            self.step()
        return self

    def finish(self, seconds=120):
        self.loop.run(self.team, seconds, self._note)
        return self

    def shove(self, offset):
        self.aircraft.hexarotor._state[:3] += offset

    def path(self, number=0):
        return self.team[number][0].recording[1]

    def speeds(self, first, last):
        steps = np.diff(self.path()[int(first * RATE_HZ) : int(last * RATE_HZ)], axis=0)
        return np.linalg.norm(steps, axis=1) * RATE_HZ

    def is_home(self, number=0, within=0.35):
        supervisor = self.team[number][1]
        near = math.dist(self.path(number)[-1], supervisor.mode.vehicle.end_position) < within
        return near and supervisor.phase is Phase.FINISHED

    def clearance(self, shape):
        return shapely.LineString(self.path()[:, :2]).distance(shape)

    def separation(self):
        return np.linalg.norm(self.path(0) - self.path(1), axis=1).min()


def straight(world=None, **fields):
    vehicle = Vehicle(start=(0, 0), end=(60, 0), budget=120, radius=0.4, margin=0.6, **fields)
    return Mission(vehicles=[vehicle], targets=[Target(position=(50, 0), radius=1)], world=world)


def ring(**fields):
    angles = np.linspace(0.5, math.tau - 0.5, 10)
    targets = [Target(position=(25 - 25 * math.cos(a), 25 * math.sin(a)), radius=2) for a in angles]
    vehicle = Vehicle(start=(0, 0), endurance=60, reserve=0.1, turn_radius=5, **fields)
    return Mission(vehicles=[vehicle], targets=targets, sensing_margin=0.4)


def world_of(*shapes, **fields):
    return World(obstacles=[Obstacle(polygon=s.exterior.coords[:]) for s in shapes], **fields)


def crossing(**fields):
    ends = ((0, 0), (50, 0)), ((25, -25), (25, 25))
    vehicles = [Vehicle(start=start, end=end, budget=110) for start, end in ends]
    return Mission(vehicles=vehicles, separation=3, **fields)


def leader_first(flight):
    return sorted(
        range(2), key=lambda number: flight.team[number][1].mode.route.scheduled.departure
    )


def tethered(ship_scale, fault=lambda *_: None, charge=None, seconds=75, **fields):
    tether = Tether(
        start=(0, 0), end=(60, 0), length=12, margin=1.5, base_speed=2, vehicle_speed=5, altitude=4
    )
    tether = tether.replace(**fields)
    targets = [Target(position=(x, 9)) for x in (25, 45)]
    mission = Mission(kind="tether", tether=tether, targets=targets)
    course, _ = trajectories = time_tether(quick(mission, flyable=True), tether)
    aircraft = Aircraft(
        Hexarotor(tether.vehicle_ends[0]), limits_of(tether)[1], Faults(charge=charge)
    )
    supervisor = Supervisor(TetherMode(mission, trajectories, aircraft, 0.0))
    loop, ship, wake = SimulationLoop(RATE_HZ), SimpleNamespace(clock=0.0, scale=1.0), []
    while loop.now < seconds and not supervisor.is_over:
        ship.scale += np.clip(ship_scale(loop.now) - ship.scale, -0.01, 0.01)
        state = course.at(ship.clock)
        supervisor.mode.base.hear(Odometry(loop.now, state.position, state.velocity * ship.scale))
        loop.step([(aircraft, supervisor)])
        fault(loop.now, supervisor)
        wake.append(state.position)
        ship.clock += ship.scale / RATE_HZ
    needed = np.linalg.norm(aircraft.recording[1] - wake, axis=1).max()
    supervisor.over_base = math.dist(aircraft.recording[1][-1, :2], wake[-1][:2])
    return supervisor, needed, loop.now - course.duration


def points(hilly=False, **fields):
    """More point targets than the endurance allows, so that the plan is flown at its limits."""
    random = np.random.default_rng(3)
    places = random.uniform((5, -30, 3), (60, 30, 9), (24, 3)) * (1, 1, hilly)
    targets = [Target(position=p, dwell=1.0 * (n % 8 == 0)) for n, p in enumerate(places)]
    usual = {"start": (0, 0), "endurance": 45, "speed": 8, "max_acceleration": 3}
    return Mission(vehicles=[Vehicle(**usual | fields)], targets=targets, flyable=True)
