"""The files for Gazebo, read back by sdformat, trimesh and an XML parser."""

import ctypes.util
import io
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import trimesh
import yaml
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner.flight.sim import dynamics
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.formats.gazebo.sdf import RELEASES
from orienteering_planner.formats.gazebo.vehicles import Pad, add_hexarotor
from orienteering_planner.formats.gazebo.world import cautions, save_files, world_files
from orienteering_planner.formats.loading import load
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission

EXAMPLES = ["depot", "building", "tether", "city_course", "parcel", "awkward"]
AWKWARD = ["</model>&amp;\"'", "world", "__model__", "a::b", "a__b", "ground", "ship", "ü 1", "no"]
SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
SDFORMAT = next(
    filter(None, (ctypes.util.find_library(f"sdformat{v}") for v in (12, 13, 14, 15, ""))), None
)
needs_sdformat = pytest.mark.skipif(not SDFORMAT, reason="libsdformat12-12 is not installed")


def mission_of(world=None, **vehicle):
    return Mission(vehicles=[{"start": [-5, -5, 3], "budget": 9, **vehicle}], world=world)


def team_at(*starts):
    return Mission(vehicles=[{"start": start, "budget": 9} for start in starts])


def awkward_mission():
    return Mission(
        vehicles=[{"name": n, "start": [2 * x, 0], "budget": 9} for x, n in enumerate(AWKWARD)],
        targets=[{"id": name, "position": [0, 9], "radius": 1} for name in AWKWARD],
    )


def tree(files):
    return ElementTree.fromstring(files["world.sdf"]).find("world")


def numbers(element, path):
    return np.array(element.findtext(path, "0 0 0 0 0 0").split(), float)


def solid(mission, name):
    """The mesh that collides, where the world puts it."""
    files = world_files(mission, "harmonic")
    model = tree(files).find(f"model[@name='{name}']")
    stl = io.BytesIO(files[model.findtext("link/collision/geometry/mesh/uri")])
    return trimesh.load(stl, "stl", process=False).apply_translation(numbers(model, "pose")[:3])


def ground_of(world):
    slab = world.find("model[@name='ground']")
    return numbers(slab, "pose")[2] + numbers(slab, "link/collision/geometry/box/size")[2] / 2


def roof_of(mesh):
    return shapely.union_all(shapely.polygons(mesh.triangles[mesh.face_normals[:, 2] > 0.5, :, :2]))


def sdformat_complaints(file):
    """cmdCheck is what `ign sdf --check` calls. It has a process, as it prints from C++."""
    check = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode()))"
    done = subprocess.run(
        [sys.executable, "-c", check, SDFORMAT, file],
        env={"HOME": str(file.parent)},
        capture_output=True,
        text=True,
    )
    log = "".join(log.read_text() for log in file.parent.glob(".sdformat/*.log"))
    unknown = [line for line in log.splitlines(True) if "not defined in SDF" in line]
    return done.returncode, done.stderr + "".join(unknown)


@needs_sdformat
@pytest.mark.parametrize(
    ("example", "release"),
    [("tether", "fortress"), *((example, "harmonic") for example in EXAMPLES)],
)
def test_sdformat_accepts_the_world_without_a_warning(repository, tmp_path, example, release):
    file = repository / "examples" / f"{example}.yaml"
    mission = awkward_mission() if example == "awkward" else load(file)
    save_files(world_files(mission, release), tmp_path)
    assert sdformat_complaints(tmp_path / "world.sdf") == (0, "")


@needs_sdformat
@pytest.mark.parametrize(("old", "new"), [(b"static>", b"statik>"), (b"<child>", b"<child>x")])
def test_sdformat_would_notice_a_fault(tmp_path, old, new):
    file = tmp_path / "world.sdf"
    file.write_bytes(world_files(mission_of(), "harmonic")["world.sdf"].replace(old, new))
    assert sdformat_complaints(file) != (0, "")


def test_names_stay_text_and_distinct():
    world = tree(world_files(awkward_mission(), "harmonic"))
    models = [model.get("name") for model in world.findall("model")]
    assert len(set(models)) == len(models) == len(AWKWARD) + 2
    shown = [visual.get("name") for visual in world.find("model[@name='targets']").iter("visual")]
    assert f"target 0 {AWKWARD[0]}" in shown
    assert len(set(shown)) == 2 * len(AWKWARD)


