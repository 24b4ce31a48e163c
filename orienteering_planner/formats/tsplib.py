"""TSPLIB's layout of keywords and sections."""

import re

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.rows import Row, split_rows
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TARGETS

Array = NDArray[np.float64]
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]+)\s*(?::\s*(.*))?")


def recognises(text: str) -> bool:
    return re.search(r"^[ \t]*(DIMENSION[ \t]*:|NODE_[A-Z]+_SECTION)", text, re.M) is not None


def read_points(text: str) -> Array:
    """Shape (n, 2), in order of node number."""
    file = Sections(text)
    rule = file.value("EDGE_WEIGHT_TYPE").fields[0].upper()
    if rule not in ("EUC_2D", "CEIL_2D"):
        raise InputError(
            f"EDGE_WEIGHT_TYPE: {rule:.40} is not distance on a plane; use EUC_2D or CEIL_2D"
        )
    if "NODE_SCORE_SECTION" in file.sections:
        raise InputError("NODE_SCORE_SECTION: scores are not read here; use a plain TSPLIB file")
    return file.node_table("NODE_COORD_SECTION", "node x y")


class Sections:
    def __init__(self, text: str) -> None:
        self.values: dict[str, Row] = {}
        self.sections: dict[str, list[Row]] = {}
        section = None
        for row in split_rows(text):
            keyword = row.fields[0][0].isalpha() and _KEYWORD.fullmatch(" ".join(row.fields))
            if not keyword:
                if section is None:
                    raise row.fault("should be 'KEYWORD : value' or the name of a section")
                section.append(row)
                continue
            name = keyword[1].upper()
            if name == "EOF":
                break
            if name != "COMMENT" and (name in self.values or name in self.sections):
                raise row.fault(f"{name} appears twice; remove one")
            if name.endswith("_SECTION"):
                section = self.sections[name] = []
            else:
                self.values[name] = Row(row.line, (keyword[2] or "").split())
        if "FIXED_EDGES_SECTION" in self.sections:
            raise InputError("FIXED_EDGES_SECTION: fixed edges cannot be planned; remove it")
        self.dimension = self.value("DIMENSION").integer(0, "DIMENSION", 1, MAX_TARGETS)

    def value(self, name: str) -> Row:
        if name not in self.values:
            raise InputError(f"{name}: is missing; add it")
        self.values[name].expect(name)
        return self.values[name]

    def section(self, name: str) -> list[Row]:
        if name not in self.sections:
            raise InputError(f"{name}: is missing; add it")
        return self.sections[name]

    def node_table(self, name: str, layout: str) -> Array:
        """A section with one row for each node, in order of node number."""
        width = len(layout.split()) - 1
        table = np.full((self.dimension, width), np.nan)
        for row in self.section(name):
            row.expect(layout)
            node = row.integer(0, "the node", 1, self.dimension)
            if not np.isnan(table[node - 1, 0]):
                raise row.fault(f"node {node} appears twice in {name}; remove one")
            table[node - 1] = [row.number(column + 1) for column in range(width)]
        missing = np.flatnonzero(np.isnan(table[:, 0]))
        if missing.size:
            raise InputError(f"{name}: node {missing[0] + 1} is missing; add it or fix DIMENSION")
        return table
