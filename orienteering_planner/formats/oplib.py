"""OPLib: TSPLIB's layout with a cost limit and scores. A closed tour; the depot's score counts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.cost_matrix import mission_of_costs
from orienteering_planner.formats.tsplib import Sections
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAGNITUDE
from orienteering_planner.model.matrix_mission import MatrixMission

Array = NDArray[np.float64]


def read(text: str) -> MatrixMission:
    file = Sections(text)
    if "COST_LIMIT" not in file.values and "NODE_SCORE_SECTION" not in file.sections:
        raise InputError(
            "is a TSPLIB file with only points; name it in a mission, as targets: {file: FILE}"
        )
    limit = file.value("COST_LIMIT").number(0)
    rule = file.value("EDGE_WEIGHT_TYPE").fields[0].upper()
    if rule == "EXPLICIT":
        costs = _explicit_costs(file)
        drawn = "DISPLAY_DATA_SECTION" in file.sections
        positions = file.node_table("DISPLAY_DATA_SECTION", "node x y") if drawn else None
    elif rule in _DISTANCES:
        positions = file.node_table("NODE_COORD_SECTION", "node x y")
        if np.abs(positions).max() > MAX_MAGNITUDE:
            raise InputError(f"NODE_COORD_SECTION: keep coordinates within {MAX_MAGNITUDE:g}")
        costs = np.empty((file.dimension, file.dimension))
        for node, position in enumerate(positions):
            costs[node] = _DISTANCES[rule](position, positions)
        if rule == "GEO":
            positions = np.degrees(_geo_radians(positions))[:, ::-1]
    else:
        known = ", ".join([*_DISTANCES, "EXPLICIT"])
        raise InputError(f"EDGE_WEIGHT_TYPE: {rule:.40} is not read; use one of {known}")
    mission = mission_of_costs(
        costs,
        file.node_table("NODE_SCORE_SECTION", "node score")[:, 0],
        budget=limit,
        start=_depot(file),
        ids=[str(node + 1) for node in range(file.dimension)],
        positions=positions,
    )
    return mission.model_copy(update={"planar": rule in ("EUC_2D", "CEIL_2D")})


def _depot(file: Sections) -> int:
    depots = [
        row.integer(column, "the depot", 1, file.dimension) - 1
        for row in file.sections.get("DEPOT_SECTION", [])
        for column in range(len(row.fields))
        if row.number(column) != -1
    ]
    if len(depots) > 1:
        raise InputError("DEPOT_SECTION: lists several depots; keep one")
    return depots[0] if depots else 0


# A triangle by columns is its mirror image by rows, and the matrix is symmetric.
_TRIANGLES: dict[str, tuple[Callable[[int, int], tuple[np.ndarray, ...]], int]] = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


def _explicit_costs(file: Sections) -> Array:
    size = file.dimension
    layout = file.value("EDGE_WEIGHT_FORMAT").fields[0].upper()
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        known = ", ".join(["FULL_MATRIX", *_TRIANGLES])
        raise InputError(f"EDGE_WEIGHT_FORMAT: {layout:.40} is not read; use one of {known}")
    rows = file.section("EDGE_WEIGHT_SECTION")
    weights = np.array([row.number(column) for row in rows for column in range(len(row.fields))])
    needed = size * (size + (1 if "DIAG" in layout else -1)) // 2
    needed = size * size if layout == "FULL_MATRIX" else needed
    if len(weights) != needed:
        raise InputError(
            f"EDGE_WEIGHT_SECTION: has {len(weights)} numbers, "
            f"but {layout} with DIMENSION {size} needs {needed}"
        )
    if layout == "FULL_MATRIX":
        return weights.reshape(size, size)
    triangle, offset = _TRIANGLES[layout]
    sources, sinks = triangle(size, offset)
    costs = np.zeros((size, size))
    costs[sources, sinks] = costs[sinks, sources] = weights
    return costs


def _squared(point: Array, points: Array) -> Array:
    return (points[:, 0] - point[0]) ** 2 + (points[:, 1] - point[1]) ** 2


def _geo_radians(degrees_and_minutes: Array) -> Array:
    degrees = np.trunc(degrees_and_minutes)
    # The published optima rest on TSPLIB's short pi.
    return 3.141592 * (degrees + 5.0 * (degrees_and_minutes - degrees) / 3.0) / 180.0


def _geo_kilometres(point: Array, points: Array) -> Array:
    (lat, lon), (lats, lons) = _geo_radians(point), _geo_radians(points).T
    across = np.cos(lon - lons)
    cosine = 0.5 * ((1 + across) * np.cos(lat - lats) - (1 - across) * np.cos(lat + lats))
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1)


_DISTANCES: dict[str, Callable[[Array, Array], Array]] = {
    "EUC_2D": lambda point, points: np.floor(np.sqrt(_squared(point, points)) + 0.5),
    "CEIL_2D": lambda point, points: np.ceil(np.sqrt(_squared(point, points))),
    "MAN_2D": lambda point, points: np.floor(np.abs(points - point).sum(axis=1) + 0.5),
    "MAX_2D": lambda point, points: np.floor(np.abs(points - point).max(axis=1) + 0.5),
    "ATT": lambda point, points: np.ceil(np.sqrt(_squared(point, points) / 10)),
    "GEO": _geo_kilometres,
}
