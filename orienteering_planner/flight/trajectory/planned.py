"""Between a trajectory and the table of it that a flyable plan holds."""

import math
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.path import SAME_POINT_M, Path
from orienteering_planner.flight.trajectory.spline import rows_that_matter, smoothed
from orienteering_planner.flight.trajectory.stretch import table_of, trajectory_of
from orienteering_planner.flight.trajectory.timing import Timing
from orienteering_planner.flight.trajectory.yaw import face_forward, finished_within
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array, Trajectory

_YAW_STEP_S, _YAW_WINDOW = 0.1, 2
_LEAST_STEP_S = 1e-3


def planned_trajectory(table: Array, vehicle: Vehicle) -> Trajectory:
    """Exactly the motion of ``Route.trajectory``, facing the way it goes."""
    motion = trajectory_of(table)
    max_turn = Limits.of(vehicle).yaw_rate * _YAW_STEP_S
    count = max(math.floor(motion.duration / _YAW_STEP_S) - _YAW_WINDOW, 1)
    velocities = motion.sample((np.arange(count) + (_YAW_WINDOW + 1) / 2) * _YAW_STEP_S)[:, 3:6]
    yaws = finished_within(face_forward(velocities, vehicle, max_turn), count, max_turn)
    if np.ptp(yaws) == 0:
        yawing = Trajectory([0.0], np.zeros((1, 3)), yaws=yaws[:1])
    else:
        values, rates, _ = smoothed(yaws[:, None], _YAW_WINDOW, _YAW_STEP_S)
        kept = rows_that_matter(rates)
        nowhere = np.zeros((len(kept), 3))
        yawing = Trajectory(
            kept * _YAW_STEP_S, nowhere, None, None, values[kept, 0], rates[kept, 0]
        )
    before, after = (motion.times.searchsorted(yawing.times + _LEAST_STEP_S * s) for s in (-1, 1))
    times = np.union1d(motion.times, yawing.times[before == after])
    rows, turns = motion.sample(times), yawing.sample(times)
    return Trajectory(times, rows[:, :3], rows[:, 3:6], rows[:, 6:9], turns[:, 9], turns[:, 10])


def with_trajectory(route: Route, path: Path, trajectory: Trajectory, vehicle: Vehicle) -> Route:
    """A constant-speed route with its times as flown, given what ``time_path`` made of it."""
    moved = np.append(True, np.linalg.norm(np.diff(route.path, axis=0), axis=1) > SAME_POINT_M)
    places = np.cumsum(moved) - 1
    waited = route.times - route.times[moved][places]
    times = Timing(path.route(vehicle), vehicle, path.speeds).arrivals()[places] + waited
    points = route.path
    if trajectory.duration > times[-1]:  # it turns on the spot, or its last step is a whole one
        points, times = np.vstack([points, points[-1]]), np.append(times, trajectory.duration)
    rows = [int(np.abs(route.times - visit.time).argmin()) for visit in route.visits]
    visits = (replace(v, time=float(times[row])) for v, row in zip(route.visits, rows, strict=True))
    table = table_of(trajectory)
    return replace(route, visits=tuple(visits), path=points, times=times, trajectory=table)
