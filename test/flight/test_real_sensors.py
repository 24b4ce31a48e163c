"""Ordinary sensors stop no flight, and real faults still do. All is judged by the true state."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from supervised import RATE_HZ, Flight, dead, draining, quick, straight, world_of

from orienteering_planner import Mission, Target, Vehicle
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.sim.airframe import SIH
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.sensors import GPS, IDEAL, RTK
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.visits import VisitCounter
from orienteering_planner.model.world import World

STEADY_GPS = replace(GPS, level_drift_m=0.0, height_drift_m=0.0)
TEN_HZ = replace(IDEAL, rate_hz=(10.0, 10.0))


def leg(length=150):
    vehicle = Vehicle(start=(0, 0, 20), end=(length, 0, 20), endurance=900, reserve=0.2, speed=8)
    return Mission(vehicles=[vehicle])


def survey(count=10, dwell=0.0, endurance=200.0, **fields):
    """Discs on a ring of 40 m, from the ground to the ground."""
    angles = np.linspace(0.6, math.tau - 0.6, count)
    places = [(40 - 40 * math.cos(angle), 40 * math.sin(angle), 4) for angle in angles]
    vehicle = Vehicle(
        start=(0, 0, 0), endurance=endurance, reserve=0.2, speed=6, takeoff=4, landing=4, radius=0.4
    )
    targets = [Target(position=place, radius=3, dwell=dwell) for place in places]
    return Mission(vehicles=[vehicle], targets=targets, sensing_margin=3, **fields)


def truly_collected(flight):
    counter = VisitCounter(flight.mission.targets)
    counter.add(*flight.aircraft.recording)
    return len(counter.collected)


def is_uneventful(flight):
    has_stopped = flight.when(Phase.HOLDING) or flight.first.mode.replans
    return flight.first.phase is Phase.FINISHED and not has_stopped


def has_landed_at_home(flight, charge):
    return (
        flight.aircraft.landed
        and flight.is_home(within=4)
        and flight.aircraft.plant.charge > charge
    )


@pytest.mark.parametrize(
    "gauge",
    [{}, {"gauge_step": 0.01}, {"gauge_step": 0.01, "gauge_jitter": 0.02}, {"gauge_sag": 0.05}],
)
def test_an_ordinary_gauge_costs_no_target_of_a_plan_that_uses_the_whole_battery(gauge):
    seconds = Flight(survey()).first.mode.motion.scaler.seconds_to_go
    mission = survey(endurance=(seconds + 0.7) / 0.8)
    flight = Flight(mission, sensors=replace(IDEAL, gauge_period_s=1.0, **gauge)).finish()
    assert is_uneventful(flight) and truly_collected(flight) == 10
    assert 0.2 <= flight.aircraft.plant.charge < 0.22


@pytest.mark.parametrize("sensors", [RTK, GPS])
def test_a_pack_that_holds_no_more_than_the_stated_endurance_brings_the_vehicle_home(sensors):
    """The simulator's own pack is larger, by the rule that the supervisor assumes."""
    vehicle = Vehicle(start=(0, 0, 0), endurance=200, speed=6, takeoff=4, landing=4)
    mission = Mission(vehicles=[vehicle], targets=[Target(position=(200, 0, 4), radius=3)])
    seconds = Flight(mission).first.mode.motion.scaler.seconds_to_go + 0.7
    mission = mission.replace(vehicles=[vehicle.replace(endurance=seconds)])
    flight = Flight(mission, Faults(charge=draining(seconds)), sensors=sensors).finish()
    assert has_landed_at_home(flight, 0.03) and not flight.when(Code.LANDING_UNASKED)


def test_two_healthy_packs_on_one_topic_cost_no_target():
    flight = Flight(survey())
    while not flight.first.is_over:
        for pack, first in ("a", 0.9), ("b", 0.8):
            flight.first.battery.add(flight.loop.now, first - flight.loop.now / 200, pack)
        flight.step()
    assert is_uneventful(flight) and truly_collected(flight) == 10


