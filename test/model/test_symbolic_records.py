import math

import pytest

from orienteering_planner import InputError, Mission
from orienteering_planner.model.controller import spell_cost

SIDE = {"range": [0, 10], "cells": 10}
GRID = {"x": SIDE, "y": SIDE, "heading": {"cells": 8, "wrap": True}}
SPEED = {"range": [1, 2], "count": 2}
SECTION = {
    "dynamics": "dubins",
    "period": 1,
    "grid": GRID,
    "inputs": {"speed": SPEED, "turn_rate": {"range": [-1, 1], "count": 3}},
    "start": {"x": 1, "y": 2, "heading": 0},
}
TARGET = {"id": "t", "position": [5, 5], "radius": 2}


def mission(section=None, **fields):
    fields = {"targets": [TARGET]} | fields
    return Mission(kind="symbolic", symbolic=SECTION | (section or {}), **fields)


def test_a_guaranteed_cost_is_never_printed_too_low():
    costs = (66.18451, 138.90000000013893, 0)
    assert [spell_cost(cost) for cost in costs] == ["66.1846", "138.9", "0"]


def test_the_order_of_keys_does_not_matter():
    section = mission(
        {
            "grid": {
                "heading": {"range": [0, 6.283], "cells": 8, "wrap": True},
                "y": SIDE,
                "x": SIDE,
            },
            "start": {"heading": 3, "y": 2, "x": 1},
            "disturbance": {"heading": 0.1, "x": [1, 2]},
        }
    ).symbolic
    assert section.start_state.tolist() == [1, 2, 3]
    assert section.disturbance_box.tolist() == [[1, 0, -0.1], [2, 0, 0.1]]
    assert section.axes[2].ends == (0, math.tau)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"dynamics": "car"}, "symbolic.dynamics: should be dubins, truck"),
        ({"period": 0}, "symbolic.period"),
        ({"grid": {"x": SIDE, "y": SIDE}}, "grid: heading is missing"),
        ({"grid": GRID | {"z": SIDE}}, "grid: unknown key 'z'"),
        ({"grid": GRID | {"x": {"cells": 5}}}, "grid.x: give the axis a range"),
        ({"grid": GRID | {"x": {"range": [1, 1], "cells": 5}}}, "grid.x: its cells are too small"),
        ({"grid": GRID | {"x": SIDE | {"cells": 10**9}}}, "grid.x.cells"),
        ({"grid": GRID | {"x": SIDE | {"wrap": True}}}, "only heading can wrap"),
        ({"grid": GRID | {"heading": {"range": [0, 360], "cells": 8, "wrap": True}}}, "radians"),
        ({"inputs": {"speed": SPEED | {"count": 1}, "turn_rate": SPEED}}, "count should be 1 if"),
        ({"inputs": {"speed": SPEED | {"count": 200}, "turn_rate": SPEED}}, "400 combinations"),
        ({"disturbance": {"x": math.nan}}, "symbolic.disturbance.x"),
        ({"start": {"x": 10, "y": 2, "heading": 0}}, "start.x: should be in the grid"),
        ({"depot": {"heading": [6, 1]}}, "depot.heading: .* add a full turn"),
        ({"forbidden": [{}]}, r"forbidden\[0\]: is empty"),
        ({"target_sets": {"u": {"x": [0, 1]}}}, "no target has the id 'u'"),
        ({"cost": {"time": 0}}, "symbolic.cost.time"),
        ({"cost": {"lane": 2}}, "add lanes"),
        ({"clearance": 1}, "clearance: is kept from a world"),
    ],
)
def test_a_malformed_section_names_its_field(section, message):
    with pytest.raises(InputError, match=message):
        mission(section)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"targets": []}, "targets: list at least one"),
        ({"targets": [TARGET | {"dwell": 1}]}, r"targets\[0\].dwell"),
        ({"targets": [TARGET | {"radius": 0}]}, "give it a radius"),
        ({"targets": [TARGET | {"position": [5, 5, 9]}]}, "not symbolic.altitude"),
        ({"sensing_margin": 2}, "more than sensing_margin"),
        ({"separation": 3}, "separation: .* cannot honour"),
        ({"vehicles": [{"start": [0, 0], "budget": 5}]}, "vehicles: .* cannot honour"),
        ({"world": {"ceiling": 5}}, "world.ceiling: .* cannot honour"),
        ({"world": {"map": {"blocked": [[0]], "resolution": 1}}}, "world.map: .* cannot honour"),
    ],
)
def test_what_cannot_be_honoured_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        mission(**fields)
