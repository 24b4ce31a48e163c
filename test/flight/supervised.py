"""Supervised flights over the simulated hexarotor, and missions for them."""

import math
from types import SimpleNamespace

import numpy as np
import shapely

from orienteering_planner import Mission, PlannerError, Stop, Target, Tether, Vehicle, plan
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import State
from orienteering_planner.flight.safety.tether_supervisor import TetherSupervisor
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


class Flight:
    def __init__(self, mission, *faults, planner=quick, start_time=0.0):
        self.mission, self.loop, self.team = mission, SimulationLoop(RATE_HZ), []
        timed = time_team(mission, quick(mission, flyable=True))
        for number, vehicle in enumerate(mission.vehicles):
            own = faults[number] if number < len(faults) else Faults()
            aircraft = Aircraft(Hexarotor(vehicle.start), Limits.of(vehicle), own)
            preflight, submit = check_preflight(mission, timed, number, planner), self.loop.submit
            self.team.append(
                (aircraft, RouteSupervisor(preflight, aircraft, start_time, submit, planner))
            )
        self.aircraft, self.first = self.team[0]

    def until(self, time):
        while self.loop.now < time:
            self.loop.step(self.team)
        return self

    def finish(self, seconds=120):
        self.loop.run(self.team, seconds)
        return self

    def shove(self, offset):
        self.aircraft.hexarotor._state[:3] += offset

    def path(self, number=0):
        return self.team[number][0].recording[1]

    def speeds(self, first, last):
        steps = np.diff(self.path()[int(first * RATE_HZ) : int(last * RATE_HZ)], axis=0)
        return np.linalg.norm(steps, axis=1) * RATE_HZ

    def is_home(self, number=0):
        supervisor = self.team[number][1]
        near = math.dist(self.path(number)[-1], supervisor.vehicle.end_position) < 0.35
        return near and supervisor.state is State.FINISHED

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
    return sorted(range(2), key=lambda number: flight.team[number][1].scheduled.departure)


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
    supervisor = TetherSupervisor(mission, trajectories, aircraft, 0.0)
    loop, ship, wake = SimulationLoop(RATE_HZ), SimpleNamespace(clock=0.0, scale=1.0), []
    while loop.now < seconds and not supervisor.is_over:
        ship.scale += np.clip(ship_scale(loop.now) - ship.scale, -0.01, 0.01)
        state = course.at(ship.clock)
        supervisor.base = Odometry(loop.now, state.position, state.velocity * ship.scale)
        loop.step([(aircraft, supervisor)])
        fault(loop.now, supervisor)
        wake.append(state.position)
        ship.clock += ship.scale / RATE_HZ
    leash = np.linalg.norm(aircraft.recording[1] - wake, axis=1).max()
    supervisor.over_base = math.dist(aircraft.recording[1][-1, :2], wake[-1][:2])
    return supervisor, leash, loop.now - course.duration
