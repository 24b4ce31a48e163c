"""Courses, controllers, degrees and files, asked of a planner in a process of its own."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from pyproj import Geod
from rclpy.action import ActionClient

import orienteering_planner as op
from benchmarks.soak import soak
from orienteering_planner import msg
from orienteering_planner.action import OptimizeMission
from orienteering_planner.formats.controller_file import load_controller
from orienteering_planner.msg import PlanOptions, Status
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import PLANNER
from orienteering_planner.ros.conversions.geometry import point, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_from_message
from orienteering_planner.ros.node_base import LATCHED
from orienteering_planner.srv import NextMove, PlanMission

OUTCOME = NextMove.Response
COURSE = """
kind: course
origin: {lat: 60, lon: 25}
course: {start: [0, 0], finish: [40, 0], speed: 2, bounds: [[-9, -9], [50, 50]], resolution: 1}
targets: [{id: a, position: [0, 30], reward: 2}, {id: b, position: [40, 30], dwell: 3}]
world: {obstacles: [{circle: {center: [20, 45], radius: 4}}]}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("folder")


@pytest.fixture(scope="module", autouse=True)
def nodes(probe, folder):
    with running([PLANNER.with_parameters(folder=str(folder), max_policies=2)]) as nodes:
        probe.watch = nodes.check
        yield nodes


@pytest.fixture(scope="module")
def start(probe):
    client = ActionClient(probe, OptimizeMission, "/planner/optimize_mission")
    probe.until(client.server_is_ready)

    def start(mission, **options):
        feedback = []
        goal = OptimizeMission.Goal(mission=mission, options=PlanOptions(threads=1, **options))
        sent = client.send_goal_async(goal, lambda message: feedback.append(message.feedback))
        return probe.result(sent), feedback

    yield start
    client.destroy()


@pytest.fixture(scope="module")
def ask(probe):
    def ask(mission=None, options=None, **fields):
        options = PlanOptions(threads=1, **options or {})
        mission = mission or msg.Mission(**fields)
        return probe.call(PlanMission, "/planner/plan_mission", mission=mission, options=options)

    return ask


@pytest.fixture(scope="module")
def move(probe):
    def move(x, y, **fields):
        return probe.call(NextMove, "/planner/next_move", position=point((x, y, 0)), **fields)

    return move


@pytest.fixture(scope="module")
def patrol(repository):
    return op.load(repository / "examples" / "patrol.yaml")


def test_the_policy_has_the_moves_of_open_ground(ask, move):
    """First, since it needs a planner that has had no course."""
    refused = move(0, 0)
    assert (refused.status.code, refused.outcome) == (Status.NO_POLICY, OUTCOME.REFUSED)
    plan = ask(text=COURSE).plan
    assert (plan.kind, plan.duration) == ("course", pytest.approx(100 / 2 + 3))

    pushed = move(10, 0, policy=plan.policy, visited=["a"])
    assert (pushed.outcome, pushed.checkpoint, pushed.reward) == (OUTCOME.MOVE, "b", 1)
    assert pushed.heading == pytest.approx(math.pi / 4)
    assert pushed.cost_to_go == pytest.approx((math.hypot(30, 30) + 30) / 2 + 3)
    assert xyz(pushed.route.path[-1]) == (40, 0, 0)

    lon, lat, _ = Geod(ellps="WGS84").fwd(25, 60, 90, 10)
    home = move(lon, lat, in_degrees=True, visited=["a", "b"])
    assert (home.checkpoint, home.cost_to_go) == ("", pytest.approx(15))


def test_no_move_is_typed_and_a_bad_question_is_named(ask, move):
    ask(text=COURSE)
    answers = {
        OUTCOME.FINISHED: move(40, 0, visited=["a", "b"]),
        OUTCOME.OUTSIDE: move(99, 0),
        OUTCOME.BLOCKED: move(20, 45),
        OUTCOME.OUT_OF_TIME: move(0, 0, time_left=[5.0]),
    }
    assert [(a.status.code, a.outcome) for a in answers.values()] == [(0, o) for o in answers]
    for field, reply in {
        "position": move(math.nan, 0),
        "visited": move(0, 0, visited=["c"]),
        "time_left": move(0, 0, time_left=[math.nan]),
    }.items():
        assert (reply.status.code, reply.outcome) == (Status.INVALID_INPUT, OUTCOME.REFUSED)
        assert reply.status.message.startswith(field)


