"""A stand-in for MRS: its messages, names and frames, and an ideal vehicle."""

from importlib import import_module

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from mrs_model import MrsModel
from nav_msgs.msg import Odometry
from pyproj import Proj
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from stand_ins import odometry_message
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from orienteering_planner.ros.conversions.geometry import quaternion, seconds_of, vector, xyz
from orienteering_planner.ros.node_base import LATCHED


def transform(stamp, parent, child, rotation, shift):
    link = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    link.transform.translation = vector(shift)
    link.transform.rotation = quaternion(rotation.as_quat())
    return TFMessage(transforms=[link])


# The autopilot was powered on here. Its frame is that of PX4: azimuthal equidistant, on a sphere.
POWER_ON = 50.09, 17.9
PX4 = Proj(proj="aeqd", lat_0=POWER_ON[0], lon_0=POWER_ON[1], R=6_371_000)


class Mrs(MrsModel):
    """As in MRS, each fixed frame is a child of the vehicle on /tf, and local_origin a static child
    of fixed_origin. The vehicle wobbles, so that only transforms of one time agree."""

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
        self.batteries = node.create_publisher(BatteryState, "/uav1/hw_api/battery_state", 1)
        self.fixes = node.create_publisher(NavSatFix, "/uav1/hw_api/gnss", 1)
        self.charge, self.has_fix, self.sends_tf = 0.8, False, True
        self.offset = np.array([-700.0, 300.0])  # of the estimator's frame from the autopilot's
        self.world = np.array([40.0, -25.0, 0.0])  # of world_origin from the estimator's frame
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        first_pose = Rotation.from_euler("z", 90, degrees=True), (3.0, 4.0, 0.0)
        local = transform(Time(), "uav1/fixed_origin", "uav1/local_origin", *first_pose)
        node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(local)
        node.create_timer(0.05, self.publish)

    @property
    def place(self):
        """Its true latitude and longitude."""
        return PX4(*(self.position[:2] - self.offset), inverse=True)[::-1]

    def publish_transforms(self, stamp):
        wobble = Rotation.from_rotvec(np.array([0.2, 0.1, 1.0]) * np.sin(3 * self.now)).inv()
        origins = {self.frame: 0.0, "uav1/fixed_origin": 0.0, "uav1/world_origin": self.world}
        for name, offset in origins.items():
            shift = wobble.apply(-(self.position + offset))
            self.tf.publish(transform(stamp, "uav1/fcu", name, wobble, shift))
            other = name.replace("uav1", "uav2")
            self.tf.publish(transform(stamp, "uav2/fcu", other, wobble.inv(), -shift))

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
        odometry = odometry_message(self.node, self.frame, self.position)
        odometry.twist.twist.linear = vector(self.velocity)
        self.odometry.publish(odometry)
        if self.sends_tf:
            self.publish_transforms(odometry.header.stamp)
        self.batteries.publish(BatteryState(percentage=self.charge, present=True))
        fix = NavSatFix(header=odometry.header, latitude=self.place[0], longitude=self.place[1])
        fix.status.status = NavSatStatus.STATUS_FIX if self.has_fix else NavSatStatus.STATUS_NO_FIX
        self.fixes.publish(fix)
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
