"""The makings of RViz markers, shared by the plan's and the flight's."""

import colorsys
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from orienteering_planner.ros.conversions.geometry import point, vector

Colour = tuple[float, float, float]
WHITE = (1.0, 1.0, 1.0)


def marker_size(places: Any) -> float:
    """Of a target, among these places. All other sizes follow from it."""
    return float(np.ptp(places, axis=0).max()) / 100 or 0.1


def route_colour(number: int) -> Colour:
    # Steps of the golden ratio keep the hues of any team apart.
    return colorsys.hsv_to_rgb((0.58 + 0.618 * number) % 1, 0.8, 1.0)


def marker(
    group: str, kind: int, size: float, colour: Colour, alpha: float = 1.0, **fields: Any
) -> Marker:
    red, green, blue = colour
    rgba = ColorRGBA(r=red, g=green, b=blue, a=alpha)
    return Marker(ns=group, type=kind, scale=vector([size] * 3), color=rgba, **fields)


def label(group: str, text: str, place: Any, size: float, colour: Colour, **fields: Any) -> Marker:
    fields.update(text=text, pose=Pose(position=point(np.add(place, (0, 0, 2 * size)))))
    words = marker(group, Marker.TEXT_VIEW_FACING, 1.5 * size, colour, **fields)
    words.scale.x = size / 2  # the width of a space
    return words


def replacing_all(markers: Iterable[Marker], header: Header) -> MarkerArray:
    """Clears what the topic showed before. ``header`` is for markers that name no frame."""
    listed = [Marker(action=Marker.DELETEALL), *markers]
    for number, each in enumerate(listed):
        each.id = number  # RViz reports a repeated id as an error, even that of a DELETEALL
        if not each.header.frame_id:
            each.header = header
    return MarkerArray(markers=listed)
