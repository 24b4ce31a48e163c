"""Without the ros2 command, the manual's lines are at least held to the message types."""

import re
from importlib import import_module

import pytest
import yaml
from documented import command_lines
from rclpy.serialization import serialize_message

from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.planning import mission_from_message

PART = {"srv": "Request", "action": "Goal"}


def build(type_name, value):
    """As the command line does it: an unknown field or a value of the wrong shape is an error."""
    if listed := re.fullmatch(r"sequence<([^,>]+)(?:, (\d+))?>", type_name):
        assert isinstance(value, list)
        assert len(value) <= int(listed[2] or len(value))
        return [build(listed[1], item) for item in value]
    if "/" not in type_name:
        kind = {"double": float, "float": float, "string": str, "boolean": bool}.get(type_name, int)
        assert not isinstance(value, list | dict)
        return kind(value)
    package, *folder, name = type_name.split("/")
    folder = folder[0] if folder else "msg"
    kind = getattr(import_module(f"{package}.{folder}"), name)
    kind = getattr(kind, PART[folder]) if folder in PART else kind
    types = kind.get_fields_and_field_types()
    return kind(**{field: build(types[field], inner) for field, inner in value.items()})


def test_every_documented_call_fits_its_type(repository):
    lines = command_lines(repository / "README.md", *repository.glob("docs/*.md"))
    known = {value for value in vars(names).values() if isinstance(value, str)}
    called = set()
    for words in lines:
        row = next(row for row, word in enumerate(words) if word.startswith("/"))
        name, type_name, *values = words[row:]
        message = build(type_name, yaml.safe_load(values[0]) if values else {})
        assert serialize_message(message)
        if hasattr(message, "mission") and not re.search("map_from_topic|file:", values[0]):
            mission_from_message(message.mission)
        called.add(re.sub(r"^/(uav1/)?|/_action/cancel_goal", "", name))
    offered = {names.PLAN_SERVICE, names.OPTIMIZE_ACTION, names.EXECUTE_ACTION, names.START_SERVICE}
    assert offered <= called
    assert {
        name for name in called if name.startswith(("planner/", "executor/", "mission/"))
    } <= known


@pytest.mark.parametrize("fault", ["{budgte: 9}", "{end: {x: 1}}", "{end: [{x: 1}, {x: 2}]}"])
def test_a_line_that_does_not_fit_is_noticed(fault):
    with pytest.raises((AssertionError, KeyError)):
        build("orienteering_planner/msg/Vehicle", yaml.safe_load(fault))
