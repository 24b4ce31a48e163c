"""Turn a tether plan into two trajectories that stay within the tether's length throughout.

Both agents go straight between pairs of points that are within the tether, and round each corner
over the same seconds and by the same rule. Every pair of positions that they take is then a
weighted mean of such pairs, and so is within the tether too. A rounded corner would miss its
target, so each visit is first drawn out into a short leg, in whose middle nothing is rounded.
"""

import math
from itertools import count

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits, capped
from orienteering_planner.model.errors import BudgetTooSmallError, InputError
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import Tether
from orienteering_planner.model.trajectory import Array, Trajectory

MAX_FLIGHT_SECONDS = 100 * 3600.0
_BASE_RAMP_S = 0.5
_SAME_POINT_M = 1e-5
_SAME_TIME_S = 1e-4
_LEAST_PHASE_S = 0.01
_SETTLING_STEPS = 40


def limits_of(tether: Tether) -> tuple[Limits, Limits]:
    """Of the base and of the vehicle."""
    acceleration = tether.base_acceleration
    return (
        Limits(max(tether.base_speed, 1e-9), acceleration, acceleration / _BASE_RAMP_S),
        Limits(tether.vehicle_speed, tether.vehicle_acceleration, tether.vehicle_jerk),
    )


def targets_in_flight(mission: Mission) -> tuple[Target, ...]:
    """At the height at which the vehicle passes them."""
    assert mission.tether is not None
    lift = mission.tether.in_flight
    return tuple(t.model_copy(update={"position": lift(t.position)}) for t in mission.targets)


def time_tether(plan: Plan, tether: Tether) -> tuple[Trajectory, Trajectory]:
    """The base's trajectory and the vehicle's, on one clock. Each faces the way it goes."""
    legs = quickest_legs(plan, tether)
    if not legs.duration <= MAX_FLIGHT_SECONDS:
        raise InputError(
            f"tether: the flight would last {legs.duration / 3600:.4g} hours, and at most "
            f"{MAX_FLIGHT_SECONDS / 3600:g} can be flown; split the mission, or set a time_limit"
        )
    return legs.trajectory(0), legs.trajectory(1)


def check_time_limit(tether: Tether, flight: Trajectory) -> None:
    if tether.time_limit is not None and flight.duration > tether.time_limit:
        raise BudgetTooSmallError(
            f"tether.time_limit: the flight takes {math.ceil(flight.duration * 10) / 10:g} s once "
            f"speeding up and braking count, more than {tether.time_limit:g} s; plan it as flyable"
        )


def quickest_legs(plan: Plan, tether: Tether) -> "Legs":
    """Passing a visit on the move is nearly always quicker than a stop there."""
    times = np.union1d(*(route.times for route in plan.routes))
    pairs = np.stack([route.positions_at(times) for route in plan.routes], axis=1)
    limits = limits_of(tether)
    stopping = Legs(*_drawn_out(pairs, times, tether, 0.0), limits)
    flowing = Legs(*_drawn_out(pairs, times, tether, 1.0), limits)
    return min(stopping, flowing, key=lambda legs: legs.duration)


def _drawn_out(pairs: Array, times: Array, tether: Tether, share: float) -> tuple[Array, Array]:
    """Pairs of points, and for each leg between them the seconds that must be flown unrounded.

    Those are NaN for a leg that may be all rounded. Along each new leg an agent goes a ``share``
    of what it would cover at the mean of its velocities before and after.
    """
    steps, seconds = np.diff(pairs, axis=0), np.diff(times)
    velocities = steps / seconds[:, None, None]
    hovers = np.linalg.norm(steps[:, 1], axis=1) <= _SAME_POINT_M
    drawn, straights = [pairs[0]], []
    for row in range(1, len(pairs)):
        straights.append(seconds[row - 1] if hovers[row - 1] else math.nan)
        if row == len(pairs) - 1 or (hovers[row - 1] and hovers[row]):
            drawn.append(pairs[row])
            continue
        around, (base, spot) = velocities[row - 1 : row + 1], pairs[row]
        braking_s = np.linalg.norm(around[:, 1], axis=1).max() / tether.vehicle_acceleration
        half_s = share * min(
            braking_s / 2 + 0.2, seconds[row - 1 : row + 1][~hovers[row - 1 : row + 1]].min() / 3
        )
        half = half_s * around.mean(axis=0) * (1, 1, 0)
        ends = np.array([pairs[row] - half, pairs[row] + half])
        for end in ends:
            end[0] = _within_reach(end[0], spot, base, tether.usable_length)
        if hovers[row - 1] or hovers[row]:  # a dwell is a leg already, and grows at this end
            drawn.append(np.array([ends[int(hovers[row - 1]), 0], spot]))
            continue
        if np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() > tether.usable_length:
            ends[:, 1] = spot
        drawn += list(ends)
        straights.append(0.0)
    return np.array(drawn), np.array(straights)


def _within_reach(base: Array, vehicle: Array, planned: Array, length: float) -> Array:
    """The nearest place for the base from which the tether reaches the vehicle."""
    reach = math.sqrt(max(length**2 - (base[2] - vehicle[2]) ** 2, 0.0))
    if (base == planned).all():
        return base
    return np.append(vehicle[:2] + capped((base - vehicle)[:2], reach), base[2])


