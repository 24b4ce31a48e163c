"""Zip archives, read within the size limits. Nothing is unpacked to disk."""

import io
import zipfile
import zlib

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_UNZIPPED_BYTES, MAX_ZIP_ENTRIES

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)
_DAMAGE = "is a damaged or encrypted zip archive; save it again"


class Archive:
    def __init__(self, content: bytes) -> None:
        if content.count(b"PK\1\2") > MAX_ZIP_ENTRIES:
            raise InputError(
                f"is an archive of over {MAX_ZIP_ENTRIES:,} files; unzip what you need"
            )
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGED:
            raise InputError(_DAMAGE) from None
        self._entries = {
            entry.filename.replace("\\", "/").lower(): entry
            for entry in self._zip.infolist()
            if not (entry.is_dir() or "__MACOSX" in entry.filename.upper())
        }
        self._bytes_left = MAX_UNZIPPED_BYTES

    def names(self, *endings: str) -> list[str]:
        """In lower case. Without endings, all of them."""
        return [name for name in self._entries if name.endswith(endings or "")]

    def spelling(self, name: str) -> str:
        return self._entries[name].filename

    def read(self, name: str) -> bytes:
        """The limit is for all that is read from the archive together."""
        entry = self._entries[name]
        self._bytes_left -= entry.file_size
        if self._bytes_left < 0:
            raise InputError(
                f"expands to over {MAX_UNZIPPED_BYTES // 10**6} MB; crop or simplify it"
            )
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is not compressed as KMZ files are; unzip it")
        try:
            with self._zip.open(entry) as file:
                # With a size given, no more is ever inflated, whatever the entry really holds.
                return file.read(entry.file_size + 1)
        except _DAMAGED:
            raise InputError(_DAMAGE) from None
