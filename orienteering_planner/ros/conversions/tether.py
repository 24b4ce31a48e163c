"""The tether section of a mission, to and from its message."""

from typing import Any

from orienteering_planner import msg
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.tether import Tether
from orienteering_planner.ros.conversions.geometry import point, xyz

_PLAIN_FIELDS = (
    "length",
    "margin",
    "base_speed",
    "vehicle_speed",
    "order",
    "base_acceleration",
    "vehicle_acceleration",
    "vehicle_jerk",
)
_OPTIONAL_POINTS = ("end", "vehicle_start", "vehicle_end")


def tether_fields(mission: msg.Mission) -> dict[str, Any] | None:
    if not mission.tether:
        return None
    message = mission.tether[0]
    return {
        **{name: getattr(message, name) for name in _PLAIN_FIELDS},
        **{name: xyz(given) for name in _OPTIONAL_POINTS for given in getattr(message, name)},
        "start": xyz(message.start),
        "altitude": message.altitude[0] if len(message.altitude) else None,
        "time_limit": None if message.time_limit == msg.Tether.UNSET else message.time_limit,
    }


def tether_messages(mission: Mission) -> list[msg.Tether]:
    return [] if mission.tether is None else [_message(mission.tether)]


def _message(tether: Tether) -> msg.Tether:
    points = {name: getattr(tether, name) for name in _OPTIONAL_POINTS}
    return msg.Tether(
        **{name: getattr(tether, name) for name in _PLAIN_FIELDS},
        **{name: [point(given)] for name, given in points.items() if given is not None},
        start=point(tether.start),
        altitude=[] if tether.altitude is None else [tether.altitude],
        time_limit=msg.Tether.UNSET if tether.time_limit is None else tether.time_limit,
    )


def tether_length(mission: msg.Mission) -> float:
    """0 for a mission without one."""
    return float(mission.tether[0].length) if mission.tether else 0.0
