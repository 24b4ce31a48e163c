"""Workbooks, shapefiles and GeoPackages."""

import io
import re
import struct
import zipfile

import pytest
from field_samples import CSV, MAST_XY, archive_of, box, feature, geojson, read, saved, site
from gis_samples import BINARY_LAYERS, SHED, SITE_ROWS, geopackage, shapefile_parts, workbook
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from orienteering_planner import InputError
from orienteering_planner.formats.confinement import Folder, confined_to
from orienteering_planner.formats.field import archive, shapefiles
from orienteering_planner.formats.field import geopackage as gpkg
from orienteering_planner.model import limits

_TO_GRID = Transformer.from_crs(4326, 3067, always_xy=True).transform
IN_GRID = [
    feature("Point", list(_TO_GRID(24.94, 60.17)), name="home"),
    feature("Point", list(_TO_GRID(24.94, 60.171)), name="Töölö"),
]


def unpacked(folder, parts):
    return next(iter([saved(folder, content, name) for name, content in parts.items()]))


def edited(content, name, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {entry: book.read(entry) for entry in book.namelist()}
    assert old in parts[name]
    return archive_of(parts | {name: parts[name].replace(old, new)})


@pytest.mark.parametrize("name", BINARY_LAYERS)
def test_a_layer_gives_what_its_geojson_does(tmp_path, name):
    (shed,) = site(tmp_path, obstacles=BINARY_LAYERS[name])[0].world.obstacles
    (wanted,) = site(tmp_path, obstacles=geojson(SHED))[0].world.obstacles
    assert (shed.name, shed.height, set(shed.polygon)) == ("shed", 12, set(wanted.polygon))
    assert set(*shed.holes) == set(*wanted.holes)


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        (archive_of(shapefile_parts(IN_GRID, 3067, "Export/SITE")), None),
        (archive_of(shapefile_parts(IN_GRID, 3067, encoding="cp1252")), 32633),
        (archive_of(shapefile_parts(IN_GRID, 0, encoding="cp850") | {"site.cpg": "850"}), 3067),
        (geopackage(3067, site=IN_GRID), None),
        (archive_of({"site.gpkg": geopackage(0, site=IN_GRID)}), 3067),
    ],
    ids=range(5),
)
def test_a_layers_own_system_comes_before_the_option(tmp_path, content, crs):
    (target,) = site(tmp_path, content, crs=crs)[0].targets
    assert (target.id, target.position[:2]) == ("Töölö", pytest.approx(MAST_XY, abs=0.01))


def test_a_shapefile_needs_its_attributes_and_its_system(tmp_path):
    path = unpacked(tmp_path, shapefile_parts(IN_GRID, 3067))
    assert len(read(path, budget=9)[0].targets) == 1
    for ending, reason in ((".prj", "give --crs"), (".dbf", "has no .dbf")):
        path.with_suffix(ending).unlink()
        with pytest.raises(InputError, match=reason):
            read(path, budget=9)
    with pytest.raises(InputError, match=r"give the \.shp file"):
        read(path.with_suffix(".shx"), budget=9)


def test_a_shapefiles_parts_are_confined_as_it_is(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    path = unpacked(inside, shapefile_parts(IN_GRID, 3067))
    path.with_suffix(".dbf").rename(tmp_path / "secret")
    path.with_suffix(".dbf").symlink_to(tmp_path / "secret")
    with confined_to(Folder.at(str(inside))), pytest.raises(InputError, match="not inside"):
        read(path, budget=9)


def test_a_deleted_record_does_not_shift_the_labels(tmp_path):
    zones = [
        feature("Polygon", [box(-9, -9, 30, 20)], name="fence"),
        feature("Polygon", [box(5, 2, 9, 6)], name="no fly"),
    ]
    parts = shapefile_parts(zones)
    parts["site.dbf"] = parts["site.dbf"].replace(b" fence", b"*fence")
    world = site(tmp_path, obstacles=archive_of(parts))[0].world
    assert (world.fence, min(x for x, _ in world.obstacles[0].polygon) > 0) == (None, True)


def test_a_geopackage_that_is_being_edited_is_refused(tmp_path):
    saved(tmp_path, b"edits", "obstacles.dat-wal")
    with pytest.raises(InputError, match="close it in your GIS program"):
        site(tmp_path, obstacles=BINARY_LAYERS["geopackage"])


_CURVE = (b"GP\0\1\7\0\0\0" + struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0)).hex()
_NESTED = (b"GP\0\1\7\0\0\0" + struct.pack("<BII", 1, 7, 1) * 100).hex()


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("ALTER TABLE site RENAME TO a; CREATE VIEW site AS SELECT * FROM a", "is a view"),
        ("DROP TABLE gpkg_contents", "no GeoPackage features"),
        (f"UPDATE site SET geom = x'{_CURVE}'", "feature 1: .*convert any curves"),
        (f"UPDATE site SET geom = x'{_NESTED}'", "nested too deeply"),
        ("UPDATE site SET geom = NULL, name = 'no fly'", "without a geometry cannot be kept out"),
    ],
    ids=range(5),
)
def test_what_a_geopackage_holds_that_is_not_read(tmp_path, script, reason):
    with pytest.raises(InputError, match=reason):
        site(tmp_path, obstacles=geopackage(script=script, site=[SHED]))