class Legs:
    """``pairs`` has the shape (points, agents, 3). A corner's rounding is centred on its time."""

    def __init__(self, pairs: Array, straights: Array, limits: tuple[Limits, Limits]) -> None:
        self._pairs, self._limits = pairs, limits
        self._steps = np.diff(pairs, axis=0)
        speeds = [limit.speed for limit in limits]
        lengths = np.linalg.norm(self._steps, axis=2)
        least = (np.where(lengths > _SAME_POINT_M, lengths, 0.0) / speeds).max(axis=1, initial=0.0)
        self._seconds = seconds = np.maximum(least, _LEAST_PHASE_S)
        # A slower leg needs less rounding, so the two are brought together, and then made safe.
        for step in count():
            self._round()
            before, after = self._widths[:-1], self._widths[1:]
            # A visit in passing is at the middle of its leg.
            rounded = np.where(straights == 0, np.maximum(before, after), (before + after) / 2)
            needed = np.maximum(least, rounded + np.nan_to_num(straights) + _LEAST_PHASE_S)
            if step < _SETTLING_STEPS:
                seconds *= (needed / seconds) ** 0.3
            elif (seconds >= needed).all():
                break
            else:
                spare = np.where(needed > least, 1e-3 * (step - _SETTLING_STEPS + 1), 0.0)
                seconds[:] = np.where(seconds < needed, needed + spare, seconds)
        self._centres = self._widths[0] / 2 + np.append(0.0, np.cumsum(seconds))
        self.duration = (
            float(self._centres[-1] + self._widths[-1] / 2)
            if lengths.any() or (straights > 0).any()
            else 0.0
        )

    def _round(self) -> None:
        """At each corner the acceleration rises evenly, stays, and falls again."""
        rest = np.zeros((1, 2, 3))
        self._velocities = np.concatenate([rest, self._steps / self._seconds[:, None, None], rest])
        changes = np.linalg.norm(np.diff(self._velocities, axis=0), axis=2)
        by_acceleration = (changes / [limit.acceleration for limit in self._limits]).max(axis=1)
        by_jerk = (changes / [limit.jerk for limit in self._limits]).max(axis=1)
        accelerating = np.maximum(np.maximum(by_acceleration, np.sqrt(by_jerk)), _LEAST_PHASE_S)
        self._ramps = np.maximum(by_jerk / accelerating, _LEAST_PHASE_S)
        self._widths = self._ramps + np.maximum(accelerating, self._ramps + _LEAST_PHASE_S)

    def trajectory(self, agent: int) -> Trajectory:
        if not self.duration:
            return Trajectory([0.0], self._pairs[:1, agent])
        ramps, widths = self._ramps[:, None], self._widths[:, None]
        # Four knots for each corner. The shares are of its change in velocity.
        since = np.hstack([0 * ramps, ramps, widths - ramps, widths]) - widths / 2
        peak = 1 / (widths - ramps)
        accelerations = peak * [0, 1, 1, 0]
        shares = np.array([0, 0, 1, 1]) + peak * ramps / 2 * [0, 1, -1, 0]
        gains = np.maximum(since, 0.0) + peak * ramps**2 / 6 * [0, 1, 1, 0]
        before = self._velocities[:-1, None, agent]
        change = self._velocities[1:, None, agent] - before
        points = self._pairs[:, None, agent] + since[..., None] * before + gains[..., None] * change
        columns = points, before + shares[..., None] * change, accelerations[..., None] * change
        knots = (self._centres[:, None] + since).ravel()
        motion = Trajectory(knots, *(column.reshape(-1, 3) for column in columns))
        turning = self._turning(agent)
        after = np.clip(knots.searchsorted(turning.times), 1, len(knots) - 1)
        apart = np.minimum(turning.times - knots[after - 1], knots[after] - turning.times)
        times = np.union1d(knots, turning.times[apart > _SAME_TIME_S])
        rows, yaws = motion.sample(times), turning.sample(times)
        return Trajectory(times, rows[:, :3], rows[:, 3:6], rows[:, 6:9], yaws[:, 9], yaws[:, 10])

    def _turning(self, agent: int) -> Trajectory:
        """It turns as each leg begins, and as far as the leg gives it time for."""
        steps, rate = self._steps[:, agent], self._limits[agent].yaw_rate
        times, yaws = [0.0], [_first_course(steps)]
        for start, seconds, step in zip(self._centres, self._seconds, steps, strict=False):
            # A smooth turn peaks at one and a half times its mean rate.
            longest_s = seconds - _LEAST_PHASE_S
            turn = min(max(_turn(yaws[-1], step), -rate * longest_s / 1.5), rate * longest_s / 1.5)
            if turn:
                times += [start, start + min(max(1.5 * abs(turn) / rate, 1.0), longest_s)]
                yaws += [yaws[-1], yaws[-1] + turn]
        still = np.zeros((len(times), 3))
        return Trajectory(times, still, still, still, yaws, still[:, 0])


def _first_course(steps: Array) -> float:
    level = steps[np.hypot(steps[:, 0], steps[:, 1]) > _SAME_POINT_M]
    return math.atan2(level[0, 1], level[0, 0]) if len(level) else 0.0


def _turn(yaw: float, step: Array) -> float:
    if math.hypot(step[0], step[1]) <= _SAME_POINT_M:
        return 0.0
    return math.remainder(math.atan2(step[1], step[0]) - yaw, math.tau)
