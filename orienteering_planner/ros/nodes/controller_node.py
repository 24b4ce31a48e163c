"""The controller node, one for each vehicle: it flies a symbolic controller by the executor."""

import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.task import Future
from std_msgs.msg import Header

from orienteering_planner.action import FlyController, FollowVelocity
from orienteering_planner.flight.control.feedback import ODOMETRY_TIMEOUT_S, Hold
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.velocity_tour import Velocity, VelocityTour
from orienteering_planner.flight.safety.parameters import DEFAULTS
from orienteering_planner.flight.safety.state_estimator import StateEstimator
from orienteering_planner.formats.confinement import Folder
from orienteering_planner.formats.controller_file import load_controller
from orienteering_planner.formats.files import naming
from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.msg import ExecutorState, Status
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.flight import odometry_from_message
from orienteering_planner.ros.conversions.geometry import stamp_of, vector
from orienteering_planner.ros.conversions.planning import origin_messages
from orienteering_planner.ros.conversions.world import world_to_message
from orienteering_planner.ros.errors import (
    BusyError,
    FrameMismatchError,
    NoControlError,
    NoOdometryError,
    StackNotReadyError,
    StackTimeoutError,
)
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, end_goal, run_node
from orienteering_planner.ros.nodes.workers import Workers
from orienteering_planner.ros.status import status_of, with_notes

_COMMAND_S, _REPORT_S = 0.02, 0.1
_SILENT_EXECUTOR_S = 10.0


class _Following:
    """A goal on the executor, from its sending to its result."""

    def __init__(self, client: ActionClient, goal: FollowVelocity.Goal) -> None:
        self.state: ExecutorState | None = None
        """None until the executor has checked the goal."""
        self.status: Status | None = None
        """None until the goal has ended."""
        self.heard_at = time.monotonic()
        self.is_cancelled = False
        self._handle: Any = None
        client.send_goal_async(goal, self._hear).add_done_callback(self._follow)

    def cancel(self) -> None:
        if self._handle is not None and not self.is_cancelled:
            self._handle.cancel_goal_async()
        self.is_cancelled = True

    def _hear(self, message: Any) -> None:
        self.state, self.heard_at = message.feedback.state, time.monotonic()

    def _follow(self, sent: Future) -> None:
        self._handle = sent.result()
        self._handle.get_result_async().add_done_callback(self._end)
        if self.is_cancelled:
            self._handle.cancel_goal_async()

    def _end(self, ended: Future) -> None:
        self.status = ended.result().result.status


