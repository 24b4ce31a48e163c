"""Seeded missions in degrees, at places all over the Earth."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

import orienteering_planner as op
from benchmarks.firmware.judge import Site
from benchmarks.firmware.simulators import SIMULATORS, Setup

# Latitude, longitude and elevation: every hemisphere, the equator, Greenwich and the far north.
PLACES = (
    (47.4, 8.5, 490.0),
    (-33.9, 151.1, 30.0),
    (39.9, -105.2, 1650.0),
    (-23.2, -47.1, 700.0),
    (69.7, 19.0, 10.0),
    (0.0, 36.9, 1900.0),
    (51.9, 0.0, 90.0),
    (35.9, 139.6, 15.0),
    (-45.9, 170.3, 60.0),
    (21.5, -158.0, 280.0),
)
MARGIN_M = 2.0
# Room for the error of each simulator's position estimate, and for tracking.
_SENSING_MARGIN_M = {"px4": 1.5, "arducopter": 1.0}
_EARTH = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Case:
    """A mission file's keys, and the conditions in which it is flown."""

    firmware: str
    document: dict[str, Any]
    elevation_m: float = 0.0
    wind: tuple[float, float] = (0.0, 0.0)
    """The planner is not told of it."""

    def mission(self) -> op.Mission:
        with TemporaryDirectory() as folder:
            return op.load(self.save(Path(folder)))

    def save(self, folder: Path) -> Path:
        file = folder / "mission.json"
        file.write_text(json.dumps(self.document, indent=1), encoding="utf-8")
        return file

    def plan(self) -> op.Plan:
        """The same plan each time."""
        return op.plan(self.mission(), stop=op.Stop(iterations=30), threads=1)

    def setups(self, **changes: Any) -> list[Setup]:
        """For each vehicle, powered on at its start. ``changes`` are fields of ``Setup``."""
        site, setups = Site(self.document), []
        for row, (name, vehicle) in enumerate(site.vehicles.items()):
            lat, lon = site.degrees(*site.point(vehicle["start"])[:2])
            fields = {"wind": self.wind, "instance": row, "name": name, **changes}
            setups.append(Setup(self.firmware, lat, lon, self.elevation_m, **fields))
        return setups


def planned_targets(plan: op.Plan) -> dict[str, list[str]]:
    return {route.vehicle: [visit.target for visit in route.visits] for route in plan.routes}


class _Field:
    """Lays a mission out in metres round a point near its origin, turned by a seeded angle."""

    def __init__(self, seed: int, firmware: str, offset_m: float) -> None:
        self.firmware = firmware
        self.random = random = np.random.default_rng(seed)
        *self._origin, self._elevation_m = PLACES[seed % len(PLACES)]
        self._turn, bearing, wind_angle = random.uniform(0, math.tau, 3)
        self._shift = _polar(random.uniform(0.3, 1.0) * offset_m, bearing)
        east, north = _polar(random.uniform(2.0, 5.0), wind_angle).tolist()
        self._wind = (east, north) if SIMULATORS[firmware].has_wind else (0.0, 0.0)

    def place(self, point: ArrayLike) -> dict[str, float]:
        x, y = np.asarray(point)
        east, north = self._shift + _polar(math.hypot(x, y), math.atan2(y, x) + self._turn)
        bearing, distance = math.degrees(math.atan2(east, north)), math.hypot(east, north)
        lon, lat, _ = _EARTH.fwd(self._origin[1], self._origin[0], bearing, distance)
        return {"lat": round(lat, 9), "lon": round(lon, 9)}

    def vehicle(self, name: str, start: ArrayLike, height_m: float) -> dict[str, Any]:
        return {
            "name": name,
            "autopilot": self.firmware,
            # PX4's simulator can only be powered on at a place in single precision.
            "start": {key: float(np.float32(value)) for key, value in self.place(start).items()},
            "takeoff": height_m,
            "landing": height_m,
            "endurance": 600,
            "reserve": 0.2,
            "speed": 4,
            "radius": 0.5,
            "height": 0.4,
            "margin": MARGIN_M,
        }

    def target(self, name: str, point: ArrayLike, z_m: float, dwell_s: float) -> dict[str, Any]:
        radius = _SENSING_MARGIN_M[self.firmware] + round(self.random.uniform(0.5, 1.5), 1)
        return {"id": name, **self.place(point), "z": z_m, "radius": radius, "dwell": dwell_s}

    def obstacle(self, name: str, centre: ArrayLike, is_round: bool) -> dict[str, Any]:
        """Taller than any route, and lower than either firmware's return to launch."""
        size, angle = round(self.random.uniform(1.5, 3.0), 1), self.random.uniform(0, math.tau)
        if is_round:
            shape: dict[str, Any] = {"circle": {"center": self.place(centre), "radius": size}}
        else:
            corners = (centre + _polar(size, angle + turn) for turn in (0, 1.2, math.pi, 4.3))
            shape = {"polygon": [self.place(corner) for corner in corners]}
        return {"name": name, **shape, "height": 12}

    def case(self, obstacles: Iterable[Mapping[str, Any]], reach_m: float, **keys: Any) -> Case:
        fence = [
            self.place((x * reach_m, y * reach_m)) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))
        ]
        document = {
            "origin": dict(zip(("lat", "lon"), self._origin, strict=True)),
            "flyable": True,
            "sensing_margin": _SENSING_MARGIN_M[self.firmware],
            "world": {"obstacles": list(obstacles), "fence": fence},
            **keys,
        }
        return Case(self.firmware, document, self._elevation_m, self._wind)


