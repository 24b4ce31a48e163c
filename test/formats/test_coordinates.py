import re

import pytest
from field_samples import CSV, HOME, IOF, MAST_XY, feature, geojson, read, saved, site
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from orienteering_planner import InputError
from orienteering_planner.formats.field.angles import degrees


def origin_of(folder, text, **options):
    origin = site(folder, text, **options)[0].origin
    return origin.lat, origin.lon


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 59), st.sampled_from("EW"))
def test_packed_and_worded_degrees(d, m, s, side):
    word = {"E": "East", "W": "west"}[side]
    for text in (
        f"{d:03}{m:02}{s:02}{side}",
        f"{side}{d:03}{m:02}{s:02}.00",
        f"{d:03}{m + s / 60:09.6f} {side}",
        f"{d} deg {m}' {s}.00\" {side}",
        f"{d} degrees {m} minutes {s} seconds {word}",
        f"{d}d{m}m{s}s {side}",
        f"{d}-{m}-{s}{side}",
    ):
        assert degrees(text, "EW") == pytest.approx(
            (d + m / 60 + s / 3600) * (1 - 2 * (side == "W"))
        )


@pytest.mark.parametrize("text", ["52D18M30S", "52180N", "526100N", "52.3 O", "-5218N", "52 N S"])
def test_a_doubtful_angle_is_refused(text):
    with pytest.raises(InputError, match="should be degrees"):
        degrees(text, "NS")


def test_the_s_of_seconds_is_not_south():
    assert degrees("52d18m0s", "NS") == -degrees("52d18m0sS", "NS") == pytest.approx(52.3)


@pytest.mark.parametrize(
    "text",
    [
        "lat,N/S,lon,E/W\n31.4,S,64.2,W",
        "lat,N/S,lon,E/W\n3.14E+01,S,6.42E+01,W",
        "lat,,lon,\n31.4,s,64.2,w",
        "GPSLatitudeRef,GPSLongitudeRef,GPSLatitude,GPSLongitude\nSouth,West,31 deg 24',64 deg 12'",
        "lat,lon,lat_dir,lon_dir\n-31.4,64.2W,S,W",
        "lat,lon,Hemisphere\n31.4,64.2,SW",
        "lat,lat_hem,lon,lon_hem\n3124.000,S,06412.000,W",
        "lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW\n31,23,59.99999,S,64,12,0,W",
        "lat_deg,lat_min,lon_deg,lon_min\n-31,24,-64,12",
        "Latitude (°S),Longitude (W)\n31.4,64.2",
        "lat,lon,lat_min,lon_min\n-31.4,-64.2,-32,-65",
        "lat,lon,facing\n-31.4,-64.2,E",
    ],
)
def test_hemispheres_and_minutes_in_columns_of_their_own(tmp_path, text):
    assert origin_of(tmp_path, text) == pytest.approx((-31.4, -64.2))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lat,N/S,lon,E/W\n-31.4,N,64.2,W", "contradicts its hemisphere"),
        ("lat,N/S,lon,E/W\n31.4,S,64.2,W\n31.5,,64.2,W", "line 3: 'N/S': '' should be N, S"),
        ("lat,N/S,lon,E/W\n31.4,S,64.2,O", "'O' should be N, S, E or W"),
        ("lat,N/S,lon,E/W\n521800,N,12400,E", "are not packed alike"),
        ("site,a,b\nx,52.3,10.4", "Its first row is 'site', 'a', 'b'"),
    ],
)
def test_doubtful_columns_are_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        site(tmp_path, text)


def in_grid(epsg, header="name,x,y", places=(HOME, (60.171, 24.94))):
    convert = Transformer.from_crs(4326, epsg, always_xy=True).transform
    (x, y), (east, north) = (convert(lon, lat) for lat, lon in places)
    return f"{header}\nhome,{x},{y}\nmast,{east},{north}\n"


@pytest.mark.parametrize(
    ("epsg", "crs", "header"),
    [
        (3067, "EPSG:3067", "name,easting,northing"),
        (3067, 3067, "name,POINT_X,POINT_Y"),
        (3067, "epsg:3067+3900", "name,lon,lat"),
        (2393, "urn:ogc:def:crs:EPSG:6.9:2393", "name,x,y"),
        (4326, "http://www.opengis.net/def/crs/EPSG/0/4326", "name,X,Y"),
    ],
)
def test_a_table_in_a_named_system_is_placed_on_the_earth(tmp_path, epsg, crs, header):
    mission, _ = site(tmp_path, in_grid(epsg, header), crs=crs)
    assert (mission.origin.lat, mission.origin.lon) == pytest.approx(HOME, abs=1e-7)
    assert mission.targets[0].position[:2] == pytest.approx(MAST_XY, abs=0.01)


@pytest.mark.parametrize("header", ["name,x,y", "name,x (ft),y (ft)"])
def test_a_grid_in_survey_feet(tmp_path, header):
    text = in_grid(2263, header, [(40.7, -74), (40.701, -74)])
    assert origin_of(tmp_path, text, crs=2263) == pytest.approx((40.7, -74), abs=1e-7)


def test_the_system_may_come_from_a_column_or_the_mission(tmp_path):
    text = in_grid(3067).replace("\n", ",3067\n").replace("y,3067", "y,EPSG")
    assert origin_of(tmp_path, text) == pytest.approx(HOME)
    source = {"file": saved(tmp_path, in_grid(3067)), "crs": 3067}
    assert read({"vehicles": [{"budget": 9}], "targets": source})[0].origin.lat == pytest.approx(
        60.17
    )


def test_a_grid_applies_only_to_the_files_that_need_it(tmp_path):
    _, x, y = in_grid(3067).split()[2].split(",")
    masts = geojson(feature("Point", [float(x), float(y)], radius=3))
    mission, _ = site(tmp_path, CSV, obstacles=masts, crs=3067)
    assert mission.world.obstacles[0].circle.center == pytest.approx(MAST_XY, abs=0.01)
    assert origin_of(tmp_path, CSV, crs=3067, start=f"{x},{y}") == pytest.approx((60.171, 24.94))
    assert "--crs: is not used" in site(tmp_path, CSV, crs=3067)[1]
    in_condes = re.sub(r'lat="60.171" lng="24.94"', f'lat="{y}" lng="{x}"', IOF)
    in_condes = re.sub(r'lat="60.17" lng="24.94\d?"', f'lat="{y}" lng="{x}"', in_condes)
    assert origin_of(tmp_path, in_condes, crs=3067) == pytest.approx((60.171, 24.94))


def test_obstacles_in_an_unnamed_grid_are_not_left_far_away(tmp_path):
    saved(tmp_path, CSV, "points.csv")
    text = "origin: {lat: 60.17, lon: 24.94}\nvehicles: [{}]\ntargets: points.csv"
    with pytest.raises(InputError, match="national grid; name that with --crs"):
        site(tmp_path, text, obstacles="x,y,radius\n385700,6672100,9")


@pytest.mark.parametrize(
    ("text", "crs", "reason"),
    [
        (in_grid(3067), "+proj=utm +zone=35", "crs: should be an EPSG code"),
        (in_grid(3067), 99999, "'EPSG:99999' is not known"),
        (in_grid(3067), 5703, "gives no place on a map"),
        (in_grid(3067, "name,y,x"), 3067, "only with x and y swapped"),
        (in_grid(3067), 27700, "far outside EPSG:27700"),
        (in_grid(4326), 3067, "looks like degrees"),
    ],
    ids=range(6),
)
def test_a_wrong_system_is_refused(tmp_path, text, crs, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        site(tmp_path, text, crs=crs)
