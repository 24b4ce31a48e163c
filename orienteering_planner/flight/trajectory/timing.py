"""Turn a route into a trajectory that keeps the vehicle's limits.

First comes the fastest motion along the path within the speed and acceleration limits. A moving
average over time then bounds its jerk: an average of vectors is never longer than the longest of
them, and the jerk is at most twice the acceleration over the length of the window.
"""

import math

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.rounded_path import round_path
from orienteering_planner.flight.trajectory.speed_profile import Run, planned_speeds
from orienteering_planner.flight.trajectory.spline import rows_that_matter, smoothed
from orienteering_planner.flight.trajectory.yaw import face_forward
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array, Trajectory

MAX_FLIGHT_SECONDS = 12 * 3600.0
_VERTICAL_ACCELERATION = 0.9
# Averaging over a window T pulls a curve inwards by acceleration * T^2 / 24.
_SMOOTHING_CUT_M = 0.03
_MIN_WINDOW_S = 0.2
_MAX_STEP_S = 0.05
_SAME_POINT_M = 1e-5


def time_route(route: Route, vehicle: Vehicle, speeds: Array | None = None) -> Trajectory:
    """Fly ``route`` from rest to rest, hovering for its dwells and facing the way it goes."""
    return Timing(route, vehicle, speeds).trajectory()


class Timing:
    """How a route's path is flown. Of its times, only the waits count.

    ``speeds`` has the highest speed for each of its segments that has a length.
    """

    def __init__(self, route: Route, vehicle: Vehicle, speeds: Array | None = None) -> None:
        self._vehicle, self._limits = vehicle, Limits.of(vehicle)
        limits = self._limits
        acceleration = min(
            limits.acceleration,
            (6 * _SMOOTHING_CUT_M * limits.jerk**2) ** (1 / 3),
            24 * _SMOOTHING_CUT_M / _MIN_WINDOW_S**2,
        )
        window_s = max(2 * acceleration / limits.jerk, _MIN_WINDOW_S)
        self._window = math.ceil(window_s / _MAX_STEP_S)
        self._step_s = window_s / self._window
        self._spread_s = window_s + self._step_s  # by which smoothing lengthens each move

        self._origin = route.path[0]  # sums of UTM-sized coordinates would lose millimetres
        self._stages: list[tuple[float, Run | Array]] = []
        self._waits: list[float] = []  # at the end of each run
        clock, row = 0.0, 0
        for points, wait, column_speed in _split(route.path - self._origin, route.times, vehicle):
            if len(points) > 1:
                first, row = row, row + len(points) - 1
                planned = None if speeds is None else speeds[first:row]
                run = self._run(points, acceleration, column_speed, planned)
                self._stages.append((clock, run))
                self._waits.append(wait)
                clock += run.duration
            self._stages.append((clock, points[-1]))
            clock += wait + self._spread_s * (wait > 0 and len(points) > 1)
        self._steps = math.ceil(min(clock / self._step_s, 1e18))
        self.duration = self._steps * self._step_s + self._spread_s * (self._steps > 0)
        """Without any turn on the spot to the end heading."""

    def _run(
        self, points: Array, acceleration: float, column_speed: float | None, planned: Array | None
    ) -> Run:
        limits = self._limits
        # Wider turns than this cost no speed, and are better followed closely.
        path = round_path(
            points, min(self._vehicle.turn_radius, 2 * limits.speed**2 / acceleration)
        )
        speeds = np.array(math.inf)
        if planned is not None:
            path, speeds = planned_speeds(path, planned, (self._spread_s + self._step_s) / 2)
        rises, falls = (np.maximum(slopes, 1e-30) for slopes in path.slopes())
        speeds = np.minimum(speeds, np.minimum(limits.climb / rises, limits.descent / falls))
        if column_speed is not None:
            acceleration = min(acceleration, _VERTICAL_ACCELERATION * max(column_speed, 1.0))
        return Run(path, np.minimum(speeds, column_speed or limits.speed), acceleration)

    def arrivals(self) -> Array:
        """When the trajectory reaches each point of the path that does not repeat the last."""
        times = [np.zeros(1)]
        runs = [(start, stage) for start, stage in self._stages if isinstance(stage, Run)]
        for (start, run), wait in zip(runs, self._waits, strict=True):
            times.append(start + run.passing_times()[1:] + self._spread_s / 2)
            times[-1][-1] += self._spread_s / 2 * (wait > 0 or run is runs[-1][1])
        return np.concatenate(times)

    def trajectory(self) -> Trajectory:
        vehicle, window, step_s = self._vehicle, self._window, self._step_s
        if not self.duration <= MAX_FLIGHT_SECONDS:
            raise InputError(
                f"vehicle {vehicle.name}: its flight would last over {MAX_FLIGHT_SECONDS / 3600:g} "
                "hours; check its speed, max_acceleration and max_jerk, and the dwell times"
            )
        positions, velocities = self._sample(np.arange(self._steps + 1) * step_s)
        yaws = face_forward(velocities, vehicle, self._limits.yaw_rate * step_s)
        if len(yaws) == 1:
            return Trajectory([0.0], [self._origin], yaws=yaws)
        positions = np.pad(positions, ((0, len(yaws) - len(positions)), (0, 0)), mode="edge")
        values, rates, bends = smoothed(np.column_stack([positions, yaws]), window, step_s)
        kept = rows_that_matter(np.column_stack([bends[:, :3], rates[:, 3]]))
        motion = values[kept, :3] + self._origin, rates[kept, :3], bends[kept, :3]
        return Trajectory(kept * step_s, *motion, values[kept, 3], rates[kept, 3])

    def _sample(self, times: Array) -> tuple[Array, Array]:
        positions, velocities = np.empty((len(times), 3)), np.zeros((len(times), 3))
        bounds = [*times.searchsorted([start for start, _ in self._stages]), len(times)]
        for (start, stage), first, last in zip(self._stages, bounds[:-1], bounds[1:], strict=True):
            rows = slice(first, last)
            if isinstance(stage, Run):
                positions[rows], velocities[rows] = stage.sample(times[rows] - start)
            else:
                positions[rows] = stage
        return positions, velocities


