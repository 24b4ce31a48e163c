"""A tether plan's routes on the clock of their flight, to be shown before it."""

from dataclasses import replace

import numpy as np

from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array, Trajectory

# A ship takes minutes over a turn, which its trajectory's own rows do not show.
_MOMENTS = 500
_NEAR_M = 1e-3
_ROWS_AHEAD = 64


def along_trajectory(route: Route, trajectory: Trajectory) -> Route:
    """The route with the trajectory's path and times."""
    visits, row = [], 0
    for visit in route.visits:
        row, time = _passing(trajectory, np.array(visit.position), row)
        visits.append(replace(visit, time=time))
    moments = np.linspace(0.0, trajectory.duration, _MOMENTS)
    times = np.unique([*trajectory.times, *moments, *(visit.time for visit in visits)])
    path = trajectory.sample(times)[:, :3]
    path[times.searchsorted([v.time for v in visits])] = np.reshape(
        [v.position for v in visits], (-1, 3)
    )
    return replace(route, visits=tuple(visits), path=path, times=times)


def _passing(trajectory: Trajectory, place: Array, first: int) -> tuple[int, float]:
    """The row, from ``first`` on, after which it reaches a visit, and the time.

    It makes each visit at rest or at a steady velocity, and so on the line between two rows.
    """
    for last in first + _ROWS_AHEAD, None:
        points, times = trajectory.positions[first:last], trajectory.times[first:last]
        steps, offsets = np.diff(points, axis=0, append=points[-1:]), place - points
        shares = (offsets * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300)
        shares = shares.clip(0, 1)
        misses = np.linalg.norm(offsets - shares[:, None] * steps, axis=1).clip(min=_NEAR_M)
        if misses[row := int(misses.argmin())] == _NEAR_M:
            break
    return first + row, float(np.interp(row + shares[row], np.arange(len(times)), times))
