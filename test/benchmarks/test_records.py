import pytest

from benchmarks.orders import verified_plan
from benchmarks.records import plan_of_record, read_records
from orienteering_planner import InvalidPlanError, Mission, load


def test_each_record_is_valid_and_beats_its_table(shared_data):
    assert read_records()
    for file, record in read_records().items():
        plan = plan_of_record(load(shared_data / file), record)
        assert plan.reward == record["reward"] > record["best_known"], file


def test_another_solvers_answer_earns_nothing_unless_it_is_valid():
    targets = [{"position": (3, 0), "reward": 2}, {"position": (0, 4), "reward": 5}]
    mission = Mission(vehicles=[{"start": (0, 0), "budget": 11.9}], targets=targets)
    assert verified_plan(mission, [[1]]).reward == 5
    with pytest.raises(InvalidPlanError, match="flies 12 m"):
        verified_plan(mission, [[0, 1]])
