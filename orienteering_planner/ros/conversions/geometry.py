"""Small standard messages to and from plain values. rclpy insists on Python's own floats."""

from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, Vector3


def xyz(message: Any) -> tuple[float, float, float]:
    return message.x, message.y, message.z


def xyzw(message: Quaternion) -> tuple[float, float, float, float]:
    return message.x, message.y, message.z, message.w


def point(values: Iterable[float]) -> Point:
    x, y, z = map(float, values)
    return Point(x=x, y=y, z=z)


def vector(values: Iterable[float]) -> Vector3:
    x, y, z = map(float, values)
    return Vector3(x=x, y=y, z=z)


def quaternion(values: Iterable[float]) -> Quaternion:
    x, y, z, w = map(float, values)
    return Quaternion(x=x, y=y, z=z, w=w)


def seconds_of(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamp_of(seconds: float) -> Time:
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)
