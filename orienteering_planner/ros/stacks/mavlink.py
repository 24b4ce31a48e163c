"""PX4 or ArduCopter over MAVLink, by serial port, UDP or TCP, with no MAVROS in between."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

from pymavlink.dialects.v20 import common as dialect

from orienteering_planner.geometry.georeference import AutopilotReference
from orienteering_planner.mavlink.link import Link
from orienteering_planner.mavlink.parameters import ParameterReader
from orienteering_planner.mavlink.ports import ADDRESS_FORMS
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.errors import StackNotReadyError
from orienteering_planner.ros.stacks import firmwares
from orienteering_planner.ros.stacks.autopilot_stack import AutopilotStack
from orienteering_planner.ros.stacks.autopilots import mavlink_odometry, mavlink_target_fields
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.firmwares import STREAMS, AutopilotState, Command

if TYPE_CHECKING:
    from orienteering_planner.ros.node_base import BaseNode

# Heartbeats come once a second, and a radio loses some.
_SILENT_S, _HEARTBEAT_TIMEOUT_S = 2.5, 6.0
_LANDED_TIMEOUT_S = 3.0
_REVIEW_S, _REREAD_S = 2.0, 10.0
_ENOUGH_SHARE = 0.6
_LEAST_ODOMETRY_HZ = 10.0
_WORD_S = 0.1
# The autopilot's clock may run this much slower than ours, as a simulator's does.
_CLOCK_SLACK = 0.25
_RESTART_MS = 3_000
_DEGREES = 1e-7


class MavlinkStack(AutopilotStack):
    def __init__(self, node: "BaseNode", settings: Settings) -> None:
        super().__init__(settings)
        self.frame_id = node.parameter(
            "frame_id", "map", "The name for the autopilot's local frame, turned east-north-up."
        )
        address = node.parameter("connect", "", f"The autopilot's address: {ADDRESS_FORMS}.")
        system = node.parameter(
            "system_id", 0, "The autopilot's MAVLink system id. 0: the only one there.", (0, 255)
        )
        if not address:
            raise InputError(f"parameter connect: the output mavlink needs one of {ADDRESS_FORMS}")
        try:
            self._link = Link(address, system, onboard=True)
        except InputError as error:
            raise InputError(f"parameter connect: {error}") from None
        self._is_chosen, self._log = system > 0, node.get_logger()
        self.odometry_topic = f"{address} (LOCAL_POSITION_NED)"
        self.earth_topic = f"{address} (GPS_GLOBAL_ORIGIN)"
        self._clock_offset, self._dated_at, self._boot_ms = math.inf, 0.0, 0
        self._forget()

    def _forget(self) -> None:
        """The autopilot may have been restarted or set up anew while it was not heard."""
        self._latest: dict[str, tuple[float, Any]] = {}
        self._counts: Counter[str] = Counter()
        self._review_time = self._read_time = self._word_time = -math.inf
        self._reader: ParameterReader | None = None
        self._values: dict[str, float] | None = None

    def claim(self, now: float) -> None:
        super().claim(now)
        self._is_chosen = True  # a vehicle that is heard later must not break off this one's flight

    def close(self) -> None:
        super().close()
        self._link.close()

    def step(self, now: float) -> None:
        link = self._link
        if self._latest and abs(now - link.heard_time) > _SILENT_S:
            self._forget()
        messages = link.poll(now)
        for message in messages:
            self._take(message, now)
        if self._latest.get("LOCAL_POSITION_NED", (None,))[0] == now:
            self._take_position(now)
        if link.firmware and self._latest:
            self._ask_for_streams(now)
            self._read_parameters(link.firmware, now)
        super().step(now)
        if link.firmware and abs(now - self._word_time) >= _WORD_S:
            self._word_time, stop = now, self._last_word
            link.leave_word(stop and self._target(stop))

    def _take(self, message: Any, now: float) -> None:
        kind, firmware = message.get_type(), self._link.firmware or ""
        self._latest[kind] = now, message
        self._counts[kind] += 1
        if kind == "BATTERY_STATUS":
            self.take_charge(message.battery_remaining / 100, f"mavlink/{message.id}", now)
        elif kind == "GPS_GLOBAL_ORIGIN" and (message.latitude or message.longitude):
            lat, lon = message.latitude * _DEGREES, message.longitude * _DEGREES
            self.earth = AutopilotReference(firmware, lat, lon)
        elif kind == "STATUSTEXT" and message.severity <= dialect.MAV_SEVERITY_WARNING:
            self.take_remark(text := message.text.strip(), now)
            self._log.warning(f"the autopilot says: {text}")
        elif self._reader is not None:
            self._reader.take(message)

    def _take_position(self, now: float) -> None:
        """Dated by the quickest of the recent samples, so that a backlog shows as their age."""
        position = self._latest["LOCAL_POSITION_NED"][1]
        if position.time_boot_ms < self._boot_ms - _RESTART_MS:
            self._clock_offset, self.earth = math.inf, None
            self._start_afresh("the autopilot has restarted")
        elif position.time_boot_ms <= self._boot_ms:
            return
        self._boot_ms = position.time_boot_ms
        slack = _CLOCK_SLACK * abs(now - self._dated_at)
        self._clock_offset = min(now - self._boot_ms / 1000, self._clock_offset + slack)
        self._dated_at = now
        if attitude := self._recent("ATTITUDE", now, _SILENT_S):
            time = self._boot_ms / 1000 + self._clock_offset
            self.take_odometry(mavlink_odometry(position, attitude, time), self.frame_id)

    def _ask_for_streams(self, now: float) -> None:
        """Again whenever one falls short: a request gets lost, or a ground station changes it."""
        if (elapsed := abs(now - self._review_time)) < _REVIEW_S:
            return
        most_hz = max(self.settings.setpoint_rate, _LEAST_ODOMETRY_HZ)
        for name, (number, rate_hz) in STREAMS.items():
            if self._counts[name] < _ENOUGH_SHARE * min(rate_hz, most_hz) * elapsed - 1:
                self._command(firmwares.stream_request(number, min(rate_hz, most_hz)))
        self._link.command(
            dialect.MAV_CMD_REQUEST_MESSAGE, dialect.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
        )
        self._review_time = now
        self._counts.clear()

    def _read_parameters(self, firmware: str, now: float) -> None:
        """And again now and then on the ground, where the crew may change them."""
        if self._reader is None or (
            self._reader.is_done and self._stands and abs(now - self._read_time) > _REREAD_S
        ):
            self._reader = ParameterReader(self._link, firmwares.parameter_names(firmware))
            self._read_time = now
        self._reader.step(now)
        if self._reader.is_done:
            self._values = (self._values or {}) | self._reader.values

    def _recent(self, kind: str, now: float, seconds: float) -> Any:
        time, message = self._latest.get(kind, (-math.inf, None))
        return message if abs(now - time) <= seconds else None

    def _parameters(self) -> dict[str, float]:
        if self._values is None:
            raise StackNotReadyError("the autopilot's limits are still being read; ask again")
        return self._values

    def _height_above_home(self) -> float:
        place = self._recent("GLOBAL_POSITION_INT", self._now, _SILENT_S)
        return 0.0 if place is None else float(place.relative_alt) / 1000

    def _reported(self, now: float) -> AutopilotState:
        link, beat = self._link, self._recent("HEARTBEAT", now, _HEARTBEAT_TIMEOUT_S)
        if beat is None or abs(now - link.heard_time) > _SILENT_S:
            others = f"only system {min(link.others)} is" if link.others else ""
            why = link.problem or others or "check the cable, the address and the baud rate"
            raise StackNotReadyError(f"no autopilot is heard on {link.address}: {why}")
        if link.others and not (self._is_chosen or self._steering):
            systems = ", ".join(map(str, sorted({link.system, *link.others})))
            raise StackNotReadyError(
                f"systems {systems} are all on {link.address}; set the parameter system_id"
            )
        if link.firmware is None:
            raise StackNotReadyError(f"{link.address} has no multirotor with PX4 or ArduCopter")
        extended = self._recent("EXTENDED_SYS_STATE", now, _LANDED_TIMEOUT_S)
        landed = None if extended is None else firmwares.is_landed(extended.landed_state)
        mode = firmwares.mode_name(link.firmware, beat.custom_mode)
        return AutopilotState.of(
            link.firmware, link.is_armed, mode, beat.system_status, landed, link.heartbeat_time
        )

    def _command(self, command: Command) -> None:
        self._link.command(command.number, *command.parameters)

    def _send(self, setpoint: Setpoint, now: float) -> None:
        self._link.mav.send(self._target(setpoint))

    def _target(self, setpoint: Setpoint) -> Any:
        return self._link.mav.set_position_target_local_ned_encode(
            self._boot_ms, *self._link.target, *mavlink_target_fields(setpoint)
        )
