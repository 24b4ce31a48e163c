"""YAML as people mean it: ``1e3`` is a number, ``010`` is ten, and the id ``no`` is text.

PyYAML parses, but its values follow YAML 1.1, so they are built here from its events.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import (
    LONGEST_LISTS,
    MAX_NESTING,
    MAX_YAML_VALUES,
)

_TEXT_KEYS = ("id", "name", "file", "course")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAGS = {f"tag:yaml.org,2002:{n}" for n in ("str", "int", "float", "bool", "seq", "map")}


def parse_yaml(text: str) -> Any:
    if text.count(",") + text.count("\n") > MAX_YAML_VALUES:
        raise InputError(f"has over {MAX_YAML_VALUES:,} values or lines; is it the right file?")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        return _Builder(yaml.parse(text, Loader=loader)).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise InputError(f"line {line}: holds a control character; remove it") from None


def _describe(error: yaml.MarkedYAMLError, text: str) -> str:
    row = error.problem_mark.line if error.problem_mark else 0
    if re.match(r" *\t", "".join(text.split("\n")[row : row + 1])):
        return f"line {row + 1}: is indented with a tab; YAML needs spaces"
    message = f"line {row + 1}: not valid YAML ({error.problem}"
    if error.context_mark and error.context_mark.line != row:
        message += f", {error.context} from line {error.context_mark.line + 1}"
    return message + ")"


def _fault(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")


def _plain_value(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return _CONSTANTS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._value_count = 0  # with aliases written out, as validation will walk them

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise _fault(event, "a second document starts; keep one in each file")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int, key: str = "") -> Any:
        """``key`` is the one that the value stands under."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > MAX_NESTING:
            raise _fault(event, "is nested too deeply; check the brackets")
        if event.tag and event.tag not in _STANDARD_TAGS:
            raise _fault(event, f"the tag {event.tag!r:.60} is not read; write a plain value")
        count_before = self._value_count
        self._count(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            is_text = key in _TEXT_KEYS or event.style or (event.tag or "").endswith(":str")
            value = event.value if is_text else _plain_value(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            most = LONGEST_LISTS.get(key, MAX_YAML_VALUES)
            for child in self._children():
                if len(value) == most:
                    raise _fault(child, f"{key}: should have at most {most:,} items; remove some")
                value.append(self._value(child, depth + 1))
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._value_count - count_before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise _fault(event, f"*{event.anchor:.60} has no complete anchor above it; add one")
        value, count = self._anchors[event.anchor]
        self._count(event, count)
        return value

    def _count(self, event: Any, count: int) -> None:
        self._value_count += count
        if self._value_count > MAX_YAML_VALUES:
            raise _fault(event, f"expands to over {MAX_YAML_VALUES:,} values; check its aliases")

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        parents: list[Any] = []
        for event in self._children():
            key = self._value(event, depth, "name")  # keys are text, as names are
            if not isinstance(key, str):
                raise _fault(event, "a key should be a word; check the brackets")
            if key in own:
                raise _fault(event, f"the key {key!r:.60} appears twice; remove one")
            value = self._value(next(self._events), depth, key)
            if key != "<<":
                own[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise _fault(event, "<< should be followed by the alias of a mapping")
                parents.append(parent)
        return {key: value for part in (*parents[::-1], own) for key, value in part.items()}
