import numpy as np
import pytest
import trimesh
from PIL import Image

from orienteering_planner import InputError, load
from orienteering_planner.model.errors import InputWarning

ABOUT = {"image": "m.png", "resolution": 0.5, "origin": [1, 2, 0.3], "negate": 0}
ABOUT |= {"free_thresh": 0.196, "occupied_thresh": 0.65}
GREYS = np.array([[0, 205, 254], [254, 254, 20]], dtype=np.uint8)
CELL_FILE = """[INFO]
TMAX=50
START_INDEX=0
END_INDEX=1
[MAP_POINTS]
0 0 0
1 20 0
2 0 20
3 2 2
4 4 2
5 2 4
[MAP_BORDER]
0
1
2
[MAP_OBSTACLE]
3
4
5
[CITY_POINTS]
0 1 1 0
1 9 1 0
7 5 5 3
"""


def world_of(folder, text):
    rest = "vehicles: [{start: [0, 0], budget: 1}]\ntargets: [{position: [1, 0]}]"
    (folder / "m.yaml").write_text(f"{rest}\nworld: {text}")
    return load(folder / "m.yaml").world


def map_of(folder, pixels=GREYS, source="maps/site.yaml", **changes):
    about = ABOUT | changes
    (folder / "maps").mkdir()
    Image.fromarray(pixels).save(folder / "maps" / ("m.pgm" if "image" in changes else "m.png"))
    lines = [f"{key}: {value}" for key, value in about.items() if value is not None]
    (folder / "maps" / "site.yaml").write_text("\n".join(lines))
    return world_of(folder, f"{{map: {source}}}").map


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("options", "blocked"),
    [
        ({}, [[0, 0, 1], [1, 1, 0]]),
        ({"image": "m.pgm", "mode": "Scale", "other": 1}, [[0, 0, 1], [1, 1, 0]]),
        ({"pixels": GREYS.astype(np.uint16) * 257}, [[0, 0, 1], [1, 1, 0]]),
        ({"pixels": np.dstack([GREYS] * 3)}, [[0, 0, 1], [1, 1, 0]]),
        ({"pixels": np.dstack([GREYS, np.full_like(GREYS, 254)])}, [[1, 1, 1], [1, 1, 1]]),
        ({"source": "{file: maps/site.yaml, unknown: free}"}, [[0, 0, 1], [1, 0, 0]]),
        ({"negate": "true"}, [[1, 1, 0], [0, 1, 1]]),
        ({"mode": "raw"}, [[1, 1, 0], [0, 1, 1]]),
    ],
)
def test_a_map_has_its_top_row_last(tmp_path, options, blocked):
    grid = map_of(tmp_path, **options)
    assert grid.blocked.tolist() == blocked
    assert (grid.resolution, grid.origin) == (0.5, (1, 2, 0.3))


def test_unexplored_space_that_reads_as_free_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="grey 205"):
        assert not map_of(tmp_path, free_thresh=0.25).blocked[1, 1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"resolution": None}, "world.map: .*site.yaml: resolution: is missing"),
        ({"image": "gone.pgm"}, "gone.pgm: cannot be read"),
        ({"image": "site.yaml"}, "not a whole PGM"),
        ({"free_thresh": 0.9}, "swap them"),
        ({"source": "maps/m.png"}, "name the map's YAML"),
        ({"source": "{file: maps/site.yaml, unknown: maybe}"}, "'blocked' or 'free'"),
        ({"source": "7"}, "should be the path"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        map_of(tmp_path, **options)


def area(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces).area


@pytest.mark.filterwarnings("ignore:.*outside its bounds")
@pytest.mark.parametrize("kind", ["obj", "stl", "stl_ascii"])
def test_a_mesh_is_read_whole_or_not_at_all(tmp_path, kind):
    content = trimesh.creation.box((1, 2, 3)).export(file_type=kind)
    content = content.encode() if isinstance(content, str) else content
    (tmp_path / "box").write_bytes(content)
    assert area(world_of(tmp_path, "{mesh: box}").mesh) == pytest.approx(22)
    (tmp_path / "box").write_bytes(content.rstrip()[: -3 if kind == "obj" else -100])
    with pytest.raises(InputError, match=r"world\.mesh: .*box: "):
        world_of(tmp_path, "{mesh: box}")


def test_a_concave_wall_keeps_its_doorway(tmp_path):
    outline = [(0, 0), (2, 0), (2, 2), (3, 2), (3, 0), (5, 0), (5, 3), (0, 3)]
    text = "".join(f"v {x} 0 {z}\n" for x, z in outline) + "f -8 -7 -6 -5 -4 -3 -2 -1"
    (tmp_path / "wall.obj").write_text(text)
    assert area(world_of(tmp_path, "{mesh: wall.obj}").mesh) == pytest.approx(13)


def test_a_pop_map(tmp_path):
    (tmp_path / "a").write_text(CELL_FILE)
    mission = load(tmp_path / "a")
    (vehicle,) = mission.vehicles
    assert (vehicle.start, vehicle.end, vehicle.budget) == ((1, 1, 0), (9, 1, 0), 50)
    assert [(t.id, t.reward) for t in mission.targets] == [("7", 3)]
    assert mission.world.fence == ((0, 0), (20, 0), (0, 20))
    assert mission.world.obstacles[0].polygon == ((2, 2), (4, 2), (2, 4))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("TMAX=50", "", "no TMAX"),
        ("END_INDEX=1", "END_INDEX=2", "line 4: '2' should be an id"),
        ("OBSTACLE", "OBSTACEL", "unknown section"),
        ("5 2 4", "4 2 4", "listed twice"),
    ],
)
def test_a_bad_pop_map_is_explained(tmp_path, old, new, reason):
    (tmp_path / "a").write_text(CELL_FILE.replace(old, new))
    with pytest.raises(InputError, match=reason):
        load(tmp_path / "a")


def test_the_papers_building_matches_its_published_table(shared_data):
    folder = shared_data / "pop" / "building"
    mission = load(folder / "building.txt")
    (vehicle,) = mission.vehicles
    rows = np.loadtxt(
        folder / "targets_derived.csv", delimiter=",", skiprows=1, usecols=range(1, 5)
    )
    ours = [(*vehicle.end, 0), (*vehicle.start, 0)]
    ours += [(*target.position, target.reward) for target in mission.targets]
    assert np.array(ours) == pytest.approx(rows, abs=1e-5)
    assert (vehicle.radius, vehicle.height, vehicle.budget) == (0.35, 0.5, 140)


def test_nav2s_own_maps(shared_data, tmp_path):
    folder = shared_data / "userfiles" / "rosmap"
    assert world_of(tmp_path, f"{{map: '{folder}/tb3_sandbox.yaml'}}").map.blocked.mean() > 0.9
    with pytest.warns(InputWarning):
        assert world_of(tmp_path, f"{{map: '{folder}/depot.yaml'}}").map.blocked.mean() < 0.1
