"""Recomputes a route's length and checks its speed, in free space or on a table of costs."""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.verification.polyline import RELATIVE_TOLERANCE, Polyline, spell
from orienteering_planner.verification.turning import Turning


def check_flown_legs(vehicle: Vehicle, route: Route, line: Polyline) -> tuple[float, list[str]]:
    """The least length that the path can have, whatever the plan states, and the problems."""
    problems = []
    least = most = line.length
    if vehicle.turn_radius:
        turning = Turning(line, vehicle)
        problems += turning.problems()
        least += turning.least_extra_length()
        most += turning.most_extra_length()
    slack = line.length_rounding + RELATIVE_TOLERANCE * line.length
    if not line.length - slack <= route.length <= most + slack:
        problems.append(_wrong_length(route.length, least))
    if route.trajectory is not None:  # that has the speed, and is checked by itself
        return least - line.length_rounding, problems

    # Measured from every earlier point, so that many short steps cannot each use the tolerance.
    lead = np.append(0, np.cumsum(line.chords)) - vehicle.speed * line.times
    gained = lead - np.minimum.accumulate(lead)
    fast = np.flatnonzero(gained > slack + vehicle.speed * line.time_tolerance)
    if fast.size:
        problems.append(_too_fast(vehicle, line.points[fast[0]]))
    return least - line.length_rounding, problems


def check_table_legs(
    mission: MatrixMission, number: int, rows: list[int], route: Route, line: Polyline
) -> tuple[float, list[str]]:
    """The same for vehicle ``number``, which visits the targets in ``rows`` of the mission."""
    vehicle, end_node = mission.vehicles[number], mission.end_nodes[number]
    nodes = [mission.start_nodes[number], *(mission.target_nodes[row] for row in rows)]
    places = [vehicle.start, *(mission.targets[row].position for row in rows)]
    dwells = [0.0, *(mission.targets[row].dwell for row in rows)]
    if end_node is not None:
        nodes.append(end_node)
        places.append(vehicle.end_position or vehicle.start)
        dwells.append(0.0)
    costs = mission.costs[nodes[:-1], nodes[1:]]
    if not np.isfinite(costs).all():
        leg = int(np.isfinite(costs).argmin())
        names = ["its start", *(repr(mission.targets[row].id) for row in rows), "its end"]
        return 0.0, [f"goes from {names[leg]} to {names[leg + 1]}, which the costs forbid"]

    problems = []
    length = math.fsum(costs)
    if not math.isclose(route.length, length, rel_tol=RELATIVE_TOLERANCE):
        problems.append(_wrong_length(route.length, length))
    points = np.array(places)
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1) > line.rounding
    stops = points[np.append(True, moves)]
    if stops.shape != line.stops.shape or np.abs(stops - line.stops).max() > line.tolerance:
        return length, [*problems, "its path should be just its start, its visits and its end"]

    # Nodes drawn at one spot share a stop, and the legs between them are flown during it.
    stop_of_node = np.append(0, np.cumsum(moves))
    seconds = costs / vehicle.speed
    needed = np.bincount(stop_of_node, np.append(0, seconds * ~moves) + dwells)
    short = line.departures - line.arrivals < needed - line.time_tolerance
    short &= np.bincount(stop_of_node, np.append(0, seconds * ~moves)) > 0
    short[1:] |= line.arrivals[1:] - line.departures[:-1] < seconds[moves] - line.time_tolerance
    if short.any():
        problems.append(_too_fast(vehicle, stops[short.argmax()]))
    return length, problems


def _wrong_length(stated: float, measured: float) -> str:
    return f"states a length of {stated:.10g} m, but its path is {measured:.10g} m long"


def _too_fast(vehicle: Vehicle, point: NDArray[np.float64]) -> str:
    return f"exceeds its speed of {vehicle.speed:g} m/s on the way to {spell(point)}"