@pytest.mark.parametrize(
    "airframe", [X4, replace(X4, mass_kg=5, arm_m=0.4, moment_constant_m=0.03)]
)
def test_the_model_has_the_built_in_models_mass_inertia_and_rotors(airframe):
    world = ElementTree.Element("world")
    add_hexarotor(world, RELEASES["harmonic"], Pad("uav1", (0, 0, 0)), airframe)
    mass, inertia, places = 0.0, np.zeros((3, 3)), {}
    for link in world.iter("link"):
        own, at = numbers(link, "inertial/mass")[0], numbers(link, "pose")[:3]
        moments = [numbers(link, f"inertial/inertia/i{axis}{axis}")[0] for axis in "xyz"]
        inertia += np.diag(moments) + own * (at @ at * np.eye(3) - np.outer(at, at))
        mass, places[link.get("name")] = mass + own, at
    body, effects, _ = dynamics.describe(airframe)
    assert mass == pytest.approx(body.mass)
    assert inertia == pytest.approx(np.diag(body.inertia))

    motors = world.findall(".//plugin[@name='gz::sim::systems::MulticopterMotorModel']")
    for motor, rotor, effect in zip(motors, world.iter("rotor"), effects.T, strict=True):
        assert motor.findtext("jointName") == rotor.findtext("jointName")
        x, y, _ = places[motor.findtext("linkName")]
        way = {"ccw": 1, "cw": -1}[motor.findtext("turningDirection")]
        assert numbers(rotor, "direction") == way
        assert [1, y, -x, -way * numbers(motor, "momentConstant")[0]] == pytest.approx(effect)
        assert numbers(motor, "motorConstant") == body.thrust_constant
    assert mass / numbers(world, ".//velocityGain") == pytest.approx(airframe.velocity_lag_s)


@pytest.mark.parametrize(
    ("release", "library", "name", "number"),
    [
        ("harmonic", "gz-sim", "gz::sim", "actuator_number"),
        ("fortress", "ignition-gazebo", "ignition::gazebo", "motorNumber"),
    ],
)
def test_systems_have_the_names_of_gazebos_source(repository, release, library, name, number):
    """Gazebo runs on, and exits with 0, without a system that it cannot find."""
    world = tree(world_files(load(repository / "examples" / "tether.yaml"), release))
    assert {(plugin.get("filename"), plugin.get("name")) for plugin in world.iter("plugin")} == {
        (f"{library}-{file}-system", f"{name}::systems::{system}")
        for file, system in [
            ("contact", "Contact"),
            ("multicopter-control", "MulticopterVelocityControl"),
            ("multicopter-motor-model", "MulticopterMotorModel"),
            ("odometry-publisher", "OdometryPublisher"),
            ("physics", "Physics"),
            ("scene-broadcaster", "SceneBroadcaster"),
            ("triggered-publisher", "TriggeredPublisher"),
            ("user-commands", "UserCommands"),
            ("velocity-control", "VelocityControl"),
        ]
    }
    assert [element.text for element in world.iter(number)] == list("012345")


@pytest.mark.parametrize("example", ["depot", "tether"])
def test_the_bridge_has_exactly_the_worlds_topics(repository, example):
    files = world_files(load(repository / "examples" / f"{example}.yaml"), "harmonic")
    world, bridged = tree(files), {"GZ_TO_ROS": set(), "ROS_TO_GZ": set()}
    for entry in yaml.safe_load(files["bridge.yaml"]):
        bridged[entry["direction"]].add(entry["gz_topic_name"])
    controllers = {
        f"/{plugin.findtext('robotNamespace')}/{plugin.findtext('commandSubTopic')}"
        for plugin in world.findall(".//plugin[velocityGain]")
    }
    assert {output.get("topic") for output in world.iter("output")} == controllers
    assert bridged["ROS_TO_GZ"] == controllers | {t.text for t in world.findall(".//plugin/topic")}
    clock = f"/world/{world.get('name')}/clock"
    assert bridged["GZ_TO_ROS"] == {clock, *(topic.text for topic in world.iter("odom_topic"))}


