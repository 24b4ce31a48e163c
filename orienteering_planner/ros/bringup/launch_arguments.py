"""The arguments of our launch files, checked before any node starts. It needs no launch."""

import fnmatch
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_package_share_directory

from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.names import PACKAGE

LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
USUAL = {
    "namespace": ("", "Of the whole team. Each vehicle has a namespace of its own inside it."),
    "use_sim_time": ("false", "Follow /clock."),
    "params_file": ("", "Parameters for all nodes. Empty: config/nodes.yaml."),
    "log_level": ("info", f"One of {', '.join(LOG_LEVELS)}."),
    "rviz": ("false", "Start RViz too."),
}
"""The default and the description of what every launch file takes."""
MISSION = {
    "mission": ("", "A mission file, which is planned at the start."),
    "fly": ("false", "Fly its first plan as soon as the vehicles are ready."),
}

_NAMESPACE = re.compile(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
_MAX_NAMESPACE_LENGTH = 120


class Arguments:
    """``folder`` is for files that last as long as the launch."""

    def __init__(self, values: Mapping[str, Any], folder: Path) -> None:
        self._values, self.folder = values, folder
        self.use_sim_time, self.rviz = self.flag("use_sim_time"), self.flag("rviz")
        self.log_level = self.choice("log_level", LOG_LEVELS)
        self.namespace = self._namespace()
        self.params_file = self.file("params_file") or str(shared("config", "nodes.yaml"))
        self._parameters = _read_parameters(self.params_file)

    def text(self, name: str) -> str:
        return self._values.get(name, "")

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        value = self.text(name)
        if value.lower() not in choices:
            raise InputError(f"{name}: should be one of {', '.join(choices)} (got {value!r})")
        return value.lower()

    def flag(self, name: str) -> bool:
        return self.choice(name, ("true", "false")) == "true"

    def number(self, name: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(self.text(name))):
                return value
        raise InputError(f"{name}: should be a number (got {self.text(name)!r})")

    def file(self, name: str) -> str:
        """An absolute path, or empty text. The shell leaves a ~ after := as it is."""
        if not (value := self.text(name)):
            return ""
        path = Path.home() / value[2:] if value.startswith("~/") else Path(value).absolute()
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file can raise
            raise InputError(f"{name}: {path!s:.300} is not a file; check the path")
        return str(path)

    def mission_file(self) -> str:
        if not (file := self.file("mission")):
            example = shared("examples", "field.yaml")
            raise InputError(f"mission: is missing; add one, such as mission:={example}")
        return file

    def executor_parameters(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of these arguments that were given, each with its parameter's type."""
        readers = {"arm": self.flag, "setpoint_rate": self.number}
        return {name: readers.get(name, self.text)(name) for name in names if self.text(name)}

    @property
    def frame_id(self) -> str:
        """The planner's, by the parameter file."""
        frame_id = "map"
        for node, parameters in self._parameters.items():
            if node.rpartition("/")[2] in ("planner", "*", "**"):
                frame_id = str(parameters.get("frame_id", frame_id))
        return frame_id

    def misspellings(self) -> Iterator[str]:
        """ROS ignores a parameter that no node declares, and would so drop a mistyped limit."""
        defaults = _read_parameters(str(shared("config", "nodes.yaml")))
        for node, parameters in self._parameters.items():
            pattern = "*/" + node.rpartition("/")[2]
            known = {name for own in fnmatch.filter(defaults, pattern) for name in defaults[own]}
            for name in sorted(parameters.keys() - known):
                for nearest in get_close_matches(name.lower(), known, n=1, cutoff=0.85):
                    yield f"params_file: {name} is no parameter of ours; did you mean {nearest}?"

    def _namespace(self) -> str:
        """With that of a launch file that has pushed one and includes ours."""
        own = self.text("namespace")
        outer = "" if own.startswith("/") else self.text("ros_namespace") or ""
        namespace = f"{outer.strip('/')}/{own.strip('/')}".strip("/")
        if not _NAMESPACE.fullmatch(namespace) or len(namespace) > _MAX_NAMESPACE_LENGTH:
            raise InputError(
                f"namespace: should be like team_a or site/team_a, in at most "
                f"{_MAX_NAMESPACE_LENGTH} letters, digits and underscores (got {namespace!r:.60})"
            )
        return namespace


def shared(*parts: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), *parts)


def _read_parameters(file: str) -> dict[str, dict[str, Any]]:
    """By node name or pattern. Each node would otherwise refuse a bad file, at length."""
    try:
        # Every value stays text, and tags are ignored as ROS ignores them.
        sections = _sections(yaml.load(Path(file).read_bytes(), yaml.BaseLoader), "")
    except (OSError, yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())
        raise InputError(f"params_file: {file} cannot be read as YAML: {problem:.200}") from None
    except ValueError:
        raise InputError(
            f"params_file: {file} should have a node's name, ros__parameters under it and "
            f"the values under that; start from a copy of {shared('config', 'nodes.yaml')}"
        ) from None
    return sections


def _sections(tree: Any, node: str) -> dict[str, dict[str, Any]]:
    if not (isinstance(tree, dict) and tree):
        raise ValueError(node)
    sections = {}
    for key, branch in tree.items():
        if key == "ros__parameters" and node and isinstance(branch, dict):
            sections[node] = branch
        else:
            sections.update(_sections(branch, f"{node}/{key}"))
    return sections
