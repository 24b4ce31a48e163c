"""Follow setpoints with a controller that takes only a velocity, and reaches it late.

The vehicle is taken to obey dv/dt = (command - v) / lag - drag * v. Solving that for the command
cancels the lag and the drag, and feedback on position takes up what the model leaves out.
"""

import math
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.sim.airframe import X4, Airframe
from orienteering_planner.model.trajectory import Array, Setpoint

# Accelerations for each unit of error. Tilting takes time, and higher gains would ring.
POSITION_GAIN, VELOCITY_GAIN = 2.5, 2.8
_YAW_GAIN, _MAX_YAW_ERROR_RAD = 1.5, 0.5


def body_command(
    setpoint: Setpoint, odometry: Odometry, now: float, airframe: Airframe = X4
) -> tuple[Array, float]:
    """The velocity to ask for, in the tilted body's frame, and the yaw rate."""
    age, velocity = now - odometry.time, odometry.velocity
    error = setpoint.position - odometry.position_at(now)
    acceleration = (
        setpoint.acceleration
        + POSITION_GAIN * error
        + VELOCITY_GAIN * (setpoint.velocity - velocity)
        + airframe.hover_drag_kg_s / airframe.mass_kg * velocity
    )
    command = velocity + np.multiply(airframe.velocity_lag_s, acceleration)

    yaw_error = math.remainder(setpoint.yaw - odometry.yaw - age * setpoint.yaw_rate, math.tau)
    turn = _YAW_GAIN * min(max(yaw_error, -_MAX_YAW_ERROR_RAD), _MAX_YAW_ERROR_RAD)
    return replace(odometry, velocity=command).body_velocity, setpoint.yaw_rate + turn
