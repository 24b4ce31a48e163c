"""The judge of flights on real firmware, shown flights whose faults are known by construction."""

import math
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from benchmarks.firmware.judge import Site, judge
from benchmarks.firmware.scenarios import check_armed_once, check_no_failsafe, check_not_resumed
from benchmarks.firmware.trace import Status, Trace

ORIGIN = {"lat": -45.9, "lon": 170.3}
# Time, x, y and z: up, east to a 4 s hover, north, back and down.
ROUND_TRIP = [
    (0, 0, 0, 0),
    (2, 0, 0, 0),
    (12, 0, 0, 10),
    (22, 40, 0, 10),
    (26, 40, 0, 10),
    (36, 40, 30, 10),
    (46, 0, 0, 10),
    (56, 0, 0, 0),
    (58, 0, 0, 0),
]


def degrees(x, y, origin=ORIGIN):
    bearing, distance = math.degrees(math.atan2(x, y)), math.hypot(x, y)
    lon, lat, _ = Geod(ellps="WGS84").fwd(origin["lon"], origin["lat"], bearing, distance)
    return {"lat": lat, "lon": lon}


def trace_of(corners=ROUND_TRIP, powered_on_at=0.0):
    rows = []
    for first, second in pairwise(np.array(corners, float)):
        velocity = (second - first)[1:] / (second - first)[0]
        for time in np.arange(first[0], second[0], 0.25):
            x, y, z = first[1:] + velocity * (time - first[0])
            rows.append([time, time + powered_on_at, *degrees(x, y).values(), z, *velocity])
    modes = [(0, False), (1, True), (rows[-1][0], False)]
    statuses = tuple(Status(time, armed, "GUIDED", False, 1.0) for time, armed in modes)
    return Trace(np.array(rows), np.array(rows), statuses)


def mission(obstacles=(), fence_north=40, target=(), vehicle=()):
    fence = [(-9, -9), (50, -9), (50, fence_north), (-9, fence_north)]
    return {
        "origin": ORIGIN,
        "vehicles": [{"start": degrees(0, 0), "radius": 0.5, "height": 0.4, **dict(vehicle)}],
        "targets": [
            {"id": "a", **degrees(41, 0), "z": 10, "radius": 2, "dwell": 3.8, **dict(target)}
        ],
        "world": {"obstacles": list(obstacles), "fence": [degrees(*corner) for corner in fence]},
    }


def verdict_on(document, trace=None, seconds=54.0):
    return judge(document, {"uav1": trace or trace_of()}, {"uav1": ["a"]}, {"uav1": seconds})[
        "uav1"
    ]


def mast(y, **keys):
    return {"circle": {"center": degrees(20, y), "radius": 2}, **keys}


def changed(row, corner):
    return trace_of([*ROUND_TRIP[:row], corner, *ROUND_TRIP[row + 1 :]])


def test_a_sound_flight_passes_with_its_figures():
    verdict = verdict_on(mission([mast(-4)]))
    assert verdict.failures == {}
    assert verdict.reached == ("a",)
    assert verdict.clearance_m == pytest.approx(1.5, abs=1e-3)
    assert verdict.inside_fence_m == pytest.approx(8.5, abs=1e-3)
    assert verdict.airborne_seconds == pytest.approx(53.9, abs=0.02)
    assert trace_of().armed_seconds == 56.75


@pytest.mark.parametrize(
    ("document", "check"),
    [
        (mission([mast(-2.4)]), "contact"),
        (mission([mast(0, height=9.9)]), "contact"),
        (mission([{"polygon": [(-5, -5), (45, -5), (45, 35), (-5, 35)]}]), "contact"),
        # A sheet so thin that it lies between two samples, for a vehicle of no size.
        (
            mission([{"polygon": [(20.4, -1), (20.5, -1), (20.5, 1)]}], vehicle={"radius": 0}),
            "contact",
        ),
        (mission(fence_north=30.4), "fence"),
        (mission(target={"z": 12.1, "dwell": 0}), "targets"),
        (mission(target={"dwell": 4.1}), "targets"),
        # It is in this disc for over 4 s, but never stops there.
        (mission(target={**degrees(40, 15), "radius": 9}), "targets"),
        (mission(vehicle={"end": (2.1, 0)}), "end"),
    ],
)
def test_the_same_flight_fails_in_another_mission(document, check):
    assert list(verdict_on(document).failures) == [check]


