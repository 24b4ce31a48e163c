"""Missions from a table of leg costs."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orienteering_planner.formats.files import warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAGNITUDE, MAX_VEHICLES
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Target, Vehicle

_LANDMARKS = 200
_ZEROS_EXAMINED = 1000


def from_matrix(
    costs: ArrayLike,
    rewards: ArrayLike,
    *,
    budget: float | Sequence[float],
    start: int = 0,
    end: int | Literal["free"] | None = None,
    vehicles: int = 1,
    required: Iterable[int] = (),
    ids: Sequence[str] | None = None,
    positions: ArrayLike | None = None,
) -> MatrixMission:
    """A mission on nodes 0 to n - 1, where ``costs[i, j]`` is the length of the leg from i to j.

    Parameters
    ----------
    costs
        Square and not negative. It may be asymmetric; infinity forbids a leg. The diagonal is
        ignored. A table with only zeros on one side of it is mirrored, with a warning.
    rewards
        One for each node. A reward at the start or the end counts too.
    budget
        The longest route: one number, or one for each vehicle.
    end
        A node, "free" to stop at the last target, or None to return to the start.
    required
        Nodes that must be visited.
    ids
        The nodes' names in the plan; by default their numbers.
    positions
        Where to draw each node; by default estimated from the costs.
    """
    table = _without_gaps(_checked_costs(costs))
    return mission_of_costs(table, rewards, budget, start, end, vehicles, required, ids, positions)


def mission_of_costs(
    costs: ArrayLike,
    rewards: ArrayLike,
    budget: float | Sequence[float],
    start: int = 0,
    end: int | Literal["free"] | None = None,
    vehicles: int = 1,
    required: Iterable[int] = (),
    ids: Sequence[str] | None = None,
    positions: ArrayLike | None = None,
) -> MatrixMission:
    """As ``from_matrix``, for a table that was computed, so that each zero is meant."""
    table = _checked_costs(costs)
    size = len(table)
    values = _numbers("rewards", rewards)
    if values.shape != (size,):
        raise InputError(f"rewards: should be {size} numbers, one for each row of costs")
    names = [str(node) for node in range(size)] if ids is None else as_list("ids", ids)
    if len(names) != size:
        raise InputError(f"ids: should be {size} names, one for each row of costs")
    points = _drawing_positions(table) if positions is None else _numbers("positions", positions)
    if points.shape not in ((size, 2), (size, 3)):
        raise InputError(f"positions: should be {size} rows of [x, y] or [x, y, z]")

    first = _node("start", start, size)
    is_free = isinstance(end, str) and end == "free"
    last = None if is_free else first if end is None else _node("end", end, size)
    musts = {_node("required", node, size) for node in as_list("required", required)}
    nodes = [n for n in range(size) if values[n] != 0 or n in musts or n not in (first, last)]
    targets = [_target(names[n], points[n], values[n], n in musts) for n in nodes]
    finish: Any = "free" if last is None else None if last == first else points[last]
    team = [
        Vehicle(start=points[first], end=finish, budget=limit)
        for limit in _budgets(budget, vehicles)
    ]
    return MatrixMission(
        vehicles=tuple(team),
        targets=tuple(targets),
        costs=table,
        target_nodes=tuple(nodes),
        start_nodes=(first,) * len(team),
        end_nodes=(last,) * len(team),
    )


def as_list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: should be a list (got {values!r:.40})")
    return list(values)


def _target(name: str, position: Any, reward: float, required: bool) -> Target:
    try:
        return Target(id=name, position=position, reward=float(reward), required=required)
    except InputError as error:
        raise InputError(f"node {name!s:.60}: {error}") from None


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: should hold only numbers, in rows of equal length") from None


def _checked_costs(costs: ArrayLike) -> NDArray[np.float64]:
    table = _numbers("costs", costs)
    if table.ndim != 2 or table.shape[0] != table.shape[1] or not table.size:
        raise InputError(f"costs: should be a square table (got shape {table.shape})")
    np.fill_diagonal(table, 0.0)
    if not table.min() >= 0:
        row, column = np.argwhere(~(table >= 0))[0]
        raise InputError(
            f"costs[{row}, {column}]: should be 0 or more, or infinity to forbid the leg "
            f"(got {table[row, column]})"
        )
    table[table > MAX_MAGNITUDE] = np.inf  # beyond every budget
    table.flags.writeable = False
    return table


def _without_gaps(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """People leave zeros where they have no figure, and the planner would fly those legs free."""
    is_zero = table == 0
    np.fill_diagonal(is_zero, False)
    if not is_zero.any():
        return table
    above, below = np.triu(table).any(), np.tril(table).any()
    # With two nodes, one zero is as likely to be a free way home.
    if above != below and len(table) > 2:
        side = "above" if above else "below"
        warn(f"costs: is filled only {side} its diagonal, so each leg costs the same both ways")
        table = table + table.T
        is_zero &= table == 0
    for place in np.flatnonzero(is_zero)[:_ZEROS_EXAMINED].tolist():
        row, column = divmod(place, len(table))
        # Two nodes at one place are equally far from every other node.
        if not np.allclose(table[row], table[column]):
            warn(
                f"costs[{row}, {column}]: is 0, so that leg is free, though its nodes are not at "
                "one place; fill it in, give infinity to forbid it, or use end='free'"
            )
            break
    return table


def _node(name: str, node: Any, size: int) -> int:
    if isinstance(node, bool) or not (isinstance(node, Integral) and 0 <= int(node) < size):
        raise InputError(f"{name}: should be a node from 0 to {size - 1} (got {node!r:.40})")
    return int(node)


def _budgets(budget: Any, vehicles: int) -> list[float]:
    if not (isinstance(vehicles, Integral) and 1 <= vehicles <= MAX_VEHICLES):
        raise InputError(f"vehicles: should be an integer from 1 to {MAX_VEHICLES}")
    limits = _numbers("budget", budget)
    if limits.shape not in ((), (vehicles,)):
        raise InputError(f"budget: should be one number, or one for each of vehicles={vehicles}")
    return np.broadcast_to(limits, (vehicles,)).tolist()


def _drawing_positions(costs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Classical scaling on a few landmarks, with every node placed by its distances to them."""
    landmarks = np.linspace(0, len(costs) - 1, min(len(costs), _LANDMARKS)).astype(int)
    distances = np.minimum(costs[:, landmarks], costs[landmarks].T)
    known = np.isfinite(distances)
    squares = np.where(known, distances, 1.5 * distances[known].max()) ** 2
    squares -= squares[landmarks].mean(axis=0)
    products = -0.5 * (squares - squares.mean(axis=1, keepdims=True))
    spreads, axes = np.linalg.eigh(products[landmarks])
    positions = np.zeros((len(costs), 2))
    for column, (spread, axis) in enumerate(zip(spreads[:-3:-1], axes.T[:-3:-1], strict=True)):
        if spread > 1e-9 * spreads[-1]:
            positions[:, column] = products @ axis / np.sqrt(spread)
            # An axis has no sign of its own; fix one, so that a table is always drawn alike.
            positions[:, column] *= np.sign(axis[np.abs(axis) > 1e-6][0])
    return np.clip(positions, -MAX_MAGNITUDE, MAX_MAGNITUDE)
