import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from orienteering_planner import __version__, api, from_matrix
from orienteering_planner.cli.main import run
from orienteering_planner.cli.options import MissionFlags
from orienteering_planner.cli.overrides import load_with, overridden

MISSION = """
vehicles:
  - {name: "[bold]one", start: [0, 0, 10], budget: 70, endurance: 100, reserve: 0.1}
targets:
  - {id: "[/red]", position: [20, 0, 10], reward: 5, radius: 2}
  - {id: north, position: [0, 25, 10], reward: 3, radius: 2}
  - {id: far, position: [500, 0, 10], reward: 9}
"""
OPLIB = """DIMENSION: 3
COST_LIMIT: 21
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10.4 0
3 0 12
NODE_SCORE_SECTION
1 1
2 10
3 100
"""
QUICK = "--iterations 2 --threads 1"


@pytest.fixture
def orienteer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(MISSION)
    (tmp_path / "planar").write_text(OPLIB)
    (tmp_path / "table").write_text(OPLIB.replace("EUC_2D", "ATT"))
    api.warm_up_kind("orienteering")  # so that no note on compiling joins the output

    def call(line):
        return run(line.split()), *capsys.readouterr()

    return call


def test_version_and_help(orienteer):
    assert orienteer("--version") == (0, f"orienteer {__version__}\n", "")
    code, out, _ = orienteer("")
    assert code == 0
    assert all(command in out for command in ("plan", "check", "simulate"))


def test_plan_then_check(orienteer, tmp_path):
    code, out, err = orienteer(f"plan m.yaml {QUICK} --out p.json --plot p.png")
    assert (code, err) == (0, "")
    assert "Reward 5 of 17" in out
    assert all(text in out for text in ("[bold]one: ", "[/red]", "reach: far"))
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert orienteer("check m.yaml p.json")[0] == 0
    code, out, err = orienteer("check m.yaml p.json --budget 30 --turn-radius 3")
    assert (code, err.count("\n")) == (1, 1)
    assert "p.json is not valid for m.yaml" in err
    assert "over its budget" in out
    assert "turns tighter" in out


def test_check_needs_the_overrides_that_plan_had(orienteer):
    overrides = "--vehicles 2 --turn-radius 2 --sensing-radius 3 --budget 65"
    assert "Reward 8 " in orienteer(f"plan m.yaml {QUICK} --out p.json {overrides}")[1]
    assert orienteer(f"check m.yaml p.json {overrides}")[0] == 0
    assert orienteer("check m.yaml p.json")[0] == 1


def test_exact_on_a_table_counts_the_depot(orienteer):
    code, out, _ = orienteer(f"plan planar {QUICK} --exact --out p.json")
    assert (code, out.startswith("Reward 11 "), "Proved optimal" in out) == (0, True, True)
    assert orienteer("check planar p.json")[0] == 0
    assert "Reward 101 " in orienteer(f"plan planar {QUICK} --sensing-radius 2")[1]


def test_budget_replaces_endurance_and_copies_get_free_names(tmp_path):
    (tmp_path / "m").write_text(MISSION.replace("[bold]one", "uav2"))
    team = load_with(tmp_path / "m", MissionFlags(budget=9, vehicles=3)).vehicles
    assert [(v.name, v.budget, v.endurance) for v in team] == [
        (f"uav{n}", 9, None) for n in (2, 3, 4)
    ]


@pytest.mark.parametrize(("size", "budgets"), [(1, [5]), (3, [5, 7, 7])])
def test_a_team_on_a_table_is_trimmed_or_extended(size, budgets):
    mission = from_matrix([[0, 1], [1, 0]], [0, 1], budget=[5, 7], vehicles=2, end="free")
    changed = overridden(mission, MissionFlags(vehicles=size))
    assert [vehicle.budget for vehicle in changed.vehicles] == budgets
    assert (changed.start_nodes, changed.end_nodes) == ((0,) * size, (None,) * size)


