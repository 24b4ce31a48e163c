"""Time and peak memory of reading and planning a made-up town, at the usual size and ten times it.

python -m benchmarks.scale            # about two minutes
python -m benchmarks.scale --times 1 3 10 --read-only

Each size has a process of its own, on one core. Times are CPU seconds. Reading's memory is the peak
that Python and numpy allocate; planning's is the peak resident size of the whole process.
"""

import argparse
import json
import math
import multiprocessing
import resource
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

from orienteering_planner import InputWarning, Mission, Stop, load, plan
from orienteering_planner.geometry.geodesy import to_geographic
from orienteering_planner.model.mission import Origin

USUAL_TARGETS, USUAL_POLYGONS = 200, 500
ORIGIN = Origin(lat=49.5, lon=15.5)
BLOCK_M = 40
ELL = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]) - 1.0


def write_town(folder: Path, times: float) -> float:
    """L-shaped buildings in blocks, and targets on the streets. Returns the town's width."""
    random = np.random.default_rng(0)
    count = round(USUAL_POLYGONS * times)
    across = math.ceil(math.sqrt(count))
    features = []
    for number in range(count):
        centre = BLOCK_M * complex(number % across + 0.5, number // across + 0.5)
        corners = centre + ELL @ (1, 1j) * random.uniform(6, 11) * np.exp(7j * random.random())
        lat, lon = to_geographic(ORIGIN, corners.real, corners.imag)
        ring = np.column_stack([lon, lat]).round(7).tolist()
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"height": 40}, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "buildings.geojson").write_text(json.dumps(collection))

    places = random.uniform(0, across, (round(USUAL_TARGETS * times), 2))
    places[:, 0] = places[:, 0].round()
    rows = ["name,lat,lon,score", f"home,{ORIGIN.lat},{ORIGIN.lon},"]
    for number, place in enumerate(BLOCK_M * places):
        lat, lon = to_geographic(ORIGIN, *place)
        rows.append(f"p{number},{lat:.7f},{lon:.7f},{random.integers(1, 10)}")
    (folder / "points.csv").write_text("\n".join(rows))
    return across * BLOCK_M


def read_town(folder: Path, width: float) -> Mission:
    """With budget for about a third of the targets, at any size."""
    budget = width**2 / 200
    buildings = folder / "buildings.geojson"
    return load(folder / "points.csv", obstacles=buildings, budget=budget, altitude=20, margin=1)


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(times: float, seconds: float, read_only: bool) -> None:
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = read_town(folder, write_town(folder, 0.05) + 100)
        if not read_only:
            plan(small, stop=Stop(iterations=1), threads=1)
        width = write_town(folder, times)
        started = time.process_time()
        mission = read_town(folder, width)
        took, idle = time.process_time() - started, _peak_mb()
        tracemalloc.start()
        read_town(folder, width)
        allocated = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    size = f"{len(mission.targets):,} targets, {round(USUAL_POLYGONS * times):,} polygons"
    print(f"{size}\n  read: {took:.2f} s, {allocated:.1f} MB", flush=True)
    if read_only:
        return
    for label, variant in (("open field", mission.replace(world=None)), ("town", mission)):
        started = time.process_time()
        result = plan(variant, stop=Stop(seconds=seconds), threads=1)
        print(
            f"  plan, {label}, limit {seconds:g} s: {time.process_time() - started:.2f} s, "
            f"{_peak_mb():.0f} MB from {idle:.0f}, reward {result.reward:g} "
            f"at {len(result.routes[0].visits)} targets",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--seconds", type=float, default=1, help="the planner's time limit")
    parser.add_argument("--read-only", action="store_true")
    given = parser.parse_args()
    for times in given.times:
        process = multiprocessing.Process(
            target=measure, args=(times, given.seconds, given.read_only)
        )
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(f"{times:g} times the usual size failed")


if __name__ == "__main__":
    main()
