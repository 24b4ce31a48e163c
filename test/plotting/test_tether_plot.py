import numpy as np
import pytest

from orienteering_planner import Mission, plan
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.plotting.flight_plot import draw_flight
from orienteering_planner.plotting.plan_plot import new_figure, plan_axes, save_plan_plot

TETHER = {"start": (0, 0), "length": 15, "altitude": 9, "base_speed": 4, "vehicle_speed": 8}


def test_the_tether_is_drawn_from_base_to_vehicle_and_charted_against_its_limit():
    mission = Mission(kind="tether", tether=TETHER, targets=[{"position": (0, 30), "dwell": 3}])
    result = plan(mission)
    report, figure = simulate(mission, result), new_figure()
    draw_flight(plan_axes(figure, mission, result), mission, result, report)
    drawn = {artist.get_gid(): artist for artist in figure.findobj()}
    ends = np.array(drawn["leash"].get_segments())
    assert ends[:, :, 1].max(axis=0) == pytest.approx((18, 30))
    assert list(drawn["limit"].get_ydata()) == [15, 15]
    planned = drawn["planned distance"].get_ydata()
    assert (planned.min(), planned.max()) == pytest.approx((9, 15))
    assert drawn["flown distance"].get_ydata().max() == pytest.approx(report.max_separation)


@pytest.mark.parametrize(
    "targets", [[], [{"id": "$a_", "position": (5, 0)}, {"position": (90, 0)}]]
)
def test_a_base_that_stays_put_can_be_drawn(tmp_path, targets):
    tether = {**TETHER, "base_speed": 0, "time_limit": 9}
    mission = Mission(kind="tether", tether=tether, targets=targets)
    save_plan_plot(mission, plan(mission), tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
