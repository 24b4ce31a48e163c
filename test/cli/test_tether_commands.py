import json
import re

import pytest

from orienteering_planner import api, load
from orienteering_planner.cli.main import run

MISSION = """
kind: tether
tether: {start: [0, 0], length: 20, base_speed: 4, vehicle_speed: 8}
targets: [{id: buoy, position: [60, 0], dwell: 2}]
"""
POINTS = (
    "NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\n"
    "NODE_COORD_SECTION\n1 0 0\n3 3 4\n2 3 0\nEOF\n"
)


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(MISSION)
    api.warm_up(load("m.yaml"))  # so that no note on compiling joins the output

    def call(line, mission=MISSION):
        (tmp_path / "m.yaml").write_text(mission)
        return run(line.split()), *capsys.readouterr()

    return call


def with_targets(text):
    return MISSION[: MISSION.index("targets")] + f"targets: {text}"


def test_plan_then_check(orienteer, tmp_path):
    code, out, err = orienteer("plan m.yaml --exact --out p.json")
    assert (code, err) == (0, "")
    assert "constant speed, where it takes 22 s" in out
    assert "in under 22 s, a gap of 0.00%" in out
    saved = json.loads((tmp_path / "p.json").read_text())
    assert [route["vehicle"] for route in saved["routes"]] == ["base", "vehicle"]
    assert (saved["kind"], saved["optimal"], saved["bound"]) == ("tether", True, None)
    assert saved["duration_gap"] == 1 - saved["duration_bound"] / saved["duration"]
    assert orienteer("check m.yaml p.json")[0] == 0
    code, _, err = orienteer("check m.yaml p.json", MISSION.replace("length: 20", "length: 19.99"))
    assert code == 1
    assert "beyond the tether" in err


def test_a_sensing_radius_is_honoured(orienteer):
    assert "it takes 17 s" in orienteer("plan m.yaml --sensing-radius 10")[1]


@pytest.mark.parametrize(
    "option",
    [
        "--budget 5",
        "--vehicles 1",
        "--turn-radius 0",
        "--headings 4",
        "--no-refine",
        "--roadmap prm",
        "--method grasp",
    ],
)
def test_a_flag_that_cannot_be_honoured_is_refused_by_name(orienteer, option):
    code, out, err = orienteer(f"plan m.yaml {option}")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert f"{option.split()[0]}: " in err


def test_obstacles_are_bad_input_and_a_target_out_of_reach_is_no_plan(orienteer):
    world = "world: {obstacles: [{polygon: [[20, 5], [30, 5], [30, 15]]}]}"
    code, _, err = orienteer("plan m.yaml", MISSION + world)
    assert (code, "m.yaml: world: " in err) == (2, True)
    code, _, err = orienteer("plan m.yaml", MISSION.replace("base_speed: 4", "base_speed: 0"))
    assert (code, "'buoy'" in err) == (1, True)


def test_simulate_reports_the_greatest_distance_and_fails_if_the_tether_is_exceeded(orienteer):
    code, out, err = orienteer("simulate m.yaml --gust 1")
    assert (code, err) == (0, "The tether sets no margin; planning with 0.5 m.\n")
    assert 19.4 < float(re.search(r"base and vehicle: ([\d.]+) m", out)[1]) < 20
    taut = MISSION.replace("length: 20", "length: 20, margin: 0")
    code, _, err = orienteer("simulate m.yaml --gust 2", taut)
    assert code == 1
    assert "the tether was exceeded by" in err


def test_the_default_margin_puts_nothing_out_of_reach(orienteer):
    anchored = with_targets("[{position: [19.6, 0]}]").replace("base_speed: 4", "base_speed: 0")
    code, _, err = orienteer("simulate m.yaml", anchored)
    assert (code, err) == (0, "The tether sets no margin; planning with 0.2 m.\n")


def test_a_tsplib_file_beside_the_mission_supplies_the_targets(tmp_path):
    (tmp_path / "t.tsp").write_text(POINTS)
    (tmp_path / "m.yaml").write_text(with_targets("{file: t.tsp, scale: 10, dwell: 5}"))
    assert [(t.id, t.position, t.dwell) for t in load(tmp_path / "m.yaml").targets] == [
        ("1", (0, 0, 0), 5),
        ("2", (30, 0, 0), 5),
        ("3", (30, 40, 0), 5),
    ]


@pytest.mark.parametrize(
    ("source", "points", "message"),
    [
        ("{file: absent.tsp}", POINTS, "targets: absent.tsp: cannot be read"),
        ("{file: t.tsp, scal: 2}", POINTS, "did you mean 'scale'"),
        ("{file: t.tsp, scale: 0}", POINTS, "targets: scale: "),
        ("{file: t.tsp}", POINTS.replace("EUC_2D", "GEO"), "t.tsp: EDGE_WEIGHT_TYPE: GEO"),
        ("{file: t.tsp}", POINTS.replace("2 3 0\n", ""), "node 2 is missing"),
        ("{file: t.tsp}", POINTS.replace("EOF", "NODE_SCORE_SECTION"), "scores are not read"),
    ],
)
def test_a_bad_tsplib_source_is_named(orienteer, tmp_path, source, points, message):
    (tmp_path / "t.tsp").write_text(points)
    code, _, err = orienteer("plan m.yaml", with_targets(source))
    assert (code, message in err) == (2, True)


def test_a_bare_tsplib_file_is_told_where_it_belongs(orienteer):
    code, _, err = orienteer("plan m.yaml", POINTS)
    assert (code, "targets: {file: FILE}" in err) == (2, True)
