"""Sensors, battery, ground and faults, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orienteering_planner import InputError, Mission, Target, Vehicle
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.sim.airframe import SIH
from orienteering_planner.flight.sim.battery import Gauge, Pack
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.ground import Ground
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.live import LiveVehicle
from orienteering_planner.flight.sim.plant import Plant
from orienteering_planner.flight.sim.sensors import (
    GPS,
    IDEAL,
    RTK,
    Drift,
    OdometrySensor,
    sensor_profile,
)
from orienteering_planner.model.trajectory import Setpoint

PAD = Ground(((0, 0, 0),), 0.0)


def setpoint(position, velocity=(0, 0, 0)):
    return Setpoint(np.array(position, float), np.array(velocity, float), np.zeros(3), 0.0, 0.0)


def eastwards(time):
    return setpoint((4 * time, 0, 0), (4, 0, 0))


def fly(plant, seconds, wanted=lambda _: setpoint((0, 0, 0)), start=0.0):
    """At 20 Hz. Gives the true positions and the latest sample at each tick."""
    truths, samples = [], []
    for tick in range(round(20 * start), round(20 * seconds) + 1):
        plant.advance(tick / 20)
        plant.hexarotor.command(wanted(tick / 20))
        truths.append(plant.truth.position)
        samples.append(plant.odometry)
    return np.array(truths), samples


def stream(profile, seconds, tick_hz=20, seed=0):
    """The samples of a vehicle that flies east at 4 m/s."""
    sensor, velocity = OdometrySensor(profile, seed), np.array([4.0, 0, 0])
    times = np.arange(seconds * tick_hz) / tick_hz
    samples = (sensor.sample(Odometry(time, time * velocity, velocity)) for time in times.tolist())
    return sensor, [sensor.with_noise(sample) for sample in samples if sample is not None]


def errors_of(samples):
    return np.array([sample.position - (4 * sample.time, 0, 0) for sample in samples[10:]])


def test_gps_noise_has_its_deviation_and_the_delay_is_hidden():
    _, samples = stream(replace(GPS, outlier_m=0), 200)
    errors = errors_of(samples)
    assert errors.std(axis=0) == pytest.approx([0.3] * 3, rel=0.06)
    assert errors.mean(axis=0) == pytest.approx([-4 * 0.1, 0, 0], abs=0.03)
    assert np.std([s.velocity for s in samples], axis=0) == pytest.approx([0.1] * 3, rel=0.06)


def test_a_stamp_that_shows_the_delay_matches_its_position():
    _, samples = stream(replace(GPS, outlier_m=0, position_noise_m=0, stamp_shows_delay=True), 5)
    assert abs(errors_of(samples)).max() < 1e-9


@pytest.mark.parametrize("tick_hz", [20, 100])
def test_each_flight_draws_its_rate_and_a_slow_tick_takes_the_newest_sample(tick_hz):
    rates = []
    for seed in range(8):
        sensor, samples = stream(GPS, 5, tick_hz, seed)
        assert len(samples) == pytest.approx(5 * min(sensor.rate_hz, tick_hz), abs=1.5)
        rates.append(sensor.rate_hz)
    assert 10 <= min(rates) < 20 < max(rates) <= 30


def test_outliers_have_their_size_and_their_mean_interval():
    profile = replace(GPS, position_noise_m=0, delay_s=0, outlier_interval_s=1.0)
    sizes = np.linalg.norm(errors_of(stream(profile, 300)[1]), axis=1)
    assert set(sizes.round(6)) == {0, 2}
    assert (sizes > 1).sum() == pytest.approx(300, abs=3 * math.sqrt(300))


def test_drift_starts_at_zero_and_grows_as_a_gauss_markov_process():
    drifts = [Drift(replace(GPS, drift_time_constant_s=2.0), seed) for seed in range(600)]
    first, early, late = (np.array([drift.at(time) for drift in drifts]) for time in (0, 1, 3))
    assert not first.any()
    for values, time in (early, 1), (late, 3):
        grown = math.sqrt(1 - math.exp(-2 * time / 2.0))
        assert values.std(axis=0) == pytest.approx([grown, grown, grown / 2], rel=0.1)
    assert np.polyfit(early[:, 0], late[:, 0], 1)[0] == pytest.approx(math.exp(-1), abs=0.12)


def test_drift_moves_the_true_vehicle_and_hardly_shows_in_its_odometry():
    profile = replace(IDEAL, level_drift_m=1.0, height_drift_m=0.5)
    truths, samples = fly(Plant(Hexarotor((0, 0, 0), lagging=True), profile), 60)
    assert np.linalg.norm([s.position for s in samples], axis=1).mean() < 0.25
    assert np.linalg.norm(truths, axis=1).mean() > 0.5


def test_one_seed_gives_one_stream():
    one, same, other = (stream(RTK, 1, seed=seed)[1][-1].position for seed in (1, 1, 2))
    assert (one == same).all() and (one != other).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: sensor_profile("lidar"),
        lambda: replace(GPS, delay_s=-1),
        lambda: replace(GPS, rate_hz=(0, 5)),
    ],
)
def test_a_bad_profile_is_refused(make):
    with pytest.raises(InputError, match="sensors: "):
        make()


def test_the_lagging_controller_trails_under_drag_as_its_linear_model_does():
    """With drag k v, e''(1 + D) + e'(k + P) + e (P p + I) + I p (integral of e) = k v."""
    truths, _ = fly(Plant(Hexarotor((0, 0, 0), airframe=SIH, lagging=True)), 40, eastwards)
    lags = 4 * np.arange(len(truths)) / 20 - truths[:, 0]
    # Once the integral carries the drag, I p times the area under the lag equals k v.
    assert np.sum(lags) / 20 == pytest.approx(1.0 * 4 / (0.4 * 0.95), rel=0.02)
    slowest = max(np.roots([1.2, 1 + 1.8, 1.8 * 0.95 + 0.4, 0.4 * 0.95]).real)
    assert math.log(lags[400] / lags[300]) / 5 == pytest.approx(slowest, rel=0.05)


