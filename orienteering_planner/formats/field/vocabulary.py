"""What a name, a type or a remark says about a feature, in the spellings that people use."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from orienteering_planner.formats.field import keep_out_words


class Term(Enum):
    ZONE = auto()
    """An area to keep out of: "No-fly zone 1"."""
    OBSTACLE = auto()
    """A thing to keep out of: "Crane (obstacle)"."""
    MENTION = auto()
    """It has a word for either, but may be something else: "Danger Point"."""
    KEEP_IN = auto()
    """An area to stay inside: "Inclusion zone"."""
    GEOFENCE = auto()
    FENCE = auto()
    """These two words alone. A fence may also be one of posts and wire."""
    FLIGHT_AREA = auto()
    """Likely to keep vehicles in: "Flight area", "Geofence 2"."""
    BOUNDARY = auto()
    """It keeps vehicles in only in a file that is named for the fence: "Site boundary"."""
    UNRESTRICTED = auto()
    START = auto()
    END = auto()
    TARGET = auto()
    LABEL = auto()


KEEP_OUTS = (Term.ZONE, Term.OBSTACLE)
ENDS = (Term.START, Term.END)
FENCES = (Term.KEEP_IN, Term.GEOFENCE, Term.FENCE, Term.FLIGHT_AREA, Term.BOUNDARY)


class Reading(NamedTuple):
    term: Term | None
    is_whole: bool = False
    """The text says nothing else, but for a number or a word such as "zone"."""


def _any_of(phrases: str) -> str:
    """A space in a phrase may be left out, as in "nofly"."""
    return "(?:" + "|".join(p.strip().replace(" ", " ?") for p in phrases.split(",")) + ")"


_AREA, _OBSTACLE = _any_of(keep_out_words.AREAS), _any_of(keep_out_words.OBSTACLES)
_CERTAIN = _any_of(f"{keep_out_words.ZONES}, {keep_out_words.ORDERS}")
_FORBIDDEN = _any_of(f"{keep_out_words.BANS}, {keep_out_words.WARNINGS}")
_MILD = re.compile(_any_of(keep_out_words.WARNINGS))
_FILLER = _any_of(
    f"{_AREA}, (?:geo )?fences?, boundary, layer, list, points?, lines?, the, of, to, is, de, d,"
    r"drones?, uas, uav, flight, di, kml, kmz, shp, geojson, \d+, [a-z]"
)
_DENIED = re.compile(
    r"\b(?:no|not|non|without|free of|keine?|ohne|geen|zonder|sans|sin|sem|senza) "
    rf"(?:{_OBSTACLE}|{_FORBIDDEN})\b"
    rf"|\b(?:{_OBSTACLE}|hazard) free\b"
)
_ANY = re.compile(rf"\b(?:{_CERTAIN}|{_FORBIDDEN}|{_OBSTACLE}){_AREA}?\b")
_ZONE = re.compile(
    rf"\b{_CERTAIN}{_AREA}?\b|\b(?:{_FORBIDDEN}|{_OBSTACLE}) ?{_AREA}\b"
    rf"|\b{_AREA} (?:d[ei]? )?{_FORBIDDEN}\b|\b{_FORBIDDEN}(?: {_FILLER}){{0,4}}$|^avoid\b"
)
_THING = re.compile(rf"\b{_OBSTACLE}(?: {_FILLER}){{0,4}}$|^{_OBSTACLE}\b")
_BESIDE = re.compile(
    r"\b(?:by|near|beside|outside|behind|next to|around"
    r"|(?:edge|north|south|east|west) of) (?:the )?$"
)
# What a title or a note can be about, unlike an order or a warning.
_SUBJECT = re.compile(
    rf"\b(?:{_any_of(keep_out_words.ZONES)}(?: ?{_AREA})?|{_FORBIDDEN} ?{_AREA}"
    rf"|{_AREA} (?:d[ei]? )?{_FORBIDDEN}|{_OBSTACLE}|hazards|exclusions)\b"
)
_FLIGHT = re.compile(
    r"\b(?:mission|route|path|plan|test|demo|example|avoid(?:ing|ance)?|inspect\w*)s?\b"
    r"|\b(?:check|before|beware|mind|note)\b"
)
# Names of places are known by their capitals: "Hazard Creek", but not "Hazard road".
_PLACE_NAME = re.compile(
    r"\b(?:(?:Danger|Hazard|Forbidden|Avoid)[ _]"
    r"(?:Bay|City|Cove|Creek|Hill|Island|Peak|Reef|Valley|Avenue|Lane|Rd|St|Street)"
    r"|(?:Cape|Fort|Mount|Mt\.?|Port)[ _](?:Danger|Hazard))\b"
)
_ORDINARY = re.compile(
    r"\b(?:(?:obstacle|obstruction|hazard) (?:course|light|lamp|beacon)s?"
    r"|hazardous (?:waste|goods|materials?)|restricted (?:parking|byway)"
    rf"|(?:{_CERTAIN}|{_MILD.pattern})(?: {_AREA}| warning)? signs?"
    rf"|(?:by|near|beside|behind|next to) (?:the )?{_ANY.pattern})\b"
)
_CONDITION = re.compile(r"\b(?:blocked|exclusive)\b")
_FILLERS = re.compile(rf"\b{_FILLER}\b")
_BREAK = re.compile(r"[()\[\]:;,/<>|!\n]|\s[-\u2013]\s|\.\s")
_LIST = re.compile(r"[&+]|\b(?:and|with|near|around|outside|und|mit|targets?|waypoints?)\b", re.I)

_EXACT = {
    word: term
    for term, words in {
        Term.START: "home start depot launch takeoff",
        Term.END: "end finish landing",
        Term.FENCE: "fence",
        Term.GEOFENCE: "geofence",
        Term.KEEP_IN: "dfence",
        Term.TARGET: "target goal",
        Term.LABEL: "label",
        Term.UNRESTRICTED: "norestriction",
    }.items()
    for word in words.split()
}
_KEEP_INS = {
    term: re.compile(rf"(?:{_FILLER} |site ){{0,3}}{_any_of(phrases)}{_AREA}?(?: {_FILLER}){{0,4}}")
    for term, phrases in {
        Term.KEEP_IN: "keep in(?:side)?, stay in(?:side)?, inclusion, inclusive",
        Term.FLIGHT_AREA: "geo fences?, geo cage, (?:fly|flying|flight) (?:zone|area|boundary),"
        f"flight geography, (?:allowed|permitted|operating|operational|operations?) {_AREA}",
        Term.BOUNDARY: "fences?, boundary, perimeter",
    }.items()
}
_STRUCTURE = re.compile(
    r"\b(?:mast|tower|pylon|pole|crane|tree|antenna|chimney|turbine|silo|building|wall|wire)s?\b"
)
_LONGEST = 2000


def words_in(text: str) -> str:
    """In lower case without accents, parted by single spaces: "NoFly_1" is "no fly 1"."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W\d_]{1,40}|\d+", text.casefold()))


