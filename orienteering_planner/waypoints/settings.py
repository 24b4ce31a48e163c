"""The limits within which an autopilot flies a vehicle's waypoints."""

from typing import NamedTuple

from orienteering_planner.model.autopilots import AUTOPILOTS
from orienteering_planner.model.vehicle import Vehicle

# ArduCopter's missions have gentler limits of their own: WPNAV_JERK and WPNAV_ACCEL_Z.
_ARDUCOPTER_JERK, _ARDUCOPTER_VERTICAL_ACCELERATION = 1.0, 1.0
# MPC_ACC_DOWN_MAX. Upwards PX4 allows 4, which its jerk limit hardly lets it reach.
_PX4_VERTICAL_ACCELERATION = 3.0


class Settings(NamedTuple):
    """In metres and seconds. The parameter file holds them."""

    acceleration: float
    vertical_acceleration: float
    jerk: float
    climb: float
    descent: float
    takeoff_speed: float
    landing_speed: float


def settings_of(vehicle: Vehicle, autopilot: str) -> Settings:
    """A vehicle that names no autopilot gets no parameter file, and so has stock limits."""
    limits = AUTOPILOTS[autopilot].defaults
    if vehicle.autopilot:
        limits = {key: getattr(vehicle, key) for key in limits}
        limits["max_climb"], limits["max_descent"] = vehicle.vertical_speeds
        limits["takeoff_speed"], limits["landing_speed"] = vehicle.column_speeds
    settings = Settings(
        limits["max_acceleration"],
        _PX4_VERTICAL_ACCELERATION,
        limits["max_jerk"],
        limits["max_climb"],
        limits["max_descent"],
        limits["takeoff_speed"],
        limits["landing_speed"],
    )
    if autopilot == "px4":
        return settings
    return settings._replace(
        vertical_acceleration=min(settings.acceleration, _ARDUCOPTER_VERTICAL_ACCELERATION),
        jerk=min(settings.jerk, _ARDUCOPTER_JERK),
        climb=settings.takeoff_speed,  # one parameter holds both
    )
