"""Checks that a team keeps its separation at every moment, not only at the points of its paths."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.verification.polyline import Polyline, spell

_TOLERANCE_M = 1e-6


def separation_problems(mission: Mission, routes: Mapping[int, Route]) -> Iterator[str]:
    """One sentence for each pair that comes too close."""
    for first, second in combinations(routes, 2):
        vehicles = mission.vehicles[first], mission.vehicles[second]
        pair = routes[first], routes[second]
        if breach := _worst_breach(mission.separation, vehicles, pair):
            distance, time = breach
            place = pair[0].positions_at(np.array([time]))[0].round(3) + 0.0
            yield (
                f"{vehicles[0].name} and {vehicles[1].name} are {distance:.4g} m apart after "
                f"{time:.6g} s, at {spell(place)}, within the separation of "
                f"{mission.separation:g} m"
            )


def _worst_breach(
    separation: float, vehicles: tuple[Vehicle, Vehicle], routes: tuple[Route, Route]
) -> tuple[float, float] | None:
    # Between two of these times both move evenly, so the least distance has a closed form.
    times = np.union1d(routes[0].times, routes[1].times)
    times = np.append(times, times[-1] + 1)
    offsets = routes[0].positions_at(times) - routes[1].positions_at(times)
    starts, steps = offsets[:-1], np.diff(offsets, axis=0)
    squares = np.maximum((steps * steps).sum(axis=1), 1e-300)
    shares = np.clip(-(starts * steps).sum(axis=1) / squares, 0, 1)
    distances = np.linalg.norm(starts + shares[:, None] * steps, axis=1)

    # While one is parked, no more can be asked than the distance between the parking places.
    needed, middles = np.full(len(distances), separation), (times[:-1] + times[1:]) / 2
    one, other = vehicles[0].end_position, vehicles[1].end_position
    ends_apart = math.dist(one, other) if one and other else math.inf
    starts_apart = math.dist(vehicles[0].start, vehicles[1].start)
    for line in map(Polyline, routes):
        departure = line.departures[0] if len(line.stops) > 1 else math.inf
        needed[middles < departure] = needed[middles < departure].clip(max=starts_apart)
        needed[middles > line.arrivals[-1]] = needed[middles > line.arrivals[-1]].clip(
            max=ends_apart
        )
    worst = int((needed - distances).argmax())
    if distances[worst] >= needed[worst] - _TOLERANCE_M:
        return None
    time = times[worst] + shares[worst] * (times[worst + 1] - times[worst])
    return float(distances[worst]), float(time)
