"""A trajectory as MRS takes it, evenly timed points, and what those ask of the vehicle."""

import math
from collections.abc import Mapping

import numpy as np

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array, Trajectory
from orienteering_planner.ros.errors import StackRefusedError

# The step of the MPC tracker's horizon. It cuts a curve by acceleration * DT_S^2 / 8.
DT_S = 0.2
_MAX_DURATION_S = 3600.0
_TOLERANCE = 1.02


def points_of(trajectory: Trajectory) -> Array:
    """Rows of x, y, z and heading, DT_S apart: their spacing is all that MRS learns of speed."""
    if trajectory.duration > _MAX_DURATION_S:
        raise InputError(
            f"trajectory times: should end within {_MAX_DURATION_S:g} s for MRS "
            f"(got {trajectory.duration:g})"
        )
    count = math.ceil(trajectory.duration / DT_S - 1e-9) + 1
    points = trajectory.sample(np.arange(count, dtype=np.float64) * DT_S)[:, [0, 1, 2, 9]]
    points[:, 3] = (points[:, 3] + math.pi) % math.tau - math.pi
    return points


def demands_of(points: Array) -> dict[str, float]:
    """The peaks, by the names of DynamicsConstraints."""
    rates = np.diff(np.column_stack([points[:, :3], np.unwrap(points[:, 3])]), axis=0) / DT_S
    # The last step is cut short by the trajectory's end, which would read as braking.
    changes = np.diff(rates[:-1], axis=0) / DT_S
    peaks = {
        "horizontal_speed": np.hypot(rates[:, 0], rates[:, 1]),
        "vertical_ascending_speed": rates[:, 2],
        "vertical_descending_speed": -rates[:, 2],
        "heading_speed": np.abs(rates[:, 3]),
        "horizontal_acceleration": np.hypot(changes[:, 0], changes[:, 1]),
        "vertical_ascending_acceleration": changes[:, 2],
        "vertical_descending_acceleration": -changes[:, 2],
    }
    return {name: float(values.max(initial=0.0)) for name, values in peaks.items()}


def check_demands(demands: Mapping[str, float], constraints: Mapping[str, float]) -> None:
    """MRS would accept such a trajectory, fall behind it and cut its corners."""
    for name, demand in demands.items():
        if not demand <= constraints[name] * _TOLERANCE:
            raise StackRefusedError(
                f"the trajectory needs a {name} of {demand:.2f} and MRS's constraints allow "
                f"{constraints[name]:g}; fly slower, or choose a faster profile"
            )
