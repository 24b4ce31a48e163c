import json
import math
import os
import re
from dataclasses import replace

import pytest

from orienteering_planner import InputError, Mission, load, load_plan, save_plan, verify
from orienteering_planner.model.mission import Origin

MISSION = Mission(
    vehicles=[{"start": [0, 0], "budget": 8}],
    targets=[{"id": "mäst", "position": [4, 0], "dwell": 3}, {"id": "home", "position": [0, 0]}],
)
ROUTE = {
    "vehicle": "uav1",
    "length": 8,
    "visits": [
        {"target": "mäst", "position": [4, 0, 0], "heading": 0.1},
        {"target": "home", "position": [0, 0, 0], "heading": 3},
    ],
    "path": [[0, 0, 0], [4, 0, 0], [4, 0, 0], [0, 0, 0]],
    "times": [0, 1, 4, 5],
}
LEAST = {
    "version": 1,
    "kind": "orienteering",
    "reward": 2,
    "duration": 5,
    "optimal": False,
    "solve_seconds": 0.4,
    "routes": [ROUTE],
}


def loaded(folder, **changes):
    (folder / "plan.json").write_text(json.dumps({**LEAST, **changes}))
    return load_plan(folder / "plan.json")


def test_the_least_keys_suffice_and_others_are_ignored(tmp_path):
    plan = loaded(tmp_path, made_by="another tool")
    assert [visit.time for visit in plan.routes[0].visits] == [1, 5]
    verify(MISSION, plan)


def test_a_saved_plan_reads_back_exactly(tmp_path):
    extras = {
        "bound": math.pi,
        "optimal": True,
        "unreachable": ("x",),
        "origin": Origin(lat=1, lon=2),
    }
    plan = replace(loaded(tmp_path), **extras)
    save_plan(plan, tmp_path / "copy.json")
    copy = load_plan(tmp_path / "copy.json")
    assert {**vars(copy), "routes": None} == {**vars(plan), "routes": None}
    assert copy.routes[0].visits == plan.routes[0].visits
    assert (copy.routes[0].path.tolist(), copy.routes[0].times.tolist()) == (
        ROUTE["path"],
        ROUTE["times"],
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 2, "routes": "anything"}, "reads plans of version 1, not 2"),
        ({"version": None}, "version: should be the number 1"),
        ({"reward": math.nan}, "reward: should be a finite number"),
        ({"reward": 10**400}, "reward"),
        ({"routes": [{**ROUTE, "times": [0]}]}, "routes[0].times: should have 4 numbers"),
        ({"routes": [{**ROUTE, "path": []}]}, "routes[0].path"),
        ({"routes": [{**ROUTE, "path": [[0, 0]]}]}, "routes[0].path[0]"),
    ],
)
def test_bad_plans(tmp_path, change, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        loaded(tmp_path, **change)


def test_a_failed_save_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    plan, path = loaded(tmp_path), tmp_path / "plan.json"
    before = path.read_bytes()
    with pytest.raises(InputError, match="NaN"):
        save_plan(replace(plan, reward=math.nan), path)

    def disk_full(_file):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="no space left"):
        save_plan(plan, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_saving_keeps_a_link_and_the_files_permissions(tmp_path):
    plan, path, link = loaded(tmp_path), tmp_path / "plan.json", tmp_path / "latest"
    path.chmod(0o640)
    link.symlink_to(path)
    save_plan(replace(plan, reward=7), link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, load_plan(path).reward) == (
        True,
        0o640,
        7,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        save_plan(loaded(tmp_path), tmp_path / "pipe")
        assert json.load(reader)["reward"] == 2


def test_what_is_no_path_is_named_by_its_type(tmp_path):
    for call in (load, load_plan, lambda path: save_plan(loaded(tmp_path), path)):
        with pytest.raises(InputError, match=r"^path: .* \(got Mission\)$"):
            call(MISSION)


def test_a_mission_in_yaml_is_not_called_bad_json(tmp_path):
    (tmp_path / "m.yaml").write_text("vehicles: []")
    with pytest.raises(InputError, match="is not a plan"):
        load_plan(tmp_path / "m.yaml")
