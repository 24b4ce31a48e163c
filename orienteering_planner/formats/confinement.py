"""Keeps the files that a stranger's request can name inside one folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.writing import FilePath, reason_for


@dataclass(frozen=True)
class Folder:
    root: Path | None = None
    """With its links resolved. None allows no file at all."""

    @classmethod
    def at(cls, path: str) -> "Folder":
        """Empty text stands for no folder."""
        if not path:
            return cls()
        with suppress(OSError, ValueError):
            if Path(path).is_dir():
                return cls(Path(path).resolve())
        raise InputError(f"{path} is not a folder; make it, or name another")

    def file(self, path: FilePath) -> Path:
        """Where a path leads from here. It need not exist; a refusal never tells what does."""
        if self.root is None:
            raise InputError("this node has no folder, so it opens no file for a request")
        try:
            real = Path(os.path.realpath(self.root / path))
            # At a loop of links realpath gives up, and leaves the links after it unresolved.
            is_inside = real.is_relative_to(self.root) and not any(
                part.is_symlink() for part in (real, *real.parents)
            )
            is_odd = is_inside and real.exists() and not real.is_file()
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"cannot be opened ({reason_for(error)}); check the name") from None
        if not is_inside:
            raise InputError("is not inside the node's folder; put it there, and not as a link")
        if is_odd:  # a pipe would hold a thread for ever
            raise InputError("is not an ordinary file")
        return real


_folder: ContextVar[Folder | None] = ContextVar("folder", default=None)


@contextmanager
def confined_to(folder: Folder) -> Iterator[None]:
    """On this thread, the readers of missions open nothing outside the folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def permitted(path: FilePath) -> Path:
    """The path to open. Every reader of missions must ask, or use ``read_bytes``, which does."""
    folder = _folder.get()
    return Path(path) if folder is None else folder.file(path)
