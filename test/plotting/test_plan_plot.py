import numpy as np
import pytest
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from orienteering_planner import InputError, Mission, Plan, Route, Visit
from orienteering_planner.plotting.plan_plot import (
    draw_plan,
    new_figure,
    save_plan_plot,
    vehicle_colour,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def out_and_back(name="uav1", target="mast"):
    mission = Mission(
        vehicles=[{"name": name, "start": [0, 0], "budget": 25}],
        targets=[
            {"id": target, "position": [10, 0], "reward": 3, "radius": 2, "required": True},
            {"id": "far", "position": [0, 30], "radius": 9},
        ],
    )
    path = np.array([[0, 0, 0], [10, 0, 0], [0, 0, 0]], float)
    route = Route(name, 20, (Visit(target, (10, 0, 0), 0, 2.5),), path, np.array([0, 2.5, 5]))
    return mission, Plan((route,), 3, 5)


def test_the_drawing_shows_route_discs_and_budget():
    axes = new_figure().add_subplot()
    draw_plan(axes, *out_and_back())
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [10, 0], [0, 0]]
    (discs,) = (c for c in axes.collections if isinstance(c, EllipseCollection))
    assert discs.get_offsets().tolist() == [[10, 0], [0, 30]]
    assert axes.get_ylim()[1] >= 39
    assert axes.get_title("left") == "Reward 3 of 4"
    assert axes.get_legend().get_texts()[0].get_text() == "uav1: 20 of 25 m"
    arrow_tips = [line.get_marker()[0, 0] for line in axes.lines[1:]]
    assert arrow_tips == pytest.approx([1, -1])


def test_the_picture_holds_the_route(tmp_path):
    save_plan_plot(*out_and_back(), tmp_path / "plan.png")
    pixels = imread(tmp_path / "plan.png")[..., :3]
    assert (np.abs(pixels - to_rgb(vehicle_colour(0))).max(axis=2) < 0.01).sum() > 500


def test_names_stay_text(tmp_path):
    """matplotlib would parse dollars as mathematics, and drop a label with a leading underscore."""
    save_plan_plot(*out_and_back(r"_a $\oops{$", r"$\bad$ 塔"), tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert r"_a $\oops{$: 20 of 25 m" in picture


@pytest.mark.parametrize("vehicles", [1, 100])
def test_vehicles_that_stay_put(tmp_path, vehicles):
    mission = Mission(vehicles=[{"start": [5e5, 5e6], "endurance": 1}] * vehicles)
    routes = [Route(v.name, 0, (), np.array([v.start]), np.zeros(1)) for v in mission.vehicles]
    save_plan_plot(mission, Plan(tuple(routes), 0, 0), tmp_path / "plan.pdf")
    assert (tmp_path / "plan.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["plan.txt", "absent/plan.png"])
def test_a_bad_path_leaves_nothing_behind(tmp_path, name):
    with pytest.raises(InputError, match=name):
        save_plan_plot(*out_and_back(), tmp_path / name)
    assert not list(tmp_path.iterdir())
