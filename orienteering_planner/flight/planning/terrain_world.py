"""All that a vehicle on a course must keep out of, as one world."""

import numpy as np

from orienteering_planner.model.course import Course, Raster
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_OBSTACLES, MAX_TRIANGLES
from orienteering_planner.model.world import Mesh, Obstacle, OccupancyMap, World

# A path along the bounds needs room for tracking error, but none to pass a wall that ends there.
_ROOM_IN_REACHES, _LEAST_ROOM_M, _ROOM_WITHOUT_WALLS_M = 0.9, 1e-3, 2.0


def world_of(course: Course, world: World | None) -> World | None:
    """With the walls of the speeds and the ground, so that a replanned way avoids them too."""
    walls = course.wall_map()
    is_walled, reach = world is not None or walls is not None, course.radius + course.margin
    if not is_walled and course.elevation is None:
        return None
    world, changes = world or World(), dict[str, object]()
    if walls is not None and world.map is None:
        changes["map"] = walls
    elif walls is not None:
        changes["obstacles"] = world.obstacles + _rectangles(walls)
    if course.elevation is not None:
        changes["mesh"] = _with_ground(world.mesh, course.elevation.around(course.bounds))
    if world.fence is None:
        room = reach + (
            _ROOM_IN_REACHES * reach + _LEAST_ROOM_M if is_walled else _ROOM_WITHOUT_WALLS_M
        )
        (west, south), (east, north) = np.add(course.bounds, [[-room], [room]]).tolist()
        changes["fence"] = (west, south), (east, south), (east, north), (west, north)
    return world.model_copy(update=changes)


def _rectangles(walls: OccupancyMap) -> tuple[Obstacle, ...]:
    """A world holds one map, so a second one becomes a polygon for each run of cells in a row."""
    rows, columns = np.nonzero(np.diff(walls.blocked, axis=1, prepend=False, append=False))
    if len(rows) > 2 * MAX_OBSTACLES:
        raise InputError("course.speeds: has too many walls to fly beside a world.map; merge them")
    xs = walls.origin[0] + walls.resolution * columns.reshape(-1, 2)
    ys = walls.origin[1] + walls.resolution * (rows[::2, None] + [0, 1])
    return tuple(
        Obstacle.model_construct(name="course.speeds", polygon=((w, s), (e, s), (e, n), (w, n)))
        for (w, e), (s, n) in zip(xs.tolist(), ys.tolist(), strict=True)
    )


def _with_ground(mesh: Mesh | None, ground: Raster) -> Mesh:
    heights = np.pad(ground.values, 1, mode="edge")  # level beyond the outermost centres
    rows, columns = heights.shape
    if 2 * heights.size + (0 if mesh is None else len(mesh.faces)) > MAX_TRIANGLES:
        raise InputError(
            f"course.elevation: has too many cells to fly over; use under {MAX_TRIANGLES // 2:,}"
        )
    y, x = (np.indices(heights.shape) - 0.5) * ground.resolution
    vertices = np.stack([x + ground.origin[0], y + ground.origin[1], heights], axis=-1)
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    faces = (corners + np.array([0, 1, columns + 1, 0, columns + 1, columns])).reshape(-1, 3)
    if mesh is None:
        return Mesh(vertices=vertices.reshape(-1, 3), faces=faces)
    return Mesh(
        vertices=np.vstack([mesh.vertices, vertices.reshape(-1, 3)]),
        faces=np.vstack([mesh.faces, faces + len(mesh.vertices)]),
    )