def _column_segments(points: Array, rise: float) -> int:
    """How many segments lead straight up from the first point, and begin below ``rise``."""
    steps = np.diff(points, axis=0)
    upright = (np.hypot(steps[:, 0], steps[:, 1]) <= _SAME_POINT_M) & (steps[:, 2] > 0)
    below = points[:-1, 2] - points[0, 2] < rise - _SAME_POINT_M
    return int(np.logical_and.accumulate(upright & below).sum())


def _split(path: Array, times: Array, vehicle: Vehicle) -> list[tuple[Array, float, float | None]]:
    """Polylines without repeated points, each with the seconds to hover at its end, and its
    speed if it is the take-off or the landing."""
    moves = np.linalg.norm(np.diff(path, axis=0), axis=1) > _SAME_POINT_M
    arrivals = np.flatnonzero(np.concatenate([[True], moves]))
    departures = np.append(arrivals[1:] - 1, len(path) - 1)
    points, dwells = path[arrivals], times[departures] - times[arrivals]
    dwells[dwells < 1e-4] = 0.0
    columns, (up, down) = {}, vehicle.column_speeds
    segments = np.arange(len(points) - 1)
    for order, rise, speed in (1, vehicle.takeoff, up), (-1, vehicle.landing, down):
        if count := _column_segments(points[::order], rise):
            columns.update(dict.fromkeys(segments[::order][:count].tolist(), speed))
            if count < len(segments):  # a moment's stop keeps the column upright
                dwells[::order][count] = max(dwells[::order][count], 1e-3)
    ends = np.union1d(np.flatnonzero(dwells), [len(points) - 1])
    starts = np.concatenate([[0], ends[:-1]])
    return [
        (points[i : j + 1], float(dwells[j]), columns.get(i))
        for i, j in zip(starts, ends, strict=True)
    ]
