import math

import numpy as np
import pytest
import shapely
from field_samples import (
    CSV,
    GEOJSON,
    KML_SHED,
    WITH_SHAPES,
    box,
    feature,
    geojson,
    kml,
    placemark,
    qgc_plan,
    read,
    saved,
    site,
)
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from orienteering_planner import InputError
from orienteering_planner.geometry.geodesy import to_local

# Square metres in a ten-thousandth of a degree each way, at the samples' home.
CELL = 11.1415 * 5.5513


def area(ring):
    return shapely.Polygon(ring).area / CELL


def obstacle_of(folder, rings, kind="Polygon", **properties):
    mission, said = site(folder, obstacles=geojson(feature(kind, rings, **properties)), altitude=9)
    (obstacle,) = mission.world.obstacles
    return obstacle, said


@pytest.mark.parametrize(
    ("properties", "height", "note"),
    [
        ({"height": 12}, 12, ""),
        ({"HEIGHT": "12,5 m", "building:levels": "9"}, 12.5, ""),
        ({"height": "100 ft"}, 30.48, ""),
        ({"tags": {"building:levels": "3"}}, 16, "estimated"),
        ({"levels": 3, "roof:levels": 2}, 20, "estimated"),
        ({"building:levels": 2, "roof:height": "22 m", "roof:levels": 1}, 30, "roof:height"),
        ({"building:levels": 2, "roof:height": "steep"}, None, "not a number above 0"),
        ({"height": 30, "roof:height": 22, "min_height": 5}, 30, ""),
        ({"height": "40'0\""}, 12.192, ""),
        ({"roof:height": 3}, None, "without a height, so never flown over"),
        ({"elevation": 3}, None, "without a height, so never flown over"),
        *(({"height": h}, None, "not a number above 0") for h in (0, -9999, "tall", math.nan, [])),
        ({"levels": 0}, None, "not a number above 0"),
    ],
)
def test_a_building_without_a_sound_height_is_infinitely_tall(tmp_path, properties, height, note):
    ring = [[*corner, 5] for corner in box(5, 2, 9, 6)]
    obstacle, said = obstacle_of(tmp_path, [ring], **properties)
    assert (obstacle.height, area(obstacle.polygon)) == (height, pytest.approx(16, 1e-4))
    assert note in said and bool(note) == bool(said)


@pytest.mark.parametrize(
    ("old", "new", "height"),
    [("", "", 12), ("relativeToGround", "absolute", None), ("extrude>1", "extrude>0", None)],
)
def test_only_a_kml_shape_that_stands_on_the_ground_has_a_height(tmp_path, old, new, height):
    mission, _ = site(tmp_path, obstacles=kml(placemark("shed", KML_SHED.replace(old, new))))
    assert [(o.name, o.height) for o in mission.world.obstacles] == [("shed", height)]


@given(st.lists(st.tuples(st.integers(3, 8), st.integers(3, 8)), min_size=1, max_size=7))
def test_any_corners_in_any_order_end_up_inside_the_obstacle(tmp_path_factory, cells):
    ring = [box(x, y, x, y)[0] for x, y in cells]
    folder = tmp_path_factory.getbasetemp()
    mission, _ = site(folder, obstacles=geojson(feature("Polygon", [ring])))
    solid = shapely.Polygon(mission.world.obstacles[0].polygon)
    corners = np.column_stack(to_local(mission.origin, *np.array(ring).T[::-1]))
    assert solid.is_valid and solid.buffer(1e-6).covers(shapely.multipoints(corners))


def test_repairs_block_more_and_are_stated(tmp_path):
    a, b, c, d, _ = box(5, 2, 9, 6)
    obstacle, said = obstacle_of(tmp_path, [[a, c, b, d]])
    assert area(obstacle.polygon) > 16 and "crossed or without area" in said
    obstacle, said = obstacle_of(tmp_path, [box(5, 2, 9, 6), box(8, 3, 12, 4)])
    assert not obstacle.holes and "faulty holes" in said
    obstacle, said = obstacle_of(tmp_path, [a, b], "LineString")
    assert shapely.Polygon(obstacle.polygon).area == pytest.approx((4 * 5.5513 + 0.5) / 2, 1e-3)
    assert "walls 0.5 m thick" in said
    with pytest.raises(InputError, match=r"feature 1: fence: the fence crosses"):
        site(tmp_path, fence=geojson(feature("Polygon", [[a, c, b, d]])))


@pytest.mark.parametrize("name", ["plan", "wpl"])
@pytest.mark.parametrize("option", ["fence", "obstacles"])
def test_a_geofence_keeps_in_and_out_whatever_it_is_named_for(tmp_path, name, option):
    world = site(tmp_path, **{option: WITH_SHAPES[name]})[0].world
    (zone,) = world.obstacles
    assert area(world.fence) == pytest.approx(40 * 30, 1e-4)
    assert (*zone.circle.center, zone.circle.radius) == pytest.approx((55.51, 55.71, 8), abs=0.01)
    assert zone.height is None


