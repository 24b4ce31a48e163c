"""A stand-in for MRS: its messages, names and frames, and an ideal vehicle."""

from importlib import import_module

import numpy as np
from mrs_model import MrsModel
from nav_msgs.msg import Odometry
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from stand_ins import odometry_message
from std_srvs.srv import Trigger

from orienteering_planner.ros.conversions.geometry import seconds_of, xyz


class Mrs(MrsModel):
    def __init__(self, node):
        super().__init__()
        self.node, self.messages = node, import_module("mrs_msgs.msg")
        self.gate = None  # a future that the answer to a load waits for
        self.odometry = node.create_publisher(Odometry, "/uav1/estimation_manager/odom_main", 1)
        self.reports = node.create_publisher(
            self.messages.ControlManagerDiagnostics, "/uav1/control_manager/diagnostics", 1
        )
        self.limits = node.create_publisher(
            self.messages.DynamicsConstraints, "/uav1/control_manager/current_constraints", 1
        )
        node.create_timer(0.05, self.publish)

    def offer_services(self):
        self.node.create_service(
            import_module("mrs_msgs.srv").TrajectoryReferenceSrv,
            "/uav1/control_manager/trajectory_reference",
            self.answer_load,
            callback_group=ReentrantCallbackGroup(),
        )
        for name in ("goto_trajectory_start", "start_trajectory_tracking", "hover"):
            self.node.create_service(
                Trigger,
                f"/uav1/control_manager/{name}",
                lambda _, __, name=name: Trigger.Response(**vars(self.trigger(name))),
            )

    def fall_silent(self):
        self.gate = Future(executor=self.node.executor)

    async def answer_load(self, request, response):
        if self.gate is not None:
            await self.gate
        self.loaded = loaded = request.trajectory
        points = np.array([xyz(reference.position) for reference in loaded.points])
        frame, stamp = loaded.header.frame_id, seconds_of(loaded.header.stamp)
        return type(response)(**vars(self.load(points, loaded.dt, frame, loaded.fly_now, stamp)))

    def publish(self):
        self.advance(self.node.get_clock().now().nanoseconds * 1e-9)
        self.odometry.publish(odometry_message(self.node, self.frame, self.position))
        self.limits.publish(self.messages.DynamicsConstraints(**self.constraints))
        tracker = self.messages.TrackerStatus(
            have_goal=self.have_goal,
            tracking_trajectory=self.tracking,
            trajectory_length=len(self.points),
            trajectory_idx=self.index,
        )
        self.reports.publish(
            self.messages.ControlManagerDiagnostics(
                uav_name="uav1", flying_normally=self.flying_normally, tracker_status=tracker
            )
        )
