"""A benchmark mission as a table for other solvers, and their answers as verified plans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner import Mission, Plan, Route, Visit, verify
from orienteering_planner.model.matrix_mission import MatrixMission

Orders = Sequence[Sequence[int]]
"""For each vehicle, the rows of the targets that it visits."""

_STEPS_PER_UNIT = 10_000


def lengths_of(mission: Mission) -> NDArray[np.float64]:
    """Between the targets, then the start, then the end, which all vehicles must share."""
    if isinstance(mission, MatrixMission):
        nodes = [*mission.target_nodes, mission.start_nodes[0], mission.end_nodes[0]]
        return mission.costs[np.ix_(nodes, nodes)]
    points = _points(mission)
    return np.linalg.norm(points[:, None] - points, axis=2)


def _points(mission: Mission) -> NDArray[np.float64]:
    vehicle = mission.vehicles[0]
    return np.array([*(t.position for t in mission.targets), vehicle.start, vehicle.end_position])


@dataclass(frozen=True)
class WholeNumbers:
    """Node 0 is the start and 1 the end. Lengths are rounded up, so an answer keeps its budget."""

    rows: NDArray[np.int64]
    """The target that each further node stands for. Those out of reach are left out."""
    lengths: NDArray[np.int64]
    prizes: NDArray[np.int64]
    budget: int

    @classmethod
    def of(cls, mission: Mission, length_per_reward: float) -> "WholeNumbers":
        lengths, count = lengths_of(mission), len(mission.targets)
        scale = 1 if isinstance(mission, MatrixMission) else _STEPS_PER_UNIT
        budget = mission.vehicles[0].max_length
        rows = np.flatnonzero(lengths[count, :count] + lengths[:count, count + 1] <= budget)
        nodes = [count, count + 1, *rows]
        rewards = np.array([mission.targets[row].reward for row in rows])
        return cls(
            rows,
            np.ceil(scale * lengths[np.ix_(nodes, nodes)]).astype(np.int64),
            np.ceil(scale * length_per_reward * rewards).astype(np.int64),
            int(scale * budget),
        )


def verified_plan(mission: Mission, orders: Orders) -> Plan:
    """Raises InvalidPlanError if the orders break a budget or visit a target twice."""
    lengths, points, count = lengths_of(mission), _points(mission), len(mission.targets)
    routes = []
    for number, vehicle in enumerate(mission.vehicles):
        order = orders[number] if number < len(orders) else []
        nodes = [count, *order, count + 1]
        flown = np.append(0.0, np.cumsum(lengths[nodes[:-1], nodes[1:]]))
        times = flown / vehicle.speed
        visits = tuple(
            Visit(mission.targets[row].id, mission.targets[row].position, 0.0, float(time))
            for row, time in zip(order, times[1:], strict=False)
        )
        routes.append(Route(vehicle.name, float(flown[-1]), visits, points[nodes], times))
    reward = math.fsum(mission.targets[row].reward for order in orders for row in order)
    plan = Plan(tuple(routes), reward, max(route.duration for route in routes))
    verify(mission, plan)
    return plan
