"""Where a vehicle could come down, away from its pads."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.flight.deconfliction.pads import FOOTPRINT
from orienteering_planner.flight.planning.homeward import ALOFT_M, nearest_pad, rings
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array

_DETOURS_M = (3.0, 6.0, 12.0, 24.0)
# Whatever lies this little below a place is what the vehicle would stand on.
_DEPTH_M = 0.3


class LandingPlace(NamedTuple):
    seconds: float
    """From rest: level to above it, and then down."""
    ground: tuple[float, float, float]


def landing_places(vehicle: Vehicle, checker: CollisionChecker, start: Array) -> list[LandingPlace]:
    """Those in sight of ``start``, the quickest first.

    The ground is level with the nearest pad, and no obstacle is ground, however flat. But if that
    pad is on a roof or a mesh, the ground is what is as high as the pad, or else is at z = 0.
    """
    pad, tops = np.array(nearest_pad(vehicle, start)), np.vstack([start, rings(start, _DETOURS_M)])
    probe = checker.with_pads_of(vehicle.model_copy(update={"takeoff": 0.0, "landing": 0.0}))
    is_raised = bool(_is_supported(probe, pad[None], pad[2], 0.0)[0])
    level = min(pad[2], 0.0) if is_raised else pad[2]
    # From inside a margin, only the airframe itself can be kept clear.
    bare = not checker.free_legs(start[None], np.arange(1), np.arange(1))[0]
    tops = tops[checker.free_legs(tops, np.zeros(len(tops), int), np.arange(len(tops)), bare=bare)]
    grounds = [(top, level) for top in tops[_is_clear(probe, tops, level - _DEPTH_M, bare)]]
    if is_raised and checker.world is not None and (pad[2] > 0 or checker.world.mesh is not None):
        fits = _is_clear(probe, tops, pad[2] + vehicle.height / 2 + vehicle.margin + 1e-3, bare)
        fits &= _is_supported(probe, tops, pad[2], 2 * vehicle.radius + vehicle.margin)
        grounds += [(top, pad[2]) for top in tops[fits]]

    def seconds(top: Array, z: float) -> float:
        metres = math.dist(start, top)
        speed = min(vehicle.speed, math.sqrt(metres * vehicle.max_acceleration))
        across = metres / speed + Limits.of(vehicle).braking_time(speed) if metres else 0.0
        return across + max(top[2] - z, 0.0) / vehicle.column_speeds[1]

    return sorted(
        LandingPlace(seconds(top, z), (float(top[0]), float(top[1]), float(z)))
        for top, z in grounds
        if top[2] - z > -ALOFT_M
    )


def _is_clear(probe: CollisionChecker, tops: Array, z: float, bare: bool) -> NDArray[np.bool_]:
    """For each top, the upright line down to ``z``."""
    feet, rows = tops * (1, 1, 0) + (0, 0, z), np.arange(len(tops))
    return probe.free_legs(np.vstack([tops, feet]), rows, rows + len(tops), bare=bare)


def _is_supported(
    probe: CollisionChecker, places: Array, z: float, reach: float
) -> NDArray[np.bool_]:
    """Whether something is just below ``z`` at each place, and ``reach`` to every side of it."""
    feet = (places[:, None] + FOOTPRINT * reach).reshape(-1, 3)
    feet[:, 2] = z + _DEPTH_M
    is_empty = _is_clear(probe, feet, z - _DEPTH_M, bare=True)
    return np.asarray(~is_empty.reshape(len(places), len(FOOTPRINT)).any(axis=1))
