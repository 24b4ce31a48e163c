"""Numbers as people write them, in any locale."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from orienteering_planner.model.errors import InputError

PLAIN = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ ,.'])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
# The minus sign, en dash, primes, curly quotes and ordinal mark that word processors put in.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2032\u2019\u2033\u201d\u00ba", "--''\"\"°")
_LONGEST = 100


def decimal_mark(cells: Iterable[str], angles: Iterable[str], separator: str) -> str:
    """The mark that a table's numbers use: a point, a comma, or "" if they show both."""
    # An angle is never in the thousands, so its mark leaves no doubt.
    telling = [*(c for c in map(tidy, cells) if not _AMBIGUOUS.fullmatch(c)), *map(tidy, angles)]
    digits = "".join(text for text in telling if PLAIN.fullmatch(text))
    shown = "".join(mark for mark in ".," if mark in digits)
    # Spreadsheets part cells with semicolons where the comma is the decimal mark.
    return "" if len(shown) > 1 else shown or ("," if separator == ";" else ".")


def number(value: Any, mark: str = ".") -> float:
    """``1,234`` and ``1.234`` are read only if they use the file's decimal ``mark``."""
    result = math.nan
    if isinstance(value, str):
        text = tidy(value)
        if (doubt := _AMBIGUOUS.fullmatch(text)) and doubt[1] != mark:
            raise InputError(
                f"{text!r} may be {text.replace(',', '.')} or {text.replace(doubt[1], '')}; "
                "use one decimal mark throughout, and no thousands separator"
            )
        if PLAIN.fullmatch(text):
            result = float(text.replace(",", "."))
        elif grouped := _GROUPED.fullmatch(text):
            result = float(text.replace(grouped[1], "").replace(",", "."))
    elif type(value) in (int, float) and abs(value) < 1e308:
        result = float(value)
    if not math.isfinite(result):
        raise InputError(f"{value!r:.40} should be a finite number")
    return result


def tidy(text: str) -> str:
    if len(text) > _LONGEST:
        return ""
    text = text.translate(_TYPOGRAPHY)
    # Digits of full width become plain ones, but a superscript must not join its number.
    if re.search("[\uff00-\uffef]", text):
        text = unicodedata.normalize("NFKC", text)
    return " ".join(text.split())
