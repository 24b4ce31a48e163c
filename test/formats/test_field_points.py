import re

import pytest
from field_samples import (
    CSV,
    GATE,
    GATE_XY,
    GEOJSON,
    GPX,
    HOME,
    IOF,
    MAST,
    MAST_XY,
    SCORED,
    WITH_TARGETS,
    feature,
    geojson,
    item,
    kml,
    kml_point,
    placemark,
    qgc_plan,
    read,
    saved,
    site,
    wpl,
)
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import InputError
from orienteering_planner.formats.field.angles import degrees


def near(*numbers):
    return pytest.approx(numbers, abs=0.01)


@pytest.mark.parametrize("name", WITH_TARGETS)
def test_every_format_gives_the_same_site(tmp_path, name):
    mission, _ = site(tmp_path, WITH_TARGETS[name], altitude=30)
    (vehicle,) = mission.vehicles
    assert (mission.origin.lat, mission.origin.lon) == HOME
    assert (vehicle.start, vehicle.end, vehicle.takeoff, vehicle.landing) == (
        (0, 0, 0),
        None,
        30,
        30,
    )
    assert [t.position for t in mission.targets] == [near(*MAST_XY, 30), near(*GATE_XY, 30)]
    if name in SCORED:
        assert [(t.id, t.reward) for t in mission.targets] == [("mast", 5), ("gate", 2.5)]


@pytest.mark.parametrize("name", [name for name in WITH_TARGETS if name != "kmz"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding_and_line_ending(tmp_path, name, encoding):
    text = WITH_TARGETS[name].replace("mast", "Töölö")
    clean, _ = site(tmp_path, text)
    mission, said = site(tmp_path, ("\n" + text).replace("\n", "\r\n").encode(encoding))
    assert mission == clean
    assert ("Windows-1252" in said) == (encoding == "cp1252" and name in SCORED)


def test_one_byte_from_another_code_page_spoils_no_other_name(tmp_path):
    text = CSV.replace("mast", "мачта").encode().replace(b"gate", b"g\xe4te")
    assert [target.id for target in site(tmp_path, text)[0].targets] == ["мачта", "gäte"]


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = GPX.replace("UTF-8", "windows-1251").replace("mast", "мачта")
    assert site(tmp_path, text.encode("cp1251"))[0].targets[0].id == "мачта"


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        CSV.replace(",", " , "),
        CSV.replace(",", "   "),
        re.sub(r"(\d+)\.(\d+)", r'"\1,\2" ', CSV),
        "sep=;\n" + CSV.replace(",", ";"),
        "x and y of the masts\nSurveyed: May,,,\n\n" + CSV.replace("\n", "\n,,,\n\n"),
        "# " + CSV.replace("\n", ",,\n"),
        CSV + CSV.split("\n")[0],
        CSV.replace("name,lat,lon,score", '"Name", LATITUDE (°N),Long_deg, Prize [EUR]'),
        CSV.replace("60.171,24.94", "60°10'15.6\"N,E 24 56.4").replace("2.5", "25e-1"),
        re.sub(r"([\d.]+),(24[\d.]+)", r'"POINT (\2 \1)"', CSV).replace("lat,lon", "WKT"),
    ],
)
def test_a_table_as_people_save_it_is_the_clean_one(tmp_path, text):
    mission, said = site(tmp_path, text, altitude=9)
    clean, _ = site(tmp_path, CSV, altitude=9)
    assert (mission.vehicles, mission.origin, said) == (clean.vehicles, clean.origin, "")
    for target, wanted in zip(mission.targets, clean.targets, strict=True):
        assert target.position == near(*wanted.position)
        assert (target.id, target.reward) == (wanted.id, wanted.reward)


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 5999), st.sampled_from("NS"))
def test_minutes_and_seconds(whole, minutes, hundredths, side):
    seconds, sign = hundredths / 100, "-" * (side == "S")
    wanted = (whole + minutes / 60 + seconds / 3600) * (-1 if sign else 1)
    for text in (f"{whole}° {minutes}' {seconds}\" {side}", f"{sign}{whole}:{minutes}:{seconds}"):
        assert degrees(text, "NS") == pytest.approx(wanted)


