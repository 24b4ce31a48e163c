"""Keeps the files that a stranger's request can name inside one folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.writing import FilePath


@dataclass(frozen=True)
class Folder:
    root: Path | None = None
    """With its links resolved. None allows no file at all."""

    @classmethod
    def at(cls, path: str) -> "Folder":
        """Empty text stands for no folder."""
        if path and not os.path.isdir(path):
            raise InputError(f"{path} is not a folder; make it, or name another")
        return cls(Path(os.path.realpath(path)) if path else None)

    def holding(self, path: FilePath) -> Path:
        """Where a path leads from here. A refusal never tells what exists outside."""
        if self.root is None:
            raise InputError("this node has no folder, so it opens no file for a request")
        try:
            real = Path(os.path.realpath(self.root / path))
        except (OSError, ValueError):
            raise InputError("is not the name of a file") from None
        # At a loop of links realpath gives up, and leaves the links after it unresolved.
        if self.root not in real.parents or any(map(os.path.islink, (real, *real.parents))):
            raise InputError("is not inside the node's folder; put it there, and not as a link")
        return real

    def file(self, path: FilePath) -> Path:
        """The file need not exist."""
        real = self.holding(path)
        if os.path.exists(real) and not os.path.isfile(real):  # a pipe would hold a thread for ever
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