@pytest.mark.parametrize(("dwell", "seed"), [(0, 0), (0, 1), (3, 2), (3, 3)])
def test_discs_and_dwells_are_collected_on_gps_in_wind(dwell, seed):
    flight = Flight(survey(6, dwell), sensors=GPS, seed=seed, wind=(3, 0, 0), gust=1.0).finish()
    assert is_uneventful(flight) and has_landed_at_home(flight, 0.2)
    assert len(flight.first.collected) == truly_collected(flight) == 6
    phases = [phase for _, phase, *_ in flight.history]
    assert list(dict.fromkeys(phases)) == [
        Phase.ON_GROUND, Phase.TAKING_OFF, Phase.FLYING, Phase.LANDING, Phase.FINISHED
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("sensors", "faults"),
    [
        (TEN_HZ, Faults(wrong_samples=((8, (0, 0, 0.6)),))),
        (replace(TEN_HZ, delay_s=0.1), Faults()),
        (replace(TEN_HZ, position_noise_m=0.15), Faults()),
        (TEN_HZ, Faults(steady_offset=(0, 0.35, 0))),
        (STEADY_GPS, Faults(steady_offset=(0, 0, 0.7))),
    ],
)
def test_a_wrong_sample_a_delay_or_an_offset_does_not_stop_a_fast_leg(sensors, faults):
    flight = Flight(leg(), faults, sensors=sensors)
    seconds = flight.first.mode.motion.scaler.seconds_to_go
    assert is_uneventful(flight.finish()) and flight.loop.now < seconds + 5


def test_a_vehicle_that_makes_half_the_progress_that_it_reports_is_only_late():
    """As when an autopilot's simulated clock runs slow."""
    flight = Flight(survey(3), sensors=RTK)
    while not flight.first.is_over and flight.loop.now < 120:
        before = flight.aircraft.plant.truth.position
        flight.step()
        flight.shove((before - flight.aircraft.plant.truth.position) / 2)
        flight.aircraft.plant.truth = flight.aircraft.hexarotor.odometry
    assert is_uneventful(flight) and truly_collected(flight) == 3


def test_feeding_heavy_drag_forward_halves_the_distance_off_the_path():
    def furthest(flight):
        route = shapely.LineString(flight.first.mode.route.known.points[:, :2])
        return shapely.distance(shapely.points(flight.finish().path()[:, :2]), route).max()

    flight, without = (Flight(survey(4, 3), sensors=RTK, airframe=SIH) for _ in range(2))
    without.aircraft._drag = None
    assert furthest(flight) < furthest(without) / 2
    assert is_uneventful(flight) and truly_collected(flight) == 4


@pytest.mark.parametrize("error", [-1.3, 1.3])
def test_an_error_in_height_defeats_neither_take_off_nor_landing(error):
    jumps = ((0.05, (0.9, 0, error)),)
    flight = Flight(survey(2), Faults(estimator_jumps=jumps), sensors=RTK, start_time=2).finish()
    assert is_uneventful(flight) and has_landed_at_home(flight, 0.2)


def test_a_dwell_that_began_late_is_completed():
    mission = straight().replace(targets=[Target(position=(20, 0), radius=0.6, dwell=2)])
    flight = Flight(mission.replace(sensing_margin=0.6)).until(6.5)
    flight.shove((0, 0.9, 0))
    assert is_uneventful(flight.finish()) and truly_collected(flight) == 1
    assert flight.when(Code.DWELLING)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("faults", "codes", "within_s"),
    [
        (Faults(displacements=((8, (0, 3, 0)),)), {Code.POSITION_JUMP, Code.OFF_TRACK}, 0.7),
        (Faults(displacements=((8, (-3, 0, 0)),)), {Code.POSITION_JUMP}, 0.7),
        (Faults(estimator_jumps=((8, (0, 0, 3)),)), {Code.POSITION_JUMP, Code.OFF_TRACK}, 0.7),
        (Faults(frozen=((8, 99),)), {Code.ODOMETRY_LOST}, 5.8),
        (Faults(frozen=((8, 99),), frozen_with_noise=True), {Code.POSITION_JUMP}, 1.0),
        (Faults(stuck=((8, 99),)), {Code.NO_PROGRESS, Code.OFF_TRACK}, 9.0),
    ],
)
def test_a_real_fault_stops_the_vehicle_in_time_under_the_same_noise(faults, codes, within_s, seed):
    flight = Flight(leg(), faults, sensors=STEADY_GPS, seed=seed).until(20)
    assert flight.first.cause.code in codes and 8 < flight.when(Phase.HOLDING) <= 8 + within_s
    # From 8 m/s it needs up to 16 m to stop along its path.
    after = flight.path()[8 * RATE_HZ + 1 :]
    assert np.linalg.norm(after - after[0], axis=1).max() < 22
    assert np.linalg.norm(after[-1] - after[-2 * RATE_HZ]) < 1


