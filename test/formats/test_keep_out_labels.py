"""The other places, languages and units in which files tell of keep-outs, and names that do not."""

import pytest
from field_samples import (
    CSV,
    GPX,
    box,
    feature,
    geojson,
    kml,
    kml_point,
    kml_polygon,
    placemark,
    read,
    saved,
    site,
)
from tool_samples import CENTRE, ed269, ed318

from orienteering_planner import InputError

YARD = box(5, 2, 14, 8)
WELL, SCHOOL = placemark("well", kml_point((60.1712, 24.9405))), placemark("a", kml_polygon(YARD))
CIRCLES = "name,lat,lon,radius\ncrane,60.1705,24.941,9\n"


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def assert_kept_out(world):
    assert len(world.obstacles) == 1 and world.fence is None


@pytest.mark.parametrize(
    "name",
    [
        *("Zone de non-survol", "Zone dangereuse", "Área restrita", "Zona di esclusione"),
        *("Divieto di sorvolo", "Ausschlusszone", "Flugbeschränkungsgebiet", "ED-R 146"),
        *("Nicht überfliegen", "Luftfahrthindernis", "Verboden gebied", "Flygförbudszon"),
        *("Forbudssone", "Kieltoalue", "Strefa zakazana", "Przeszkoda", "Bezletová zóna"),
        *("Překážka", "Zonă interzisă", "Заборонена зона", "Препятствие", "N.F.Z."),
    ],
)
def test_in_other_languages(tmp_path, name):
    assert_kept_out(site(tmp_path, fence=geojson(feature("Polygon", [YARD], name=name)))[0].world)


@pytest.mark.parametrize(
    "content",
    [
        geojson(feature("Polygon", [YARD], tags=["school", "no-fly"])),
        geojson(feature("Polygon", [YARD], meta={"type": "no-fly"})),
        geojson(feature("Polygon", [YARD]) | {"name": "No fly 1"}),
        geojson(feature("Polygon", [YARD], Nom="Obstacle grue")),
        geojson(feature("Polygon", [YARD], drone="no")),
        geojson(feature("Polygon", [YARD], name="LSR12", type=1, icaoClass=8)),
        geojson(feature("Point", CENTRE, name="Landing", radius=9, note="no fly")),
        kml(placemark("a", "<Snippet>No fly zone</Snippet>" + kml_polygon(YARD))),
        kml(folder("A", "<description>No-fly zones</description>", SCHOOL)),
        kml(folder("No-fly zones", placemark("Depot", kml_polygon(YARD)))),
        "name,type,lat,lon,radius\nTotal,no fly,60.1705,24.941,9",
        "No-fly zones\nSurveyed in May\n" + CIRCLES,
    ],
    ids=range(12),
)
def test_wherever_the_file_says_so(tmp_path, content):
    assert_kept_out(site(tmp_path, fence=content)[0].world)


@pytest.mark.parametrize(
    ("name", "content"),
    [("site", kml(folder("Targets and no-fly zones", WELL, SCHOOL))), ("nfz", kml(WELL, SCHOOL))],
    ids=["folder", "file"],
)
def test_a_polygon_under_a_title_of_keep_outs_is_one(tmp_path, name, content):
    path = saved(tmp_path, content, f"{name}.kml")
    assert_kept_out(read(saved(tmp_path, CSV), budget=9, targets=path)[0].world)