def test_no_plan_says_how_much_budget_is_needed(orienteer, tmp_path):
    (tmp_path / "short").write_text("vehicles: [{start: [0, 0], end: [123, 0], budget: 9}]")
    code, out, err = orienteer("plan short --out p.json")
    assert (code, out, "short: " in err, "123" in err) == (1, "", True, True)
    assert not (tmp_path / "p.json").exists()


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("plan absent.yaml", "absent.yaml: cannot be read"),
        ("plan", "FILE"),
        ("fly m.yaml", "fly"),
        ("plan m.yaml --secnds 1", "--seconds"),
        ("plan m.yaml --seconds soon", "--seconds"),
        ("plan m.yaml --seconds nan", "--seconds"),
        ("plan m.yaml --threads 0", "--threads"),
        ("plan m.yaml --method best", "--method"),
        ("plan m.yaml --budget nan", "--budget"),
        ("plan m.yaml --vehicles 0", "--vehicles"),
        ("plan table --turn-radius 1", "table: --turn-radius needs positions"),
        ("check m.yaml m.yaml", "m.yaml: "),
        # The limit of a day shows that these are refused before planning starts.
        ("plan m.yaml --seconds 86400 --out absent/p.json", "folder does not exist"),
        ("plan m.yaml --seconds 86400 --out .", "is a folder"),
        ("plan m.yaml --seconds 86400 --out ./m.yaml", "one of the input files"),
        ("plan m.yaml --seconds 86400 --plot p.txt", "should end in .png"),
        ("plan m.yaml --seconds 86400 --out p.png --plot ./p.png", "its own path"),
        ("simulate table --seconds 86400", "simulate needs positions"),
        ("simulate m.yaml --seconds 86400 --wind north", "--wind"),
        ("simulate m.yaml --seconds 86400 --gust -1", "--gust"),
    ],
)
def test_bad_input_gets_two_lines_at_most_and_touches_nothing(orienteer, tmp_path, line, reason):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, err = orienteer(line)
    assert (code, out) == (2, "")
    assert reason in err
    assert err.count("\n") <= 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_simulate_collects_what_it_planned(orienteer, tmp_path):
    code, out, err = orienteer(f"simulate m.yaml {QUICK} --wind -2,1 --gust 0.3 --plot f.png")
    assert (code, "collected 5 of 5 planned" in out) == (0, True)
    assert "planning with 0.3 m" in err
    assert (tmp_path / "f.png").stat().st_size


def test_simulate_fails_when_a_storm_keeps_it_from_a_target(orienteer, tmp_path):
    (tmp_path / "m.yaml").write_text(MISSION + "sensing_margin: 0")
    code, _, err = orienteer(f"simulate m.yaml {QUICK} --wind -40,0")
    assert (code, "missed [/red]" in err, "sets no sensing_margin" in err) == (1, True, False)


def test_on_a_terminal_ctrl_c_ends_the_bar_and_keeps_the_best_plan(orienteer, tmp_path, repository):
    rows = "".join(f"{n * 37 % 101} {n * 59 % 103} {1 + n % 7}\n" for n in range(1, 99))
    (tmp_path / "many").write_text(f"300 1\n0 0 0\n0 0 0\n{rows}")
    screen, terminal = pty.openpty()
    command = "-m orienteering_planner.cli plan many --seconds 600 --threads 1 --out p.json"
    path = os.pathsep.join([str(repository), *sys.path])
    with subprocess.Popen(
        [sys.executable, *command.split()],
        stderr=terminal,
        stdout=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": path, "TERM": "xterm"},
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"reward" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(screen)
    assert json.loads((tmp_path / "p.json").read_text())["reward"] > 0
    assert orienteer("check many p.json")[0] == 0


def modules_after(repository, line):
    script = f"""
import sys
from orienteering_planner.cli.main import run
assert run({line.split()!r}) == 0
print(*sys.modules)"""
    environment = {**os.environ, "PYTHONPATH": str(repository)}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    return {name.removeprefix("orienteering_planner.") for name in output.splitlines()[-1].split()}


def test_a_command_loads_only_what_it_needs(orienteer, repository):
    assert not {"numpy", "pydantic"} & modules_after(repository, "--help")
    planning = modules_after(repository, f"plan m.yaml {QUICK} --out p.json")
    others = ("course", "symbolic", "tether", "exports", "gazebo", "controller_file")
    parts = ("cli", "formats", "planners", "verification")
    assert not {f"{part}.{name}" for part in parts for name in others} & planning
    assert not {"matplotlib", "networkx", "shapely", "pyproj"} & planning
    assert not {"numba", "scipy"} & modules_after(repository, "check m.yaml p.json")


def test_check_warns_of_a_plan_that_holds_another_world(orienteer, tmp_path):
    """Its export would give the autopilot the old fence."""
    orienteer(f"plan m.yaml {QUICK} --out p.json")
    assert orienteer("check m.yaml p.json")[::2] == (0, "")
    fence = "world: {fence: [[-50, -50], [600, -50], [0, 600]]}"
    (tmp_path / "m.yaml").write_text(MISSION + fence)
    code, _, err = orienteer("check m.yaml p.json")
    assert code == 0 and "another fence" in err


def test_warmup_compiles_once_and_says_so_only_then(tmp_path):
    command = [sys.executable, "-m", "orienteering_planner.cli", "warmup", "symbolic"]
    variables = dict(os.environ, NUMBA_CACHE_DIR=str(tmp_path))
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stdout.startswith("symbolic: ready") and first.stdout.count("\n") == 1
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""
