import json
import warnings
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from orienteering_planner import InputError, load
from orienteering_planner.cli.main import run
from orienteering_planner.formats.mission_schema import mission_schema
from orienteering_planner.formats.yaml_text import parse_yaml

EXAMPLES = sorted((Path(__file__).resolve().parents[2] / "examples").glob("*.yaml"))
UAV = "vehicles: [{start: [0, 0], budget: 9}]\n"
PLACED = UAV + "origin: {lat: 60, lon: 25}\n"
COURSE = "kind: course\ncourse: {start: [1, 1], bounds: [[0, 0], [4, 4]], %s}"


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(mission_schema())


def loads(text, folder):
    """Whether the real reader takes it, which the schema should foretell."""
    (folder / "points.csv").write_text("name,lat,lon\nhome,60,25\na,60.001,25\n")
    ring = [[24.9, 59.9], [25.1, 59.9], [25, 60.1], [24.9, 59.9]]
    (folder / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    (folder / "mission.yaml").write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return bool(load(folder / "mission.yaml"))
        except InputError:
            return False


def test_the_command_prints_a_sound_schema_with_help_and_defaults(capsys):
    assert run(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    Draft7Validator.check_schema(schema)
    reserve = schema["definitions"]["Vehicle"]["properties"]["reserve"]
    assert (reserve["default"], reserve["exclusiveMaximum"]) == (0, 1)
    assert "leaves unused" in reserve["description"]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_passes(validator, path):
    validator.validate(parse_yaml(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "text",
    [
        UAV + "targets: [{id: 7, position: [1, 2]}, {id: no, position: [1, 2, 3]}]",
        "vehicles: [{start: [0, 0], end: free, endurance: 9, budget: null}]",
        "vehicles: [{start: {lat: 60, lon: 25, z: 9}, budget: 9}]",
        PLACED + "targets: [{lat: 60, lon: 25, z: 4}, {position: {lat: 60, lon: 25}}]",
        "vehicles: [{budget: 900}]\ntargets: points.csv",
        PLACED + "targets: {file: points.csv, radius: 3}",
        PLACED + "targets: [points.csv, {id: own, position: [1, 2]}]",
        PLACED + "world: {fence: area.geojson}",
        PLACED + "world: {obstacles: [{file: area.geojson, level_height: 3}]}",
        PLACED + "world: {obstacles: [{circle: {center: {lat: 60, lon: 25}, radius: 1}}]}",
        UAV + "world: {map: {blocked: [[0, 1]], resolution: 1}}",
        COURSE % "speeds: [[1, 2], [3, 4]]",
    ],
)
def test_what_people_write_passes(validator, text, tmp_path):
    assert loads(text, tmp_path)
    validator.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    [
        "targets: []",
        "vehicles: []",
        "vehicles: [{start: [0, 0]}]",
        "vehicles: [{budget: 9}]\ntargets: [{position: [1, 2]}]",
        "vehicles: [{start: [0, 0], budjet: 9}]",
        "vehicles: [{start: [0, 0], budget: -1}]",
        "vehicles: [{start: [0, 0], budget: 9 km}]",
        "vehicles: [{start: [0, 0], budget: 9, reserve: 20}]",
        "vehicles: [{start: [0, 0], budget: 9, end: home}]",
        "vehicles: [{start: [0], budget: 9}]",
        "vehicles: [{start: {lat: 124, lon: 60}, budget: 9}]",
        "vehicles: [{start: {lat: 60, lon: 25, alt: 9}, budget: 9}]",
        UAV + "version: 2",
        UAV + "kind: survey",
        UAV + "kind: tether",
        UAV + "tether: {start: [0, 0], length: 9, base_speed: 1, vehicle_speed: 2}",
        UAV + "targets: [{id: a}]",
        PLACED + "targets: [{lat: 60}]",
        PLACED + "targets: [{position: [1, 2], lat: 60, lon: 25}]",
        PLACED + "targets: {file: points.csv, raduis: 3}",
        UAV + "world: {obstacles: [{height: 3}]}",
        UAV + "world: {fence: [[0, 0], [1, 1]]}",
        UAV + "world: {fence: [[0, 0, 0], [9, 0, 0], [0, 9, 0]]}",
        COURSE % "order: shortest",
    ],
)
def test_a_usual_mistake_fails(validator, text, tmp_path):
    assert not loads(text, tmp_path)
    assert not validator.is_valid(yaml.safe_load(text))
