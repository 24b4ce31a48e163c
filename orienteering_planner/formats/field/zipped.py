"""What a zip archive may be: a workbook, a DJI mission, KMZ, or a bundle of GIS layers."""

from functools import partial
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

from orienteering_planner.formats.field import geopackage, kml, shapefiles, workbook, wpml
from orienteering_planner.formats.field.archive import Archive
from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.labels import Group
from orienteering_planner.formats.field.layer import Layer
from orienteering_planner.formats.field.xml_text import parse_xml, refuse_too_many_tags
from orienteering_planner.formats.files import as_text, counted, naming, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_FILES
from orienteering_planner.model.wording import listed

# Files that may hold places, but are not read from an archive.
_UNREAD = (".csv", ".xlsx", ".geojson", ".json", ".gpx", ".gml", ".dxf", ".plan", ".kmz", ".zip")


def read(content: bytes, given: str | None) -> Layer:
    archive = Archive(content)
    names = archive.names()
    if "xl/workbook.xml" in names:
        return workbook.read(archive, given)
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise InputError("is a spreadsheet; save it as CSV or .xlsx")
    documents = archive.names(".wpml") + archive.names(".kml")
    layers = archive.names(".shp", ".gpkg")
    if not (documents or layers):
        held = listed([f"{archive.spelling(name)!r:.40}" for name in names], 4) or "nothing"
        raise InputError(
            f"is a zip archive with no KML file, shapefile or GeoPackage; it holds {held}. Unzip it"
        )
    if len(documents) + len(layers) > MAX_FILES:
        raise InputError(f"holds over {MAX_FILES} layers; unzip those that you need")
    whole = _documents(archive, documents) if documents else Layer()
    is_alone = len(layers) == 1 and not documents
    for name in layers:
        title = f"{archive.spelling(name):.60}"
        with naming(title):
            if name.endswith(".gpkg"):
                layer = geopackage.read(archive.read(name), given)
            else:
                group = Group(PurePosixPath(title).stem, is_file=is_alone)
                layer = shapefiles.read(
                    archive.read(name), partial(_sidecar, archive, name), group, given
                )
            whole.merge(layer, "" if is_alone else title)
    for name in archive.names(*_UNREAD):
        with naming(f"{archive.spelling(name):.60}"):
            whole.skip("file of another format", Attributes([("name", PurePosixPath(name).stem)]))
    return whole


def _sidecar(archive: Archive, name: str, ending: str) -> bytes | None:
    sibling = name.removesuffix(".shp") + ending
    return archive.read(sibling) if sibling in archive.names(ending) else None


def _documents(archive: Archive, names: list[str]) -> Layer:
    """The main document, and the keep-outs of any others."""
    roots: dict[str, Element] = {}
    tags = 0
    for name in sorted(names, key=lambda n: (not n.endswith(".wpml"), n != "doc.kml", "/" in n)):
        text = as_text(archive.read(name))
        refuse_too_many_tags(tags := tags + text.count("<"))
        roots[name] = parse_xml(text)
    mission = [name for name in roots if name.endswith((".wpml", "template.kml"))]
    if any(wpml.has_waypoints(roots[name]) for name in mission):
        whole, main = wpml.read(*map(roots.pop, mission)), mission[0]
    else:
        main = next(
            (name for name in roots if name.endswith(".kml")), mission[0] if mission else ""
        )
        whole = kml.read(roots.pop(main))
    for name, root in roots.items():
        with naming(title := f"{archive.spelling(name):.60}"):
            group = Group(PurePosixPath(title).stem)
            whole.merge(kml.read(root, (group,)), title, only_keep_outs=True)
    if roots:
        beside = f"{counted(len(roots), 'KML file')} beside {archive.spelling(main)!r:.60}"
        warn(f"not used: {beside}, but for any keep-outs")
    return whole
