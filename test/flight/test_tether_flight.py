import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, plan
from orienteering_planner.flight import tether_simulation
from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.ship import sail
from orienteering_planner.flight.simulation import simulate
from orienteering_planner.flight.tether_timing import time_tether
from orienteering_planner.flight.tracker import Tracker
from orienteering_planner.model.trajectory import Trajectory

PENS = [{"position": (70, 0), "dwell": 4}, {"position": (60, 50)}]


def mission_of(targets=PENS, **tether):
    usual = {"start": (0, 0), "length": 30, "base_speed": 3, "vehicle_speed": 6, "altitude": 10}
    return Mission(kind="tether", tether={**usual, **tether}, targets=targets)


def sizes(vectors):
    return np.linalg.norm(vectors, axis=1)


@given(
    spots=st.lists(
        st.tuples(*[st.sampled_from([0, 0.004, 1, -35, 80])] * 2, st.sampled_from([0, 0.01, 9])),
        max_size=4,
    ),
    base_speed=st.sampled_from([0.5, 12]),
    base_acceleration=st.sampled_from([0.05, 8]),
    vehicle_jerk=st.sampled_from([0.5, 20]),
    shift=st.sampled_from([0, 5e6]),
)
def test_trajectories_keep_the_leash_and_every_limit_between_their_samples(spots, shift, **limits):
    targets = [{"position": (x + shift, y), "dwell": dwell} for x, y, dwell in spots]
    mission = mission_of(targets, start=(shift, 0), order="fixed", **limits)
    tether, result = mission.tether, plan(mission)
    base, vehicle = time_tether(result, tether)
    times = np.linspace(0, vehicle.duration + 1, 20_000)
    ship, drone = base.sample(times), vehicle.sample(times)
    assert sizes(ship[:, :3] - drone[:, :3]).max() <= 30 + 1e-6
    step_s = times[1]
    for rows, speed, acceleration in (
        (ship, tether.base_speed, tether.base_acceleration),
        (drone, 6, 4),
    ):
        # From the positions alone, so that the stated derivatives cannot hide a jump.
        assert sizes(np.diff(rows[:, :3], axis=0)).max() <= speed * step_s + 2e-5
        assert sizes(np.diff(rows[:, 3:6], axis=0)).max() <= acceleration * step_s * 1.001
        mean_velocities = (rows[1:, 3:6] + rows[:-1, 3:6]) / 2
        drift = np.diff(rows[:, :3], axis=0) - mean_velocities * step_s
        assert sizes(drift).max() <= acceleration * step_s**2 / 4 + 2e-5
    assert sizes(np.diff(drone[:, 6:9], axis=0)).max() <= tether.vehicle_jerk * step_s * 1.01 + 3e-3
    assert np.abs(drone[:, 10]).max() <= 1.001
    for target in mission.targets:
        there = vehicle.times[sizes(vehicle.positions - (*target.position[:2], 10)) < 1e-6]
        assert np.ptp(there) >= target.dwell - 1e-6


def test_a_ship_cannot_follow_a_course_that_is_beyond_it():
    course = Trajectory([0, 10], [(0, 0, 2), (50, 0, 2)])
    times = np.arange(0, 60, 0.1)
    wake = sail(course, Limits(speed=2, acceleration=0.5), times)
    assert wake[40, 0] == pytest.approx(0.5 * 0.5 * 4**2)
    assert sizes(np.diff(wake, axis=0)).max() == pytest.approx(0.2)
    assert wake[-1] == pytest.approx((50, 0, 2), abs=0.01)


def test_the_plan_flies_in_gusts_within_its_margin():
    mission = mission_of(margin=0.5)
    shares = []
    report = simulate(mission, plan(mission), wind=(2, 0, 0), gust=1, progress=shares.append)
    assert [flight.vehicle for flight in report.flights] == ["base", "vehicle"]
    assert all(flight.arrived for flight in report.flights)
    assert report.collected == ("0", "1")
    assert 29.4 < report.max_separation < 30
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_coasting_gives_the_flight_that_the_tracker_gives(monkeypatch):
    mission = mission_of([{"position": (120, 0), "dwell": 8}], end=(110, 0), base_speed=4)
    result = plan(mission)
    quick = simulate(mission, result, wind=(0, 3, 0), gust=1.5).flights[1]
    monkeypatch.setattr(Tracker, "can_coast", False)
    full = simulate(mission, result, wind=(0, 3, 0), gust=1.5).flights[1]
    assert len(quick.times) < 0.7 * len(full.times)
    same = np.column_stack([np.interp(quick.times, full.times, axis) for axis in full.path.T])
    assert sizes(quick.path - same).max() < 0.005
    assert quick.rms_error == pytest.approx(full.rms_error, rel=0.1)


def test_an_hour_in_the_air_is_flown_to_the_end():
    far = [{"position": (20e3, 4e3), "dwell": 600}]
    mission = mission_of(far, length=9e3, margin=0.5, base_speed=6.7, vehicle_speed=16.7)
    report = simulate(mission, plan(mission))
    assert report.flights[1].duration > 3600
    assert report.flights[1].arrived
    assert not report.missed
    assert 8999 < report.max_separation <= 9000


def test_a_gale_breaks_the_leash_and_the_report_says_so(monkeypatch):
    monkeypatch.setattr(tether_simulation, "MAX_DELAY_S", 10.0)
    mission = mission_of()
    report = simulate(mission, plan(mission), wind=(-35, 0, 0))
    assert report.max_separation > 30
    assert not report.flights[1].arrived


@pytest.mark.parametrize(
    ("tether", "message"),
    [
        ({"vehicle_speed": 30}, "vehicle_speed 30 m/s is beyond"),
        ({"vehicle_acceleration": 30}, "vehicle_acceleration 30"),
        ({"base_speed": 1e-4}, "at most 100 can be flown"),
    ],
)
def test_what_cannot_be_flown_is_refused_by_name(tether, message):
    mission = mission_of(**tether)
    with pytest.raises(InputError, match=message):
        simulate(mission, plan(mission))
