"""Writes a figure to a file. Naming its format does not import matplotlib."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.writing import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PicturePath = str | os.PathLike[str]
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def picture_format(path: PicturePath) -> str:
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in _FORMATS:
        raise InputError(f"{path}: a picture's name should end in .png, .svg, .pdf or .jpg")
    return ending


def save_figure(figure: "Figure", path: PicturePath) -> None:
    """Afterwards the file holds either the whole picture or what it held before."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(picture, format=picture_format(path))
    write_atomically(path, picture.getvalue())