def test_a_vehicle_stays_inside_every_fence(tmp_path):
    ring = [{"lat": lat, "lon": lon} for lon, lat in box(-10, -10, 10, 10)]
    fields = {
        "vehicles": [{"budget": 9}],
        "targets": saved(tmp_path, CSV),
        "world": {"fence": ring},
    }
    holed = geojson(feature("Polygon", [box(-5, -5, 30, 30), box(2, 2, 3, 3)]))
    world = read(fields, fence=saved(tmp_path, holed, "a"))[0].world
    assert (area(world.fence), area(world.obstacles[0].polygon)) == pytest.approx((225, 1), 1e-4)
    with pytest.raises(InputError, match="the 2 fences do not overlap"):
        read(fields, fence=saved(tmp_path, geojson(feature("Polygon", [box(20, 0, 30, 9)])), "a"))


def test_a_round_fence_is_never_larger_than_its_circle(tmp_path):
    circle = {"inclusion": True, "circle": {"center": [60.17, 24.94], "radius": 200}}
    fence = shapely.Polygon(site(tmp_path, fence=qgc_plan(circles=[circle]))[0].world.fence)
    assert np.hypot(*fence.exterior.xy).max() < 200 + 1e-9
    assert fence.exterior.distance(shapely.Point(0, 0)) > 199.7


def test_tables_give_a_fences_corners_or_round_obstacles(tmp_path):
    corners = "lon,lat\n" + "".join(f"{lon},{lat}\n" for lon, lat in box(-9, -9, 21, 11))
    world = site(tmp_path, fence=corners, obstacles=WITH_SHAPES["csv"])[0].world
    assert area(world.fence) == pytest.approx(600, 1e-4)
    assert [(o.circle.radius, o.height) for o in world.obstacles] == [(8, 20)]
    with pytest.raises(InputError, match="line 2: a point needs a radius"):
        site(tmp_path, obstacles=corners)


def test_a_long_edge_follows_its_parallel(tmp_path):
    """A straight 22 km edge in metres would lie 17 m from the line that the autopilot checks."""
    mission, _ = site(tmp_path, fence=geojson(feature("Polygon", [box(-2000, -50, 2000, 50)])))
    parallel = np.column_stack(to_local(mission.origin, 60.175, np.linspace(24.74, 25.14, 99)))
    assert shapely.LinearRing(mission.world.fence).distance(shapely.points(parallel)).max() < 0.11


def test_a_site_across_the_180th_meridian(tmp_path):
    ring = [[179.99, -16.81], [-179.99, -16.81], [-179.99, -16.79], [179.99, -16.79]]
    points = "name,lat,lon\nhome,-16.8,179.999\na,-16.8,-179.999"
    mission, said = site(tmp_path, points, fence=geojson(feature("Polygon", [ring])), altitude=9)
    assert (mission.targets[0].position[:2], said) == (pytest.approx((213.19, 0), abs=0.01), "")
    assert shapely.Polygon(mission.world.fence).area == pytest.approx(2131.9 * 2213.4, 1e-3)


def test_one_file_may_hold_the_whole_site(tmp_path):
    text = GEOJSON.replace('"features": [', WITH_SHAPES["geojson"].partition(",")[2][:-3] + ",", 1)
    mission, said = site(tmp_path, text)
    world = mission.world
    assert (len(mission.targets), len(world.fence), len(world.obstacles)) == (2, 4, 2)
    assert "taken as obstacles" in said and "taken as walls" in said
    path = tmp_path / "site.dat"
    again, _ = read(path, budget=900, targets=path, obstacles=path, fence=path)
    assert again == mission
    assert site(tmp_path, "vehicles: [{}]", targets=text)[0] == mission


def test_a_layer_with_its_axes_swapped_or_from_another_town(tmp_path):
    swapped = geojson(feature("Polygon", [[corner[::-1] for corner in box(5, 2, 9, 6)]]))
    with pytest.raises(InputError, match=r"obstacles\.dat: feature 1: .* swapped"):
        site(tmp_path, obstacles=swapped)
    _, said = obstacle_of(tmp_path, [box(5, 9000, 9, 9009)], height=3)
    assert "its nearest corner is 100 km away" in said


def test_a_ros_map_as_obstacles_needs_metres_or_an_origin(tmp_path):
    Image.fromarray(np.array([[254, 0]], np.uint8)).save(tmp_path / "m.pgm")
    about = "image: m.pgm\nresolution: 9\norigin: [0, 0, 0]\nnegate: 0\n"
    about += "free_thresh: 0.1\noccupied_thresh: 0.6"
    mission, _ = site(tmp_path, "name,x,y\nhome,1,1\na,5,5", obstacles=about)
    assert mission.world.map.blocked.tolist() == [[False, True]]
    with pytest.raises(InputError, match="the map is in metres"):
        site(tmp_path, obstacles=about)


def test_the_buildings_of_helsinki_and_an_ardupilot_fence(shared_data, tmp_path):
    files = shared_data / "userfiles"
    layer = {"file": files / "osm" / "helsinki_buildings_derived.geojson", "level_height": 3}
    fields = {"vehicles": [{}], "targets": saved(tmp_path, CSV), "world": {"obstacles": layer}}
    buildings = read(fields, budget=9)[0].world.obstacles
    assert (len(buildings), sum(bool(building.holes) for building in buildings)) == (446, 61)
    assert next(b.height for b in buildings if b.name == "Ateneum") == (3.5 + 1) * 3
    points = saved(tmp_path, "lat,lon\n40.0715,-105.227")
    world = read(points, budget=9, fence=files / "wpl" / "fence-110.txt")[0].world
    assert (len(world.fence), [o.circle.radius for o in world.obstacles]) == (8, [20, 20])
