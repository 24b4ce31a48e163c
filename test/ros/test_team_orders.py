"""An operator stops a team, plans the rest, and sends it home. The tests run in order."""

import math

import pytest
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from test_mission_node import PATIENT, Team

from orienteering_planner import msg
from orienteering_planner.flight.safety.causes import Code, Response
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.msg import ExecutorState
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import simulation_nodes
from orienteering_planner.ros.conversions.geometry import xyz
from orienteering_planner.ros.node_base import STREAM_IN

MISSION = """
sensing_margin: 0.6
vehicles:
  - {name: uav1, start: [0, 0, 0], endurance: 300, speed: 2, takeoff: 1.5, landing: 1.5}
  - {name: "no", start: [0, 900, 0], endurance: 300, speed: 2, takeoff: 1.5, landing: 1.5}
targets:
  - {id: below, position: [0, 0, 1.5], radius: 1}
  - {id: east, position: [60, 0, 1.5], radius: 1}
  - {id: north, position: [0, 960, 1.5], radius: 1}
"""


@pytest.fixture(scope="module")
def team(probe, tmp_path_factory):
    file = tmp_path_factory.mktemp("mission") / "two.yaml"
    file.write_text(MISSION)
    with running(
        node.with_parameters(**PATIENT.get(node.executable, {})).under("site")
        for node in simulation_nodes(str(file), fly=False)
    ) as processes:
        probe.watch = processes.check
        team = Team(probe, processes, file)
        heard = [
            probe.listen(Odometry, f"/site/{name}/odometry", STREAM_IN) for name in ("uav1", "no")
        ]
        team.place = lambda number: xyz(heard[number][-1].pose.pose.position)
        team.until_said("to fly it, call /site/mission/start")
        team.until_all(ExecutorState.IDLE)
        yield team
        said = "".join(map(processes.output, processes.processes))
        print(said)  # pytest shows it beside a failure
        assert "Traceback" not in said


def test_the_message_has_every_phase_and_cause_under_its_own_number():
    assert all(getattr(msg.Phase, phase.name) == phase.value for phase in Phase)
    codes = [code for code in Code if code.response is not Response.RETURN]
    assert all(getattr(msg.Cause, code.name) == code.number for code in codes)


def test_before_any_flight_the_orders_are_refused(team):
    for verb in ("return_home", "land", "replan"):
        reply = team.ask(verb)
        assert not reply.success and reply.message.startswith("uav1: no mission has been flown")


def test_a_stopped_mission_is_planned_again_from_where_the_vehicles_are(team):
    assert team.start().success
    team.probe.until(lambda: team.place(0)[0] > 1)
    assert "stop it first" in team.ask("replan").message
    seen = {(state.state, state.phase, state.cause) for state in team.states[0]}
    assert (
        ExecutorState.STARTING,
        msg.Phase.ON_GROUND,
        msg.Cause.START_TIME,
    ) in seen
    assert (ExecutorState.FLYING, msg.Phase.TAKING_OFF, msg.Cause.NONE) in seen
    assert team.ask("stop").success
    team.until_said(" reached ", times=2)
    assert team.ask("replan").success
    team.probe.until(lambda: len(team.plans[-1].mission.targets) == 2)
    for number, vehicle in enumerate(team.plans[-1].mission.vehicles):
        assert math.dist(xyz(vehicle.start), team.place(number)) < 0.3
        assert vehicle.takeoff == 0 and 0.5 < vehicle.charge < 1
    assert {state[-1].phase for state in team.states} == {msg.Phase.CANCELLED}


def test_one_vehicle_lands_and_the_team_returns_home(team):
    assert team.start().success
    team.until_all(ExecutorState.FLYING)
    assert team.ask("stop").success
    team.probe.until(
        lambda: (
            team.states[1][-1].cause == msg.Cause.CANCELLED
            or team.states[1][-1].phase == msg.Phase.CANCELLED
        )
    )
    assert team.probe.call(Trigger, "/site/no/executor/land").success
    team.probe.until(lambda: team.states[1][-1].phase == msg.Phase.FINISHED)
    assert team.ask("return_home").success
    team.probe.until(lambda: team.states[0][-1].phase == msg.Phase.FINISHED)
    assert math.hypot(*team.place(0)) < 0.4 and team.place(1)[1] > 901 and team.place(1)[2] < 0.4
    assert msg.Phase.RETURNING in {state.phase for state in team.states[0]}
