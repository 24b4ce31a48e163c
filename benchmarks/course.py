"""Courses on the paper's grid of 429 x 533 cells, beside scikit-fmm and the visibility graph.

python -m benchmarks.course [--paper]

One thread, CPU time, verification included and compilation not. Each solve has its own process,
whose peak memory is given. --paper adds the semi-Lagrangian scheme. The peer's rows need
scikit-fmm.
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import networkx
import numpy as np

from orienteering_planner import Mission, NoPlanError, Stop, api, load, plan, roadmap_graph
from orienteering_planner.flight.planning.terrain import as_orienteering
from orienteering_planner.planners.course.terrain import Terrain
from orienteering_planner.planners.course.watch import Watch

CITY = Path(__file__).resolve().parents[1] / "examples" / "city_course.yaml"


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return statistics.median(seconds)


def street_points(city: Mission, count: int, seed: int) -> np.ndarray:
    terrain = Terrain(city.course, city.world, Watch())
    nodes = np.random.default_rng(seed).choice(np.flatnonzero(terrain.is_open), count, False)
    return terrain.points_of(nodes)


def with_points(city: Mission, count: int, seed: int = 0) -> Mission:
    return city.replace(targets=[{"position": p} for p in street_points(city, count, seed)])


def measure(name: str, goal: str, mission: Mission, options: dict) -> None:
    api.warm_up(mission, **options)
    started = time.process_time()
    result = plan(mission, threads=1, **options)
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    route = result.routes[0]
    places = route.positions_at(np.linspace(0.05, 0.95, 9) * route.duration)
    moves = [timed(lambda place=place: result.policy.move(place)) for place in places]

    # The longest wait between two polls is how late a cancel can be.
    polls = []
    try:
        stop = Stop(cancel=lambda: polls.append(time.process_time()) or polls[-1] > polls[0] + 3)
        plan(mission, threads=1, stop=stop, **options)
    except NoPlanError:
        pass  # cancelled, after enough polls
    print(
        f"{name}: {seconds:.2f} s{goal}, {megabytes:.0f} MB; {route.length:.0f} m in "
        f"{result.duration:.1f} s, {'' if result.optimal else 'not '}proved; a move in "
        f"{1e3 * statistics.median(moves):.1f} ms; polls at most "
        f"{1e3 * np.diff(polls).max():.0f} ms apart",
        flush=True,
    )


def solves(city: Mission, with_paper: bool) -> None:
    discs = city.replace(targets=[target.replace(radius=12) for target in city.targets])
    many = with_points(city, 18)
    y, x = np.indices(city.course.grid_shape)
    hills = {"elevation": 25 * np.sin(x / 50) * np.cos(y / 70), "wind": (0.6, -0.4)}
    cases = [
        ("City, 7 points", " (target 1)", city, {}),
        ("City, 7 discs of 12 m", " (target 10)", discs, {}),
        ("City, 18 points", " (target 5)", many, {}),
        ("Open ground, 7 discs", " (target 10)", discs.replace(world=None), {}),
        ("Open ground, 18 points", " (target 5)", many.replace(world=None), {}),
        (
            "Hills and wind, 7 points",
            "",
            city.replace(world=None, course=city.course.replace(**hills)),
            {},
        ),
        ("City, 20 points", "", with_points(city, 20), {}),
        ("City, 100 points", "", with_points(city, 100), {}),
    ]
    if with_paper:
        cases.append(("City, 7 points, semi-Lagrangian", "", city, {"method": "semi-lagrangian"}))
    for case in cases:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=case)
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(f"{case[0]} failed")


def against_the_visibility_graph(city: Mission) -> None:
    """The same stops in the same order, for the same airframe."""
    excesses = []
    for mission in [city, *(with_points(city, 7, seed) for seed in range(1, 11))]:
        flown, result = as_orienteering(mission, plan(mission, threads=1))
        graph, (route,) = roadmap_graph(flown, roadmap="visibility"), result.routes
        stops = [
            ("start", route.vehicle),
            *(v.target for v in route.visits),
            ("end", route.vehicle),
        ]
        shortest = sum(networkx.dijkstra_path_length(graph, *leg) for leg in pairwise(stops))
        excesses.append(route.length / shortest - 1)
    print(
        f"Length over the visibility graph's (target 1%): {excesses[0]:+.3%} on the example; "
        f"{min(excesses[1:]):+.3%} to {max(excesses[1:]):+.3%} on 10 random courses in its streets"
    )


def against_scikit_fmm(city: Mission) -> None:
    try:
        import skfmm
    except ImportError:
        print("One field: skipped, as scikit-fmm is not installed")
        return
    rough = np.random.default_rng(0).uniform(0.5, city.course.speed, city.course.grid_shape)
    for name, course, world in (
        ("open ground", city.course, None),
        ("random speeds", city.course.replace(speeds=rough), None),
        ("the city", city.course, city.world),
    ):
        terrain = Terrain(course, world, Watch())
        source = terrain.nodes_within(np.array(course.ends[1]), terrain.cell)[:1]
        place, ours = terrain.place(terrain.points_of(source)[0]), np.empty(terrain.size, "f4")
        distances = np.linalg.norm(terrain.points_of(np.arange(terrain.size)) - place.point, axis=1)
        # scikit-fmm starts from a contour: a circle as wide as our straight legs to the source.
        circle = (distances - 3.5 * terrain.cell).reshape(terrain.shape)
        if world is not None:
            circle = np.ma.MaskedArray(circle, ~terrain.is_open.reshape(terrain.shape))
        speeds = np.full(terrain.shape, course.speed) if course.speeds is None else rough

        def theirs(order: int, given: tuple = (circle, speeds, terrain.cell)) -> np.ndarray:
            return skfmm.travel_time(*given, order=order)

        def march(given: tuple = (terrain, place, ours)) -> None:
            given[0].field(given[1].nodes, given[1].seconds_in, Watch(), given[2])

        line = (
            f"One field, {name}: {1e3 * timed(march, 7):.1f} ms; scikit-fmm "
            f"{1e3 * timed(lambda: theirs(1), 7):.1f} ms at order 1 and "
            f"{1e3 * timed(lambda: theirs(2), 7):.1f} ms at order 2"
        )
        if name == "open ground":
            far, head_start = distances > 4 * terrain.cell, 3.5 * terrain.cell / course.speed
            fields = ours, theirs(1).ravel() + head_start, theirs(2).ravel() + head_start
            errors = (np.abs(f * course.speed - distances)[far].mean() for f in fields)
            line += "; mean errors {:.2f}, {:.2f} and {:.2f} m".format(*errors)
        print(line)


def refinement() -> None:
    errors = []
    for resolution in (4, 2, 1, 0.5, 0.25):
        course = {"start": (13, 7), "bounds": ((0, 0), (100, 100)), "resolution": resolution}
        values = plan(Mission(kind="course", course=course | {"speed": 1})).policy.value_map()
        exact = np.hypot(values.x - 13, values.y[:, None] - 7)
        errors.append(f"{np.abs(values.cost_to_go - exact).max():.3f} m at {resolution:g} m")
    print("Greatest error of a field on 100 x 100 m of open ground:", ", ".join(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", action="store_true")
    with_paper, city = parser.parse_args().paper, load(CITY)
    print(f"{math.prod(city.course.grid_shape):,} cells", flush=True)
    api.warm_up_kind("course")
    solves(city, with_paper)
    against_the_visibility_graph(city)
    against_scikit_fmm(city)
    refinement()


if __name__ == "__main__":
    main()
