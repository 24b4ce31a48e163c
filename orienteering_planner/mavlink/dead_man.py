"""A second process that tells the autopilot to stop if ours is killed or hangs.

ArduCopter flies on for seconds after its last setpoint. The process shares our port, and is told
often what to send. It runs this file alone, so it starts at once and takes little memory.
"""

import os
import select
import socket
import subprocess
import sys
import time
from contextlib import suppress

_SILENCE_S = 0.5
_REPEATS, _REPEAT_S = 3, 0.05

Peer = tuple[str, int] | None


class DeadMan:
    """Raises OSError if the process cannot be started."""

    def __init__(self, descriptor: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(descriptor)],
            stdin=subprocess.PIPE,
            bufsize=0,
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C, or a signal to our group, must not end it first
        )
        assert self._process.stdin is not None
        self._pipe = self._process.stdin
        os.set_blocking(self._pipe.fileno(), False)

    def hold(self, packet: bytes, peer: Peer) -> None:
        """Have ``packet`` sent unless this is called again in time. An empty one sends nothing."""
        with suppress(OSError):
            self._pipe.write(" ".join(map(str, (packet.hex(), *(peer or ())))).encode() + b"\n")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()


def _watch(descriptor: int) -> None:
    words: list[str] = []
    while True:
        is_silent = not select.select([0], [], [], _SILENCE_S)[0]
        if lines := b"" if is_silent else os.read(0, 1 << 16):
            words = lines.decode().splitlines()[-1].split(" ")
            continue
        for _ in range(_REPEATS if words and words[0] else 0):
            with suppress(OSError):
                _send(descriptor, bytes.fromhex(words[0]), words[1:])
            time.sleep(_REPEAT_S)
        if not is_silent:
            return
        words = []


def _send(descriptor: int, packet: bytes, peer: list[str]) -> None:
    if peer:
        with socket.socket(fileno=os.dup(descriptor)) as shared:
            shared.sendto(packet, (peer[0], int(peer[1])))
    else:
        os.write(descriptor, packet)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
