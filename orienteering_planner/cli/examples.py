"""orienteer examples: copy the example missions out of the package."""

import os
from pathlib import Path
from typing import Annotated

import typer

from orienteering_planner.model.errors import PlannerError
from orienteering_planner.model.wording import listed
from orienteering_planner.model.writing import make_folder, write_atomically

_PACKAGE = Path(__file__).parents[1]


def examples(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="It is made if need be.")
    ] = Path("examples"),
) -> None:
    """Copy the example missions into a folder. No file is overwritten."""
    source = _installed_examples()
    files = [file for file in source.rglob("*") if file.is_file() and file.suffix != ".pyc"]
    names = sorted(file.relative_to(source) for file in files)
    kept = [name for name in names if os.path.lexists(folder / name)]
    missing = [name for name in names if name not in kept]
    for name in missing:
        make_folder((folder / name).parent, parents=True)
    for name in missing:
        write_atomically(folder / name, (source / name).read_bytes())
    print(f"Copied {len(missing)} of {len(names)} files to {folder}.", flush=True)
    if kept:
        print(f"Left as they were: {listed([str(name) for name in kept])}.", flush=True)


def _installed_examples() -> Path:
    """A wheel has them inside the package, a checkout beside it, and colcon under share/."""
    shared = [prefix / "share" / _PACKAGE.name for prefix in _PACKAGE.parents]
    for place in (_PACKAGE, _PACKAGE.parent, *shared):
        if (place / "examples" / "minimal.yaml").is_file():
            return place / "examples"
    raise PlannerError(f"{_PACKAGE} was installed without its examples; install it again")
