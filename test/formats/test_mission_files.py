import json
import os
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, load

VEHICLES = "vehicles:\n  - {start: [0, 0], budget: 1e3}\n"
MISSION = VEHICLES + "targets:\n  - {id: Töölö, position: [4, -2.5, 1], reward: 010}\n"


def loaded(folder, content):
    path = folder / "mission.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_as_editors_save_it(tmp_path, encoding, newline):
    assert loaded(tmp_path, MISSION.replace("\n", newline).encode(encoding)) == Mission(
        vehicles=[{"start": [0, 0], "budget": 1000}],
        targets=[{"id": "Töölö", "position": [4, -2.5, 1], "reward": 10}],
    )


@pytest.mark.parametrize("name", ["007", "no", "true", "null", "1e3", "1.10", "2024-01-02", "1:30"])
def test_ids_stay_as_typed(tmp_path, name):
    mission = loaded(
        tmp_path, f"{VEHICLES}targets:\n- id: {name}\n  position: [0, 0]\n  required: yes"
    )
    assert (mission.targets[0].id, mission.targets[0].required) == (name, True)


@pytest.mark.filterwarnings("ignore:.*has no targets")
def test_anchors_and_merges(tmp_path):
    text = "vehicles:\n- &x {name: a, start: &p [1, 2], budget: 5}\n- {name: b, <<: *x, end: *p}"
    second = loaded(tmp_path, text).vehicles[1]
    assert (second.name, second.budget, second.end) == ("b", 5, (1, 2, 0))


@given(
    st.text(st.characters(categories=["L", "N", "P", "So"]), min_size=1, max_size=8),
    st.floats(-1e12, 1e12),
    st.sampled_from(
        [json.dumps, yaml.safe_dump, lambda f: yaml.safe_dump(f, default_flow_style=True)]
    ),
)
def test_what_other_libraries_write_reads_back(tmp_path_factory, name, x, dump):
    fields = {
        "vehicles": [{"name": name, "start": [x, 0], "endurance": abs(x), "end": "free"}],
        "targets": [{"id": name, "position": [0, x], "required": True}],
    }
    assert loaded(tmp_path_factory.getbasetemp(), dump(fields)) == Mission(**fields)


BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
        (b"\xef\xbb\xbf" + MISSION.encode("cp1252"), "line 4: is not valid UTF-8"),
        ("just words", "is not a mission"),
        ("```yaml\n" + MISSION, "Markdown"),
        (VEHICLES + VEHICLES, "line 3: the key 'vehicles' appears twice"),
        ('{"vehicles": [], "vehicles": []}', "appears twice"),
        ('{\n"vehicles": [\n}', "line 3, column 1: not valid JSON"),
        ("vehicles:\n  - {start: [0, 0}\n", "line 2: not valid YAML"),
        ("vehicles:\n\t- start: [0, 0]", "line 2: is indented with a tab"),
        (VEHICLES + "# ä\x07", "line 3: holds a control character"),
        (VEHICLES + "---\n" + VEHICLES, "second document"),
        (BOMB, "check its aliases"),
        ("a: &a [*a]", "no complete anchor"),
        ("[" * 100_000, "nest"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("a: !!python/name:os.getcwd", "the tag"),
        (MISSION.replace("reward", "rewrad"), "targets[0]: unknown key 'rewrad'; did you mean"),
        (MISSION.replace("1e3", ".nan"), "vehicles[0].budget: should be a finite number"),
        (MISSION.replace("1e3", "1:30"), "vehicles[0].budget"),
        (MISSION + "cls: 1", "unknown key 'cls'"),
        (MISSION + "self: 1", "unknown key 'self'"),
        (MISSION + "version: 2", "reads version 1, not 2"),
        ('{"version": 1, "routes": []}', "is a plan"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files_name_the_file_and_the_fault(tmp_path, content, reason):
    with pytest.raises(InputError, match=re.escape(reason)) as caught:
        loaded(tmp_path, content)
    assert str(caught.value).startswith(f"{tmp_path}{os.sep}mission.dat: ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["absent.yaml", ".", "nul\0"])
def test_unreadable_paths(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path / name)


SAMPLES = [
    MISSION,
    json.dumps(yaml.safe_load(MISSION)),
    "n 3\nm 2\ntmax 9\n0 0 0\n1 1 5\n2 0 0\n",
    "9 1\n0 0 0\n2 0 0\n1 1 5\n",
    "DIMENSION: 2\nCOST_LIMIT: 9\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 1 1\n"
    "NODE_SCORE_SECTION\n1 1\n2 1\nDEPOT_SECTION\n1\n-1\n",
]


@settings(max_examples=600)
@given(
    st.sampled_from(SAMPLES),
    st.integers(0, 140),
    st.integers(0, 6),
    st.text("019-.e:;,[]{}&*!?|\"' \t\n\x0c\xa0n", max_size=4),
)
def test_a_damaged_file_never_gives_a_traceback(tmp_path_factory, sample, place, cut, insert):
    place %= len(sample)
    try:
        result = loaded(
            tmp_path_factory.getbasetemp(), sample[:place] + insert + sample[place + cut :]
        )
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert result.vehicles