@given(
    st.lists(st.floats(3, 30), min_size=6, max_size=20),
    st.sampled_from([1, -1]),
    st.sampled_from([0.0, 6.7e6]),
)
def test_a_concave_obstacle_with_a_hole_has_its_shape_and_faces_outwards(radii, winding, north):
    rim = np.exp(2j * np.pi * np.arange(len(radii)) / len(radii))[::winding]
    outline, hole = (np.column_stack([z.real, z.imag + north]) for z in (radii * rim, rim))
    mission = mission_of({"obstacles": [{"polygon": outline, "holes": [hole], "height": 7}]})
    mesh = solid(mission, "obstacles").apply_translation((0, -north, 0))
    shape = shapely.Polygon(outline - (0, north), [hole - (0, north)])
    assert roof_of(mesh).symmetric_difference(shape).area < 1e-3
    # By the divergence theorem, which a wall that faced inwards would upset.
    flux = mesh.area_faces @ (mesh.face_normals * mesh.triangles_center)
    assert flux == pytest.approx(7 * shape.area, rel=1e-4)


def test_a_solid_without_a_top_is_above_every_flight_and_a_buried_one_is_left_out():
    mast, buried = {"circle": {"center": [40, 0], "radius": 2}}, {"polygon": SQUARE, "height": -9}
    mesh = solid(mission_of({"obstacles": [mast], "ceiling": 30}), "obstacles")
    assert mesh.bounds[:, :2] == pytest.approx(np.array([[38, -2], [42, 2]]))
    assert mesh.bounds[0, 2] == 0
    assert mesh.bounds[1, 2] > 30 + X4.height_m
    assert "obstacles.stl" not in world_files(mission_of({"obstacles": [buried]}), "harmonic")


@given(st.integers(0, 2**30), st.floats(-3, 3))
def test_a_turned_map_is_solid_in_its_blocked_cells_alone(seed, yaw):
    blocked = np.random.default_rng(seed).random((5, 8)) < 0.4
    blocked[2, 0] = True
    grid = {"blocked": blocked, "resolution": 0.5, "origin": [3, -4, yaw]}
    mesh = solid(mission_of({"map": grid}), "map")
    rows, columns = np.indices(blocked.shape) + 0.5
    centres = 3 - 4j + 0.5 * (columns + 1j * rows) * np.exp(1j * yaw)
    assert (
        shapely.intersects_xy(roof_of(mesh).buffer(0.01), centres.real, centres.imag) == blocked
    ).all()
    flux = mesh.area_faces @ (mesh.face_normals * mesh.triangles_center)
    assert flux == pytest.approx(blocked.sum() * 0.25 * mesh.bounds[1, 2], rel=1e-4)


def test_a_map_is_refused_and_not_coarsened_when_it_is_too_intricate():
    chequered = np.indices((700, 700)).sum(axis=0) % 2
    with pytest.raises(InputError, match=r"world\.map: .* too many"):
        world_files(mission_of({"map": {"blocked": chequered, "resolution": 1}}), "harmonic")


def test_a_mesh_faces_both_ways():
    """In Gazebo a vehicle passes through a triangle from behind."""
    wall = {"vertices": [[0, 0, 0], [0, 4, 0], [0, 0, 4]], "faces": [[0, 1, 2], [0, 0, 1]]}
    mesh = solid(mission_of({"mesh": wall}), "mesh")
    assert sorted(mesh.face_normals.tolist()) == [[-1, 0, 0], [1, 0, 0]]


def test_the_fence_and_the_targets_are_only_seen(repository):
    world = tree(world_files(load(repository / "examples" / "depot.yaml"), "harmonic"))
    for name in ("fence", "targets"):
        model = world.find(f"model[@name='{name}']")
        assert model.findall(".//visual")
        assert not model.findall(".//collision")
    assert numbers(world, "spherical_coordinates/latitude_deg") == 60.17
    assert numbers(world, "spherical_coordinates/longitude_deg") == 24.94


@pytest.mark.parametrize("z", [0, 0.5, -30, 900])
def test_a_hull_that_lands_on_the_lowest_pad_meets_the_ground(z):
    mission = mission_of(start=[1, 2, z], end=[9, 2, z], takeoff=3, landing=3)
    world = tree(world_files(mission.replace(targets=[]), "harmonic"))
    hull = world.find("model[@name='hexarotor_uav1']//collision[@name='hull_0']")
    assert z - numbers(hull, "geometry/box/size")[2] / 2 == pytest.approx(ground_of(world))
    assert world.find("model[@name='platform_0']") is None