def test_a_table_in_metres_with_units_and_odd_ids(tmp_path):
    text = "id,x,y,z,Radius (ft),dwell_min,required\ndepot,1,2,3\n007,9,0,3,10,1,YES\nno,0,9,4,,5 s"
    mission, said = site(tmp_path, text)
    assert (mission.origin, mission.vehicles[0].start, said) == (None, (1, 2, 3), "")
    assert [(t.id, t.position, t.radius, t.dwell, t.required) for t in mission.targets] == [
        ("007", (9, 0, 3), 3.048, 60, True),
        ("no", (0, 9, 4), 0, 5, False),
    ]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (CSV.replace(",5", ',"1,500"'), "line 3: 'score': '1,500' may be 1.500 or 1500"),
        (CSV.replace(",", ";").replace(".", ",").replace(";5", ";1.500"), "may be 1.500 or 1500"),
        ("x;y;score\n0;0;1.500", "may be 1.500 or 1500"),
        ("60.17;24.94\n60.171;24.94", "in its header"),
        (CSV.replace(".", ","), "line 2: has 6 cells, but the header has 4"),
        (CSV.replace("mast", '"mast'), "line 3: is not valid CSV"),
        (CSV.replace("60.171", ""), "line 3: 'lat' is empty"),
        (CSV.replace("60.171", "NaN"), "line 3: 'NaN' should be degrees"),
        (CSV.replace("60.171", "60.171E"), "are latitude and longitude swapped"),
        (CSV.replace("60.171", "60 75"), "should be degrees"),
        (CSV.replace("60.171", "6672000"), "line 3: latitude 6672000 and longitude 24.94 are not"),
        (CSV.replace("60.171,24.94", "24.94,60.171"), "line 3: is 4,7"),
        (CSV.replace(",5", ",inf"), "line 3: 'score': 'inf' should be a finite number"),
        (CSV.replace(",5", ",-5"), "line 3: reward: should be greater than or equal to 0"),
        (CSV.replace("score", "latitude"), "line 1: 2 columns give the lat"),
        (CSV.replace("lat,lon", "y,x"), "look like degrees; name the columns lon and lat"),
        (CSV.replace("gate", "Start"), "line 2 and line 4 are both starts"),
        (CSV.partition("\n")[2], "CSV with lat and lon or x and y in its header"),
        (CSV.partition("\n")[0], "has no points to visit"),
        (GEOJSON.replace("415", "NaN").replace("60.171", "NaN"), "feature 2: latitude nan"),
        (GPX.replace("</rte>", ""), "line 11: not valid XML (mismatched tag)"),
        (IOF.replace(">mast</C", ">post</C"), "the control 'post', which is not defined"),
        (wpl(item(16, MAST, frame=1)), "line 2: frame 1 is not latitude and longitude"),
        (wpl(item(16, MAST)).replace("110", "120"), "no other version is read"),
        (wpl(*[item(5001, MAST, first=4)] * 3), "a fence of 4 corners"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, reason):
    with pytest.raises(InputError, match=r"site\.dat: .*" + re.escape(reason)):
        site(tmp_path, text)


def test_a_field_file_needs_a_budget_or_an_endurance(tmp_path):
    with pytest.raises(InputError, match=r"give --budget \(m\) or --endurance"):
        site(tmp_path, budget=None)
    (vehicle,) = site(tmp_path, budget=None, endurance=60, speed=7, margin=2)[0].vehicles
    assert (vehicle.budget, vehicle.endurance, vehicle.speed, vehicle.margin) == (None, 60, 7, 2)


def test_repairs_and_unused_items_are_counted(tmp_path):
    text = "name,lat,lon,score,Priority\nhome,60,25\na,60,25.1,3,1\na,60,25.2,,2\nTotal,1,2,3\nBye"
    mission, said = site(tmp_path, text, altitude=9)
    assert [(t.id, t.reward) for t in mission.targets] == [("a", 3), ("a (2)", 1)]
    assert said.replace(f"{tmp_path / 'site.dat'}: ", "").split("\n") == [
        "not used: 2 rows without a position, from line 5",
        "renamed 1 point whose id was taken: line 4 is now 'a (2)'",
        "1 point without a reward: given 1",
        "not used: 'Priority' of 2 points",
    ]


