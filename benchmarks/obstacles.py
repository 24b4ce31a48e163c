"""The planner among obstacles, on the POP paper's maps. One run each, on one core.

python -m benchmarks.obstacles            # all of it, about ten minutes
python -m benchmarks.obstacles building --every 3
"""

import json
import resource
from collections.abc import Iterator

import numpy as np

from benchmarks.datasets import DATA, rows, run_parts
from orienteering_planner import Mission, Plan, Stop, Target, Vehicle, load, plan
from orienteering_planner.api import warm_up
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.roadmaps.building import forget_roadmaps

FILES = {
    "potholes": "pop/potholes/potholes-cell.txt",
    "dense": "pop/dense/dense-cell.txt",
    "3dproblem": "pop/building/building.txt",
}


def cold_plan(mission: Mission, seconds: float, roadmap: str = "auto") -> Plan:
    """With compiled kernels, but no roadmap left from an earlier run."""
    warm_up(mission)
    forget_roadmaps()
    return plan(mission, stop=Stop(seconds=seconds), threads=1, roadmap=roadmap)


def _compare(
    cases: list[dict[str, str]], column: str, seconds: dict[str, float], roadmap: str = "auto"
) -> None:
    met = 0
    for case in cases:
        mission = load(DATA / FILES[case["map"]])
        vehicle = mission.vehicles[0].replace(budget=case["budget"], turn_radius=case.get("rho", 0))
        result = cold_plan(mission.replace(vehicles=[vehicle]), seconds[case["map"]], roadmap)
        met += result.reward >= float(case[column])
        print(
            f"{case['map']} {case['budget']}: {result.reward:g} against {case[column]}, "
            f"in {result.solve_seconds:.2f} s",
            flush=True,
        )
    print(f"{met} of {len(cases)} met")


def _published(state: str, every: int) -> list[dict[str, str]]:
    return [row for row in rows("pop/published_runs.csv") if row["state"] == state][::every]


def optima(every: int) -> None:
    _compare(rows("pop/optima_check.csv")[::every], "reward", dict.fromkeys(FILES, 1))


def prm(every: int) -> None:
    _compare(_published("2d", every), "max_reward", dict.fromkeys(FILES, 5), "prm")


def dubins(every: int) -> None:
    _compare(_published("dubins2d", every), "max_reward", {"potholes": 10, "dense": 30})


def building(every: int) -> None:
    _compare(_published("3d", every), "max_reward", dict.fromkeys(FILES, 10))


def _helsinki_buildings() -> Iterator[Obstacle]:
    import shapely

    file = next((DATA / "userfiles/osm").glob("*.geojson"))
    shapes = [
        shapely.geometry.shape(f["geometry"]) for f in json.loads(file.read_text())["features"]
    ]
    centre = shapely.get_coordinates(shapes).mean(axis=0)
    metres_per_degree = 111_320 * np.array([np.cos(np.radians(centre[1])), 1])
    for shape in shapely.transform(shapes, lambda points: (points - centre) * metres_per_degree):
        for part in shapely.get_parts(shapely.make_valid(shape)):
            if part.geom_type == "Polygon":
                holes = [list(hole.coords) for hole in part.interiors]
                yield Obstacle(polygon=list(part.exterior.coords), holes=holes)


def helsinki_mission() -> Mission:
    """200 targets at random places in the open, and three drones that start at the most central."""
    import shapely

    obstacles, random = list(_helsinki_buildings()), np.random.default_rng(0)
    built = shapely.union_all([shapely.Polygon(obstacle.polygon) for obstacle in obstacles])
    points = random.uniform(built.bounds[:2], built.bounds[2:], (3000, 2))
    room = shapely.distance(built, shapely.points(points))
    start = min(points[room > 15], key=np.linalg.norm)
    vehicle = Vehicle(start=start, budget=3000, turn_radius=6, radius=0.7, margin=0.5)
    targets = [
        Target(position=point, reward=int(random.integers(1, 10)), radius=4)
        for point in points[room > 2][:200]
    ]
    return Mission(vehicles=[vehicle] * 3, targets=targets, world=World(obstacles=obstacles))


def helsinki(_every: int) -> None:
    mission = helsinki_mission()
    first = cold_plan(mission, 0)
    again = plan(mission, stop=Stop(seconds=0), threads=1)
    print(f"first plan: {first.solve_seconds:.1f} s, reward {first.reward:g}")
    print(f"the same on the kept roadmap: {again.solve_seconds:.1f} s")
    result = cold_plan(mission, 19)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{result.solve_seconds:.1f} s: reward {result.reward:g} of {result.bound:g}, ", end="")
    print(f"{len(result.unreachable)} unreachable, {megabytes:.0f} MB at most")


if __name__ == "__main__":
    run_parts(__doc__, [optima, prm, dubins, building, helsinki])
