"""A UDP link on loopback that can be cut."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Passes what comes to ``port`` on to ``far_port``, and the answers back."""

    def __init__(self, port: int, far_port: int) -> None:
        self.is_cut = False
        self._far, self._closing = ("127.0.0.1", far_port), False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self.address = self._socket.getsockname()
        self._socket.settimeout(0.2)
        self._thread = threading.Thread(target=self._pass_on, daemon=True)
        self._thread.start()

    def _pass_on(self) -> None:
        near = None
        while not self._closing:
            with suppress(TimeoutError):
                packet, sender = self._socket.recvfrom(65536)
                if sender != self._far:
                    near = sender
                if near is not None and not self.is_cut:
                    self._socket.sendto(packet, near if sender == self._far else self._far)

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._socket.close()
