import csv
import re

import numpy as np
import pytest

from orienteering_planner import InputError, load

CHAO = "n 4\nm 2\ntmax 7.5\n0 0 0\n1\t2\t10\n3 4 0\n5 6 0\n"


def loaded(folder, text):
    (folder / "file").write_text(text)
    return load(folder / "file")


def oplib(rule, section, rows, size=3):
    scores = "".join(f"{node} {10 * node}\n" for node in range(1, size + 1))
    return (
        f"NAME : t\nTYPE : OP\nDIMENSION : {size}\nCOST_LIMIT : 50\nEDGE_WEIGHT_TYPE : {rule}\n"
        f"{section}\n{rows}\nNODE_SCORE_SECTION\n{scores}DEPOT_SECTION\n1\n-1\nEOF\n"
    )


PLANAR = oplib("EUC_2D", "NODE_COORD_SECTION", "1 0 0\n3 0 10\n2 2.5 0")


@pytest.mark.parametrize("text", [CHAO, re.sub("[ \t]", ";", CHAO)], ids=["Chao", "Dang"])
def test_the_last_point_is_the_end(tmp_path, text):
    mission = loaded(tmp_path, text)
    assert [(v.start, v.end, v.budget) for v in mission.vehicles] == [
        ((0, 0, 0), (5, 6, 0), 7.5)
    ] * 2
    assert [(t.id, t.position[0], t.reward) for t in mission.targets] == [("1", 1, 10), ("2", 3, 0)]


def test_in_tsiligirides_the_second_point_is_the_end(tmp_path):
    mission = loaded(tmp_path, "15\t1\n0 0 0\n5 6 0\n1 2 10\n")
    assert [(v.end, v.budget) for v in mission.vehicles] == [((5, 6, 0), 15)]
    assert [(t.id, t.reward) for t in mission.targets] == [("2", 10)]


@pytest.mark.parametrize(
    ("rule", "lengths", "planar"),
    [("EUC_2D", [3, 10, 10], True), ("CEIL_2D", [3, 10, 11], True), ("ATT", [1, 4, 4], False)],
)
def test_tsplib_rounding(tmp_path, rule, lengths, planar):
    """2.5 rounds up, where Python's own rounding would give 2."""
    mission = loaded(tmp_path, PLANAR.replace("EUC_2D", rule))
    assert mission.costs[np.triu_indices(3, 1)].tolist() == lengths
    assert mission.planar == planar
    assert [(t.id, t.reward) for t in mission.targets] == [("1", 10), ("2", 20), ("3", 30)]
    assert mission.start_nodes == mission.end_nodes == (0,)


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "9 1 2 3 1 9 4 5 2 4 9 6 3 5 6 9"),
        ("UPPER_ROW", "1 2 3\n4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_explicit_layouts(tmp_path, layout, numbers):
    text = oplib(f"EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}", "EDGE_WEIGHT_SECTION", numbers, 4)
    expected = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    assert loaded(tmp_path, text).costs.tolist() == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (CHAO.replace("n 4", "n 5"), "line 1: n is 5, but 4 points follow"),
        (
            CHAO.replace("7.5", "7,5"),
            "line 3: '7,5' should be a finite number; use a decimal point",
        ),
        (CHAO.replace("m 2", "m 0"), "line 2: the number of vehicles"),
        (CHAO.replace("3 4 0", "3 4"), "line 6: should be 'x y reward'"),
        (CHAO.replace("3 4 0", "3 4 -1"), "line 6: reward"),
        ("15 1\n0 0 0\n", "ends early"),
        (PLANAR.replace("COST_LIMIT : 50\n", ""), "COST_LIMIT: is missing"),
        (PLANAR.replace("3 0 10\n", ""), "node 3 is missing"),
        (PLANAR.replace("3 0 10", "2 0 10"), "node 2 appears twice"),
        (PLANAR.replace("EUC_2D", "XRAY1"), "XRAY1 is not read"),
        (oplib("EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW", "EDGE_WEIGHT_SECTION", "1 2"), "needs 3"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_benchmark_files(tmp_path, text, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        loaded(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "length"), [("gr666-gen3-50", 423710), ("att532-gen1-50", 309636)]
)
def test_tsplibs_own_check_sums(shared_data, name, length):
    """TSPLIB's manual gives the length of the tour 1, 2, ..., n for testing GEO and ATT."""
    costs = load(shared_data / "oplib" / f"{name}.oplib").costs
    nodes = np.arange(len(costs))
    assert costs[nodes, np.roll(nodes, -1)].sum() == length


def test_every_public_file_loads(shared_data):
    with (shared_data / "oplib" / "best_known.csv").open() as table:
        for row in csv.DictReader(table):
            mission = load(shared_data / "oplib" / f"{row['instance']}.oplib")
            assert len(mission.costs) == int(row["n"])
            assert mission.vehicles[0].budget == int(row["cost_limit"])
            assert not mission.costs.diagonal().any()
    for folder, header_lines in (("top/chao", 3), ("top/dang", 3), ("dop/op", 1)):
        for path in (shared_data / folder).glob("*.txt"):
            lines = path.read_text().strip().splitlines()
            assert len(load(path).targets) == len(lines) - header_lines - 2
