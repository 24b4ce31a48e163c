"""Fields and routes against closed forms and a visibility graph, and the walls."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import dijkstra

from orienteering_planner import Mission, NoPlanError, plan

BOUNDS = [[0, 0], [40, 30]]
START, FINISH = (3.3, 4.1), (35.2, 24.7)
CELL_X, CELL_Y = np.meshgrid(np.arange(40) + 0.5, np.arange(30) + 0.5)


def solved(world=None, method=None, **course):
    course = {"start": START, "finish": FINISH, "bounds": BOUNDS, "speed": 2} | course
    return plan(Mission(kind="course", course=course, world=world), method=method)


def in_wind(east, north, wind):
    """The t at which the air's circle, of radius 2 t, has drifted onto the goal."""
    spare, behind = 4 - np.dot(wind, wind), east * wind[0] + north * wind[1]
    return (np.sqrt(behind**2 + spare * (east**2 + north**2)) - behind) / spare


def on_slope(east, north):
    rise = 0.3 * east - 0.2 * north
    return np.hypot(east, north) / 2 + np.maximum(rise / 0.5, -rise / 2.5)


def refracted(x, y):
    """Fermat's principle, from 1 m/s west of x = 20 to 2 m/s east of it."""

    def seconds(cross):
        return math.hypot(20 - x, cross - y) + math.dist((20, cross), FINISH) / 2

    return minimize_scalar(seconds, bounds=(0, 30), options={"xatol": 1e-9}).fun


