"""Turn a trajectory and odometry into a stream of setpoints that keeps a vehicle's limits."""

import math
from enum import Enum

import numpy as np

from orienteering_planner.flight.control.deviation import deviation
from orienteering_planner.flight.control.mpc import FIRST_STAGE_S, Mpc
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scale import ScaledClock, braking_ramp
from orienteering_planner.flight.trajectory.limits import Limits, capped
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

RATE_HZ = 100.0
# After a longer silence the flight controller has stopped following the last setpoint.
_MAX_TICK_S = 0.5
# A start missed by less than this still counts from its stated time, which keeps a team in step.
_MAX_CATCH_UP_S = 0.1
_YAW_GAIN = 3.0
_LONGEST_STOP_S = 4.0
# Closer to the trajectory than this, in SI units, the model has settled on it.
_SETTLED = 1e-3
# Within so many times max_lead of the trajectory, a vehicle that is not behind keeps this scale.
_NEAR_LEADS, _LEAST_SCALE = 2.5, 0.25
# At an error of max_lead, the clock is no slower than a vehicle that has braked for this long.
_BRAKING_S = 0.35
_HEADING_S = 0.5
_AT_REST_M_S = 0.5
# On the ground, the setpoint is at most this far below the vehicle.
_PRESS_M = 0.3


class Status(Enum):
    NO_ODOMETRY = "waiting for the first odometry"
    HOLDING = "holding position, with no trajectory to fly"
    TRACKING = "following the trajectory"
    REJOINING = "the vehicle is off the trajectory, which waits for it"
    FINISHED = "holding the end of the trajectory"
    STALE_ODOMETRY = "holding, because odometry has stopped"
    QP_FAILED = "braking, because the solver failed"


