"""Meshes in OBJ or STL. Materials and textures are never opened."""

import io
import re
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.formats.files import as_text, naming, read_bytes
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_FACE_CORNERS, MAX_TRIANGLES
from orienteering_planner.model.schema import Rate, Record
from orienteering_planner.model.world import Mesh

_STL_HEADER_BYTES, _STL_TRIANGLE_BYTES = 84, 50


class MeshSource(Record):
    """What a mission may give in place of a mesh. OBJ and STL state neither unit nor axes."""

    file: str
    scale: Rate = 1.0
    """Metres for each unit of the file: 0.001 for millimetres."""
    up: Literal["z", "y"] = "z"
    """The file's axis that points up. With y, its x is east and its z is south."""


def read_mesh(source: MeshSource, folder: Path) -> Mesh:
    """In metres, with z up."""
    mesh = _read(folder / source.file)
    if (source.scale, source.up) == (1, "z"):
        return mesh
    x, y, z = mesh.vertices.T * source.scale
    return mesh.replace(vertices=np.column_stack((x, -z, y) if source.up == "y" else (x, y, z)))


def _read(path: Path) -> Mesh:
    with naming(path):
        content = read_bytes(path)
        count = int.from_bytes(content[80:_STL_HEADER_BYTES], "little")
        if len(content) == _STL_HEADER_BYTES + count * _STL_TRIANGLE_BYTES:
            _check_size(count)
            return _parse_stl(content)
        text = mesh_text(content)
        if not text.lstrip().lower().startswith("solid"):
            return parse_obj(text)
        text = text.lower()
        _check_size(text.count("endfacet"))
        # Normals are not needed, and trimesh logs a traceback for a damaged one.
        mesh = _parse_stl(text.replace("normal", "").encode("ascii", "replace"))
        if 3 * len(mesh.faces) != len(re.findall(r"(?im)^\s*vertex\s", text)):
            raise InputError("is an STL file that is cut short or damaged; export it again")
        return mesh


def _check_size(triangles: int) -> None:
    if triangles > MAX_TRIANGLES:
        raise InputError(f"has over {MAX_TRIANGLES:,} triangles; simplify the mesh")


def mesh_text(content: bytes) -> str:
    if b"\0" in content:
        try:
            return as_text(content)
        except InputError:
            raise InputError("is not a whole OBJ or STL file; export it again") from None
    # Only names and comments can be in another code page.
    return as_text(content.decode(errors="replace").encode())


def parse_obj(text: str) -> Mesh:
    """Not by trimesh, which passes over damaged lines and splits concave faces as fans."""
    _check_size(max(text.count("\nf "), text.count("\n") // 10))
    vertices, faces = [], []
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), start=1):
        key, *fields = line.partition("#")[0].split() or [""]
        try:
            if key == "v":
                x, y, z = map(float, fields[:3])
                vertices.append((x, y, z))
            elif key == "f":
                corners = [int(field.partition("/")[0]) for field in fields]
                corners = [c + len(vertices) if c < 0 else c - 1 for c in corners]
                if len(corners) < 3 or min(corners) < 0 or max(corners) >= len(vertices):
                    raise ValueError
                faces.append(corners)
        except ValueError:
            wanted = "'v x y z'" if key == "v" else "a face of three or more vertices given above"
            raise InputError(f"line {number}: should be {wanted}") from None
        if key == "f" and len(fields) > MAX_FACE_CORNERS:
            raise InputError(
                f"line {number}: the face has over {MAX_FACE_CORNERS:,} corners; "
                "export the mesh as triangles"
            )
    _check_size(sum(len(face) - 2 for face in faces))
    return _mesh(vertices, [triangle for face in faces for triangle in _triangles(face, vertices)])


def _triangles(face: list[int], vertices: list[tuple[float, float, float]]) -> list[list[int]]:
    """A fan would close the doorway in a concave wall, so ears are cut off one by one."""
    if len(face) == 3:
        return [face]
    points = [vertices[corner] for corner in face]
    views = [[complex(p[axis], p[axis - 1]) for p in points] for axis in range(3)]
    areas = [sum(_turn(v[0], v[k - 1], v[k]) for k in range(2, len(v))) for v in views]
    axis = max(range(3), key=lambda axis: abs(areas[axis]))
    flat = [p if areas[axis] > 0 else p.conjugate() for p in views[axis]]
    left, triangles = list(range(len(face))), []
    while len(left) > 3:
        ring = [flat[k] for k in left]
        ear = next((k for k in range(len(left)) if _is_ear(ring, k)), 0)
        triangles.append([left[ear - 1], left[ear], left[(ear + 1) % len(left)]])
        del left[ear]
    return [[face[k] for k in triangle] for triangle in (*triangles, left)]


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - a)).imag


def _is_ear(ring: list[complex], corner: int) -> bool:
    a, b, c = ring[corner - 1], ring[corner], ring[(corner + 1) % len(ring)]
    return _turn(a, b, c) >= 0 and not any(
        p not in (a, b, c) and min(_turn(a, b, p), _turn(b, c, p), _turn(c, a, p)) >= 0
        for p in ring
    )


def _parse_stl(content: bytes) -> Mesh:
    import trimesh

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = trimesh.load_mesh(io.BytesIO(content), file_type="stl", process=False)
    except Exception:  # trimesh raises whatever its parsing runs into
        raise InputError("is an STL file that is cut short or damaged; export it again") from None
    return _mesh(loaded.vertices, loaded.faces)


def _mesh(vertices: ArrayLike, faces: ArrayLike) -> Mesh:
    """Without the vertices that no face uses, which would widen the mesh's bounds."""
    used, rows = np.unique(faces, return_inverse=True)
    if not len(used):
        raise InputError("has no faces; export the mesh as OBJ or STL")
    return Mesh(vertices=np.asarray(vertices)[used], faces=rows.reshape(-1, 3))
