"""The executor's slow half: goals, changes of mission, the map, and calls to the planner.

It is a node with a thread of its own, because merely unpacking a large message would otherwise
interrupt the setpoints. It holds the executor's lock only to hand over what is ready.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.task import Future

from orienteering_planner import msg
from orienteering_planner.action import ExecuteMission, FollowVelocity
from orienteering_planner.flight.planning.preflight import check_preflight, time_team
from orienteering_planner.flight.planning.replanning import REPLAN_SECONDS, replan_headings
from orienteering_planner.flight.planning.terrain import as_orienteering
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import PERIOD_S, State, Supervisor
from orienteering_planner.flight.safety.tether_supervisor import TetherSupervisor
from orienteering_planner.flight.safety.velocity_supervisor import VelocitySupervisor
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker, load_kernels
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.tether_timing import (
    check_time_limit,
    limits_of,
    time_tether,
)
from orienteering_planner.model.errors import BlockedError, InputError, NoPlanError, PlannerError
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.world import World
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.execution import Radio
from orienteering_planner.ros.conversions.geometry import seconds_of
from orienteering_planner.ros.conversions.planning import (
    mission_from_message,
    mission_to_message,
    plan_from_message,
)
from orienteering_planner.ros.conversions.world import world_fields
from orienteering_planner.ros.errors import BusyError, FrameMismatchError, NoMapError
from orienteering_planner.ros.node_base import LATCHED, end_goal
from orienteering_planner.ros.stacks.streaming import StreamingStack
from orienteering_planner.srv import PlanMission, UpdateMission
from orienteering_planner.verification.verifier import verify

if TYPE_CHECKING:
    from orienteering_planner.ros.nodes.executor_node import ExecutorNode

_NAME = "executor_requests"
# A planner that did not answer is left alone this long: each wait for it costs battery.
_SILENT_PLANNER_S = 10.0
_NO_PLAN_CODES = range(200, 300)
_Launch = Callable[[], Supervisor]


class RequestNode(Node):
    def __init__(self, executor: "ExecutorNode", replan_timeout: float) -> None:
        super().__init__(
            _NAME,
            cli_args=["--ros-args", "-r", f"__node:={_NAME}", "-p", "use_sim_time:=false"],
            start_parameter_services=False,
        )
        load_kernels()
        self._node, self._replan_timeout = executor, replan_timeout
        self._checker, self._replanner = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._map: OccupancyGrid | None = None
        self._flown: msg.Mission | FollowVelocity.Goal | None = None
        self._frame_id, self._planner_silent_at = "", -math.inf
        self._busy = False
        self._course: tuple[Mission, Plan] | None = None
        self._sleepers: list[Future] = []

        group = ReentrantCallbackGroup()
        self._planner = self.create_client(PlanMission, names.REPLAN_SERVICE, callback_group=group)
        self.create_subscription(OccupancyGrid, names.SHARED_MAP_TOPIC, self._take_map, LATCHED)
        self.create_service(UpdateMission, names.UPDATE_SERVICE, self._update, callback_group=group)
        self._actions = [
            ActionServer(self, *action, cancel_callback=self._cancel, callback_group=group)
            for action in (
                (ExecuteMission, names.EXECUTE_ACTION, self._execute),
                (FollowVelocity, names.FOLLOW_ACTION, self._follow),
            )
        ]
        self.create_timer(PERIOD_S, self._wake)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for workers in (self._checker, self._replanner):
            workers.shutdown(cancel_futures=True)
        for action in self._actions:
            action.destroy()
        self.destroy_node()

    def _spin(self) -> None:
        spinner = SingleThreadedExecutor()
        spinner.add_node(self)
        while not self._closing.is_set():
            try:
                spinner.spin_once(timeout_sec=0.1)
            except rclpy_implementation.RCLError as error:  # such as a reply to a departed client
                self.get_logger().warning(str(error), throttle_duration_sec=1.0)

    def _wake(self) -> None:
        sleepers, self._sleepers = self._sleepers, []
        for sleeper in sleepers:
            sleeper.set_result(None)

    async def _sleep(self) -> None:
        self._sleepers.append(Future(executor=self.executor))
        await self._sleepers[-1]

    async def _in_turn(self, function: Callable[..., Any], *arguments: Any) -> Any:
        work = self._checker.submit(function, *arguments)
        while not work.done():
            await self._sleep()
        return work.result()

    def _cancel(self, _: ServerGoalHandle) -> CancelResponse:
        return CancelResponse.ACCEPT

    async def _execute(self, goal: ServerGoalHandle) -> ExecuteMission.Result:
        result = ExecuteMission.Result()
        if supervisor := await self._fly(goal, ExecuteMission, self._prepare, result):
            result.collected = list(supervisor.collected)
            if isinstance(supervisor, RouteSupervisor) and supervisor.scheduled.is_diversion:
                result.status.message = "its end was out of reach, so it made for another place"
            elif supervisor.gave_up and result.status.code == msg.Status.OK:
                result.status.message = supervisor.warning
        return end_goal(goal, result)

    async def _follow(self, goal: ServerGoalHandle) -> FollowVelocity.Result:
        result = FollowVelocity.Result()
        await self._fly(goal, FollowVelocity, self._prepare_to_follow, result)
        return end_goal(goal, result)

    async def _fly(
        self, goal: ServerGoalHandle, action: Any, prepare: Callable[[Any], _Launch], result: Any
    ) -> Supervisor | None:
        """Sets the result's status. Gives the supervisor of a flight that has come to its end."""
        node, supervisor = self._node, None
        if self._busy:
            result.status = node.refusal(BusyError("a mission is being flown; cancel it first"))
            return None
        self._busy = node.preparing = True
        try:
            launch = await self._in_turn(prepare, goal.request)
            if not goal.is_cancel_requested:
                with node.lock:
                    supervisor, node.preparing = launch(), False
                self._flown = getattr(goal.request, "mission", goal.request)
                self._follow_map()  # it may have changed since the goal was checked
                await self._see_through(goal, action, supervisor)
            return supervisor
        except Exception as error:  # no request may end the stream of setpoints
            result.status = node.refusal(error)
            if supervisor is not None:  # without its goal, nobody could stop it
                with node.lock:
                    supervisor.cancel()
            return None
        finally:
            self._busy = node.preparing = False
            self._flown = None

    async def _see_through(
        self, goal: ServerGoalHandle, action: Any, supervisor: Supervisor
    ) -> None:
        node = self._node
        while not supervisor.is_over:
            with node.lock:
                if goal.is_cancel_requested:
                    supervisor.cancel()
                elif supervisor.failure is not None and not node.has_moved:
                    supervisor.cancel()
                    supervisor.state = State.CANCELLED
                    raise supervisor.failure
                state = node.state()
            goal.publish_feedback(action.Feedback(state=state))
            await self._sleep()

    def _prepare_to_follow(self, request: FollowVelocity.Goal) -> _Launch:
        node, self._frame_id = self._node, request.frame_id
        if not isinstance(node.stack, StreamingStack):
            raise InputError("parameter output: this one takes whole trajectories, not velocities")
        checker = self._checker_of(request)

        def launch() -> Supervisor:
            follower, now = node.follower_in(request.frame_id), node.now_seconds()
            node.stack.check_ready(now)
            assert follower.odometry is not None
            if checker.blocked(np.array([follower.odometry.position] * 2), bare=True).any():
                raise BlockedError("the vehicle is in an obstacle or outside the fence; move it")
            supervisor = VelocitySupervisor(
                follower, node.stack.limits, checker, now, node.thresholds
            )
            node.begin(supervisor, request.frame_id, None)
            return supervisor

        return launch

    def _checker_of(self, request: FollowVelocity.Goal) -> CollisionChecker:
        sizes = {name: getattr(request, name) for name in ("radius", "height", "margin")}
        frames = request.frame_id, request.frame_id
        worlds = (World(**world_fields(world, frames, self._latest_map)) for world in request.world)
        return CollisionChecker(next(worlds, None), Vehicle(start=(0, 0, 0), budget=0, **sizes))

    def _prepare(self, request: ExecuteMission.Goal) -> _Launch:
        """The slow checks. What it returns makes the last quick ones, and starts the flight."""
        node, frame_id = self._node, request.plan.header.frame_id
        self._frame_id = frame_id
        mission, plan = self._read(request.mission), plan_from_message(request.plan)
        if mission.symbolic:
            raise InputError("kind: a symbolic plan is flown by the controller node; send it there")
        verify(mission, plan)
        self._course = (mission, plan) if mission.course else None
        if mission.course:
            mission, plan = as_orienteering(mission, plan)
        number = _number_of(request.vehicle, mission)
        start = plan.routes[number].path[0]
        tether = mission.tether
        limits = limits_of(tether)[1] if tether else Limits.of(mission.vehicles[number])
        with node.lock:
            node.check_can_start(frame_id, start, limits)
        if tether is None:
            preflight = check_preflight(mission, time_team(mission, plan), number, self._replan)
            radio = Radio(plan) if len(mission.vehicles) > 1 else None
        else:
            trajectories = time_tether(plan, tether)
            check_time_limit(tether, trajectories[1])

        def launch() -> Supervisor:
            node.check_can_start(frame_id, start, limits, None if tether else preflight.checker)
            when = max(seconds_of(request.start), node.now_seconds())
            follower = node.follower_in(frame_id)
            supervisor: Supervisor
            if tether is None:
                submit = self._replanner.submit
                supervisor = RouteSupervisor(
                    preflight, follower, when, submit, self._replan, node.thresholds
                )
            else:
                node.check_base(frame_id, start, tether.length)
                supervisor = TetherSupervisor(
                    mission, trajectories, follower, when, node.thresholds
                )
            node.begin(supervisor, frame_id, None if tether else radio)
            return supervisor

        return launch

    def _read(self, message: msg.Mission) -> Mission:
        if message.frame_id not in ("", self._frame_id):
            raise FrameMismatchError(
                f"the mission is in frame {message.frame_id!r} and its plan in "
                f"{self._frame_id!r}; give both in one frame"
            )
        return mission_from_message(message, self._frame_id, self._latest_map)

    def _latest_map(self) -> OccupancyGrid:
        if self._map is None:
            topic = self.resolve_topic_name(names.SHARED_MAP_TOPIC)
            raise NoMapError(f"no map has arrived on {topic}; publish one there, transient-local")
        return self._map

    def _take_map(self, grid: OccupancyGrid) -> None:
        self._map = grid
        self._follow_map()

    def _follow_map(self) -> None:
        grid = self._map

        def change() -> None:
            flown, supervisor = self._flown, self._node.flying
            if flown is None or grid is not self._map:  # a newer one is waiting
                return
            try:
                if isinstance(supervisor, VelocitySupervisor):
                    supervisor.change_world(self._checker_of(flown))
                else:
                    self._change(flown)
            except Exception as error:
                self._node.refusal(error)

        if self._flown is not None and any(w.map_from_topic for w in self._flown.world):
            self._checker.submit(change)

    async def _update(
        self, request: UpdateMission.Request, response: UpdateMission.Response
    ) -> UpdateMission.Response:
        try:
            await self._in_turn(self._change, request.mission)
        except Exception as error:  # no request may end the stream of setpoints
            response.status = self._node.refusal(error)
        return response

    def _change(self, message: msg.Mission) -> None:
        node, supervisor = self._node, self._node.flying
        if not isinstance(supervisor, RouteSupervisor):
            raise InputError("no orienteering mission is being flown; send a goal first")
        old, new = supervisor.mission, self._read(message)
        if self._course is not None:
            if new.course != self._course[0].course:
                raise InputError("course: cannot change in flight; only targets and world can")
            new = as_orienteering(new, self._course[1])[0]
        for name in sorted(set(Mission.model_fields) - {"targets", "world"}):
            if getattr(new, name) != getattr(old, name):
                raise InputError(f"{name}: cannot change in flight; only targets and world can")
        checker = (
            None if new.world == old.world else CollisionChecker(new.world, supervisor.vehicle)
        )
        if checker is not None or new.targets != old.targets:
            with node.lock:
                supervisor.update(node.now_seconds(), new, checker)
        if self._flown is not None and node.flying is supervisor:
            self._flown = message

    def _replan(self, mission: Mission) -> Plan:
        """Called on a worker thread, which may wait."""
        silent = time.monotonic() - self._planner_silent_at < _SILENT_PLANNER_S
        if silent or not self._planner.service_is_ready():
            raise self._no_planner("is not there")
        request = PlanMission.Request(
            mission=mission_to_message(mission, self._frame_id),
            options=msg.PlanOptions(
                seconds=REPLAN_SECONDS, threads=1, headings=replan_headings(mission) or 0
            ),
            quiet=True,
        )
        reply, answered = self._planner.call_async(request), threading.Event()
        reply.add_done_callback(lambda _: answered.set())
        if not answered.wait(self._replan_timeout):
            self._planner.remove_pending_request(reply)
            self._planner_silent_at = time.monotonic()
            raise self._no_planner(f"did not answer in {self._replan_timeout:g} s")
        status = reply.result().status
        if status.code != msg.Status.OK:
            raise (NoPlanError if status.code in _NO_PLAN_CODES else PlannerError)(status.message)
        plan = plan_from_message(reply.result().plan)
        verify(mission, plan)
        return plan

    def _no_planner(self, problem: str) -> PlannerError:
        message = f"the planner at {self._planner.srv_name} {problem}; keeping to the known route"
        self._node.get_logger().warning(message, throttle_duration_sec=_SILENT_PLANNER_S)
        return PlannerError(message)


def _number_of(name: str, mission: Mission) -> int:
    flown = mission.route_names[1:] if mission.tether else mission.route_names
    if name not in flown and (name or len(flown) > 1):
        raise InputError(f"vehicle: should be one of {', '.join(map(repr, flown))} (got {name!r})")
    return mission.route_names.index(name or flown[0])
