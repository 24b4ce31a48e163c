"""What a name, a type or a remark says about a feature, in the spellings that people use."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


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


_AREA = _any_of("zones?, areas?, airspaces?, regions?, polygons?, circles?, volumes?, sectors?")
# These mean a keep-out wherever they stand. Accents are removed before matching.
_CERTAIN = _any_of(
    "no (?:over)?fl(?:y|ying|ight|ights), non fly, no (?:drones?|uavs?|uas), nfzs?, keep outs?,"
    "keep (?:away|clear|off), stay (?:out|away|clear), (?:do not|don t|never) (?:over)?fly,"
    "do not enter, no entry, off limits, out of bounds, not (?:allowed|permitted), geo zones?,"
    "red zones?, (?:drone|fly|flight) free,"
    r"req(?:uires)? authori[sz]ation, \w*flugverbot\w*, sperr(?:zone|gebiet|flache|bereich)\w*,"
    r"verbotszonen?, lentokielto\w*, vliegverbod\w*, zakaz lotow, бесполетн\w*, запретн\w*,"
    r"\w*(?:禁飞|禁飛|飛行禁止)\w*"
)
# These do so at the end of a phrase, or before a word for an area.
_FORBIDDEN = _any_of(
    "exclusions?, exclusive, excluded?, prohibited, forbidden, restricted, banned, no go, avoid,"
    "excl, restrictions?, blocked, unsafe, no access,"
    "avoidance, hazards?, hazardous, danger, dangerous, koz, frz, tfr, verboten, gesperrt,"
    "verboden, interdite?s?, prohibid[ao]s?, proibid[ao]s?, restringid[ao]s?, vietat[aoei]"
)
_OBSTACLE = _any_of(
    r"obst[aei]c\w+, obstructions?, hindernis(?:se)?, ostacol[oi], obstakels?, 障碍\w*"
)
_FILLER = _any_of(
    f"{_AREA}, (?:geo )?fences?, boundary, layer, list, points?, lines?, the, of, to, is, de, d,"
    r"drones?, uas, uav, flight, zonas?, kml, kmz, shp, geojson, \d+, [a-z]"
)
_DENIED = re.compile(
    rf"\b(?:no|not|non|without|free of) (?:{_OBSTACLE}|{_FORBIDDEN})\b"
    rf"|\b(?:{_OBSTACLE}|hazard) free\b"
)
_ANY = re.compile(rf"\b(?:{_CERTAIN}|{_FORBIDDEN}|{_OBSTACLE}){_AREA}?\b")
_ZONE = re.compile(
    rf"\b{_CERTAIN}{_AREA}?\b|\b(?:{_FORBIDDEN}|{_OBSTACLE}) ?{_AREA}\b"
    rf"|\bzon[ae]s? (?:de? )?{_FORBIDDEN}\b|\b{_FORBIDDEN}(?: {_FILLER}){{0,4}}$|^avoid\b"
)
_THING = re.compile(rf"\b{_OBSTACLE}(?: {_FILLER}){{0,4}}$|^{_OBSTACLE}\b(?! course| light)")
_BESIDE = re.compile(
    r"\b(?:by|near|beside|outside|behind|next to|around"
    r"|(?:edge|north|south|east|west) of) (?:the )?$"
)
# As a status or a note, these may be about people on the ground: "Hazard: bees".
_MILD = re.compile(
    _any_of("hazards?, danger, blocked, unsafe, restricted, restrictions?, no access")
)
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
    is_whole = not _FILLERS.sub("", _ANY.sub("", words)).strip()
    if not is_whole and _BESIDE.search(words[: found.start()]):
        return Reading(Term.MENTION)
    phrases = [words, *(_DENIED.sub("", words_in(part)).strip() for part in _BREAK.split(text))]
    if any(map(_ZONE.search, phrases)):
        return Reading(Term.ZONE, is_whole)
    is_thing = is_whole or any(map(_THING.search, phrases))
    return Reading(Term.OBSTACLE if is_thing else Term.MENTION, is_whole)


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
    return Term.MENTION if read_label(text).term is Term.ZONE else None


def read_group(text: str) -> Term | None:
    """Of a folder, a sheet or a layer, where "Targets and obstacles" says nothing of any one."""
    term = read_label(text).term
    return Term.MENTION if term in KEEP_OUTS and _LIST.search(text.replace("_", " ")) else term


def names_a_structure(text: str) -> bool:
    return _STRUCTURE.search(words_in(text[:_LONGEST])) is not None
