"""The files in inputs/ were once misread or refused. Each is planned as a user would plan it."""

import json
import re
import shlex
from pathlib import Path

import pytest

from orienteering_planner.cli.main import run

B = "--budget 2000 --altitude 20"
HOME = "lat 52.3000000, lon 10.4000000"
# At constant speed, with the hovers that these files hold.
SECONDS = {
    "dji_pilot.kmz --budget 2000": 189.16,
    "dji_fly.kmz --budget 2000": 189.16,
    "litchi.csv --budget 2000": 174.43,
}
# The arguments, the route's length, and what the output says.
PLANS = [
    (f"site_all.csv {B}", 472.5, "Understood: 1 target, 2 keep-outs, 0 fences."),
    (f"one.csv {B} --obstacles paddock.geojson", 440, "1 target, 2 keep-outs, 0 fences"),
    (f"crs_compound_degrees.geojson {B}", 440, HOME),
    (f"one.csv {B} --obstacles zones_circle.geojson", 472.5, "2 keep-outs"),
    (f"one.csv {B} --fence fence_and_circle.geojson", 472.5, "1 keep-out, 1 fence"),
    (f"one.csv {B} --fence zones_inclusive.geojson", 472.5, "1 keep-out, 1 fence"),
    (f"one.csv {B} --obstacles roof_height.geojson", 445.58, "roof:height"),
    (f"hemisphere_columns.csv {B}", 420.4, "lat -31.4000000, lon -64.2000000"),
    ("dji_pilot.kmz --budget 2000", 636.65, "takes off to 40 m"),
    ("dji_fly.kmz --budget 2000", 636.65, "takes off to 40 m"),
    ("dji_pilot.kmz --endurance 160 --altitude 20", None, "2 of 3 targets"),
    ("litchi.csv --budget 2000", 617.72, "takes off to 30.48 m"),
    ("ugcs.csv --endurance 200", None, "2 of 3 targets"),
    ("scan_between.plan --budget 2000", 465.58, "its structure is kept out of"),
    ("landing_pattern.plan --budget 2000", 660, "ends at lat 52.2999997, lon 10.4087953"),
    (f"one.csv {B} --fence fence_with_home.waypoints", 472.5, "1 keep-out, 1 fence"),
    (f"utm.csv {B} --crs EPSG:25832", 593.2, "lat 52.3000000, lon 10.400000"),
    (f"one.csv {B} --fence field.poly", 440, "0 keep-outs, 1 fence"),
    (f"unbound_prefix.kml {B}", 593.23, "2 of 2 targets"),
    (f"grid_in_position.xml {B}", 593.2, "MapPosition and Scale are used"),
    (f"gis_xy.csv {B}", 593.23, HOME),
    (f"dms_packed.csv {B}", 456.9, HOME),
    (f"one.csv {B} --obstacles shapefile.zip", None, "1 keep-out"),
    ("wall_mm.yaml", None, "is 24000 m wide"),
    ("wall_y_up.yaml", None, "outside its bounds"),
]


@pytest.fixture
def plan(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(Path(__file__).with_name("inputs"))

    def run_plan(arguments):
        limits = ["--iterations", "5", "--threads", "1", "--out", str(tmp_path / "plan.json")]
        return run(["plan", *shlex.split(arguments), *limits]), "".join(capsys.readouterr())

    return run_plan


@pytest.mark.parametrize(("arguments", "length", "phrase"), PLANS, ids=[row[0] for row in PLANS])
def test_the_plan_is_right(plan, tmp_path, arguments, length, phrase):
    code, said = plan(arguments)
    assert code == 0 and phrase in said, said
    assert "both the start and a target" not in said
    (route,) = json.loads((tmp_path / "plan.json").read_text())["routes"]
    assert length is None or route["length"] == pytest.approx(length, abs=0.2)
    if seconds := SECONDS.get(arguments):
        assert route["times"][-1] == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "code", "reason"),
    [
        (f"one.csv {B} --fence no_fly_only.kml", 1, "inside .*No-fly zone 1"),
        (f"path.kml {B}", 2, "has no points to visit.* holds 1 line"),
        ("scan_only.plan --budget 2000", 2, "has no points to visit.* 1 structure scan"),
    ],
)
def test_the_refusal_names_the_cause(plan, arguments, code, reason):
    result, said = plan(arguments)
    assert result == code and re.search(reason, said), said


@pytest.mark.parametrize(("name", "key"), [("wall_mm", "scale: 0.001"), ("wall_y_up", "up: y")])
def test_a_scaled_or_turned_wall_is_flown_round(plan, tmp_path, name, key):
    source = f"{{file: '{Path(name).absolute()}.obj', {key}}}"
    mission = tmp_path / "mission.yaml"
    mission.write_text(Path(f"{name}.yaml").read_text().replace(f"{name}.obj", source))
    code, said = plan(shlex.quote(str(mission)))
    (route,) = json.loads((tmp_path / "plan.json").read_text())["routes"]
    assert (code, "warning" in said, 42 < route["length"] < 47) == (0, False, True)


def test_a_table_in_metres_is_counted_too(plan):
    assert "Understood: 2 targets, 0 keep-outs, 0 fences." in plan(f"utm.csv {B}")[1]


def test_a_table_in_a_grid_exports(plan, tmp_path):
    plan(f"utm.csv {B} --crs 25832")
    assert run(["export", str(tmp_path / "plan.json"), "--to", "qgc"]) == 0
    home = json.loads((tmp_path / "plan-uav1.plan").read_text())["mission"]["plannedHomePosition"]
    assert home[:2] == pytest.approx([52.3, 10.4], abs=1e-6)
