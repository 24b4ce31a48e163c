"""The nodes of simulation.launch.py and the display, as an operator with RViz meets them.

The tests share one team, in a namespace, and run in order.
"""

import math
import re
import subprocess
import sys

import pytest
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from ros_probe import PATIENCE_S
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from topic_check import Endpoint, bridge_endpoints, mismatches, rviz_endpoints
from visualization_msgs.msg import Marker, MarkerArray

import orienteering_planner as op
from orienteering_planner.msg import ExecutorState, PlannedMission, PlanOptions
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import DISPLAY, mission_node, simulation_nodes
from orienteering_planner.ros.conversions.geometry import xyz
from orienteering_planner.ros.conversions.planning import mission_to_message
from orienteering_planner.ros.node_base import LATCHED
from orienteering_planner.srv import PlanMission

MISSION = """
sensing_margin: 0.6
vehicles:
  - {name: uav1, start: [0, 0, 0], budget: 11}
  - {name: "no", start: [0, 40, 5], budget: 11}
targets:
  - {id: low, position: [3, 0, 0], radius: 1, reward: 2}
  - {id: high, position: [3, 40, 5], radius: 1.5}
  - {id: far, position: [90, 0, 0], reward: 7}
"""
# A busy machine may starve the simulator for a moment.
PATIENT = {"executor": {"odometry_timeout": 3.0}, "mission": {"start_delay": 1.5}}


class Team:
    def __init__(self, probe, nodes, file):
        self.probe, self.nodes, self.file = probe, nodes, file
        self.plans = probe.listen(PlannedMission, "/site/planner/latest", LATCHED)
        self.pictures = probe.listen(MarkerArray, "/site/display/markers", LATCHED)
        self.states = [
            probe.listen(ExecutorState, f"/site/{name}/executor/state") for name in ("uav1", "no")
        ]
        self._clicks = probe.create_publisher(PointStamped, "/site/clicked_point", 10)

    def click(self, x, y, frame="map"):
        self.probe.until(self._clicks.get_subscription_count)
        self._clicks.publish(PointStamped(header=Header(frame_id=frame), point=Point(x=x, y=y)))

    def ask(self, verb):
        return self.probe.call(Trigger, f"/site/mission/{verb}")

    def until_said(self, words, times=1):
        self.probe.until(lambda: self.nodes.output("/site/mission").count(words) >= times)

    def until_all(self, state):
        seen = [len(states) for states in self.states]
        pairs = list(zip(self.states, seen, strict=True))
        self.probe.until(lambda: all(len(s) > n and s[-1].state == state for s, n in pairs))

    def drawn(self, group, picture=-1):
        return [m for m in self.pictures[picture].markers if m.ns == group] if self.pictures else []

    def plan(self, mission):
        request = {"mission": mission_to_message(mission), "options": PlanOptions(iterations=50)}
        assert self.probe.call(PlanMission, "/site/planner/plan_mission", **request).plan.routes

    def replace_mission_node(self, file, fly=False):
        old = self.nodes.processes.pop("/site/mission")
        old.terminate()
        assert old.wait(60) == 0
        self.nodes.start(mission_node(str(file), fly).under("site"))

    def start(self):
        """Asks until the mission node, too, has heard that all are idle."""
        for _ in range(100):
            self.until_all(ExecutorState.IDLE)
            reply = self.ask("start")
            if not re.search("is heard|on a mission|odometry|is flying", reply.message):
                break
        return reply


@pytest.fixture(scope="module")
def team(probe, tmp_path_factory):
    file = tmp_path_factory.mktemp("mission") / "two.yaml"
    file.write_text(MISSION)
    nodes = [*simulation_nodes(str(file), fly=False), DISPLAY]
    with running(
        node.with_parameters(**PATIENT.get(node.executable, {})).under("site") for node in nodes
    ) as processes:
        probe.watch = processes.check
        team = Team(probe, processes, file)
        team.until_said("to fly it, call /site/mission/start")
        team.until_all(ExecutorState.IDLE)
        yield team
        said = "".join(map(processes.output, processes.processes))
        print(said)  # pytest shows it beside a failure
        assert "Traceback" not in said


def test_rviz_names_only_topics_that_the_nodes_have(team, repository):
    endpoints = rviz_endpoints(repository / "rviz" / "mission.rviz")
    assert len(endpoints) == 3
    assert mismatches(team.probe, endpoints, "/site") == []


def test_the_topic_check_notices_each_kind_of_fault(team, tmp_path):
    markers = Endpoint("planner/markers", "visualization_msgs/msg/MarkerArray", False, latched=True)
    click = Endpoint("clicked_point", "geometry_msgs/msg/PointStamped", True)
    for wrong, words in [
        (markers._replace(topic="planner/marker"), "no publishers"),
        (markers._replace(publishes=True), "no subscriptions"),
        (markers._replace(type="nav_msgs/msg/Path"), "type"),
        (markers._replace(latched=False), "durability"),
        (click._replace(reliable=False), "reliability"),
    ]:
        (fault,) = mismatches(team.probe, [wrong], "/site", seconds=0)
        assert words in fault
    bridge = tmp_path / "bridge.yaml"
    bridge.write_text(
        "- {topic_name: uav1/odometry, ros_type_name: nav_msgs/msg/Odometry, direction: GZ_TO_ROS}"
    )
    assert mismatches(team.probe, bridge_endpoints(bridge), "/site") == []


