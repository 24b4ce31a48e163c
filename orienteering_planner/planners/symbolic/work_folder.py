"""Finished solves on disk, each under a hash of all that decides it, so that a job can resume."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.writing import (
    FilePath,
    check_writable,
    reason_for,
    write_atomically,
)
from orienteering_planner.planners.symbolic.solves import Answer, Task, digest_of

_VERSION = 1


class WorkFolder:
    def __init__(self, path: FilePath) -> None:
        self._path = Path(path)
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise InputError(
                f"work_folder: {path} cannot be made ({reason_for(error)}); choose another"
            ) from None
        check_writable(self._path / "solve.npz")

    def file_for(self, game_digest: str, task: Task) -> Path:
        game = np.frombuffer(game_digest.encode(), np.uint8)
        wishes = np.array([_VERSION, task.with_table, task.with_overview])
        key = digest_of(game, wishes, task.goal, task.terminal, task.probes)
        return self._path / f"solve-{key[:40]}.npz"


def recall(file: Path) -> Answer | None:
    """None if the file is absent or damaged; the solve is then simply done again."""
    try:
        with zipfile.ZipFile(file) as archive:
            # read() checks each member against its CRC.
            answer = {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        expected = answer.pop("digest").item()
    except (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return answer if expected == _seal(file, answer) else None


def keep(file: Path, answer: Answer) -> None:
    content = io.BytesIO()
    np.savez(content, digest=np.array(_seal(file, answer)), **answer)  # type: ignore[arg-type]
    write_atomically(file, content.getvalue())


def _seal(file: Path, answer: Answer) -> str:
    """Ties the content to the file's name."""
    return file.name + digest_of(*(answer[name] for name in sorted(answer)))
