"""What ``load`` can add to a file, or change in it."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from orienteering_planner.formats.field.crs import CrsCode
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.schema import Rate, Record, Size


def _as_paths(value: Any) -> Any:
    paths = [] if value is None else value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ValueError("should be the path of a file, or a list of paths")
    return paths


_Paths = Annotated[tuple[Path, ...], BeforeValidator(_as_paths)]
FOR_VEHICLES = ("budget", "endurance", "speed", "margin", "altitude")


class LoadOptions(Record):
    targets: _Paths = ()
    obstacles: _Paths = ()
    fence: _Paths = ()
    crs: CrsCode | None = None
    start: Any = None
    altitude: Size | None = None
    budget: Size | None = None
    endurance: Size | None = None
    speed: Rate | None = None
    margin: Size | None = None

    def refuse(self, names: tuple[str, ...], subject: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value is not None and not (isinstance(value, tuple) and not value):
                raise InputError(f"--{name}: does not apply to {subject}; leave it out")

    def vehicle_changes(self) -> dict[str, Any]:
        changes = {"speed": self.speed, "margin": self.margin}
        changes = {name: value for name, value in changes.items() if value is not None}
        if self.budget is not None or self.endurance is not None:
            changes |= {"budget": self.budget, "endurance": self.endurance}
        return changes

    def applied_to_benchmark(self, mission: Mission) -> Mission:
        self.refuse(
            ("targets", "obstacles", "fence", "crs", "start", "altitude"), "a benchmark file"
        )
        if not (changes := self.vehicle_changes()):
            return mission
        return mission.replace(vehicles=[v.replace(**changes) for v in mission.vehicles])