def test_a_namespace_takes_in_all_that_a_team_shares(team):
    topics = {name for name, _ in team.probe.get_topic_names_and_types()}
    outside = {name for name in topics if not name.startswith("/site/")}
    assert outside <= {"/diagnostics", "/parameter_events", "/rosout", "/tf_static"}
    clients = team.probe.get_client_names_and_types_by_node("executor_requests", "/site/uav1")
    assert "/site/planner/plan_mission" in dict(clients)


def test_clicks_add_targets_and_move_nothing(team):
    team.click(0.0, 0.0, frame="odom")
    team.until_said("set RViz's fixed frame to 'map'")
    team.click(math.nan, 0.0)
    team.until_said("no new plan")
    team.click(3.0, 42.0)
    team.click(500.0, 0.0)
    team.until_said("visits 3 of 5 targets")
    team.probe.until(lambda: len(team.plans[-1].mission.targets) == 5)
    added = team.plans[-1].mission.targets[3]
    assert (added.id, xyz(added.position)) == ("clicked-1", (3, 42, 5))
    assert (added.radius, added.reward) == (1.5, 7)
    assert list(team.plans[-1].plan.unreachable) == ["far", "clicked-2"]
    assert max(state.state for states in team.states for state in states) == ExecutorState.IDLE
    assert not team.ask("stop").success


def test_start_flies_what_is_shown_and_the_display_follows(team):
    assert team.start().success
    assert "is flying" in team.ask("start").message
    team.click(1.0, 1.0)
    team.until_said("ignoring a click: the team is flying")
    team.until_said(" reached ", times=2)
    team.probe.until(lambda: any(len(m.points) == 3 for m in team.drawn("reached")))
    assert {xyz(p) for p in team.drawn("reached")[0].points} == {(3, 0, 0), (3, 40, 5), (3, 42, 5)}
    low, high = team.drawn("trails")
    assert 1 < max(p.x for p in low.points) < 4
    assert all(p.y > 38 for p in high.points)
    assert any(len(team.drawn("predictions", row)) == 2 for row in range(len(team.pictures)))

    late = team.probe.listen(MarkerArray, "/site/display/markers", LATCHED)
    assert "trails" in {marker.ns for marker in team.probe.until(lambda: late)[0].markers}


def test_one_refusal_calls_the_team_off_and_a_new_plan_clears_the_flight(team):
    mission = op.load(team.file)
    first, second = mission.vehicles
    team.plan(mission.replace(vehicles=[first, second.replace(start=(0, 45, 5))]))
    team.probe.until(lambda: not team.drawn("reached") and not team.drawn("trails"))
    assert team.pictures[-1].markers[0].action == Marker.DELETEALL
    places = team.probe.listen(Odometry, "/site/uav1/odometry", qos_profile_sensor_data)
    reply = team.start()
    assert not reply.success
    assert reply.message.startswith("no: the route starts")
    team.probe.until(lambda: len(places) > 150)  # well past the start time
    assert max(math.hypot(*xyz(place.pose.pose.position)) for place in places) < 0.5


def test_stop_cancels_the_goals(team):
    team.plan(op.load(team.file))
    team.probe.until(lambda: team.plans[-1].mission.vehicles[1].start.y == 40)
    assert team.start().success
    assert team.ask("stop").success
    team.until_said(" reached 0 targets", times=2)


def test_the_example_mission_node_flies(team, repository):
    team.until_all(ExecutorState.IDLE)
    example = repository / "examples" / "mission_node.py"
    command = [sys.executable, example, "--ros-args", "-r", "__ns:=/site"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stdout) == (0, "Reached: gate well\n"), done.stderr


def test_fly_starts_once_and_a_later_click_does_not(team):
    team.replace_mission_node(team.file, fly=True)
    team.until_said("every executor has taken the plan")
    assert team.ask("stop").success
    team.until_said(" reached ", times=2)
    team.until_all(ExecutorState.IDLE)
    team.until_all(ExecutorState.IDLE)
    team.click(1.0, 1.0)
    team.until_said("of 4 targets; to fly it")
    assert not team.ask("stop").success


def test_a_tether_without_a_margin_is_planned_with_one(team, tmp_path):
    (tmp_path / "ship.yaml").write_text(
        "{kind: tether, tether: {start: [0, 0], length: 20, base_speed: 1, vehicle_speed: 3}}"
    )
    team.replace_mission_node(tmp_path / "ship.yaml")
    team.probe.until(lambda: team.plans[-1].mission.tether)
    assert team.plans[-1].mission.tether[0].margin == 0.5
