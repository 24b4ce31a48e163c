import json
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image

from orienteering_planner import Mission, load_plan, plan
from orienteering_planner.cli.main import run
from orienteering_planner.plotting.plan_plot import draw_plan, new_figure, plan_axes

CONTRACT = """
kind: course
course: {order: free, start: [5, 5], finish: [90, 5], speed: 2.2, resolution: 0.5,
         bounds: [[0, 0], [100, 80]]}
targets: [{id: c31, position: [40, 60]}]
"""
WALLED = """
kind: course
course: {start: [1, 1], finish: [11, 1], bounds: [[0, 0], [12, 8]], speeds: s.npy, radius: 0.3}
targets: [{id: c, position: [9, 6]}]
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_plan_then_check(tmp_path, capsys):
    (tmp_path / "m.yaml").write_text(CONTRACT)
    assert run(["plan", "m.yaml", "--out", "p.json"]) == 0
    assert "Course time 63.419 s" in capsys.readouterr().out
    saved = json.loads((tmp_path / "p.json").read_text())
    assert (saved["kind"], saved["optimal"]) == ("course", True)
    assert run(["check", "m.yaml", "p.json"]) == 0
    (tmp_path / "m.yaml").write_text(CONTRACT.replace("2.2", "2.1"))
    assert run(["check", "m.yaml", "p.json"]) == 1


def test_no_output_replaces_a_file_that_the_mission_names(tmp_path, capsys):
    Image.new("L", (24, 16), 255).save("s.png")
    before = (tmp_path / "s.png").read_bytes()
    (tmp_path / "m.yaml").write_text(WALLED.replace("s.npy", "s.png"))
    assert run(["plan", "m.yaml", "--plot", "s.png"]) == 2
    assert "s.png is one of the input files" in capsys.readouterr().err
    assert (tmp_path / "s.png").read_bytes() == before


def test_a_faulty_point_of_another_file_is_named_by_its_id(tmp_path, capsys):
    (tmp_path / "m.yaml").write_text(CONTRACT)
    (tmp_path / "more.csv").write_text("id,x,y\nnear,9,9\nfar,900,9\n")
    assert run(["plan", "m.yaml", "--targets", "more.csv"]) == 2
    assert "targets['far'].position: lies outside" in capsys.readouterr().err


def test_exports_know_hills_from_height_and_open_ground_from_walls(tmp_path, capsys):
    hills = "5, elevation: [[400, 420]], speeds: [[2, 2]], altitude: 9,"
    mission = CONTRACT.replace("0.5,", hills).replace("100, 80", "200, 100")
    (tmp_path / "m.yaml").write_text(mission + "origin: {lat: 47, lon: 8}")
    assert run(["plan", "m.yaml", "--out", "p.json"]) == 0
    assert run(["export", "p.json", "--to", "kml"]) == 0
    assert "warning" not in capsys.readouterr().err
    track = (tmp_path / "p-routes.kml").read_text().split("coordinates>")[1].removesuffix("</")
    assert {float(point.split(",")[2]) for point in track.split()} == {9}


def test_simulate_flies_round_a_wall_of_one_cell(tmp_path, capsys):
    speeds = np.full((16, 24), 4.0)
    speeds[:10, 12] = 0
    np.save(tmp_path / "s.npy", speeds)
    (tmp_path / "m.yaml").write_text(WALLED)
    assert run(["simulate", "m.yaml"]) == 0
    out, err = capsys.readouterr()
    assert "collected 1 of 1" in out and "No contact" in out
    assert "sets no margin; planning with 0.3 m" in err


def test_the_plot_has_the_terrain_the_value_function_and_the_control_field():
    x, y = np.meshgrid(np.arange(12), np.arange(8))
    terrain = {"speeds": np.where((x == 6) & (y < 5), 0, 2 + x / 9), "elevation": y / 2.0}
    course = {"start": (1, 1), "finish": (11, 1), "bounds": [[0, 0], [12, 8]], "wind": (1, 0)}
    course["resolution"] = 1
    mission = Mission(kind="course", course=course | terrain, targets=[{"position": (9, 6)}])
    result = plan(mission)
    for shown, panels in (replace(result, policy=None), 1), (result, 2):
        figure = new_figure()
        draw_plan(plan_axes(figure, mission, shown), mission, shown)
        assert len(figure.axes) == panels
    figure.draw_without_rendering()
    drawn = {artist.get_gid(): artist for artist in figure.findobj()}
    assert drawn["speeds"].get_array().shape == (8, 12)
    assert drawn["value"].get_array()[0, 0] == pytest.approx(result.duration, rel=0.15)
    assert drawn["value"].get_array().mask[:5, 6].all()
    assert drawn["control"].N > 80


def test_the_margin_flag_widens_the_way_round_a_wall(tmp_path):
    speeds = np.full((16, 24), 4.0)
    speeds[:10, 12] = 0
    np.save(tmp_path / "s.npy", speeds)
    (tmp_path / "m.yaml").write_text(WALLED)
    assert run(["plan", "m.yaml", "--margin", "1", "--out", "p.json"]) == 0
    track = shapely.LineString(load_plan("p.json").routes[0].path[:, :2])
    assert track.distance(shapely.box(6, 0, 6.5, 5)) == pytest.approx(1.3, abs=0.05)


def test_the_summary_has_the_time_as_flown_and_warns_of_the_time_limit(tmp_path, capsys):
    score = CONTRACT.replace("order: free", "order: score, time_limit: 63.5")
    (tmp_path / "m.yaml").write_text(score)
    assert run(["plan", "m.yaml"]) == 0
    out = capsys.readouterr().out
    assert "1 of 1 checkpoints" in out and "optimal for the course time" in out
    assert out.count("--flyable") == 1 and float(re.search(r"As flown.*: (\S+)", out)[1]) > 63.5
    (tmp_path / "m.yaml").write_text(score + "flyable: true")
    assert run(["plan", "m.yaml"]) == 0
    out = capsys.readouterr().out
    assert "0 of 1 checkpoints" in out and "Warning" not in out
