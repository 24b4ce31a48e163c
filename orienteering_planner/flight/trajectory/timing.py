"""Turn a route into a trajectory that keeps the vehicle's limits.

First comes the fastest motion along the path within the speed and acceleration limits. A moving
average over time then bounds its jerk: an average of vectors is never longer than the longest of
them, and the jerk is at most twice the acceleration over the length of the window.
"""

import math

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.rounded_path import RoundedPath, round_path
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array, Trajectory

MAX_FLIGHT_SECONDS = 12 * 3600.0
VERTICAL_SPEED_M_S = 1.0
"""Of take-off and landing."""
_VERTICAL_ACCELERATION = 0.9
# Averaging over a window T pulls a curve inwards by acceleration * T^2 / 24.
_SMOOTHING_CUT_M = 0.03
_MIN_WINDOW_S = 0.2
_MAX_STEP_S = 0.05
_SAME_POINT_M = 1e-5
# Leaves some acceleration for changing speed in the tightest turn.
_TURNING_SHARE = 0.99


def time_route(route: Route, vehicle: Vehicle) -> Trajectory:
    """Fly ``route`` from rest to rest, hovering for its dwells and facing the way it goes."""
    limits = Limits.of(vehicle)
    acceleration = min(
        limits.acceleration,
        (6 * _SMOOTHING_CUT_M * limits.jerk**2) ** (1 / 3),
        24 * _SMOOTHING_CUT_M / _MIN_WINDOW_S**2,
    )
    window_s = max(2 * acceleration / limits.jerk, _MIN_WINDOW_S)
    window = math.ceil(window_s / _MAX_STEP_S)
    step_s = window_s / window
    # Wider turns than this cost no speed, and are better followed closely.
    turn_radius = min(vehicle.turn_radius, 2 * limits.speed**2 / acceleration)

    origin = route.path[0]  # sums of UTM-sized coordinates would lose millimetres
    stages: list[tuple[float, _Run | Array]] = []
    clock = 0.0
    for points, dwell, vertical in _split(route.path - origin, route.times, vehicle):
        if len(points) > 1:
            speed, allowed = limits.speed, acceleration
            if vertical:
                speed, allowed = (
                    min(speed, VERTICAL_SPEED_M_S),
                    min(allowed, _VERTICAL_ACCELERATION),
                )
            run = _Run(round_path(points, turn_radius), speed, allowed)
            stages.append((clock, run))
            clock += run.duration
        stages.append((clock, points[-1]))
        if dwell > 0:
            clock += dwell + window_s  # the average eats one window of each hover
    if not clock + window_s <= MAX_FLIGHT_SECONDS:
        raise InputError(
            f"vehicle {vehicle.name}: its flight would last over {MAX_FLIGHT_SECONDS / 3600:g} "
            "hours; check its speed, max_acceleration and max_jerk, and the dwell times"
        )

    positions, velocities = _sample(stages, np.arange(math.ceil(clock / step_s) + 1) * step_s)
    yaws = _face_forward(velocities, vehicle, limits.yaw_rate * step_s)
    if len(yaws) == 1:
        return Trajectory([0.0], [origin], yaws=yaws)
    turning_on_the_spot = ((0, len(yaws) - len(positions)), (0, 0))
    positions = np.pad(positions, turning_on_the_spot, mode="edge")
    velocities = np.pad(velocities, turning_on_the_spot)

    _, accelerations = _average(velocities, window, step_s)
    positions, velocities = _average(positions, window, step_s)
    positions -= accelerations * step_s**2 / 12  # the error of the trapezium rule
    mean_yaws, yaw_rates = _average(yaws[:, None], window, step_s)
    # Steady stretches need only their ends, which keeps the message for a long route small.
    changing = np.abs(np.hstack([accelerations, yaw_rates])).max(axis=1) > 1e-6
    changing[[0, -1]] = True
    kept = np.flatnonzero(np.convolve(changing, np.ones(3))[1:-1])
    return Trajectory(
        kept * step_s,
        positions[kept] + origin,
        velocities[kept],
        accelerations[kept],
        mean_yaws[kept, 0],
        yaw_rates[kept, 0],
    )


def _split(path: Array, times: Array, vehicle: Vehicle) -> list[tuple[Array, float, bool]]:
    """Polylines without repeated points, each with the seconds to hover at its end, and whether
    it is the take-off or the landing."""
    moves = np.linalg.norm(np.diff(path, axis=0), axis=1) > _SAME_POINT_M
    arrivals = np.flatnonzero(np.concatenate([[True], moves]))
    departures = np.append(arrivals[1:] - 1, len(path) - 1)
    points, dwells = path[arrivals], times[departures] - times[arrivals]
    dwells[dwells < 1e-4] = 0.0
    columns = set()
    for first, rise, sign in (0, vehicle.takeoff, 1), (len(points) - 2, vehicle.landing, -1):
        if rise and len(points) > 1:
            x, y, z = points[first + 1] - points[first]
            if math.hypot(x, y) <= _SAME_POINT_M < sign * z:
                columns.add(first)
                top = first + (sign > 0)
                if 0 < top < len(points) - 1:  # a moment's stop keeps the column upright
                    dwells[top] = max(dwells[top], 1e-3)
    ends = np.union1d(np.flatnonzero(dwells), [len(points) - 1])
    starts = np.concatenate([[0], ends[:-1]])
    return [
        (points[i : j + 1], float(dwells[j]), i in columns)
        for i, j in zip(starts, ends, strict=True)
    ]


