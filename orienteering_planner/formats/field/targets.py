"""Targets from the points of field files."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from orienteering_planner.formats.field.layer import Point, place_role, too_many_points
from orienteering_planner.formats.field.sources import FieldFile, TargetSource
from orienteering_planner.formats.files import counted, naming, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TARGETS
from orienteering_planner.model.mission import Origin, Target

_NUMBERS = ("reward", "radius", "dwell")
_READ = ("id", "name", "role", *_NUMBERS, "required")


@dataclass(frozen=True)
class TargetFile:
    file: FieldFile
    source: TargetSource

    def height_key(self, point: Point) -> str:
        """Beside latitude and longitude, a z is mostly an elevation."""
        is_z = not self.file.layer.is_geographic and "flight_height" not in point.attributes
        return "z" if is_z else "flight_height"

    def ground_position(self, point: Point) -> Any:
        """As a mission would give it, for a start or an end."""
        self.file.roles.used.add(id(point))
        if self.file.layer.is_geographic:
            return {"lat": point.y, "lon": point.x}
        with self.file.named(), naming(point.where):
            z = point.attributes.number("z") or 0.0
        return [point.x * self.source.scale, point.y * self.source.scale, z]


class TargetList:
    """A mission's own targets, with those of its files in their places."""

    def __init__(
        self, entries: list[Any], origin: Origin | None, altitude: float | None, is_ordered: bool
    ) -> None:
        self.targets: list[Any] = []
        self.without_height: Counter[FieldFile] = Counter()
        self._origin, self._altitude, self._is_ordered = origin, altitude, is_ordered
        self._taken = {id_of(entry) for entry in entries}
        self._copies: Counter[str] = Counter()
        for entry in entries:
            if isinstance(entry, TargetFile):
                with entry.file.named():
                    self._add(entry)
            else:
                self._taken.add(id_of(entry) or str(len(self.targets)))
                self.targets.append(entry)

    def _add(self, entry: TargetFile) -> None:
        file, source = entry.file, entry.source
        if file.layer.is_geographic and source.scale != 1:
            raise InputError("is in degrees, so cannot have a scale; remove that key")
        points = [point for point in file.roles.places if self._is_target(point)]
        if len(self.targets) + len(points) > MAX_TARGETS:
            raise too_many_points()
        if not points and file.label:
            raise InputError(
                f"has no points to visit; check that it is the right file{file.layer.contents()}"
            )
        places = np.array([(point.x, point.y) for point in points]).reshape(-1, 2)
        places = file.in_metres(places, self._origin, lambda row: points[row].where)
        renamed, grounded = [], 0
        for point, (x, y) in zip(points, places.tolist(), strict=True):
            name = self._unique(wanted := point.name or str(len(self.targets)))
            if name != wanted and point.name:
                renamed.append(f"{point.where} is now {name!r}")
            with naming(point.where):
                z = self._height(entry, point)
                position = (x * source.scale, y * source.scale, z or 0.0)
                self.targets.append(Target(id=name, position=position, **_settings(point, source)))
            grounded += z is not None and z <= 0 and self._own_heights(source)
            self.without_height[file] += z is None
            file.roles.used.add(id(point))
            self._note_unread(entry, point)
        if renamed:
            warn(f"renamed {counted(len(renamed), 'point')} whose id was taken: {renamed[0]}")
        if 0 < (bare := sum("reward" not in point.attributes for point in points)) < len(points):
            warn(f"{counted(bare, 'point')} without a reward: given {source.reward:g}")
        if grounded and file.layer.is_geographic:
            warn(f"{counted(grounded, 'point')} with a flight height of 0 or less; check it")

    def _is_target(self, point: Point) -> bool:
        if point.is_repeat and not self._is_ordered:
            return False
        with naming(point.where):
            return place_role(point) == "target" or bool(point.attributes.number("reward"))

    def _own_heights(self, source: TargetSource) -> bool:
        return self._altitude is None and source.altitude is None

    def _height(self, entry: TargetFile, point: Point) -> float | None:
        if self._own_heights(entry.source):
            return point.attributes.number(entry.height_key(point))
        return entry.source.altitude if self._altitude is None else self._altitude

    def _unique(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._copies[wanted] += 1
            name = f"{wanted} ({self._copies[wanted] + 1})"
        self._taken.add(name)
        return name

    def _note_unread(self, entry: TargetFile, point: Point) -> None:
        keys = (*_READ, entry.height_key(point))
        read = {point.attributes.header(key) for key in keys if key in point.attributes}
        entry.file.unused_values.update(h for h, _ in point.attributes.pairs if h not in read)


def id_of(entry: Any) -> str:
    name = entry.get("id", "") if isinstance(entry, dict) else getattr(entry, "id", "")
    return str(name) if isinstance(name, str | int) else ""


def _settings(point: Point, source: TargetSource) -> dict[str, Any]:
    settings: dict[str, Any] = {"required": bool(point.attributes.flag("required"))}
    for key in _NUMBERS:
        value = point.attributes.number(key)
        settings[key] = getattr(source, key) if value is None else value
    return settings
