import json

import numpy as np
import pytest

from orienteering_planner import InputError, Mission, Stop, from_matrix, load, load_plan, plan
from orienteering_planner import save_plan as save
from orienteering_planner.formats.mission_document import mission_document, mission_from_document


def mapped():
    blocked = np.random.default_rng(0).random((30, 50)) < 0.1
    world = {"map": {"blocked": blocked, "resolution": 0.5}}
    return Mission(vehicles=[{"start": [1, 1], "budget": 9}], world=world)


@pytest.mark.filterwarnings("ignore::orienteering_planner.InputWarning")
def test_every_example_comes_back_equal(repository):
    missions = [load(path) for path in sorted(repository.glob("examples/*.yaml"))]
    assert len(missions) >= 5
    for mission in (*missions, mapped()):
        text = json.dumps(mission_document(mission), allow_nan=False)
        assert mission_from_document(json.loads(text)) == mission
        assert Mission(**mission.model_dump()) == mission


def test_a_saved_plan_carries_its_mission_unless_that_is_a_table(repository, tmp_path):
    mission = load(repository / "examples" / "minimal.yaml")
    save(plan(mission, stop=Stop(iterations=5)), tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").mission == mission

    table = from_matrix([[0, 1], [1, 0]], rewards=[0, 1], budget=5)
    save(plan(table, stop=Stop(iterations=5)), tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").mission is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shape": [30, 49]}, "damaged"),
        ({"shape": [30, 51]}, "damaged"),
        ({"shape": "wide"}, "damaged"),
        ({"dtype": "|O"}, "damaged"),
        ({"packed_array": "AAAA"}, "damaged"),
        ({"packed_array": 7}, "damaged"),
        ({"shape": [10**6, 10**6]}, "bytes of arrays"),
    ],
)
def test_a_damaged_array_is_refused(change, cause):
    document = mission_document(mapped())
    document["world"]["map"]["blocked"].update(change)
    with pytest.raises(InputError, match=cause):
        mission_from_document(document)
