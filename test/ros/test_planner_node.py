import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionClient
from test_ros_worlds import CROSSING, SQUARE, grid_of, with_world
from visualization_msgs.msg import MarkerArray

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.action import OptimizeMission
from orienteering_planner.msg import PlanOptions, Status
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import NodeSpec
from orienteering_planner.ros.conversions.geometry import point, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_from_message
from orienteering_planner.ros.names import vehicle_namespace
from orienteering_planner.ros.node_base import LATCHED
from orienteering_planner.srv import PlanMission

SERVICE = "/planner/plan_mission"
PLANNER = NodeSpec("planner", parameters={"max_service_seconds": 1.0, "max_requests": 3})
QUICK = PlanOptions(iterations=3, threads=1)
ENDLESS = PlanOptions(seconds=3000.0, threads=1)


def field(*vehicles, count=60):
    places = np.random.default_rng(1).uniform(-50, 50, (count, 2))
    return op.Mission(
        vehicles=[op.Vehicle(name=name, start=(0, 0), budget=120) for name in vehicles or ["uav1"]],
        targets=[op.Target(position=place, reward=1 + i % 7) for i, place in enumerate(places)],
    )


@pytest.fixture(scope="module", autouse=True)
def nodes(probe):
    with running([PLANNER]) as nodes:
        probe.watch = nodes.check
        yield nodes


@pytest.fixture(scope="module")
def client(probe):
    client = ActionClient(probe, OptimizeMission, "/planner/optimize_mission")
    probe.until(client.server_is_ready)
    yield client
    client.destroy()


@pytest.fixture
def start_goal(probe, client):
    goals = []

    def start(mission, options):
        feedback = []
        goal = OptimizeMission.Goal(mission=mission, options=options)
        sending = client.send_goal_async(goal, lambda message: feedback.append(message.feedback))
        goals.append(probe.result(sending))
        return goals[-1], feedback

    yield start
    for goal in goals:  # or a failed test would leave the planner busy for the next
        goal.cancel_goal_async()


def solve(probe, mission, options=QUICK, frame_id=""):
    message = mission_to_message(mission, frame_id)
    return probe.call(PlanMission, SERVICE, mission=message, options=options)


def test_the_service_finds_the_known_best_plan(probe, repository):
    """Of the four targets, mast, gate and barn take 120.6 m; mast and gate are the next best."""
    mission = op.load(repository / "examples" / "minimal.yaml")
    reply = solve(probe, mission, PlanOptions(seconds=0.1))
    assert (reply.status.code, reply.status.message) == (Status.OK, "")
    assert reply.plan.header.frame_id == "map"
    assert {visit.target for visit in reply.plan.routes[0].visits} == {"mast", "gate"}
    op.verify(mission, plan_from_message(reply.plan))


def test_two_requests_at_once_both_get_their_own_plan(probe):
    missions, options = [field("left"), field("right")], PlanOptions(seconds=0.3, threads=1)
    sent = [
        probe.send(PlanMission, SERVICE, mission=mission_to_message(mission), options=options)
        for mission in missions
    ]
    for mission, reply in zip(missions, sent, strict=True):
        op.verify(mission, plan_from_message(probe.result(reply).plan))


def one_vehicle(targets=(), **fields):
    return msg.Mission(vehicles=[msg.Vehicle(**{"budget": 9.0, **fields})], targets=list(targets))


def anchored(**fields):
    return msg.Mission(kind="tether", tether=[msg.Tether(length=9.0, vehicle_speed=1.0)], **fields)


FAR = point((100, 0, 0))