def test_the_policy_in_use_is_kept_and_the_idle_one_dropped(ask, move):
    used, idle = (ask(text=COURSE).plan.policy for _ in range(2))
    move(0, 0, policy=used)
    newest = ask(text=COURSE.replace("speed: 2", "speed: 4")).plan.policy
    assert move(0, 0, policy=idle).status.code == Status.NO_POLICY
    costs = [move(0, 0, policy=name).cost_to_go for name in (used, newest, "")]
    assert costs == pytest.approx([53, 28, 28])


def test_the_policy_answers_while_every_solver_is_busy(probe, ask, move, start):
    ask(text=COURSE)
    places = np.random.default_rng(0).uniform(-50, 50, (60, 3))
    targets = [msg.Target(position=point(place)) for place in places]
    endless = msg.Mission(vehicles=[msg.Vehicle(budget=200.0)], targets=targets)
    goals = [start(endless, seconds=3000.0) for _ in range(4)]
    try:
        probe.until(lambda: all(feedback for _, feedback in goals))
        refusal = ask(text=COURSE).status
        assert refusal.code == Status.BUSY and "busy" in refusal.message
        assert move(0, 0).checkpoint == "a"
    finally:
        for goal, _ in goals:
            goal.cancel_goal_async()
            probe.result(goal.get_result_async())


def test_a_goal_writes_a_controller_that_agrees_with_its_plan(probe, start, folder, patrol):
    goal, feedback = start(mission_to_message(patrol), controller_file="yard.controller")
    result = probe.result(goal.get_result_async()).result
    assert (result.status.code, result.status.message) == (Status.OK, "")
    plan, controller = plan_from_message(result.plan), load_controller(folder / "yard.controller")
    op.verify(patrol, plan)
    assert (plan.winning_cells, plan.guaranteed_cost) == (
        controller.winning_cells,
        *controller.guaranteed_costs,
    )
    first = controller.control(patrol.symbolic.start_state.tolist())
    assert first.inputs == tuple(plan.routes[0].inputs[0])
    assert feedback and [path.name for path in folder.glob("yard*")] == ["yard.controller"]


def test_a_cancelled_synthesis_keeps_the_old_file_and_its_finished_solves(
    probe, ask, start, folder, repository
):
    (folder / "long.controller").write_text("old")
    long = mission_to_message(op.load(repository / "examples" / "reconnaissance.yaml"))
    goal, feedback = start(long, controller_file="long.controller")
    probe.until(lambda: feedback and feedback[-1].iterations)
    second = ask(long, {"controller_file": "long.controller"})
    goal.cancel_goal_async()
    ending = probe.result(goal.get_result_async())
    assert second.status.code == Status.BUSY and 0 < feedback[-1].fraction[0] < 1
    assert (ending.status, ending.result.status.code) == (
        GoalStatus.STATUS_CANCELED,
        Status.STOPPED,
    )
    assert (folder / "long.controller").read_text() == "old"
    assert any((folder / "long.controller-work").iterdir())


def test_no_controller_is_written_outside_the_folder_or_over_a_mission(
    ask, folder, tmp_path, patrol
):
    (tmp_path / "theirs.controller").write_text("theirs")
    (folder / "mine.yaml").write_text("mine")
    (folder / "door").symlink_to(tmp_path)
    (folder / "link.controller").symlink_to(tmp_path / "theirs.controller")
    (folder / "alias.controller").symlink_to(folder / "mine.yaml")
    (folder / "trap.controller-work").symlink_to(tmp_path)
    for name in (
        str(tmp_path / "new.controller"),
        f"../{tmp_path.name}/new.controller",
        "door/new.controller",
        "link.controller",
        "trap.controller",
        "alias.controller",
        "mine.yaml",
    ):
        status = ask(mission_to_message(patrol), {"controller_file": name}).status
        assert status.code == Status.INVALID_INPUT, name
        assert status.message.startswith("controller_file")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]
    assert (folder / "mine.yaml").read_text() == "mine"


