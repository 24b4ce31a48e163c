"""The conventions of MAVROS and PX4, free of their message packages."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import qmult

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.trajectory import Array, Setpoint
from orienteering_planner.ros.stacks.streaming import Control

_MAVROS_FRAME_LOCAL_NED = 1
_PX4_FRAME_NED, _PX4_FRAME_BODY_FRD = 1, 3
# Half turns, as w, x, y, z: north-east-down to east-north-up, and forward-left-up to -right-down.
_NED_TO_ENU = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0)
_FLU_TO_FRD = (0.0, 1.0, 0.0, 0.0)


def mavros_target_fields(setpoint: Setpoint) -> dict[str, Any]:
    """Of a PositionTarget. The frame is called NED, but MAVROS wants ENU and converts it."""
    return {
        "coordinate_frame": _MAVROS_FRAME_LOCAL_NED,
        "type_mask": 0,  # ignore nothing
        "position": setpoint.position,
        "velocity": setpoint.velocity,
        "acceleration_or_force": setpoint.acceleration,
        "yaw": math.remainder(setpoint.yaw, math.tau),
        "yaw_rate": float(setpoint.yaw_rate),
    }


def mavros_control(connected: bool, armed: bool, mode: str) -> tuple[Control, str]:
    """From a State. Its ``guided`` flag will not do: it is set in autonomous modes too."""
    if not connected:
        return Control.UNKNOWN, "MAVROS is not connected to an autopilot"
    if mode not in ("OFFBOARD", "GUIDED"):
        return Control.THEIRS, f"the autopilot is in mode {mode!r}; switch to OFFBOARD or GUIDED"
    if not armed:
        # PX4 needs the stream in order to stay in Offboard. ArduPilot is about to take off.
        return Control.THEIRS if mode == "OFFBOARD" else Control.UNKNOWN, "the vehicle is not armed"
    return Control.OURS if mode == "OFFBOARD" else Control.OFFERED, ""


def px4_control(armed: bool, offboard: bool) -> tuple[Control, str]:
    if not offboard:
        return Control.THEIRS, "PX4 is not in Offboard mode; switch to it"
    return (Control.OURS, "") if armed else (Control.THEIRS, "the vehicle is not armed")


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
    orientation = np.roll(qmult(qmult(_NED_TO_ENU, attitude), _FLU_TO_FRD), -1)
    position = _swap_enu_ned(message.position)
    if message.velocity_frame == _PX4_FRAME_NED:
        odometry = Odometry(time, position, _swap_enu_ned(message.velocity), orientation)
    elif message.velocity_frame == _PX4_FRAME_BODY_FRD:
        forward, right, down = message.velocity
        odometry = Odometry.from_body_twist(time, position, orientation, (forward, -right, -down))
    else:
        return None
    return odometry if odometry.is_finite else None


def _swap_enu_ned(vector: ArrayLike) -> Array:
    x, y, z = np.asarray(vector, dtype=np.float64)
    return np.array([y, x, -z])
