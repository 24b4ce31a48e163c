"""The one place that decides what each feature of a field file means for a mission.

What a file says to keep out of is kept out of, or the file is refused. That holds for every format,
and whatever the file is named for. The option matters only where the file does not say.
"""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from orienteering_planner.formats.field import doubts
from orienteering_planner.formats.field.label_points import LabelledShapes
from orienteering_planner.formats.field.layer import Layer, Point, Shape
from orienteering_planner.formats.field.reach import clearance_of
from orienteering_planner.formats.field.vocabulary import (
    ENDS,
    FENCES,
    KEEP_OUTS,
    Term,
    names_a_structure,
    read_label,
)
from orienteering_planner.formats.files import counted, warn
from orienteering_planner.model.errors import InputError

WALL_M = 0.5
_AS_OBSTACLES = "taken as obstacles; label a fence 'fence'"


class Area(NamedTuple):
    shape: Shape
    role: Literal["fence", "keep-out", "wall"]
    """A wall follows a line or an outline. A keep-out fills it."""


@dataclass
class Roles:
    places: list[Point] = field(default_factory=list)
    """Targets, starts and ends, in the file's order."""
    areas: list[Area] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    """The ``id`` of each point and shape that went into the areas, or only labels one."""


def roles_in(layer: Layer, uses: Set[str], *, is_whole_site: bool, radius: float | None) -> Roles:
    """``uses`` is what the file is named for. ``radius`` is for keep-out points that have none."""
    decision = _Decision(layer, uses, is_whole_site, radius)
    decision.decide_shapes()
    decision.decide_points()
    if all(area.role == "fence" for area in decision.roles.areas):
        lines = [s for s in layer.shapes if id(s) not in decision.roles.used]
        doubts.refuse_missing_keep_outs(layer, decision.roles.places, lines)
    if uses & {"obstacles", "fence"} and not (decision.roles.areas or layer.has_free_zones):
        raise InputError(
            f"has no polygons, lines or circles; check that it is the right file{layer.contents()}"
        )
    return decision.roles


