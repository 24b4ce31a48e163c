"""Real executor nodes, each linked to a simulated vehicle, and a client that sends their goals."""

import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from benchmarks.firmware.executor import AGENT_VARIABLE
from benchmarks.firmware.isolation import SCRATCH, RigError
from benchmarks.firmware.relay import Relay
from benchmarks.firmware.simulators import AGENT_PORT, Setup, Simulator, powered_on
from orienteering_planner import Plan
from orienteering_planner.action import ExecuteMission
from orienteering_planner.msg import ExecutorState, Status
from orienteering_planner.ros import names
from orienteering_planner.ros.bringup.loopback import private_domain
from orienteering_planner.ros.bringup.processes import NodeProcesses
from orienteering_planner.ros.bringup.team import PLANNER, NodeSpec, onboard
from orienteering_planner.ros.conversions.geometry import stamp_of
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_to_message
from orienteering_planner.srv import PlanMission

_BEYOND_RELAY = 100
"""Added to a port, it gives the one on the far side of a relay."""
# A new installation compiles its kernels first.
_START_UP_S = 600.0
_LINK_UP_S = 60.0
# For an executor to read the autopilot's limits, and for a team to check its plan.
_SETTLE_S, _TEAM_DELAY_S = 5.0, 5.0
_STATE_NAMES = {
    getattr(ExecutorState, name): name
    for name in ("NO_ODOMETRY", "IDLE", "PREPARING", "STARTING", "FLYING", "WAITING", "HOLDING")
}


class Member:
    """A vehicle, with what its executor has said."""

    def __init__(self, node: Any, vehicle: Simulator, spec: NodeSpec) -> None:
        self.vehicle, self.crew, self.spec = vehicle, vehicle.crew, spec
        self.name = vehicle.setup.name
        self.state: Any = None
        self.holds: list[str] = []
        self.succeeded = False
        self.ending = ""
        """How the goal ended. Empty until it has."""
        self.collected: list[str] = []
        self.goal_seconds: float | None = None
        self._said = ""
        self.client = ActionClient(
            node, ExecuteMission, names.of_vehicle(self.name, names.EXECUTE_ACTION)
        )
        topic = names.of_vehicle(self.name, names.STATE_TOPIC)
        node.create_subscription(ExecutorState, topic, self._hear, 100)

    @property
    def hears_vehicle(self) -> bool:
        return self.state is not None and self.state.state != ExecutorState.NO_ODOMETRY

    def _hear(self, state: Any) -> None:
        before, self.state = self.state, state
        if state.state == ExecutorState.HOLDING and getattr(before, "state", None) != state.state:
            self.holds.append(state.reason)
        said = "; ".join(filter(None, (_STATE_NAMES[state.state], state.reason, state.warning)))
        if said != self._said:
            self._said = said
            self.crew.note(f"executor: {said}")

    def send(self, goal: ExecuteMission.Goal) -> None:
        sent_at = time.monotonic()

        def finish(done: Any) -> None:
            result = done.result().result
            self.succeeded = result.status.code == Status.OK
            self.collected, self.goal_seconds = list(result.collected), time.monotonic() - sent_at
            self.ending = f"code {result.status.code} {result.status.message}".strip()
            self.crew.note(f"goal: ended with {self.ending}")

        def follow(sent: Any) -> None:
            if sent.result().accepted:
                sent.result().get_result_async().add_done_callback(finish)
            else:
                self.ending = "a rejection"

        self.crew.note("goal: sent")
        self.client.send_goal_async(goal).add_done_callback(follow)