@pytest.mark.parametrize(("start", "end", "target"), [(0, 0, 0), (5, 5, 9), (0, 8, 9), (0, -4, 9)])
def test_every_pad_has_something_to_stand_on(start, end, target):
    mission = mission_of(start=[1, 2, start], end=[9, 2, end], takeoff=3, landing=3)
    world = tree(world_files(mission.replace(targets=[{"position": [5, 9, target]}]), "harmonic"))
    boxes = [
        (numbers(model, "pose")[:3], numbers(model, "link/collision/geometry/box/size") / 2)
        for model in world.findall("model[static='true']")
        if model.find("link/collision") is not None
    ]
    for *place, z in ([1, 2, start], [9, 2, end]):
        tops = [at[2] + half[2] for at, half in boxes if (abs(at[:2] - place) < half[:2]).all()]
        assert max(tops) == pytest.approx(z - X4.height_m / 2)


@pytest.mark.parametrize(("z", "ground"), [(12, 0), (0, -1), (-30, -31), (900, 899)])
def test_the_ground_is_under_the_vehicle(z, ground):
    world = tree(world_files(mission_of(start=[1, 2, z], start_heading=0.5), "harmonic"))
    assert ground_of(world) == ground
    assert numbers(world, "model[@name='hexarotor_uav1']/pose").tolist() == [1, 2, z, 0, 0, 0.5]


def test_a_vehicle_that_takes_off_from_a_roof_starts_clear_of_it():
    house = {"obstacles": [{"polygon": SQUARE, "height": 6}]}
    world = tree(world_files(mission_of(house, start=[5, 5, 6], takeoff=3), "harmonic"))
    assert 6 < numbers(world, "model[@name='hexarotor_uav1']/pose")[2] - X4.height_m / 2 < 6.3


def test_a_course_has_its_hills_its_walls_and_a_vehicle_over_the_ground():
    course = {"start": [10, 5], "bounds": [[0, 0], [20, 20]], "altitude": 4}
    course |= {"elevation": [[0, 6], [10, 20]], "speeds": [[3, 3], [0, 3]]}
    mission = Mission(kind="course", course=course, targets=[{"position": [15, 15]}])
    world = tree(world_files(mission, "harmonic"))
    assert numbers(world, "model[@name='hexarotor_uav1']/pose")[:3].tolist() == [10, 5, 3 + 4]
    assert numbers(world, "model[@name='targets']/link/visual/pose")[2] == 20 + 4
    assert [15, 15, 20] in solid(mission, "mesh").vertices.tolist()
    walls = roof_of(solid(mission, "map"))
    assert shapely.intersects_xy(walls, [5, 15, 5], [15, 15, 5]).tolist() == [True, False, False]


def test_a_ship_stands_on_the_sea_with_its_origin_at_the_anchor(repository):
    world = tree(world_files(load(repository / "examples" / "tether.yaml"), "harmonic"))
    ship = world.find("model[@name='ship']")
    hull = ship.find("link/collision")
    keel = 2 + numbers(hull, "pose")[2] - numbers(hull, "geometry/box/size")[2] / 2
    assert numbers(ship, "pose")[:3].tolist() == [0, 0, 2]
    assert keel == pytest.approx(ground_of(world))
    assert numbers(world, "model[@name='hexarotor_vehicle']/pose")[:3].tolist() == [0, 0, 20]


def test_only_vehicles_that_share_a_pad_pass_through_each_other():
    mission = team_at([0, 0], [0.5, 0], [0, 0], [9, 0])
    world = tree(world_files(mission, "harmonic"))
    ground, *team = (int(model.findtext(".//collide_bitmask")) for model in world.findall("model"))
    assert all(mask & ground and mask & team[3] for mask in team)
    assert not (team[0] & team[1] or team[0] & team[2] or team[1] & team[2])
    assert "uav1, uav2, uav3 share" in list(cautions(mission))[-1]
    with pytest.raises(InputError, match="vehicle uav17: shares"):
        world_files(team_at(*[[0, 0]] * 17), "harmonic")


def test_a_mission_that_leaves_the_hexarotor_no_room_is_warned(repository):
    assert not list(cautions(load(repository / "examples" / "depot.yaml")))
    assert not list(cautions(mission_of()))
    [slim] = cautions(mission_of({"obstacles": [{"polygon": SQUARE}]}, radius=0.3))
    [close] = cautions(team_at([0, 0], [9, 0]))
    assert "may hit obstacles" in slim
    assert "may collide" in close
