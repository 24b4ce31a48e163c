"""SDF's elements, and the names that differ between releases of Gazebo."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement

Colour = tuple[float, float, float, float]
COLLIDES_WITH_ALL = 0xFFFF


def add(parent: Element, tag: str, name: str = "", kind: str = "", /, **children: Any) -> Element:
    """A new element. Each child is text, a number, several numbers, or a dict of children."""
    attributes = {"name": name, "type": kind}
    element = SubElement(parent, tag, {key: text for key, text in attributes.items() if text})
    for key, value in children.items():
        if isinstance(value, dict):
            add(element, key, **value)
        else:
            SubElement(element, key).text = _text(value)
    return element


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Iterable):
        return " ".join(map(_text, value))
    return str(value).lower() if isinstance(value, int) else f"{value:.15g}"


def pose(position: Iterable[float], yaw: float = 0.0) -> tuple[float, ...]:
    return (*position, 0.0, 0.0, yaw)


def add_visual(link: Element, name: str, colour: Colour, **children: Any) -> None:
    material = {"ambient": colour, "diffuse": colour}
    opaque = colour[3] == 1
    add(link, "visual", name, **children, material=material, cast_shadows=opaque)


def add_collision(link: Element, name: str, mask: int = COLLIDES_WITH_ALL, **children: Any) -> None:
    """Two shapes collide if their masks share a bit."""
    add(link, "collision", name, **children, surface={"contact": {"collide_bitmask": mask}})


@dataclass(frozen=True)
class Release:
    library: str
    namespace: str
    messages: str
    rotor_number: str
    """The motor model's element for a rotor's place among the commands."""

    def add_system(self, parent: Element, system: str, /, **children: Any) -> Element:
        words = re.sub(r"\B[A-Z]", r"-\g<0>", _LIBRARY_OF.get(system, system)).lower()
        plugin = add(parent, "plugin", f"{self.namespace}::systems::{system}", **children)
        plugin.set("filename", f"{self.library}-{words}-system")
        return plugin


_LIBRARY_OF = {"MulticopterVelocityControl": "MulticopterControl"}
RELEASES = {
    "harmonic": Release("gz-sim", "gz::sim", "gz.msgs", "actuator_number"),
    "fortress": Release("ignition-gazebo", "ignition::gazebo", "ignition.msgs", "motorNumber"),
}
