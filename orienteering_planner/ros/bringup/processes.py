"""Run nodes as child processes where ros2 launch cannot be had, and leave none behind."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ament_index_python import get_package_prefix, get_package_share_directory

from orienteering_planner.model.errors import PlannerError
from orienteering_planner.ros.bringup.team import NODE_VARIABLES, NodeSpec
from orienteering_planner.ros.names import PACKAGE

_GRACE_S = 3.0
_PR_SET_PDEATHSIG = 1


class NodeProcesses:
    def __init__(self, folder: Path, configured: bool = True) -> None:
        self._folder, self._configured = folder, configured
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        """By the node's full name."""
        self._logs: dict[str, Path] = {}

    def start(self, node: NodeSpec) -> None:
        programs = Path(get_package_prefix(node.package), "lib", node.package)
        defaults = Path(get_package_share_directory(PACKAGE), "config", "nodes.yaml")
        log = self._logs[node.full_name] = self._folder / f"{len(self._logs)}.log"
        command: list[str | Path] = [programs / node.executable, *node.arguments, "--ros-args"]
        command += ["-r", f"__ns:=/{node.namespace}"]
        if self._configured:
            command += ["--params-file", defaults]
        if node.parameters:
            command += ["--params-file", node.write_parameters(log.with_suffix(".yaml"))]
        for old, new in node.remappings:
            command += ["-r", f"{old}:={new}"]
        variables = dict(os.environ, **NODE_VARIABLES, ROS_LOG_DIR=str(self._folder))
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

        def detach() -> None:
            # Ctrl-C is to reach only the parent. Not a session of its own: Linux would then
            # share the cores evenly between this node and work of the lowest priority.
            os.setpgrp()
            if prctl:  # for a parent that is killed outright
                prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

        with log.open("wb") as output:
            self.processes[node.full_name] = subprocess.Popen(
                command,
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                preexec_fn=detach,
            )

    def output(self, name: str) -> str:
        return self._logs[name].read_text(errors="replace")

    def check(self) -> None:
        """Raise PlannerError if a node has ended."""
        for name, process in self.processes.items():
            code = process.poll()
            if code is not None:
                cause = f"signal {-code}" if code < 0 else f"exit code {code}"
                last_words = self.output(name).splitlines()[-8:] if code > 0 else []
                raise PlannerError("\n".join([f"the node {name} ended with {cause}", *last_words]))

    def stop(self) -> None:
        try:
            for process in self.processes.values():
                process.terminate()
            deadline = time.monotonic() + _GRACE_S
            for process in self.processes.values():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for process in self.processes.values():
                process.kill()
                process.wait()


@contextmanager
def running(nodes: Iterable[NodeSpec], configured: bool = True) -> Iterator[NodeProcesses]:
    """Unless ``configured``, the nodes do not read config/nodes.yaml."""
    with TemporaryDirectory(prefix="orienteer-") as folder:
        processes = NodeProcesses(Path(folder), configured)
        try:
            for node in nodes:
                processes.start(node)
            yield processes
        finally:
            processes.stop()
