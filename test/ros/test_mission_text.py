"""A mission's text, file and degrees: the same missions and errors as from Python, and no way out
of the folder."""

import math
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.formats.confinement import Folder
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.dynamics import BUILT_IN
from orienteering_planner.model.limits import MAX_TARGETS, MAX_VEHICLES
from orienteering_planner.ros.conversions.geometry import point
from orienteering_planner.ros.conversions.planning import mission_from_message, mission_to_message

ONE = "vehicles: [{start: [1, 1], budget: 9}]\n"
COURSE = "kind: course\ncourse: {start: [1, 1], bounds: [[0, 0], [2, 2]], %s}\n"
MAP = (
    "{image: %s, resolution: 1, origin: [0, 0, 0], negate: 0, "
    "free_thresh: 0.196, occupied_thresh: 0.65}"
)
FILES = {
    "mission.yaml": ONE + "targets: [{position: [2, 2]}]",
    "points.csv": "x,y\n2,2\n",
    "white.pgm": "P2 2 2 255 255 255 255 255\n",
    "map.yaml": MAP % "white.pgm",
    "wall.obj": "v 5 0 0\nv 5 1 0\nv 5 0 1\nf 1 2 3\n",
}
TARGET = "targets: [{position: [2, 2]}]\n"
# Each way in which text can name a file, and the file that suits it.
NAMINGS = [
    (ONE + "targets: %s", "points.csv"),
    (ONE + "targets: [{file: %s}]", "points.csv"),
    (ONE + TARGET + "world: {map: %s}", "map.yaml"),
    (ONE + TARGET + "world: {obstacles: [%s]}", "map.yaml"),
    (ONE + TARGET + "world: {mesh: %s}", "wall.obj"),
    (TARGET + COURSE % "speeds: %s", "white.pgm"),
    (TARGET + COURSE % "elevation: {file: %s, scale: 0.1}", "white.pgm"),
]


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The same files in the folder and in a neighbour whose name begins alike."""
    top = tmp_path_factory.mktemp("site").resolve()
    for place in ("folder", "folder2"):
        (top / place).mkdir()
        for name, content in FILES.items():
            (top / place / name).write_text(content)
    (top / "folder" / "door").symlink_to(top / "folder2")
    (top / "folder" / "loop").symlink_to("loop")
    for name in FILES:
        (top / "folder" / f"link-{name}").symlink_to(top / "folder2" / name)
    return top


def ways_out(site, name):
    outside = [f"{site}/folder2/{name}", f"../folder2/{name}", f"door/{name}", f"link-{name}"]
    return [*outside, f"loop/../door/{name}", "../absent"]


def read(site, **fields):
    return mission_from_message(msg.Mission(**fields), folder=Folder.at(str(site / "folder")))


def assert_kept_in(site, **fields):
    with (
        mock.patch.object(Path, "open", autospec=True, side_effect=Path.open) as opening,
        pytest.raises(op.InputError, match="not inside the node's folder"),
    ):
        read(site, **fields)
    assert not [call for call in opening.mock_calls if "folder2" in os.path.realpath(call.args[0])]


@pytest.mark.parametrize(("text", "name"), NAMINGS)
@pytest.mark.filterwarnings("ignore:.*outside its bounds")
def test_text_reads_files_only_in_the_folder(site, text, name):
    assert read(site, text=text % name).targets[0].position[:2] == (2, 2)
    for path in ways_out(site, name):
        assert_kept_in(site, text=text % path)
    with pytest.raises(op.InputError, match="has no folder"):
        mission_from_message(msg.Mission(text=text % (site / "folder" / name)))


def test_text_can_name_a_tables_grid(site):
    (site / "folder" / "grid.csv").write_text("name,x,y\nhome,500000,0\na,500000,99\n")
    text = "vehicles: [{budget: 9}]\ntargets: {file: grid.csv, crs: 32635, altitude: 5}"
    with pytest.warns(op.InputWarning, match="converted from EPSG:32635"):
        assert read(site, text=text).origin.lon == pytest.approx(27)


def test_nor_do_files_lead_out_or_those_that_they_name(site):
    assert read(site, file="mission.yaml") == op.load(site / "folder" / "mission.yaml")
    for path in ways_out(site, "mission.yaml"):
        assert_kept_in(site, file=path)
    for path in ways_out(site, "white.pgm"):
        (site / "folder" / "inner.yaml").write_text(MAP % path)
        (site / "folder" / "outer.yaml").write_text(ONE + "world: {map: inner.yaml}")
        assert_kept_in(site, file="outer.yaml")
        assert_kept_in(site, text=ONE + f"world: {{fence: {path}}}")
    with pytest.raises(op.InputError, match="has no folder"):
        mission_from_message(msg.Mission(file=str(site / "folder" / "mission.yaml")))


def test_a_pipe_is_refused_and_not_waited_for(site):
    os.mkfifo(site / "folder" / "pipe")
    with pytest.raises(op.InputError, match="not an ordinary file"):
        read(site, file="pipe")


@given(st.lists(st.sampled_from(["..", ".", "", "door", "loop", "folder", "folder2", "\0", "a"])))
def test_whatever_the_folder_allows_is_in_it(site, parts):
    try:
        path = Folder.at(str(site / "folder")).file("/".join([*parts, "new"]))
    except op.InputError:
        return
    assert path.resolve().is_relative_to(site / "folder")


@pytest.mark.parametrize("name", ["city_course", "maze", "parcel", "patrol", "tether", "town"])
def test_every_kind_survives_the_wire(repository, name):
    mission = op.load(repository / "examples" / f"{name}.yaml")
    assert mission_from_message(sent(mission_to_message(mission))) == mission


def test_terrain_survives_the_wire_to_the_last_digit():
    speeds, heights = np.random.default_rng(0).uniform(1, 3, (2, 40, 40))
    course = {"start": (1, 1), "bounds": ((0, 0), (9, 9)), "speeds": speeds, "elevation": heights}
    mission = op.Mission(kind="course", course=course, targets=[op.Target(position=(2, 2))])
    again = mission_from_message(sent(mission_to_message(mission))).course
    assert (again.speeds.values == speeds).all() and (again.elevation.values == heights).all()


def test_dynamics_of_your_own_are_refused(repository):
    mission = op.load(repository / "examples" / "patrol.yaml")
    own = mission.replace(symbolic=mission.symbolic.replace(dynamics=BUILT_IN["dubins"]))
    with pytest.raises(op.InputError, match="no message can carry"):
        mission_to_message(own)


def test_degrees_in_fields_are_those_of_a_file():
    ring = [(25.001, 60.001), (25.002, 60.001), (25.002, 60.002)]
    corners = [msg.Corner(x=lon, y=lat) for lon, lat in ring]
    message = msg.Mission(
        in_degrees=True,
        vehicles=[msg.Vehicle(start=point((25, 60, 3)), end=[point((25, 60.001, 4))], budget=9.0)],
        targets=[msg.Target(position=point((25.003, 60, 5)))],
        world=[msg.World(obstacles=[msg.Obstacle(polygon=corners)])],
    )
    start, end = {"lat": 60, "lon": 25, "z": 3}, {"lat": 60.001, "lon": 25, "z": 4}
    written = {
        "vehicles": [{"start": start, "end": end, "budget": 9}],
        "targets": [{"lat": 60, "lon": 25.003, "z": 5}],
        "world": {"obstacles": [{"polygon": [{"lat": lat, "lon": lon} for lon, lat in ring]}]},
    }
    assert mission_from_message(message).model_dump() == op.load(written).model_dump()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"text": ONE + "cluster: somewhere"}, "unknown key 'cluster'"),
        ({"text": "targets: ["}, "text: line"),
        ({"text": ONE, "vehicles": [msg.Vehicle()]}, "vehicles: is both in text"),
        ({"text": "kind: symbolic", "kind": "course"}, "kind: is both in text"),
        ({"file": "a.yaml", "separation": 1.0}, "file: is the whole mission"),
        ({"kind": "course"}, "in the field text"),
        ({"text": COURSE % "speeds: {values: {shape: [9000, 9000]}}"}, "at most 16,000,000"),
        ({"text": COURSE % "speeds: {values: {shape: [2, 2]}}"}, "course.speeds: .* damaged"),
        ({"in_degrees": True, "targets": [msg.Target(position=point((35, 139, 0)))]}, "swapped"),
        ({"in_degrees": True, "targets": [msg.Target()], "text": ONE}, "origin"),
    ],
)
def test_a_slip_is_named(fields, words):
    with pytest.raises(op.InputError, match=words):
        mission_from_message(msg.Mission(**fields))


CROSSED = [(0.0, 0.0), (9.0, 9.0), (9.0, 0.0), (0.0, 9.0)]
SOUND = {"start": (0, 0, 0), "budget": 9.0}


@pytest.mark.parametrize("text", ["", "version: 1"])
@pytest.mark.parametrize(
    "fault",
    [
        {"vehicles": [SOUND | {"speed": math.nan}]},
        {"vehicles": [SOUND | {"radius": -1.0}]},
        {"vehicles": [SOUND] * (MAX_VEHICLES + 1)},
        {"targets": [{"position": (math.inf, 0, 0)}]},
        {"targets": [{"id": "a", "position": (0, 0, 0)}] * 2},
        {"targets": [{"position": (0, 0, 0)}] * (MAX_TARGETS + 1)},
        {"world": {"fence": CROSSED}},
        {"vehicles": []},
    ],
)
def test_a_bad_mission_gets_the_words_that_python_gives(fault, text):
    fields = {"vehicles": [SOUND], **fault}
    if text:  # fields that are left empty are not given
        fields = {key: value for key, value in fields.items() if value}
    with pytest.raises(op.InputError) as from_python:
        op.load(fields) if text else op.Mission(**fields)
    message = msg.Mission(
        text=text,
        vehicles=[
            msg.Vehicle(**v | {"start": point(v["start"])}) for v in fields.get("vehicles", ())
        ],
        targets=[
            msg.Target(**t | {"position": point(t["position"])}) for t in fields.get("targets", ())
        ],
        world=[msg.World(fence=[msg.Corner(x=x, y=y) for x, y in CROSSED])] * ("world" in fields),
    )
    with pytest.raises(op.InputError) as from_ros:
        mission_from_message(message)
    assert str(from_ros.value) == str(from_python.value)


def test_a_course_as_flown_has_a_message_for_its_replans():
    course = {"start": (1, 1), "finish": (9, 1), "bounds": [[0, 0], [10, 10]], "resolution": 1}
    course |= {"elevation": [[0, 2], [0, 2]], "climb_speed": 0.5, "altitude": 3}
    mission = op.Mission(kind="course", course=course)
    (vehicle,) = mission_to_message(kind_of(mission).as_flown(op.plan(mission))[0]).vehicles
    assert vehicle.max_climb == 0.5