def _polar(length: float, angle: float) -> np.ndarray:
    return length * np.array([math.cos(angle), math.sin(angle)])


def seeded(seed: int, firmware: str, targets: int = 4, raised_m: int = 0) -> Case:
    """A round trip from up to 50 m off the origin, with obstacles across three of its legs.

    With four targets it takes about a minute. Both firmwares get the same layout from one seed.
    """
    field = _Field(seed, firmware, offset_m=49.0)
    random, stops = field.random, targets + 1
    ring_m = 22.0 / (2 * math.sin(math.pi / stops))  # for legs of about 22 m
    centre = np.array([-ring_m, 0.0])
    points = [np.zeros(2)] + [
        centre + _polar(ring_m + random.uniform(-2, 2), math.tau * stop / stops)
        for stop in range(1, stops)
    ]
    dwelling = random.choice(range(1, stops), 2, replace=False)
    listed = [
        field.target(
            f"t{stop}",
            points[stop],
            round(random.uniform(6, 9) + raised_m, 1),
            int(random.integers(2, 5)) if stop in dwelling else 0,
        )
        for stop in range(1, stops)
    ]
    obstacles = [
        field.obstacle(
            f"o{leg}", (points[leg - 1] + points[leg]) / 2 + random.uniform(-1, 1, 2), row == 0
        )
        for row, leg in enumerate(random.choice(stops, 3, replace=False))
    ]
    vehicle = field.vehicle("uav1", points[0], int(random.integers(6, 8)) + raised_m)
    for obstacle in obstacles:
        obstacle["height"] += raised_m
    return field.case(obstacles, 2 * ring_m + 20, vehicles=[vehicle], targets=listed)


def crossing(seed: int, firmware: str) -> Case:
    """Two vehicles at one height, whose straight ways to their ends would meet in the middle."""
    field = _Field(seed, firmware, offset_m=12.0)
    vehicles, targets = [], []
    for name, side in (("uav1", 1), ("uav2", -1)):
        start = np.array([-30.0, 20.0 * side])
        vehicles.append({**field.vehicle(name, start, 7), "end": field.place(-start)})
        targets += [
            field.target(f"{name}_{label}", start * share, 7, dwell_s)
            for label, share, dwell_s in (("near", 0.6, 0), ("far", -0.6, 3))
        ]
    obstacles = [field.obstacle("mast", np.array([0.0, 18.0]), is_round=True)]
    return field.case(obstacles, 55.0, vehicles=vehicles, targets=targets, separation=6)
