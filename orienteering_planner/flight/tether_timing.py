"""Turn a tether plan into two trajectories that keep the leash, however the agents accelerate.

Between two points of the plan both agents go straight. They share one measure of progress, which
runs from rest to rest within the limits of both. Every pair of positions that they take is then a
pair that the plan has too, only later, so the leash holds and no corner is cut.
"""

import math

import numpy as np

from orienteering_planner.flight.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import Tether
from orienteering_planner.model.trajectory import Array, Trajectory

MAX_FLIGHT_SECONDS = 100 * 3600.0
_BASE_RAMP_S = 0.5
_SAME_POINT_M = 1e-5
_SAME_TIME_S = 1e-4
_JERK_SIGNS = np.array([1.0, 0.0, -1.0, 0.0, -1.0, 0.0, 1.0])


def limits_of(tether: Tether) -> tuple[Limits, Limits]:
    """Of the base and of the vehicle."""
    push = tether.base_acceleration
    return (
        Limits(max(tether.base_speed, 1e-9), push, push / _BASE_RAMP_S),
        Limits(tether.vehicle_speed, tether.vehicle_acceleration, tether.vehicle_jerk),
    )


def targets_in_flight(mission: Mission) -> tuple[Target, ...]:
    """At the height at which the vehicle passes them."""
    assert mission.tether is not None
    lift = mission.tether.in_flight
    return tuple(t.model_copy(update={"position": lift(t.position)}) for t in mission.targets)


def time_tether(plan: Plan, tether: Tether) -> tuple[Trajectory, Trajectory]:
    """The base's trajectory and the vehicle's, on one clock. Each faces the way it goes."""
    limits = limits_of(tether)
    planned = np.union1d(*(route.times for route in plan.routes))
    # Shape (times, agents, 3).
    points = np.stack([route.positions_at(planned) for route in plan.routes], axis=1)
    steps = np.diff(points, axis=0)
    yaws = np.array([_first_course(steps[:, agent]) for agent in (0, 1)])
    yaw_rate, rest = min(limit.yaw_rate for limit in limits), np.zeros((1, 2, 3))
    rows = [(np.zeros(1), points[:1], rest, rest, yaws[None], np.zeros((1, 2)))]
    clock = 0.0
    for start, step, least_s in zip(points, steps, np.diff(planned).tolist(), strict=False):
        progress = _Progress(np.linalg.norm(step, axis=1), limits, least_s)
        if progress.duration < 2 * _SAME_TIME_S:
            continue
        # A smooth turn peaks at one and a half times its mean rate.
        most = yaw_rate * progress.duration / 1.5
        turns = np.clip([_turn(*pair) for pair in zip(yaws, step, strict=True)], -most, most)
        turn_s = min(max(1.5 * float(np.abs(turns).max()) / yaw_rate, 1.0), progress.duration)
        times = np.unique([*progress.knots, turn_s])
        distinct = np.minimum(np.diff(times), progress.duration - times[1:]) > _SAME_TIME_S
        times = np.append(times[1:][distinct], progress.duration)
        done, rate, push = (column[:, None, None] * step for column in progress.sample(times))
        share = np.minimum(times / turn_s, 1.0)[:, None]
        turned, turning = share**2 * (3 - 2 * share), 6 * share * (1 - share) / turn_s
        rows.append(
            (clock + times, start + done, rate, push, yaws + turned * turns, turning * turns)
        )
        clock, yaws = clock + progress.duration, yaws + turns
    if not clock <= MAX_FLIGHT_SECONDS:
        raise InputError(
            f"tether: the flight would last {clock / 3600:.4g} hours, and at most "
            f"{MAX_FLIGHT_SECONDS / 3600:g} can be flown; split the mission, or set a time_limit"
        )
    times, *columns = map(np.concatenate, zip(*rows, strict=True))
    base, vehicle = (Trajectory(times, *(part[:, agent] for part in columns)) for agent in (0, 1))
    return base, vehicle


def _first_course(steps: Array) -> float:
    level = steps[np.hypot(steps[:, 0], steps[:, 1]) > _SAME_POINT_M]
    return math.atan2(level[0, 1], level[0, 0]) if len(level) else 0.0


def _turn(yaw: float, step: Array) -> float:
    if math.hypot(step[0], step[1]) <= _SAME_POINT_M:
        return 0.0
    return math.remainder(math.atan2(step[1], step[0]) - yaw, math.tau)


class _Progress:
    """From 0 to 1 in seven phases of constant jerk, and no sooner than ``least_s``."""

    def __init__(self, lengths: Array, limits: tuple[Limits, Limits], least_s: float) -> None:
        moving = [
            (limit.speed / length, limit.acceleration / length, limit.jerk / length)
            for length, limit in zip(lengths.tolist(), limits, strict=True)
            if length > _SAME_POINT_M
        ]
        if moving:
            rate, push, jerk = map(min, zip(*moving, strict=True))
        else:
            rate = push = jerk = 1e9
        # The top rate from which there is just room to stop, with and without a steady push.
        ramp = push / jerk
        room = push * (math.sqrt(ramp**2 + 4 / push) - ramp) / 2
        rate = min(rate, room if room >= push * ramp else (jerk / 4) ** (1 / 3))
        ramp = min(ramp, math.sqrt(rate / jerk))
        steady = max(rate / (jerk * ramp) - ramp, 0.0)
        cruise = max(1 / rate - 2 * ramp - steady, 0.0)
        phases = np.array([ramp, steady, ramp, cruise, ramp, steady, ramp])
        self.duration = max(float(phases.sum()), least_s) if moving else least_s
        stretch = max(self.duration, _SAME_TIME_S) / phases.sum()
        self.knots = np.append(0.0, np.cumsum(phases * stretch))
        self._jerks = _JERK_SIGNS * jerk / stretch**3
        self._states = np.zeros((7, 3))
        for phase in range(6):
            after = _advance(self._states[phase], self._jerks[phase], phases[phase] * stretch)
            self._states[phase + 1] = after
            if phase == 2:
                self._states[3, 2] = 0.0  # over hours of cruise, rounding here would add up

    def sample(self, times: Array) -> Array:
        """Progress and its first two rates of change. The last time is the end."""
        phases = np.minimum(self.knots.searchsorted(times, side="right") - 1, 6)
        rows = _advance(self._states[phases].T, self._jerks[phases], times - self.knots[phases])
        rows[:, -1] = 1.0, 0.0, 0.0
        return rows


def _advance(state: Array, jerk: Array, seconds: Array) -> Array:
    done, rate, push = state
    return np.array(
        [
            done + seconds * (rate + seconds * (push / 2 + seconds * jerk / 6)),
            rate + seconds * (push + seconds * jerk / 2),
            push + seconds * jerk,
        ]
    )