ELEVATIONS = [
    *(SCORED[name] for name in ("geojson", "kml", "gpx")),
    *(f"lat,lon,{column}\n60,25,415" for column in ("alt", "Altitude (m)", "ele", "height", "z")),
    qgc_plan(item(16, MAST, 440, frame=0)),
    wpl(item(16, HOME, 412, frame=0), item(16, MAST, 440, frame=5)),
]


@pytest.mark.parametrize("text", ELEVATIONS, ids=lambda text: text[:22])
def test_an_elevation_is_never_a_flight_height(tmp_path, text):
    mission, said = site(tmp_path, text)
    assert {target.position[2] for target in mission.targets} == {0}
    assert (mission.vehicles[0].start[2], mission.vehicles[0].takeoff) == (0, 0)
    assert "planned at z = 0; before flying, give --altitude" in said


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,Altitude AGL (m),alt\n60,25,30,415",
        geojson(feature("Point", [25, 60, 415], flight_height=30)),
        kml(placemark("a", kml_point(MAST, "relativeToGround", 30))),
        qgc_plan(item(16, MAST, 30, frame=10)),
    ],
    ids=lambda text: text[:22],
)
def test_a_height_above_the_ground_is_flown(tmp_path, text):
    mission, _ = site(tmp_path, text)
    assert (mission.targets[0].position[2], mission.vehicles[0].takeoff) == (30, 30)


def test_the_z_of_a_survey_in_utm_is_an_elevation(tmp_path):
    text = "name,easting,northing,z\nhome,385000,6672000,412\na,385050,6672000,415"
    mission, said = site(tmp_path, text, altitude=30)
    assert (mission.vehicles[0].start[2], mission.vehicles[0].takeoff) == (0, 30)
    assert "not used: 'z as an elevation' of 1 point" in said


def test_no_target_is_left_on_the_ground_while_others_are_in_the_air(tmp_path):
    saved(tmp_path, CSV, "points.csv")
    in_the_air = "vehicles: [{start: {lat: 60.17, lon: 24.94, z: 9}}]\ntargets: points.csv"
    for text in (in_the_air, qgc_plan(item(16, MAST), item(16, GATE, 440, frame=0))):
        with pytest.raises(InputError, match="would be flown at ground level; give --altitude"):
            site(tmp_path, text)


def test_without_a_home_the_start_is_stated_and_no_waypoint_is_lost(tmp_path):
    mission, said = site(tmp_path, wpl(item(16, MAST), item(16, GATE)))
    assert (len(mission.targets), mission.origin.lat) == (2, MAST[0])
    assert "the start is the first one (line 2)" in said
    mission, said = site(tmp_path, wpl(item(16, MAST, frame=0), item(16, GATE, frame=0)))
    assert (len(mission.targets), "both the start and a target" in said) == (2, True)
    mission, _ = site(tmp_path, wpl(item(16, (0, 0), frame=0), item(16, GATE)))
    assert (len(mission.targets), mission.origin.lon) == (1, GATE[1])


