"""Flies a symbolic controller on a multirotor: odometry and time in, a command or a hold out."""

import math
from dataclasses import dataclass

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.controller import Control, Controller
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.model.trajectory import Array, Setpoint

ODOMETRY_TIMEOUT_S = 0.5
ALTITUDE_TOLERANCE_M = 2.0
_LEAST_ALTITUDE_TOLERANCE_M = 0.5
_CLIMB_GAIN, _MAX_CLIMB_M_S, _YAW_GAIN, _MAX_YAW_CORRECTION_RAD_S = 1.0, 1.0, 1.0, 0.5
_CLOCK_ROUNDING_S = 1e-6


@dataclass(frozen=True, eq=False)
class Command:
    velocity: Array
    """East, north and up, in m/s."""
    yaw_rate: float
    setpoint: Setpoint
    """The same motion, for a stack that follows positions. It starts anew from each sample."""


@dataclass(frozen=True)
class Hold:
    reason: str
    finished: bool = False


@dataclass(frozen=True)
class _Period:
    """The motion since one sample: along an arc, and with the steady part of the disturbance."""

    time: float
    position: complex
    heading: float
    velocity: complex
    turn_rate: float
    drift: complex

    def at(self, now: float) -> tuple[complex, complex, float]:
        """Position, velocity without the drift, and heading."""
        seconds = now - self.time
        half = self.turn_rate * seconds / 2
        chord = self.velocity * np.exp(1j * half) * np.sinc(half / math.pi)
        position = self.position + (chord + self.drift) * seconds
        return position, self.velocity * np.exp(2j * half), self.heading + 2 * half


def check_suits_multirotor(section: Symbolic) -> None:
    """Raise InputError unless the inputs amount to a velocity and a yaw rate."""
    if section.dynamics not in ("dubins", "scots_vehicle"):
        what = "the truck's" if section.dynamics == "truck" else "your own dynamics'"
        raise InputError(
            f"symbolic.dynamics: {what} inputs are not a velocity and a yaw rate, so a hexarotor "
            "cannot fly them; use dubins"
        )


