"""The missions of the waypoint suite: five named ones, and seeded ones of many shapes."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.firmware.judge import Site
from benchmarks.firmware.missions import PLACES, Case

_FOLDER = Path(__file__).with_name("waypoint_missions")
NAMED = tuple(sorted(file.stem for file in _FOLDER.glob("*.yaml")))
_FASTEST_M_S = {"px4": 8.0, "arducopter": 10.0}


def named(name: str, firmware: str) -> Case:
    document = yaml.safe_load((_FOLDER / f"{name}.yaml").read_text(encoding="utf-8"))
    for vehicle in document["vehicles"]:
        vehicle["autopilot"] = firmware
    return Case(firmware, document, elevation_m=490.0)


def seeded(seed: int, firmware: str) -> Case:
    """Up to 16 targets on a field of 50 to 160 m, most of them close beside one of two to six
    obstacles. The endurance is often too short for all. Every fifth has a team of two."""
    random = np.random.default_rng(seed)
    lat, lon, elevation_m = PLACES[seed % len(PLACES)]
    half, height = random.uniform(25, 80), round(random.uniform(6, 22))
    margin, is_team = float(random.choice([1.0, 2.0, 3.0])), seed % 5 == 4
    vehicle = {
        "autopilot": firmware,
        "takeoff": height,
        "landing": height,
        "endurance": round(random.uniform(85, 135) + 3 * height),
        "reserve": 0.15,
        "speed": round(random.uniform(3, _FASTEST_M_S[firmware]), 1),
        "radius": 0.5,
        "height": 0.4,
        "margin": margin,
    }
    document: dict[str, Any] = {"origin": {"lat": lat, "lon": lon}, "vehicles": []}
    site, taken = Site(document), []
    for pad in [(0.0, 0.0), (9.0, 5.0)][: 1 + is_team]:
        # PX4's simulator can only be powered on at a place in single precision.
        start = dict(zip(("lat", "lon"), np.float32(site.degrees(*pad)).tolist(), strict=True))
        document["vehicles"].append({**vehicle, "start": start})
        taken.append((pad, 2.0))

    def free_place(size: float, within: float = math.inf) -> list[float]:
        while True:
            place = random.uniform(-half, half, 2).round(1).tolist()
            if (
                0
                < min(math.dist(place, at) - size - other - margin - 1 for at, other in taken)
                < within
            ):
                return place

    obstacles = []
    for row in range(random.integers(2, 7)):
        size = round(random.uniform(half / 10, half / 4.5), 1)
        x, y = centre = free_place(size)
        angles = random.uniform(0, math.tau) + np.array([0, 1.2, math.pi, math.pi + 1.2])
        corners = np.column_stack([x + size * np.cos(angles), y + size * np.sin(angles)])
        shapes = (
            {"polygon": corners.round(2).tolist()},
            {"circle": {"center": centre, "radius": size}},
        )
        obstacles.append({**shapes[row % 2], **({"height": height + 12} if row % 3 else {})})
        taken.append((centre, size))
    climb = float(random.choice([0.0, 3.0, 8.0]))
    document["targets"] = [
        {
            "position": [
                *free_place(0.0, 2.0 if row % 3 else math.inf),
                round(height + random.uniform(0, climb), 1),
            ],
            "radius": float(random.choice([0, 2, 3, 5])),
            "dwell": float(random.choice([0, 0, 0, 2, 4.5])),
            "reward": int(random.integers(1, 10)),
        }
        for row in range(random.integers(5, 17))
    ]
    reach = round(half + 6)
    fence = [[reach, reach], [-reach, reach], [-reach, -reach], [reach, -reach]]
    document |= {"world": {"obstacles": obstacles, "fence": fence}, "sensing_margin": 0.5}
    return Case(firmware, document | ({"separation": 6} if is_team else {}), elevation_m)
