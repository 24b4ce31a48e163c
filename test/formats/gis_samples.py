"""Workbooks, shapefiles and GeoPackages, made from GeoJSON features or rows."""

import io
import sqlite3
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import openpyxl
import shapefile
import shapely
from field_samples import archive_of, box, feature
from pyproj import CRS

SITE_ROWS = [
    ("name", "type", "lat", "lon", "radius"),
    ("pad", "home", 60.17, 24.94),
    ("mast", None, 60.171, 24.94),
    ("crane", "obstacle", 60.1705, 24.941, 8.125),
]


def workbook(edit=None, **sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(stream)
    return stream.getvalue()


def shapefile_parts(features, epsg=4326, stem="site", encoding="utf-8"):
    streams = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    keys = list(features[0]["properties"])
    with shapefile.Writer(**streams, encoding=encoding) as writer:
        for key in keys:
            writer.field(key, "C", 40)
        for item in features:
            writer.shape(item["geometry"])
            writer.record(*(item["properties"][key] for key in keys))
    parts = {f"{stem}.{ending}": stream.getvalue() for ending, stream in streams.items()}
    return parts | ({f"{stem}.prj": CRS(epsg).to_wkt("WKT1_ESRI")} if epsg else {})


def geopackage(epsg=4326, script="", **layers):
    """With only the parts of the standard's tables that a reader needs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.gpkg")
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.executescript(
                "PRAGMA page_size = 512; PRAGMA synchronous = OFF;"
                "CREATE TABLE gpkg_contents (table_name, data_type, srs_id);"
                "CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);"
                "CREATE TABLE gpkg_spatial_ref_sys"
                " (srs_id, organization, organization_coordsys_id, definition);"
                f"INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'EPSG', {epsg}, 'undefined');"
            )
            for name, features in layers.items():
                _add_layer(database, name, features)
            database.executescript(script)
        return path.read_bytes()


def _add_layer(database, name, features):
    keys = list(features[0]["properties"])
    database.executescript(
        f"INSERT INTO gpkg_contents VALUES ('{name}', 'features', 7);"
        f"INSERT INTO gpkg_geometry_columns VALUES ('{name}', 'geom', 7);"
        f"CREATE TABLE {name} ({', '.join(['id INTEGER PRIMARY KEY', 'geom', *keys])})"
    )
    for item in features:
        geometry = shapely.geometry.shape(item["geometry"])
        blob = b"GP\0\3" + struct.pack("<i4d", 7, *geometry.bounds) + geometry.wkb
        values = [blob, *map(item["properties"].get, keys)]
        database.execute(f"INSERT INTO {name} VALUES (NULL{', ?' * len(values)})", values)


SHED = feature("Polygon", [box(5, 2, 9, 6), box(6, 3, 7, 4)], name="shed", height=12)
BINARY_LAYERS = {
    "shapefile": archive_of(shapefile_parts([SHED])),
    "geopackage": geopackage(site=[SHED]),
}