class _Decision:
    def __init__(
        self, layer: Layer, uses: Set[str], is_whole_site: bool, radius: float | None
    ) -> None:
        self.roles = Roles()
        self._layer, self._uses, self._radius = layer, uses, radius
        self._is_whole_site = is_whole_site

    def _take(
        self, shape: Shape, role: Literal["fence", "keep-out", "wall"], note: str = ""
    ) -> None:
        self.roles.areas.append(Area(shape, role))
        self.roles.used.add(id(shape))
        if note:
            self._layer.notes[note].append(shape.where)

    def decide_shapes(self) -> None:
        shapes, uses = self._layer.shapes, self._uses
        closed = [shape for shape in shapes if shape.form != "line"]
        labelled = [shape for shape in shapes if self._is_labelled_fence(shape)]
        # Beside a proper fence, a "perimeter" or a fence with a height is something on the site.
        fences = [s for s in labelled if s.label.term is not Term.BOUNDARY and not _is_wire(s)]
        fences = fences or labelled
        if "fence" in uses and shapes and not fences and not self._fence_points():
            if "obstacles" in uses:
                raise InputError("is named for obstacles and for the fence; name one shape 'fence'")
            fences = self._implied_fences(closed) or self._implied_fences(shapes)
        chosen = set(map(id, fences))
        for shape in shapes:
            if id(shape) in chosen:
                self._take_fence(shape)
            elif shape.form == "line":
                self._decide_line(shape)
            else:
                self._decide_outline(shape)

    def _is_labelled_fence(self, shape: Shape) -> bool:
        term, source, _ = shape.label
        if term not in FENCES:
            return False
        if term is Term.KEEP_IN:
            return True
        if shape.form == "line" and ("obstacles" in self._uses or source == "group"):
            return False
        if "fence" in self._uses or term is Term.BOUNDARY or _is_wire(shape):
            return "fence" in self._uses
        # Among obstacles, an "operating area" is a crane's, and a layer "fence" is of wire.
        is_certain = term is not Term.FLIGHT_AREA and source != "group"
        return is_certain or "obstacles" not in self._uses

    def _implied_fences(self, shapes: list[Shape]) -> list[Shape]:
        """In a file that is named for the fence and labels none."""
        free = [
            shape for shape in shapes if shape.label.term not in (*KEEP_OUTS, Term.UNRESTRICTED)
        ]
        flat = [shape for shape in free if not shape.is_solid]
        # One shape alone may be a fence that is drawn up to its ceiling.
        if not flat and len(free) == 1 and "building" not in free[0].attributes:
            flat = free
        self._refuse_doubtful_fence(flat)
        if len(flat) > 1:
            note = "all taken as fences, so vehicles stay where they overlap; label any keep-out"
            self._layer.notes[note] += [shape.where for shape in flat]
        return flat

    def _refuse_doubtful_fence(self, parts: Sequence[Point | Shape]) -> None:
        # The name of a file or a folder counts only if nothing in it is labelled as a keep-out.
        features: tuple[Point | Shape, ...] = (*self._layer.shapes, *self._layer.points)
        has_labels = any(feature.label.term in KEEP_OUTS for feature in features)
        for part in parts:
            term, source, text = part.label
            if term is None and read_label(self._layer.name).term in KEEP_OUTS:
                term, source, text = Term.MENTION, "group", self._layer.name
            if term is Term.MENTION and not (source == "group" and has_labels):
                raise InputError(
                    f"{part.title}: would be the fence, but {text!r:.40} suggests a keep-out; "
                    "label it 'keep in' or 'keep out', or name the file for obstacles"
                )

    def _take_fence(self, shape: Shape) -> None:
        note = ""
        if shape.form == "line":
            note = "an open line, closed to make the fence"
        elif "fence" not in self._uses and shape.label.source != "format":
            note = "labelled as a fence, so vehicles stay inside"
        elif "height" in shape.attributes:
            note = "taken as the fence; its height is not used"
        self._take(shape, "fence", note)

    def _decide_outline(self, shape: Shape) -> None:
        term = shape.label.term
        if term is Term.UNRESTRICTED:
            return
        if _is_wire(shape) and shape.form == "polygon":
            self._take(
                shape, "wall", "a fence with a height, so a wall; label a geofence 'keep in'"
            )
        elif term in KEEP_OUTS or "obstacles" in self._uses:
            self._take(shape, "keep-out")
        elif (
            self._uses != {"targets"}
            or self._is_whole_site
            or _may_be_keep_out(shape)
            or doubts.title_over(shape, self._layer)
        ):
            self._take(shape, "keep-out", _AS_OBSTACLES)

    def _decide_line(self, shape: Shape) -> None:
        term = shape.label.term
        is_ring = len(shape.rings[0]) > 2 and not shape.has_radius
        if term is Term.ZONE and is_ring:
            note = "an open line round a keep-out, which is closed; label a wall 'obstacle'"
            self._take(replace(shape, form="polygon"), "keep-out", note)
            self.roles.used.add(id(shape))
        elif term in KEEP_OUTS or "obstacles" in self._uses or _may_be_keep_out(shape):
            is_thin = not (shape.has_radius or clearance_of(shape.attributes))
            self._take(shape, "wall", f"open lines, taken as walls {WALL_M:g} m thick" * is_thin)

    def decide_points(self) -> None:
        corners = self._fence_points()
        bare_corners = [point for point in corners if not point.has_radius]
        if bare_corners:
            self._take_corners(bare_corners)
        for point in (point for point in corners if point.has_radius):
            self._take_fence(self._circle(point))
        labelled = LabelledShapes([(a.shape, a.role == "keep-out") for a in self.roles.areas])
        points = [point for point in self._layer.points if id(point) not in self.roles.used]
        others = []
        for point in points:
            if labelled.has_label(point):
                self.roles.used.add(id(point))
                self._layer.unused["label point"] += 1
            elif not self._take_if_keep_out(point):
                others.append(point)
        if "targets" in self._uses:
            doubts.check_targets(others)
            self.roles.places = others
        elif "obstacles" in self._uses:
            self._decide_among_obstacles(others)
        else:
            self._decide_beside_fence(others)

    def _fence_points(self) -> list[Point]:
        """Those labelled as a round fence, or as a fence's corners."""

        def is_fence(point: Point) -> bool:
            term, source, _ = point.label
            if term not in FENCES:
                return False
            if term is Term.KEEP_IN or ("fence" in self._uses and point.has_radius):
                return True
            if "obstacles" in self._uses and "fence" not in self._uses:
                return False
            # A point that is only named "Fence 2" may be there to be inspected.
            if source == "name":
                return term is Term.GEOFENCE and point.has_radius
            return term is not Term.BOUNDARY or "fence" in self._uses

        return list(filter(is_fence, self._layer.points))

    def _take_corners(self, points: list[Point]) -> None:
        if len(points) < 3:
            # Beside a fence, it is that one's label. Alone, "fence" may be a thing to inspect.
            has_fence = any(area.role == "fence" for area in self.roles.areas)
            if has_fence or points[0].label.term is Term.FENCE:
                return
            raise InputError(
                f"{points[0].title}: is labelled {points[0].label.text!r:.40}, but a fence needs "
                "a radius, or 3 or more corners; add them, or give it the role 'target'"
            )
        warn(
            f"{counted(len(points), 'point')} in order, from {points[0].where}, make the fence; "
            "to visit them, give them the role 'target'"
        )
        self._join(points)

    def _join(self, points: list[Point]) -> None:
        self.roles.used.update(map(id, points))
        ring = np.array([(point.x, point.y) for point in points])
        self._take(Shape("its points", "polygon", [ring]), "fence")

    def _circle(self, point: Point) -> Shape:
        self.roles.used.add(id(point))
        attributes = point.attributes
        if not point.has_radius:
            attributes = attributes.with_values(radius=self._radius)
        centre = [np.array([[point.x, point.y]])]
        return Shape(point.where, "circle", centre, attributes, label=point.label)

    def _take_if_keep_out(self, point: Point) -> bool:
        term, source, text = point.label
        is_keep_out = term in KEEP_OUTS or (
            "targets" not in self._uses and doubts.is_doubtful(point)
        )
        if point.role or not is_keep_out:
            return False
        if not (point.has_radius or self._radius):
            raise InputError(
                f"{point.title}: is labelled {text!r:.40}, but a point needs a radius to be kept "
                f"out of; add one, or draw a polygon. To visit it, {doubts.remedy(source)}"
            )
        is_plain = source == "role" or read_label(text).is_whole or "targets" not in self._uses
        note = "kept out of, as labelled; to visit one, give it the role 'target'"
        self._take(self._circle(point), "keep-out", "" if is_plain else note)
        return True

    def _decide_among_obstacles(self, points: list[Point]) -> None:
        has_areas = bool(self.roles.areas)
        # In a file with a home, a point named "mast" is more likely a target.
        has_home = any(point.label.term is Term.START for point in points)
        for point in points:
            term, source, _ = point.label
            if point.role or (term in (Term.TARGET, Term.LABEL, *ENDS) and source == "role"):
                continue
            if point.has_radius or (self._radius and term not in ENDS):
                self._take(self._circle(point), "keep-out")
            elif not has_areas or (_is_structure(point) and not (has_home or point.is_visited)):
                raise InputError(
                    f"{point.where}: a point needs a radius to be an obstacle; add one, or name "
                    "the file in a mission as obstacles: {file: FILE, radius: METRES}"
                )

    def _decide_beside_fence(self, points: list[Point]) -> None:
        """A table may list a fence's corners, or its centre and radius."""
        areas = self.roles.areas
        is_labelled = any(
            point.role or point.label.term in (Term.TARGET, *ENDS) for point in points
        )
        # Beside keep-outs, the points may as well be those of a whole site.
        is_fence = not areas or not (
            self._layer.shapes or is_labelled or any(area.role == "fence" for area in areas)
        )
        if is_fence and not all(point.has_radius for point in points):
            if len(points) > 2 or not areas:
                self._refuse_doubtful_fence(points)
                corners = counted(len(points), "point")
                warn(f"has no polygons, so its {corners} in order make the fence")
                self._join(points)
                return
        elif is_fence:
            for shape in self._implied_fences(list(map(self._circle, points))):
                self._take(shape, "fence")
        fences = {area.shape.where for area in areas if area.role == "fence"}
        for point in points:
            is_place = point.role or point.label.term in (Term.TARGET, *ENDS)
            if point.has_radius and not is_place and point.where not in fences:
                self._take(self._circle(point), "keep-out", _AS_OBSTACLES)


def _is_wire(shape: Shape) -> bool:
    """A fence with a height is one of posts and wire, and no geofence."""
    return shape.label.term is Term.FENCE and "height" in shape.attributes


def _may_be_keep_out(shape: Shape) -> bool:
    term, source, _ = shape.label
    # Map tools extrude a flight path to the ground, only to show its height.
    is_path = shape.form == "line" and shape.is_extruded and term is None
    return (shape.is_solid and not is_path) or (term is Term.MENTION and source != "group")


def _is_structure(point: Point) -> bool:
    """A mast or a tree, and not the name of a street or a shop."""
    texts = (value for header, value in point.attributes.pairs if not header.startswith("addr"))
    return point.is_solid or any(isinstance(t, str) and names_a_structure(t) for t in texts)