class Tracker:
    """A linear MPC that steers a model of the vehicle, whose state is the setpoint.

    Small errors are left to the flight controller, which is faster. So is a lag of up to
    ``max_lag`` seconds in a vehicle that keeps moving. Beyond that, the setpoint leads the vehicle
    by at most ``max_lead`` metres. The trajectory's clock slows from half that error, and stops for
    a vehicle that is all of it behind, so no part of the route is skipped.
    """

    def __init__(
        self,
        limits: Limits,
        *,
        max_lead: float = 1.0,
        max_lag: float = 0.5,
        odometry_timeout: float = 0.5,
    ) -> None:
        for name, value in (("max_lead", max_lead), ("odometry_timeout", odometry_timeout)):
            if not 0 < value < math.inf:
                raise InputError(f"{name}: should be above 0 and finite (got {value})")
        self.limits = limits
        self.vertical_speeds = limits.climb, limits.descent
        """The fastest that the setpoint may climb and descend. They may change in flight."""
        self.status = Status.NO_ODOMETRY
        self.error = 0.0
        """From the vehicle to where the trajectory or the hold wants it, in metres."""
        self._max_lead, self._max_lag = max_lead, max_lag
        self._odometry_timeout = odometry_timeout
        self._mpc = Mpc(limits)
        self._odometry: Odometry | None = None
        self._time: float | None = None
        self._state = np.zeros((3, 3))
        self._yaw = self._yaw_rate = 0.0
        self._trajectory: Trajectory | None = None
        self._start_time: float | None = None  # None once the trajectory has begun
        self._clock = ScaledClock(limits)
        self._hold_point: Trajectory | None = None
        self._solution: tuple[Array, Array, Array] | None = None
        self._coast_until = 0.0  # on the trajectory's clock
        self._skipped = 0.0
        self._floor: float | None = None  # while it stands: the height down to which it presses

    def follow(self, trajectory: Trajectory, start_time: float, skipped: float = 0.0) -> None:
        """Fly ``trajectory`` but for its first ``skipped`` seconds, holding until ``start_time``.

        A start time that has passed means now: nothing is skipped to catch up.
        """
        if not math.isfinite(start_time):
            raise InputError(f"start_time: should be finite (got {start_time})")
        self._trajectory, self._start_time = trajectory, start_time
        self._clock, self._coast_until = ScaledClock(self.limits), 0.0
        self._clock.time = self._skipped = skipped
        if self.status is not Status.NO_ODOMETRY:
            self.status = Status.HOLDING

    def hold(self) -> None:
        """Drop the trajectory, brake, and stay there."""
        self._trajectory, self._coast_until = None, 0.0
        # A vehicle that is stuck is led no further, except down onto the ground.
        vehicle, position = self._odometry, self._state[0]
        if vehicle is None or max(_norm(vehicle.velocity), _norm(self._state[1])) > _AT_REST_M_S:
            return
        if math.dist(position, vehicle.position) > self._max_lead / 2:
            position[:] = *vehicle.position[:2], min(position[2], vehicle.position[2])

    def stand(self, depth: float = 0.0) -> None:
        """Until a trajectory begins, keep the hold from rising above the vehicle, which is on the
        ground: an estimate that drifts would lift it. Seek that ground up to ``depth`` below."""
        self._floor = float(self._state[0, 2]) - depth if depth else math.inf

    def step(self, time: float, odometry: Odometry | None) -> Setpoint | None:
        """The setpoint for ``time``, given the latest odometry. None until there has been any."""
        self._coast_until = 0.0
        if odometry is not None and odometry.is_finite:
            self._odometry = odometry
        if self._odometry is None:
            return None
        age = time - self._odometry.time
        fresh = abs(age) <= self._odometry_timeout
        if self._time is None and not fresh:
            return None
        vehicle = self._odometry.position_at(time) if fresh else None

        if self._time is None or abs(time - self._time) > _MAX_TICK_S:
            self._restart(self._odometry, vehicle)
            self._time = time
        elif time > self._time:
            start, count = self._time, math.ceil((time - self._time) / FIRST_STAGE_S)
            step_s = (time - start) / count
            for index in range(count):
                # Each part of the tick is judged by where the vehicle was when that part began.
                behind = (count - index) * step_s * self._odometry.velocity
                then = None if vehicle is None else vehicle - behind
                self._advance(start + index * step_s, step_s, then)
            self._time = time
        if vehicle is not None:
            lead = -deviation(self._odometry, vehicle, self._state[0], self._max_lag)
            if _norm(lead) > self._max_lead:
                self._state[0] += capped(lead, self._max_lead) - lead
            if self._floor is not None:
                self._state[0, 2] = min(self._state[0, 2], vehicle[2])
                if self._state[1, 2] > 0:
                    self._state[1:, 2] = 0.0
        position, velocity, acceleration = self._state.copy()
        return Setpoint(position, velocity, acceleration, self._yaw, self._yaw_rate)

    @property
    def can_coast(self) -> bool:
        """The model has settled on a steady stretch that outlasts the horizon and one more tick."""
        if self._clock.time < self._coast_until:
            return True
        tracking = self.status is Status.TRACKING and self._clock.at_full_scale
        if self._trajectory is None or not tracking:
            return False
        now = self._clock.time
        until = self._trajectory.steady_until(now) - self._mpc.times[-1] - _MAX_TICK_S
        if until <= now:
            return False
        wanted = self._trajectory.at(now)
        state = np.array([wanted.position, wanted.velocity, wanted.acceleration])
        yaw_error = math.remainder(wanted.yaw - self._yaw, math.tau)
        if max(np.abs(state - self._state).max(), abs(yaw_error), abs(self._yaw_rate)) > _SETTLED:
            return False
        self._state, self._yaw_rate, self._coast_until = state, 0.0, until
        return True

    def coast(self, time: float, odometry: Odometry) -> Setpoint | None:
        """What ``step`` would give while ``can_coast``, at a fraction of the cost.

        None, with nothing changed, if the vehicle has strayed or the MPC is needed.
        """
        if self._time is None or self._clock.time >= self._coast_until:
            return None
        step_s, (position, velocity, acceleration) = time - self._time, self._state
        position = position + velocity * step_s
        error = _norm(odometry.position - position)
        if not (
            0 <= step_s <= _MAX_TICK_S and error < self._max_lead / 2 and odometry.time == time
        ):
            return None
        self._state[0], self._time, self._odometry, self.error = position, time, odometry, error
        self._clock.advance(step_s)
        return Setpoint(position, velocity.copy(), acceleration.copy(), self._yaw, 0.0)

    @property
    def trajectory_time(self) -> float:
        """How far into the trajectory the tracker is, in seconds."""
        return 0.0 if self._trajectory is None else min(self._clock.time, self._trajectory.duration)

    @property
    def prediction(self) -> Trajectory | None:
        """Where the setpoint is expected to go, from the last tick. None without a solution."""
        if self._solution is None:
            return None
        states = self._mpc.predict(*self._solution)
        yaws = np.full(len(states), self._yaw)
        return Trajectory(self._mpc.times, states[:, 0], states[:, 1], states[:, 2], yaws)

    def _restart(self, odometry: Odometry, vehicle: Array | None) -> None:
        """Take up the vehicle's own motion: at first, and after the clock has jumped."""
        self.status = Status.STALE_ODOMETRY if vehicle is None else Status.HOLDING
        self._pause()
        self._state[1:] = 0.0
        if vehicle is not None:
            self._state[0] = vehicle
            self._state[1] = capped(odometry.velocity, self.limits.speed)
            climb, descent = self.vertical_speeds
            self._state[1, 2] = min(max(self._state[1, 2], -descent), climb)
            self._yaw += math.remainder(odometry.yaw - self._yaw, math.tau)
        self._yaw_rate = 0.0
        self._solution = None

    def _pause(self) -> None:
        if self._start_time is None:
            self._clock.allow(0.0)

    def _advance(self, time: float, step_s: float, vehicle: Array | None) -> None:
        if self._start_time is not None and time >= self._start_time:
            late = time - self._start_time
            self._clock.time = self._skipped + (late if late < _MAX_CATCH_UP_S else 0.0)
            self._start_time = self._floor = None
        ahead = np.append(self._mpc.times, step_s)  # the last row is the end of this tick
        stale = vehicle is None and not self._is_braking()
        if self._trajectory is None or self._start_time is not None or stale:
            self.status = Status.STALE_ODOMETRY if vehicle is None else Status.HOLDING
            self._pause()
            self._hold_point = self._hold_point or self._stopping_point()
            if self._floor is not None and vehicle is not None:
                _press(self._hold_point.positions[0], vehicle[2], self._floor)
            rows = self._hold_point.sample(ahead)
            rows[:, 2] = self._hold_point.positions[0, 2]
        else:
            self._hold_point = None
            if vehicle is None:
                self.status = Status.STALE_ODOMETRY
            else:
                self._set_scale(self._trajectory, vehicle)
            rows = self._clock.look_ahead(self._trajectory, ahead)
        reference = rows[:-1, :9].reshape(-1, 3, 3)
        if vehicle is not None:
            self.error = _norm(vehicle - reference[0, 0])

        jerks = self._mpc.solve(self._state, reference)
        if jerks is None:
            self.status, self._solution, self._hold_point = Status.QP_FAILED, None, None
            self._pause()
            self._move(self._braking_jerk(step_s), step_s)
            self._turn(self._yaw, 0.0, step_s)
            return
        self._solution = self._state.copy(), reference, jerks
        self._move(jerks[0] + (rows[-1, 6:9] - rows[0, 6:9]) / step_s, step_s)
        self._turn(rows[0, 9], rows[-1, 10], step_s)
        if self._start_time is None:
            self._clock.advance(step_s)

    def _is_braking(self) -> bool:
        """A trajectory this short is a way of stopping, and unlike a hold it keeps to its path."""
        short = max(braking_ramp(self.limits, 1.0) + 0.6, _LONGEST_STOP_S)
        return self._trajectory is not None and self._trajectory.duration <= short

    def _set_scale(self, trajectory: Trajectory, vehicle: Array) -> None:
        here, ahead = trajectory.sample(self._clock.time + np.array([0.0, _HEADING_S]))
        allowed = self._allowed_scale(here, ahead[:3] - here[:3], vehicle)
        self._clock.allow(allowed, at_rest=_norm(here[3:6]) < _AT_REST_M_S)
        if allowed < 1:
            self.status = Status.REJOINING
        elif self._clock.time >= trajectory.duration:
            self.status = Status.FINISHED
        else:
            self.status = Status.TRACKING

    def _allowed_scale(self, here: Array, heading: Array, vehicle: Array) -> float:
        """``here`` is the trajectory's present sample, and ``heading`` where it goes from there."""
        assert self._odometry is not None
        # The model has no lag to be excused: it falls behind only if the limits hold it back.
        errors = (
            deviation(self._odometry, vehicle, here[:3], self._max_lag),
            self._state[0] - here[:3],
        )
        error = max(errors, key=_norm) / self._max_lead
        size = _norm(error)
        if size <= 0.5 or size >= _NEAR_LEADS:
            return float(size <= 0.5)
        # An error to the side is no reason to stop: a vehicle on the ground could never mend it.
        behind = -float(error @ heading) / max(_norm(heading), 1e-3)
        aside = math.sqrt(max(size**2 - min(behind, 0.0) ** 2, 0.0))  # being ahead is no reason
        allowed = min(max(2 - 2 * behind, 0.0), max(1.5 - aside, _LEAST_SCALE))
        # A clock that slowed faster than the vehicle can would leave it ahead, and so further off.
        if (speed := _norm(here[3:6])) > 0:
            along = min(self._odometry.velocity @ here[3:6], self._state[1] @ here[3:6]) / speed
            slowest = float(along) - size * _BRAKING_S * self.limits.acceleration
            allowed = max(allowed, slowest / speed)
        return min(allowed, 1.0)

    def _stopping_point(self) -> Trajectory:
        position, velocity, acceleration = self._state
        limits = self.limits
        easing_s = _norm(acceleration) / limits.jerk
        coasting = velocity + acceleration * easing_s / 2
        # A little past the shortest stop, so that the vehicle need not come back.
        point = (
            position + velocity * easing_s + coasting * 0.6 * limits.braking_time(_norm(coasting))
        )
        return Trajectory([0.0], [point], yaws=[self._yaw])

    def _braking_jerk(self, step_s: float) -> Array:
        gain = min(self.limits.jerk / self.limits.acceleration, 5.0)
        wanted = capped(-gain * self._state[1], self.limits.acceleration)
        return (wanted - self._state[2]) / step_s

    def _move(self, jerk: Array, step_s: float) -> None:
        """Apply the jerk, cut to the limits on each vector's length, which the QP only nears."""
        limits, (position, velocity, before) = self.limits, self._state
        max_change = limits.jerk * step_s
        after = capped(before + capped(jerk * step_s, max_change), limits.acceleration)
        reached = velocity + (before + after) * (step_s / 2)
        speed = _norm(reached)
        if speed > 0:
            # Any more, and the jerk limit could not level the speed off in time.
            most = math.sqrt(2 * limits.jerk * max(limits.speed - speed, 0.0))
            excess = after @ reached / speed - most
            if excess > 0:
                after = before + capped(after - reached * (excess / speed) - before, max_change)
                reached = capped(velocity + (before + after) * (step_s / 2), limits.speed)
        after, reached = self._within_vertical_speeds(after, reached, step_s)
        travel = (velocity + reached) * (step_s / 2) + (before - after) * (step_s**2 / 12)
        self._state = np.array([position + travel, capped(reached, limits.speed), after])

    def _within_vertical_speeds(
        self, after: Array, reached: Array, step_s: float
    ) -> tuple[Array, Array]:
        """The next acceleration and velocity. The QP does not know these limits, so they have the
        first call on the jerk."""
        limits, (_, velocity, before) = self.limits, self._state
        for sign, fastest in zip((1, -1), self.vertical_speeds, strict=True):
            spare = fastest - sign * reached[2]
            most = math.copysign(math.sqrt(2 * limits.jerk * abs(spare)), spare)
            if sign * after[2] <= most and spare >= 0:
                continue
            max_change, wanted = limits.jerk * step_s, min(sign * after[2], most)
            rise = sign * max(wanted, sign * before[2] - max_change, -limits.acceleration)
            level = capped(after[:2], math.sqrt(max(limits.acceleration**2 - rise**2, 0.0)))
            left = math.sqrt(max(max_change**2 - (rise - before[2]) ** 2, 0.0))
            after = np.append(before[:2] + capped(level - before[:2], left), rise)
            after = capped(after, limits.acceleration)
            reached = velocity + (before + after) * (step_s / 2)
            # A limit that has just been lowered is approached smoothly.
            reached[2] = sign * min(sign * reached[2], max(fastest, sign * velocity[2]))
        return after, reached

    def _turn(self, yaw: float, yaw_rate: float, step_s: float) -> None:
        most = self.limits.yaw_rate
        wanted = yaw_rate + _YAW_GAIN * math.remainder(yaw - self._yaw, math.tau)
        max_change = 4 * _YAW_GAIN * most * step_s
        change = min(max(min(max(wanted, -most), most) - self._yaw_rate, -max_change), max_change)
        self._yaw += float(self._yaw_rate + change / 2) * step_s
        self._yaw_rate += float(change)


def _press(hold: Array, height: float, floor: float) -> None:
    lowest = height - _PRESS_M
    hold[2] = lowest if height > floor else min(max(hold[2], lowest), height)


def _norm(vector: Array) -> float:
    return math.hypot(*vector.tolist())
