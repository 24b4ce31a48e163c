"""Judge a flight from the simulator's true state.

It imports nothing of the planner, and reads the mission's document for itself, so that a wrong
projection or a wrong collision check cannot fool both.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Proj

from benchmarks.firmware.trace import Trace

Array = NDArray[np.float64]
Document = Mapping[str, Any]
"""The keys of a mission file."""

AIRBORNE_M = 0.05
HOVER_MPS = 1.0
"""A dwell counts only below this speed, since a slow pass also stays long in a wide disc."""
HARD_LANDING_MPS = 2.0
END_TOLERANCE_M = 2.0
TIME_TOLERANCE = 0.05
_STEP_S, _LONGEST_GAP_S = 0.005, 0.5


class Site:
    """A mission in metres east and north of its origin."""

    def __init__(self, document: Document) -> None:
        self.document, self.world = document, document.get("world", {})
        if unknown := {"map", "mesh", "terrain"} & set(self.world):
            raise ValueError(f"the judge cannot read a world with a {min(unknown)}")
        origin = document.get("origin") or document["vehicles"][0]["start"]
        self._project = Proj(proj="aeqd", ellps="WGS84", lat_0=origin["lat"], lon_0=origin["lon"])
        vehicles, targets = enumerate(document["vehicles"]), enumerate(document.get("targets", ()))
        self.vehicles = {each.get("name", f"uav{row + 1}"): each for row, each in vehicles}
        self.targets = {str(each.get("id", row)): each for row, each in targets}

    def point(self, place: Any) -> Array:
        if not isinstance(place, Mapping):
            return np.array([*place, 0.0][:3], float)
        if "position" in place:
            return self.point(place["position"])
        return np.array([*self._project(place["lon"], place["lat"]), place.get("z", 0.0)])

    def degrees(self, x: float, y: float) -> tuple[float, float]:
        lon, lat = self._project(x, y, inverse=True)
        return lat, lon

    def path(self, samples: Array) -> Array:
        """Shape (n, 3), from a trace's truth or its estimate."""
        return np.column_stack([*self._project(samples[:, 3], samples[:, 2]), samples[:, 4]])

    def _outside_m(self, path: Array, outline: Any, holes: Any = ()) -> Array:
        """Negative inside the polygon."""
        outer, *inner = ([self.point(corner)[:2] for corner in ring] for ring in (outline, *holes))
        polygon = shapely.Polygon(outer, inner)
        distance = shapely.distance(polygon.boundary, shapely.points(path[:, :2]))
        return np.where(shapely.contains_xy(polygon, *path.T[:2]), -distance, distance)

    def clearance_m(self, name: str, path: Array) -> tuple[float, str]:
        """From the airframe to the nearest obstacle, and which that is. Negative inside one."""
        vehicle, gaps = self.vehicles[name], [(math.inf, "")]
        for row, obstacle in enumerate(self.world.get("obstacles", ())):
            if circle := obstacle.get("circle"):
                offsets = (path - self.point(circle["center"]))[:, :2]
                beside = np.linalg.norm(offsets, axis=1) - circle["radius"]
            else:
                beside = self._outside_m(path, obstacle["polygon"], obstacle.get("holes", ()))
            above = path[:, 2] - vehicle.get("height", 0.0) / 2 - obstacle.get("height", math.inf)
            gap = np.maximum(beside - vehicle.get("radius", 0.0), above).min()
            gaps.append((float(gap), obstacle.get("name") or f"obstacle {row}"))
        return min(gaps)

    def inside_fence_m(self, name: str, path: Array) -> float:
        if "fence" not in self.world:
            return math.inf
        inside = -self._outside_m(path, self.world["fence"]).max()
        return float(inside - self.vehicles[name].get("radius", 0.0))


@dataclass(frozen=True)
class Verdict:
    """Of one vehicle."""

    failures: dict[str, str]
    """What went wrong, by the name of the check. Empty if nothing did."""
    clearance_m: float
    inside_fence_m: float
    separation_m: float
    """From the nearest teammate."""
    reached: tuple[str, ...]
    """Of the planned targets, each with its dwell."""
    airborne_span: tuple[float, float] | None
    """From first leaving the ground to last touching it, in simulated seconds."""
    from_end_m: float
    """Level distance from where it ended to where it should end."""

    @property
    def airborne_seconds(self) -> float:
        first, last = self.airborne_span or (0.0, 0.0)
        return last - first