@lru_cache(maxsize=4096)
def read_label(text: str) -> Reading:
    """Of a name or a type."""
    text = text[:_LONGEST]
    words = _DENIED.sub("", words_in(text))
    # Capitals may also stand in the wrong places: "nO fLY".
    if not _ANY.search(words) and _ANY.search(_DENIED.sub("", words_in(text.lower()))):
        return read_label(text.lower())
    if not (found := _ANY.search(words)):
        spelled = words_in(text)
        if term := _EXACT.get(spelled.replace(" ", "")):
            return Reading(term, True)
        term = next((t for t, pattern in _KEEP_INS.items() if pattern.fullmatch(spelled)), None)
        return Reading(term, term is not None)
    is_whole = _is_whole(words)
    is_beside = not is_whole and _BESIDE.search(words[: found.start()])
    if is_beside or words in ("danger point", "point danger") or is_ordinary_name(text):
        return Reading(Term.MENTION)
    phrases = [words, *(_DENIED.sub("", words_in(part)).strip() for part in _BREAK.split(text))]
    if any(map(_ZONE.search, phrases)):
        return Reading(Term.ZONE, is_whole)
    is_thing = is_whole or any(map(_THING.search, phrases))
    return Reading(Term.OBSTACLE if is_thing else Term.MENTION, is_whole)


def _is_whole(words: str) -> bool:
    return not _FILLERS.sub("", _ANY.sub("", words)).strip()


def is_ordinary_name(text: str) -> bool:
    """Its words for a keep-out belong to something else: "Hazard Creek", "No entry sign"."""
    text = text[:_LONGEST]
    parts = _BREAK.split(_PLACE_NAME.sub("place", text))
    rest = " ".join(_ORDINARY.sub("thing", words_in(part)) for part in parts)
    if not _is_whole(rest) and not re.search(rf"\b{_AREA}\b", rest):
        rest = _CONDITION.sub("", rest)
    return _ANY.search(words_in(text)) is not None and _ANY.search(rest) is None


def is_only_a_warning(text: str) -> bool:
    """It names no zone and gives no order: "Roof (unsafe)", "Crane (obstacle)"."""
    words = words_in(text[:_LONGEST])
    rest = re.sub(rf"\b(?:{_MILD.pattern}|{_OBSTACLE})\b(?! {_AREA}\b)", "", words)
    return _ANY.search(rest) is None


def opens_with_a_zone(text: str) -> bool:
    """As "No-fly zone round the school" does, and "Obstacles to the north" does not."""
    found = _SUBJECT.match(words_in(text[:_LONGEST]))
    return found is not None and re.search(rf"{_AREA}$|^nfz", found[0]) is not None


def announces_keep_outs(title: str, *, and_nothing_else: bool = False) -> bool:
    """Of a file's or a folder's title, such as "Obstacles at the farm"."""
    words = _DENIED.sub("", words_in(title[:_LONGEST]))
    if and_nothing_else and (_LIST.search(words) or _FLIGHT.search(words)):
        return False
    return read_label(title).term in KEEP_OUTS and _SUBJECT.search(words) is not None


@lru_cache(maxsize=4096)
def read_remark(text: str) -> Term | None:
    """Of a description or any other value, where "avoid the dog" makes no keep-out."""
    text = text[:_LONGEST]
    if not _ANY.search(words_in(text)):
        return None
    for phrase in _BREAK.split(text):
        term, is_whole = read_label(phrase)
        if is_whole and term in KEEP_OUTS and not _MILD.fullmatch(words_in(phrase)):
            return term
    return Term.MENTION if read_label(text).term in KEEP_OUTS else None


def read_group(text: str) -> Term | None:
    """Of a folder, a sheet or a layer, where "Targets and obstacles" says nothing of any one."""
    term = read_label(text).term
    return Term.MENTION if term in KEEP_OUTS and _LIST.search(text.replace("_", " ")) else term


def names_a_structure(text: str) -> bool:
    return _STRUCTURE.search(words_in(text[:_LONGEST])) is not None
