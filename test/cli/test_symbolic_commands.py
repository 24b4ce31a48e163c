import json
import shutil

import pytest

from orienteering_planner import api, load, load_controller, plan
from orienteering_planner.cli import steps
from orienteering_planner.cli.main import run
from orienteering_planner.cli.options import MissionFlags
from orienteering_planner.cli.overrides import load_with
from orienteering_planner.plotting.plan_plot import draw_plan, new_figure, plan_axes


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys, repository):
    monkeypatch.chdir(tmp_path)
    for name in ("maze", "patrol", "parcel"):
        shutil.copy(repository / "examples" / f"{name}.yaml", tmp_path)
    api.warm_up(load("maze.yaml"))  # so that no note on compiling joins the output
    return lambda line: (run(line.split()), *capsys.readouterr())


def test_plan_writes_a_controller_and_check_uses_it(orienteer, tmp_path):
    code, out, _ = orienteer("plan maze.yaml --out maze.json")
    fields = json.loads((tmp_path / "maze.json").read_text())
    assert code == 0 and "48,158 of 91,035 cells" in out
    assert fields["winning_cells"] == 48_158
    assert (fields["guaranteed_cost"],) == load_controller("maze.controller").guaranteed_costs
    assert orienteer("check maze.yaml maze.json")[::2] == (0, "")

    team = (tmp_path / "patrol.yaml").read_text().replace("  period:", "  vehicles: 2\n  period:")
    (tmp_path / "team.yaml").write_text(team)
    assert orienteer("plan team.yaml --out team.json")[0] == 0
    assert orienteer("check team.yaml team.json")[0] == 0
    (tmp_path / "team.controller").replace("maze.controller")
    code, _, err = orienteer("check maze.yaml maze.json")
    assert code == 1 and "another mission" in err
    code, _, err = orienteer("check team.yaml team.json")
    assert code == 0 and "only the nominal run was checked" in err


def test_a_controller_that_cannot_be_written_stops_the_job_at_once(orienteer, tmp_path):
    (tmp_path / "p.controller").mkdir()
    code, _, err = orienteer("plan parcel.yaml --out p.json")
    assert code == 2 and "p.controller: cannot be written" in err


def test_simulate_flies_or_says_why_not(orienteer):
    code, out, _ = orienteer("simulate patrol.yaml --wind 3,0 --gust 1")
    assert code == 0 and "visited 3 of 3 targets" in out and "Warning" not in out
    code, out, err = orienteer("simulate patrol.yaml --wind 40,0")
    assert code == 1 and "uav1" in err
    code, out, err = orienteer("simulate parcel.yaml")
    assert (code, out) == (2, "") and "a hexarotor cannot fly them" in err


def test_the_plot_shows_value_domain_and_runs(repository):
    result, figure = plan(load(repository / "examples" / "patrol.yaml")), new_figure()
    axes = plan_axes(figure, result.mission, result)
    draw_plan(axes, result.mission, result)
    maps = {image.get_gid(): image.get_array() for each in figure.axes for image in each.images}
    hall, start = (30, 40), (13, 13)  # rows and columns of 0.75 m
    assert maps["value"].mask[hall] and maps["domain"].mask[hall]
    assert result.duration < maps["value"][start] <= result.guaranteed_cost + 1e-4
    assert maps["domain"][start] == 100
    assert [line.get_gid() for line in axes.lines].count("run") == 8


def test_vehicles_sets_the_size_of_the_team(repository):
    mission = load_with(repository / "examples/patrol.yaml", MissionFlags(vehicles=3))
    assert mission.route_names == ("uav1", "uav2", "uav3")


def test_a_long_job_says_once_what_it_will_not_keep(orienteer, monkeypatch):
    monkeypatch.setattr(steps, "_LONG_JOB_SECONDS", 0.0)
    err = orienteer("plan patrol.yaml")[2]
    assert (err.count("Without --out"), err.count("--work-folder")) == (1, 1)
    assert "--" not in orienteer("plan patrol.yaml --out p.json --work-folder work")[2]
