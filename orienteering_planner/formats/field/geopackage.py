"""OGC GeoPackages: an SQLite database, with each layer a table of well-known binary."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from orienteering_planner.formats.field import crs, well_known
from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.geojson import add_geometry
from orienteering_planner.formats.field.labels import Group
from orienteering_planner.formats.field.layer import Layer, too_many_shapes
from orienteering_planner.formats.files import AS_WINDOWS_1252, naming
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_COLUMNS, MAX_FILES, MAX_OBSTACLES

_CATALOGUES = {"gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys"}
_HEADER_BYTES, _ENVELOPE_BYTES = 8, (0, 32, 48, 48, 64)
# SQLite's steps. The largest file that is allowed takes far fewer.
_STEPS_AT_ONCE, _MOST_STEPS = 100_000, 200_000_000


def read(content: bytes, given: str | None) -> Layer:
    """Every layer of features. It works on a copy, so that SQLite touches no file of the user's."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "copy.gpkg")).write_bytes(content)
            with closing(sqlite3.connect(f"{copy.as_uri()}?immutable=1", uri=True)) as database:
                steps = count(0, _STEPS_AT_ONCE)
                database.set_progress_handler(lambda: next(steps) > _MOST_STEPS, _STEPS_AT_ONCE)
                database.text_factory = lambda text: text.decode(errors=AS_WINDOWS_1252)
                return _layers(database, given)
    except (sqlite3.Error, UnicodeError):
        raise InputError("is a GeoPackage that is cut short or damaged; export it again") from None
    except OSError:
        raise InputError("needs a temporary folder to be read; name one in TMPDIR") from None


def _layers(database: sqlite3.Connection, given: str | None) -> Layer:
    # Views and virtual tables have no page, and could run any query.
    stored = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage")
    tables = {str(name).lower() for (name,) in stored}
    if not tables >= _CATALOGUES:
        raise InputError("is a database with no GeoPackage features; export the layer as GeoJSON")
    listed = database.execute(
        "SELECT table_name, column_name, g.srs_id "
        "FROM gpkg_contents LEFT JOIN gpkg_geometry_columns AS g USING (table_name)"
    ).fetchmany(MAX_FILES + 1)
    if len(listed) > MAX_FILES:
        raise InputError(f"has over {MAX_FILES} layers; export those that you need")
    whole, rows = Layer(), count(1)
    is_alone = sum(column is not None for _, column, _ in listed) == 1
    for name, column, system in listed:
        title = f"layer {name!r:.40}"
        layer = Layer(groups=(Group(str(name), is_file=is_alone),))
        with naming(title):
            if column is None:
                layer.skip("layer without features", Attributes())
            elif str(name).lower() not in tables:
                raise InputError("is a view; export it as a layer of its own")
            else:
                for where, blob, attributes in _features(database, name, str(column)):
                    if next(rows) > MAX_OBSTACLES:
                        raise too_many_shapes()
                    with naming(where):
                        add_geometry(layer, _geometry(blob), where, attributes)
                crs.apply_stated(layer, _system(database, system), given)
            whole.merge(layer, "" if is_alone else title)
    return whole


def _features(
    database: sqlite3.Connection, table: str, geometry: str
) -> Iterator[tuple[str, Any, Attributes]]:
    columns = database.execute("SELECT name, pk FROM pragma_table_info(?)", (table,)).fetchall()
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS:,} columns; remove some")
    if geometry.lower() not in (name.lower() for name, _ in columns):
        raise sqlite3.DatabaseError
    # The key is a serial number, and must not take the place of a name.
    names = [name for name, is_key in columns if not is_key and name.lower() != geometry.lower()]
    query = f"SELECT rowid, {', '.join(map(_quoted, [geometry, *names]))} FROM {_quoted(table)}"
    for key, blob, *values in database.execute(query):
        yield f"feature {key}", blob, Attributes(zip(names, values, strict=True))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _geometry(blob: Any) -> dict[str, Any] | None:
    if blob is None:
        return None
    is_sound = isinstance(blob, bytes) and len(blob) > _HEADER_BYTES and blob.startswith(b"GP")
    if not is_sound or (envelope := blob[3] >> 1 & 7) >= len(_ENVELOPE_BYTES):
        raise InputError("its geometry is damaged; export the layer again")
    return well_known.as_geojson(blob[_HEADER_BYTES + _ENVELOPE_BYTES[envelope] :])


def _system(database: sqlite3.Connection, key: Any) -> str | None:
    authority, code, definition = database.execute(
        "SELECT organization, organization_coordsys_id, definition "
        "FROM gpkg_spatial_ref_sys WHERE srs_id = ?",
        (key,),
    ).fetchone() or (None, None, "undefined")
    # GDAL stores a layer without a system under a local one named "Undefined SRS".
    if "undefined" in str(definition)[:40].lower():
        definition = None
    return crs.code_in(f"{authority}:{code}") or (definition and str(definition)) or None
