"""Features that may be keep-outs, though nothing says so for certain. None becomes a target."""

from orienteering_planner.formats.field.layer import Feature, Layer, Point, Shape
from orienteering_planner.formats.field.vocabulary import (
    Term,
    announces_keep_outs,
    is_only_a_warning,
    is_ordinary_name,
    names_a_structure,
    opens_with_a_zone,
)
from orienteering_planner.formats.files import counted, warn
from orienteering_planner.model.errors import InputError

_CHANGES = {"name": "rename it", "group": "change that title"}


def remedy(source: str) -> str:
    """For a point to be visited, by where its label came from."""
    if source == "role":
        return "replace that label with the role 'target'"
    change = _CHANGES.get(source, "remove that label")
    return f"{change}, or give it the role 'target' in a column or property called 'role'"


def is_doubtful(point: Point) -> bool:
    term, source, text = point.label
    if point.role or term is not Term.MENTION or source == "group":
        return False
    if source == "remark":
        return (point.has_radius or opens_with_a_zone(text)) and not _has_reward(point)
    if is_ordinary_name(text):
        return point.has_radius and not _has_reward(point)
    # Nobody gives a hazard a reward and no size.
    return (
        source == "role" or point.has_radius or not (_has_reward(point) and is_only_a_warning(text))
    )


def _has_reward(point: Point) -> bool:
    return any(digit in point.attributes.text("reward") for digit in "123456789")


def check_targets(points: list[Point]) -> None:
    # Where some rows are typed "target", one typed "crane" with a radius is hardly another.
    are_typed = any(point.label.term is Term.TARGET for point in points)
    for point in points:
        term, source, text = point.label
        kind = point.attributes.text("role")
        if are_typed and term is None and point.has_radius and names_a_structure(kind):
            raise _doubt(point, kind, "role")
        if is_doubtful(point):
            raise _doubt(point, text, source)
    if named := [point for point in points if point.label[:2] == (Term.MENTION, "name")]:
        warn(
            f"{counted(len(named), 'point')} with a word for a keep-out in the name, from "
            f"{named[0].title}: visited; to avoid one, give it the role 'keep out' and a radius"
        )


def title_over(feature: Feature, layer: Layer) -> str:
    """The title of its folder or the name of its file, if that tells of keep-outs. Or else ""."""
    term, source, text = feature.label
    if term not in (None, Term.MENTION):
        return ""
    titles = (text if source == "group" else "", layer.name)
    return next(filter(announces_keep_outs, titles), "")


def refuse_missing_keep_outs(layer: Layer, places: list[Point], unused: list[Shape]) -> None:
    """For a file in which no keep-out was found. A title may say that it has some."""
    has_home = any(point.role == "start" or point.label.term is Term.START for point in places)
    for point in places:
        if point.role or point.is_visited or not (title := title_over(point, layer)):
            continue
        if point.has_radius or (not has_home and announces_keep_outs(title, and_nothing_else=True)):
            raise _doubt(point, title, "group")
    for shape in unused:
        if title := title_over(shape, layer):
            raise InputError(
                f"{shape.title}: {title!r:.40} may mean a keep-out; label it 'keep out', "
                "remove it, or change that title"
            )


def _doubt(point: Point, text: str, source: str) -> InputError:
    return InputError(
        f"{point.title}: {text!r:.40} may mean a keep-out. To visit it, {remedy(source)}. "
        "To avoid it, give it the role 'keep out' and a radius"
    )