def test_flying_over_an_obstacle_or_inside_a_courtyard_is_no_contact():
    assert verdict_on(mission([mast(0, height=9)])).clearance_m == pytest.approx(0.8)
    walls, yard = ([(-r, -r), (40 + r, -r), (40 + r, 30 + r), (-r, 30 + r)] for r in (6, 3))
    verdict = verdict_on(mission([{"polygon": walls, "holes": [yard]}]))
    assert verdict.clearance_m == pytest.approx(2.5, abs=1e-3)


@pytest.mark.parametrize(("seconds", "passes"), [(51, False), (52, True), (56, True), (57, False)])
def test_the_time_aloft_is_within_five_per_cent_either_way(seconds, passes):
    assert list(verdict_on(mission(), seconds=seconds).failures) == ([] if passes else ["time"])


def test_each_bad_ending_fails():
    sound = trace_of()
    bad = {
        "landed": trace_of([*ROUND_TRIP[:-2], (56, 0, 0, 0.5), (58, 0, 0, 0.5)]),
        "disarmed": replace(sound, statuses=sound.statuses[:-1]),
        "crash": changed(-2, (49, 0, 0, 0)),
        "record": replace(sound, truth=np.delete(sound.truth, range(20, 24), axis=0)),
        "takeoff": trace_of([(0, 0, 0, 0), (9, 0, 0, 0)]),
    }
    for check, trace in bad.items():
        assert list(judge(mission(), {"uav1": trace}, {})["uav1"].failures) == [check]


def test_only_the_truth_counts_and_not_the_estimate():
    shifted = trace_of([(t, x, y - 4, z) for t, x, y, z in ROUND_TRIP])
    trace = replace(trace_of(), truth=shifted.truth)
    assert set(verdict_on(mission([mast(-4)]), trace).failures) == {"contact", "targets", "end"}


def test_separation_is_measured_at_one_moment_and_not_between_paths():
    starts = [{"start": (-20, 0), "end": "free"}, {"start": (0, -20), "end": "free"}]
    document = {"origin": ORIGIN, "separation": 5, "vehicles": starts}
    leg = [(0, -20, 0), (5, -20, 5), (15, 20, 5), (20, 20, 0), (21, 20, 0)]
    east = trace_of([(t, along, 0, z) for t, along, z in leg])
    for late_s, failures in ((1, ["separation"]), (2, [])):
        north = trace_of([(t, 0, along, z) for t, along, z in leg], powered_on_at=late_s)
        traces = {"uav1": east, "uav2": north}
        for verdict in judge(document, traces, {}).values():
            assert verdict.separation_m == pytest.approx(4 * late_s / math.sqrt(2), abs=0.01)
            assert list(verdict.failures) == failures
    at_once = judge(document, traces, {}, starts={"uav1": 0, "uav2": 0})
    assert at_once["uav1"].separation_m < 0.05


def test_a_failsafe_a_resumed_mode_and_a_second_arming_are_each_seen():
    def history(*changes):
        statuses = (Status(time, *change, 1.0) for time, change in enumerate(changes))
        return replace(trace_of(), statuses=tuple(statuses))

    idle, flying, rescued = (False, "LOITER", False), (True, "OFFBOARD", False), (True, "RTL", True)
    assert not check_no_failsafe(history(idle, flying, idle))
    assert check_no_failsafe(history(idle, flying, rescued, idle))
    assert not check_not_resumed(history(idle, flying, flying, rescued, idle), "OFFBOARD", 1.5)
    assert check_not_resumed(history(idle, flying, rescued, flying), "OFFBOARD", 1.5)
    assert not check_armed_once(history(idle, flying, rescued, idle))
    assert check_armed_once(history(idle, flying, idle, flying, idle))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-85, 85), st.floats(-180, 180), st.floats(-500, 500), st.floats(-500, 500))
def test_its_metres_are_those_of_the_ellipsoid_anywhere(lat, lon, x, y):
    origin = {"lat": lat, "lon": lon}
    site = Site({"vehicles": [{"start": origin}]})
    assert site.point(degrees(x, y, origin)) == pytest.approx([x, y, 0], abs=1e-3)


def test_a_world_that_it_cannot_read_is_refused_and_not_passed():
    with pytest.raises(ValueError, match="mesh"):
        Site({**mission(), "world": {"mesh": "hall.obj"}})


def test_it_imports_nothing_of_the_planner():
    code = "import sys, benchmarks.firmware.judge; sys.exit('orienteering_planner' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