class Team:
    def __init__(self, members: list[Member], nodes: NodeProcesses, relays: list[Relay]) -> None:
        self.members, self.nodes, self._relays = members, nodes, relays
        self._earlier_logs: dict[str, str] = {}

    def wait_for(
        self, condition: Callable[[], bool], seconds: float, why: Callable[[], str]
    ) -> None:
        def holds() -> bool:
            self.nodes.check()
            return condition()

        if not self.members[0].crew.wait(holds, seconds):
            raise RigError(why())

    def _wait_for_executor(self, member: Member) -> None:
        self.wait_for(
            lambda: member.state is not None and member.client.server_is_ready(),
            _START_UP_S,
            lambda: f"the executor of {member.name} never started",
        )

    def send(self, plan: Plan) -> None:
        assert plan.mission is not None
        for member in self.members:
            self._wait_for_executor(member)
        self.wait_for(
            lambda: all(member.hears_vehicle for member in self.members),
            _LINK_UP_S,
            lambda: "; ".join(f"{member.name}: {member.state.reason}" for member in self.members),
        )
        self.members[0].crew.sleep(_SETTLE_S)
        shared = {
            "mission": mission_to_message(plan.mission),
            "plan": plan_to_message(plan, Header(frame_id="map")),
            "start": stamp_of(time.time() + _TEAM_DELAY_S if len(self.members) > 1 else 0.0),
        }
        for member in self.members:
            member.crew.begin_trace()
            member.send(ExecuteMission.Goal(vehicle=member.name, **shared))

    def set_link(self, is_cut: bool) -> None:
        for relay in self._relays:
            relay.is_cut = is_cut
        for member in self.members:
            member.crew.note(f"link: {'cut' if is_cut else 'restored'}")

    def kill(self, member: Member) -> None:
        name = member.spec.full_name
        process = self.nodes.processes.pop(name)
        process.kill()
        process.wait()
        self._earlier_logs[name] = self.nodes.output(name) + "---- killed\n"
        member.crew.note("executor: killed")

    def restart(self, member: Member) -> None:
        member.state = None
        self.nodes.start(member.spec)
        self._wait_for_executor(member)

    def save_logs(self, folder: Path) -> None:
        for name in self.nodes.processes:
            file = folder / f"{name.lstrip('/')}.log"
            file.parent.mkdir(parents=True, exist_ok=True)
            text = self._earlier_logs.get(name, "") + self.nodes.output(name)
            file.write_text(text, encoding="utf-8")


@contextmanager
def team_of(
    setups: Sequence[Setup], output: str, with_relay: bool, keep: Path | None
) -> Iterator[Team]:
    """The vehicles, their executors and a planner for them to replan with."""
    with ExitStack() as stack:
        stack.enter_context(private_domain())
        vehicles = stack.enter_context(powered_on(*setups, keep=keep))
        shift = _BEYOND_RELAY if with_relay else 0
        ports = [AGENT_PORT] if output == "px4" else [vehicle.port for vehicle in vehicles]
        relays = [Relay(port, port + shift) for port in ports if with_relay]
        for relay in relays:
            stack.callback(relay.close)
        if output == "px4":
            command = [os.environ[AGENT_VARIABLE], "udp4", "-p", str(AGENT_PORT + shift)]
            agent = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
            stack.callback(agent.kill)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node, members = rclpy.create_node("benchmark"), []
        for vehicle in vehicles:
            spec = onboard(vehicle.setup.name, output=output, arm=True)
            if output == "mavlink":
                spec = spec.with_parameters(connect=f"udpin:127.0.0.1:{vehicle.port + shift}")
            members.append(Member(node, vehicle, spec))
        planner = node.create_client(PlanMission, names.REPLAN_SERVICE)
        spinner = SingleThreadedExecutor()
        spinner.add_node(node)
        threading.Thread(target=spinner.spin, daemon=True).start()
        team = Team(members, NodeProcesses(Path(mkdtemp(dir=SCRATCH))), relays)
        stack.callback(team.nodes.stop)
        if keep is not None:
            stack.callback(team.save_logs, keep)
        for spec in (PLANNER, *(member.spec for member in members)):
            team.nodes.start(spec)
        team.wait_for(planner.service_is_ready, _START_UP_S, lambda: "the planner never started")
        yield team
