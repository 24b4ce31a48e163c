"""The search on flight time, on one core.

python -m benchmarks.flyable points mixed fixed
python -m benchmarks.flyable files           # the missions in ORIENTEER_MISSIONS

If ORIENTEER_BASELINE names another checkout, its `flyable` plans run beside ours.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from benchmarks.datasets import DATA, rows, run_parts
from orienteering_planner import Mission, Stop, Target, Vehicle, load, plan
from orienteering_planner.api import warm_up
from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.kinematic.planner import KinematicPlanner
from orienteering_planner.planners.orienteering.options import Options
from orienteering_planner.planners.orienteering.tours import Tour

MISSIONS = Path(os.environ.get("ORIENTEER_MISSIONS", DATA.parent / "missions"))
# Field width, endurance, speed and acceleration.
_POINT_FIELDS = ((100, 60, 8, 3), (200, 70, 10, 4), (400, 130, 12, 3))
_MIXES = ("discs", "dense", "discs dwells", "heights", "walls", "walls discs", "walls heights")
_MIXES += ("budget", "team", "team walls discs")
_BASELINE = """
import sys
from orienteering_planner import *
stop = Stop(seconds=float(sys.argv[2]))
print(plan(load(sys.argv[1]), stop=stop, threads=1, flyable=True).reward)
"""


def _baseline(file: Path, seconds: float) -> float:
    if not (checkout := os.environ.get("ORIENTEER_BASELINE")):
        return np.nan
    command = [sys.executable, "-c", _BASELINE, str(file.resolve()), str(seconds)]
    environment = {**os.environ, "PYTHONPATH": checkout}
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, check=False)
    return float(done.stdout) if done.returncode == 0 else np.nan


def _compare(name: str, file: Path, seconds: float) -> float:
    """Print one row, and return our reward over the baseline's."""
    mission = load(file)
    warm_up(mission.replace(flyable=True))
    ours = plan(mission, stop=Stop(seconds=seconds), threads=1, flyable=True)
    theirs = _baseline(file, seconds)
    print(
        f"{name:24} {ours.reward:6g} in {ours.solve_seconds:5.2f} s; baseline {theirs:6g}",
        flush=True,
    )
    return ours.reward / theirs


def _compare_all(missions: dict[str, dict], seconds: float) -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "mission.yaml")
        for name, document in missions.items():
            file.write_text(json.dumps(document))
            ratios.append(_compare(name, file, seconds))
    print(f"{np.mean(ratios):.2f} times the baseline on average, and {min(ratios):.2f} at least")


def _targets(random: np.random.Generator, count: int, width: float, z: float) -> list[dict]:
    places, rewards = random.uniform(0, width, (count, 2)), random.integers(1, 10, count)
    return [
        {"position": [x, y, z], "reward": reward}
        for (x, y), reward in zip(places.tolist(), rewards.tolist(), strict=True)
    ]


def points(every: int) -> None:
    """50 point targets and one vehicle, in 2 s."""
    missions = {}
    for seed in range(0, 10, every):
        width, endurance, speed, acceleration = _POINT_FIELDS[seed % 3]
        vehicle = {"start": [width / 2, 0], "endurance": endurance, "speed": speed}
        missions[f"{width} m, seed {seed}"] = {
            "vehicles": [{**vehicle, "max_acceleration": acceleration}],
            "targets": _targets(np.random.default_rng(seed), 50, width, 0),
        }
    _compare_all(missions, 2.0)


def _mix(features: str, random: np.random.Generator) -> dict:
    vehicle = {"start": [75, 0, 10], "endurance": 70, "speed": 8, "radius": 0.4, "margin": 1}
    mission: dict = {"targets": _targets(random, 200 if features == "dense" else 50, 150, 10)}
    for target in mission["targets"]:
        target["radius"] = random.uniform(3, 8) * ("discs" in features or "dense" in features)
        target["dwell"] = 2 * ("dwells" in features and random.random() < 1 / 3)
        target["position"][2] = random.uniform(5, 30) if "heights" in features else 10
    if "walls" in features:
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        boxes = random.uniform((0, 20), 150, (14, 1, 2)) + corners * random.uniform(
            3, 14, (14, 1, 2)
        )
        obstacles = [{"polygon": box.tolist(), "height": random.uniform(12, 35)} for box in boxes]
        mission["world"] = {"obstacles": obstacles}
    if "budget" in features:
        vehicle["budget"] = 380
    others = [{"start": [0, 0, 10], "end": [150, 0, 10], "speed": 6}, {"max_jerk": 5}]
    changes = [{"endurance": 45, **own} for own in ({}, *others)] if "team" in features else [{}]
    return {**mission, "vehicles": [{**vehicle, **own} for own in changes]}


def mixed(every: int) -> None:
    """With discs, dwells, heights, obstacles, a budget in metres, and teams, in 2 s."""
    numbered = list(enumerate(_MIXES))[::every]
    _compare_all({mix: _mix(mix, np.random.default_rng(seed)) for seed, mix in numbered}, 2.0)


def files(every: int) -> None:
    """Each team mission of the folder: in 2 s, or in 5 s from 200 targets."""
    for file in sorted(MISSIONS.glob("*.yaml"))[::every]:
        if (mission := load(file)).vehicles:
            _compare(file.name, file, 2.0 if len(mission.targets) < 200 else 5.0)


def fixed(every: int) -> None:
    """Through the waypoints of Teissing and others, in their order, at their level acceleration."""
    for row in rows("min_time/reference.csv")[::every]:
        course = yaml.safe_load((DATA / f"min_time/{row['course']}.yaml").read_text())
        start, end = course["start"]["position"], course["end"]["position"]
        limits = {"speed": 90, "max_acceleration": 32.89, "max_jerk": 1e6}
        vehicle = Vehicle(start=start, end=end, endurance=1e3, **limits)
        targets = [Target(position=place) for place in course["waypoints"]]
        instance = Instance(Mission(vehicles=[vehicle], targets=targets))
        poses = make_poses([start, *course["waypoints"], end], 0.0)
        planner = KinematicPlanner(instance, (), Options(), lambda: False)
        (route,) = planner.routes(planner.steered([Tour(0, np.arange(len(targets)), poses, 0.0)]))
        reference = float(row["duration_s"])
        print(
            f"{row['course']:14} {route.duration:6.2f} s against {reference:6.2f} s: "
            f"{route.duration / reference - 1:+.1%}"
        )


if __name__ == "__main__":
    run_parts(__doc__, [points, mixed, files, fixed])
