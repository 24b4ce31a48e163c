"""The demo as a user meets it. What it leaves running is read from Linux's /proc."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from ros_probe import PATIENCE_S

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")

PAIR = """
sensing_margin: 0.5
vehicles: [{start: [0, 0, 5], end: [4, 0, 5], budget: 6}, {name: "no", start: [0, 9, 5], budget: 6}]
targets: [{position: [2, 1, 5], radius: 1}, {position: [2, 9, 5], radius: 1}, {position: [50, 0]}]
"""


@contextmanager
def demo(repository, folder, *arguments, until="Flying"):
    """Gives the process, once it has begun a line with these words."""
    command = [sys.executable, repository / "scripts" / "demo.py", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            said = []
            while not (said and said[-1].startswith(until)):
                said.append(process.stderr.readline())
                assert said[-1], "".join(said)
            yield process
        finally:
            process.kill()


def status(pid):
    """The state and the parent of a process."""
    with suppress(OSError):
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
        return state, int(parent)
    return "gone", 0


def children_of(parent):
    return sorted(int(p.name) for p in Path("/proc").glob("[0-9]*") if status(p.name)[1] == parent)


def nodes_of(process, count):
    """Waits until that many of its children have become nodes."""
    deadline = time.monotonic() + PATIENCE_S
    while True:
        assert process.poll() is None and time.monotonic() < deadline
        with suppress(OSError):
            lines = {p: Path(f"/proc/{p}/cmdline").read_text() for p in children_of(process.pid)}
            if len(nodes := [pid for pid in lines if "--ros-args" in lines[pid]]) == count:
                return nodes
        time.sleep(0.05)


def alive(pids):
    return [pid for pid in pids if status(pid)[0] not in ("gone", "Z")]


def socket_addresses(pid):
    """The local address of each of the process's IP sockets, in the kernel's hexadecimal."""
    held = set()
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            held.add(str(link.readlink()))
    tables = [Path(f"/proc/{pid}/net", name) for name in ("udp", "udp6", "tcp", "tcp6")]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in held}


def test_a_team_collects_what_was_planned(repository, tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    with demo(repository, tmp_path, "pair.yaml") as process:
        nodes = nodes_of(process, 4)
        for pid in [process.pid, *nodes]:
            assert socket_addresses(pid) == {"0100007F"}  # 127.0.0.1
        output, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, output + errors
    planned, total = map(float, re.search(r"Reward (\S+) of ([\d.]+)", output).groups())
    assert 0 < planned < total
    assert float(re.search(r"collected (\S+) of", output)[1]) >= planned
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert not alive(nodes)


@pytest.mark.parametrize(
    ("victim", "ending", "code", "words"),
    [
        ("demo", signal.SIGINT, 130, "Interrupted"),
        ("demo", signal.SIGKILL, -signal.SIGKILL, ""),
        ("node", signal.SIGKILL, 1, "ended with signal 9"),
    ],
)
def test_no_process_is_left_after_a_bad_end(repository, tmp_path, victim, ending, code, words):
    """With the demo's own mission. Ctrl-C comes in flight, and the kills while the nodes start."""
    until = "Flying" if ending == signal.SIGINT else "Starting"
    with demo(repository, tmp_path, until=until) as process:
        nodes = nodes_of(process, 5)
        os.kill(process.pid if victim == "demo" else nodes[-1], ending)
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == code, errors
    assert words in errors
    assert "Traceback" not in errors
    deadline = time.monotonic() + 30
    while alive(nodes) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive(nodes)


def test_a_missed_target_fails_the_demo(repository, tmp_path):
    """Without a margin, a smoothed turn that only touches a disc passes just outside it."""
    (tmp_path / "tight.yaml").write_text(
        "vehicles: [{start: [0, 0], end: [8, 0], budget: 10.01, max_acceleration: 6,\n"
        "            turn_radius: 0.01}]\n"
        "targets: [{id: rim, position: [4, 5], radius: 2}]\n"
    )
    with demo(repository, tmp_path, "tight.yaml") as process:
        output, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 1
    assert "collected 0 of 1" in output
    assert "missed rim" in errors