@pytest.mark.parametrize(
    "start",
    ["mast", "60.171,24.94", "60,171; 24,94", "60.171N 24.94E", {"lat": 60.171, "lon": 24.94}],
)
def test_the_start_option_replaces_the_files_home(tmp_path, start):
    mission, said = site(tmp_path, start=start)
    assert (mission.origin.lat, mission.origin.lon, mission.vehicles[0].start) == (*MAST, (0, 0, 0))
    assert "not used: 1 start point" in said


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ("nowhere", "--start: 'nowhere' should be LAT,LON or the id of a point"),
        ("24.94,60.17", "with latitude and longitude swapped"),
        ([60.17, 24.94], "the mission is in metres and this file in degrees"),
    ],
)
def test_a_bad_start(tmp_path, start, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        site(tmp_path, start=start)


def test_mavlink_takeoff_hold_and_landing(tmp_path):
    flight = item(22, HOME, 40), item(16, MAST, first=6), item(206), item(21, GATE, 0)
    mission, said = site(tmp_path, qgc_plan(*flight))
    (vehicle,), (target,) = mission.vehicles, mission.targets
    assert (vehicle.takeoff, vehicle.end, target.dwell) == (40, near(*GATE_XY, 0), 6)
    assert "item 4: the route ends here" in said and "1 item with command 206" in said


def test_one_course_of_an_iof_file_keeps_its_order(tmp_path):
    """A control counts once, except where the order is fixed and the course comes back to it."""
    saved(tmp_path, IOF, "event.xml")
    source = "targets: {file: event.xml, course: 1}\n"
    tether = "kind: tether\ntether: {length: 50, base_speed: 1, vehicle_speed: 2, order: fixed}"
    for rest, ids in [
        ("vehicles: [{budget: 9}]", ["gate", "mast"]),
        (tether, ["gate", "mast", "gate (2)"]),
    ]:
        mission, _ = read(saved(tmp_path, source + rest))
        assert ([target.id for target in mission.targets], mission.origin.lat) == (ids, HOME[0])


def test_iof_positions_on_the_map_use_its_scale(tmp_path):
    text = re.sub(r'<Position lat="60.(\d+)" lng="24.(\d+)"', r'<MapPosition x="\1" y="\2"', IOF)
    text = text.replace("<Control>", "<Map><Scale>4000</Scale></Map><Control>", 1)
    assert site(tmp_path, text)[0].targets[0].position == (171 * 4, 94 * 4, 0)


def test_geojson_in_a_projected_system(tmp_path):
    """UTM's central meridian and false easting are known without pyproj."""
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32635"}}
    points = feature("Point", [500_000, 0], name="home"), feature("Point", [500_000, 999.6])
    mission, _ = site(tmp_path, geojson(*points, crs=crs))
    assert (mission.origin.lat, mission.origin.lon) == pytest.approx((0, 27))
    assert mission.targets[0].position == near(0, 1000, 0)


def test_files_add_to_a_missions_own_targets(tmp_path):
    saved(tmp_path, CSV.replace("score", "note"), "a.csv")
    text = (
        "vehicles: [{budget: 5}]\ntargets:\n- {id: mast, lat: 60.172, lon: 24.94, z: 8}\n"
        "- {file: a.csv, reward: 4, altitude: 6}"
    )
    mission, _ = site(tmp_path, text, targets="lat,lon,agl\n60.173,24.94,7")
    assert [(t.id, t.reward, t.position[2]) for t in mission.targets] == [
        ("mast", 1, 8),
        ("mast (2)", 4, 6),
        ("gate", 4, 6),
        ("3", 1, 7),
    ]
    assert mission.vehicles[0].takeoff == 6


@pytest.mark.parametrize(
    ("name", "targets", "origin_lat"),
    [
        ("gpx/cerknicko-jezero.gpx", 7, 45.772163216),
        ("gpx/gpx1.1_with_all_fields.gpx", 7, 12.3),
        ("iof/CourseData_Individual_Step2.xml", 6, 59.760069),
        ("kml/kmlsamples.kml", 4, 37.42228990140251),
        ("qgc/multicopter_mission_geofence_avoid.plan", 3, 47.3977444),
        ("qgc/qgroundcontrol_sample.plan", 3, 47.3977507),
        ("qgc/qgroundcontrol_sample_with_survey.plan", 8, 47.39801775617688),
        ("wpl/MissionPlanner.waypoints", 5, 47.660459),
        ("wpl/mission_planner_sample.txt", 2, 47.3978101),
    ],
)
def test_files_that_real_tools_wrote(shared_data, name, targets, origin_lat):
    mission, _ = read(shared_data / "userfiles" / name, budget=2000, altitude=30)
    assert (len(mission.targets), mission.origin.lat) == (targets, origin_lat)
