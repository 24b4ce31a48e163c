"""Course data in the International Orienteering Federation's XML, version 3."""

import re
from typing import Literal
from xml.etree.ElementTree import Element

from orienteering_planner.formats.field.angles import degrees
from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.layer import Layer, Point
from orienteering_planner.formats.field.numbers import number
from orienteering_planner.formats.field.xml_text import text_at
from orienteering_planner.formats.files import naming, warn
from orienteering_planner.model.errors import InputError

_ROLES: dict[str, Literal["target", "start", "end"]] = {
    "control": "target",
    "start": "start",
    "finish": "end",
}


def read(root: Element, course: str | None, *, has_crs: bool) -> Layer:
    """Every control, or those of one course in its order."""
    races = root.findall("racecoursedata")
    if not races:
        raise InputError("has no RaceCourseData; export the courses as IOF XML 3.0")
    race, stops = _chosen(races, course)
    controls = _by_code(race)
    layer = Layer(is_geographic=_uses_positions(race, has_crs))
    layer.takes_crs = layer.is_geographic  # a place on the map is in no grid
    kinds = {code: control.get("type", "control") for code, control in controls.items()}
    scores: dict[str, str] = {}
    for stop in stops:
        for code in _codes(stop):
            if code not in controls:
                raise InputError(f"a course has the control {code!r:.40}, which is not defined")
            kinds[code] = stop.get("type", kinds[code])
            score = text_at(stop, "score")
            if score and scores.setdefault(code, score) != score:
                raise InputError(
                    f"control {code!r:.40} has different scores; "
                    "choose a course in a mission, as targets: {file: FILE, course: NAME}"
                )
    # Where a stop lists several controls, any one of them will do.
    order = [(code, kinds[code]) for code in controls]
    if course is not None:
        order = [(c, stop.get("type", kinds[c])) for stop in stops for c in _codes(stop)[:1]]
        layer.unused["control of another course"] = len(controls) - len(dict(order))
    else:
        layer.unused["course order"] = len(race.findall("course"))
    layer.unused["other race"] = len(races) - 1
    seen = set()
    for code, kind in order:
        role = _ROLES.get(kind.lower())
        if role is None:
            layer.unused["crossing or marked-route point"] += 1
            continue
        where = f"control {code!r:.40}"
        with naming(where):
            x, y = _position(controls[code], race, layer.is_geographic)
        attributes = Attributes([("id", code), ("score", scores.get(code))])
        layer.add_point(Point(where, x, y, attributes, role, is_repeat=(code, role) in seen))
        seen.add((code, role))
    return layer


def _uses_positions(race: Element, has_crs: bool) -> bool:
    """Condes writes a national grid's metres where the standard asks for degrees."""
    positions = race.findall("control/position")
    in_grid = any(re.match(r"\s*-?[1-9]\d{3}", position.get("lat", "")) for position in positions)
    if in_grid and not has_crs and race.find("control/mapposition") is not None:
        warn(
            "its Positions are not degrees, so MapPosition and Scale are used; "
            "to place the course on the Earth, name its grid with --crs"
        )
        return False
    return bool(positions)


def _chosen(races: list[Element], name: str | None) -> tuple[Element, list[Element]]:
    if name is None:
        return races[0], races[0].findall("course/coursecontrol")
    courses = [(race, course) for race in races for course in race.findall("course")]
    for race, course in courses:
        if text_at(course, "name") == name:
            return race, course.findall("coursecontrol")
    known = [text_at(course, "name") for _, course in courses]
    raise InputError(f"has no course {name!r:.40}; choose from {known!r:.200}")


def _by_code(race: Element) -> dict[str, Element]:
    controls: dict[str, Element] = {}
    for control in race.findall("control"):
        code = text_at(control, "id")
        if controls.setdefault(code, control) is not control:
            raise InputError(f"control {code!r:.40} is defined twice; remove one")
    return controls


def _codes(stop: Element) -> list[str]:
    return [(control.text or "").strip() for control in stop.findall("control")]


def _position(control: Element, race: Element, is_geographic: bool) -> tuple[float, float]:
    if is_geographic:
        if (position := control.find("position")) is None:
            raise InputError("has no Position, though other controls do; add it")
        return degrees(position.get("lng", ""), "EW"), degrees(position.get("lat", ""), "NS")
    on_map, scale = control.find("mapposition"), text_at(race, "map/scale")
    if on_map is None or on_map.get("unit", "mm") != "mm" or not scale or number(scale) <= 0:
        raise InputError("needs a Position, or a MapPosition in mm and the map's Scale")
    x, y = (number(on_map.get(axis, "")) * number(scale) / 1000 for axis in "xy")
    return x, y