def test_a_vehicle_on_the_ground_neither_slides_sinks_nor_winds_up():
    pushed, rested = (
        Plant(Hexarotor((0, 0, 0), wind=(8, 0, 0), lagging=True, ground=PAD), pack=Pack(100))
        for _ in range(2)
    )
    truths, _ = fly(pushed, 10, lambda _: setpoint((0.3, 0, -1)))
    assert not truths.any() and pushed.hexarotor.landed and pushed.charge == 1
    fly(rested, 10)
    climbs = [fly(p, 14, lambda _: setpoint((0, 0, 2)), start=10.05)[0] for p in (pushed, rested)]
    assert climbs[0][1:] == pytest.approx(climbs[1][1:]) and climbs[0][-1, 2] > 1.8
    assert pushed.charge == pytest.approx(1 - 4 / 100, abs=0.001)


def test_each_pad_has_its_own_height():
    vehicle = Vehicle(start=(0, 0, 0), end=(30, 0, 6), takeoff=9, landing=3, budget=99)
    for x, height in (30, 6), (15, 0):
        hexarotor = Hexarotor((x, 0, 9), ground=Ground.of(vehicle))
        hexarotor.land()
        assert hexarotor.advance(20).position[2] == height and hexarotor.landed


def test_there_is_no_floor_where_a_mission_flies_that_low():
    flat, lifted = (Vehicle(start=(0, 0), budget=99, takeoff=h, landing=h) for h in (0, 3))
    assert Ground.of(flat).height_under((0, 0, 0)) == -math.inf
    ground = Ground.of(lifted, Mission(vehicles=[lifted], targets=[Target(position=(9, 0, -2))]))
    assert [ground.height_under((x, 0, 1)) for x in (0, 9)] == [0, -math.inf]


