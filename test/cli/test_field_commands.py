"""From a crew's own files to a checked plan, with no YAML."""

import json
import shutil

import pytest
import shapely
from pyproj import Geod

from orienteering_planner import api, load
from orienteering_planner.cli.main import run

SITE = "--budget 900 --altitude 25 --margin 3 --obstacles buildings.geojson --fence fence.plan"
QUICK = "--iterations 2 --threads 1 --out p.json"


@pytest.fixture
def orienteer(repository, tmp_path, monkeypatch, capsys):
    shutil.copytree(repository / "examples" / "site", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    api.warm_up_kind("orienteering")

    def call(line):
        return run(line.split()), *capsys.readouterr()

    return call


def test_a_table_and_a_budget_are_enough(orienteer):
    code, out, err = orienteer(f"plan points.csv --budget 2000 {QUICK}")
    assert (code, "Reward 33 of 33" in out, "give --altitude" in err) == (0, True, True)
    assert "Start of uav1: lat 49.5000000, lon 15.5000000; returns there." in out
    assert orienteer("check points.csv p.json --budget 2000")[0] == 0
    assert orienteer("check points.csv p.json --budget 2000 --start pump")[0] == 1


def test_the_route_keeps_out_of_what_the_files_hold(orienteer, tmp_path):
    """Judged in degrees against the files themselves, and not against what was read from them."""
    assert orienteer(f"plan points.csv {SITE} {QUICK}")[0] == 0
    assert orienteer(f"check points.csv p.json {SITE}")[0] == 0
    (route,) = json.loads((tmp_path / "p.json").read_text())["routes"]
    assert [z for *_, z in route["path"]] == [0, *[25] * (len(route["path"]) - 2), 0]
    earth = Geod(ellps="WGS84")
    east, north = earth.inv(15.5, 49.5, 15.501, 49.5)[2], earth.inv(15.5, 49.5, 15.5, 49.501)[2]
    line = shapely.LineString(
        [(15.5 + x / east / 1000, 49.5 + y / north / 1000) for x, y, _ in route["path"]]
    )
    crossed = {
        feature["properties"]["name"]
        for feature in json.loads((tmp_path / "buildings.geojson").read_text())["features"]
        if line.intersects(shapely.geometry.shape(feature["geometry"]))
    }
    assert "silo" in crossed and crossed <= {"silo", "barn"}  # the two that are lower
    fence = json.loads((tmp_path / "fence.plan").read_text())["geoFence"]["polygons"][0]["polygon"]
    assert shapely.Polygon([corner[::-1] for corner in fence]).contains(line)


@pytest.mark.filterwarnings("ignore::orienteering_planner.InputWarning")
def test_a_mission_can_name_the_same_files(repository):
    folder = repository / "examples" / "site"
    files = {"obstacles": folder / "buildings.geojson", "fence": folder / "fence.plan"}
    named = load(folder / "points.csv", budget=900, altitude=25, margin=3, speed=6, **files)
    mission = load(repository / "examples" / "site.yaml")
    assert (mission.origin, mission.targets) == (named.origin, named.targets)
    assert mission.world == named.world
    own = {"radius", "max_climb", "max_descent", "takeoff_speed", "landing_speed"}
    assert mission.vehicles[0].model_dump(exclude=own) == named.vehicles[0].model_dump(exclude=own)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --budget (m) or --endurance (s)"),
        ("--budget 9 --altitude -1", "--altitude: should be from 0"),
        ("--budget 9 --speed nan", "--speed: should be from"),
        ("--budget 9 --start -122.1,47.6", "--start: latitude -122.1 and longitude 47.6 look swap"),
        ("--budget 9 --obstacles absent", "obstacles: absent: cannot be read"),
        ("--budget 9 --fence fence.plan --out fence.plan", "is one of the input files"),
    ],
)
def test_what_is_missing_or_wrong_gets_one_line(orienteer, flags, message):
    code, out, err = orienteer(f"plan points.csv {flags}")
    assert (code, out, message in err.split("error: ")[1]) == (2, "", True)
