"""Numbers and angles as people write them, in any locale."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from orienteering_planner.model.errors import InputError

_PLAIN = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ ,.'])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_PART = r"([0-9]+(?:\.[0-9]+)?)"
_ANGLE = re.compile(rf"([-+]?){_PART}(?:[ °:D]+{_PART}(?:[ ':]+{_PART})?)?[ °'\"]*")
# The minus sign, en dash, primes, curly quotes and ordinal mark that word processors put in.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2032\u2019\u2033\u201d\u00ba", "--''\"\"°")
_LONGEST = 100


def decimal_mark(cells: Iterable[str], angles: Iterable[str], separator: str) -> str:
    """The mark that a table's numbers use: a point, a comma, or "" if they show both."""
    # An angle is never in the thousands, so its mark leaves no doubt.
    telling = [*(c for c in map(_tidy, cells) if not _AMBIGUOUS.fullmatch(c)), *map(_tidy, angles)]
    digits = "".join(text for text in telling if _PLAIN.fullmatch(text))
    shown = "".join(mark for mark in ".," if mark in digits)
    # Spreadsheets part cells with semicolons where the comma is the decimal mark.
    return "" if len(shown) > 1 else shown or ("," if separator == ";" else ".")


def number(value: Any, mark: str = ".") -> float:
    """``1,234`` and ``1.234`` are read only if they use the file's decimal ``mark``."""
    result = math.nan
    if isinstance(value, str):
        text = _tidy(value)
        if (doubt := _AMBIGUOUS.fullmatch(text)) and doubt[1] != mark:
            raise InputError(
                f"{text!r} may be {text.replace(',', '.')} or {text.replace(doubt[1], '')}; "
                "use one decimal mark throughout, and no thousands separator"
            )
        if _PLAIN.fullmatch(text):
            result = float(text.replace(",", "."))
        elif grouped := _GROUPED.fullmatch(text):
            result = float(text.replace(grouped[1], "").replace(",", "."))
    elif type(value) in (int, float) and abs(value) < 1e308:
        result = float(value)
    if not math.isfinite(result):
        raise InputError(f"{value!r:.40} should be a finite number")
    return result


def degrees(value: Any, hemispheres: str) -> float:
    """Decimal, or with minutes and seconds. ``hemispheres`` is "NS" or "EW"."""
    if not isinstance(value, str):
        return number(value)
    text = _tidy(value).upper().replace(",", ".")
    if _PLAIN.fullmatch(text):
        return number(text)
    letter = "".join(end for end in (text[:1], text[-1:]) if end in "NSEW")
    if len(letter) == 1 and letter not in hemispheres:
        raise InputError(f"{value!r:.40} is on the other axis; are latitude and longitude swapped?")
    angle = _ANGLE.fullmatch(text.strip(letter).strip()) if len(letter) < 2 else None
    if angle and not (letter and angle[1]):
        parts = [float(part) for part in angle.groups()[1:] if part]
        if all(part < 60 for part in parts[1:]) and all(map(float.is_integer, parts[:-1])):
            size = sum(part / 60**place for place, part in enumerate(parts))
            return -size if angle[1] == "-" or letter == hemispheres[1] else size
    raise InputError(f"{value!r:.40} should be degrees, such as 60.1703 or 60°10'13\"N")


def _tidy(text: str) -> str:
    if len(text) > _LONGEST:
        return ""
    text = text.translate(_TYPOGRAPHY)
    # Digits of full width become plain ones, but a superscript must not join its number.
    if re.search("[\uff00-\uffef]", text):
        text = unicodedata.normalize("NFKC", text)
    return " ".join(text.split())
