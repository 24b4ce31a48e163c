import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from orienteering_planner import Mission, Plan, Route, Target, Vehicle, load
from orienteering_planner.plotting.plan_plot import draw_plan, new_figure, plan_axes

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def drawn(mission, unreachable=()):
    routes = [Route(v.name, 0, (), np.array([v.start]), np.zeros(1)) for v in mission.vehicles]
    plan = Plan(tuple(routes), 0, 0, unreachable=unreachable)
    axes = plan_axes(new_figure(), mission, plan)
    draw_plan(axes, mission, plan)
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    return axes, np.asarray(canvas.buffer_rgba())[::-1]


@pytest.mark.parametrize("z", [0, 3])
@pytest.mark.parametrize(
    ("world", "solid", "free"),
    [
        ({"obstacles": [{"polygon": 4 * SQUARE, "holes": [2 * SQUARE]}]}, (3.1, 0.7), (0.7, 0.7)),
        ({"obstacles": [{"circle": {"center": (0, 0), "radius": 3}}]}, (0.7, 0.7), (2.7, 2.7)),
        (
            {"map": {"blocked": [[0, 1], [0, 0]], "resolution": 2, "origin": (0, 0, np.pi / 2)}},
            (-1.2, 3.2),
            (-3.2, 1.2),
        ),
    ],
)
def test_solid_is_drawn_where_it_is(world, solid, free, z):
    vehicle, target = Vehicle(start=(-6, -6), budget=1), Target(position=(6, 6, z))
    axes, pixels = drawn(Mission(vehicles=[vehicle], targets=[target], world=world))
    dark, light = (pixels[int(y), int(x), 0] for x, y in axes.transData.transform([solid, free]))
    assert dark < 200 < light
    assert len(axes.figure.axes) == (2 if z else 1)


def test_the_examples_are_drawn_with_their_unreachable_targets(repository):
    axes, _ = drawn(load(repository / "examples" / "town.yaml"), ("prison yard",))
    (crosses,) = (artist for artist in axes.collections if artist.get_gid() == "unreachable")
    assert crosses.get_offsets().tolist() == [[155, 108]]
    axes, _ = drawn(load(repository / "examples" / "building.yaml"))
    assert [view.name for view in axes.figure.axes] == ["rectilinear", "3d"]
