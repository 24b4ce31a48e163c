"""Map tools put a pin on a shape to show its name. Such a pin is no place to fly to."""

from functools import cached_property
from typing import Any

import numpy as np

from orienteering_planner.formats.field.layer import Point, Shape
from orienteering_planner.formats.field.vocabulary import ENDS, KEEP_OUTS, Term


class LabelledShapes:
    def __init__(self, shapes: list[tuple[Shape, bool]]) -> None:
        """The shapes that bound the flight, each with whether all of its inside is kept out of."""
        self._shapes = shapes
        self._features = {shape.where for shape, _ in shapes}
        self._names = {shape.name.casefold() for shape, _ in shapes} - {""}

    def has_label(self, point: Point) -> bool:
        term = point.label.term
        if point.role or term in (Term.TARGET, *ENDS) or not self._shapes:
            return False
        if term in KEEP_OUTS:
            return not point.has_radius and self._is_kept_clear(point)
        if point.where in self._features or term is Term.LABEL:
            return "reward" not in point.attributes
        if point.has_radius or point.is_visited or point.name.casefold() not in self._names:
            return False
        # A point over a roof of the same name may well be a target.
        return any(
            _is_namesake(shape, point)
            and _covers(shape, point)
            and (shape.label.term is not None or not shape.is_solid)
            for shape, _ in self._around(point)
        )

    def _is_kept_clear(self, point: Point) -> bool:
        """A keep-out's pin is dropped only if it labels a keep-out, or lies in one as tall."""
        for shape, is_filled in self._around(point):
            is_own = shape.where == point.where or _is_namesake(shape, point)
            if is_own and shape.label.term in KEEP_OUTS:
                return True
            is_as_tall = not shape.is_solid or (
                shape.attributes.text("height") == point.attributes.text("height") != ""
            )
            if is_filled and is_as_tall and not shape.floor and _covers(shape, point):
                return True
        return False

    def _around(self, point: Point) -> list[tuple[Shape, bool]]:
        """Those whose bounds hold it. The pin of a concave shape may be outside the shape."""
        import shapely

        return [self._shapes[row] for row in self._tree.query(shapely.Point(point.x, point.y))]

    @cached_property
    def _tree(self) -> Any:
        import shapely

        outlines = (np.nan_to_num(shape.rings[0]) for shape, _ in self._shapes)
        bounds = np.array([(*ring.min(axis=0), *ring.max(axis=0)) for ring in outlines])
        return shapely.STRtree(shapely.box(*bounds.T))


def _is_namesake(shape: Shape, point: Point) -> bool:
    return shape.name.casefold() == point.name.casefold() != ""


def _covers(shape: Shape, point: Point) -> bool:
    import shapely

    outline, *holes = shape.rings
    if shape.form != "polygon" or len(outline) < 4:
        return False
    if not all(np.isfinite(ring).all() for ring in shape.rings):
        return False
    polygon = shapely.Polygon(outline, [hole for hole in holes if len(hole) > 3])
    return bool(shapely.intersects_xy(polygon, point.x, point.y))
