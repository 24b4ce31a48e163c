import math

import numpy as np
import pytest
from flight_routes import FIELD_MOVES, field_vehicle, route_through, trace

from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.report import build_report
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.model.errors import InputError, NoPlanError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.model.plan import Plan, Visit
from orienteering_planner.plotting.flight_plot import draw_flight, save_flight_plot
from orienteering_planner.plotting.plan_plot import new_figure

LINE = trace([("line", 20)])


def single(points, targets=(), dwells=None, **vehicle_fields):
    vehicle = field_vehicle(**vehicle_fields)
    visits = [Visit(target.id, target.position, 0, 0) for target in targets]
    route = route_through(points, vehicle, dwells, visits)
    reward = sum(target.reward for target in targets)
    return Mission(vehicles=[vehicle], targets=targets), Plan((route,), reward, route.duration)


def field(shift=(0, 0, 0)):
    points = trace(FIELD_MOVES) + shift
    targets = [Target(id=f"${row}$", position=points[row], reward=row) for row in (20, 90, 200)]
    return single(points, [*targets, Target(id="hover", position=points[1], dwell=2)], {1: 2})


@pytest.mark.parametrize(
    ("weather", "shift", "most"),
    [
        ({}, (0, 0, 0), 0.15),
        ({}, (5e5, 5e6, 50), 0.15),
        ({"wind": (0, 3, 0), "gust": 1.5}, (0, 0, 0), 0.3),
    ],
)
def test_the_field_setting_is_tracked_and_collected(weather, shift, most):
    mission, plan = field(shift)
    shares = []
    report = simulate(mission, plan, progress=shares.append, **weather)
    (flight,) = report.flights
    assert 1e-3 < flight.rms_error < most and flight.rms_error < flight.max_error
    assert (report.collected_reward, report.planned_reward, report.missed) == (311, 311, ())
    assert flight.length == pytest.approx(plan.routes[0].length, rel=0.01)
    assert flight.arrived and not flight.over_budget and report.min_separation is None
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(shares) > 5


def test_the_fastest_vehicle_that_is_accepted_can_be_flown():
    speed = X4.max_speed_m_s
    report = simulate(*single(trace(FIELD_MOVES[:3], 80), speed=speed, turn_radius=80))
    assert report.flights[0].max_error < 0.3


def test_the_seed_decides_the_gusts():
    errors = [simulate(*single(LINE), gust=1, seed=s).flights[0].rms_error for s in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]


def test_a_storm_ends_the_flight_and_loses_the_targets():
    mission, plan = single(LINE, [Target(id="far", position=(19, 0))], budget=25)
    report = simulate(mission, plan, wind=(-40, 0, 0))
    assert (report.collected_reward, report.missed) == (0, ("far",))
    assert report.missed_by == pytest.approx([18.7], abs=0.01)
    assert report.flights[0].over_budget and not report.flights[0].arrived


def test_speeding_up_and_braking_count_against_endurance():
    assert not simulate(*single(LINE, endurance=7, end=(20, 0))).flights[0].over_endurance
    with pytest.raises(NoPlanError, match=r"needs 6\.. s once speeding up and braking count"):
        simulate(*single(LINE, endurance=5, end=(20, 0)))


def test_a_vehicle_that_stays_home_overruns_nothing():
    report = simulate(*single([(0, 0, 0)], [Target(id="a", position=(0, 0))], budget=0), gust=2)
    assert report.collected == ("a",)
    assert (report.flights[0].duration, report.flights[0].over_budget) == (0, False)


def test_separation_is_measured_at_equal_times():
    """The paths cross, but the second vehicle is 8 m behind: they pass 8 / sqrt(2) apart."""
    one, other = field_vehicle(), field_vehicle(name="uav2")
    routes = route_through(LINE, one), route_through([(6, -14, 0), (6, 10, 0)], other)
    report = simulate(Mission(vehicles=[one, other]), Plan(routes, 0, 6))
    assert report.min_separation == pytest.approx(8 / math.sqrt(2), abs=0.05)


def test_a_recording_is_judged_without_the_hovering_around_it():
    mission, plan = field()
    trajectory = time_route(plan.routes[0], mission.vehicles[0])
    times = np.arange(-5, 60, 0.05)
    path = trajectory.sample(times)[:, :3] + (0, 0, 0.1)
    path[300] = math.nan
    report = build_report(mission, plan, {"uav1": (times.tolist(), path.tolist())})
    assert report.flights[0].rms_error == pytest.approx(0.1)
    assert report.flights[0].duration == pytest.approx(trajectory.duration, abs=0.06)
    assert report.missed == ()
    cut_short = build_report(mission, plan, {"uav1": (times[:400], path[:400])})
    assert cut_short.missed == ("$90$", "$200$") and not cut_short.flights[0].arrived
    with pytest.raises(InputError, match="uav1: has no odometry"):
        build_report(mission, plan, {})


@pytest.mark.parametrize("change", [{"speed": 200}, {"max_acceleration": 50}])
def test_a_vehicle_beyond_the_airframe_is_refused(change):
    with pytest.raises(InputError, match=f"uav1: {next(iter(change))} .* at most"):
        simulate(*single(LINE, **change))


def test_a_table_of_costs_or_another_missions_plan_is_refused():
    _, plan = single(LINE)
    nodes = {"target_nodes": (), "start_nodes": (0,), "end_nodes": (0,)}
    table = MatrixMission(vehicles=[field_vehicle(turn_radius=0)], costs=np.zeros((1, 1)), **nodes)
    with pytest.raises(InputError, match="table of costs"):
        simulate(table, plan)
    with pytest.raises(InputError, match="not the mission's"):
        simulate(single(LINE, name="other")[0], plan)


def test_the_picture_shows_the_flown_path_and_the_misses(tmp_path):
    mission, plan = single(LINE, [Target(id="$a^", position=(10, 3))])
    report = simulate(mission, plan, gust=1)
    axes = new_figure().add_subplot()
    draw_flight(axes, mission, plan, report)
    drawn = {line.get_gid(): line.get_xydata().tolist() for line in axes.get_lines()}
    assert drawn["flown"] == report.flights[0].path[:, :2].tolist()
    assert drawn["missed"] == [[10, 3]]
    save_flight_plot(mission, plan, report, tmp_path / "flight.png")
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")
