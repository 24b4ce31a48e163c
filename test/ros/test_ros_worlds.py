import math
from array import array

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.model import world as model
from orienteering_planner.ros.conversions.geometry import quaternion, xyz
from orienteering_planner.ros.conversions.planning import (
    mission_from_message,
    mission_to_message,
)
from orienteering_planner.ros.errors import FrameMismatchError
from orienteering_planner.ros.viz.plan_display import markers_message

UTM = np.array([500_000.123, 6_000_000.456])
SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
EVERYTHING = model.World(
    obstacles=[
        {"name": "yard", "polygon": UTM + 3 * SQUARE, "holes": [UTM + SQUARE], "height": 7},
        {"circle": {"center": UTM + 9, "radius": 2}},
    ],
    fence=UTM + 50 * SQUARE,
    map={"blocked": [[0, 1, 0], [0, 0, 1]], "resolution": 0.05, "origin": (*UTM, math.pi)},
    mesh={"vertices": np.eye(3), "faces": [(2, 0, 1)]},
    floor=0,
    ceiling=20,
)
CROSSING = op.Mission(
    vehicles=[op.Vehicle(start=(1, 1), end=(9, 1), budget=40, radius=0.2)],
    targets=[op.Target(id="over", position=(8, 3))],
)


def grid_of(cells, frame="map"):
    grid = OccupancyGrid(header=Header(frame_id=frame), data=array("b", np.ravel(cells).tolist()))
    grid.info.height, grid.info.width = np.shape(cells)
    grid.info.resolution = 1.0
    return grid


def with_world(**fields):
    message = mission_to_message(CROSSING)
    message.world = [msg.World(**fields)]
    return message


@pytest.mark.parametrize("kind", [model.World, model.Obstacle, model.Circle, model.Mesh])
def test_world_messages_have_every_field_of_the_model(kind):
    assert set(kind.model_fields) <= set(getattr(msg, kind.__name__).get_fields_and_field_types())


@pytest.mark.parametrize("frame", ["", "utm"])
def test_a_world_survives_the_wire_to_the_last_digit(frame):
    wire = serialize_message(mission_to_message(CROSSING.replace(world=EVERYTHING), frame))
    assert mission_from_message(deserialize_message(wire, msg.Mission), "map").world == EVERYTHING


@pytest.mark.parametrize(("free", "blocked"), [(False, [0, 0, 1, 1, 1]), (True, [0, 0, 0, 0, 1])])
def test_unknown_cells_are_blocked_unless_freed(free, blocked):
    message = with_world(map=[grid_of([[0, 25, -1, 50, 65]])], unknown_is_free=free)
    assert mission_from_message(message, "map").world.map.blocked.tolist() == [blocked]


def test_a_bad_world_is_named():
    short, tilted = grid_of([[0, 0]]), grid_of([[0]])
    short.info.width = 3
    tilted.info.origin.orientation = quaternion((1, 0, 0, 0))
    for fields, reason in [
        ({"map": [short]}, "has 2 cells"),
        ({"map": [tilted]}, "about z"),
        ({"map": [short], "map_from_topic": True}, "both a map and"),
        ({"mesh": [msg.Mesh(vertices=[0.0])]}, "in threes"),
        ({"mesh": [msg.Mesh()]}, "world.mesh.vertices"),
        ({"obstacles": [msg.Obstacle()]}, r"world.obstacles\[0\]: give"),
        ({"fence": [msg.Corner()]}, "world.fence"),
    ]:
        with pytest.raises(op.InputError, match=reason):
            mission_from_message(with_world(**fields), "map")
    with pytest.raises(FrameMismatchError, match="'odom', but the mission is in 'map'"):
        mission_from_message(with_world(map=[grid_of([[0]], "odom")]), "map")


def test_markers_show_every_part_of_a_world():
    route = op.Route("uav1", 0, (), np.array([[1.0, 1, 0]]), np.zeros(1))
    shown = markers_message(CROSSING.replace(world=EVERYTHING), op.Plan((route,), 0, 0), Header())
    faces = {m.ns: m.points for m in shown.markers if m.type == Marker.TRIANGLE_LIST}
    assert set(faces) == {"obstacles", "map", "mesh"}
    assert all(points and len(points) % 3 == 0 for points in faces.values())
    assert (*(UTM + 3), 7) in map(xyz, faces["obstacles"])
    assert [len(m.points) for m in shown.markers if m.ns == "fence"] == [5]
    assert len({(m.ns, m.id) for m in shown.markers}) == len(shown.markers)