@pytest.mark.parametrize(
    ("mission", "options", "code", "words"),
    [
        (msg.Mission(), {}, Status.INVALID_INPUT, "at least one vehicle"),
        (one_vehicle(speed=math.nan), {}, Status.INVALID_INPUT, "vehicles[0].speed"),
        (one_vehicle([msg.Target(id="a")] * 2), {}, Status.INVALID_INPUT, "'a'"),
        (one_vehicle(), {"method": "best"}, Status.INVALID_INPUT, "method"),
        (one_vehicle(), {"seconds": math.nan}, Status.INVALID_INPUT, "seconds"),
        (one_vehicle(), {"threads": 10**6}, Status.INVALID_INPUT, "threads"),
        (one_vehicle(), {"seconds": 2.0}, Status.INVALID_INPUT, "/planner/optimize_mission"),
        (msg.Mission(file="README.md"), {}, Status.INVALID_INPUT, "has no folder"),
        (one_vehicle(), {"controller_file": "a"}, Status.INVALID_INPUT, "does not apply"),
        (msg.Mission(kind="tether"), {}, Status.INVALID_INPUT, "tether: is missing"),
        (anchored(), {"headings": 4}, Status.INVALID_INPUT, "headings"),
        (anchored(world=[msg.World()]), {}, Status.INVALID_INPUT, "world"),
        (
            anchored(targets=[msg.Target(id="buoy", position=FAR)]),
            {},
            Status.REQUIRED_TARGET,
            "buoy",
        ),
        (one_vehicle(end=[FAR]), {}, Status.BUDGET_TOO_SMALL, "100"),
        (
            one_vehicle([msg.Target(id="mast", position=FAR, required=True)]),
            {},
            Status.REQUIRED_TARGET,
            "mast",
        ),
    ],
)
def test_a_bad_request_gets_a_code_and_the_node_lives_on(probe, mission, options, code, words):
    reply = probe.call(PlanMission, SERVICE, mission=mission, options=PlanOptions(**options))
    assert (reply.status.code, reply.plan.routes) == (code, [])
    assert words in reply.status.message
    assert solve(probe, field(count=3)).status.code == Status.OK


def test_without_a_folder_a_controller_is_not_written(probe, repository, tmp_path):
    patrol = op.load(repository / "examples" / "patrol.yaml")
    status = solve(probe, patrol, PlanOptions(controller_file=f"{tmp_path}/a.controller")).status
    assert status.code == Status.INVALID_INPUT and "has no folder" in status.message
    assert not any(tmp_path.iterdir())


def test_the_service_cuts_an_endless_search_short_and_says_so(probe):
    reply = solve(probe, field(), PlanOptions(iterations=2**62, threads=1))
    assert reply.status.code == Status.OK
    assert "stopped at" in reply.status.message
    op.verify(field(), plan_from_message(reply.plan))


def test_cancel_returns_the_best_plan_so_far(probe, start_goal):
    goal, feedback = start_goal(mission_to_message(field()), ENDLESS)
    probe.until(lambda: len(feedback) >= 3)
    reported = feedback[-1]
    assert 0 < reported.fraction[0] < 1
    goal.cancel_goal_async()
    ending = probe.result(goal.get_result_async())
    assert (ending.status, ending.result.status.code) == (GoalStatus.STATUS_CANCELED, Status.OK)
    assert ending.result.plan.reward >= max(reported.reward, 1)
    op.verify(field(), plan_from_message(ending.result.plan))


def test_feedback_reports_the_reward_so_far(probe, start_goal):
    goal, feedback = start_goal(mission_to_message(field()), PlanOptions(seconds=0.6, threads=1))
    plan = probe.result(goal.get_result_async()).result.plan
    assert 0 < max(report.reward for report in feedback) <= plan.reward


@pytest.mark.parametrize(
    ("mission", "state", "code"),
    [
        (one_vehicle(), GoalStatus.STATUS_SUCCEEDED, Status.OK),
        (msg.Mission(), GoalStatus.STATUS_ABORTED, Status.INVALID_INPUT),
    ],
)
def test_a_goal_ends_with_a_state_and_a_code(probe, start_goal, mission, state, code):
    ending = probe.result(start_goal(mission, QUICK)[0].get_result_async())
    assert (ending.status, ending.result.status.code) == (state, code)


def test_a_full_planner_answers_busy_and_still_takes_cancels(probe, start_goal):
    goals = [start_goal(mission_to_message(field()), ENDLESS) for _ in range(3)]
    probe.until(lambda: all(feedback for _, feedback in goals))
    assert solve(probe, field()).status.code == Status.BUSY
    for goal, _ in goals:
        goal.cancel_goal_async()
        assert probe.result(goal.get_result_async()).status == GoalStatus.STATUS_CANCELED
    assert solve(probe, field()).status.code == Status.OK


