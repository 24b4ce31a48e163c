"""Tracking error and MPC step time in the field setting of the DTOPN thesis.

Three hexarotors over 100 x 50 m at 4 m/s, with turning radius 6.15 m and sensing radius 4 m.
Run from the repository's root: python -m benchmarks.flight
"""

import argparse
import time

import numpy as np

from orienteering_planner import Mission, Plan, Stop, Target, Vehicle, plan
from orienteering_planner.flight.hexarotor import Hexarotor
from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.simulation import simulate
from orienteering_planner.flight.timing import time_route
from orienteering_planner.flight.tracker import RATE_HZ, Tracker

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
    return Mission(vehicles=vehicles, targets=targets, sensing_margin=margin)


def print_tracking(name: str, cases: list[tuple[Mission, Plan]], wind: float, gust: float) -> None:
    started = time.perf_counter()
    reports = [
        simulate(*case, wind=(wind * np.cos(seed), wind * np.sin(seed), 0), gust=gust, seed=seed)
        for seed, case in enumerate(cases)
    ]
    seconds = time.perf_counter() - started
    flights = [flight for report in reports for flight in report.flights]
    planned = sum(len(route.visits) for _, result in cases for route in result.routes)
    print(
        f"{name}: worst RMS error {max(flight.rms_error for flight in flights):.3f} m, "
        f"largest error {max(flight.max_error for flight in flights):.3f} m, "
        f"missed {sum(len(report.missed) for report in reports)} of {planned} targets, "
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
        print(f"MPC step {name}, {clock} ms: median {median:.2f}, p99 {p99:.2f}, max {most:.2f}")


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
    print_tracking("Still air", cases, 0.0, 0.0)
    print_tracking(f"Wind {WIND_M_S:g} m/s, gusts {GUST_M_S:g} m/s", cases, WIND_M_S, GUST_M_S)
    print_step_times("on the route", *cases[0], offset=(0, 0, 0))
    print_step_times("from 100 m away, at the limits", *cases[0], offset=(-70, 70, 10))


if __name__ == "__main__":
    main()
