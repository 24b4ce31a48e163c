"""What a file says that a feature is, from its role, type, name, remarks and group."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from orienteering_planner.formats.field.attributes import Attributes, answer_in, column_named
from orienteering_planner.formats.field.vocabulary import (
    ENDS,
    FENCES,
    KEEP_OUTS,
    Term,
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
# As in obstacle_id and nfz_radius, which only a keep-out fills in.
_DETAIL = re.compile(r"(.+) (?:id|name|type|radius|height)(?: m| ft)?")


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


def label_of(attributes: Attributes, groups: tuple[Group, ...]) -> Label:
    """A keep-out comes before any other reading. ``groups`` run from the outermost inwards."""
    own = [label for label in _own_labels(attributes) if label.term]

    def first(*terms: Term, source: str | None = None) -> Label | None:
        found = (x for term in terms for x in own if x.term is term)
        return next((label for label in found if source in (None, label.source)), None)

    stated = first(Term.TARGET, Term.KEEP_IN, Term.UNRESTRICTED, *ENDS, source="role")
    if keep_out := first(*KEEP_OUTS, source="role"):
        _refuse_conflict(keep_out, stated)
        return keep_out
    keep_out = first(*KEEP_OUTS, source="name")
    # An obstacle may be there to be inspected, so the role "target" settles "Crane (obstacle)".
    is_settled = stated and stated.term is not Term.KEEP_IN and keep_out and _is_thing(keep_out)
    if keep_out and not is_settled:
        _refuse_conflict(keep_out, stated)
        return keep_out
    if label := first(*ENDS) or stated or first(Term.KEEP_IN):
        return label
    remarks = list(_remarks(attributes))
    grouped = list(_grouped(groups))
    if label := next((x for x in remarks if x.term in KEEP_OUTS), None):
        return label
    inherited = next((x for x in grouped if x.term in KEEP_OUTS), None)
    if fence := first(*FENCES):
        # "Fence" in a folder of obstacles is one of them.
        return inherited or fence
    own += remarks + grouped
    return first(Term.LABEL, source="role") or inherited or first(Term.MENTION, *FENCES) or NO_LABEL


def _is_thing(label: Label) -> bool:
    return label.term is Term.OBSTACLE and not read_label(label.text).is_whole


def _refuse_conflict(keep_out: Label, other: Label | None) -> None:
    if other is not None:
        raise InputError(
            f"is labelled both {keep_out.text!r:.40} and {other.text!r:.40}; "
            "remove the label that is wrong"
        )


def _own_labels(attributes: Attributes) -> Iterator[Label]:
    for header, value in attributes.pairs:
        column = column_named(header)
        meaning = column.meaning if column else None
        if meaning in ("role", "class", "name", "id"):
            for text in value[:20] if isinstance(value, list) else [value]:
                if isinstance(text, str):
                    yield _label(attributes, header, meaning, text.strip())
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
    if header.lower() in _PERMISSIONS and answer_in(value) is False:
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
    if is_whole and term in KEEP_OUTS:
        return Label(Term.MENTION, "remark", text)
    if detail := _DETAIL.fullmatch(words_in(header)):
        term, is_whole = read_label(detail[1])
        if is_whole and term in KEEP_OUTS:
            return Label(term, "role", text)
    return None


def _remarks(attributes: Attributes) -> Iterator[Label]:
    others = [
        value
        for header, value in attributes.pairs
        if isinstance(value, str) and not column_named(header)
    ]
    for text in (*attributes.remarks, *others):
        if term := read_remark(text):
            yield Label(term, "remark", text)


def _grouped(groups: tuple[Group, ...]) -> Iterator[Label]:
    for name, is_file in reversed(groups):
        term = read_group(name)
        if term is Term.TARGET or words_in(name) in ("targets", "waypoints"):
            return
        if is_file and term in KEEP_OUTS and not read_label(name).is_whole:
            term = Term.MENTION
        if term in (*KEEP_OUTS, Term.MENTION) or (term in FENCES and not is_file):
            yield Label(term, "group", name)
