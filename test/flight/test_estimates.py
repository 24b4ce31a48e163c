"""The estimates of position, battery and drag, against signals whose truth is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import Vehicle
from orienteering_planner.flight.control.drag import DragCompensator
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.battery import Battery, Bound, Remaining
from orienteering_planner.flight.safety.parameters import DEFAULTS
from orienteering_planner.flight.safety.state_estimator import StateEstimator

VEHICLE = Vehicle(start=(0, 0), endurance=1000, reserve=0.2, takeoff=5)


def circling(time):
    angle = time / 2
    position = 10 * np.array([math.cos(angle), math.sin(angle), 1.0])
    return Odometry(time, position, 5 * np.array([-math.sin(angle), math.cos(angle), 0.0]))


def estimates(change, rate=10, seconds=30, parameters=DEFAULTS):
    """The truth and the estimate at each time, when ``change`` makes a sample of the truth."""
    estimator = StateEstimator(parameters)
    truths = map(circling, np.arange(0, seconds, 1 / rate))
    return [(truth, estimator.add(change(truth))) for truth in truths]


def errors(pairs):
    return np.array(
        [math.dist(true.position, found.position_at(true.time)) for true, found in pairs]
    )


def test_exact_odometry_passes_through_even_without_a_twist():
    assert errors(estimates(lambda truth: truth)).max() < 1e-3
    assert errors(estimates(lambda truth: replace(truth, velocity=np.zeros(3)))).max() < 1e-3


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([10, 30]))
def test_noise_is_halved_and_outliers_are_no_jumps(seed, rate):
    random = np.random.default_rng(seed)

    def noisy(truth):
        outlier = (0, 0, 2.0 * (round(truth.time * rate) % 47 == 46))
        position = truth.position + random.normal(0, 0.3, 3) + outlier
        return replace(truth, position=position, velocity=truth.velocity + random.normal(0, 0.1, 3))

    pairs = estimates(noisy, rate)[3 * rate :]
    assert np.sqrt(np.mean(errors(pairs) ** 2)) < 0.3 * math.sqrt(3) / 2
    assert pairs[-1][1].jumped == 0 and 0.15 < pairs[-1][1].uncertainty < 0.4


@pytest.mark.parametrize("field", ["position", "velocity"])
def test_one_wrong_sample_is_ignored(field):
    def once(truth):
        wrong = np.add(getattr(truth, field), (0, 0, 0.6 if field == "position" else 9))
        return replace(truth, **{field: wrong}) if abs(truth.time - 10) < 0.01 else truth

    pairs = estimates(once)
    assert errors(pairs).max() < 0.02 and max(abs(found.velocity[2]) for _, found in pairs) == 0


def test_a_real_jump_is_taken_up_within_three_samples():
    pairs = estimates(
        lambda t: replace(t, position=np.add(t.position, (3 * (t.time > 9.95), 0, 0)))
    )
    assert errors(pairs)[102:] == pytest.approx(3, abs=0.01)
    assert pairs[-1][1].jumped == pytest.approx(3, abs=0.01)


def test_a_frozen_estimate_is_not_fresh_but_a_vehicle_at_rest_is():
    frozen = estimates(lambda truth: replace(circling(min(truth.time, 10)), time=truth.time))
    resting = estimates(lambda truth: Odometry(truth.time, np.ones(3), np.zeros(3)))
    assert frozen[-1][1].time == pytest.approx(10) and resting[-1][1].time > 29


def test_a_known_delay_is_made_up_for():
    def late(truth):
        return replace(circling(truth.time - 0.1), time=truth.time)

    assert errors(estimates(late)).min() > 0.49
    assert errors(estimates(late, parameters=replace(DEFAULTS, odometry_delay=0.1))).max() < 0.02


def seconds_left(charge, read, until, vehicle=VEHICLE):
    """Each second of a flight: the time, and the low and the high estimate."""
    battery, rows = Battery(DEFAULTS), []
    for now in range(-20, until):
        if now == 0:
            battery.set_off(-0.1, vehicle)
        for pack, reading in read(charge(max(now, 0)), now):
            battery.add(now, reading, pack)
        left = Remaining(now, battery.packs, DEFAULTS.least_reserve, vehicle)
        rows.append((now, left.battery_seconds(Bound.LOW), left.battery_seconds(Bound.HIGH)))
    return np.array(rows[20:]).T


def gauge(seed=0, step=0.01, jitter=0.02, sag=0.05, sag_s=0.0):
    random = np.random.default_rng(seed)

    def read(charge, now):
        load = np.clip((now + 1) / (sag_s + 1), 0, 1)
        value = charge - sag * load + random.uniform(-jitter, jitter)
        return [("", min(max(round(value / step) * step, 0.0), 1.0))]

    return read


@settings(max_examples=12)
@given(
    st.builds(
        gauge,
        st.integers(0, 1000),
        st.sampled_from([0.001, 0.01]),
        st.sampled_from([0, 0.02]),
        st.sampled_from([0, 0.05]),
        st.sampled_from([0, 5]),
    ),
    st.sampled_from([1.0, 0.7]),
)
def test_a_healthy_battery_is_never_short_by_steps_jitter_or_sag(read, first):
    times, low, high = seconds_left(lambda now: first - now / 1000, read, 400)
    true = 1000 * (first - 0.2) - times
    # A shortage has to last five seconds.
    assert np.convolve(high < true - 0.3, np.ones(5), "valid").max() < 5
    assert np.abs(low - true)[60:].max() < 25


def test_one_wrong_reading_changes_nothing():
    def read(charge, now):
        return [("", {50: 0.0, 70: 1.0, 90: math.nan}.get(now, charge))]

    times, _, high = seconds_left(lambda now: 0.9 - now / 1000, read, 100)
    assert np.abs(high - (700 - times))[30:].max() < 10


def test_the_weaker_of_two_packs_counts():
    times, low, high = seconds_left(
        lambda now: 0.8 - now / 1000, lambda charge, _: [("a", charge + 0.1), ("b", charge)], 100
    )
    assert (high >= 600 - times - 0.3).all() and np.abs(low - (600 - times))[30:].max() < 10


@pytest.mark.parametrize(("factor", "within_s"), [(2, 75), (10, 15), (40, 6)])
def test_a_battery_that_fails_is_noticed_the_sooner_the_faster_it_does(factor, within_s):
    def charge(now):
        return 1 - (now + (factor - 1) * max(now - 100, 0)) / 1000

    _, low, _ = seconds_left(charge, gauge(), 101 + within_s)
    assert low[-1] < 1.6 * 1000 * (charge(100 + within_s) - 0.2) / factor


def test_a_fall_at_take_off_is_put_down_to_sag_only_so_far():
    _, _, high = seconds_left(lambda now: 1 - now / 1000, gauge(sag=0.3, jitter=0), 100)
    assert high[-1] < 1000 * (0.7 - 0.3 + DEFAULTS.max_battery_sag + 0.03)


def test_a_battery_at_its_reserve_has_no_time_left_even_if_its_drain_is_unknown():
    for level, left in (0.06, math.inf), (0.04, -math.inf):
        assert seconds_left(lambda _, c=level: c, gauge(jitter=0, sag=0), 5, None)[1, -1] == left


@pytest.mark.parametrize("drag", [0.0, 0.3, 1.0])
def test_drag_is_learnt_from_the_tilt_whatever_the_wind(drag):
    compensator = DragCompensator(1.5)
    for time in np.arange(0, 20, 0.02):
        state = circling(time)
        force = -state.position[:2] / 4 + drag * (state.velocity[:2] - (3, 1))
        up = np.append(force, 9.80665) / math.hypot(*force, 9.80665)
        tilt = np.array([-up[1], up[0], 0.0, 1 + up[2]])
        compensator.learn(replace(state, orientation=tilt / np.linalg.norm(tilt)))
    assert compensator.drag == pytest.approx(drag, abs=0.05)
