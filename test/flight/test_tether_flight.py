import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, NoPlanError, Stop, plan
from orienteering_planner.flight.control.tracker import Tracker
from orienteering_planner.flight.sim import tether_simulation
from orienteering_planner.flight.sim.ship import Ship
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.tether_timing import time_tether
from orienteering_planner.flight.trajectory.visits import closest_approach
from orienteering_planner.model.trajectory import Setpoint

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
def test_trajectories_keep_the_tether_and_every_limit_between_their_samples(spots, shift, **limits):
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
        offsets = vehicle.positions - (*target.position[:2], 10)
        assert closest_approach(offsets) < 1e-6
        if target.dwell:
            assert np.ptp(vehicle.times[sizes(offsets) < 1e-6]) >= target.dwell - 1e-6


def test_the_ship_sails_on_through_visits_at_which_it_need_not_turn():
    targets = [{"position": (x, 25), "dwell": x % 4} for x in (60, 122, 180)]
    mission = mission_of(targets, end=(240, 0), order="fixed")
    result = plan(mission)
    base, _ = time_tether(result, mission.tether)
    assert sizes(base.sample(np.arange(7, base.duration - 7, 0.1))[:, 3:6]).min() > 2
    assert base.duration < result.duration + 3 / 0.5 + 4  # one start and stop, and a little


def test_a_ship_keeps_its_limits_whatever_it_is_told_and_stops_when_it_is_told_nothing():
    ship, wake = Ship((0, 0, 2), Limits(speed=2, acceleration=0.5)), []
    for now in np.arange(0, 60, 0.1):
        if now < 20:
            ship.command(Setpoint(np.array([500, 0, 9]), np.zeros(3), np.zeros(3), 0, 0), now)
        wake.append(ship.advance(now).position)
    assert wake[30] == pytest.approx((0.5 * 0.55 * 3**2, 0, 2))
    assert sizes(np.diff(wake, axis=0)).max() == pytest.approx(0.22)
    assert wake[-1] == pytest.approx(wake[270])


def test_a_flyable_plan_keeps_its_time_limit_as_flown():
    targets = [{"position": (12 * n, 35 * (-1) ** n), "radius": 1} for n in range(1, 5)]
    mission = mission_of(targets, margin=0.5, time_limit=34).replace(sensing_margin=0.4)
    plain, flyable = (plan(mission, stop=Stop(iterations=20), flyable=f) for f in (False, True))
    with pytest.raises(NoPlanError, match="flyable"):
        simulate(mission, plain)
    report = simulate(mission, flyable)
    assert report.flights[1].arrived and report.flights[1].duration <= 34 and not report.holds
    assert 0 < report.collected_reward == flyable.reward < plain.reward <= flyable.bound
    assert not flyable.optimal


def test_a_time_limit_that_no_flight_keeps_is_refused():
    mission = mission_of([], end=(30, 0), time_limit=11)
    assert plan(mission).duration == pytest.approx(10)
    with pytest.raises(NoPlanError, match=r"takes 16\.\d s once speeding up"):
        plan(mission, flyable=True)


def test_the_plan_flies_in_gusts_within_its_margin():
    mission = mission_of(margin=0.5)
    shares = []
    report = simulate(mission, plan(mission), wind=(2, 0, 0), gust=1, progress=shares.append)
    assert [flight.vehicle for flight in report.flights] == ["base", "vehicle"]
    assert all(flight.arrived for flight in report.flights)
    assert report.collected == ("0", "1")
    assert 29 < report.max_separation < 30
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


def test_a_long_flight_is_flown_to_the_end():
    far = [{"position": (4e3, 1e3), "dwell": 100}]
    mission = mission_of(far, length=2e3, margin=0.5, base_speed=6.7, vehicle_speed=16.7)
    report = simulate(mission, plan(mission))
    assert report.flights[1].duration > 600
    assert report.flights[1].arrived
    assert not report.missed
    assert 1999 < report.max_separation <= 2000


def test_a_gale_stops_the_flight_and_the_report_says_so(monkeypatch):
    monkeypatch.setattr(tether_simulation, "MAX_DELAY_S", 10.0)
    mission = mission_of()
    report = simulate(mission, plan(mission), wind=(-35, 0, 0))
    assert report.holds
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