class ControllerNode(BaseNode):
    """It commands nothing until its action has a goal."""

    def __init__(self) -> None:
        super().__init__("controller")
        folder = self.parameter(
            "folder", "", "The only folder whose controllers a goal can name. Empty: none."
        )
        self._frame_id = self.parameter(
            "frame_id", "map", "The frame of the controllers' missions, and of the odometry."
        )
        self._radius = self.parameter(
            "radius", 0.0, "Metres that the executor keeps from obstacles.", (0.0, 100.0)
        )
        with naming("parameter folder"):
            self._folder = Folder.at(folder)
        self._estimator = StateEstimator(DEFAULTS)
        self._odometry: OdometryMessage | None = None
        self._flight: tuple[VelocityTour, _Following] | None = None
        self._hold = Status()
        self._busy = self._finished = False
        self._wakeup: Future | None = None
        self._loader = Workers(self, 1)

        self._topic = self.create_subscription(
            OdometryMessage, names.ODOMETRY_TOPIC, self._keep_odometry, STREAM_IN
        ).topic_name
        self._commands = self.create_publisher(TwistStamped, names.VELOCITY_TOPIC, STREAM_OUT)
        self._client = ActionClient(self, FollowVelocity, names.FOLLOW_ACTION)
        self.create_timer(_COMMAND_S, self._command)
        # A goal can be cancelled while a simulator's clock stands still.
        self.create_timer(_REPORT_S, self._wake, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._server = ActionServer(
            self,
            FlyController,
            names.FLY_ACTION,
            self._serve,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def close(self) -> None:
        if self._flight is not None:  # or the executor would stay busy
            self._flight[1].cancel()
            time.sleep(_REPORT_S)
        self._loader.close()
        self._server.destroy()
        self._client.destroy()

    def _keep_odometry(self, message: OdometryMessage) -> None:
        self._odometry = message
        if message.header.frame_id == self._frame_id:
            self._estimator.add(odometry_from_message(message))

    def _wake(self) -> None:
        wakeup, self._wakeup = self._wakeup, None
        if wakeup is not None:
            wakeup.set_result(None)

    async def _sleep(self) -> None:
        self._wakeup = Future(executor=self.executor)
        await self._wakeup

    async def _serve(self, goal: ServerGoalHandle) -> FlyController.Result:
        result = FlyController.Result()
        try:
            await self._fly(goal, result)
        except Exception as error:  # no request may take the node down
            result.status = self.refusal(error)
        return end_goal(goal, result)

    async def _fly(self, goal: ServerGoalHandle, result: FlyController.Result) -> None:
        if self._busy:
            raise BusyError("busy flying a controller; cancel it first")
        self._busy, self._finished, self._hold = True, False, Status()
        try:
            tour, follow = await self._loader.run(self._load, goal.request)
            self._fresh_odometry(self.now_seconds())
            if not self._client.server_is_ready():
                action = self.resolve_topic_name(names.FOLLOW_ACTION)
                raise StackNotReadyError(f"no executor offers {action}; start one")
            if not goal.is_cancel_requested:
                self._flight = tour, _Following(self._client, follow)
                status = await self._see_through(goal, *self._flight)
                result.status = with_notes(status, filter(None, [tour.warning]))
        finally:
            if self._flight is not None:
                result.collected = list(self._flight[0].follower.visited)
                if self._flight[1].status is None:
                    self._flight[1].cancel()
            self._busy, self._flight = False, None

    def _load(self, request: FlyController.Goal) -> tuple[VelocityTour, FollowVelocity.Goal]:
        with naming(f"file: {request.file:.200}"):
            path = self._folder.file(request.file)
        controller = load_controller(path)
        flown, name = controller.mission.route_names, request.vehicle
        if name not in flown and (name or len(flown) > 1):
            raise InputError(f"vehicle: should be one of {', '.join(flown)} (got {name!r:.60})")
        world = controller.mission.world
        return VelocityTour(controller, flown.index(name or flown[0])), FollowVelocity.Goal(
            frame_id=self._frame_id,
            world=[] if world is None else [world_to_message(world, self._frame_id)],
            radius=self._radius,
            origin=origin_messages(controller.mission.origin),
        )

    async def _see_through(
        self, goal: ServerGoalHandle, tour: VelocityTour, following: _Following
    ) -> Status:
        """Ends once the executor has brought the vehicle to rest."""
        while following.status is None:
            if goal.is_cancel_requested or self._finished:
                following.cancel()
            if time.monotonic() - following.heard_at > _SILENT_EXECUTOR_S:
                raise StackTimeoutError("the executor has gone silent; see its log")
            if following.state is not None:
                feedback = FlyController.Feedback(
                    hold=self._hold,
                    target=tour.follower.target or "",
                    collected=list(tour.follower.visited),
                    strain=float(tour.strain),
                )
                goal.publish_feedback(feedback)
            await self._sleep()
        if following.status.code == Status.OK and not following.is_cancelled:
            return Status(code=Status.STACK_REFUSED, message="the executor's goal was cancelled")
        return following.status

    def _command(self) -> None:
        if self._flight is None or self._flight[1].state is None or self._flight[1].is_cancelled:
            return
        (tour, following), now = self._flight, self.now_seconds()
        try:
            velocity, hold = self._steer(tour, following.state, now), Status()
        except Exception as error:  # whatever is wrong, the vehicle stops
            velocity, hold = Velocity(), status_of(error)
        twist = Twist(linear=vector((*velocity[:2], 0)), angular=vector((0, 0, velocity.yaw_rate)))
        header = Header(stamp=stamp_of(now), frame_id=self._frame_id)
        self._commands.publish(TwistStamped(header=header, twist=twist))
        if hold != self._hold and hold.code != Status.OK:
            self.get_logger().warning(f"holding: {hold.message}")
        elif hold != self._hold:
            self.get_logger().info("flying again")
        self._hold = hold

    def _steer(self, tour: VelocityTour, executor: ExecutorState, now: float) -> Velocity:
        try:
            odometry = self._fresh_odometry(now)
            if executor.state == ExecutorState.HOLDING:
                resume = self.resolve_service_name(names.RESUME_SERVICE)
                raise StackNotReadyError(f"the executor holds ({executor.reason}); call {resume}")
        except PlannerError:
            tour.update(None, now)
            raise
        command = tour.update(odometry, now)
        if not isinstance(command, Hold):
            return command
        if not command.finished:
            raise NoControlError(command.reason)
        self._finished = True
        return Velocity()

    def _fresh_odometry(self, now: float) -> Odometry:
        if self._odometry is None:
            raise NoOdometryError(f"no odometry on {self._topic}; start its source or remap it")
        if (frame_id := self._odometry.header.frame_id) != self._frame_id:
            raise FrameMismatchError(
                f"{self._topic} is in frame {frame_id!r}, and the parameter frame_id is "
                f"{self._frame_id!r}; change one of them"
            )
        odometry = self._estimator.estimate
        if odometry is None or abs(now - odometry.time) > ODOMETRY_TIMEOUT_S:
            raise NoOdometryError(
                f"the odometry on {self._topic} is stale or not a number; "
                "check its source, and that both nodes use one clock"
            )
        return odometry


def main() -> int:
    return run_node(ControllerNode)
