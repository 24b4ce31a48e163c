"""Tracking, clearance, and the time of an MPC step and of a replan, in the built-in model.

The field of the DTOPN thesis: three hexarotors over 100 x 50 m at 4 m/s, with turning radius
6.15 m and sensing radius 4 m. The room of the POP paper: 9 x 10 m, three walls, four pillars, a
vehicle 1.4 m wide and a budget of 25 m. The paper gives no coordinates, so the layout is our own.
Run from the repository's root: python -m benchmarks.flight
"""

import argparse
import math
import time

import numpy as np

from orienteering_planner import Mission, Plan, Stop, Target, Vehicle, plan
from orienteering_planner.api import replan as ask_planner
from orienteering_planner.flight.control.tracker import RATE_HZ, Tracker
from orienteering_planner.flight.deconfliction.claims import Claims
from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.flight.planning.replanning import replan
from orienteering_planner.flight.planning.request import ReplanRequest
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.model.world import Circle, Obstacle, World
from orienteering_planner.verification.clearance import contacts
from orienteering_planner.verification.sweep import Sweep

WIND_M_S, GUST_M_S = 3.0, 1.5


def field_mission(seed: int, margin: float) -> Mission:
    random = np.random.default_rng(seed)
    vehicles = [
        Vehicle(start=(0, y), end=(100, y), budget=150, speed=4, turn_radius=6.15)
        for y in (15, 25, 35)
    ]
    targets = [
        Target(position=random.uniform((0, 0), (100, 50)), reward=random.integers(1, 10), radius=4)
        for _ in range(65)
    ]
    return Mission(vehicles=vehicles, targets=targets, sensing_margin=margin, separation=3)


def room_mission(seed: int) -> Mission:
    random = np.random.default_rng(seed)
    walls = [(0, 3.0, 3.2, 3.2), (5.8, 6.6, 9, 6.8), (4.4, 0, 4.6, 1.6)]
    pillars = [(2.2, 6.2), (4.2, 8.2), (5.6, 4.2), (7.4, 2.2)]
    obstacles = [Obstacle(polygon=[(a, b), (c, b), (c, d), (a, d)]) for a, b, c, d in walls]
    obstacles += [Obstacle(circle=Circle(center=centre, radius=0.2)) for centre in pillars]
    world = World(obstacles=obstacles, fence=[(0, 0), (9, 0), (9, 10), (0, 10)])
    vehicle = Vehicle(
        start=(1.2, 1.2), end=(7.8, 8.6), budget=25, speed=2, radius=0.7, height=0.5, margin=0.15
    )
    places = random.uniform((1, 1), (8, 9), (200, 2))
    clear = [p for p in places if not any(contacts(world, Sweep(np.array([[*p, 0]]), 0.95, 0)))]
    targets = [Target(position=place, reward=random.integers(1, 10)) for place in clear[:8]]
    return Mission(vehicles=[vehicle], targets=targets, world=world)


def print_room(count: int) -> None:
    touched = missed = planned = 0
    for seed in range(count):
        mission = room_mission(seed)
        result = plan(mission, stop=Stop(seconds=0.5), threads=1, flyable=True)
        report = simulate(mission, result)
        touched += any(contacts(mission.world, Sweep(report.flights[0].path, 0.7, 0.25)))
        missed, planned = missed + len(report.missed), planned + len(result.routes[0].visits)
    print(
        f"POP room: contact in {touched} of {count} flights (target 0), "
        f"missed {missed} of {planned} targets"
    )


def print_replans(name: str, count: int, turn_radius: float, world: World | None) -> None:
    """From a vehicle's state in flight to its next trajectory, with 50 targets still open."""
    seconds = []
    for seed in range(count):
        vehicle = Vehicle(start=(0, 25), end=(100, 25), endurance=90, turn_radius=turn_radius)
        targets = field_mission(seed, 0.3).targets[:50]
        mission = Mission(vehicles=[vehicle], targets=targets, world=world, sensing_margin=0.3)
        result = plan(mission, stop=Stop(seconds=0.5), threads=1, flyable=True)
        ((checker, scheduled),) = time_team(mission, result)
        request = ReplanRequest(
            *(mission, mission.vehicles[0], checker, scheduled, mission.targets, []),
            claims=Claims(mission.vehicles[0]),
            seconds=50.0,
            metres=math.inf,
            time=2.0,
            committed=4.0,
            cut=scheduled.metres_at(6.0),
            known=scheduled.path,
        )
        started = time.perf_counter()
        found = replan(request, ask_planner)
        seconds.append(time.perf_counter() - started)
        assert found is not None and found.path.visits and found.trajectory.duration <= 52
    print(f"Replan of 50 targets, {name}: at most {max(seconds):.2f} s (target under 1 s)")


