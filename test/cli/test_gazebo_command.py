import pytest

from orienteering_planner.cli.main import run

MISSION = """
vehicles: [{name: "[bold]one", start: [0, 0, 5], budget: 70}]
targets: [{position: [20, 0, 5]}]
world: {obstacles: [{circle: {center: [9, 0], radius: 2}}]}
"""


@pytest.fixture
def gazebo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(MISSION)
    (tmp_path / "fast.yaml").write_text(MISSION.replace("budget", "speed: 90, budget"))
    (tmp_path / "bridge.yaml").write_text(MISSION)
    (tmp_path / "meshed.yaml").write_text(
        "vehicles: [{start: [0, 0, 5], budget: 9}]\ntargets: [{position: [3, 0, 5]}]\n"
        "world: {mesh: mesh.stl}"
    )
    corners = "vertex 9 -9 0\nvertex 9 9 0\nvertex -1 9 9"
    (tmp_path / "mesh.stl").write_text(
        f"solid a\nfacet normal 1 0 0\nouter loop\n{corners}\nendloop\nendfacet\nendsolid a\n"
    )
    return lambda line: (run(["gazebo", *line.split()]), *capsys.readouterr())


def test_it_writes_a_folder_and_warns(gazebo, tmp_path):
    code, out, err = gazebo("m.yaml --out w --release Fortress --real-time-factor 0.25")
    assert (code, out) == (0, "Wrote obstacles.stl, bridge.yaml, world.sdf in w.\n")
    assert err.startswith("warning: m.yaml: ")
    assert "[bold]one" in err
    world = (tmp_path / "w" / "world.sdf").read_text()
    assert "ignition-gazebo-physics-system" in world
    assert "<real_time_factor>0.25<" in world


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("m.yaml --out w --release classic", "--release"),
        ("m.yaml --out w --real-time-factor nan", "--real-time-factor"),
        ("m.yaml --out w --real-time-factor 0", "--real-time-factor"),
        ("m.yaml --out fast.yaml", "fast.yaml: cannot be made a folder"),
        ("m.yaml --out absent/w", "absent/w: cannot be made a folder"),
        pytest.param(f"m.yaml --out {'w' * 300}", "cannot be made a folder", id="long"),
        ("bridge.yaml --out .", "one of the input files"),
        ("meshed.yaml --out .", "mesh.stl is one of the input files"),
        ("fast.yaml --out w", "fast.yaml: vehicle [bold]one: speed 90"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(gazebo, tmp_path, line, named):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    code, _, err = gazebo(line)
    assert (code, err.count("\n")) == (2, 1)
    assert named in err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_no_file_is_replaced_unless_all_can_be(gazebo, tmp_path):
    (tmp_path / "w" / "world.sdf").mkdir(parents=True)
    (tmp_path / "w" / "obstacles.stl").write_text("earlier")
    assert gazebo("m.yaml --out w")[0] == 2
    assert (tmp_path / "w" / "obstacles.stl").read_text() == "earlier"