def judge(
    document: Document,
    traces: Mapping[str, Trace],
    planned: Mapping[str, Collection[str]],
    flight_seconds: Mapping[str, float] | None = None,
    starts: Mapping[str, float] | None = None,
    must_reach_end: bool = True,
) -> dict[str, Verdict]:
    """Every mapping is by vehicle. ``planned`` has the ids of the targets that it must reach.

    Vehicles are compared by the wall clock. If they did not fly at once and in real time,
    ``starts`` gives the simulated times that are to count as one moment.
    """
    site, verdicts = Site(document), {}
    apart = _separations(site, traces, starts)
    for name, trace in traces.items():
        times, path, velocities = _resampled(site, trace.truth, trace.truth[:, 0])
        failures = _check_record(trace) | _check_ground(trace, path, velocities)
        clearance, nearest = site.clearance_m(name, path)
        if clearance <= 0:
            failures["contact"] = f"it was {-clearance:.2f} m inside {nearest}"
        if (inside_fence := site.inside_fence_m(name, path)) < 0:
            failures["fence"] = f"it was {-inside_fence:.2f} m outside the fence"
        if apart[name] < document.get("separation", 0.0):
            failures["separation"] = f"it came within {apart[name]:.2f} m of a teammate"
        misses = {i: _miss(site, site.targets[i], path, velocities) for i in planned.get(name, ())}
        if any(misses.values()):
            failures["targets"] = "; ".join(f"{i} {why}" for i, why in misses.items() if why)
        end = site.vehicles[name].get("end") or site.vehicles[name]["start"]
        from_end = 0.0 if end == "free" else math.dist(path[-1, :2], site.point(end)[:2])
        if must_reach_end and from_end > END_TOLERANCE_M:
            failures["end"] = f"it ended {from_end:.1f} m from where it should"
        aloft = times[path[:, 2] > AIRBORNE_M]
        span = (float(aloft[0]), float(aloft[-1])) if len(aloft) else None
        if span and (due := (flight_seconds or {}).get(name)):
            flown = span[1] - span[0]
            if abs(flown / due - 1) > TIME_TOLERANCE:
                failures["time"] = f"it flew for {flown:.1f} s, and the plan says {due:.1f} s"
        reached = tuple(i for i, why in misses.items() if not why)
        verdicts[name] = Verdict(
            failures, clearance, inside_fence, apart[name], reached, span, from_end
        )
    return verdicts


def _resampled(site: Site, samples: Array, clock: Array) -> tuple[Array, Array, Array]:
    """Times, positions and velocities, so fine that a corner cannot slip between two."""
    times = np.arange(clock[0], clock[-1] + _STEP_S, _STEP_S)
    states = _at(times, clock, np.column_stack([site.path(samples), samples[:, 5:]]))
    return times, states[:, :3], states[:, 3:]


def _at(times: Array, clock: Array, table: Array) -> Array:
    return np.column_stack([np.interp(times, clock, column) for column in table.T])


def _check_record(trace: Trace) -> dict[str, str]:
    ended = max(trace.truth[-1, 0], trace.statuses[-1].time_s)
    if (gap := np.diff(trace.truth[:, 0], append=ended).max()) > _LONGEST_GAP_S:
        return {"record": f"{gap:.1f} s of its true state are missing"}
    return {}


def _check_ground(trace: Trace, path: Array, velocities: Array) -> dict[str, str]:
    aloft, failures = path[:, 2] > AIRBORNE_M, {}
    touches = np.flatnonzero(aloft[:-1] & ~aloft[1:])
    # The simulators stop a vehicle dead, so its speed is taken from just before.
    before = round(0.2 / _STEP_S)
    speeds = np.linalg.norm(velocities, axis=1)
    impact = max((speeds[max(row - before, 0) : row + 1].max() for row in touches), default=0.0)
    if not aloft.any():
        failures["takeoff"] = "it never left the ground"
    if impact > HARD_LANDING_MPS:
        failures["crash"] = f"it hit the ground at {impact:.1f} m/s"
    if aloft[-1]:
        failures["landed"] = f"it ended {path[-1, 2]:.2f} m above the ground"
    if trace.statuses[-1].armed:
        failures["disarmed"] = "it ended armed"
    return failures


def _miss(site: Site, target: Document, path: Array, velocities: Array) -> str:
    """Empty if the target was reached."""
    outside = np.linalg.norm(path - site.point(target), axis=1) - target.get("radius", 0.0)
    if outside.min() > 0:
        return f"was missed by {outside.min():.2f} m"
    hovering = (outside <= 0) & (np.linalg.norm(velocities, axis=1) < HOVER_MPS)
    edges = np.flatnonzero(np.diff(hovering, prepend=False, append=False))
    longest = (edges[1::2] - edges[::2]).max(initial=0) * _STEP_S
    if longest < target.get("dwell", 0.0):
        return f"had {longest:.1f} s of its {target['dwell']:g} s dwell"
    return ""


def _separations(
    site: Site, traces: Mapping[str, Trace], starts: Mapping[str, float] | None
) -> dict[str, float]:
    clocks = {
        name: trace.truth[:, 0] - starts[name] if starts else trace.truth[:, 1]
        for name, trace in traces.items()
    }
    every = np.concatenate(list(clocks.values()))
    times = np.arange(every.min(), every.max() + _STEP_S, _STEP_S)
    paths = {name: _at(times, clocks[name], site.path(t.truth)) for name, t in traces.items()}
    least = dict.fromkeys(traces, math.inf)
    for pair in combinations(traces, 2):
        distance = float(np.linalg.norm(paths[pair[0]] - paths[pair[1]], axis=1).min())
        for name in pair:
            least[name] = min(least[name], distance)
    return least
