"""The serial ports and sockets that carry MAVLink. None of them ever blocks.

pymavlink's own ``mavlink_connection`` waits while it reconnects, and takes an address that it does
not know for a log to replay or a program to run. So only its encoder and parser are used.
"""

import errno
import re
import select
import socket
from dataclasses import dataclass
from typing import Any, Protocol

from orienteering_planner.model.errors import InputError

ADDRESS_FORMS = "/dev/ttyACM0,57600, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT"
_USUAL_BAUD = 57_600
_READ_BYTES = 65_536
# A line that is further behind than this loses new messages, so that none arrives stale.
_BACKLOG_S = 0.25
_BITS_PER_BYTE = 10


@dataclass(frozen=True)
class Address:
    kind: str
    """serial, udpin, udpout or tcp."""
    place: str
    """The device, or the host's IPv4 address."""
    number: int
    """The baud rate, or the port."""

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Raises InputError. As in pymavlink, ``udp`` means ``udpin``: the autopilot calls us."""
        if found := re.fullmatch(r"(udp|udpin|udpout|tcp):([^:\s]+):(\d{1,5})", text):
            kind, host, port = found[1], found[2], int(found[3])
            if not 0 < port < 65_536:
                raise InputError(f"address {text!r}: the port should be from 1 to 65535")
            try:
                return cls("udpin" if kind == "udp" else kind, socket.gethostbyname(host), port)
            except (OSError, UnicodeError):
                raise InputError(f"address {text!r}: the host {host!r} is not known") from None
        if found := re.fullmatch(r"(/[^,\0]+?|COM\d+)(?:[,:]([1-9]\d{2,6}))?", text):
            return cls("serial", found[1], int(found[2] or _USUAL_BAUD))
        raise InputError(f"address {text!r}: should be like {ADDRESS_FORMS}")

    def open(self) -> "Port":
        """Raises OSError."""
        return _Serial(self) if self.kind == "serial" else _Socket(self)


class Port(Protocol):
    """``read`` and ``write`` raise OSError if the port has to be opened again."""

    def read(self) -> bytes:
        """Empty when nothing more has arrived."""

    def write(self, data: bytes) -> None: ...

    def answer_last_sender(self) -> None:
        """What was last read came from the autopilot."""

    def endpoint(self) -> tuple[int, tuple[str, int] | None]:
        """The file descriptor, and the address to send to if it is not connected."""

    def close(self) -> None: ...


class _Serial:
    def __init__(self, address: Address) -> None:
        import serial

        try:
            self._line = serial.Serial(
                address.place, address.number, timeout=0, write_timeout=0, exclusive=True
            )
        except ValueError as error:  # a baud rate that the device does not have
            raise OSError(str(error)) from None
        self._backlog_bytes = max(_BACKLOG_S * address.number / _BITS_PER_BYTE, 300)

    def read(self) -> bytes:
        return bytes(self._line.read(_READ_BYTES))

    def write(self, data: bytes) -> None:
        if self._line.out_waiting < self._backlog_bytes and self._can_write():
            self._line.write(data)

    def _can_write(self) -> bool:
        """Even with no timeout, pyserial tries again for ever while the device is full."""
        return not hasattr(self._line, "fd") or bool(select.select([], [self._line], [], 0)[1])

    def answer_last_sender(self) -> None:
        """A line has only one other end."""

    def endpoint(self) -> tuple[int, None]:
        return self._line.fileno(), None

    def close(self) -> None:
        self._line.close()


class _Socket:
    def __init__(self, address: Address) -> None:
        self._kind, place = address.kind, (address.place, address.number)
        is_tcp = self._kind == "tcp"
        self._socket = socket.socket(type=socket.SOCK_STREAM if is_tcp else socket.SOCK_DGRAM)
        self._sender: Any = None
        self._peer: Any = None if self._kind == "udpin" else place
        try:
            self._socket.setblocking(False)
            if is_tcp:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._kind == "udpin":
                self._socket.bind(place)
            else:
                self._socket.connect(place)
        except BlockingIOError:
            pass  # the connection is on its way
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        try:
            data, self._sender = self._socket.recvfrom(_READ_BYTES)
        except OSError as error:
            self._raise_unless_passing(error)
            return b""
        if not data and self._kind == "tcp":
            raise OSError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        try:
            if self._kind != "udpin":
                self._socket.send(data)
            elif self._peer is not None:
                self._socket.sendto(data, self._peer)
        except OSError as error:
            self._raise_unless_passing(error)

    def answer_last_sender(self) -> None:
        if self._kind == "udpin":
            self._peer = self._sender

    def endpoint(self) -> tuple[int, tuple[str, int] | None]:
        return self._socket.fileno(), self._peer if self._kind == "udpin" else None

    def close(self) -> None:
        self._socket.close()

    def _raise_unless_passing(self, error: OSError) -> None:
        """A UDP socket keeps its port through an outage: PX4 answers only its first caller."""
        is_waiting = isinstance(error, BlockingIOError) or error.errno == errno.ENOTCONN
        if self._kind == "tcp" and not is_waiting:
            raise error
