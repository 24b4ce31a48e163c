"""The CSV is judged by finite differences, and by the mission's own numbers."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from export_cases import SPEED, exported, plan_of, read_items, route, waypoints
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, PlannerError, Stop, from_matrix, plan
from orienteering_planner.cli.main import run
from orienteering_planner.formats.plan_json import save_plan

STEP_S = 0.02
QUICK = {"stop": Stop(iterations=3), "threads": 1}
TARGETS = [
    {"id": "a", "position": [40, 5, 10], "dwell": 2},
    {"id": "b", "position": [45, 50, 20]},
    {"id": "c", "position": [-10, 40, 10]},
]
VEHICLE = {"start": [0, 0], "endurance": 200, "speed": 8, "takeoff": 5, "landing": 5}
ORIGIN = {"lat": 60.17, "lon": 24.94}


def tables(path):
    """By vehicle."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header[:5] == ["vehicle", "time_s", "x_m", "y_m", "z_m"] and len(header) == 12
    names = dict.fromkeys(row[0] for row in rows)
    return {name: np.array([r[1:] for r in rows if r[0] == name], float) for name in names}


def assert_smooth(table, speed, acceleration=4, jerk=20):
    assert table[:, 0] == pytest.approx(np.arange(len(table)) * STEP_S)
    positions, velocities, accelerations = np.split(table[:, 1:10], 3, axis=1)
    for order, limit in enumerate((speed, acceleration, jerk), 1):
        differences = np.diff(positions, order, axis=0) / STEP_S**order
        assert np.linalg.norm(differences, axis=1).max(initial=0) <= limit * (1 + 1e-5)
    for values, rates, slack in (positions, velocities, 2e-3), (velocities, accelerations, 0.11):
        means = (rates[1:] + rates[:-1]) / 2
        assert np.abs(np.diff(values, axis=0) / STEP_S - means).max(initial=0) < slack
    assert np.abs(table[[0, -1], 4:10]).max() < 1e-6
    assert np.abs(np.diff(table[:, 10])).max(initial=0) <= 1.01 * STEP_S


def assert_passes(table, places):
    for place in places:
        assert np.linalg.norm(table[:, 1:4] - place, axis=1).min() < 0.15


@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.integers(-30, 30)] * 3), min_size=1, max_size=5), st.floats(1, 12))
def test_any_route_is_exported_within_its_limits(tmp_path_factory, points, speed):
    """The plan states no flight_seconds, like one that an earlier release saved."""
    made = plan_of(route(points, speed=speed), vehicle={"speed": speed})
    (path,), _ = exported(made, "trajectory", tmp_path_factory.mktemp("any"))
    (table,) = tables(path).values()
    assert_smooth(table, speed)
    assert_passes(table, points)


@pytest.mark.parametrize(
    ("fields", "limits"),
    [
        ({"vehicles": [VEHICLE]}, [(8,)]),
        ({"vehicles": [VEHICLE | {"max_descent": 1.5, "end_heading": 2}]}, [(8,)]),
        (
            {"vehicles": [VEHICLE | {"endurance": 60}] * 2, "separation": 3, "flyable": True},
            [(8,)] * 2,
        ),
        (
            {
                "vehicles": [VEHICLE | {"radius": 0.5}],
                "world": {"obstacles": [{"circle": {"center": [20, 2], "radius": 4}}]},
            },
            [(8,)],
        ),
        (
            {
                "kind": "tether",
                "tether": {"start": [0, 0], "length": 30, "base_speed": 3, "vehicle_speed": 6},
            },
            [(3,), (6,)],
        ),
        (
            {
                "kind": "course",
                "course": {
                    "start": [0, 0],
                    "speed": 5,
                    "bounds": [[-20, -20], [60, 60]],
                    "resolution": 2,
                },
                "targets": [{"position": target["position"][:2]} for target in TARGETS],
            },
            [(5,)],
        ),
    ],
    ids=["steady", "flyable", "team", "world", "tether", "course"],
)
def test_the_export_lasts_as_long_as_the_plan_says(fields, limits, tmp_path):
    made = plan(Mission(**{"targets": TARGETS} | fields), **QUICK)
    (path,), _ = exported(made, "trajectory", tmp_path)
    assert list(tables(path)) == [own.vehicle for own in made.routes]
    for own, table, limit in zip(made.routes, tables(path).values(), limits, strict=True):
        assert_smooth(table, *limit)
        assert_passes(table, [own.path[0], *(visit.position for visit in own.visits), own.path[-1]])
        waits = (np.abs(table[:, 1:4] - table[0, 1:4]).max(axis=1) > 0).argmax() * STEP_S
        assert table[-1, 0] - waits * ("vehicles" in fields) == pytest.approx(
            own.flight_seconds, abs=0.1
        )


def test_the_command_writes_it_beside_the_plan_and_a_name_stays_text(tmp_path, capsys):
    save_plan(plan_of(route([(0, 0, 5), (9, 0, 5)], name="=ä;1")), tmp_path / "p.json")
    assert run(["export", str(tmp_path / "p.json"), "--to", "trajectory"]) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "p-trajectory.csv")
    assert list(tables(tmp_path / "p-trajectory.csv")) == ["'=ä;1"]


def test_what_cannot_be_flown_is_refused(tmp_path):
    made = plan_of(route([(0, 0, 5), (9, 0, 5)]))
    table = plan(from_matrix([[0, 1], [1, 0]], [0, 1], budget=5), **QUICK)
    assert table.routes[0].flight_seconds is None
    for refused, error, reason in (
        (replace(made, mission=None), InputError, "does not hold its mission"),
        (replace(made, reward=7), PlannerError, "not valid"),
        (table, InputError, "table of costs"),
        (plan_of(route([(0, 0), (2e5, 0)])), InputError, "over 12 hours"),
        (plan_of(route([(0, 0), (9e5, 0)])), InputError, "at most 22 hours"),
    ):
        with pytest.raises(error, match=reason):
            exported(refused, "trajectory", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_flyable_plan_gives_an_autopilot_its_visits_at_the_vehicles_speed(tmp_path):
    made = plan(
        Mission(origin=ORIGIN, vehicles=[VEHICLE | {"max_climb": 3}], targets=TARGETS), **QUICK
    )
    (path,), warned = exported(made, "qgc", tmp_path)
    items = read_items(path)
    assert items[items[:, 0] == SPEED, 3].tolist() == [8]
    visits = [(*visit.position, 2 * (visit.target == "a")) for visit in made.routes[0].visits]
    assert waypoints(path) == pytest.approx(
        np.array([(0, 0, 5, 0), *visits, (0, 0, 5, 0)]), abs=1e-3
    )
    assert "max_climb of 3 m/s" in warned