def print_tracking(
    name: str, cases: list[tuple[Mission, Plan]], wind: float, gust: float, most: float
) -> None:
    started = time.perf_counter()
    reports = [
        simulate(*case, wind=(wind * np.cos(seed), wind * np.sin(seed), 0), gust=gust, seed=seed)
        for seed, case in enumerate(cases)
    ]
    seconds = time.perf_counter() - started
    flights = [flight for report in reports for flight in report.flights]
    planned = sum(len(route.visits) for _, result in cases for route in result.routes)
    print(
        f"{name}: worst RMS error {max(flight.rms_error for flight in flights):.3f} m "
        f"(target under {most:g}), "
        f"largest error {max(flight.max_error for flight in flights):.3f} m, "
        f"missed {sum(len(report.missed) for report in reports)} of {planned} (target 0), "
        f"least separation {min(report.min_separation for report in reports):.2f} m of 3, "
        f"{sum(flight.duration for flight in flights) / seconds:.0f} s of flight each second"
    )


def print_step_times(name: str, mission: Mission, result: Plan, offset: tuple[float, ...]) -> None:
    seconds = []
    for vehicle, route in zip(mission.vehicles, result.routes, strict=True):
        trajectory = time_route(route, vehicle)
        hexarotor = Hexarotor(route.path[0] + offset, wind=(WIND_M_S, 0, 0), gust=GUST_M_S)
        tracker = Tracker(Limits.of(vehicle))
        tracker.follow(trajectory, 0.0)
        for now in np.arange(0, trajectory.duration, 1 / RATE_HZ).tolist():
            odometry = hexarotor.advance(now)
            wall, cpu = time.perf_counter(), time.thread_time()
            setpoint = tracker.step(now, odometry)
            seconds.append((time.perf_counter() - wall, time.thread_time() - cpu))
            hexarotor.command(setpoint)
    # On a busy machine the wall clock also counts the time that other processes had the core.
    for clock, column in zip(("wall", "CPU"), np.transpose(seconds), strict=True):
        median, p99, most = 1e3 * np.percentile(column, [50, 99, 100])
        print(
            f"MPC step {name}, {clock} ms: median {median:.2f}, p99 {p99:.2f} "
            f"(target under 2), max {most:.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=5)
    parser.add_argument("--margin", type=float, default=0.3, help="sensing margin in metres")
    options = parser.parse_args()
    if options.missions < 1:
        parser.error("--missions should be 1 or more")
    missions = [field_mission(seed, options.margin) for seed in range(options.missions)]
    cases = [(mission, plan(mission, stop=Stop(seconds=1), threads=1)) for mission in missions]
    Hexarotor((0, 0, 0))  # loads the kernel before anything is timed
    print_tracking("Still air", cases, 0.0, 0.0, 0.15)
    print_tracking(f"Wind {WIND_M_S:g} m/s, gusts {GUST_M_S:g} m/s", cases, WIND_M_S, GUST_M_S, 0.3)
    print_room(options.missions)
    print_step_times("on the route", *cases[0], offset=(0, 0, 0))
    print_step_times("from 100 m away, at the limits", *cases[0], offset=(-70, 70, 10))
    corners = np.array([(0, 0), (6, 0), (6, 10), (0, 10)])
    sheds = World(
        obstacles=[Obstacle(polygon=corners + at) for at in ((30, 8), (50, 28), (72, 14))]
    )
    print_replans("open field", options.missions, 6.15, None)
    print_replans("among obstacles", options.missions, 0.0, sheds)
    print_replans("among obstacles, with a turning radius", options.missions, 6.15, sheds)


if __name__ == "__main__":
    main()
