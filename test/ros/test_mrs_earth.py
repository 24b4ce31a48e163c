"""MRS's frames on the Earth, against PROJ's own projections."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Proj, Transformer

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.ros.stacks.mrs_earth import GNSS, RTK, EarthFinder, fix_topic

WGS84 = Geod(ellps="WGS84")


def at(x, y, speed=0.0, time=0.0):
    return Odometry(time, np.array([x, y, 5.0]), np.array([speed, 0, 0]))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.floats(-55, 55),
    st.floats(-179, 179).filter(bool),
    st.floats(0, 360),
    st.sampled_from([GNSS, RTK]),
)
def test_a_place_a_kilometre_off_has_the_estimators_coordinates(lat, lon, bearing, topic):
    if topic == RTK:
        code = 32601 + int((lon + 180) // 6)
        project = Transformer.from_crs(4326, code, always_xy=True).transform
    else:  # powered on 100 m away
        lon_0, lat_0, _ = WGS84.fwd(lon, lat, 70, 100)
        project = Proj(proj="aeqd", lat_0=lat_0, lon_0=lon_0, R=6_371_000)
    offset, finder = np.array([-465_000.0, 5e6]), EarthFinder()
    for time in (0.0, 1.0):
        finder.add(topic, lat, lon, time, at(*(project(lon, lat) + offset), time=time))
    far_lon, far_lat, _ = WGS84.fwd(lon, lat, bearing, 1000)
    wanted = project(far_lon, far_lat) + offset
    assert math.dist(finder.reference.to_local(far_lat, far_lon), wanted) < 0.05


@pytest.mark.parametrize(
    ("lat", "lon", "speed"), [(50.001, 14, 0), (math.nan, 14, 0), (0, 0, 0), (50.000001, 14, 3)]
)
def test_a_wrong_fix_or_one_at_speed_changes_nothing(lat, lon, speed):
    finder = EarthFinder()
    for time in (0.0, 1.0):
        finder.add(GNSS, 50, 14, time, at(1, 2))
    finder.add(GNSS, lat, lon, 2.0, at(1, 2, speed, 2.0))
    assert (finder.reference.lat, finder.reference.lon) == (50, 14)


def test_each_estimator_is_compared_with_its_own_receiver():
    frames = "gps_garmin", "gps_baro", "rtk", "rtk_garmin", "passthrough"
    assert [fix_topic(f"uav1/{name}_origin") for name in frames] == [GNSS, GNSS, RTK, RTK, None]
