"""KMZ: KML in a zip archive. Nothing is unpacked to disk."""

import io
import zipfile
import zlib

from orienteering_planner.formats.files import counted, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_UNZIPPED_BYTES, MAX_ZIP_ENTRIES

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


def unzipped(content: bytes) -> bytes:
    """The main document of a KMZ file."""
    if content.count(b"PK\1\2") > MAX_ZIP_ENTRIES:
        raise InputError(f"is an archive of over {MAX_ZIP_ENTRIES:,} files; unzip its KML file")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entry = _main_document(archive.infolist())
            with archive.open(entry) as file:
                # With a size given, no more is ever inflated, whatever the entry really holds.
                return file.read(entry.file_size + 1)
    except InputError:
        raise
    except _DAMAGED:
        raise InputError("is a damaged or encrypted zip archive; save it again as KML") from None


def _main_document(entries: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    names = {entry.filename.lower(): entry for entry in entries}
    documents = [name for name in names if name.endswith(".kml") and "__macosx" not in name]
    if not documents:
        if "xl/workbook.xml" in names or "content.xml" in names:
            raise InputError("is a spreadsheet; save it as CSV")
        raise InputError("is a zip archive with no KML file; give GeoJSON, KML, GPX or CSV")
    entry = names[min(documents, key=lambda name: (name != "doc.kml", "/" in name))]
    if entry.file_size > MAX_UNZIPPED_BYTES:
        raise InputError(f"expands to over {MAX_UNZIPPED_BYTES // 10**6} MB; crop or simplify it")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is not compressed as KMZ files are; unzip its KML file")
    if len(documents) > 1:
        warn(f"not used: {counted(len(documents) - 1, 'KML file')} beside {entry.filename!r:.60}")
    return entry
