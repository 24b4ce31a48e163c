"""Files as earlier releases saved them. Add folders here, and never rewrite a file."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from orienteering_planner import Control, load, load_controller, load_plan, save_plan, verify

HERE = Path(__file__).parent


def saved(pattern):
    files = sorted(HERE.glob(f"version_*/{pattern}"))
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}/{f.name}")


def assert_holds_all_of(new, old):
    """A later version may add keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"version"}:
            assert_holds_all_of(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds_all_of(*pair)
    else:
        assert new == old


@saved("*.yaml")
def test_a_saved_plan_is_still_valid_for_its_saved_mission(file):
    mission, plan = load(file), load_plan(file.with_suffix(".json"))
    verify(mission, plan)
    assert plan.mission == mission
    assert any(route.visits for route in plan.routes)


@saved("*.json")
def test_a_saved_plan_opens_whole(file, tmp_path):
    save_plan(load_plan(file), tmp_path / "again.json")
    again, first = (json.loads(path.read_text()) for path in (tmp_path / "again.json", file))
    # Another zlib may pack the mission's arrays differently; the test above compares them.
    del first["mission"]
    assert_holds_all_of(again, first)


@saved("*.controller")
def test_a_saved_controller_still_gives_the_inputs_of_its_saved_run(file):
    controller, plan = load_controller(file), load_plan(file.with_suffix(".json"))
    assert controller.mission == load(file.with_suffix(".yaml"))
    verify(controller.mission, replace(plan, controller=controller))
    (route,), leg = plan.routes, 0
    assert len(route.inputs) > 5
    for state, inputs in zip(route.states, route.inputs, strict=False):
        answer = controller.control(state, leg)
        assert isinstance(answer, Control)
        assert list(answer.inputs) == inputs.tolist()
        leg = answer.leg
    assert controller.control(route.states[-1], leg).finished
