"""The markers of the kinds whose targets are given without their altitude."""

import numpy as np
import pytest
from std_msgs.msg import Header

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.ros.bringup.team import simulated_team
from orienteering_planner.ros.conversions.geometry import point, xyz
from orienteering_planner.ros.conversions.planning import mission_from_message
from orienteering_planner.ros.viz.plan_display import latest_message, markers_message
from orienteering_planner.ros.viz.scenery import extent_of
from orienteering_planner.srv import PlanMission

# The ground rises 1 m in 10 towards the east, and the north-west cell is a wall.
SLOPE = op.Mission(
    kind="course",
    course={
        "start": [10, 5],
        "altitude": 20,
        "bounds": [[0, 0], [40, 20]],
        "elevation": [[0.5, 1.5, 2.5, 3.5]] * 2,
        "speeds": [[4, 4, 4, 4], [0, 4, 4, 4]],
    },
    targets=[op.Target(position=(30, 5), radius=2)],
)


def drawn(mission):
    path, times = np.array([[10.0, 5, 5], [12, 5, 5]]), np.array([0.0, 1])
    routes = tuple(op.Route(name, 2, (), path, times) for name in mission.route_names)
    markers = markers_message(mission, op.Plan(routes, 0, 1, mission.kind), Header()).markers
    assert all(len(m.points) % 2 == 0 for m in markers if m.type == m.LINE_LIST)
    return {m.ns: np.array([xyz(p) for p in m.points or [m.pose.position]]) for m in markers}


def test_a_course_shows_its_ground_and_walls_and_its_targets_in_the_air():
    groups = drawn(SLOPE)
    assert groups["skipped"].tolist() == groups["sensing"].tolist() == [[30, 5, 23]]
    x, _, z = groups["terrain"].T
    assert z == pytest.approx(x.clip(5, 35) / 10)
    assert {tuple(row) for row in groups["bounds"][:, :2]} == {(0, 0), (40, 0), (40, 20), (0, 20)}
    assert groups["walls"][:, 0].max() == groups["walls"][:, 1].min() == 10


def test_a_course_starts_at_its_altitude_over_the_ground():
    _, simulator, _ = simulated_team(SLOPE)
    assert simulator.parameters["start_positions"] == [10, 5, 21]


def test_a_symbolic_mission_shows_its_boxes(repository):
    patrol = op.load(repository / "examples" / "patrol.yaml")
    section = patrol.symbolic.replace(forbidden=[{"x": [50, 99]}, {"heading": [0, 1]}])
    groups = drawn(patrol.replace(symbolic=section))
    assert groups["forbidden"].min(axis=0).tolist() == [50, 0, section.altitude]
    assert groups["forbidden"].max(axis=0)[:2].tolist() == [a.ends[1] for a in section.axes[:2]]
    assert set(groups["skipped"][:, 2]) == {section.altitude}
    assert {"depot", "bounds", "obstacles", "routes", "ground"} <= groups.keys()
    assert extent_of(patrol)[1] == np.ptp(section.axes[0].ends)


def test_the_latest_mission_is_resolved_and_still_follows_the_map():
    asked = msg.Mission(vehicles=[msg.Vehicle(budget=9.0)], targets=[msg.Target()])
    asked.targets[0].position = point((1, 1, 0))
    grid = {"blocked": [[0, 1]], "resolution": 5}
    mission = mission_from_message(asked).replace(world={"map": grid})
    asked.world = [msg.World(map_from_topic=True, unknown_is_free=True)]
    latest = latest_message(PlanMission.Request(mission=asked), mission, msg.Plan()).mission
    assert (latest.vehicles[0].name, latest.targets[0].id) == ("uav1", "0")
    assert list(latest.world) == list(asked.world)