def test_a_battery_that_fails_fast_brings_the_vehicle_home():
    flight = Flight(survey(endurance=600), Faults(fast_drain=(10, 14)), sensors=GPS).finish()
    assert has_landed_at_home(flight, 0.05) and flight.when(Code.TARGETS_DROPPED) < 25
    assert flight.when(Phase.RETURNING) and flight.first.mode.replans


@pytest.mark.parametrize("planner", [quick, dead])
def test_dropped_targets_come_back_when_the_gauge_recovers(planner):
    def charge(now):
        return 1 - now / 200 - 0.66 * (8 < now < 18)

    flight = Flight(survey(), Faults(charge=charge), planner=planner).finish(200)
    assert 8 < flight.when(Code.TARGETS_DROPPED) < 18
    assert flight.is_home() and truly_collected(flight) == 10
    assert Code.TARGETS_DROPPED not in flight.history[-1][3]


def test_a_short_dip_of_the_gauge_drops_nothing():
    flight = Flight(
        survey(endurance=400), Faults(charge=lambda now: 0.5 - now / 400 - 0.25 * (30 < now < 32.7))
    )
    assert is_uneventful(flight.finish())


def test_a_dwell_costs_a_vehicle_with_only_a_budget_no_target():
    vehicle = Vehicle(start=(0, 0), budget=100, reserve=0.2, speed=5)
    targets = [Target(position=(x, 0), radius=2, dwell=25 * (x > 30)) for x in (15, 35)]
    flight = Flight(Mission(vehicles=[vehicle], targets=targets, sensing_margin=1), sensors=RTK)
    assert is_uneventful(flight.finish()) and truly_collected(flight) == 2


def test_a_fast_vehicle_that_is_early_at_a_sharp_corner_does_not_hold():
    vehicle = Vehicle(start=(0, 0, 10), endurance=90, speed=12)
    targets = [Target(position=(*place, 10)) for place in ((150, 0), (140, 90))]
    assert is_uneventful(Flight(Mission(vehicles=[vehicle], targets=targets), sensors=RTK).finish())


def test_a_parked_teammate_whose_estimate_drifts_does_not_close_the_next_pad():
    fields = {"endurance": 90, "takeoff": 3, "landing": 3, "radius": 0.4}
    vehicles = [Vehicle(start=(x, 0, 0), **fields) for x in (0, 6)]
    mission = Mission(vehicles=vehicles, targets=[Target(position=(20, 0, 3))], separation=8)
    drifts = (Faults(estimator_jumps=((10, (east, 0, 0)),)) for east in (1.2, -1.2))
    flight = Flight(mission, *drifts, sensors=RTK)
    seconds = max(supervisor.mode.motion.scaler.seconds_to_go for _, supervisor in flight.team)
    flight.finish()
    assert flight.is_home(0, 2) and flight.is_home(1, 2) and flight.loop.now < seconds + 4


def test_a_gauge_that_falls_silent_is_reported():
    flight = Flight(survey())
    flight.first.battery.add(0, 1.0)
    assert flight.until(20).when(Code.GAUGE_SILENT) > 10 and not flight.first.mode.replans


@pytest.mark.parametrize("paused", [False, True])
def test_a_vehicle_that_is_walled_in_lands_before_its_battery_is_empty(paused):
    flight = Flight(survey(4, endurance=70), sensors=RTK).until(12)
    x, y, _ = flight.path()[-1]
    cell = World(fence=shapely.box(x - 14, y - 14, x + 14, y + 14).exterior.coords[:])
    flight.first.mode.change(
        12, flight.mission.replace(world=cell), CollisionChecker(cell, flight.mission.vehicles[0])
    )
    if paused:
        flight.first.pause()
    flight.until(72)
    assert 40 < flight.when(Code.LOW_BATTERY) <= flight.when(Code.LANDING_UNASKED)
    assert flight.aircraft.landed and flight.aircraft.plant.charge > 0.08
    assert np.abs(flight.path()[-1, :2] - (x, y)).max() < 14


def test_a_vehicle_that_cannot_get_home_on_a_failing_battery_lands_where_it_is():
    flight = Flight(survey(endurance=600), Faults(fast_drain=(24, 30)), sensors=RTK).finish()
    assert flight.when(Code.LOW_BATTERY) <= flight.when(Code.LANDING_UNASKED)
    assert flight.aircraft.landed and flight.aircraft.plant.charge > 0


@pytest.mark.parametrize("gap", [(0, 0), (3, 4), (12, 13)])
def test_a_wrong_first_sample_stops_nothing_at_the_start_or_after_a_gap(gap):
    faults = Faults(dropouts=(gap,), wrong_samples=((gap[1] - 0.01, (0, 0, 2.2)),))
    sensors = replace(TEN_HZ, position_noise_m=0.3)
    assert is_uneventful(Flight(survey(2), faults, sensors=sensors, start_time=6).finish())