class _Run:
    """The fastest motion from rest to rest along a path. Each piece speeds up, cruises, brakes."""

    def __init__(self, path: RoundedPath, speed: float, acceleration: float) -> None:
        self._path = path
        lengths, curvatures = path.lengths, path.curvatures
        # Speeds are squared in here, which makes them linear in distance.
        caps = np.minimum(speed**2, _TURNING_SHARE * acceleration / np.maximum(curvatures, 1e-30))
        joints = np.concatenate([[0.0], np.minimum(caps[:-1], caps[1:]), [0.0]]).tolist()
        pieces = list(enumerate(zip(lengths.tolist(), curvatures.tolist(), strict=True)))
        for i, (length, curvature) in pieces:
            joints[i + 1] = min(
                joints[i + 1], _reachable(joints[i], length, curvature, acceleration)
            )
        for i, (length, curvature) in reversed(pieces):
            joints[i] = min(joints[i], _reachable(joints[i + 1], length, curvature, acceleration))
        peaks = np.minimum(
            caps,
            [
                _reachable((joints[i] + joints[i + 1]) / 2, length / 2, curvature, acceleration)
                for i, (length, curvature) in pieces
            ],
        )
        entries, exits = np.array(joints[:-1]), np.array(joints[1:])
        peaks = np.maximum(peaks, np.maximum(entries, exits))
        accelerations = np.sqrt(acceleration**2 - (curvatures * peaks) ** 2)
        rising, falling = (
            (peaks - entries) / (2 * accelerations),
            (peaks - exits) / (2 * accelerations),
        )
        level = np.maximum(lengths - rising - falling, 0.0)

        def phases(*columns: Array) -> Array:
            return np.column_stack(columns).ravel()

        none = np.zeros_like(lengths)
        self._speeds = np.sqrt(phases(entries, peaks, peaks))
        self._accelerations = phases(accelerations, none, -accelerations)
        self._offsets = phases(none, rising, rising + level)
        mean_speeds = (self._speeds + np.sqrt(phases(peaks, peaks, exits))) / 2
        ends = np.cumsum(phases(rising, level, falling) / np.maximum(mean_speeds, 1e-30))
        self._start_times = np.concatenate([[0.0], ends[:-1]])
        self.duration = float(ends[-1])

    def sample(self, times: Array) -> tuple[Array, Array]:
        phase = self._start_times.searchsorted(times, side="right") - 1
        elapsed = times - self._start_times[phase]
        speeds = self._speeds[phase] + self._accelerations[phase] * elapsed
        distances = self._offsets[phase] + (self._speeds[phase] + speeds) / 2 * elapsed
        positions, tangents = self._path.locate(phase // 3, distances)
        return positions, tangents * speeds[:, None]


def _reachable(squared_speed: float, length: float, curvature: float, acceleration: float) -> float:
    """The squared speed after ``length``, using what acceleration the turn leaves over."""
    turn = (2 * length * curvature) ** 2
    spare = acceleration**2 * (1 + turn) - (curvature * squared_speed) ** 2
    return (squared_speed + 2 * length * math.sqrt(max(spare, 0.0))) / (1 + turn)


def _sample(stages: list[tuple[float, _Run | Array]], times: Array) -> tuple[Array, Array]:
    positions, velocities = np.empty((len(times), 3)), np.zeros((len(times), 3))
    bounds = [*times.searchsorted([start for start, _ in stages]), len(times)]
    for (start, stage), first, last in zip(stages, bounds[:-1], bounds[1:], strict=True):
        if isinstance(stage, _Run):
            positions[first:last], velocities[first:last] = stage.sample(times[first:last] - start)
        else:
            positions[first:last] = stage
    return positions, velocities


def _face_forward(velocities: Array, vehicle: Vehicle, max_turn: float) -> Array:
    """A yaw for each sample, and further ones if the end heading needs more time."""
    level_speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    has_course = level_speeds > 1e-6 + 0.01 * np.abs(velocities[:, 2])
    courses = np.arctan2(velocities[:, 1], velocities[:, 0])
    if vehicle.start_heading is not None:
        yaw = math.remainder(vehicle.start_heading, math.tau)
    else:
        yaw = float(courses[has_course][0]) if has_course.any() else 0.0
    yaws, wanted = [yaw], yaw
    for course, valid in zip(courses[1:].tolist(), has_course[1:].tolist(), strict=True):
        wanted = course if valid else wanted
        yaw += min(max(math.remainder(wanted - yaw, math.tau), -max_turn), max_turn)
        yaws.append(yaw)
    if vehicle.end_heading is not None:
        left = math.remainder(vehicle.end_heading - yaw, math.tau)
        yaws.extend(np.linspace(yaw, yaw + left, math.ceil(abs(left) / max_turn) + 1)[1:])
    return np.array(yaws)


def _average(values: Array, window: int, step_s: float) -> tuple[Array, Array]:
    """The mean over the last ``window`` steps, until it comes to rest, and its rate of change."""
    padded = np.pad(values, ((window, window), (0, 0)), mode="edge")
    weights = np.concatenate([[0.5], np.ones(window - 1), [0.5]]) / window
    means = np.column_stack([np.convolve(column, weights, mode="valid") for column in padded.T])
    return means, (padded[window:] - padded[:-window]) / (window * step_s)
