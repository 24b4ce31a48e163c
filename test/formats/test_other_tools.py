"""Other tools' missions keep their heights, waits and landing place."""

import pytest
import shapely
from field_samples import (
    GATE,
    GATE_XY,
    MAST,
    archive_of,
    box,
    item,
    kml_polygon,
    qgc_plan,
    site,
)
from tool_samples import CORNERS, LITCHI, POLY, hover, tags, waylines, wpml

from orienteering_planner import InputError


def flown(mission):
    return [(target.position[2], target.dwell) for target in mission.targets]


def template(mode):
    folder = tags(waylineCoordinateSysParam=tags(heightMode=mode), globalHeight=25)
    return wpml(folder, tags(useGlobalHeight=1, height=99), tags(useGlobalHeight=0, height=35))


def dji(planned, executed):
    return archive_of({"wpmz/template.kml": planned, "wpmz/waylines.wpml": executed})


def test_a_dji_mission_has_its_take_off_hovers_and_landing(tmp_path):
    config = {"takeOffRefPoint": "60.17,24.94,31", "takeOffSecurityHeight": 45}
    text = waylines(hover(5, 0, 1) + hover(2), finishAction="autoLand", **config)
    mission, _ = site(tmp_path, text)
    (vehicle,) = mission.vehicles
    assert (flown(mission), mission.origin.lon, vehicle.takeoff) == ([(40, 7), (55, 5)], 24.94, 45)
    assert vehicle.end == pytest.approx((*GATE_XY, 0), abs=0.01)


def test_dji_heights_above_the_sea_are_never_flown(tmp_path):
    mission, said = site(tmp_path, dji(template("EGM96"), waylines(mode="WGS84")))
    assert flown(mission) == [(0, 0), (0, 0)] and "give --altitude" in said
    mission, said = site(tmp_path, dji(template("aboveGroundLevel"), waylines(mode="WGS84")))
    assert flown(mission) == [(25, 0), (35, 0)] and "2 heights above the terrain" in said


def test_the_area_of_a_dji_survey_is_no_obstacle(tmp_path):
    area = f"<kml><Folder><Placemark>{kml_polygon(box(-9, -9, 30, 20))}</Placemark></Folder></kml>"
    mission, _ = site(tmp_path, dji(area, waylines()))
    assert (len(mission.targets), mission.world) == (2, None)


def test_litchi_adds_up_its_waits_and_warns_of_terrain(tmp_path):
    mission, said = site(tmp_path, LITCHI)
    assert flown(mission) == [(30, 3.5), (45, 0)]
    assert "1 height above the terrain" in said and "'actiontype1' of 1 point" in said
    with pytest.raises(InputError, match="line 3: altitudemode: should be 0 or 1"):
        site(tmp_path, LITCHI.replace("-1,0,1", "-1,0,2"))


def test_an_altitude_mode_alone_does_not_make_a_table_litchis(tmp_path):
    assert flown(site(tmp_path, "lat,lon,altitude,altitudeMode\n60,25,415,0")[0]) == [(0, 0)]


def test_ugcs_numbers_its_waypoints_and_waits(tmp_path):
    text = "WP,Latitude,Longitude,AltitudeAGL,WaitTime\n1,60.171,24.94,30,\n2,60.17,24.942,35,60"
    mission, _ = site(tmp_path, text)
    assert ([t.id for t in mission.targets], flown(mission)) == (["1", "2"], [(30, 0), (35, 60)])


def test_a_delay_and_a_landing_without_a_place_belong_to_the_last_waypoint(tmp_path):
    flight = item(16, MAST), item(93, first=4), item(16, GATE, first=1), item(19, first=2), item(21)
    mission, _ = site(tmp_path, qgc_plan(*flight))
    assert flown(mission) == [(30, 4), (30, 3)]
    assert mission.vehicles[0].end == pytest.approx((*GATE_XY, 0), abs=0.01)


def test_the_first_landing_pattern_ends_the_route(tmp_path):
    patterns = [{"type": "ComplexItem", "landCoordinate": [*at, 0]} for at in (GATE, MAST)]
    mission, said = site(tmp_path, qgc_plan(item(16, MAST), *patterns))
    assert mission.vehicles[0].end == pytest.approx((*GATE_XY, 0), abs=0.01)
    assert "1 alternative landing pattern" in said


@pytest.mark.parametrize("option", ["targets", "obstacles", "fence"])
def test_a_scanned_structure_is_an_obstacle(tmp_path, option):
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "StructureHeight": 60}
    scan["polygon"] = [corner[::-1] for corner in box(5, 2, 9, 6)[:4]]
    world = site(tmp_path, **{option: qgc_plan(item(16, MAST), scan)}, altitude=9)[0].world
    assert ([o.height for o in world.obstacles], world.fence) == ([60], None)


RETURN_POINT = "60.170100 24.940100\n"


@pytest.mark.parametrize(
    "text",
    [
        POLY,
        POLY.rstrip().rpartition("\n")[0],
        "#saved by Mission Planner 1.3.80\n" + CORNERS.replace(".", ","),
        "#saved by APM Planner 1.3.80\n" + RETURN_POINT + CORNERS,
        RETURN_POINT + CORNERS,
        CORNERS,
    ],
    ids=["poly", "open", "commas", "fen", "mavproxy", "bare"],
)
def test_a_list_of_corners_is_what_its_option_says(tmp_path, text):
    fence = site(tmp_path, fence=text)[0].world.fence
    assert shapely.Polygon(fence).area == pytest.approx(1200 * 11.1415 * 5.5513, 1e-4)
    assert site(tmp_path, obstacles=text)[0].world.obstacles[0].polygon == fence


def test_an_open_list_may_begin_with_a_return_point_so_is_refused(tmp_path):
    with pytest.raises(InputError, match="repeat the first corner"):
        site(tmp_path, fence=(RETURN_POINT + CORNERS).rstrip().rpartition("\n")[0])
