"""A connection to one autopilot, which never blocks and opens itself again when it breaks."""

import math
from contextlib import suppress
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from orienteering_planner.mavlink.dead_man import DeadMan
from orienteering_planner.mavlink.ports import Address, Port

_HEARTBEAT_S = _REOPEN_S = 1.0
# A TCP connection or a USB port can die without an error, so one this silent is opened again.
_DEAD_S = 5.0
_MOST_READS = 200
_GROUND_SYSTEM = 245  # not 255, whose heartbeats ArduPilot would take for its ground station's
_MULTIROTORS = {
    dialect.MAV_TYPE_QUADROTOR,
    dialect.MAV_TYPE_HEXAROTOR,
    dialect.MAV_TYPE_OCTOROTOR,
    dialect.MAV_TYPE_TRICOPTER,
    dialect.MAV_TYPE_COAXIAL,
    dialect.MAV_TYPE_DODECAROTOR,
    dialect.MAV_TYPE_DECAROTOR,
}
_FIRMWARES = {dialect.MAV_AUTOPILOT_PX4: "px4", dialect.MAV_AUTOPILOT_ARDUPILOTMEGA: "arducopter"}


class Link:
    """Call ``poll`` often. Times are seconds on any one clock. A bad address raises InputError.

    ``system`` is the autopilot's MAVLink system id; with 0, it is the first that is heard. An
    ``onboard`` link speaks as a part of that vehicle, and any other as a ground station.
    """

    def __init__(self, address: str, system: int = 0, onboard: bool = False) -> None:
        self.address, self._address = address, Address.parse(address)
        self.system, self.component = system, 0
        self.heartbeat: Any = None
        """The autopilot's latest, however old."""
        self.heartbeat_time = self.heard_time = -math.inf
        self.others: set[int] = set()
        """The system ids of any other autopilots on this link."""
        self.problem = ""
        """Why the port is not open."""
        self._onboard = onboard
        self._port: Port | None = None
        self._dead_man: DeadMan | None = None
        self._opened_time = self._beat_time = -math.inf
        self.mav = dialect.MAVLink(self, _GROUND_SYSTEM, dialect.MAV_COMP_ID_MISSIONPLANNER)
        """pymavlink's encoder. Its ``*_send`` methods write to this link."""
        self.mav.robust_parsing = True
        if onboard:
            self.mav.srcSystem = system or _GROUND_SYSTEM
            self.mav.srcComponent = dialect.MAV_COMP_ID_ONBOARD_COMPUTER

    @property
    def target(self) -> tuple[int, int]:
        return self.system, self.component

    @property
    def firmware(self) -> str | None:
        """px4 or arducopter. None until it is heard, and for anything but their multirotors."""
        beat = self.heartbeat
        return _FIRMWARES.get(beat.autopilot) if beat and beat.type in _MULTIROTORS else None

    @property
    def is_armed(self) -> bool:
        beat = self.heartbeat
        return bool(beat and beat.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)

    def poll(self, now: float) -> list[Any]:
        """The autopilot's messages since the last call. It also sends our heartbeat."""
        self._keep_open(now)
        messages = []
        for _ in range(_MOST_READS):
            if not (data := self._read()):
                break
            if own := [m for m in self.mav.parse_buffer(data) or () if self._is_own(m, now)]:
                messages += own
                self.heard_time = now
                assert self._port is not None
                self._port.answer_last_sender()
        if abs(now - self._beat_time) >= _HEARTBEAT_S:
            self._beat_time = now
            role = dialect.MAV_TYPE_ONBOARD_CONTROLLER if self._onboard else dialect.MAV_TYPE_GCS
            self.mav.heartbeat_send(
                role, dialect.MAV_AUTOPILOT_INVALID, 0, 0, dialect.MAV_STATE_ACTIVE
            )
        return messages

    def command(self, command: int, *parameters: float) -> None:
        """Send a COMMAND_LONG once. The parameters that are left out are 0."""
        padded = (*parameters, *[0.0] * (7 - len(parameters)))
        self.mav.command_long_send(*self.target, command, 0, *padded)

    def write(self, data: bytes) -> None:
        """For the encoder. What cannot be sent is lost, as on a radio."""
        try:
            if self._port is not None:
                self._port.write(bytes(data))
        except OSError as error:
            self._break(error)

    def leave_word(self, message: Any) -> None:
        """Have this sent if we die, or do not call again within half a second. None: nothing."""
        if self._port is not None:
            descriptor, peer = self._port.endpoint()
            with suppress(OSError):  # the autopilot's own timeout remains
                self._dead_man = self._dead_man or DeadMan(descriptor)
                self._dead_man.hold(b"" if message is None else message.pack(self.mav), peer)

    def close(self) -> None:
        dead_man, port, self._dead_man, self._port = self._dead_man, self._port, None, None
        if dead_man is not None:
            dead_man.close()
        if port is not None:
            port.close()

    def _keep_open(self, now: float) -> None:
        is_dead = now - max(self.heard_time, self._opened_time) > _DEAD_S
        if is_dead and not self._address.kind.startswith("udp"):
            self.close()
        if self._port is None and abs(now - self._opened_time) >= _REOPEN_S:
            self._opened_time = now
            try:
                self._port, self.problem = self._address.open(), ""
            except OSError as error:
                self._break(error)

    def _read(self) -> bytes:
        try:
            return b"" if self._port is None else self._port.read()
        except OSError as error:
            self._break(error)
            return b""

    def _break(self, error: OSError) -> None:
        self.problem = str(error.strerror or error)
        self.close()

    def _is_own(self, message: Any, now: float) -> bool:
        """Whether it is from our autopilot. Gimbals, radios and ground stations share the link."""
        if message.get_msgId() < 0:  # noise, or a message of another dialect
            return False
        source = message.get_srcSystem(), message.get_srcComponent()
        is_beat = message.get_msgId() == dialect.MAVLINK_MSG_ID_HEARTBEAT
        if is_beat and source[1] == dialect.MAV_COMP_ID_AUTOPILOT1:
            if message.autopilot == dialect.MAV_AUTOPILOT_INVALID:
                return False
            if self.system not in (0, source[0]):
                self.others.add(source[0])
                return False
            self.system, self.component = source
            self.heartbeat, self.heartbeat_time = message, now
            if self._onboard:
                self.mav.srcSystem = self.system
        return self.heartbeat is not None and source == self.target
