"""The tracker node, one for each vehicle: it has a flight stack fly a trajectory."""

import math

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.tracker import RATE_HZ
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.msg import Status, TrackerState
from orienteering_planner.ros import names
from orienteering_planner.ros.flight_messages import trajectory_from_message
from orienteering_planner.ros.geometry_messages import seconds_of, stamp_of
from orienteering_planner.ros.node_base import STREAM_OUT, BaseNode, run_node
from orienteering_planner.ros.stacks import OUTPUTS, make_stack
from orienteering_planner.ros.stacks.base import Settings, StackError, StackRefusedError
from orienteering_planner.ros.status import FarFromStartError, FrameMismatchError, NoOdometryError
from orienteering_planner.srv import FollowTrajectory

_STATE_PERIOD_S = 0.1
_RATE_RANGE = (0.001, 1000.0)


class TrackerNode(BaseNode):
    """It subscribes to no plan: only its service can set the vehicle in motion."""

    def __init__(self) -> None:
        super().__init__("tracker")
        usual = Limits()
        limits = Limits(
            self.parameter("max_speed", usual.speed, "In m/s.", _RATE_RANGE),
            self.parameter("max_acceleration", usual.acceleration, "In m/s^2.", _RATE_RANGE),
            self.parameter("max_jerk", usual.jerk, "In m/s^3.", _RATE_RANGE),
            self.parameter("max_yaw_rate", usual.yaw_rate, "In rad/s.", _RATE_RANGE),
        )
        max_lead = self.parameter(
            "max_lead", 1.0, "Metres by which the setpoint may lead the vehicle.", (0.05, 100.0)
        )
        self._max_start_distance = self.parameter(
            "max_start_distance",
            2.0,
            "A trajectory that starts more metres than this from the vehicle is refused.",
            (0.05, 1000.0),
        )
        self._odometry_timeout = self.parameter(
            "odometry_timeout", 0.5, "Seconds after which odometry is stale.", (0.02, 10.0)
        )
        output = self.parameter("output", "multidof", f"The flight stack: {', '.join(OUTPUTS)}.")
        self._stack = make_stack(output, self, Settings(limits, max_lead, self._odometry_timeout))
        self._logged = self._stack.progress
        self._verdict: Future | None = None  # awaited by the request that the stack has yet to take

        self._states = self.create_publisher(TrackerState, names.TRACKER_STATE_TOPIC, STREAM_OUT)
        # In a group of its own, so that the node carries on while a request waits for the stack.
        self.create_service(
            FollowTrajectory,
            names.FOLLOW_SERVICE,
            self._follow,
            callback_group=ReentrantCallbackGroup(),
        )
        self.create_service(Trigger, names.HOLD_SERVICE, self._hold)
        self.create_timer(1 / RATE_HZ, self._step)
        self.create_timer(_STATE_PERIOD_S, self._publish_state)

    def _step(self) -> None:
        self._stack.step(self.now_seconds())
        if self._verdict is not None and not (progress := self._stack.progress).pending:
            self._answer(progress.failure)

    def _answer(self, failure: StackError | None) -> None:
        if self._verdict is not None:
            self._verdict.set_result(failure)
            self._verdict = None

    def _publish_state(self) -> None:
        progress = self._stack.progress
        state = TrackerState(
            header=Header(stamp=stamp_of(self.now_seconds()), frame_id=self._stack.frame_id),
            state=getattr(TrackerState, progress.status.name),
            trajectory_time=float(progress.trajectory_time),
            error=float(progress.error),
        )
        self._states.publish(state)
        if progress.failure not in (None, self._logged.failure):
            self.get_logger().error(str(progress.failure))
        if progress.status is not self._logged.status:
            self.get_logger().info(progress.status.value)
        self._logged = progress

    async def _follow(
        self, request: FollowTrajectory.Request, response: FollowTrajectory.Response
    ) -> FollowTrajectory.Response:
        header = request.trajectory.header
        try:
            trajectory = trajectory_from_message(request.trajectory)
            self._check_can_start(trajectory, header.frame_id)
            self._stack.follow(trajectory, seconds_of(header.stamp), self.now_seconds())
            self._answer(StackRefusedError("a later request replaced the trajectory"))
            if self._stack.progress.pending:
                self._verdict = Future(executor=self.executor)
                if failure := await self._verdict:
                    response.status = Status(code=failure.code, message=str(failure))
        except StackError as error:
            self.get_logger().warning(f"refused: {error}")
            response.status = Status(code=error.code, message=str(error))
        except Exception as error:  # no request may end the stream of setpoints
            response.status = self.refusal(error)
        return response

    def _check_can_start(self, trajectory: Trajectory, frame_id: str) -> None:
        stack = self._stack
        odometry, topic = stack.odometry, stack.odometry_topic
        if odometry is None:
            raise NoOdometryError(f"no usable odometry on {topic}; start its source or remap it")
        age = self.now_seconds() - odometry.time
        if abs(age) > self._odometry_timeout:
            raise NoOdometryError(
                f"the last usable odometry on {topic} is {age:.1f} s old; "
                "check its source, and that both nodes use one clock"
            )
        if not stack.is_own_frame(frame_id):
            raise FrameMismatchError(
                f"the trajectory is in frame {frame_id!r} and {topic} is in {stack.frame_id!r}; "
                "plan in the odometry's frame"
            )
        distance = math.dist(odometry.position, trajectory.positions[0])
        if distance > self._max_start_distance:
            raise FarFromStartError(
                f"the trajectory starts {distance:.1f} m from the vehicle, and max_start_distance "
                f"is {self._max_start_distance:g} m; start it where the vehicle is"
            )

    def _hold(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stack.hold(self.now_seconds())
        self._answer(StackRefusedError("a hold cancelled the trajectory"))
        response.success = True
        return response


def main() -> int:
    return run_node(TrackerNode)