@pytest.mark.parametrize(
    ("fields", "left"),
    [
        ({"endurance": 40, "budget": 10, "reserve": 0.2}, 0.5),
        ({"budget": 320, "reserve": 0.2}, 0.75),
        ({"endurance": 20}, 0.05),
    ],
)
def test_a_battery_lasts_the_endurance_or_else_the_budget(fields, left):
    plant = Plant(Hexarotor((0, 0, 0)), pack=Pack.of(Vehicle(start=(0, 0), **fields)))
    fly(plant, 20, eastwards)
    assert plant.charge == plant.gauge_reading == pytest.approx(left, abs=0.002)


def test_the_gps_gauge_steps_jitters_and_sags_once_a_second():
    gauge = Gauge(GPS, 0)
    readings = [gauge.read(tick / 20, 0.8, under_load=tick >= 4000) for tick in range(8000)]
    idle, loaded = np.reshape([r for r in readings if r is not None], (2, 200))
    assert set((100 * idle).round(6)) == {78, 79, 80, 81, 82}
    assert loaded.mean() == pytest.approx(0.75, abs=0.003)


def faulty(seconds, wanted=eastwards, sensors=IDEAL, **faults):
    plant = Plant(Hexarotor((0, 0, 0)), sensors, Faults(**faults), Pack(100))
    return plant, *fly(plant, seconds, wanted)


def test_a_displacement_moves_the_vehicle_and_a_wrong_sample_does_not():
    _, truths, samples = faulty(6, displacements=((5, (0, 3, 0)),), wrong_samples=((2, (0, 9, 0)),))
    assert truths[99:101, 1] == pytest.approx([0, 3], abs=0.01)
    assert [s.position[1] for s in samples[39:42]] == pytest.approx([0, 9, 0], abs=0.01)


def test_a_stuck_vehicle_stays_until_it_is_freed():
    _, truths, _ = faulty(5, stuck=((2, 3),))
    assert np.ptp(truths[40:61], axis=0).max() == 0 and truths[-1, 0] > truths[60, 0] + 4


@pytest.mark.parametrize("noisy", [False, True])
def test_frozen_odometry_keeps_its_stamps_going(noisy):
    sensors = replace(IDEAL, position_noise_m=0.1)
    _, truths, samples = faulty(9, sensors=sensors, frozen=((4, 99),), frozen_with_noise=noisy)
    assert samples[-1].time == pytest.approx(9) and truths[-1, 0] > 35
    assert samples[-1].position[0] == pytest.approx(16, abs=0.6)
    assert np.std([s.position[1] for s in samples[80:]]) == pytest.approx(0.1 * noisy, abs=0.03)


def test_a_jump_hides_from_odometry_once_flown_out_but_an_offset_shows():
    faults = {"estimator_jumps": ((1, (2, 0, 0)),), "steady_offset": (0, 0.35, 0)}
    _, truths, samples = faulty(15, lambda _: setpoint((0, 0, 0)), **faults)
    assert samples[20].position[0] == pytest.approx(2, abs=0.01)
    assert truths[-1] == pytest.approx((-2, 0.35, 0), abs=0.01)
    assert samples[-1].position == pytest.approx((0, 0.35, 0), abs=0.01)


def test_a_failing_battery_drains_faster_from_its_time():
    assert faulty(10, fast_drain=(4, 3))[0].charge == pytest.approx(1 - (4 + 3 * 6) / 100)


def test_a_live_vehicle_survives_jumps_of_its_clock_and_drains_only_once_it_sets_off():
    vehicle = LiveVehicle(Hexarotor((0, 0, 5)), RTK, Pack(100), 0.0)
    for now in (1.8e9, 50.0, 55.0):
        vehicle.advance(now)
    sample, charge = vehicle.advance(60.0)
    assert sample.time == pytest.approx(60, abs=0.021) and charge == 1
    vehicle.command(setpoint((0, 0, 5), (1, 0, 0)), 60.0, 60.0)
    assert vehicle.advance(65.0)[1] == pytest.approx(0.95)
