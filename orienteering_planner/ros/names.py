"""The names of topics and services, and the namespace that a vehicle's name stands for."""

import hashlib
import re

PACKAGE = "orienteering_planner"

PLAN_SERVICE = "planner/plan_mission"
OPTIMIZE_ACTION = "planner/optimize_mission"
MARKERS_TOPIC = "planner/markers"
LATEST_TOPIC = "planner/latest"
MAP_TOPIC = "map"
START_SERVICE = "mission/start"
STOP_SERVICE = "mission/stop"
CLICK_TOPIC = "clicked_point"
FLIGHT_MARKERS_TOPIC = "display/markers"

# Inside a vehicle's namespace.
PATH_TOPIC = "planned_path"
ODOMETRY_TOPIC = "odometry"
SETPOINT_TOPIC = "command/trajectory"
BATTERY_TOPIC = "battery"
BASE_ODOMETRY_TOPIC = "base_odometry"
PREDICTION_TOPIC = "prediction"
BASE_SETPOINT_TOPIC = "base_command/trajectory"
VELOCITY_TOPIC = "command/velocity"
STATE_TOPIC = "executor/state"
EXECUTE_ACTION = "executor/execute_mission"
FOLLOW_ACTION = "executor/follow_velocity"
PAUSE_SERVICE = "executor/pause"
RESUME_SERVICE = "executor/resume"
UPDATE_SERVICE = "executor/update_mission"

# What the executors share, whatever their namespaces.
TEAM_TOPIC = "/team/intents"
DIAGNOSTICS_TOPIC = "/diagnostics"
REPLAN_SERVICE = f"/{PLAN_SERVICE}"
SHARED_MAP_TOPIC = f"/{MAP_TOPIC}"

_MAX_LENGTH = 64
_VALID = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_ENDS_IN_DIGEST = re.compile(r".*_[0-9a-f]{12}")


def vehicle_namespace(name: str) -> str:
    """The name itself if ROS allows it; otherwise what ROS allows of it, and a digest of it.

    It depends on this name alone, so nodes agree on it without knowing the rest of the team.
    """
    if _VALID.fullmatch(name) and len(name) <= _MAX_LENGTH and not _ENDS_IN_DIGEST.fullmatch(name):
        return name
    words = re.findall(r"[A-Za-z0-9]+", name[:40])
    if not words or words[0][0].isdigit():
        words.insert(0, "vehicle")
    return "_".join([*words, hashlib.sha256(name.encode()).hexdigest()[:12]])


def of_vehicle(name: str, topic: str) -> str:
    return f"{vehicle_namespace(name)}/{topic}"