_ROUTE = '<rte><name>Hazard north</name><rtept lat="60.1705" lon="24.941"/></rte></gpx>'


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("obstacles", CIRCLES),
        ("oslo_no_fly_zones", kml(WELL)),
        ("no_fly", geojson(feature("LineString", YARD[:2]))),
        ("site", "Obstacles at the farm\n" + CIRCLES),
        ("site", CIRCLES.replace("crane", "# obstacles on site\ncrane")),
        ("site", kml(folder("No fly", folder("Waypoints", WELL)))),
        ("site", kml(WELL, folder("Obstacles", placemark("Depot", kml_point(CENTRE[::-1]))))),
        ("site", "lat,lon,comment\n60.171,24.94,no fly zone round the school"),
        ("site", "lat,lon,keepout_m\n60.171,24.94,30"),
        ("site", "name,lat,lon,score\nProhibited prison,60.171,24.94,3"),
        ("site", "name,lat,lon,radius\nHazard Creek,60.171,24.94,30"),
        ("site", GPX.replace("</gpx>", _ROUTE)),
    ],
    ids=range(12),
)
def test_a_likely_keep_out_is_no_target(tmp_path, name, content):
    with pytest.raises(InputError, match=r"may mean a keep-out|needs a radius to be kept out of"):
        read(saved(tmp_path, content, f"{name}.dat"), budget=9, targets=saved(tmp_path, CSV, "b"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("obstacles", CSV),
        ("obstacle_test", "lat,lon\n60.171,24.94"),
        ("site", "Check NFZ before flying\nlat,lon\n60.171,24.94"),
        ("site", "lat,lon,radius,score,notes\n60.171,24.94,5,3,keep clear of the road"),
        ("site", "lat,lon,category,access\n60.171,24.94,Hazardous waste,not allowed"),
        ("site", "name,lat,lon,score\nDanger Point,60.171,24.94,3"),
    ],
    ids=range(6),
)
def test_plain_targets_stay_targets(tmp_path, name, content):
    mission, _ = read(saved(tmp_path, content, f"{name}.dat"), budget=9)
    assert mission.targets and mission.world is None


@pytest.mark.parametrize(
    "name",
    [
        *("Hazard Creek", "Cape Hazard", "Forbidden City", "Culvert blocked", "Exclusive Books"),
        *("Obstacle course", "Obstacle light 3", "No entry sign", "Gate by no-fly zone"),
    ],
)
def test_an_ordinary_name_is_visited_with_a_warning(tmp_path, name):
    mission, said = site(tmp_path, f"name,lat,lon\nhome,60.17,24.94\n{name},60.171,24.94")
    assert mission.targets[0].id == name and "to avoid one, give it the role" in said


@pytest.mark.parametrize(
    ("properties", "radius"),
    [
        ({"radius": 0.02, "radius_units": "km"}, 20),
        ({"radius": 0.02, "unit": "km"}, 20),
        ({"radius": "20 m", "unit": "km"}, 20),
        ({"radius": 20, "height": 90, "unit": "ft"}, 20),
        ({"radius": 2, "keepout_radius": 20}, 20),
        ({"radius (yd)": 10}, 9.144),
    ],
    ids=str,
)
def test_a_keep_out_is_never_too_small(tmp_path, properties, radius):
    world = site(tmp_path, obstacles=geojson(feature("Point", CENTRE, **properties)))[0].world
    assert world.obstacles[0].circle.radius == pytest.approx(radius)


def test_a_round_fence_is_never_too_large(tmp_path):
    text = geojson(feature("Point", [24.94, 60.17], radius=1000, unit="ft"))
    assert max(site(tmp_path, fence=text)[0].world.fence)[0] == pytest.approx(304.8)


def test_a_buffer_widens_a_line_and_is_reported_for_a_polygon(tmp_path):
    line = feature("LineString", [YARD[0], YARD[3]], buffer_m=15)
    mission, said = site(tmp_path, obstacles=geojson(line, feature("Polygon", [YARD], buffer=5)))
    xs = [x for x, _ in mission.world.obstacles[0].polygon]
    assert max(xs) - min(xs) == pytest.approx(30, abs=0.01)
    assert "(feature 2): its buffer or clearance is not added" in said


def test_a_radius_beside_limits_in_feet_is_reported(tmp_path):
    assert (
        "radius is taken to be in metres" in site(tmp_path, obstacles=ed269(uomDimensions="FT"))[1]
    )


def test_a_ceiling_at_ground_level_does_not_stand_for_a_zone_overhead(tmp_path):
    fields = {"vehicles": [{}], "targets": saved(tmp_path, CSV), "world": {"ceiling": 0}}
    zone = saved(tmp_path, ed318(lower=50), "zone.json")
    assert len(read(fields, budget=9, obstacles=zone)[0].world.obstacles) == 1
