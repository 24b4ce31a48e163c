"""Setpoints and odometry, to and from their messages."""

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped, Transform, Twist
from nav_msgs.msg import Odometry as OdometryMessage
from nav_msgs.msg import Path
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from orienteering_planner.flight.control.odometry import (
    Odometry,
    quaternion_to_yaw,
    yaw_to_quaternion,
)
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Setpoint, Trajectory
from orienteering_planner.ros.conversions.geometry import (
    point,
    quaternion,
    seconds_of,
    stamp_of,
    vector,
    xyz,
    xyzw,
)

BODY_FRAME = "base_link"
UNPLACED = -1.0
"""The first variance of an estimate whose frame has not been placed on the Earth."""


def setpoint_to_message(setpoint: Setpoint, header: Header) -> MultiDOFJointTrajectory:
    """One point, wholly in the world frame, as mav_msgs has it."""
    pose = Transform(
        translation=vector(setpoint.position), rotation=quaternion(yaw_to_quaternion(setpoint.yaw))
    )
    velocity = Twist(linear=vector(setpoint.velocity), angular=vector((0, 0, setpoint.yaw_rate)))
    sample = MultiDOFJointTrajectoryPoint(
        transforms=[pose],
        velocities=[velocity],
        accelerations=[Twist(linear=vector(setpoint.acceleration))],
    )
    return MultiDOFJointTrajectory(header=header, joint_names=[BODY_FRAME], points=[sample])


def setpoint_from_message(message: MultiDOFJointTrajectory) -> Setpoint:
    """From the first point. A velocity or acceleration that is left out is zero."""
    if not (message.points and message.points[0].transforms):
        raise InputError("setpoint: should have a point with a transform")
    sample = message.points[0]
    velocity = sample.velocities[0] if sample.velocities else Twist()
    acceleration = sample.accelerations[0] if sample.accelerations else Twist()
    return Setpoint(
        np.array(xyz(sample.transforms[0].translation)),
        np.array(xyz(velocity.linear)),
        np.array(xyz(acceleration.linear)),
        quaternion_to_yaw(xyzw(sample.transforms[0].rotation)),
        velocity.angular.z,
    )


def prediction_to_message(prediction: Trajectory, now: float, frame_id: str) -> Path:
    """Each pose is stamped with the time at which it is expected."""
    poses = [
        PoseStamped(
            header=Header(stamp=stamp_of(now + time), frame_id=frame_id),
            pose=Pose(position=point(position), orientation=quaternion(yaw_to_quaternion(yaw))),
        )
        for time, position, yaw in zip(
            prediction.times.tolist(), prediction.positions, prediction.yaws, strict=True
        )
    ]
    return Path(header=Header(stamp=stamp_of(now), frame_id=frame_id), poses=poses)


def odometry_to_message(odometry: Odometry, frame_id: str, body_frame_id: str) -> OdometryMessage:
    header = Header(stamp=stamp_of(odometry.time), frame_id=frame_id)
    message = OdometryMessage(header=header, child_frame_id=body_frame_id)
    message.pose.pose.position = point(odometry.position)
    message.pose.pose.orientation = quaternion(odometry.orientation)
    message.twist.twist.linear = vector(odometry.body_velocity)
    message.twist.twist.angular = vector(odometry.angular_velocity)
    return message


def odometry_from_message(message: OdometryMessage) -> Odometry:
    pose = message.pose.pose
    return Odometry.from_body_twist(
        seconds_of(message.header.stamp),
        xyz(pose.position),
        xyzw(pose.orientation),
        xyz(message.twist.twist.linear),
    )