def test_a_workbook_gives_what_its_csv_does(tmp_path):
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in SITE_ROWS)
    rows = [("Survey of May",), (), *SITE_ROWS[:2], ("mast", None, "60,171", "24,94"), SITE_ROWS[3]]
    mission, said = site(tmp_path, workbook(Notes=[("Bring cake",)], Site=rows))
    assert mission == site(tmp_path, text)[0] and "1 sheet without positions" in said


def test_a_type_merged_over_several_rows_holds_for_each(tmp_path):
    rows = [*SITE_ROWS, ("tree", None, 60.1702, 24.941, 3)]
    content = workbook(lambda book: book["Site"].merge_cells("B4:B5"), Site=rows)
    assert [o.name for o in site(tmp_path, content)[0].world.obstacles] == ["crane", "tree"]


def test_a_hidden_sheet_gives_only_its_keep_outs(tmp_path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    mission, _ = site(tmp_path, workbook(hide, Site=SITE_ROWS[:3], Old=SITE_ROWS))
    assert (len(mission.targets), len(mission.world.obstacles)) == (1, 1)


_BOOK, _SHEET = workbook(Site=SITE_ROWS), "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (workbook(Site=[*SITE_ROWS, ("a", "=B4", 60.17, 24.9)]), "row 5: 'type' is a formula"),
        (workbook(Site=[("site", "a", "b"), (1, 2, 3)]), "only 'site', 'a', 'b'"),
        (workbook(Site=SITE_ROWS, Obstacles=[("a crane",)]), "sheet 'Obstacles': is labelled"),
        (workbook(Site=[*SITE_ROWS, ("lon", "lat", "radius")]), "row 5: is a second header"),
        (edited(_BOOK, _SHEET, b'<row r="4"', b'<row r="99999999"'), "too many rows"),
        (edited(_BOOK, _SHEET, b'r="E4"', b'r="XFD4"'), "over 1,000 columns"),
        (edited(_BOOK, _SHEET, b"<worksheet", b"<!DOCTYPE a><worksheet"), "XML entities"),
        (edited(_BOOK, _SHEET, b"</row>", b"</r>"), "damaged workbook"),
    ],
    ids=range(8),
)
def test_what_is_wrong_with_a_workbook_is_named(tmp_path, content, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        site(tmp_path, content)


@pytest.mark.parametrize("content", [_BOOK, BINARY_LAYERS["shapefile"]], ids=["xlsx", "shp"])
def test_the_size_limit_is_for_an_archives_parts_together(tmp_path, monkeypatch, content):
    largest = max(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    monkeypatch.setattr(archive, "MAX_UNZIPPED_BYTES", largest + 1)
    with pytest.raises(InputError, match="expands to over"):
        site(tmp_path, obstacles=content)


def test_layers_are_counted_before_they_are_built(tmp_path, monkeypatch):
    parts = shapefile_parts([SHED])
    nulls = struct.pack(">II4x", 1, 2) * (limits.MAX_OBSTACLES + 1)
    header = bytearray(parts["site.shp"][:100])
    struct.pack_into(">i", header, 24, 50 + len(nulls) // 2)
    with pytest.raises(InputError, match="over 100,000 shapes"):
        site(tmp_path, obstacles=bytes(header) + nulls)
    monkeypatch.setattr(shapefiles, "MAX_CORNERS", 7)
    monkeypatch.setattr(gpkg, "MAX_OBSTACLES", 0)
    for content in BINARY_LAYERS.values():
        with pytest.raises(InputError, match="crop or simplify"):
            site(tmp_path, obstacles=content)


_PARTS = shapefile_parts([SHED])


@pytest.mark.parametrize("name", ["site.shp", "site.dbf", "site.prj"])
@given(st.integers(0, 999), st.binary(max_size=4))
def test_a_damaged_part_gives_a_mission_or_our_error(tmp_path_factory, name, place, noise):
    content = _PARTS[name] if isinstance(_PARTS[name], bytes) else _PARTS[name].encode()
    place %= len(content)
    damaged = content[:place] + (noise + content[place + len(noise) :] if noise else b"")
    folder = tmp_path_factory.getbasetemp()
    try:
        mission, _ = site(folder, CSV, obstacles=archive_of(_PARTS | {name: damaged}))
    except InputError as error:
        assert "obstacles.dat" in str(error)
    else:
        assert mission.world.obstacles
