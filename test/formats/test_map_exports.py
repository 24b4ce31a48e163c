import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pytest
import shapely
from export_cases import exported, in_metres, plan_of, route
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import shape

AWKWARD = ['<b>&amp;"]]>', "=1+1", " +SUM(A1)", "@x", "-2", "a;=b,c", "Töölö 北", "007"]
KML = {"": "http://www.opengis.net/kml/2.2"}
POINTS = [(0, 0, 10), (40, 0, 12), (40, 30, 14), (0, 0, 10)]
YARD = {
    "name": "yard",
    "polygon": [(50, 50), (50, 90), (90, 90), (90, 50)],
    "holes": [[(60, 60), (70, 60), (70, 70), (60, 70)]],
    "height": 9,
}


@pytest.fixture
def plan():
    return plan_of(
        route(POINTS, {1: "a", 2: "b"}, waits={1: 5}),
        route([(5, 5, 0)], name="idle"),
        targets=[{"id": "far", "position": (-70, 5), "reward": 3}],
        world={"obstacles": [YARD, {"circle": {"center": (-20, -20), "radius": 4}}]},
    )


def features(plan, folder):
    (path,), _ = exported(plan, "geojson", folder)
    return {f["properties"]["name"]: f for f in json.loads(path.read_bytes())["features"]}


def local(geometry, **origin):
    return shapely.transform(geometry, lambda p: in_metres(p[:, 1], p[:, 0], **origin))


def test_geojson_holds_routes_targets_and_obstacles(plan, tmp_path):
    found = features(plan, tmp_path)
    shapes = {name: shape(feature["geometry"]) for name, feature in found.items()}
    path = plan.routes[0].path
    assert shapely.get_coordinates(local(shapes["uav1"])) == pytest.approx(path[:, :2], abs=1e-3)
    assert found["uav1"]["properties"]["z_m"] == path[:, 2].tolist()
    assert found["uav1"]["properties"]["times_s"] == pytest.approx(plan.routes[0].times, abs=1e-3)
    assert [found[name]["properties"]["visited"] for name in ("a", "b", "far")] == [1, 1, 0]
    assert local(shapes["far"]).distance(shapely.Point(-70, 5)) < 1e-3
    assert local(shapes["yard"]).area == pytest.approx(1500, abs=0.1)
    assert shapes["yard"].exterior.is_ccw and not shapes["yard"].interiors[0].is_ccw
    assert local(shapes[""]).contains(shapely.Point(-20, -20).buffer(3.999))


@given(st.sampled_from([179.9995, -179.9995, 180, -180, 179.99]), st.integers(0, 10**6))
def test_geojson_is_cut_at_the_180th_meridian(tmp_path_factory, lon, seed):
    origin = {"lat": -16.8, "lon": lon}
    flown = route([(0, 0), *np.random.default_rng(seed).uniform(-3000, 3000, (4, 2))])
    ring = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    world = {"obstacles": [{"name": "reef", "polygon": 2000 * ring, "holes": [100 * ring]}]}
    found = features(plan_of(flown, origin=origin, world=world), tmp_path_factory.mktemp("fiji"))
    line, reef = (shape(found[name]["geometry"]) for name in ("uav1", "reef"))
    for part in (*shapely.get_parts(line), *reef.geoms):
        west, _, east, _ = part.bounds
        assert -180 <= west <= east <= 180 and east - west < 1
    assert reef.is_valid and all(part.exterior.is_ccw for part in reef.geoms)
    assert local(reef, origin=origin).area == pytest.approx(4000**2 - 200**2, rel=1e-4)
    assert local(line, origin=origin).length == pytest.approx(flown.length, abs=0.01)
    assert len(found["uav1"]["properties"]["times_s"]) == shapely.count_coordinates(line)


def test_a_long_leg_stays_where_it_is_flown(tmp_path):
    """Drawn straight in degrees, these 90 km would miss their middle by 280 m."""
    line = shape(features(plan_of(route([(0, 0), (9e4, 0)])), tmp_path)["uav1"]["geometry"])
    assert abs(local(line.interpolate(0.503, normalized=True)).y) < 0.05


def test_kml_holds_the_same(plan, tmp_path):
    (path,), _ = exported(plan, "kml", tmp_path)
    placemarks = ElementTree.parse(path).iterfind(".//Placemark", KML)
    marks = {mark.findtext("name", namespaces=KML): mark for mark in placemarks}
    assert list(marks) == ["uav1", "idle", "a", "b", "far", "yard", ""]
    text = marks["uav1"].findtext("LineString/coordinates", namespaces=KML)
    lon, lat, z = np.array([point.split(",") for point in text.split()], float).T
    assert np.c_[in_metres(lat, lon), z] == pytest.approx(plan.routes[0].path, abs=1e-3)
    assert marks["uav1"].findtext(".//altitudeMode", namespaces=KML) == "relativeToGround"
    assert len(marks["yard"].findall("Polygon/innerBoundaryIs/LinearRing", KML)) == 1


def test_gpxpy_reads_the_gpx(plan, tmp_path):
    (path,), _ = exported(plan, "gpx", tmp_path)
    gpx = gpxpy.parse(path.read_text())
    assert [point.name for point in gpx.waypoints] == ["a", "b", "far"]
    points = gpx.tracks[0].segments[0].points
    lat, lon, z = np.array([(p.latitude, p.longitude, p.elevation) for p in points]).T
    assert np.c_[in_metres(lat, lon), z] == pytest.approx(plan.routes[0].path, abs=1e-3)
    assert "not above the sea" in gpx.description


def test_gpx_numbers_are_within_its_schema(tmp_path):
    plan = plan_of(route([(0, 0), (0, 1)]), origin={"lat": 0, "lon": 180})
    (path,), _ = exported(plan, "gpx", tmp_path)
    assert '<trkpt lat="0.000009044" lon="-180.0">' in path.read_text()


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_csv_times_each_point_and_needs_no_origin(plan, tmp_path):
    rows = read_table(exported(plan, "csv", tmp_path)[0][0])
    visits = [(row["target"], float(row["time_s"])) for row in rows if row["target"]]
    assert visits == [(v.target, pytest.approx(v.time)) for v in plan.routes[0].visits]
    lat, lon, x, y = np.array([[r[k] for k in ("lat", "lon", "x_m", "y_m")] for r in rows], float).T
    assert in_metres(lat, lon) == pytest.approx(np.c_[x, y], abs=1e-3)
    nowhere = replace(plan, origin=None, mission=None)
    assert "lat" not in read_table(exported(nowhere, "csv", tmp_path)[0][0])[0]


def test_names_stay_text(tmp_path):
    plan = plan_of(route([(n, 0) for n in range(9)], dict(enumerate(AWKWARD)), name="=cmd|<x>"))
    assert list(features(plan, tmp_path)) == ["=cmd|<x>", *AWKWARD]
    for to in ("kml", "gpx"):
        (path,), _ = exported(plan, to, tmp_path)
        names = {element.text for element in ElementTree.parse(path).iterfind(".//{*}name")}
        assert names >= {"=cmd|<x>", *AWKWARD}
    (path,), _ = exported(plan, "csv", tmp_path)
    cells = [row[key] for row in read_table(path) for key in ("vehicle", "target")]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert [cell.removeprefix("'") for cell in cells[1:-2:2]] == AWKWARD
