"""Call a function in the nodes' Python.

ros2 launch runs in the system's Python. That may lack this package's requirements, or have older
ones loaded already, so whatever reads a mission runs in a child process.
"""

import pickle
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ament_index_python import get_package_share_directory

from orienteering_planner.model.errors import PlannerError
from orienteering_planner.ros.names import PACKAGE


def in_node_python(function: str, *arguments: Any) -> Any:
    """``function`` is like "ros.bringup.team:planning_nodes". It takes and gives plain data."""
    python = Path(get_package_share_directory(PACKAGE), "python.txt").read_text()
    # Nothing is to be imported from the folder that the user happens to be in.
    command = [
        python,
        "-c",
        f"import sys; sys.path[:] = filter(None, sys.path); import {__name__} as m; m._answer()",
    ]
    try:
        request = pickle.dumps((f"{PACKAGE}.{function}", arguments))
        child = subprocess.run(command, input=request, stdout=subprocess.PIPE)
    except OSError as error:
        raise PlannerError(f"{python}: {error.strerror}; build the package again") from None
    if child.returncode:
        raise PlannerError(f"{function} was interrupted or failed in {python}")
    refusal, result = pickle.loads(child.stdout)
    if refusal:
        raise PlannerError(refusal)
    return result


def _answer() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        with redirect_stdout(sys.stderr):
            answer = "", resolve_name(function)(*arguments)
    except PlannerError as error:
        answer = str(error), None
    except ImportError as error:
        answer = f"{error} in {sys.executable}; install the package's requirements there", None
    pickle.dump(answer, sys.stdout.buffer)
