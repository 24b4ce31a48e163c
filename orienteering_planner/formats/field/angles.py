"""Latitudes and longitudes as people and instruments write them."""

import re
from typing import Any

from orienteering_planner.formats.field.numbers import PLAIN, number, tidy
from orienteering_planner.model.errors import InputError

_PART = r"([0-9]+(?:\.[0-9]+)?)"
_ANGLE = re.compile(rf"([-+]?){_PART}(?:[ °:-]+{_PART}(?:[ ':-]+{_PART})?)?[ °'\"]*")
_PACKED = re.compile(r"([0-9]{4,7})(\.[0-9]+)?")
_WORDS = {
    r"DEG(REES?)?\.?|GRAD|D|[\u02da*]": "°",
    r"MIN(UTES?|UTEN)?\.?|M": "'",
    r"SEC(ONDS?)?\.?|SEKUNDEN": '"',
    r"NORTH|NORD|NORTE": "N",
    r"SOUTH|S[UÜ]D|SUR": "S",
    r"EAST|OST|ESTE?": "E",
    r"WEST|OUEST|OESTE": "W",
}


def hemisphere_in(text: str) -> str | None:
    """N, S, E or W, from the letter or the word."""
    letter = _with_symbols(tidy(text))
    return letter if letter in ("N", "S", "E", "W") else None


def packed_digits(text: str) -> int:
    """How many digits stand before the point in such as 521800N. 0 if it is not packed."""
    packed = re.fullmatch(rf"[NSEW]? ?{_PACKED.pattern} ?[NSEW]?", _with_symbols(tidy(text)))
    return len(packed[1]) if packed and not PLAIN.fullmatch(text.strip()) else 0


def degrees(value: Any, hemispheres: str) -> float:
    """Decimal, or with minutes and seconds. ``hemispheres`` is "NS" or "EW"."""
    if not isinstance(value, str):
        return number(value)
    text = tidy(value).replace(",", ".")
    if PLAIN.fullmatch(text):
        return number(text)
    text = _with_symbols(text)
    letter = "".join(end for end in (text[:1], text[-1:]) if end in "NSEW")
    if len(letter) == 1 and letter not in hemispheres:
        raise InputError(f"{value!r:.40} is on the other axis; are latitude and longitude swapped?")
    text = text.strip(letter).strip()
    if letter and (packed := _PACKED.fullmatch(text)):
        text = _unpacked(packed[1], hemispheres) + (packed[2] or "")
    elif "E" in text and PLAIN.fullmatch(text):
        text = f"{float(text):.12f}"
    angle = _ANGLE.fullmatch(text) if len(letter) < 2 else None
    if angle and not (letter and angle[1]):
        parts = [float(part) for part in angle.groups()[1:] if part]
        if all(part < 60 for part in parts[1:]) and all(map(float.is_integer, parts[:-1])):
            size = sum(part / 60**place for place, part in enumerate(parts))
            return -size if angle[1] == "-" or letter == hemispheres[1] else size
    raise InputError(f"{value!r:.40} should be degrees, such as 60.1703 or 60°10'13\"N")


def _with_symbols(text: str) -> str:
    # In 52d18m30s the s is seconds. In 52D18M30S it may be that or south, so it is left in doubt.
    text = re.sub(r"(?<=m)( ?[0-9.]+ ?)s\b", r'\1"', text)
    text = re.sub(r"(?<=[mM])( ?[0-9.]+ ?)[sS](?= ?[NSEW]$)", r'\1"', text)
    if re.fullmatch(r"[^NSEW]*M ?[0-9.]+S", text):
        return ""
    text = text.upper()
    for words, symbol in _WORDS.items():
        text = re.sub(rf"(?<![A-ZÜ])(?:{words})(?![A-Z])", symbol, text)
    return text


def _unpacked(digits: str, hemispheres: str) -> str:
    """DDMM or DDMMSS, as aviation and NMEA write them. A longitude has a third D."""
    if len(digits) % 2 and hemispheres == "NS":
        return ""
    whole = 2 + len(digits) % 2
    return " ".join([digits[:whole], *re.findall("..", digits[whole:])])
