import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from orienteering_planner.geometry.geodesy import to_geographic, to_local
from orienteering_planner.model.mission import Origin

metres = st.floats(-50_000, 50_000)


def earth_centred(lat, lon):
    """The closed form for WGS 84, which owes nothing to pyproj."""
    lat, lon, squared = math.radians(lat), math.radians(lon), 6.69437999014e-3
    normal = 6378137 / math.sqrt(1 - squared * math.sin(lat) ** 2)
    across = normal * math.cos(lat)
    return across * math.cos(lon), across * math.sin(lon), normal * (1 - squared) * math.sin(lat)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(-90, 90), st.floats(-180, 180), metres, metres)
@example(-16.8, 179.999, 50_000, 10)
@example(89.9, 0, 0, 50_000)
@example(-90, 180, 3, -4)
def test_round_trips_and_short_distances_are_exact(lat, lon, x, y):
    origin = Origin(lat=lat, lon=lon)
    there = to_geographic(origin, x, y)
    assert abs(there[0]) <= 90 and abs(there[1]) <= 180
    assert math.dist(to_local(origin, *there), (x, y)) < 1e-6
    nearby = to_geographic(origin, x + 60, y - 80)
    assert 100 * (1 - 3e-5) < math.dist(earth_centred(*there), earth_centred(*nearby)) < 100 + 1e-6


def test_x_is_east_and_y_is_north_across_the_180th_meridian():
    origin = Origin(lat=0, lon=179.5)
    assert to_local(origin, 0, -179.5) == pytest.approx((6378137 * math.pi / 180, 0), abs=1e-6)
    assert to_local(origin, 1, 179.5) == pytest.approx((0, 110574.39), abs=0.01)


@pytest.mark.parametrize("shape", [(0,), (1,), (2, 3)])
def test_arrays_keep_their_shape(shape):
    origin = Origin(lat=60, lon=25)
    lat, lon = to_geographic(origin, np.full(shape, 30), 40)
    x, y = to_local(origin, lat, lon)
    assert x.shape == y.shape == shape
    assert np.allclose(x, 30) and np.allclose(y, 40)
