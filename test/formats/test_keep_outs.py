"""What a file says to keep out of is kept out of, or the file is refused."""

import json
import re

import pytest
from field_samples import (
    CSV,
    GPX,
    KML,
    archive_of,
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
from gis_samples import geopackage, shapefile_parts, workbook
from hypothesis import given, settings
from hypothesis import strategies as st
from tool_samples import CENTRE, WKT_TABLE, ed269, ed318

from orienteering_planner import InputError, Stop, export, plan

OPTIONS = ("targets", "obstacles", "fence")
YARD, FIELD = box(5, 2, 14, 8), box(-10, -10, 30, 20)
SPELLINGS = [
    *("obstacle", "Obstacles", "obstacle_3", "Crane (obstacle)", "Obstruction", "hazard", "avoid"),
    *("no fly", "No-fly zone 1", "NoFlyZone", "NOFLYZONE", "no_fly_area", "NFZ-2", "School NFZ"),
    *("keep out", "KEEP-OUT B", "keepout", "Exclusion zone", "Exclusive", "exclusion fence"),
    *("PROHIBITED", "Restricted area north", "Danger: power line", "Do not fly", "no-go"),
    *(
        "Flugverbotszone",
        "Zone interdite",
        "Zona prohibida",
        "Obstáculo 4",
        "Drone-free zone",
        "obstical",
        "禁飞区",
    ),
]


def with_a_target(*features):
    return (feature("Point", [24.9405, 60.1712], name="well"), *features)


def as_table(key, label):
    return [("lat", "lon", "radius", key), (60.1712, 24.9405, "", ""), (*CENTRE[::-1], 9, label)]


def as_circle(key, label):
    return [feature("Point", CENTRE, radius=9, **{key: label})]


def as_kml(key, label):
    data = f'<ExtendedData><Data name="{key}"><value>{label}</value></Data></ExtendedData>'
    zone = f"<Placemark>{data}{kml_polygon(YARD)}</Placemark>"
    return kml(placemark("well", kml_point((60.1712, 24.9405))), zone)


WRITERS = {
    "csv": lambda *given: "\n".join(",".join(map(str, row)) for row in as_table(*given)),
    "xlsx": lambda *given: workbook(Site=as_table(*given)),
    "circle": lambda *given: geojson(*with_a_target(*as_circle(*given))),
    "polygon": lambda k, label: geojson(*with_a_target(feature("Polygon", [YARD], **{k: label}))),
    "kml": as_kml,
    "gpkg": lambda *given: geopackage(a=with_a_target(), b=as_circle(*given)),
    "shp": lambda *given: archive_of(
        shapefile_parts(with_a_target(), stem="a") | shapefile_parts(as_circle(*given), stem="b")
    ),
}


def assert_only_kept_out(mission):
    assert len(mission.world.obstacles) == 1 and mission.world.fence is None
    assert all(abs(t.position[0] - 55.5) > 9 for t in mission.targets)


@settings(max_examples=150)
@given(
    st.sampled_from(list(WRITERS)),
    st.sampled_from(["name", "type", "Role", "category"]),
    st.sampled_from(SPELLINGS),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(OPTIONS),
)
def test_in_any_format_spelling_and_option(tmp_path_factory, form, key, label, case, option):
    content = WRITERS[form](key, case(label))
    assert_only_kept_out(site(tmp_path_factory.getbasetemp(), **{option: content})[0])


@pytest.mark.parametrize("label", SPELLINGS)
def test_a_keep_out_without_a_size_is_refused_by_name(tmp_path, label):
    with pytest.raises(InputError, match=r"line 5 \(.*needs a radius"):
        site(tmp_path, f"{CSV}{label},60.1705,24.941,\n")


@pytest.mark.parametrize(
    "name",
    ["Fence post 3", "Fence", "Flyover", "No. 5 fly trap", "Obstacle-free pad", "Dangerfield Rd"],
)
def test_an_innocent_name_is_a_target(tmp_path, name):
    mission, _ = site(tmp_path, CSV.replace("mast", name))
    assert (mission.targets[0].id, mission.world) == (name, None)


@pytest.mark.parametrize(
    "name", ["Danger Point", "Point Danger", "Unsafe chimney", "Roof (unsafe)", "Edge of NFZ"]
)
def test_a_doubtful_name_is_refused_until_a_role_settles_it(tmp_path, name):
    text = f"name,lat,lon,role\nhome,60.17,24.94,\n{name},60.171,24.94,"
    with pytest.raises(InputError, match=f"{re.escape(name)}.*rename it, or .*role 'target'"):
        site(tmp_path, text)
    assert site(tmp_path, text + "target")[0].targets[0].id == name


@pytest.mark.parametrize(
    "properties",
    [
        {"no_fly": True},
        {"Obstacle": "yes"},
        {"inclusion": False},
        {"nfz_id": 7},
        {"allowed": "no"},
        {"status": "No-fly"},
        {"description": "School. Do not fly!"},
        {"name": "fence", "type": "obstacle"},
        {"name": "No-fly 2", "type": "geofence"},
        {"name": "Field", "type": "Polygon", "restriction": "CONDITIONAL"},
    ],
    ids=str,
)
@pytest.mark.parametrize("option", ["targets", "fence"])
def test_any_property_can_say_so(tmp_path, properties, option):
    text = geojson(*with_a_target(feature("Polygon", [YARD], **properties)))
    assert_only_kept_out(site(tmp_path, **{option: text})[0])


def folder(name, *placemarks):
    return f"<Folder><name>{name}</name>{''.join(placemarks)}</Folder>"


_CORNERS = "".join(f'<rtept lat="{lat}" lon="{lon}"/>' for lon, lat in YARD[:4])
_SCHOOL = placemark("School", kml_polygon(YARD))
GROUPED = {
    "folder": KML.replace("</Document>", folder("Oslo no-fly zones", _SCHOOL) + "</Document>"),
    "second kml": archive_of({"doc.kml": KML, "files/no_fly.kml": kml(_SCHOOL)}),
    "gpx route": GPX.replace("</gpx>", f"<rte><name>No fly</name>{_CORNERS}</rte></gpx>"),
    "heading": "lat,lon,radius\n60.171,24.94,\n\nObstacles\n60.1705,24.941,9\n",
    "sheet": workbook(
        Points=[("lat", "lon"), (60.171, 24.94)],
        Obstacles=[("lat", "lon", "radius"), (60.1705, 24.941, 9)],
    ),
    "layer": geopackage(a=with_a_target(), keep_out=[feature("Polygon", [YARD], name="School")]),
    "wkt": WKT_TABLE + "POINT (24.94 60.171),,\n",
}


@pytest.mark.parametrize("name", GROUPED)
@pytest.mark.parametrize("option", OPTIONS)
def test_a_folder_sheet_or_layer_speaks_for_what_it_holds(tmp_path, name, option):
    assert_only_kept_out(site(tmp_path, **{option: GROUPED[name]})[0])


_LINK = "<NetworkLink><name>No-fly zones</name></NetworkLink>"
_EMPTY = {"type": "Feature", "properties": {"type": "no fly"}, "geometry": None}
_ZONE = placemark("No fly", kml_polygon(YARD))
_MAST = feature("Point", CENTRE, man_made="mast")


@pytest.mark.parametrize(
    ("option", "content", "reason"),
    [
        ("targets", "type,lat,lon\n,60.171,24.94\nobstacle,,,9", "a row without a position cannot"),
        ("targets", geojson(*with_a_target(_EMPTY)), "feature 2: is labelled 'no fly'"),
        ("targets", KML.replace("</Document>", _LINK + "</Document>"), "a network link cannot"),
        ("targets", archive_of({"doc.kml": KML, "nofly.csv": "0"}), "nofly.csv: is labelled"),
        ("targets", "name,type,lat,lon\nNo-fly 1,target,60.171,24.94", "is labelled both"),
        ("targets", "type,lat,lon,radius\ntarget,60,25,\ntree,60,25.1,4", "'tree' may mean a"),
        ("targets", "lat,lon,radius,obstacle\n60.171,24.94,9,crane", "'obstacle: crane' may mean"),
        ("targets", "type,lat,lon\n,60.171,24.94\nno fly,-,-", "a row without a position"),
        ("targets", kml(_ZONE, placemark("No fly", kml_point((60.171, 24.94)))), "needs a radius"),
        ("fence", geojson(feature("Polygon", [YARD], name="NFZ", type="inclusion")), "both"),
        ("fence", geojson(feature("Polygon", [YARD], name="Hazard Creek")), "'keep in' or"),
        ("fence", kml(folder("Fence and no-fly zones", _SCHOOL)), "would be the fence"),
        ("fence", "No-fly zone\nlat,lon\n60.1,24.9\n60.2,24.9\n60.2,25", "needs a radius"),
        ("obstacles", geojson(feature("Polygon", [FIELD]), _MAST), "feature 2: a point needs a"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_cannot_be_kept_out_of_or_is_ambiguous_is_refused(tmp_path, option, content, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        site(tmp_path, **{option: content})


def test_a_file_called_no_fly_is_not_taken_for_the_fence(tmp_path):
    zones = saved(tmp_path, kml(_SCHOOL), "no_fly.kml")
    with pytest.raises(InputError, match="'no_fly' suggests a keep-out"):
        read(saved(tmp_path, CSV), budget=9, fence=zones)


def test_a_mission_can_give_bare_obstacle_points_a_radius(tmp_path):
    source = {"file": saved(tmp_path, geojson(_MAST), "masts"), "radius": 4}
    fields = {"vehicles": [{}], "targets": saved(tmp_path, CSV), "world": {"obstacles": source}}
    assert [o.circle.radius for o in read(fields, budget=9)[0].world.obstacles] == [4]


def test_a_tether_mission_refuses_a_keep_out_among_its_targets(tmp_path):
    text = "kind: tether\ntether: {length: 50, base_speed: 1, vehicle_speed: 2}"
    with pytest.raises(InputError, match="line 3: a tether mission cannot honour a keep-out"):
        site(tmp_path, text, budget=None, targets=WRITERS["csv"]("type", "no fly"))


_PIN = kml_point(CENTRE[::-1])


@pytest.mark.parametrize(
    "extra",
    [
        placemark("No-fly 1", f"<MultiGeometry>{_PIN}{kml_polygon(YARD)}</MultiGeometry>"),
        placemark("Barn", f"<MultiGeometry>{_PIN}{kml_polygon(YARD)}</MultiGeometry>"),
        placemark("No-fly 1", kml_polygon(YARD)) + placemark("No-fly 1", _PIN),
        folder("Keep out", _SCHOOL, placemark("playground", _PIN)),
        _SCHOOL + placemark("School", _PIN),
    ],
    ids=range(5),
)
def test_a_shapes_label_is_no_target(tmp_path, extra):
    mission, said = site(tmp_path, KML.replace("</Document>", extra + "</Document>"))
    assert_only_kept_out(mission)
    assert "1 label point" in said


def test_a_point_over_a_roof_of_its_name_is_a_target(tmp_path):
    barn = feature("Polygon", [YARD], name="barn", height=5), feature("Point", CENTRE, name="barn")
    assert [t.id for t in site(tmp_path, geojson(*barn), altitude=9)[0].targets] == ["barn"]


def test_buildings_and_circles_beside_an_unlabelled_fence_are_obstacles(tmp_path):
    shed, hives = feature("Polygon", [YARD], height=5), feature("Point", CENTRE, radius=3)
    world = site(tmp_path, fence=geojson(feature("Polygon", [FIELD]), shed, hives))[0].world
    assert (len(world.fence), [o.height for o in world.obstacles]) == (4, [5, None])


@pytest.mark.parametrize("name", ["Operating area", "Fence 2", "Site boundary"])
def test_a_likely_fence_keeps_in_only_where_one_is_asked_for(tmp_path, name):
    named = feature("Polygon", [FIELD], name=name)
    assert site(tmp_path, obstacles=geojson(named))[0].world.fence is None
    world = site(tmp_path, fence=geojson(named, feature("Polygon", [YARD])))[0].world
    assert (len(world.fence), len(world.obstacles)) == (4, 1)


@pytest.mark.parametrize("inner", [{}, {"name": "Perimeter"}, {"type": "fence", "height": 2}])
@pytest.mark.parametrize("outer", [("Polygon", [FIELD]), ("LineString", FIELD[:4])])
def test_what_is_inside_a_geofence_is_no_second_fence(tmp_path, outer, inner):
    text = geojson(feature(*outer, name="Geofence"), feature("Polygon", [YARD], **inner))
    world = site(tmp_path, fence=text)[0].world
    assert min(world.fence) < (0, 0) and len(world.obstacles) == 1


def test_rows_typed_fence_are_its_corners(tmp_path):
    rows = "".join(f"{lat},{lon},fence\n" for lon, lat in FIELD[:4])
    mission, _ = site(tmp_path, f"lat,lon,type\n60.17,24.94,home\n60.171,24.94,\n{rows}")
    assert (len(mission.targets), len(mission.world.fence)) == (1, 4)


def test_an_extruded_flight_path_is_no_wall(tmp_path):
    line = "<coordinates>24.94,60.17,30 24.94,60.171,30</coordinates>"
    mode = "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"
    path = placemark("Wayline", f"<LineString>{mode}{line}</LineString>")
    assert site(tmp_path, KML.replace("</Document>", path + "</Document>"))[0].world is None


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("notes", "Hazard: bees"),
        ("notes", "avoid the dog"),
        ("access", "restricted"),
        ("obstacle_type", "none"),
    ],
)
def test_a_note_on_a_target_makes_no_keep_out(tmp_path, key, value):
    mission, _ = site(tmp_path, f"lat,lon,{key}\n60.171,24.94,{value}")
    assert (len(mission.targets), mission.world) == (1, None)


@pytest.mark.parametrize(
    ("rows", "corners"),
    [("".join(f"{lat},{lon},,\n" for lon, lat in FIELD[:4]), 4), ("60.17,24.94,300,\n", 64)],
)
def test_a_table_may_hold_an_unlabelled_fence_and_keep_outs(tmp_path, rows, corners):
    world = site(tmp_path, fence=f"lat,lon,radius,type\n{rows}60.1705,24.941,9,no fly")[0].world
    assert (len(world.fence), len(world.obstacles)) == (corners, 1)


@pytest.mark.parametrize("form", ["geojson", "kml", "qgc"])
def test_our_own_exports_keep_their_keep_outs_as_files_of_targets(tmp_path, form):
    world = geojson(feature("Polygon", [FIELD], name="fence"), feature("Polygon", [YARD], name="a"))
    mission, _ = site(tmp_path, fence=world, altitude=9, margin=3)
    (path,) = export(plan(mission, stop=Stop(iterations=1), threads=1), form, tmp_path / "out")
    again = site(tmp_path, targets=path.read_bytes(), altitude=9)[0].world
    assert (len(again.obstacles), len(again.fence)) == (1, 4)


def test_a_line_with_a_radius_is_that_wide(tmp_path):
    line = feature("LineString", [YARD[0], YARD[3]], type="no fly", radius=15)
    xs = [x for x, _ in site(tmp_path, fence=geojson(line))[0].world.obstacles[0].polygon]
    assert max(xs) - min(xs) == pytest.approx(30, abs=0.01)


def test_djis_custom_flight_areas(tmp_path):
    inside = feature("Point", [24.94, 60.17], subType="Circle", radius=200)
    outside = feature("Polygon", [YARD], radius=0)
    text = geojson(inside | {"geofence_type": "dfence"}, outside | {"geofence_type": "nfz"})
    for option in ("obstacles", "fence"):
        world = site(tmp_path, **{option: text})[0].world
        assert (len(world.fence), len(world.obstacles)) == (64, 1)


@pytest.mark.parametrize(
    ("text", "radius", "top"),
    [
        (ed269(), 10, 120),
        (ed269("REQ_AUTHORISATION", key="UASZoneList", upperLimit=None, lowerLimit="0"), 10, None),
        (ed269("CONDITIONAL", key=None, uomDimensions="FT", upperLimit=400), 10, 121.92),
        (ed269(upperLimit="UNL", lowerLimit="GND"), 10, None),
        (ed269(upperVerticalReference="AMSL", lowerVerticalReference="AMSL"), 10, None),
        (ed318(), 10, 120),
        (ed318("USPACE", uom="ft", upper=400), 10, 121.92),
        (ed318("REQ_AUTHORIZATION", upperReference="WGS84"), 10, None),
        (ed318(lower=300, lowerReference="AMSL", upper=0), 10, None),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("option", ["obstacles", "fence"])
def test_a_drone_zone_has_its_radius_and_its_top(tmp_path, text, radius, top, option):
    world = site(tmp_path, **{option: text}, altitude=20)[0].world
    (zone,) = world.obstacles
    assert (zone.circle.radius, zone.height, world.fence) == (radius, pytest.approx(top), None)
    assert zone.circle.center == pytest.approx((55.51, 55.71), abs=0.01)
    assert zone.name in ("Z1", "Jail")


def test_a_zone_overhead_sets_a_ceiling_unless_the_mission_reaches_it(tmp_path):
    world = site(tmp_path, obstacles=ed318(lower=50), altitude=20)[0].world
    assert (world.obstacles, world.ceiling) == ((), 20)
    for options in ({"altitude": 50}, {"altitude": 45, "margin": 6}, {}):
        world = site(tmp_path, obstacles=ed318(lower=50), **options)[0].world
        assert (len(world.obstacles), world.ceiling) == (1, None)


def test_zones_that_are_free_timed_or_malformed(tmp_path):
    free = ed269("NO_RESTRICTION", {"type": "Polygon", "coordinates": [FIELD]})
    mission, said = site(tmp_path, obstacles=free)
    assert mission.world.obstacles == () and "1 zone without a restriction" in said
    timed = json.loads(ed318())
    timed["features"][0]["properties"]["limitedApplicability"] = [{"endDateTime": "2019-12-31"}]
    assert "apply at all times" in site(tmp_path, obstacles=json.dumps(timed))[1]
    for text, reason in (
        (ed269(outline={"type": "Circle", "center": CENTRE}), "has no radius"),
        (ed318(uom="FL"), "should be m or ft"),
    ):
        with pytest.raises(InputError, match=reason):
            site(tmp_path, obstacles=text)
