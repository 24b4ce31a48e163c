import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from export_cases import (
    DELAY,
    HOVER,
    LAND,
    SPEED,
    TAKE_OFF,
    WAYPOINT,
    exported,
    in_metres,
    length_of,
    plan_of,
    read_items,
    route,
    waypoints,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, PlannerError, from_matrix
from orienteering_planner.formats.exports import exporting

MILLIMETRE = 1e-3
both_formats = pytest.mark.parametrize("to", ["qgc", "wpl"])


def triangle(z, **options):
    return route([(0, 0, z), (40, 0, z), (40, 30, z), (0, 0, z)], {1: "a", 2: "b"}, **options)


def round_a_tower(radius, turn=math.pi, z=10):
    """Up one side of a circle about (0, 0), round it in steps of 0.04 rad, and away."""
    angles = np.linspace(0, turn, math.ceil(turn / 0.04) + 1)
    arc = radius / math.cos(0.02) * np.exp(1j * angles)
    points = [arc[0] - 30j, *arc, arc[-1] + 30j * np.exp(1j * turn)]
    return [(point.real, point.imag, z) for point in points]


@both_formats
def test_a_flight_is_home_take_off_speed_visits_and_landing(to, tmp_path):
    plan = plan_of(triangle(15, speed=6, waits={1: 2.5}), vehicle={"speed": 6})
    (path,), warned = exported(plan, to, tmp_path)
    items = read_items(path)
    assert items[:, 0].tolist() == [WAYPOINT, TAKE_OFF, SPEED, *[WAYPOINT] * 4, LAND]
    assert items[:, 1].tolist() == [0, 3, 2, 3, 3, 3, 3, 3]
    assert items[2, 2:5].tolist() == [1, 6, -1]
    assert items[[0, 1, -1], 6:].tolist() == [[60.17, 24.94, z] for z in (0, 15, 0)]
    # ArduPilot would cut a hold of 2.5 s to 2.
    wanted = [(0, 0, 15, 0), (40, 0, 15, 3), (40, 30, 15, 0), (0, 0, 15, 0)]
    assert waypoints(path) == pytest.approx(np.array(wanted), abs=MILLIMETRE)
    assert not warned


def test_a_plan_file_has_the_keys_and_types_that_qgroundcontrol_writes(shared_data, tmp_path):
    sample = shared_data / "userfiles/qgc/multicopter_mission_geofence_avoid.plan"
    world = {"fence": [(-9, -9), (99, -9), (99, 99), (-9, 99)]}
    world["obstacles"] = [{"circle": {"center": (80, 80), "radius": 3}}]
    (path,), _ = exported(plan_of(triangle(15), world=world), "qgc", tmp_path)

    def compare(ours, theirs):
        if isinstance(theirs, dict):
            assert set(theirs) - {"UUID", "MISSION_ITEM_ID", "groupTag"} == set(ours)
            for key in ours:
                compare(ours[key], theirs[key])
                assert key not in ("version", "fileType", "type") or ours[key] == theirs[key]
        elif isinstance(theirs, list) and theirs:
            compare(ours[0], theirs[0])
        else:
            assert type(ours) is type(theirs) or {type(ours), type(theirs)} == {int, float}

    compare(json.loads(path.read_text()), json.loads(sample.read_text()))


def test_every_wpl_line_has_twelve_fields_between_tabs(tmp_path):
    (path,), _ = exported(plan_of(triangle(15)), "wpl", tmp_path)
    header, *rows = (line.split("\t") for line in path.read_text().splitlines())
    assert header == ["QGC WPL 110"]
    assert np.isfinite(np.array(rows, float)).all()
    assert [(len(row), row[0]) for row in rows] == [(12, str(n)) for n in range(len(rows))]


@settings(max_examples=25)
@given(st.floats(0.1, 40), st.floats(0.1, 2), st.floats(0.3, 4), st.sampled_from([0.0, 5.0]))
def test_legs_keep_clearance_budget_and_visit_round_a_tower(
    tmp_path_factory, radius, reach, turn, spare
):
    """The path touches the clearance all the way round, so no chord of it is clear."""
    points = round_a_tower(radius + reach, turn)
    middle = len(points) // 2
    flown = route(points, {middle: "a"})
    vehicle = {"radius": reach / 2, "margin": reach / 2, "budget": flown.length + spare}
    world = {"obstacles": [{"circle": {"center": (0, 0), "radius": radius}}]}
    plan = plan_of(flown, vehicle=vehicle, world=world)
    (path, _), _ = exported(plan, "wpl", tmp_path_factory.mktemp("tower"))
    found = waypoints(path)[:, :3]
    legs = shapely.LineString(found[:, :2])
    assert legs.distance(shapely.Point(0, 0)) >= radius + reach - MILLIMETRE
    assert legs.hausdorff_distance(shapely.LineString(flown.path[:, :2])) <= 0.5 + MILLIMETRE
    assert length_of(found) <= vehicle["budget"] + MILLIMETRE
    assert np.linalg.norm(found - points[middle], axis=1).min() < MILLIMETRE
    assert not spare or len(found) <= 7 + 7 * turn


def test_a_climb_over_a_roof_is_not_smoothed_into_it(tmp_path):
    points = [(0, 0, 10), (10, 0, 10), (20, 0, 10.3), (30, 0, 10.3), (40, 0, 10), (50, 0, 10)]
    shed = {"polygon": [(20, -5), (30, -5), (30, 5), (20, 5)], "height": 10.3}
    (path,), _ = exported(plan_of(route(points), world={"obstacles": [shed]}), "qgc", tmp_path)
    x, _, z, _ = waypoints(path).T
    assert np.interp([20, 25, 30], x, z).min() >= 10.3 - MILLIMETRE


def test_a_path_through_an_obstacle_is_refused(tmp_path):
    world = {"obstacles": [{"name": "mast", "circle": {"center": (20, 0), "radius": 1}}]}
    with pytest.raises(PlannerError, match="hits the obstacle 'mast'"):
        exported(plan_of(triangle(10), world=world), "qgc", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_curve_in_the_open_needs_few_items_unless_the_mission_is_unknown(tmp_path):
    flown = route(round_a_tower(6))
    (known,), _ = exported(plan_of(flown), "qgc", tmp_path / "known.plan")
    (blind,), warned = exported(replace(plan_of(flown), mission=None), "qgc", tmp_path / "b.plan")
    # A chord of angle a strays r (1 - cos(a / 2)), so 0.5 m takes four for the half circle.
    assert len(waypoints(known)) <= 7
    legs = shapely.LineString(waypoints(blind)[:, :2])
    assert legs.hausdorff_distance(shapely.LineString(flown.path[:, :2])) <= 0.02 + MILLIMETRE
    assert "does not hold its mission" in warned


@both_formats
@pytest.mark.parametrize("has_mission", [True, False])
def test_a_plan_on_the_ground_is_raised_and_says_so(to, has_mission, tmp_path):
    plan = plan_of(triangle(0))
    plan = plan if has_mission else replace(plan, mission=None)
    (path,), warned = exported(plan, to, tmp_path)
    assert set(waypoints(path)[:, 2]) == {20}
    assert "raised to 20 m" in warned
    (path,), warned = exported(plan, to, tmp_path, altitude=35)
    assert set(waypoints(path)[:, 2]) == {35}
    assert "raised" not in warned


@pytest.mark.parametrize(
    ("heights", "vehicle", "wanted"),
    [
        ((0, 12, 30, 0), {}, [12, 12, 30, 12]),  # only the ends are on the ground
        ((0, 0, 30, 0), {}, [20, 20, 30, 20]),
        ((8, 0, 0, 8), {}, [8, 8, 8, 8]),
        ((-5, -5, -5, -5), {}, [20, 20, 20, 20]),
        ((10, 1, 10, 10), {}, [10, 1, 10, 10]),  # low, but on purpose
    ],
)
def test_only_what_is_at_ground_level_is_raised(heights, vehicle, wanted, tmp_path):
    corners = [(0, 0), (40, 0), (40, 30), (0, 0)]
    flown = route([(*xy, z) for xy, z in zip(corners, heights, strict=True)], {1: "a", 2: "b"})
    (path,), warned = exported(plan_of(flown, vehicle=vehicle), "qgc", tmp_path)
    assert waypoints(path)[:, 2].tolist() == wanted
    assert ("as low as 1 m" if 1 in heights else "raised") in warned


def test_raising_a_flat_plan_keeps_its_layers_and_stays_under_the_ceiling(tmp_path):
    layered = route([(0, 0, 0), (5, 0, 5), (35, 0, 5), (40, 0, 0)], {3: "a"})
    (path,), _ = exported(plan_of(layered), "qgc", tmp_path)
    assert waypoints(path)[:, 2].tolist() == [20, 25, 25, 20]
    (path,), _ = exported(plan_of(triangle(0), world={"ceiling": 6}), "qgc", tmp_path)
    assert set(waypoints(path)[:, 2]) == {6}
    with pytest.raises(InputError, match="altitude: is needed"):
        exported(plan_of(triangle(0), world={"ceiling": 0}), "qgc", tmp_path)
    with pytest.raises(InputError, match="would take off to 0 m"):
        exported(plan_of(triangle(0)), "qgc", tmp_path, altitude=0)


@pytest.mark.parametrize("form", ["qgc", "wpl"])
def test_raising_through_a_ceiling_is_refused(tmp_path, form):
    under = plan_of(triangle(0), world={"ceiling": 6})
    with pytest.raises(InputError, match=r"altitude: .* ceiling of 6 m.* plan again"):
        exported(under, form, tmp_path, altitude=7)
    assert not list(tmp_path.iterdir())
    exported(under, form, tmp_path, altitude=6)
    exported(plan_of(triangle(0), world={"ceiling": 0}), form, tmp_path, altitude=7)


def test_the_layers_of_a_flat_plan_all_stay_under_the_ceiling(tmp_path):
    layered = route([(0, 0, 0), (5, 0, 5), (35, 0, 5), (40, 0, 0)], {3: "a"})
    (path,), _ = exported(plan_of(layered, world={"ceiling": 12}), "qgc", tmp_path)
    assert waypoints(path)[:, 2].tolist() == [7, 12, 12, 7]


def test_raising_into_a_mesh_is_refused(tmp_path):
    beam = {"vertices": [(20, -5, 15), (20, 5, 15), (20, 0, 25)], "faces": [(0, 1, 2)]}
    with pytest.raises(InputError, match="too close to the mesh"):
        exported(plan_of(triangle(0), world={"mesh": beam}), "qgc", tmp_path)


def test_a_planned_take_off_sets_home_and_keeps_the_whole_budget(tmp_path):
    flown = route([(0, 0, 7), (0, 0, 17), (40, 0, 30), (0, 0, 17), (0, 0, 7)], {2: "a"})
    limits = {"takeoff": 10, "landing": 10, "budget": flown.length, "endurance": flown.duration}
    (path,), warned = exported(plan_of(flown, vehicle=limits), "wpl", tmp_path)
    assert read_items(path)[1:, 8].tolist() == [10, 0, 10, 23, 10, 0]
    executor, autopilot = warned.splitlines()
    assert executor.startswith("with speeding up and braking")
    assert "on stock ArduCopter it would be armed for about" in autopilot


def test_an_unplanned_take_off_is_counted_and_checked(tmp_path):
    roof = {"name": "hall", "circle": {"center": (0, 0), "radius": 5}, "height": 6}
    limits = {"budget": 130, "endurance": 31}
    plan = plan_of(triangle(15), vehicle=limits, world={"obstacles": [roof]})
    _, warned = exported(plan, "qgc", tmp_path)
    assert "needs 150.0 m, over the 130.0 m" in warned
    assert "needs 37.5 s, over the 31.0 s" in warned
    assert "take-off from z = 0 meets the obstacle 'hall'" in warned
    assert "no margin" in warned


@both_formats
def test_a_start_delay_is_spent_on_the_ground(to, tmp_path):
    """Two vehicles that wait in the air over one start would meet there."""
    late = route([(0, 0, 10), (0, 40, 10)], name="late", waits={0: 7.5})
    (first, second), warned = exported(plan_of(triangle(10), late, separation=3), to, tmp_path)
    assert DELAY not in read_items(first)[:, 0]
    assert read_items(second)[1:3, [0, 2]].tolist() == [[DELAY, 7.5], [TAKE_OFF, 0]]
    assert not waypoints(second)[:, 3].any()
    assert "not its separation" in warned


def test_a_dwell_at_the_start_is_spent_in_the_air(tmp_path):
    plan = plan_of(route([(0, 0, 10)], {0: "a"}, waits={0: 9}))
    target = plan.mission.targets[0].replace(dwell=4)
    plan = replace(plan, mission=plan.mission.replace(targets=[target]))
    (path,), _ = exported(plan, "qgc", tmp_path)
    wanted = [[DELAY, 5], [TAKE_OFF, 0], [WAYPOINT, 4], [LAND, 0]]
    assert read_items(path)[1:, [0, 2]].tolist() == wanted


def test_a_free_end_hovers_and_an_idle_vehicle_stays_down(tmp_path):
    plan = plan_of(triangle(10), route([(9, 9, 0)], name="spare"), vehicle={"end": "free"})
    (busy, idle), warned = exported(plan, "wpl", tmp_path)
    assert read_items(busy)[-1, [0, 8]].tolist() == [HOVER, 10]
    assert len(read_items(idle)) == 1
    assert "pilot must bring it down" in warned and "spare: has nowhere to go" in warned


def tether_plan(z, length):
    base = route([(0, 0, 0), (10, 0, 0), (30, 0, 0)], name="base")
    vehicle = route([(0, 0, z), (10, 20, z), (30, 0, z)], {1: "a"}, "vehicle")
    vehicle = replace(vehicle, visits=(replace(vehicle.visits[0], time=10.0),))
    routes = (replace(r, times=np.array([0.0, 10, 15])) for r in (base, vehicle))
    tether = {"start": (0, 0), "length": length, "base_speed": 4, "vehicle_speed": 9}
    tether |= {"end": (30, 0), "altitude": z}
    return plan_of(*routes, kind="tether", vehicles=(), tether=tether)


def test_a_tether_keeps_each_legs_speed_and_its_base_stays_on_the_surface(tmp_path):
    (base, vehicle), warned = exported(tether_plan(10, 30), "qgc", tmp_path)
    items = read_items(base)
    assert set(items[:, 0]) == {WAYPOINT, SPEED} and not items[:, 8].any()
    assert items[items[:, 0] == SPEED, 3].tolist() == [1, 4]
    assert read_items(vehicle)[-1, 0] == HOVER
    assert "nothing keeps the tether" in warned


def test_a_short_tether_is_not_raised_unasked(tmp_path):
    with pytest.raises(InputError, match=r"tether\.altitude: .* needs 28\.28"):
        exported(tether_plan(0, 20), "qgc", tmp_path)
    assert "of its 20 m tether" in exported(tether_plan(0, 20), "qgc", tmp_path, altitude=5)[1]


@pytest.fixture
def sketched(monkeypatch):
    """For a path of a few points, where the verifier wants every point of a planner's."""
    monkeypatch.setattr(exporting, "verify", lambda mission, plan: None)


def test_a_course_follows_its_terrain_and_keeps_off_its_walls(sketched, tmp_path):
    speeds = np.full((4, 40), 4.0)
    speeds[:2, 20] = 0
    course = {"start": (0.5, 1.7), "finish": (39.5, 1.7), "bounds": [(0, 0), (40, 4)]}
    course |= {"speeds": speeds, "elevation": np.tile(500.5 - np.arange(1, 41), (4, 1))}
    flat = [(0.5, 1.7), (20, 2.001), (21, 2.001), (39.5, 1.7)]
    flown = route([(x, y, 500 - x) for x, y in flat], speed=2)
    plan = plan_of(flown, kind="course", vehicles=(), course=course)
    (path,), warned = exported(plan, "qgc", tmp_path)
    found = waypoints(path)
    assert found[:, 2] == pytest.approx(20.5 - found[:, 0], abs=MILLIMETRE)
    assert not shapely.LineString(found[:, :2]).intersects(shapely.box(20, 0, 21, 1.999))
    assert "raised to 20 m" in warned and "as low as" not in warned
    assert "has no margin" in warned


def test_a_symbolic_run_keeps_out_of_its_forbidden_boxes(sketched, tmp_path):
    axis = {"range": (-5, 45), "cells": 25}
    section = {
        "dynamics": "scots_vehicle",
        "period": 1,
        "grid": {"x": axis, "y": axis, "heading": {"cells": 8, "wrap": True}},
        "inputs": {name: {"range": (-1, 1), "count": 3} for name in ("speed", "steering")},
        "start": {"x": 0, "y": 0, "heading": 0},
        "depot": {"x": (38, 42)},
        "forbidden": [{"x": (19, 21), "y": (-5, 0.2)}],
        "altitude": 30,
    }
    flown = route([(0, 0, 30), (10, 0.1, 30), (20, 0.3, 30), (30, 0.1, 30), (40, 0, 30)])
    plan = plan_of(flown, kind="symbolic", vehicles=(), symbolic=section)
    (path,), warned = exported(plan, "qgc", tmp_path)
    assert waypoints(path)[:, 0].round().tolist() == [0, 20, 40]
    assert "guarantee does not hold" in warned


def test_the_fence_and_the_obstacles_without_a_top_reach_the_autopilot(tmp_path):
    fence, zone = [(-9, -9), (99, -9), (99, 99), (-9, 99)], [(60, 60), (70, 60), (70, 70)]
    mast, low = {"center": (80, 10), "radius": 3}, {"center": (20, 80), "radius": 3}
    obstacles = [{"polygon": zone}, {"circle": mast}, {"circle": low, "height": 4}]
    plan = plan_of(triangle(15), world={"fence": fence, "obstacles": obstacles})
    (path,), _ = exported(plan, "qgc", tmp_path)
    saved = json.loads(path.read_text())["geoFence"]
    assert [part["inclusion"] for part in saved["polygons"] + saved["circles"]] == [1, 0, 0]
    (_, path), _ = exported(plan, "wpl", tmp_path)
    rows = np.loadtxt(path, skiprows=1)
    assert rows[:, 3:5].tolist() == [[5001, 4]] * 4 + [[5002, 3]] * 3 + [[5004, 3]]
    corners = [corner for polygon in saved["polygons"] for corner in polygon["polygon"]]
    for degrees in (rows[:, 8:10], np.array([*corners, saved["circles"][0]["circle"]["center"]])):
        assert in_metres(*degrees.T) == pytest.approx(np.array([*fence, *zone, (80, 10)]), abs=1e-3)
    crowded = plan_of(triangle(15), world={"fence": fence, "obstacles": obstacles[:1] * 30})
    assert "fence leaves out 30" in exported(crowded, "qgc", tmp_path)[1]


@pytest.mark.parametrize(
    ("items", "named"), [(500, []), (501, ["PX4"]), (701, ["PX4", "ArduPilot"])]
)
def test_too_many_items_are_warned_of(items, named, tmp_path):
    count = items - 4
    flown = route([(n, 0, 10) for n in range(count)], {n: f"t{n}" for n in range(count)})
    (path,), warned = exported(plan_of(flown), "qgc", tmp_path)
    assert len(read_items(path)) == items
    assert [name for name in ("PX4", "ArduPilot") if name in warned] == named


def test_positions_guessed_from_costs_are_not_flown_to(sketched, tmp_path):
    mission = from_matrix([[0, 1], [1, 0]], [0, 1], budget=5)
    with pytest.raises(InputError, match="table of costs"):
        exported(replace(plan_of(triangle(10)), mission=mission), "qgc", tmp_path)


def test_an_altitude_above_planned_visits_says_that_they_are_missed(tmp_path):
    (path,), warned = exported(plan_of(triangle(10)), "qgc", tmp_path, altitude=30)
    assert set(waypoints(path)[:, 2]) == {30}
    assert "passes over 2 of its visits" in warned
