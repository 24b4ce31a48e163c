"""A tether mission as arrays, and a solution of it.

Nodes are the targets in the mission's order, then the start, then the end. An order is an array
of nodes from the start to the end. Coordinates count from the base's start, so that UTM costs no
precision.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.mission import Mission

Array = NDArray[np.float64]
Nodes = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Where both agents are at each node of an order. Between nodes both go straight."""

    order: Nodes
    spots: Array
    """Shape (n, 3): where the vehicle hovers."""
    base: Array
    """Shape (2 n, 2): where the base is as the vehicle arrives, and as it leaves."""
    duration: float
    bound: float
    """No schedule of this order is quicker."""


class Problem:
    def __init__(self, mission: Mission) -> None:
        assert mission.tether is not None
        self.mission, self.tether = mission, mission.tether
        tether, targets = mission.tether, mission.targets
        self.start, self.end = len(targets), len(targets) + 1
        self.origin = np.array(tether.start)
        points = [tether.in_flight(target.position) for target in targets]
        self.world_points = np.array([*points, *tether.vehicle_ends])
        self.points = self.world_points - self.origin
        self.centres = self.points[:, :2].copy()
        """Of the discs that hold the base. At the start and end they are points."""
        self.centres[-2:] = (np.array(tether.base_ends) - self.origin)[:, :2]
        self.dwells = np.array([*(target.dwell for target in targets), 0.0, 0.0])
        self.rewards = np.array([*(target.reward for target in targets), 0.0, 0.0])
        everything = tether.time_limit is None
        self.required = np.array([*(t.required or everything for t in targets), True, True])
        self.fixed_order = tether.order == "fixed"
        self.fixed_base = tether.base_speed == 0

        # No best plan leaves the hull of the points, so larger discs would only scale badly.
        extent = float(np.hypot(*np.ptp(np.vstack([self.centres, self.points[:, :2]]), axis=0)))
        radii = np.array([*(target.radius for target in targets), 0.0, 0.0])
        self.radii = np.clip(radii - mission.sensing_margin, 0.0, extent)
        length, heights = tether.usable_length, np.abs(self.points[:, 2])
        level = np.sqrt(np.maximum((length - heights) * (length + heights), 0.0))
        self.reaches = np.minimum(level, extent)
        """How far the base may be from under the vehicle."""
        self.reaches[-2:] = 0.0
        self.rounding = 2 * float(np.spacing(np.abs([*self.world_points, self.origin]).max()))
        """How far a point may move on its way back to the mission's coordinates."""

        self.safe_spots = self.points.copy()
        """A spot for each node that suits every order."""
        if self.fixed_base:
            away = norms(self.points[:, :2])
            # Half way through the overlap of the two discs, or the centre if that is in reach.
            inward = np.minimum((away - self.reaches + self.radii) / 2, away)
            inward = np.where(away > self.reaches, np.minimum(inward, self.radii), 0.0)
            self.safe_spots[:, :2] *= 1 - (inward / np.maximum(away, 1e-300))[:, None]
            heights = norms(self.safe_spots)
        self.in_reach = heights <= length + self.rounding
        self.in_reach[-2:] = True

    def order_of(self, targets: Nodes) -> Nodes:
        return np.concatenate([[self.start], targets, [self.end]]).astype(np.int64)

    def reward_of(self, order: Nodes) -> float:
        return float(self.rewards[np.sort(order)].sum())

    def step_times(self, order: Nodes, spots: Array, base: Array) -> Array:
        """The least seconds from each point of ``base`` to the next: hovers and legs by turns."""
        times = np.empty(2 * len(order) - 1)
        times[0::2] = self.dwells[order]
        times[1::2] = norms(np.diff(spots, axis=0)) / self.tether.vehicle_speed
        if self.fixed_base:
            return times
        return np.maximum(times, norms(np.diff(base, axis=0)) / self.tether.base_speed)

    def flying_time(self, schedule: Schedule) -> float:
        """The seconds that the vehicle would fly if it never had to wait for the base."""
        return float(norms(np.diff(schedule.spots, axis=0)).sum()) / self.tether.vehicle_speed


def norms(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def shortened(vectors: Array, most: Array) -> Array:
    return (
        vectors
        * np.minimum(1.0, np.maximum(most, 0.0) / np.maximum(norms(vectors), 1e-200))[:, None]
    )
