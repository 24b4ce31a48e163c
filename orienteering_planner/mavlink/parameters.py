"""An autopilot's parameters, read by name without blocking."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from orienteering_planner.mavlink.link import Link

_RETRY_S = 0.7
_AT_ONCE = 5  # ArduPilot queues only a few requests


class ParameterReader:
    """Call ``step`` often, and ``take`` with each message. An autopilot does not answer for a
    name that it lacks, so a name is given up after ``attempts``."""

    def __init__(self, link: Link, names: Iterable[str], attempts: int = 6) -> None:
        self._link, self._attempts = link, dict.fromkeys(names, attempts)
        self._asked: dict[str, float] = {}  # those whose answers are awaited, and since when
        self.values: dict[str, float] = {}
        """These follow later changes, which an autopilot announces."""
        self.types: dict[str, int] = {}
        """The MAV_PARAM_TYPE of each."""

    @property
    def missing(self) -> list[str]:
        return [name for name in self._attempts if name not in self.values]

    @property
    def is_done(self) -> bool:
        return not self._asked and not any(self._attempts[name] for name in self.missing)

    def step(self, now: float) -> None:
        self._asked = {n: at for n, at in self._asked.items() if abs(now - at) < _RETRY_S}
        due = (name for name in self.missing if self._attempts[name] and name not in self._asked)
        for name in sorted(due, key=lambda n: -self._attempts[n])[: _AT_ONCE - len(self._asked)]:
            self._asked[name] = now
            self._attempts[name] -= 1
            self._link.mav.param_request_read_send(*self._link.target, name.encode(), -1)

    def take(self, message: Any) -> None:
        if message.get_type() == "PARAM_VALUE" and (name := message.param_id) in self._attempts:
            value = decoded(self._link.firmware, message.param_type, message.param_value)
            if math.isfinite(value):
                self.values[name], self.types[name] = value, message.param_type
                self._asked.pop(name, None)


def decoded(firmware: str | None, kind: int, field: float) -> float:
    """PX4 puts an integer's bytes in the float field, whereas ArduPilot converts its value."""
    if firmware == "px4" and kind == dialect.MAV_PARAM_TYPE_INT32:
        return float(struct.unpack("<i", struct.pack("<f", field))[0])
    return field


def encoded(firmware: str | None, kind: int, value: float) -> float:
    """The ``param_value`` of a PARAM_SET."""
    if firmware == "px4" and kind == dialect.MAV_PARAM_TYPE_INT32:
        return float(struct.unpack("<f", struct.pack("<i", round(value)))[0])
    return value
