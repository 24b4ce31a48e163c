"""Sensor profiles, and the odometry that a vehicle with such sensors reports."""

import math
from collections import deque
from dataclasses import dataclass, fields
from random import Random

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array

# Drift moves on a grid of its own, so that one seed gives one drift at any tick rate.
_DRIFT_STEP_S = 0.05
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class SensorProfile:
    """Noise and drift are standard deviations on each axis. The defaults are exact sensors."""

    name: str = "ideal"
    position_noise_m: float = 0.0
    velocity_noise_m_s: float = 0.0
    level_drift_m: float = 0.0
    height_drift_m: float = 0.0
    drift_time_constant_s: float = 120.0
    rate_hz: tuple[float, float] | None = None
    """Each flight draws its odometry's rate from this range. None gives a sample at every tick."""
    delay_s: float = 0.0
    stamp_shows_delay: bool = False
    """Whether a sample is stamped when it was measured, and not when it arrives."""
    outlier_m: float = 0.0
    outlier_interval_s: float = math.inf
    """The mean time between single wrong samples."""
    gauge_period_s: float = 0.0
    """Between readings of the battery. With 0 there is one at every tick."""
    gauge_step: float = 0.0
    """This, the jitter and the sag are shares of a full charge."""
    gauge_jitter: float = 0.0
    """A reading is off by up to this much either way."""
    gauge_sag: float = 0.0
    """A reading under load is this much too low."""
    lagging_controller: bool = False
    """Whether the vehicle has a flight controller like PX4's, and not the geometric one."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float and not value >= 0:
                raise InputError(f"sensors: {field.name} should be 0 or more (got {value})")
        if not (self.drift_time_constant_s and self.outlier_interval_s):
            raise InputError("sensors: drift_time_constant_s and outlier_interval_s cannot be 0")
        if self.rate_hz is not None and not 0 < self.rate_hz[0] <= self.rate_hz[1] < math.inf:
            raise InputError("sensors: rate_hz should be a lowest and a highest rate, above 0")

    @property
    def has_exact_odometry(self) -> bool:
        noise = self.position_noise_m, self.velocity_noise_m_s, self.outlier_m
        drift = self.level_drift_m, self.height_drift_m
        return not (any(noise) or any(drift) or self.delay_s or self.rate_hz)


IDEAL = SensorProfile()
RTK = SensorProfile(
    name="rtk",
    position_noise_m=0.03,
    velocity_noise_m_s=0.03,
    level_drift_m=0.03,
    height_drift_m=0.03,
    rate_hz=(50.0, 50.0),
    delay_s=0.03,
    outlier_m=0.5,
    outlier_interval_s=60.0,
    gauge_period_s=1.0,
    gauge_step=0.01,
    lagging_controller=True,
)
GPS = SensorProfile(
    name="gps",
    position_noise_m=0.3,
    velocity_noise_m_s=0.1,
    level_drift_m=1.0,
    height_drift_m=0.5,
    rate_hz=(10.0, 30.0),
    delay_s=0.1,
    outlier_m=2.0,
    outlier_interval_s=10.0,
    gauge_period_s=1.0,
    gauge_step=0.01,
    gauge_jitter=0.02,
    gauge_sag=0.05,
    lagging_controller=True,
)
PROFILES = {profile.name: profile for profile in (IDEAL, RTK, GPS)}


def sensor_profile(sensors: str | SensorProfile) -> SensorProfile:
    """The profile of that name. Raises InputError if there is none."""
    if isinstance(sensors, SensorProfile):
        return sensors
    if not (isinstance(sensors, str) and sensors in PROFILES):
        raise InputError(f"sensors: should be one of {', '.join(PROFILES)} (got {sensors!r})")
    return PROFILES[sensors]


class Drift:
    """The slow error of the position estimate: a Gauss-Markov process that starts at zero."""

    def __init__(self, profile: SensorProfile, seed: int) -> None:
        self._random = Random(f"drift {seed}")
        self._memory = math.exp(-_DRIFT_STEP_S / profile.drift_time_constant_s)
        kick = math.sqrt(1 - self._memory**2)
        self._level, self._height = kick * profile.level_drift_m, kick * profile.height_drift_m
        self._steps, self._error = 0, (0.0, 0.0, 0.0)

    def at(self, time: float) -> tuple[float, float, float]:
        """The estimate less the truth, ``time`` seconds from the start. Time only goes forward."""
        gauss, memory = self._random.gauss, self._memory
        while (self._steps + 1) * _DRIFT_STEP_S <= time + _ROUNDING_S:
            x, y, z = self._error
            self._error = (
                memory * x + gauss(0.0, self._level),
                memory * y + gauss(0.0, self._level),
                memory * z + gauss(0.0, self._height),
            )
            self._steps += 1
        return self._error


class OdometrySensor:
    """Turns the flight controller's estimate into samples: at a rate, late, and with noise."""

    def __init__(self, profile: SensorProfile, seed: int) -> None:
        self._profile = profile
        self._noise, self._outliers = Random(f"noise {seed}"), Random(f"outliers {seed}")
        self.rate_hz = profile.rate_hz and Random(f"rate {seed}").uniform(*profile.rate_hz)
        self._history: deque[Odometry] = deque()
        self._start = self._outlier_at = math.nan
        self._arrived = -math.inf

    def sample(self, estimate: Odometry) -> Odometry | None:
        """Take the estimate of one tick. Gives the newest sample since the last, without noise."""
        profile, history, now = self._profile, self._history, estimate.time
        if self.rate_hz is None and not profile.delay_s:
            return estimate
        if not history:
            self._start = now
        history.append(estimate)
        arrived = now
        if self.rate_hz is not None:
            count = math.floor((now - self._start + _ROUNDING_S) * self.rate_hz)
            arrived = min(self._start + count / self.rate_hz, now)
        if arrived <= self._arrived + _ROUNDING_S:
            return None
        self._arrived, measured = arrived, arrived - profile.delay_s
        while len(history) > 1 and history[1].time <= measured:
            history.popleft()
        before, after = history[0], history[min(1, len(history) - 1)]
        share = max(measured - before.time, 0.0) / max(after.time - before.time, _ROUNDING_S)
        nearest = before if share < 0.5 else after
        return Odometry(
            measured if profile.stamp_shows_delay else arrived,
            before.position + share * (after.position - before.position),
            before.velocity + share * (after.velocity - before.velocity),
            nearest.orientation,
            nearest.angular_velocity,
        )

    def with_noise(self, sample: Odometry) -> Odometry:
        """The sample with white noise, and with an outlier if one is due."""
        profile = self._profile
        if not (profile.position_noise_m or profile.velocity_noise_m_s or profile.outlier_m):
            return sample
        position = sample.position + _normal(self._noise, profile.position_noise_m)
        velocity = sample.velocity + _normal(self._noise, profile.velocity_noise_m_s)
        if sample.time >= self._outlier_at:
            direction = _normal(self._outliers, 1.0)
            position += direction * (profile.outlier_m / math.hypot(*direction))
        if not sample.time < self._outlier_at:  # also at the first sample, when it is NaN
            wait = self._outliers.expovariate(1.0) * profile.outlier_interval_s
            self._outlier_at = sample.time + wait
        return Odometry(
            sample.time, position, velocity, sample.orientation, sample.angular_velocity
        )


def _normal(random: Random, deviation: float) -> Array:
    gauss = random.gauss
    return np.array((gauss(0.0, deviation), gauss(0.0, deviation), gauss(0.0, deviation)))