def test_the_service_plans_a_tether_mission_and_shows_its_tether(probe, repository):
    mission = op.load(repository / "examples" / "tether.yaml")
    reply = solve(probe, mission, PlanOptions(seconds=0.9, exact=True), frame_id="harbour")
    assert reply.status.code == Status.OK
    plan = plan_from_message(reply.plan)
    op.verify(mission, plan)
    assert list(reply.plan.duration_gap) == [plan.duration_gap]

    shown = probe.listen(MarkerArray, "/planner/markers", LATCHED)
    wake = probe.listen(Path, "/base/planned_path", LATCHED)
    probe.until(lambda: wake and shown and shown[-1].markers[0].header.frame_id == "harbour")
    assert [xyz(pose.pose.position) for pose in wake[-1].poses] == list(
        map(tuple, plan.routes[0].path)
    )
    (leash,) = (marker for marker in shown[-1].markers if marker.ns == "leash")
    ends = np.array([xyz(end) for end in leash.points]).reshape(-1, 2, 3)
    assert np.allclose(ends[:, :, 2], (2, 20))
    assert 35 < np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() <= 39


def test_a_cancelled_tether_goal_has_its_best_plan_and_bound(probe, start_goal):
    tether = op.Tether(start=(0, 0), length=6, base_speed=1, vehicle_speed=4)
    mission = op.Mission(kind="tether", tether=tether, targets=field(count=90).targets)
    goal, feedback = start_goal(mission_to_message(mission), ENDLESS)
    probe.until(lambda: feedback and len(feedback[-1].duration))
    reported = feedback[-1].duration[0]
    goal.cancel_goal_async()
    ending = probe.result(goal.get_result_async())
    assert (ending.status, ending.result.status.code) == (GoalStatus.STATUS_CANCELED, Status.OK)
    plan = plan_from_message(ending.result.plan)
    op.verify(mission, plan)
    assert 0 < plan.duration_bound < plan.duration <= reported * (1 + 1e-6)


def test_a_late_subscriber_gets_the_plan_and_a_new_plan_clears_it(probe):
    team = ("red one", "red/one")
    plan = solve(probe, field(*team), frame_id="site").plan
    paths = [probe.listen(Path, f"/{vehicle_namespace(n)}/planned_path", LATCHED) for n in team]
    markers = probe.listen(MarkerArray, "/planner/markers", LATCHED)
    probe.until(lambda: all(paths) and markers)
    for route, (path,) in zip(plan.routes, paths, strict=True):
        assert path.header.frame_id == "site"
        assert [xyz(pose.pose.position) for pose in path.poses] == list(map(xyz, route.path))
    assert tuple(m.text for m in markers[0].markers if m.ns == "vehicles") == team

    solve(probe, field(team[1]))
    probe.until(lambda: all(len(received) == 2 for received in paths))
    assert not paths[0][-1].poses
    assert paths[1][-1].poses


def test_the_map_topic_is_used_only_when_asked_for_and_only_in_the_right_frame(probe):
    def ask(mission):
        return probe.call(PlanMission, SERVICE, mission=mission, options=QUICK)

    request = with_world(map_from_topic=True)
    status = ask(request).status
    assert status.code == Status.NO_MAP and "/map" in status.message

    cells = np.zeros((10, 10), dtype=int)
    cells[:7, 5] = 100
    publisher = probe.create_publisher(OccupancyGrid, "/map", LATCHED)
    publisher.publish(grid_of(cells, ""))
    probe.until(lambda: ask(request).status.code == Status.FRAME_MISMATCH)
    publisher.publish(grid_of(cells))
    probe.until(lambda: ask(request).status.code != Status.FRAME_MISMATCH)

    assert ask(mission_to_message(CROSSING)).plan.routes[0].length < 10
    reply = ask(request)
    assert reply.status.code == Status.OK, reply.status.message
    walled = CROSSING.replace(world={"map": {"blocked": cells > 0, "resolution": 1}})
    op.verify(walled, plan_from_message(reply.plan))


def test_a_start_in_an_obstacle_has_its_own_code(probe):
    blocked = CROSSING.replace(world={"obstacles": [{"polygon": 2 * SQUARE}]})
    status = solve(probe, blocked).status
    assert status.code == Status.BLOCKED and "uav1" in status.message


def test_the_node_ends_cleanly_in_the_middle_of_a_solve(probe, nodes, start_goal):
    """Last, since it ends the module's planner."""
    _, feedback = start_goal(mission_to_message(field()), ENDLESS)
    probe.until(lambda: feedback)
    process = nodes.processes["/planner"]
    process.terminate()
    assert process.wait(60) == 0
    assert "Traceback" not in nodes.output("/planner")
