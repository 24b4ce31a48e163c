"""The MRS UAV System's control manager, which takes a whole trajectory."""

from typing import Any

from mrs_msgs.msg import (
    ControlManagerDiagnostics,
    DynamicsConstraints,
    Reference,
    RtkFixType,
    RtkGps,
    TrajectoryReference,
)
from mrs_msgs.srv import TrajectoryReferenceSrv
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.trajectory import Array
from orienteering_planner.ros.conversions.geometry import point, seconds_of, stamp_of
from orienteering_planner.ros.node_base import STREAM_IN, BaseNode
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.mrs_earth import GNSS, RTK, EarthFinder, fix_topic
from orienteering_planner.ros.stacks.mrs_points import DT_S
from orienteering_planner.ros.stacks.mrs_sequence import (
    GO_TO,
    HOVER,
    LOAD,
    START,
    MrsSequence,
    Report,
)
from orienteering_planner.ros.stacks.subscriptions import subscribe_to_odometry

_MANAGER = "control_manager"


class MrsStack(MrsSequence):
    battery_topic = "hw_api/battery_state"
    has_own_origin = True

    def __init__(self, node: BaseNode, settings: Settings) -> None:
        timeout = node.parameter(
            "service_timeout", 2.0, "Seconds to wait for an answer from MRS.", (0.2, 60.0)
        )
        super().__init__(settings, timeout, node.resolve_topic_name(_MANAGER))
        self._node = node
        subscribe_to_odometry(self, node, "estimation_manager/odom_main")
        node.create_subscription(
            ControlManagerDiagnostics, f"{_MANAGER}/diagnostics", self._take_report, STREAM_IN
        )
        node.create_subscription(
            DynamicsConstraints, f"{_MANAGER}/current_constraints", self._take_limits, STREAM_IN
        )
        self._finder = EarthFinder()
        node.create_subscription(NavSatFix, GNSS, self._take_gnss, STREAM_IN)
        node.create_subscription(RtkGps, RTK, self._take_rtk, STREAM_IN)
        kinds = {LOAD: TrajectoryReferenceSrv, GO_TO: Trigger, START: Trigger, HOVER: Trigger}
        self._clients = {
            name: node.create_client(kind, f"{_MANAGER}/{name}") for name, kind in kinds.items()
        }

    def take_odometry(self, odometry: Odometry, frame_id: str) -> None:
        if frame_id != self.frame_id and odometry.is_finite:  # each estimator has its own frame
            self._finder, self.earth = EarthFinder(), None
            topic = fix_topic(frame_id)
            self.earth_topic = (
                self._node.resolve_topic_name(topic)
                if topic
                else f"the estimator of {frame_id!r}, which is not one of MRS's GPS or RTK ones,"
            )
        super().take_odometry(odometry, frame_id)

    def _take_gnss(self, message: NavSatFix) -> None:
        if message.status.status >= NavSatStatus.STATUS_FIX:
            self._take_fix(GNSS, message.header, message)

    def _take_rtk(self, message: RtkGps) -> None:
        if message.fix_type.fix_type == RtkFixType.RTK_FIX:
            self._take_fix(RTK, message.header, message.gps)

    def _take_fix(self, topic: str, header: Header, fix: Any) -> None:
        time = seconds_of(header.stamp)
        if topic == fix_topic(self.frame_id) and (odometry := self._fresh_odometry(time)):
            self._finder.add(topic, fix.latitude, fix.longitude, time, odometry)
            self.earth = self._finder.reference

    def _take_report(self, message: ControlManagerDiagnostics) -> None:
        tracker, self.frame_prefix = message.tracker_status, f"{message.uav_name}/"
        self.report = Report(
            self._node.now_seconds(),
            message.flying_normally,
            tracker.have_goal,
            tracker.tracking_trajectory,
            tracker.trajectory_length,
            tracker.trajectory_idx,
        )

    def _take_limits(self, message: DynamicsConstraints) -> None:
        names = message.get_fields_and_field_types()
        self.constraints = {name: getattr(message, name) for name in names}

    def _is_offered(self, service: str) -> bool:
        return bool(self._clients[service].service_is_ready())

    def _trigger(self, service: str) -> Any:
        return self._clients[service].call_async(Trigger.Request())

    def _load(self, points: Array, fly_from: float | None) -> Any:
        # The odometry's frame has the vehicle's prefix already, so MRS adds none.
        trajectory = TrajectoryReference(
            header=Header(stamp=stamp_of(fly_from or 0.0), frame_id=self.frame_id),
            use_heading=True,
            fly_now=fly_from is not None,
            dt=DT_S,
            points=[Reference(position=point(row[:3]), heading=row[3]) for row in points.tolist()],
        )
        return self._clients[LOAD].call_async(TrajectoryReferenceSrv.Request(trajectory=trajectory))
