from dataclasses import replace

import numpy as np
import pytest

from orienteering_planner import InvalidPlanError, Mission, Plan, Route, Visit, verify

TETHER = {"start": (0, 0), "length": 5, "altitude": 3, "base_speed": 1, "vehicle_speed": 2}
TARGETS = [{"id": "a", "position": (10, 0), "dwell": 2}, {"id": "b", "position": (4, 0)}]
# Rows are time, x, y and z. The two agents have different times, as another planner's might.
BASE = [(0, 0, 0, 0), (6, 6, 0, 0), (8, 6, 0, 0), (14, 0, 0, 0)]
VEHICLE = [(0, 0, 0, 3), (6, 10, 0, 3), (8, 10, 0, 3), (11, 4, 0, 3), (14, 0, 0, 3)]
VISITS = (Visit("a", (10, 0, 3), 0, 6), Visit("b", (4, 0, 3), 0, 11))


def route(name, rows, visits=()):
    table = np.array(rows, float)
    length = float(np.linalg.norm(np.diff(table[:, 1:], axis=0), axis=1).sum())
    return Route(name, length, visits, table[:, 1:], table[:, 0])


def problems(base=BASE, vehicle=VEHICLE, visits=VISITS, targets=TARGETS, claims=None, **tether):
    mission = Mission(kind="tether", tether={**TETHER, **tether}, targets=targets)
    routes = route("base", base), route("vehicle", vehicle, visits)
    claimed = Plan(routes, len(visits), max(r.duration for r in routes), kind="tether")
    try:
        verify(mission, replace(claimed, **(claims or {})))
    except InvalidPlanError as error:
        return "\n".join(error.problems)
    return ""


def test_a_plan_at_full_tether_and_full_speed_is_valid():
    assert problems() == ""
    assert (
        problems(order="fixed", time_limit=14, claims={"duration_bound": 14, "optimal": True}) == ""
    )
    assert problems(visits=VISITS[:1], time_limit=14) == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 5 - 1e-9}, "is 5 m from the base at 6 s"),
        ({"margin": 0.1}, "less the margin"),
        # The base strays at a time for which the vehicle's path has no point.
        ({"base": [*BASE[:2], (7, 5.5, 0, 0), *BASE[2:]]}, "from the base at 7 s"),
        ({"base_speed": 1 - 1e-9}, "base: moves 6 m in 6 s"),
        ({"base_speed": 0}, "base: moves"),
        ({"vehicle_speed": 2 - 1e-9}, "vehicle: moves 6 m in 3 s from 8 s"),
        ({"base": [*BASE[:2], (7, 6, 0, 0), (7, 6.1, 0, 0), *BASE[2:]]}, "moves 0.1 m in 0 s"),
        ({"base": [*BASE[:2], (7, 6, 0, 0.5), *BASE[2:]]}, "base: leaves its height"),
        ({"altitude": 2}, "vehicle: leaves its height"),
        ({"end": (1, 0)}, "base: ends at"),
        ({"vehicle_start": (1, 0)}, "vehicle: starts at"),
        ({"base": BASE[:3]}, "from the base at 14 s"),
        ({"visits": VISITS[:1]}, "does not visit 'b'"),
        ({"visits": (*VISITS, Visit("c", (0, 0, 3), 0, 14))}, "not a target"),
        ({"targets": [{**TARGETS[0], "dwell": 2.1}, TARGETS[1]]}, "less than the dwell"),
        ({"targets": [TARGETS[0], {"id": "b", "position": (4, 1)}]}, "outside its radius"),
        ({"targets": TARGETS[::-1], "order": "fixed"}, "fixed order"),
        ({"time_limit": 13.9}, "over the time_limit"),
        ({"claims": {"duration_bound": 15}}, "duration_bound of 15"),
        ({"claims": {"duration_bound": 13, "optimal": True}}, "claims to be optimal"),
        ({"claims": {"duration": 13}}, "states a duration"),
        ({"claims": {"reward": 3}}, "states a reward"),
        ({"claims": {"kind": "orienteering"}}, "kind"),
        ({"claims": {"routes": (route("base", BASE),)}}, "one route for each"),
        ({"base": [*BASE[:3], (14, np.nan, 0, 0)]}, "not finite"),
    ],
)
def test_each_fault_is_found_and_named(change, message):
    assert message in problems(**change)


def test_many_tiny_jumps_do_not_pass_as_rounding():
    """In UTM each of these steps is within the rounding of one point."""
    north, creep = 5e6, 2e-9 * np.arange(1000)
    rows = [(0, 0, north + y, 0) for y in (*creep, *creep[::-1])]
    arguments = {"visits": (), "targets": [], "start": (0, north)}
    assert "base: moves" in problems(rows, [(0, 0, north, 3)], **arguments)
