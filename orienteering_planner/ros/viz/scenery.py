"""Where a mission lies, for RViz's view."""

import numpy as np

from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.mission import Mission


def extent_of(mission: Mission) -> tuple[list[float], float]:
    """The centre and the longest side of the box round a mission."""
    kind = kind_of(mission)
    ends = [end for v in mission.vehicles for end in (v.start, v.end_position or v.start)]
    ends += (base.start, base.end) if (base := kind.base) else ()
    targets = kind.in_flight([target.position for target in mission.targets])
    places = np.vstack([*ends, targets, *(lines[:, 0] for _, lines in kind.outlines())])
    low, high = places.min(axis=0), places.max(axis=0)
    return ((low + high) / 2).tolist(), float((high - low).max())