class FeedbackFollower:
    """Call ``update`` many times a period. It samples the position once in each.

    A multirotor can move any way whatever its yaw. So the heading is read from the odometry only
    at the start and after a hold; from then on it is the pilot's own, and the yaw follows it.
    A hold ends by itself when its cause has gone, unless the tour is finished.
    """

    def __init__(self, controller: Controller, vehicle: int = 0) -> None:
        check_suits_multirotor(controller.symbolic)
        controller.control(controller.symbolic.start_state.tolist(), 0, vehicle)
        self._controller, self._section, self._vehicle = controller, controller.symbolic, vehicle
        self._altitude = own = self._section.altitude_of(vehicle)
        # Two neighbours that stray towards each other still leave a third of the gap.
        thirds = [abs(level - own) / 3 for level in self._section.levels if level != own]
        self._tolerance_m = max(min([ALTITUDE_TOLERANCE_M, *thirds]), _LEAST_ALTITUDE_TOLERANCE_M)
        self._period: _Period | None = None
        self._end: Hold | None = None
        self._now = -math.inf
        self.heading = self._section.start["heading"]
        """The heading of the controller's state. It is continuous, and the yaw lags it."""
        self.leg = 0
        self.visited: list[str] = []
        self.strain = 0.0
        """The largest disturbance yet seen over one period, as a share of what is allowed. Above
        1 the guarantee no longer holds."""

    @property
    def target(self) -> str | None:
        """Where the vehicle is going. None is the depot, or nowhere once the tour is finished."""
        legs = self._controller.legs[self._vehicle]
        return legs[self.leg].target if self.leg < len(legs) else None

    def update(self, odometry: Odometry | None, now: float) -> Command | Hold:
        """``now`` is in seconds, on the clock of ``odometry.time``."""
        if self._end is not None:
            return self._end
        if fault := self._fault(odometry, now):
            self._period = None
            return Hold(fault)
        assert odometry is not None
        period, length = self._period, self._section.period
        if period is not None and not (self._now <= now < period.time + 2 * length):
            period = None  # the clock jumped, or a whole period passed without a call
        self._now = now
        if period is None or now >= period.time + length - _CLOCK_ROUNDING_S:
            self._period = None
            if isinstance(sampled := self._sample(odometry, now, period), Hold):
                return sampled
            period = sampled
        self._period = period
        return self._command(period, odometry, now)

    def _fault(self, odometry: Odometry | None, now: float) -> str | None:
        if odometry is None:
            return "no odometry has come"
        if not (odometry.is_finite and math.isfinite(now)):
            return "the odometry is not finite"
        if abs(now - odometry.time) > ODOMETRY_TIMEOUT_S:
            return f"the odometry is more than {ODOMETRY_TIMEOUT_S:g} s from the present"
        if abs(odometry.position[2] - self._altitude) > self._tolerance_m:
            return (
                f"the vehicle is more than {self._tolerance_m:.3g} m from its altitude "
                f"of {self._altitude:g} m"
            )
        return None

    def _sample(self, odometry: Odometry, now: float, last: _Period | None) -> _Period | Hold:
        section = self._section
        # Periods stay exactly on their beat, however late the call or the odometry is.
        time = now if last is None else last.time + section.period
        position = complex(*(odometry.position + odometry.velocity * (time - odometry.time))[:2])
        if last is None:
            self.heading = self._heading_for(odometry.yaw)
        else:
            expected, _, self.heading = last.at(time)
            self._note_strain((position - expected) / section.period)
        state = position.real, position.imag, self.heading
        try:
            answer = self._controller.control(state, self.leg, self._vehicle)
        except InputError as error:  # the file was overwritten in place, or its disk has failed
            return Hold(str(error))
        self.leg = answer.leg
        self.visited += answer.reached
        if not isinstance(answer, Control):
            self._end = Hold(answer.reason, finished=True) if answer.finished else None
            return self._end or Hold(answer.reason)
        east, north, turn = section.system.rates(np.array(state), np.array(answer.inputs))
        steady = section.disturbance_box.mean(axis=0)
        velocity, drift = complex(east, north), complex(*steady[:2])
        return _Period(time, position, self.heading, velocity, float(turn + steady[2]), drift)

    def _heading_for(self, yaw: float) -> float:
        """On an axis that does not wrap, the turn of it that is in the grid, and nearest."""
        axis = self._section.grid["heading"]
        nearest = self.heading + math.remainder(yaw - self.heading, math.tau)
        turns = (nearest, nearest - math.tau, nearest + math.tau)
        return next((h for h in turns if axis.wrap or axis.ends[0] <= h < axis.ends[1]), nearest)

    def _note_strain(self, error: complex) -> None:
        allowed = np.ptp(self._section.disturbance_box, axis=0)[:2] / 2
        for seen, most in zip((abs(error.real), abs(error.imag)), allowed, strict=True):
            if seen > 1e-9:
                self.strain = max(self.strain, float(seen / most) if most else math.inf)

    def _command(self, period: _Period, odometry: Odometry, now: float) -> Command:
        position, moving, heading = period.at(now)
        self.heading = heading
        level, turning = moving + period.drift, 1j * period.turn_rate * moving
        altitude, most = self._altitude, _MAX_YAW_CORRECTION_RAD_S
        climb = np.clip(
            _CLIMB_GAIN * (altitude - odometry.position[2]), -_MAX_CLIMB_M_S, _MAX_CLIMB_M_S
        )
        behind = np.clip(_YAW_GAIN * math.remainder(heading - odometry.yaw, math.tau), -most, most)
        setpoint = Setpoint(
            np.array([position.real, position.imag, altitude]),
            np.array([level.real, level.imag, 0.0]),
            np.array([turning.real, turning.imag, 0.0]),
            heading,
            period.turn_rate,
        )
        velocity = np.array([level.real, level.imag, climb])
        return Command(velocity, period.turn_rate + float(behind), setpoint)