WIDE_X, WIDE_Y = np.meshgrid(np.arange(-1, 41) + 0.5, np.arange(-1, 31) + 0.5)
SLOPE = {"values": 0.3 * WIDE_X - 0.2 * WIDE_Y, "resolution": 1, "origin": (-1, -1)}
CLOSED_FORMS = {
    "open ground": ({}, lambda x, y: math.dist((x, y), FINISH) / 2),
    "wind": ({"wind": (0.5, -0.9)}, lambda x, y: in_wind(35.2 - x, 24.7 - y, (0.5, -0.9))),
    "gale": ({"wind": (-1.7, 0.6)}, lambda x, y: in_wind(35.2 - x, 24.7 - y, (-1.7, 0.6))),
    "slope": (
        {"elevation": SLOPE, "climb_speed": 0.5, "descent_speed": 2.5},
        lambda x, y: on_slope(35.2 - x, 24.7 - y),
    ),
    "refraction": ({"speeds": np.where(CELL_X < 20, 1.0, 2.0)}, refracted),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_field_converges_to_the_closed_form_and_the_route_meets_it(name):
    terrain, truth = CLOSED_FORMS[name]
    errors = []
    for resolution in (2, 1, 0.25):
        result = solved(resolution=resolution, **terrain)
        assert result.duration == pytest.approx(truth(*START), rel=1e-4)
        values = result.policy.value_map()
        every = round(4 / resolution)
        exact = [[truth(x, y) for x in values.x[: 5 * every : every]] for y in values.y[::every]]
        errors.append(np.abs(values.cost_to_go[::every, : 5 * every : every] / exact - 1).mean())
    assert errors[0] > 1.2 * errors[1] > 2.4 * errors[2]
    assert errors[2] < 0.01


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_papers_scheme_agrees_with_marching(name):
    fast, paper = (
        solved(resolution=1, method=method, **CLOSED_FORMS[name][0])
        for method in ("marching", "semi-lagrangian")
    )
    ours, theirs = fast.policy.value_map().cost_to_go, paper.policy.value_map().cost_to_go
    assert np.abs(ours - theirs).mean() < 0.05 * ours.mean()
    assert paper.duration == pytest.approx(fast.duration, rel=1e-3)


def test_the_route_obeys_snells_law():
    path = solved(speeds=np.where(CELL_X < 20, 1.0, 2.0)).routes[0].path
    slow, fast = (math.atan2(y, x) for x, y, _ in (path[1] - path[0], path[-1] - path[-2]))
    assert math.sin(fast) / math.sin(slow) == pytest.approx(2, rel=0.03)


def test_the_control_field_points_straight_at_the_finish_even_in_wind():
    values = solved(resolution=0.5, wind=(0.5, -0.9)).policy.value_map()
    true = np.arctan2(FINISH[1] - values.y[:, None], FINISH[0] - values.x)
    assert np.nanmean(np.abs(np.angle(np.exp(1j * (values.heading - true))))) < 0.03


def test_a_steep_hill_is_gone_round_and_a_gentle_one_crossed():
    hill = np.exp(-((CELL_X - 20) ** 2 + (CELL_Y - 15) ** 2) / 30)
    ends = {"start": (2, 15), "finish": (38, 15), "altitude": 3}
    gentle, steep = (solved(elevation=top * hill, **ends).routes[0].path for top in (0.1, 20))
    assert np.ptp(gentle[:, 1]) < 2
    assert np.ptp(steep[:, 1]) > 8
    assert 3 <= steep[:, 2].min() < steep[:, 2].max() < 5


def by_visibility_graph(blocks):
    solid = shapely.union_all(blocks)
    points = np.vstack([START, FINISH, shapely.get_coordinates(solid)])
    pairs = np.array(list(combinations(range(len(points)), 2)))
    lines = shapely.linestrings(points[pairs])
    free = ~shapely.intersects(solid.buffer(-1e-7), lines)
    lengths = np.zeros((len(points), len(points)))
    lengths[tuple(pairs[free].T)] = shapely.length(lines[free])
    return dijkstra(lengths, directed=False, indices=0)[1]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_route_is_as_short_as_the_visibility_graphs(seed):
    random = np.random.default_rng(seed)
    blocks = [
        shapely.MultiPoint(random.uniform(-3.5, 3.5, (6, 2)) + np.array([x, y])).convex_hull
        for x in (11, 19, 27)
        for y in (7, 15, 23)
    ]
    world = {"obstacles": [{"polygon": shapely.get_coordinates(block)} for block in blocks]}
    ratio = solved(world, resolution=0.5).routes[0].length / by_visibility_graph(blocks)
    assert 1 - 1e-6 < ratio < 1.01


SLIVER = [[20.1, -1], [20.101, -1], [20.101, 28], [20.1, 28]]
SHEET = {"vertices": [[20.1, -1, -5], [20.1, 28, -5], [20.1, 28, 50], [20.1, -1, 5]]}
DIAGONAL = CELL_X + CELL_Y == 28
WALLS = {
    "thinner than a cell": {"world": {"obstacles": [{"polygon": SLIVER}]}},
    "mesh": {"world": {"mesh": SHEET | {"faces": [[0, 1, 2], [0, 2, 3]]}}},
    "one cell of a map": {
        "world": {"map": {"blocked": (CELL_X == 20.5) & (CELL_Y < 28), "resolution": 1}}
    },
    "one cell of the speeds": {"speeds": 2.0 * ~((CELL_X == 20.5) & (CELL_Y < 28))},
    "no faster than the wind": {
        "speeds": np.where((CELL_X == 20.5) & (CELL_Y < 28), 0.1, 2),
        "wind": (0.1, 0),
    },
    "fence": {
        "world": {"fence": [[0, 0], [20, 0], [20.1, 28], [20.2, 0], [40, 0], [40, 30], [0, 30]]}
    },
}


@pytest.mark.parametrize("method", ["marching", "semi-lagrangian"])
@pytest.mark.parametrize("name", WALLS)
def test_a_thin_wall_is_gone_round(name, method):
    path = solved(resolution=2, finish=(35, 4), method=method, **WALLS[name]).routes[0].path
    assert 28 - 1e-6 <= path[:, 1].max() < 28.1


@pytest.mark.parametrize("resolution", [0.3, 0.5, 1, 2, 7])
@pytest.mark.parametrize("as_map", [False, True])
def test_a_wall_that_is_joined_only_at_its_corners_blocks(resolution, as_map):
    world = {"map": {"blocked": DIAGONAL, "resolution": 1}}
    terrain = {"world": world} if as_map else {"speeds": 2.0 * ~DIAGONAL}
    with pytest.raises(NoPlanError, match="no way leads from the start to the finish"):
        solved(resolution=resolution, **terrain)


def test_radius_and_margin_are_kept_and_a_low_wall_is_flown_over():
    world = {"obstacles": [{"polygon": SLIVER, "height": 4}]}
    body = {"radius": 0.5, "margin": 0.25, "resolution": 0.5}
    low, high = (solved(world, altitude=z, **body).routes[0] for z in (4.2, 4.3))
    room = shapely.distance(shapely.LineString(low.path), shapely.Polygon(SLIVER))
    assert room == pytest.approx(0.75, abs=1e-3)
    assert high.length == pytest.approx(math.dist(START, FINISH))


def test_utm_coordinates_give_the_same_route():
    def length(shift):
        ends = {"start": START + shift, "finish": FINISH + shift, "bounds": BOUNDS + shift}
        world = {"obstacles": [{"polygon": SLIVER + shift}]}
        speeds = 1 + CELL_Y / 30
        return solved(world, speeds=speeds, elevation=CELL_X / 9, **ends).duration

    assert length(np.array([5e5, 5e6])) == pytest.approx(length(np.zeros(2)), rel=1e-3)


def test_a_field_over_varied_ground_agrees_with_scikit_fmm():
    skfmm = pytest.importorskip("skfmm", reason="scikit-fmm is only a reference; pip builds it")
    x, y = np.meshgrid(np.arange(0.125, 40, 0.25), np.arange(0.125, 30, 0.25))
    speeds = 1.2 + 0.7 * np.sin(x / 4) * np.cos(y / 3)
    ours = solved(speeds=speeds, resolution=0.25).policy.value_map().cost_to_go
    away = np.hypot(x - FINISH[0], y - FINISH[1])
    theirs = skfmm.travel_time(away - 0.5, speeds, 0.25) + 0.5 / speeds[away < 0.5].mean()
    assert ours[away > 5] == pytest.approx(theirs[away > 5], rel=0.02)
