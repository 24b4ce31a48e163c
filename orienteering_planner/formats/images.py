"""Opens the images of maps and terrains."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from orienteering_planner.model.errors import InputError

if TYPE_CHECKING:
    from PIL.Image import Image


@contextmanager
def opened_image(
    content: bytes, formats: tuple[str, ...], most_pixels: int, too_large: str, damaged: str
) -> Iterator["Image"]:
    """Pixels are decoded only when asked for, so faults inside the block get these messages too."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of sizes, which are checked here, and of odd tags
            with Image.open(io.BytesIO(content), formats=formats) as image:
                if image.width * image.height > most_pixels:
                    raise Image.DecompressionBombError
                yield image
    except Image.DecompressionBombError:
        raise InputError(too_large) from None
    except (OSError, ValueError, SyntaxError, TypeError, OverflowError):
        raise InputError(damaged) from None
