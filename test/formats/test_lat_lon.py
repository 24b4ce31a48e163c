import copy
import re

import pytest
from field_samples import GATE_XY, IOF, MAST_XY, read, saved

from orienteering_planner import InputError, Mission
from orienteering_planner.formats.geographic import in_metres

HOME, MAST = {"lat": 60.17, "lon": 24.94}, {"lat": 60.171, "lon": 24.94}
GATE = {"lat": 60.17, "lon": 24.942}
FIELDS = {
    "targets": [{"id": "mast", **MAST, "z": 9}, {"position": GATE}],
    "vehicles": [{"start": HOME, "end": GATE, "budget": 500}],
    "world": {
        "fence": [HOME, GATE, MAST],
        "obstacles": [{"circle": {"center": MAST, "radius": 1}}],
    },
}


def near(*numbers):
    return pytest.approx(numbers, abs=0.01)


def test_any_position_may_be_in_degrees_and_the_start_is_the_origin():
    before = copy.deepcopy(FIELDS)
    mission = Mission(**in_metres(FIELDS))
    assert before == FIELDS
    assert (mission.origin.model_dump(), mission.vehicles[0].start) == (HOME, (0, 0, 0))
    assert [t.position for t in mission.targets] == [near(*MAST_XY, 9), near(*GATE_XY, 0)]
    assert list(mission.world.fence) == [(0, 0), near(*GATE_XY), near(*MAST_XY)]
    assert mission.world.obstacles[0].circle.center == near(*MAST_XY)
    assert read(FIELDS) == (mission, "")


def test_every_kind_of_mission_and_metres_beside_an_origin():
    tether = {"start": [1, 2], "end": MAST, "length": 9, "base_speed": 1, "vehicle_speed": 2}
    mission = Mission(**in_metres({"kind": "tether", "origin": HOME, "tether": tether}))
    assert (mission.tether.start, mission.tether.end) == ((1, 2, 0), near(*MAST_XY, 0))
    course = in_metres({"course": {"bounds": [GATE, MAST], "start": HOME, "wind": [1, 0]}})[
        "course"
    ]
    assert list(map(tuple, course["bounds"])) == [near(*GATE_XY), near(*MAST_XY)]


def test_a_symbolic_start_stays_a_state():
    fields = {"symbolic": {"start": {**MAST, "heading": 1}}}
    start = in_metres({**fields, "origin": HOME})["symbolic"]["start"]
    assert (start["x"], start["y"], start["heading"]) == near(*MAST_XY, 1)
    with pytest.raises(InputError, match=r"symbolic\.grid is in metres"):
        in_metres(fields)
    with pytest.raises(InputError, match="--start: does not apply to a symbolic mission"):
        read({**fields, "kind": "symbolic"}, start="1,2")


def test_a_course_takes_its_start_and_order_from_an_iof_file(tmp_path):
    bounds = [{"lat": 60.169, "lon": 24.939}, {"lat": 60.172, "lon": 24.943}]
    targets = {"file": saved(tmp_path, IOF), "course": "1"}
    course = {"order": "fixed", "bounds": bounds}
    mission, _ = read({"kind": "course", "course": course, "targets": targets})
    assert (mission.origin.model_dump(), mission.course.start) == (HOME, (0, 0, 0))
    assert [target.id for target in mission.targets] == ["gate", "mast", "gate (2)"]


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        ({"position": [3, 4]}, "targets[0].position is in metres and vehicles[0].start in degrees"),
        ({"lat": 24.94, "lon": 60.17}, "with latitude and longitude swapped"),
        ({"lat": 122.1, "lon": 47.6}, "targets[0]: latitude 122.1 and longitude 47.6 look swapped"),
        ({"lat": 60, "lon": 350}, "write the longitude as -10"),
        ({"lat": 6672000, "lon": 385000}, "are not degrees"),
        ({"lat": float("nan"), "lon": 0}, "targets[0]: lat: should be a finite number"),
        ({"lat": 60}, "targets[0]: lon: is missing"),
        ({"latitude": 60, "lon": 25}, "did you mean 'lat'"),
        ({**MAST, "alt": 415}, "alt: write z, in metres above the ground at the start"),
        ({**MAST, "position": [0, 0]}, "but not both"),
    ],
)
def test_slips_are_named(target, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        in_metres({**FIELDS, "targets": [target]})


@pytest.mark.parametrize(
    ("start", "target", "doubt"),
    [
        ([60.17, 24.94], [60.171, 24.942], "look like degrees"),
        ({"lat": -77.03, "lon": 38.89}, {"lat": -77.04, "lon": 38.89}, "is polar"),
        ({"lat": 30.05, "lon": 31.23}, {"lat": 31.23, "lon": 30.06}, "swapped"),
        (HOME, {"lat": 0, "lon": 0}, "a GPS without a fix"),
        ([0, 0], None, "has no targets"),
        ([0, 0], [0.1, 0.2], ""),
        ([60, 24], [62, 24], ""),
    ],
)
def test_likely_slips_are_warned_of(start, target, doubt):
    targets = [{"position": target}] if target else []
    _, said = read({"vehicles": [{"start": start, "budget": 9}], "targets": targets})
    assert doubt in said and bool(said) == bool(doubt)


def test_options_change_a_mission_in_metres():
    vehicle = {"start": [1, 2, 3], "end": "free", "budget": 9}
    fields = {"vehicles": [vehicle], "targets": [{"id": "a", "position": [7, 8]}]}
    for start, wanted in (("5,6", (5, 6, 3)), ("a", (7, 8, 3))):
        mission, _ = read(fields, start=start, altitude=10, endurance=60)
        (moved,) = mission.vehicles
        assert (moved.start, moved.takeoff, moved.landing, moved.budget) == (wanted, 7, 0, None)
        assert mission.targets[0].position == (7, 8, 10)
    with pytest.raises(InputError, match="--speed: does not apply to a tether mission"):
        read({"kind": "tether"}, speed=3)
