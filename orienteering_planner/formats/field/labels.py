"""What a file says that a feature is, from its role, type, name, remarks and group."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from orienteering_planner.formats.field.attributes import Attributes, answer_in, column_named
from orienteering_planner.formats.field.vocabulary import (
    ENDS,
    FENCES,
    KEEP_OUTS,
    Term,
    announces_keep_outs,
    is_only_a_warning,
    read_group,
    read_label,
    read_remark,
    words_in,
)
from orienteering_planner.model.errors import InputError

# The zone types of ED-269 and ED-318 that would mean nothing in a name.
_ZONE_TYPES = ("conditional", "uspace")
_NOTHING = ("none", "n/a", "na", "null", "-")
_PERMISSIONS = ("allowed", "permitted", "flyable", "can_fly", "fly")
# These give no id, but can say that a feature is a keep-out.
_OTHER_NAMES = ("nom", "nombre", "nome", "naam", "namn", "navn", "nimi", "nazwa", "bezeichnung")
# As in obstacle_id and nfz_radius, which only a keep-out fills in.
_DETAIL = re.compile(r"(.+) (?:id|name|type|radius|height)(?: m| ft)?")
_LENGTH = re.compile(r".+ (?:m|ft)")


class Label(NamedTuple):
    term: Term | None
    source: str = ""
    """One of role, for any column that classifies, name, remark, group and format."""
    text: str = ""


NO_LABEL = Label(None)


class Group(NamedTuple):
    """The folder, sheet, layer or file that a feature is in."""

    name: str
    is_file: bool = False
    """A file's title tells its subject, which need not be all that it holds."""


def label_of(attributes: Attributes, groups: tuple[Group, ...], *, is_shape: bool = False) -> Label:
    """A keep-out comes before any other reading. ``groups`` run from the outermost inwards."""
    own = [label for label in _own_labels(attributes) if label.term]
    if is_shape:  # an outline that is named "Depot" is a building, and no start
        own = [label for label in own if not (label.term in ENDS and label.source == "name")]

    def first(*terms: Term, source: str | None = None) -> Label | None:
        found = (x for term in terms for x in own if x.term is term)
        return next((label for label in found if source in (None, label.source)), None)

    stated = first(Term.TARGET, Term.KEEP_IN, Term.UNRESTRICTED, *ENDS, source="role")
    if keep_out := first(*KEEP_OUTS, source="role"):
        _refuse_conflict(keep_out, stated)
        return keep_out
    keep_out = first(*KEEP_OUTS, source="name")
    # An obstacle may be there to be inspected, so the role "target" settles "Crane (obstacle)".
    is_settled = (
        stated and stated.term is not Term.KEEP_IN and keep_out and _is_aside(keep_out.text)
    )
    if keep_out and not is_settled:
        _refuse_conflict(keep_out, stated)
        return keep_out
    remarks, grouped = list(_remarks(attributes)), list(_grouped(groups))
    remarked = next((x for x in remarks if x.term in KEEP_OUTS), None)
    inherited = next((x for x in grouped if x.term in KEEP_OUTS), None)
    if (end := first(*ENDS)) and not stated and (label := remarked or inherited):
        # Among keep-outs, a depot or a circle named "Landing" is someone else's.
        return label if "radius" in attributes or words_in(end.text) == "depot" else end
    if label := first(*ENDS) or stated or first(Term.KEEP_IN) or remarked:
        return label
    if fence := first(*FENCES):
        # "Fence" in a folder of obstacles is one of them.
        return inherited or fence
    own += remarks + grouped
    return first(Term.LABEL, source="role") or inherited or first(Term.MENTION, *FENCES) or NO_LABEL


def _is_aside(name: str) -> bool:
    return is_only_a_warning(name) and not read_label(name).is_whole


def _refuse_conflict(keep_out: Label, other: Label | None) -> None:
    if other is not None:
        raise InputError(
            f"is labelled both {keep_out.text!r:.40} and {other.text!r:.40}; "
            "rename it, or remove the label that is wrong"
        )


