"""A symbolic team that is kept apart by heights or by start times."""

import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import orienteering_planner as op
from orienteering_planner.cli.main import run
from orienteering_planner.flight.control.feedback import Hold
from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.control.velocity_tour import VelocityTour
from orienteering_planner.formats.gazebo.sdf import RELEASES
from orienteering_planner.formats.gazebo.world import world_files
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.ros.bringup.team import simulated_team

TEAM = """
kind: symbolic
origin: {lat: 60, lon: 25}
symbolic:
  dynamics: dubins
  period: 1
  grid:
    x: {range: [0, 36], cells: 48}
    y: {range: [0, 30], cells: 40}
    heading: {cells: 36, wrap: true}
  inputs:
    speed: {range: [1.5, 3], count: 3}
    turn_rate: {range: [-0.8, 0.8], count: 7}
  disturbance: {x: 0.3, y: 0.3}
  start: {x: 8, y: 10, heading: 0}
  depot: {x: [7, 13], y: [17, 23]}
  clearance: 0.7
  altitude: 5
  vehicles: 2
targets: [{id: gate, position: [25, 11], radius: 3}, {id: tank, position: [25, 19], radius: 3}]
world: {obstacles: [{circle: {center: [16, 10], radius: 1}, height: 6}]}
"""


def team(**keys):
    fields = yaml.safe_load(TEAM)
    fields["symbolic"] |= keys
    return fields


def summary(plan):
    return "\n".join(kind_of(plan.mission).summary(plan))


@pytest.fixture(scope="module")
def parted():
    return op.plan(op.load(team(altitudes=[5, 8], start_times=[0, 4])))


@pytest.fixture(scope="module")
def advice():
    text = summary(op.plan(op.load(team())))
    assert "Warning: the vehicles would meet" in text and "0.00 m (uav1 and uav2" in text
    return {key: yaml.safe_load(values) for key, values in re.findall(r"\.(\w+): (\[.*?\])", text)}


@pytest.mark.parametrize("key", ["altitudes", "start_times"])
def test_the_advised_values_keep_the_simulated_vehicles_apart(advice, key, tmp_path, capsys):
    mission, trace = tmp_path / "team.yaml", tmp_path / "trace.csv"
    mission.write_text(yaml.safe_dump(team(**{key: advice[key]})))
    assert run(["simulate", str(mission), "--wind", "2,1", "--trace", str(trace)]) == 0
    out, places = capsys.readouterr().out, {}
    for _, time, *rest in list(csv.reader(trace.read_text().splitlines()))[1:]:
        places.setdefault(round(float(time), 2), []).append(np.array(rest[:3], float))
    least = min(np.linalg.norm(at[0] - at[1]) for at in places.values() if len(at) == 2)
    assert least > 2.5 and "Warning" not in out
    assert float(re.search(r"under way: (\S+) m", out)[1]) == pytest.approx(least, abs=0.02)
    assert ("not guaranteed" in out) == (key == "start_times")


def test_routes_have_their_own_height_and_time_and_avoid_a_low_obstacle(parted):
    times = np.arange(4, parted.routes[0].duration, 0.001)
    one, other = (route.positions_at(times) for route in parted.routes)
    least = np.linalg.norm(one - other, axis=1).min()
    assert f"no closer than {least:.2f} m" in summary(parted)
    for route, height in zip(parted.routes, (5, 8), strict=True):
        assert (route.path[:, 2] == height).all()
        assert np.hypot(*(route.path[:, :2] - (16, 10)).T).min() > 1.7
    late = parted.routes[1].positions_at(np.array([0, 4, 5]))
    assert late[:2].tolist() == [[8, 10, 8]] * 2 and late[2, 0] > 9


def test_the_verifier_refuses_another_height_or_time(parted):
    first, second = parted.routes
    for wrong, words in (
        (replace(second, path=second.path - (0, 0, 3)), "leaves its altitude of 8 m"),
        (replace(second, flight_seconds=second.duration), "flight_seconds"),
        (replace(second, path=second.path[1:], times=second.times[1:] - 4), "start time of 4 s"),
    ):
        with pytest.raises(op.InvalidPlanError, match=words):
            op.verify(parted.mission, replace(parted, routes=(first, wrong)))


def test_a_saved_controller_waits_and_then_keeps_to_its_own_height(parted, tmp_path):
    op.save_controller(parted.controller, tmp_path / "team.controller")
    tour = VelocityTour(op.load_controller(tmp_path / "team.controller"), 1)

    def answer(now, z=8.0):
        odometry = Odometry(now, np.array([8, 10, z]), np.zeros(3), yaw_to_quaternion(0))
        return tour.update(odometry, now)

    holds = [isinstance(answer(100 + tick / 4), Hold) for tick in range(18)]
    assert holds == [True] * 16 + [False] * 2
    assert "altitude of 8 m" in answer(104.5, z=6.5).reason  # halfway down to its teammate


def test_the_simulator_and_gazebo_start_each_at_its_height(parted):
    (simulator,) = (n for n in simulated_team(parted.mission) if n.executable == "simulator")
    assert simulator.parameters["start_positions"] == [8, 10, 5, 8, 10, 8]
    *_, world = world_files(parted.mission, next(iter(RELEASES))).values()
    root = ElementTree.fromstring(world)
    poses = [root.findtext(f".//model[@name='hexarotor_uav{n}']/pose") for n in (1, 2)]
    assert [float(pose.split()[2]) for pose in poses] == [5, 8]


@pytest.mark.parametrize(("altitude", "heights"), [(None, [5, 8]), (20, [20, 23])])
def test_waypoints_keep_the_gap_and_the_wait(parted, tmp_path, altitude, heights):
    with pytest.warns(UserWarning) as caught:
        paths = op.export(parted, "wpl", tmp_path, altitude=altitude)
    items = [np.loadtxt(path, skiprows=2) for path in paths if "uav" in path.name]
    assert [set(rows[rows[:, 3] == 16, 10]) for rows in items] == [{z} for z in heights]
    assert [rows[rows[:, 3] == 93, 4].tolist() for rows in items] == [[], [4]]
    assert not any("separation" in str(warning.message) for warning in caught)


def test_each_list_needs_one_value_for_each_vehicle(parted):
    with pytest.raises(op.InputError, match="altitudes: lists 3, but vehicles is 2"):
        op.load(team(altitudes=[5, 8, 11]))
    with pytest.raises(op.InputError, match=r"start_times\[1\]"):
        op.load(team(start_times=[0, -1]))
    assert kind_of(parted.mission).with_team_of(1).symbolic.altitudes == (5,)
    with pytest.raises(op.InputError, match="too few for 3 vehicles"):
        kind_of(parted.mission).with_team_of(3)
