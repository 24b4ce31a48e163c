"""The tracker node, one for each vehicle: a trajectory and odometry in, setpoints out."""

import math

from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.limits import Limits
from orienteering_planner.flight.odometry import Odometry
from orienteering_planner.flight.tracker import RATE_HZ, Tracker
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.msg import TrackerState
from orienteering_planner.ros import names
from orienteering_planner.ros.flight_messages import (
    odometry_from_message,
    setpoint_to_message,
    trajectory_from_message,
)
from orienteering_planner.ros.geometry_messages import seconds_of, stamp_of
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node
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
        self._tracker = Tracker(limits, max_lead=max_lead, odometry_timeout=self._odometry_timeout)
        self._odometry: Odometry | None = None
        self._frame_id = ""
        self._logged_status = self._tracker.status

        self._odometry_topic = self.create_subscription(
            OdometryMessage, names.ODOMETRY_TOPIC, self._take_odometry, STREAM_IN
        ).topic_name
        self._setpoints = self.create_publisher(
            MultiDOFJointTrajectory, names.SETPOINT_TOPIC, STREAM_OUT
        )
        self._states = self.create_publisher(TrackerState, names.TRACKER_STATE_TOPIC, STREAM_OUT)
        self.create_service(FollowTrajectory, names.FOLLOW_SERVICE, self._follow)
        self.create_service(Trigger, names.HOLD_SERVICE, self._hold)
        self.create_timer(1 / RATE_HZ, self._publish_setpoint)
        self.create_timer(_STATE_PERIOD_S, self._publish_state)

    def _take_odometry(self, message: OdometryMessage) -> None:
        odometry = odometry_from_message(message)
        if odometry.is_finite:
            self._odometry, self._frame_id = odometry, message.header.frame_id

    def _publish_setpoint(self) -> None:
        now = self.now_seconds()
        setpoint = self._tracker.step(now, self._odometry)
        if setpoint is not None:
            self._setpoints.publish(setpoint_to_message(setpoint, self._header(now)))

    def _publish_state(self) -> None:
        tracker = self._tracker
        state = TrackerState(
            header=self._header(self.now_seconds()),
            state=getattr(TrackerState, tracker.status.name),
            trajectory_time=float(tracker.trajectory_time),
            error=float(tracker.error),
        )
        self._states.publish(state)
        if tracker.status is not self._logged_status:
            self._logged_status = tracker.status
            self.get_logger().info(tracker.status.value)

    def _header(self, time: float) -> Header:
        return Header(stamp=stamp_of(time), frame_id=self._frame_id)

    def _follow(
        self, request: FollowTrajectory.Request, response: FollowTrajectory.Response
    ) -> FollowTrajectory.Response:
        header = request.trajectory.header
        try:
            trajectory = trajectory_from_message(request.trajectory)
            self._check_can_start(trajectory, header.frame_id)
            self._tracker.follow(trajectory, seconds_of(header.stamp))
        except Exception as error:  # no request may end the stream of setpoints
            response.status = self.refusal(error)
        return response

    def _check_can_start(self, trajectory: Trajectory, frame_id: str) -> None:
        topic = self._odometry_topic
        if self._odometry is None:
            raise NoOdometryError(f"no usable odometry on {topic}; start its source or remap it")
        age = self.now_seconds() - self._odometry.time
        if abs(age) > self._odometry_timeout:
            raise NoOdometryError(
                f"the last usable odometry on {topic} is {age:.1f} s old; "
                "check its source, and that both nodes use one clock"
            )
        if frame_id not in ("", self._frame_id):
            raise FrameMismatchError(
                f"the trajectory is in frame {frame_id!r} and {topic} is in {self._frame_id!r}; "
                "plan in the odometry's frame"
            )
        distance = math.dist(self._odometry.position, trajectory.positions[0])
        if distance > self._max_start_distance:
            raise FarFromStartError(
                f"the trajectory starts {distance:.1f} m from the vehicle, and max_start_distance "
                f"is {self._max_start_distance:g} m; start it where the vehicle is"
            )

    def _hold(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._tracker.hold()
        response.success = True
        return response


def main() -> int:
    return run_node(TrackerNode)
