"""The conventions of MAVLink, MAVROS and PX4 over DDS, free of their message packages."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.euler import euler2quat
from transforms3d.quaternions import qmult

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.trajectory.limits import capped
from orienteering_planner.model.trajectory import Array, Setpoint

_MAV_FRAME_LOCAL_NED = 1
_IGNORE_POSITION = 0b111
# Guided gives a velocity at most this share of its acceleration across the direction of flight.
_GUIDED_SHARE = 0.7
_PX4_FRAME_NED, _PX4_FRAME_BODY_FRD = 1, 3
# Half turns, as w, x, y, z: north-east-down to east-north-up, and forward-left-up to -right-down.
_NED_TO_ENU = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0)
_FLU_TO_FRD = (0.0, 1.0, 0.0, 0.0)


def mavros_target_fields(setpoint: Setpoint) -> dict[str, Any]:
    """Of a PositionTarget. The frame is called NED, but MAVROS wants ENU and converts it."""
    return {
        "coordinate_frame": _MAV_FRAME_LOCAL_NED,
        "type_mask": _IGNORE_POSITION * math.isnan(setpoint.position[0]),
        "position": np.nan_to_num(setpoint.position),
        "velocity": setpoint.velocity,
        "acceleration_or_force": setpoint.acceleration,
        "yaw": math.remainder(setpoint.yaw, math.tau),
        "yaw_rate": float(setpoint.yaw_rate),
    }


def for_guided(setpoint: Setpoint, values: Mapping[str, float]) -> Setpoint:
    """The same motion for ArduCopter, with as little of it in the acceleration as can be.

    If the link broke, it would keep up that acceleration for seconds. Instead the velocity leads by
    the time in which Guided takes one up, which is its limit on acceleration over that on jerk.
    ``values`` are its parameters, and the defaults here are the stock ones.
    """
    velocity, acceleration = setpoint.velocity.copy(), setpoint.acceleration.copy()
    for axes, limit, jerk in (
        (slice(0, 2), values.get("WPNAV_ACCEL") or 250, values.get("PSC_JERK_XY") or 5),
        (slice(2, 3), values.get("WPNAV_ACCEL_Z") or 100, values.get("PSC_JERK_Z") or 5),
    ):
        moved = capped(acceleration[axes].copy(), _GUIDED_SHARE * limit / 100)
        velocity[axes] += moved * limit / 100 / jerk
        acceleration[axes] -= moved
    return replace(setpoint, velocity=velocity, acceleration=acceleration)


def mavlink_target_fields(setpoint: Setpoint) -> list[float]:
    """Of a SET_POSITION_TARGET_LOCAL_NED, in order from its frame on."""
    own, ned = mavros_target_fields(setpoint), px4_setpoint_fields(setpoint)
    motion = *_swap_enu_ned(own["position"]).tolist(), *ned["velocity"], *ned["acceleration"]
    return [own["coordinate_frame"], own["type_mask"], *motion, ned["yaw"], ned["yawspeed"]]


def mavlink_odometry(position: Any, attitude: Any, time: float) -> Odometry:
    """From a LOCAL_POSITION_NED and an ATTITUDE."""
    turn = euler2quat(attitude.yaw, attitude.pitch, attitude.roll, "rzyx")
    place, velocity = (position.x, position.y, position.z), (position.vx, position.vy, position.vz)
    return Odometry(time, _swap_enu_ned(place), _swap_enu_ned(velocity), _enu_orientation(turn))


def px4_topic(name: str, message_type: type) -> str:
    version = getattr(message_type, "MESSAGE_VERSION", 0)
    return f"fmu/{name}_v{version}" if version else f"fmu/{name}"


def px4_setpoint_fields(setpoint: Setpoint) -> dict[str, Any]:
    """Of a TrajectorySetpoint. Every field is set, because a default of 0 would be a command."""
    return {
        "timestamp": 0,  # PX4 then stamps it on arrival, so the clocks need not agree
        "position": _swap_enu_ned(setpoint.position).tolist(),
        "velocity": _swap_enu_ned(setpoint.velocity).tolist(),
        "acceleration": _swap_enu_ned(setpoint.acceleration).tolist(),
        "jerk": [math.nan] * 3,
        "yaw": math.remainder(math.pi / 2 - setpoint.yaw, math.tau),
        "yawspeed": -float(setpoint.yaw_rate),
    }


def px4_odometry(message: Any, time: float) -> Odometry | None:
    """From a VehicleOdometry. None if it is invalid, or in a frame whose north is unknown."""
    attitude = np.array(message.q, dtype=np.float64)
    if message.pose_frame != _PX4_FRAME_NED or not 0.5 < np.linalg.norm(attitude) < 2:
        return None
    orientation = _enu_orientation(attitude)
    position = _swap_enu_ned(message.position)
    if message.velocity_frame == _PX4_FRAME_NED:
        odometry = Odometry(time, position, _swap_enu_ned(message.velocity), orientation)
    elif message.velocity_frame == _PX4_FRAME_BODY_FRD:
        forward, right, down = message.velocity
        odometry = Odometry.from_body_twist(time, position, orientation, (forward, -right, -down))
    else:
        return None
    return odometry if odometry.is_finite else None


def _enu_orientation(attitude: Array) -> Array:
    """From w, x, y, z of forward-right-down in north-east-down, to ROS's order and axes."""
    return np.asarray(qmult(qmult(_NED_TO_ENU, attitude), _FLU_TO_FRD))[[1, 2, 3, 0]]


def _swap_enu_ned(vector: ArrayLike) -> Array:
    x, y, z = np.asarray(vector, dtype=np.float64)
    return np.array([y, x, -z])
