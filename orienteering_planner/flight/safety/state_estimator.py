"""Filter odometry, so that no decision rests on one raw sample.

A Kalman filter carries the position forward by the measured velocity. It learns the noise from the
samples themselves, so exact odometry passes through unchanged.
"""

import math
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.model.trajectory import Array

# How fast a position that follows only the velocity goes wrong, in m^2/s on each axis.
_DIFFUSION = 0.02
_GATE_SIGMAS = 4.5
# So many rejected samples in a row show that the vehicle, or its estimate, has really moved.
_CONFIRMATIONS = 3
_LEARNING_SAMPLES, _MEMORY_SAMPLES = 10, 60
_RESTART_GAP_S = 0.5
_MOST_ACCELERATION_M_S2, _VELOCITY_GATE_M_S = 30.0, 1.5
# A twist of exactly zero may have been left unset, so the vehicle may be as fast as this.
_UNKNOWN_SPEED_M_S = 20.0
_MOVING_M_S, _NOISY_M = 0.05, 0.01


class StateEstimator:
    def __init__(self, parameters: SafetyParameters) -> None:
        self.estimate: Odometry | None = None
        """As of the latest usable sample, however old."""
        self._parameters = parameters
        self._last: Odometry | None = None
        self._variance = self._noise_variance = self._jumped = 0.0
        self._noise_samples = 0
        self._residual: Array | None = None
        self._rejected: list[Array] = []
        self._was_jolted = self._is_confirmed = False

    def add(self, sample: Odometry) -> Odometry | None:
        """Take a raw sample, and give the estimate."""
        last, before = self._last, self.estimate
        if not sample.is_finite or (last is not None and self._repeats(last, sample)):
            return before
        self._last = sample
        if last is None or before is None or abs(sample.time - last.time) > _RESTART_GAP_S:
            self._variance, self._residual, self._rejected = self._noise_variance, None, []
            position, velocity, self._is_confirmed = sample.position, sample.velocity, False
        else:
            step_s = sample.time - last.time
            velocity = self._plausible_velocity(sample.velocity, before.velocity, step_s)
            travel = (before.velocity + velocity) * (step_s / 2)
            doubt = 0.0 if velocity.any() else _UNKNOWN_SPEED_M_S * step_s
            self._variance += _DIFFUSION * step_s + doubt**2
            residual = sample.position - last.position - travel
            position = self._corrected(before.position + travel, sample.position, residual, doubt)
        self.estimate = replace(
            sample,
            position=position,
            velocity=velocity,
            uncertainty=self._parameters.noise_sigmas * math.sqrt(self._variance),
            jumped=self._jumped,
            delay=self._parameters.odometry_delay,
        )
        return self.estimate

    def _repeats(self, last: Odometry, sample: Odometry) -> bool:
        """A sample that is out of order, or a frozen estimate under a new stamp, is no news."""
        if 0 <= last.time - sample.time <= _RESTART_GAP_S:
            return True
        if (sample.position != last.position).any() or (sample.velocity != last.velocity).any():
            return False
        is_noisy = self._noise_variance > _NOISY_M**2
        return math.hypot(*sample.velocity.tolist()) > (0.0 if is_noisy else _MOVING_M_S)

    def _plausible_velocity(self, measured: Array, before: Array, step_s: float) -> Array:
        """A change that no multirotor can make is believed only when it is repeated."""
        most = _VELOCITY_GATE_M_S + _MOST_ACCELERATION_M_S2 * step_s
        self._was_jolted = not self._was_jolted and math.dist(measured, before) > most
        return before if self._was_jolted else measured

    def _corrected(self, predicted: Array, measured: Array, residual: Array, doubt: float) -> Array:
        innovation = measured - predicted
        spread = math.sqrt(max(self._variance - doubt**2, 0.0) + self._noise_variance)
        gate = max(_GATE_SIGMAS * spread, self._parameters.outlier_distance) + doubt
        is_outlier = math.hypot(*innovation.tolist()) > gate
        if not is_outlier or self._noise_samples < _LEARNING_SAMPLES:
            # The residual after a rejected sample has that sample's error in it.
            self._learn_noise(None if self._rejected else residual)
            self._rejected, self._is_confirmed = [], True
            gain = self._variance / (self._variance + self._noise_variance)
            self._variance *= 1 - gain
            return predicted + gain * innovation
        self._rejected.append(innovation)
        if len(self._rejected) < _CONFIRMATIONS:
            return predicted
        jump = np.median(self._rejected, axis=0)
        size = math.hypot(*jump.tolist())
        if size <= gate / 2:  # they do not agree, so the sensor has become noisier
            self._noise_samples = 0
        if self._is_confirmed:  # otherwise it was the first sample that was wrong
            self._jumped += size
        self._variance, self._residual, self._rejected = self._noise_variance, None, []
        return predicted + jump

    def _learn_noise(self, residual: Array | None) -> None:
        """From changes of the residual, in which a steady error of the velocity cancels out."""
        before, self._residual = self._residual, residual
        if before is not None and residual is not None:
            change = residual - before
            variance = float(change @ change) / 18  # six times the noise's, on three axes
            self._noise_samples += 1
            weight = 1 / min(self._noise_samples, _MEMORY_SAMPLES)
            self._noise_variance += weight * (variance - self._noise_variance)
            if self._noise_samples < _LEARNING_SAMPLES:  # the first samples were trusted too much
                self._variance = max(self._variance, weight * self._noise_variance)
