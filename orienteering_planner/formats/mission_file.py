"""Our own mission format, in YAML or JSON."""

from typing import Any

from pydantic import ValidationError

from orienteering_planner.formats.json_text import JsonSyntaxError, parse_json
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.schema import describe

_NOT_A_MISSION = (
    "is not a mission (YAML or JSON with vehicles and targets), "
    "nor a Chao, Dang, Tsiligirides or OPLib file"
)


def read(text: str) -> Mission:
    fields = _parse(text)
    if not isinstance(fields, dict):
        raise InputError(_NOT_A_MISSION)
    if "routes" in fields and "vehicles" not in fields:
        raise InputError("is a plan; give the mission that it was made for")
    try:
        return Mission.model_validate(fields)
    except ValidationError as error:
        raise InputError(describe(error)) from None


def _parse(text: str) -> Any:
    if not text.lstrip().startswith("{"):
        return _parse_yaml(text)
    try:
        return parse_json(text)
    except JsonSyntaxError as json_error:
        try:
            return _parse_yaml(text)
        except InputError as yaml_error:
            raise (json_error if text.lstrip("{ \t\n")[:1] == '"' else yaml_error) from None


def _parse_yaml(text: str) -> Any:
    from orienteering_planner.formats.yaml_text import parse_yaml

    return parse_yaml(text)
