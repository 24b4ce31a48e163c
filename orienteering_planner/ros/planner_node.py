"""The planner node: a service for short solves, and an action for any."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from orienteering_planner import api, msg
from orienteering_planner.action import OptimizeMission
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.stop import Progress
from orienteering_planner.ros import names
from orienteering_planner.ros.node_base import LATCHED, BaseNode, run_node
from orienteering_planner.ros.plan_display import PlanDisplay, markers_message, path_message
from orienteering_planner.ros.planning_messages import (
    mission_from_message,
    optional,
    options_from_message,
    plan_to_message,
)
from orienteering_planner.ros.status import BusyError, NoMapError
from orienteering_planner.srv import PlanMission

# Executors replan with these in flight. The others are loaded by their first request.
_KINDS_LOADED_AT_START = ("orienteering", "tether")


class _Answer(NamedTuple):
    plan: msg.Plan
    paths: dict[str, Path]
    markers: MarkerArray


class PlannerNode(BaseNode):
    """Solves run on worker threads, so the executor's one thread is always free to answer."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._frame_id = self.parameter(
            "frame_id", "map", "The frame of a mission that names none."
        )
        self._max_service_seconds = self.parameter(
            "max_service_seconds", 10.0, "The longest search for one service call.", (0.01, 3600.0)
        )
        self._max_requests = self.parameter(
            "max_requests", 4, "Requests solved at once; one more is answered BUSY.", (1, 64)
        )
        self.get_logger().info("loading the kernels; the first start has to compile them")
        for kind in _KINDS_LOADED_AT_START:
            api.warm_up_kind(kind)

        self._running = 0
        self._closing = threading.Event()
        self._workers = ThreadPoolExecutor(self._max_requests)
        self._display = PlanDisplay(self)
        self._latest = self.create_publisher(msg.PlannedMission, names.LATEST_TOPIC, LATCHED)
        self._map: OccupancyGrid | None = None
        self.create_subscription(OccupancyGrid, names.MAP_TOPIC, self._keep_map, LATCHED)
        group = ReentrantCallbackGroup()
        self._action = ActionServer(
            self,
            OptimizeMission,
            names.OPTIMIZE_ACTION,
            self._optimize,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=group,
        )
        self.create_service(PlanMission, names.PLAN_SERVICE, self._plan, callback_group=group)
        self.get_logger().info("ready")

    def destroy_node(self) -> None:
        self._closing.set()
        self._workers.shutdown()
        self._action.destroy()
        super().destroy_node()

    def _keep_map(self, grid: OccupancyGrid) -> None:
        self._map = grid

    def _latest_map(self) -> OccupancyGrid:
        if self._map is None:
            topic = self.resolve_topic_name(names.MAP_TOPIC)
            raise NoMapError(f"no map has arrived on {topic}; publish one there, transient-local")
        return self._map

    async def _plan(
        self, request: PlanMission.Request, response: PlanMission.Response
    ) -> PlanMission.Response:
        limit, seconds = self._max_service_seconds, request.options.seconds
        remedy = f"use the action {self.resolve_topic_name(names.OPTIMIZE_ACTION)}"
        if seconds > limit:
            problem = f"seconds: the service allows {limit:g} (got {seconds:g}); {remedy}"
            response.status = self.refusal(InputError(problem))
            return response
        deadline = time.monotonic() + limit if seconds == msg.PlanOptions.UNSET else math.inf
        response.status, response.plan = await self._answer(
            request, lambda: time.monotonic() > deadline
        )
        if response.status.code == msg.Status.OK and time.monotonic() > deadline:
            response.status.message = f"stopped at the service's {limit:g} s; for more, {remedy}"
        return response

    async def _optimize(self, goal: ServerGoalHandle) -> OptimizeMission.Result:
        def report(progress: Progress) -> None:
            feedback = OptimizeMission.Feedback(
                seconds=float(progress.seconds),
                iterations=int(progress.iterations),
                reward=float(progress.reward),
                fraction=optional(progress.fraction),
                duration=optional(progress.duration),
            )
            goal.publish_feedback(feedback)

        status, plan = await self._answer(goal.request, lambda: goal.is_cancel_requested, report)
        if goal.is_cancel_requested:
            goal.canceled()
        elif status.code == msg.Status.OK:
            goal.succeed()
        else:
            goal.abort()
        return OptimizeMission.Result(status=status, plan=plan)

    async def _answer(
        self,
        request: PlanMission.Request | OptimizeMission.Goal,
        cancel: Callable[[], bool],
        progress: Callable[[Progress], None] | None = None,
    ) -> tuple[msg.Status, msg.Plan]:
        try:
            plan, paths, markers = await self._on_worker(self._solve, request, cancel, progress)
            if not getattr(request, "quiet", False):
                self._display.show(plan.header, paths, markers)
                self._latest.publish(
                    msg.PlannedMission(mission=request.mission, options=request.options, plan=plan)
                )
        except Exception as error:  # no request may take the node down
            return self.refusal(error), msg.Plan()
        self.get_logger().info(f"planned reward {plan.reward:g} in {plan.solve_seconds:.2f} s")
        return msg.Status(), plan

    async def _on_worker(self, function: Callable[..., _Answer], *arguments: Any) -> _Answer:
        if self._running >= self._max_requests:
            raise BusyError(f"{self._running} requests are running; ask again when one has ended")
        executor, finished = self.executor, Future(executor=self.executor)

        def resume(_: object) -> None:
            finished.set_result(None)
            executor.wake()

        self._running += 1
        try:
            work = self._workers.submit(function, *arguments)
            work.add_done_callback(resume)
            await finished
        finally:
            self._running -= 1
        return work.result()

    def _solve(
        self,
        request: PlanMission.Request | OptimizeMission.Goal,
        cancel: Callable[[], bool],
        progress: Callable[[Progress], None] | None,
    ) -> _Answer:
        mission = mission_from_message(request.mission, self._frame_id, self._latest_map)
        options = options_from_message(request.options, lambda: self._closing.is_set() or cancel())
        plan = api.plan(mission, progress=progress, **options)
        frame_id = request.mission.frame_id or self._frame_id
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=frame_id)
        return _Answer(
            plan_to_message(plan, header),
            {route.vehicle: path_message(route, header) for route in plan.routes},
            markers_message(mission, plan, header),
        )


def main() -> int:
    return run_node(PlannerNode)
