import json

import pytest
from PIL import Image

from orienteering_planner import api
from orienteering_planner.cli.main import run

# The straight line from start to end passes 1 m from a wall.
ALLEY = """
vehicles: [{{start: [0, 0, 5], end: [30, 0, 5], budget: 31, radius: {radius}, margin: {margin}}}]
world: {{obstacles: [{{name: wall, polygon: [[-9, 1], [39, 1], [39, 5], [-9, 5]]}}]}}
"""


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, mission):
        (tmp_path / "m.yaml").write_text(mission)
        return run(line.split()), *capsys.readouterr()

    return call


def test_check_warns_of_a_grey_map_in_one_line_and_finds_a_collision(orienteer, tmp_path):
    Image.frombytes("L", (3, 1), bytes([205, 0, 254])).save("site.pgm")
    (tmp_path / "site.yaml").write_text(
        "{image: site.pgm, resolution: 2, origin: [0, 0, 0], negate: 0,"
        " free_thresh: 0.25, occupied_thresh: 0.65}"
    )
    route = {"vehicle": "uav1", "length": 4, "visits": [], "times": [0, 1]}
    plan = {"version": 1, "kind": "orienteering", "reward": 0, "duration": 1}
    plan["routes"] = [{**route, "path": [[1, 1, 0], [5, 1, 0]]}]
    (tmp_path / "p.json").write_text(json.dumps(plan))
    mission = "vehicles: [{start: [1, 1], end: [5, 1], budget: 9}]\nworld: {map: site.yaml}"
    mission += "\ntargets: [{position: [1, 1]}]"
    code, _, err = orienteer("check m.yaml p.json", mission)
    warning, error = err.splitlines()
    assert code == 1
    assert warning.startswith("warning: m.yaml: world.map: site.yaml: with free_thresh 0.25")
    assert error.endswith("uav1: hits a blocked map cell at (2, 1, 0)")


def test_simulate_fails_only_if_the_airframe_makes_contact(orienteer):
    api.warm_up_kind("orienteering")
    line = "simulate m.yaml --iterations 1 --threads 1 --wind 0,5 --gust 1"
    code, out, _ = orienteer(line, ALLEY.format(radius=0.2, margin=0.79))
    assert code == 0
    assert 0.2 < float(out.split("kept at least ")[1].split()[0]) < 0.79
    code, out, err = orienteer(line, ALLEY.format(radius=0.99, margin=0))
    assert code == 1
    assert "Contact: uav1" in out and "hit the obstacle 'wall'" in err