@pytest.mark.parametrize("offset", [(2.4, 0, 0), (0, 6, 0)])
def test_a_vehicle_that_was_moved_during_a_gap_does_not_set_off(offset):
    faults = Faults(dropouts=((0, 3),), displacements=((2.95, offset),))
    flight = Flight(survey(2), faults, sensors=RTK, start_time=2).until(8)
    assert flight.first.cause.code is Code.FAR_FROM_START and flight.path()[:, 2].max() < 0.1


def test_a_vehicle_that_touches_down_early_tells_its_team_that_it_is_parked():
    jumps = ((8, (0, 0, 1.3)),)
    flight = Flight(survey(2), Faults(estimator_jumps=jumps), sensors=RTK).finish()
    mode, now = flight.first.mode, flight.until(flight.loop.now + 1).loop.now
    intent = mode.intent(now, flight.first.estimate(now), False)
    assert flight.first.estimate(now).position[2] > 1
    assert intent.reservation.during(intent.progress).is_standing


def broken(_):
    raise RuntimeError("a bug")


@pytest.mark.parametrize("planner", [quick, broken])
@pytest.mark.parametrize("news", ["map", "targets"])
def test_neither_a_stream_of_updates_nor_a_broken_planner_delays_the_way_home(
    news, planner, caplog
):
    def fly(period_s):
        mission = survey(endurance=100, world=world_of(shapely.box(30, -5, 40, 5)))
        flight = Flight(mission, Faults(charge=draining(100, 5, 2)), planner=planner)
        while not flight.first.is_over and (now := flight.loop.now) < 60:
            flight.until(now + min(period_s, 60))
            far = shapely.box(200 + now, 200, 201 + now, 201)
            if news == "map":
                changed = mission.replace(world=world_of(shapely.box(30, -5, 40, 5), far))
                checker = CollisionChecker(changed.world, mission.vehicles[0])
            else:
                target = Target(id="far", position=(2000 + now, 0, 4))
                changed, checker = mission.replace(targets=[*mission.targets, target]), None
            flight.first.mode.change(flight.loop.now, changed, checker)
        return flight

    still, busy = fly(math.inf), fly(0.5)
    assert busy.is_home() and draining(100, 5, 2)(busy.when(Phase.FINISHED)) > 0.12
    assert busy.when(Code.TARGETS_DROPPED) <= still.when(Code.TARGETS_DROPPED) + 1
    assert bool(busy.when(Code.PLANNER_FAILED)) == (planner is broken) == ("a bug" in caplog.text)


def test_a_planner_that_never_answers_is_done_without():
    flight = Flight(survey(endurance=100), Faults(charge=draining(100, 5, 2)))
    submit, hung = flight.first.mode._replanner._submit, []

    def hang_once(work):
        hung.append(work)
        return submit(work) if len(hung) > 1 else type(submit(lambda: None))()

    flight.first.mode._replanner._submit = hang_once
    assert flight.finish().is_home() and flight.when(Code.PLANNER_FAILED)
    assert draining(100, 5, 2)(flight.loop.now) > 0.1


@pytest.mark.parametrize("phase", ["walled in", "cancelled", "finished", "flying"])
def test_the_low_battery_error_fires_in_every_airborne_phase(phase):
    charge = draining(200, 17, 25) if phase != "flying" else draining(200, 4, 40)
    mission = straight(endurance=200, reserve=0.2)
    flight = Flight(mission, Faults(charge=charge)).until(3)
    if phase == "walled in":
        cell = World(fence=shapely.box(5, -5, 25, 5).exterior.coords[:])
        changed = mission.replace(world=cell)
        flight.first.mode.change(3, changed, CollisionChecker(cell, mission.vehicles[0]))
    if phase == "cancelled":
        flight.first.cancel()
    flight.until(25)
    assert charge(flight.when(Code.LOW_BATTERY)) > 0
    assert phase != "walled in" or flight.first.cause.code is Code.NO_CLEAR_ROUTE


def test_a_vehicle_that_holds_on_its_pad_is_not_lifted_by_its_estimate():
    sinking = tuple((1 + 0.2 * n, (0, 0, -0.02)) for n in range(60))
    flight = Flight(survey(2), Faults(estimator_jumps=sinking), sensors=RTK, start_time=0.5)
    flight.first.pause()
    assert flight.until(16).path()[:, 2].max() < 0.05
