"""The one place where files are replaced."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from orienteering_planner.model.errors import InputError

FilePath = str | os.PathLike[str]
Bytes = bytes | bytearray


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: should be the path of a file (got {type(path).__name__})")


def write_atomically(path: FilePath, content: Bytes) -> None:
    """Afterwards the file holds either all of ``content`` or what it held before."""
    check_path(path)
    write_together({path: content})


def write_together(contents: Mapping[FilePath, Bytes]) -> None:
    """Afterwards either every file is new, or every file holds what it held before."""
    with ExitStack() as drafts:
        moves = {}
        for path, content in contents.items():
            with _writing(path):
                if not _is_stream(path):
                    moves[path] = drafts.enter_context(_draft_of(path))
                    _fill(*moves[path], content)
        with ExitStack() as undo:
            for path, content in contents.items():
                with _writing(path):
                    if path not in moves:
                        Path(path).write_bytes(content)
                        continue
                    draft, destination = moves[path]
                    if len(contents) > 1 and destination.exists():
                        earlier, _ = drafts.enter_context(_draft_of(path))
                        _fill(earlier, destination, destination.read_bytes())
                        undo.callback(_quietly, earlier.replace, destination)
                    elif len(contents) > 1:
                        undo.callback(_quietly, destination.unlink)
                    draft.replace(destination)
            undo.pop_all()


def _fill(draft: Path, destination: Path, content: Bytes) -> None:
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(destination, draft)


def _quietly(step: Callable[..., object], *arguments: Path) -> None:
    """A failure to undo must not hide the failure that called for it."""
    with suppress(OSError):
        step(*arguments)


def check_writable(path: FilePath) -> None:
    """Raise now the error that ``write_atomically`` would raise later, and change nothing."""
    with _writing(path):
        if not _is_stream(path):
            with _draft_of(path):
                pass


def make_folder(folder: FilePath, parents: bool = False) -> None:
    try:
        Path(folder).mkdir(parents=parents, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({reason_for(error)}); choose another path"
        ) from None


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written ({reason_for(error)}); choose another path"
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


def reason_for(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