def test_degrees_come_back_as_degrees(probe, ask):
    """Across the 180th meridian."""
    home, mast = (179.999, -16.5, 0), (-179.998, -16.501, 0)
    reply = ask(
        in_degrees=True,
        vehicles=[msg.Vehicle(start=point(home), budget=900.0)],
        targets=[msg.Target(position=point(mast))],
    )
    (route,), (origin,) = reply.plan.routes, reply.plan.origin
    assert (reply.status.message, origin.lon, origin.lat) == ("", *home[:2])
    assert route.length == pytest.approx(2 * Geod(ellps="WGS84").inv(*home[:2], *mast[:2])[2])
    expected = np.array([home, mast, home])[:, :2]
    rows = [0, route.path.index(route.visits[0].position), -1]
    assert np.column_stack([route.lon, route.lat])[rows] == pytest.approx(expected, abs=1e-8)
    latest = probe.listen(msg.PlannedMission, "/planner/latest", LATCHED)
    shown = probe.until(lambda: latest)[0].mission
    assert not shown.in_degrees and shown.targets[0].position == route.visits[0].position


def test_each_caller_gets_its_own_warnings_every_time(probe, folder):
    """Python shows a warning once, and catches those of all threads together."""
    (folder / "points.csv").write_text("x,y,colour\n3,4,red\n")
    one = [msg.Vehicle(budget=50.0)]
    near = [msg.Target(position=point((24.9 + i / 1000, 60.1, 0))) for i in range(3)]
    lander = msg.Vehicle(budget=30.0, takeoff=2.0, landing=2.0)
    apart = [msg.Target(position=point((x, 0, 2))) for x in (-9, 9)]
    missions = {
        "colour": msg.Mission(vehicles=one, text="targets: points.csv"),
        "look like degrees": msg.Mission(vehicles=one, targets=near),
        "no targets": msg.Mission(text="vehicles: [{start: [0, 0], budget: 9}]"),
        "share an end": msg.Mission(vehicles=[lander] * 2, targets=apart, separation=1.0),
    }
    options = PlanOptions(iterations=2, threads=1)
    for _ in range(2):
        sent = [
            probe.send(PlanMission, "/planner/plan_mission", mission=mission, options=options)
            for mission in missions.values()
        ]
        for words, reply in zip(missions, sent, strict=True):
            status = probe.result(reply).status
            assert status.code == Status.OK
            assert words in status.message and "\n" not in status.message


def test_a_reply_has_the_time_as_flown_and_says_when_that_is_too_long(probe, folder):
    def ask(**limits):
        vehicle = msg.Vehicle(endurance=5.0, **limits)
        mission = msg.Mission(vehicles=[vehicle], targets=[msg.Target(position=point((9, 0, 0)))])
        options = PlanOptions(iterations=2, threads=1)
        sent = probe.send(PlanMission, "/planner/plan_mission", mission=mission, options=options)
        return probe.result(sent)

    steady, flyable = ask(), ask(max_climb=3.0)
    # Each way takes a second more than at 4 m/s, to speed up and brake.
    assert steady.plan.routes[0].flight_seconds[0] > steady.plan.duration + 2
    assert steady.status.code == Status.OK and "--flyable" in steady.status.message
    assert (flyable.plan.reward, flyable.status.message) == (0, "")


@pytest.mark.parametrize("key", [r"\ud800", r"\u0000", "x" * 100_000], ids=["half", "zero", "long"])
def test_a_refusal_that_quotes_odd_text_is_still_sent(ask, key):
    status = ask(text=f'{{"targets": "{key}"}}').status
    assert status.code == Status.INVALID_INPUT and len(status.message) < 3000


def test_a_short_soak(nodes):
    """benchmarks/soak.py is the long one. So soon after the start, only a gross leak shows."""
    result = soak(nodes, warm_up=90, batch=90, batches=1)
    assert (result.surprises, result.codes.total()) == ([], 180)
    assert result.megabytes[1] < result.megabytes[0] + 20
