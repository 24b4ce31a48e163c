"""A straight leg from rest to rest takes L / v + v / a, and a little more for the jerk."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from orienteering_planner import InputError, Mission, Stop, from_matrix, load, load_plan, plan
from orienteering_planner.cli.main import run
from orienteering_planner.cli.summary import plan_summary
from orienteering_planner.plotting.plan_plot import draw_plan, new_figure, plan_axes

LEG = """
origin: {lat: 60, lon: 25}
vehicles: [{start: [0, 0, 9], end: free, endurance: 11, speed: 10, max_acceleration: 2}]
targets: [{id: a, position: [100, 0, 9]}]
"""
SHIP = """
kind: tether
tether: {start: [0, 0], end: [100, 0], length: 20, base_speed: 4, vehicle_speed: 8,
  base_acceleration: 0.5, time_limit: 30}
targets: [{id: a, position: [50, 0]}]
"""


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, mission=None):
        if mission is not None:
            Path("m.yaml").write_text(mission)
        code = run(line.replace("plan ", "plan m.yaml --iterations 3 --threads 1 ").split())
        return code, "".join(capsys.readouterr())

    return call


def report_data():
    return json.loads(re.search(r'\{"title":.*\}', Path("p-report.html").read_text())[0])


def test_a_steady_plan_keeps_its_fields_and_is_shown_as_flown(orienteer):
    code, said = orienteer("plan --out p.json", LEG)
    made = load_plan("p.json")
    flown = made.routes[0].flight_seconds
    assert (code, made.duration, made.routes[0].trajectory) == (0, pytest.approx(10), None)
    assert 15 < flown < 15.4 and f"100 m, {flown:g} of 11 s" in said
    assert "Proved optimal at constant speed." in said
    assert re.search(r"Warning: .*over the 11 s that its endurance allows.*--flyable", said)

    document = json.loads(Path("p.json").read_text())
    del document["routes"][0]["flight_seconds"]  # as an earlier release saved it
    Path("p.json").write_text(json.dumps(document))
    for to in "qgc", "csv", "kml", "trajectory", "html":
        assert f"would fly for {flown:g} s" in orienteer(f"export p.json --to {to}")[1]
    assert re.search(r"Visit 1, after 15\.[23] s", Path("p-routes.kml").read_text())
    data = report_data()
    assert data["asFlown"] and data["routes"][0]["times"][-1] == pytest.approx(flown)
    assert data["targets"][0]["time"] == pytest.approx(flown, abs=0.06)

    figure, old = new_figure(), load_plan("p.json")
    draw_plan(axes := plan_axes(figure, old.mission, old), old.mission, old)
    assert axes.get_legend().get_texts()[0].get_text() == f"uav1: {flown:.4g} of 11 s"


def test_a_tether_plan_is_shown_as_flown(orienteer):
    said = orienteer("plan --out p.json", SHIP)[1]
    made = load_plan("p.json")
    flown = made.routes[1].flight_seconds
    assert made.duration == pytest.approx(25) and 33 <= flown < 45
    assert f"Mission time {flown:.5g} of 30 s" in said and "--flyable" in said
    assert "over its time_limit" in orienteer("export p.json --to html")[1]
    data = report_data()
    assert data["routes"][1]["times"][-1] == pytest.approx(flown, abs=1e-3)
    orienteer("export p.json --to trajectory")
    rows = [row.split(",") for row in Path("p-trajectory.csv").read_text().splitlines()]
    passing = next(row for row in rows if row[0] == '"vehicle"' and float(row[2]) >= 50)
    assert data["targets"][0]["time"] == pytest.approx(float(passing[1]), abs=0.03)
    figure = new_figure()
    draw_plan(axes := plan_axes(figure, made.mission, made), made.mission, made)
    assert axes.get_title("left").endswith(f"in {flown:.4g} s")
    assert figure.axes[1].get_lines()[1].get_xdata()[-1] == pytest.approx(flown)


def summary(vehicles, targets, **keys):
    team = [{"endurance": 500, "speed": 10} | vehicle for vehicle in vehicles]
    mission = Mission(vehicles=team, targets=[{"position": place} for place in targets], **keys)
    return "\n".join(plan_summary(mission, plan(mission, stop=Stop(iterations=3), threads=1)))


@pytest.mark.parametrize(
    ("vehicle", "target", "named"),
    [
        ({}, [0, 5, 100], ["max_climb", "max_descent"]),
        ({"end": "free"}, [0, 5, -100], ["max_descent"]),
        ({"max_descent": 9}, [0, 5, 100], ["max_climb"]),
        ({}, [0, 0, 3], []),  # too short to gain speed
        ({}, [300, 0, 100], []),
        ({"takeoff": 50, "landing": 50}, [30, 0, 50], []),
    ],
)
def test_an_implausible_climb_or_descent_names_its_key(vehicle, target, named):
    said = summary([{"start": [0, 0]} | vehicle], [target])
    assert re.findall(r"give the vehicle its (\w+)", said) == named


def test_vehicles_that_would_meet_are_warned_of_by_their_times_as_flown():
    east = {"start": [-100, 0], "end": [100, 0], "max_acceleration": 1}

    def meets(metres, **keys):
        north = {"start": [0, -metres], "end": [0, 100], "max_acceleration": 4}
        return "nothing keeps them apart" in summary([east, north], [], **keys)

    # Speeding up costs the one 50 m, and the other 12.5 m.
    assert meets(137) and not meets(100) and not meets(137, separation=5)
    assert "set off from one place" in summary([east, east], [])


def test_a_wait_on_the_ground_and_a_spot_beside_the_pad_are_told():
    vehicle = {"start": [0, 0], "end": [60, 0], "endurance": 99, "takeoff": 3, "landing": 3}
    mission = Mission(vehicles=[vehicle] * 2, separation=4)
    made = plan(mission, stop=Stop(iterations=3), threads=1)
    first, second = sorted(made.routes, key=lambda route: route.duration)
    assert second.flight_seconds == pytest.approx(first.flight_seconds, abs=0.1)
    wait = second.duration - first.duration
    assert f"It first waits {wait:.1f} s on the ground." in "".join(plan_summary(mission, made))
    aside = replace(made.routes[1], path=made.routes[1].path - (0, 3, 0))
    said = "".join(plan_summary(mission, replace(made, routes=(made.routes[0], aside))))
    assert "beside its pad, 3.0 m to the south, at x 60.0, y -3.0." in said


def test_the_keys_are_read_and_refused_where_they_cannot_be_kept(orienteer, repository):
    assert "Warning" not in orienteer("plan --out p.json", f"{LEG}flyable: true")[1]
    assert load_plan("p.json").reward == 0
    maze = (repository / "examples/maze.yaml").read_text()
    code, said = orienteer("plan ", f"{maze}\nflyable: true")
    assert code == 2 and "m.yaml: flyable: a mission of kind symbolic cannot honour it" in said
    code, said = orienteer("plan ", LEG.replace("speed: 10", "max_climb: 0"))
    assert code == 2 and "vehicles[0].max_climb" in said
    table = from_matrix([[0, 1], [1, 0]], [0, 1], budget=5)
    for change in {"flyable": True}, {"vehicles": [table.vehicles[0].replace(max_climb=2)]}:
        with pytest.raises(InputError, match="table of costs"):
            table.replace(**change)
    Path("m.yaml").write_text(f"{SHIP}flyable: true")
    assert load("m.yaml").is_flyable


def test_a_vehicle_that_cannot_afford_its_take_off_and_landing_is_told_so(orienteer):
    mission = """
flyable: true
vehicles: [{start: [0, 0], takeoff: 30, landing: 30, endurance: 50}]
targets: [{position: [5, 0, 30]}]
"""
    code, said = orienteer("plan ", mission)
    assert code == 0 and "take-off and landing alone take 60 s of the 50 s" in said
