"""PX4 and ArduCopter as they were seen to behave, round a simple vehicle. Time is an argument.

Vectors are east, north and up. Nothing here comes from the package under test.
"""

import math
import socket

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from pyproj import Geod

WGS84 = Geod(ellps="WGS84")
STOCK = {
    "px4": {
        "MPC_XY_VEL_MAX": 12,
        "MPC_TILTMAX_AIR": 45,
        "BAT_CRIT_THR": 0.07,
        "MPC_Z_VEL_MAX_UP": 3,
        "MPC_Z_VEL_MAX_DN": 1.5,
    },
    "arducopter": {
        "WPNAV_SPEED": 1000,
        "WPNAV_ACCEL": 250,
        "WPNAV_SPEED_UP": 250,
        "WPNAV_SPEED_DN": 150,
        "ANGLE_MAX": 3000,
        "PSC_JERK_XY": 5,
        "PSC_JERK_Z": 5,
        "GUID_TIMEOUT": 3,
        "WPNAV_ACCEL_Z": 100,
    },
}
MODES = {
    "px4": {
        "POSCTL": 3 << 16,
        "OFFBOARD": 6 << 16,
        "AUTO.RTL": 0x05040000,
        "AUTO.LAND": 0x06040000,
    },
    "arducopter": {"LOITER": 5, "GUIDED": 4, "RTL": 6, "LAND": 9},
}


class AutopilotModel:
    """It is powered on at ``lat``, ``lon``. ``position`` is the truth, in metres from there."""

    def __init__(self, firmware, lat=47.0, lon=8.0, height=0.0, height_error=0.0):
        self.firmware, self.lat, self.lon, self.is_px4 = firmware, lat, lon, firmware == "px4"
        self.pilot_mode, self.own_mode, self.failsafe_mode, self.land_mode = MODES[firmware]
        self.position, self.velocity = np.array([0.0, 0.0, height]), np.zeros(3)
        self.height_error, self.ground, self.charge = height_error, 0.0, 0.9
        self.armed, self.landed = height > 0, height == 0
        self.wanted_mode, self.in_failsafe = self.pilot_mode, False
        self.parameters, self.refuses_to_arm, self.has_fix = dict(STOCK[firmware]), False, True
        self.commands, self.setpoints, self.highest = [], 0, height
        self.patience_s = 1.0
        """PX4's COM_OF_LOSS_T. Real time on a busy machine needs more."""
        self.now, self.acceleration = None, np.zeros(3)
        self._response_s = np.array((0.1, 0.1, 0.1) if self.is_px4 else (0.5, 0.5, 0.2))
        self._setpoint, self._alive_at, self._take_off_to = None, -math.inf, None
        self._has_flown, self._since = not self.landed, {}

    @property
    def mode(self):
        return self.failsafe_mode if self.in_failsafe else self.wanted_mode

    @property
    def system_status(self):
        return (
            5 if self.in_failsafe else 4 if self.armed and (self.is_px4 or not self.landed) else 3
        )

    @property
    def degrees(self):
        east, north, _ = self.position
        bearing = math.degrees(math.atan2(east, north))
        lon, lat, _ = WGS84.fwd(self.lon, self.lat, bearing, math.hypot(east, north))
        return lat, lon

    @property
    def estimate(self):
        """In the firmware's own metres, which are not those of the ellipsoid."""
        (lat, lon), per_degree = self.degrees, 111_194.93 if self.is_px4 else 111_318.845
        east = math.remainder(lon - self.lon, 360) * math.cos(math.radians(lat))
        if self.is_px4:  # a parallel curves away from the tangent plane's east
            lat += math.radians(east) * east * math.tan(math.radians(lat)) / 2
        else:
            east *= math.cos(math.radians((lat + self.lat) / 2)) / math.cos(math.radians(lat))
        height = self.position[2] + self.height_error
        return np.array([east * per_degree, (lat - self.lat) * per_degree, height])

    def pilot_selects(self, mode):
        self.wanted_mode, self.in_failsafe, self._setpoint = mode, False, None

    def keep_alive(self):
        self._alive_at = self.now or 0.0

    def take_setpoint(self, position, velocity, acceleration):
        """``position`` is None if it is to be ignored."""
        self.setpoints += 1
        if self.mode == self.own_mode:
            self.acceleration, self._take_off_to = np.array(acceleration), None
            self._setpoint = position, velocity + self._response_s * self.acceleration

    def command(self, number, values):
        self.commands.append((number, *values[:3]))
        if number == 400 and values[0] and not self.refuses_to_arm:
            self.armed, self._has_flown = True, False
        elif number == 400 and not values[0] and self.landed:
            self.armed = False
        elif number == 176:
            code = int(values[1]) << 16 | int(values[2]) << 24 if self.is_px4 else int(values[1])
            mode = {value: name for name, value in MODES[self.firmware].items()}[code]
            if mode != "OFFBOARD" or self.now - self._alive_at < self.patience_s:
                self.pilot_selects(mode)
        elif number == 22 and not self.is_px4 and self.armed and self.landed:
            self._take_off_to = self.ground + values[6] if self.mode == "GUIDED" else None

    def advance(self, now):
        step_s, self.now = 0.0 if self.now is None else min(now - self.now, 0.1), now
        # PX4 goes back to the mode that was wanted as soon as the stream does.
        self.in_failsafe = (
            self.armed and self.wanted_mode == "OFFBOARD" and now - self._alive_at > self.patience_s
        )
        wanted, wants_up = self._wanted_velocity()
        if self._lasts("spooling", self.armed and self.landed and wants_up, 1.5):
            self.landed, self._has_flown = False, True
        self.velocity += (
            step_s / self._response_s * ((0 if self.landed else wanted) - self.velocity)
        )
        if touches := self.position[2] <= self.ground and self.velocity[2] <= 0:
            self.position[2], self.velocity = self.ground, np.zeros(3)
        self.position = self.position + self.velocity * step_s
        self.highest = max(self.highest, self.position[2])
        # Only a commanded descent counts, not a position below the ground.
        asked = self._setpoint[1] if self._setpoint and self.mode == self.own_mode else wanted
        self.landed |= self._lasts("touching", touches and asked[2] < -0.275, 1.0)
        is_quick = self._has_flown and (self.is_px4 or self.mode == "LAND")
        if self._lasts("idling", self.armed and self.landed, 2.0 if is_quick else 10.0):
            self.armed = False

    def _wanted_velocity(self):
        if self.mode == self.land_mode:
            return np.array([0, 0, -0.6]), False
        if self._take_off_to is not None and self.mode == self.own_mode:
            return np.array([0, 0, min(self._take_off_to - self.position[2], 1.0)]), True
        if self.mode != self.own_mode or self._setpoint is None:
            return np.zeros(3), False
        position, velocity = self._setpoint
        error = np.zeros(3) if position is None else position - self.estimate
        return velocity + 1.5 * error, self.is_px4 and max(error[2], velocity[2]) > 0

    def _lasts(self, name, holds, seconds):
        since = self._since[name] = self._since.get(name) or self.now if holds else None
        return since is not None and self.now - since >= seconds


