"""Run a function where the only network is loopback, and leave no process or file behind.

Simulators listen on fixed ports of every interface. In Linux namespaces of their own they cannot
reach a real vehicle or each other, so several flights can run at once.
"""

import fcntl
import os
import pickle
import shutil
import socket
import struct
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar

T = TypeVar("T")

SCRATCH = Path("/dev/shm")
"""Inside the namespaces this folder is private, and it vanishes with them."""
_MARK = "ORIENTEER_ISOLATED"
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


class RigError(Exception):
    """A flight could not be set up or watched, so it says nothing about the planner."""


def _unshare() -> list[str]:
    user = ["--user", "--map-root-user"] if os.geteuid() else []
    return ["unshare", *user, "--net", "--ipc", "--pid", "--mount-proc", "--fork", "--kill-child"]


@cache
def why_unavailable() -> str:
    """Empty if this machine can isolate a flight."""
    if sys.platform != "linux" or not shutil.which("unshare"):
        return "flights need Linux and its program unshare, from util-linux"
    trial = subprocess.run([*_unshare(), "true"], capture_output=True, text=True)
    if trial.returncode:
        return f"flights need user namespaces, or root ({trial.stderr.strip()})"
    return ""


def require_isolation() -> None:
    if _MARK not in os.environ or [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise RigError("a simulator may only start in a function that isolated() has called")


def isolated(function: Callable[..., T], *arguments: Any) -> T:
    """Return what the function returns in a new, isolated process, or raise RigError.

    The function, its arguments and its result are pickled. Threads may call this at once.
    """
    if problem := why_unavailable():
        raise RigError(problem)
    variables = {**os.environ, _MARK: "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    with TemporaryFile() as answer:
        start = f"from {__name__} import _serve; _serve({answer.fileno()})"
        with subprocess.Popen(
            [*_unshare(), sys.executable, "-c", start],
            stdin=subprocess.PIPE,
            pass_fds=[answer.fileno()],
            env=variables,
        ) as child:
            assert child.stdin is not None
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            child.wait()
        if child.returncode:
            raise RigError(f"the flight's process ended with exit code {child.returncode}")
        answer.seek(0)
        error, result = pickle.load(answer)
    if error:
        raise RigError(error)
    return result


def _serve(answer: int) -> None:
    """The first process in the namespaces. When it ends, Linux kills all the others."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    # The shared memory of DDS takes no notice of network namespaces.
    subprocess.run(["mount", "-t", "tmpfs", "flight", SCRATCH], check=True)
    os.environ["TMPDIR"] = str(SCRATCH)
    try:
        function, arguments = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_caller, daemon=True).start()
        outcome = "", function(*arguments)
    except RigError as error:
        outcome = str(error), None
    except KeyboardInterrupt:
        os._exit(130)
    except Exception:
        outcome = traceback.format_exc(), None
    with os.fdopen(answer, "wb") as file:
        pickle.dump(outcome, file)
    sys.stdout.flush()
    os._exit(0)


def _end_with_caller() -> None:
    os.read(0, 1)  # returns when the caller's end of the pipe closes, however the caller ended
    os._exit(1)
