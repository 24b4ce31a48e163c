"""Where a planner node keeps controllers, and the finished solves from which a job resumes."""

import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from orienteering_planner.formats.confinement import Folder
from orienteering_planner.formats.controller_file import save_controller
from orienteering_planner.formats.files import naming
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.writing import check_writable
from orienteering_planner.ros.errors import BusyError

# A request can therefore replace none of the missions and maps in the folder.
_SUFFIX = ".controller"


class ControllerStore:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._being_made: set[Path] = set()

    def make(self, name: str, solve: Callable[[Path], Plan]) -> Plan:
        """``solve`` takes a work folder, which is removed once the controller is saved."""
        with naming(f"controller_file: {name:.200}"):
            path = self._folder.file(name)
            if not (name.endswith(_SUFFIX) and path.name.endswith(_SUFFIX)):
                raise InputError(f"should end in {_SUFFIX}")
            check_writable(path)
        with self._lock:
            if path in self._being_made:
                raise BusyError(f"busy making {name}; wait for it, or choose another name")
            self._being_made.add(path)
        try:
            return _make(path, solve)
        finally:
            self._being_made.remove(path)


def _make(path: Path, solve: Callable[[Path], Plan]) -> Plan:
    work = path.with_name(path.name + "-work")
    with suppress(OSError):  # there is none yet, or the job will say what is wrong with it
        if work.is_symlink() or any(entry.is_symlink() for entry in work.iterdir()):
            raise InputError(f"controller_file: {work} is a link, or holds one; remove it")
    try:
        plan = solve(work)
    except Exception:
        with suppress(OSError):  # only if it is empty: it may hold hours of work
            work.rmdir()
        raise
    assert plan.controller is not None
    save_controller(plan.controller, path)
    shutil.rmtree(work, ignore_errors=True)
    return plan