class MavlinkAutopilot:
    """The model on a UDP port of the loopback interface. It streams only what it is asked for."""

    def __init__(self, model, system=1):
        self.model, self.is_cut, self.intervals = model, False, {0: 1.0}
        self.mav = mavlink.MAVLink(self, system, 1)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.address = f"udpout:127.0.0.1:{self._socket.getsockname()[1]}"
        self._peer, self._sent, self.bytes_in, self.bytes_out = None, {}, 0, 0
        self.boot_time = None

    def close(self):
        self._socket.close()

    def write(self, data):
        if self._peer and not self.is_cut:
            self.bytes_out += self._socket.sendto(data, self._peer)

    def step(self, now):
        self.boot_time = self.boot_time or now - 60
        self.model.advance(now)
        while True:
            try:
                data, sender = self._socket.recvfrom(4096)
            except BlockingIOError:
                break
            if not data.startswith(b"\xfd"):  # meant for whatever had this port before
                continue
            self._peer = sender
            self.bytes_in += len(data)
            for message in [] if self.is_cut else self.mav.parse_buffer(data):
                self._take(message)
        for number, interval in self.intervals.items():
            if now - self._sent.get(number, -math.inf) >= interval - 1e-6:
                self._sent[number] = now
                self._send(number)

    def _take(self, message):
        kind, model = message.get_type(), self.model
        if kind == "SET_POSITION_TARGET_LOCAL_NED":
            assert message.coordinate_frame == 1 and message.type_mask in (0, 7)
            position = None if message.type_mask else np.array([message.y, message.x, -message.z])
            model.keep_alive()
            velocity = message.vy, message.vx, -message.vz
            model.take_setpoint(position, velocity, (message.afy, message.afx, -message.afz))
        elif kind == "PARAM_REQUEST_READ" and (name := message.param_id) in model.parameters:
            self.mav.param_value_send(name.encode(), model.parameters[name], 9, 1, 0)
        elif kind == "COMMAND_LONG" and message.command == 511:
            self.intervals[int(message.param1)] = message.param2 / 1e6
        elif kind == "COMMAND_LONG" and message.command == 512:
            self._send(int(message.param1))
        elif kind == "COMMAND_LONG":
            model.command(message.command, [getattr(message, f"param{n}") for n in range(1, 8)])
            if message.command == 400 and model.refuses_to_arm:
                self.mav.statustext_send(2, b"Arm: Compass not calibrated")

    def _send(self, number):
        model, mav = self.model, self.mav
        boot_ms = int((model.now - self.boot_time) * 1000)
        if number == 0:
            mode, firmware = MODES[model.firmware][model.mode], 12 if model.is_px4 else 3
            mav.heartbeat_send(13, firmware, 1 + 128 * model.armed, mode, model.system_status)
        elif number == 32:
            (east, north, up), (ve, vn, vu) = model.estimate, model.velocity
            mav.local_position_ned_send(boot_ms, north, east, -up, vn, ve, -vu)
        elif number == 30:
            mav.attitude_send(boot_ms, 0, 0, 1.0, 0, 0, 0)
        elif number == 245:
            mav.extended_sys_state_send(0, 1 if model.landed else 2)
        elif number == 33:
            place, height = (round(d * 1e7) for d in model.degrees), int(model.position[2] * 1000)
            mav.global_position_int_send(boot_ms, *place, height, height, 0, 0, 0, 0)
        elif number == 147:
            mav.battery_status_send(0, 0, 0, 0, [4000] * 10, -1, -1, -1, int(model.charge * 100))
        elif number == 49 and model.has_fix:
            mav.gps_global_origin_send(round(model.lat * 1e7), round(model.lon * 1e7), 0)
