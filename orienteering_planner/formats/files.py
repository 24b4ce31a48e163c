"""The one place where bytes become text, and where files are replaced."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_FILE_BYTES

FilePath = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_text(path: FilePath) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("should be the path of a file")
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({_reason(error)}); check the path") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is larger than {MAX_FILE_BYTES // 10**6} MB; is it the right file?")
    text = _decode(content).replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    text = text.rstrip("\x1a\0")  # the end-of-file mark of DOS, and padding
    if "\0" in text:
        raise InputError("is not a text file")
    if not text.strip():
        raise InputError("is empty")
    if text.lstrip().startswith("```"):
        raise InputError("starts with a Markdown fence; remove the lines of ```")
    return text


def _decode(content: bytes) -> str:
    encoding = _guess_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and b"\0" in content:
            raise InputError("is not a text file") from None
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: is not valid {encoding.upper()}; save the file as UTF-8"
        ) from None


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in _ENCODING_BY_MARK.items():
        if content.startswith(mark):
            return encoding
    # Every format starts with ASCII, which unmarked UTF-16 pads with a zero byte.
    zeros = [byte == 0 for byte in content[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"


def write_atomically(path: FilePath, content: bytes) -> None:
    """Afterwards the file holds either all of ``content`` or what it held before."""
    with _writing(path):
        if _is_stream(path):
            Path(path).write_bytes(content)
            return
        with _draft_of(path) as (draft, destination):
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(destination, draft)
            draft.replace(destination)


def check_writable(path: FilePath) -> None:
    """Raise now the error that ``write_atomically`` would raise later, and change nothing."""
    with _writing(path):
        if not _is_stream(path):
            with _draft_of(path):
                pass


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written ({_reason(error)}); choose another path"
        ) from None


@contextmanager
def _draft_of(path: FilePath) -> Iterator[tuple[Path, Path]]:
    destination = Path(os.path.realpath(path))
    if destination.is_dir():
        raise OSError("it is a folder")
    if destination.exists() and not destination.is_file():
        raise OSError("it is not an ordinary file")
    if not destination.parent.is_dir():
        raise OSError("its folder does not exist")
    if destination.exists() and not os.access(destination, os.W_OK):
        raise OSError("it is read-only")
    draft = destination.with_name(f".orienteer-{os.urandom(8).hex()}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft, destination
    finally:
        draft.unlink(missing_ok=True)


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