def _own_labels(attributes: Attributes) -> Iterator[Label]:
    for header, value in attributes.pairs:
        column = column_named(header)
        meaning = column.meaning if column else None
        if meaning in ("role", "class", "name", "id"):
            for text in value[:20] if isinstance(value, list) else [value]:
                if isinstance(text, str):
                    yield _label(attributes, header, meaning, text.strip())
        elif header.lower() in _OTHER_NAMES and isinstance(value, str):
            if (term := read_label(value).term) in (*KEEP_OUTS, Term.MENTION):
                yield Label(term, "name", value)
        elif flag := _flag(header, value):
            yield flag


def _label(attributes: Attributes, header: str, meaning: str, text: str) -> Label:
    term, is_name = read_label(text).term, meaning in ("name", "id")
    if not is_name and words_in(text).replace(" ", "") in _ZONE_TYPES:
        term = Term.ZONE
    # Any column can warn of a keep-out, but only the main ones make a start or a fence.
    is_main = attributes.header(meaning) == header
    if term in (*ENDS, Term.FENCE, Term.BOUNDARY) and not (is_main and meaning != "class"):
        term = None
    if is_name and (term in (Term.TARGET, Term.LABEL) or (term in FENCES and not is_main)):
        term = None
    return Label(term, "name" if is_name else "role", text)


def _flag(header: str, value: object) -> Label | None:
    """A column such as no_fly or inclusion, with yes or no in it."""
    term, is_whole = read_label(header)
    is_barred = header.lower() == "drone" and value == "no"  # as OpenStreetMap has it
    if is_barred or (header.lower() in _PERMISSIONS and answer_in(value) is False):
        return Label(Term.ZONE, "role", f"{header}: {value!s:.20}")
    if term is None:
        return None
    answer = answer_in(value)
    text = f"{header}: {value!s:.20}"
    if is_whole and answer is not None:
        if term is Term.KEEP_IN:
            return Label(term if answer else Term.ZONE, "role", text)
        return Label(term, "role", text) if answer and term in KEEP_OUTS else None
    if answer is False or str(value).strip().lower() in _NOTHING:
        return None
    if is_whole and term is Term.ZONE and _LENGTH.fullmatch(words_in(header)):
        return Label(term, "role", text)
    if is_whole and term in KEEP_OUTS:
        return Label(Term.MENTION, "remark", text)
    if detail := _DETAIL.fullmatch(words_in(header)):
        term, is_whole = read_label(detail[1])
        if is_whole and term in KEEP_OUTS:
            return Label(term, "role", text)
    return None


def _remarks(attributes: Attributes) -> Iterator[Label]:
    for header, value in (*(("", remark) for remark in attributes.remarks), *attributes.pairs):
        for text in () if column_named(header) else _texts(value):
            if term := read_remark(text):
                is_on_foot = header.lower() == "access" and not announces_keep_outs(text)
                yield Label(Term.MENTION if is_on_foot else term, "remark", text)


def _texts(value: object, depth: int = 2) -> Iterator[str]:
    """A property may be a list of tags, or an object of further properties."""
    if isinstance(value, str):
        yield value
    elif depth and isinstance(value, list | dict):
        for item in islice(value.values() if isinstance(value, dict) else value, 20):
            yield from _texts(item, depth - 1)


def _grouped(groups: tuple[Group, ...]) -> Iterator[Label]:
    is_doubtful = False
    for name, is_file in reversed(groups):
        term = read_group(name)
        if term is Term.TARGET or words_in(name) == "targets":
            return
        # Converters put any points in a folder "Waypoints", whatever they are.
        is_doubtful |= words_in(name) == "waypoints"
        if is_doubtful and term in FENCES:
            continue
        if term in KEEP_OUTS and (is_doubtful or (is_file and not read_label(name).is_whole)):
            term = Term.MENTION
        if term in (*KEEP_OUTS, Term.MENTION) or (term in FENCES and not is_file):
            yield Label(term, "group", name)
