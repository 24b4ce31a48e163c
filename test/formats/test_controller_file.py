import json
import os
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner import (
    Control,
    InputError,
    NoControl,
    load,
    load_controller,
    plan,
    save_controller,
)
from orienteering_planner.model.controller import Controller, Leg, Table, pack_table
from orienteering_planner.model.dynamics import BUILT_IN

PREAMBLE = struct.Struct("<16sIIQI")
START = (10, 10, 0)


@pytest.fixture(scope="module")
def controller(repository):
    mission = load(repository / "examples" / "patrol.yaml")
    return plan(mission.replace(targets=mission.targets[:1])).controller


@pytest.fixture(scope="module")
def saved(controller, tmp_path_factory):
    path = tmp_path_factory.mktemp("controller") / "good.controller"
    save_controller(controller, path)
    return path


def loaded(saved, content):
    path = saved.with_name("changed.controller")
    path.write_bytes(content)
    return load_controller(path)


def with_header(content, change):
    """A file whose checksum is right, as another program might write it."""
    magic, version, length, _, _ = PREAMBLE.unpack_from(content)
    header = json.loads(content[PREAMBLE.size :][:length])
    change(header)
    text = json.dumps(header).encode()
    rest = text + content[PREAMBLE.size + length :]
    size = PREAMBLE.size + len(rest)
    return PREAMBLE.pack(magic, version, len(text), size, zlib.crc32(rest)) + rest


def rebuilt(controller, mission=None, codes=None):
    legs = controller.legs
    if codes is not None:
        legs = [[Leg(leg.target, Table.of(pack_table(codes))) for leg in legs[0]]]
    costs, cells = controller.guaranteed_costs, controller.winning_cells
    return Controller(mission or controller.mission, legs, costs, cells, controller.overview)


def test_a_file_gives_the_same_answers_and_the_same_file(controller, saved, tmp_path):
    again = load_controller(saved)
    states = np.random.default_rng(0).uniform((-2, -2, -9), (62, 50, 9), (500, 3))
    answers = [controller.control(state, leg) for state in states for leg in (0, 1)]
    assert answers == [again.control(state, leg) for state in states for leg in (0, 1)]
    assert {type(answer) for answer in answers} == {Control, NoControl}
    assert again.mission == controller.mission
    assert again.guaranteed_costs == controller.guaranteed_costs
    save_controller(again, tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == saved.read_bytes()
    assert saved.stat().st_size < controller.grid.count


@pytest.mark.parametrize(
    ("state", "where"),
    [
        ((30, 22, 0), "domain"),
        ((60, 10, 0), "grid"),
        ((-1e-12, 9, 0), "grid"),
        ((9, 9, np.nan), "grid"),
    ],
)
def test_there_is_no_control_outside_the_domain(controller, state, where):
    assert controller.control(state) == NoControl(
        f"the state is outside the controller's {where}", 0
    )


def test_legs_switch_in_targets_and_not_before(controller):
    assert controller.control(START).leg == 0  # in the depot, but it is not its turn
    at_gate = controller.control((48, 10, 2 * np.pi * 1e6))
    assert isinstance(at_gate, Control) and (at_gate.leg, at_gate.reached) == (1, ("gate",))
    assert controller.control(START, 1) == NoControl("the tour is finished", 2, finished=True)


@pytest.mark.parametrize(
    "arguments",
    [((1, 2),), ("abc",), (None,), (START, -1), (START, 3), (START, 0.5), (START, 0, 1)],
)
def test_a_malformed_question_is_refused(controller, arguments):
    with pytest.raises(InputError, match="should be"):
        controller.control(*arguments)


def test_own_dynamics_are_saved_as_names(controller, tmp_path):
    mission = controller.mission
    own = mission.replace(symbolic=mission.symbolic.replace(dynamics=BUILT_IN["dubins"]))
    save_controller(rebuilt(controller, own), tmp_path / "own")
    again = load_controller(tmp_path / "own")
    assert again.control(START) == controller.control(START)
    with pytest.raises(InputError, match="does not hold your functions"):
        again.symbolic.system.rates(np.zeros(3), np.zeros(2))


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), early=st.booleans())
def test_any_damage_shows_on_opening(saved, place, bit, early):
    content = bytearray(saved.read_bytes())
    at = int(place * (PREAMBLE.size if early else len(content)))
    with pytest.raises(InputError, match=r"changed\.controller: "):
        loaded(saved, content[:at])
    content[at] ^= 1 << bit
    with pytest.raises(InputError, match=r"changed\.controller: "):
        loaded(saved, content)


def test_what_is_no_controller_is_refused(saved, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "absent", tmp_path / "pipe", __file__, "a\0b", 3):
        with pytest.raises(InputError):
            load_controller(path)
    content = saved.read_bytes()
    with pytest.raises(InputError, match="version 1, not 2; upgrade"):
        loaded(saved, content[:16] + b"\2" + content[17:])
    with (tmp_path / "huge").open("wb") as file:
        file.write(PREAMBLE.pack(content[:16], 1, 10, 10**11, 0))
        file.truncate(10**11)
    with pytest.raises(InputError, match="larger than any controller"):
        load_controller(tmp_path / "huge")


@pytest.mark.parametrize(
    "change",
    [
        lambda h: h.pop("vehicles"),
        lambda h: h["vehicles"].clear(),
        lambda h: h["vehicles"][0]["legs"].pop(),
        lambda h: h["vehicles"][0]["legs"][0].update(table=2),
        lambda h: h["vehicles"][0]["legs"][0].update(target="other"),
        lambda h: h["table_bytes"].append(10**12),
        lambda h: h.update(overview_shape=[999, 999]),
        lambda h: h["mission"].pop("symbolic"),
        lambda h: h["mission"]["symbolic"].update(dynamics={"states": 3}),
        lambda h: (
            h["mission"]["symbolic"]["grid"]["x"].update(cells=30_000)
            or h["mission"]["symbolic"]["grid"]["y"].update(cells=30_000)
        ),
    ],
)
def test_a_header_that_contradicts_itself_is_refused(saved, change):
    with pytest.raises(InputError, match=r"changed\.controller: "):
        loaded(saved, with_header(saved.read_bytes(), change))


def test_an_input_that_does_not_exist_is_never_given(controller):
    with pytest.raises(InputError, match="is damaged"):
        rebuilt(controller, codes=np.full(controller.grid.count, 200, np.uint8)).control(START)


def test_replacing_the_file_changes_nothing_and_overwriting_it_is_noticed(controller, tmp_path):
    save_controller(controller, path := tmp_path / "c")
    first = load_controller(path)
    save_controller(rebuilt(controller, codes=np.zeros(controller.grid.count, np.uint8)), path)
    second = load_controller(path)
    path.write_bytes(b"")
    assert first.control(START) == controller.control(START)
    with pytest.raises(InputError, match="is damaged"):
        second.control(START)


def test_tables_stay_on_disk(controller, tmp_path):
    noise = np.random.default_rng(0).integers(2, 23, 5_000_000, dtype=np.uint8)
    save_controller(rebuilt(controller, codes=noise), tmp_path / "large")
    tracemalloc.start()
    try:
        assert isinstance(load_controller(tmp_path / "large").control(START), Control)
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / "large").stat().st_size / 3
    finally:
        tracemalloc.stop()
