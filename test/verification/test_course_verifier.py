"""Each way in which a course's plan can be wrong. No planner takes part."""

import math

import numpy as np
import pytest

from orienteering_planner import InvalidPlanError, Mission, Plan, Route, Visit, verify

TARGETS = [
    {"id": "a", "position": (4, 0), "dwell": 1},
    {"id": "b", "position": (8, 1), "radius": 1},
]
POINTS, TIMES = [(0, 0), (4, 0), (4, 0), (8, 0), (10, 0)], [0, 2, 3, 5, 6]


def problems(points=POINTS, times=TIMES, visits=(("a", 1), ("b", 3)), world=None, **course):
    usual = {"start": (0, 0), "finish": (10, 0), "speed": 2, "bounds": [[0, -2.5], [10, 2.5]]}
    targets = course.pop("targets", TARGETS)
    mission = Mission(kind="course", course=usual | course, targets=targets, world=world)
    path = np.array([(*point, 0)[:3] for point in points], float)
    made = tuple(Visit(name, tuple(path[at]), 0.0, times[at]) for name, at in visits)
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    route = Route("uav1", length, made, path, np.array(times, float))
    try:
        verify(mission, Plan((route,), len(made), times[-1], kind="course"))
    except InvalidPlanError as error:
        return " | ".join(error.problems)
    return ""


def speeds_with(value, *cells):
    speeds = np.full((5, 10), 2.0)
    for cell in cells:
        speeds[cell] = value
    return speeds


SLIVER = {"obstacles": [{"polygon": [[6, -1], [6.001, -1], [6, 1]]}]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start": (0, 1)}, "has its start at"),
        ({"finish": None}, "has its finish at"),
        ({"time_limit": 5.9}, "over the time_limit"),
        ({"visits": [("a", 1)]}, "does not visit 'b'"),
        ({"visits": [("a", 1), ("b", 4)]}, "outside its radius"),
        ({"visits": [("a", 1), ("b", 3), ("c", 4)]}, "not a target"),
        ({"order": "fixed", "targets": TARGETS[::-1]}, "fixed order"),
        ({"times": [0, 2, 2.5, 5, 6]}, "less than the dwell"),
        ({"times": [0, 1.99, 3, 5, 6]}, "where the terrain needs 2 s"),
        ({"wind": (-1, 0)}, "where the terrain needs 4 s"),
        ({"wind": (0, 1.2)}, "where the terrain needs 2.5 s"),
        ({"speeds": speeds_with(0.5, (2, 6))}, "where the terrain needs 3.5 s"),
        ({"speeds": speeds_with(0, (2, 6))}, "a wall of course.speeds"),
        ({"speeds": speeds_with(0, (3, 6)), "radius": 0.6}, "a wall of course.speeds"),
        ({"world": SLIVER}, "hits world.obstacles[0]"),
        ({"altitude": 2}, "not 2 m above the ground"),
        ({"elevation": np.zeros((5, 10))}, "at most 0.5 m apart"),
        (
            {
                "points": [(0, 0), (4, 0), (4, 0), (8, 0), (9, -3), (10, 0)],
                "times": [*TIMES[:4], 8, 11],
            },
            "leaves the bounds",
        ),
    ],
)
def test_a_fault_is_named(changes, words):
    assert problems() == ""
    assert words in problems(**changes)


def test_a_score_course_may_skip_and_a_tailwind_may_be_used():
    assert problems(visits=[("a", 1)], order="score", time_limit=6) == ""
    assert problems(times=[0, 4 / 3, 7 / 3, 11 / 3, 13 / 3], wind=(1, 0)) == ""


def test_no_path_slips_between_two_cells_that_touch_at_a_corner():
    walls = speeds_with(0, (2, 4), (3, 5))
    ends = {"start": (4, 1.5), "finish": (6, -0.5), "targets": [], "visits": []}
    assert "a wall" in problems([(4, 1.5), (6, -0.5)], [0, 9], speeds=walls, **ends)
    assert "a wall" in problems([(4, 1.5), (5, 0.5), (6, -0.5)], [0, 4, 9], speeds=walls, **ends)


@pytest.mark.parametrize(("sign", "each_metre"), [(1, 1 / 0.25), (-1, 1 / 5)])
def test_climbing_and_descending_take_their_time(sign, each_metre):
    x = np.arange(1, 9.1, 0.5)
    ground = sign * np.tile(np.arange(10) + 0.5, (5, 1)) / 10
    course = {"start": (1, 0), "finish": (9, 0), "climb_speed": 0.25, "descent_speed": 5}
    points, times = [(at, 0, sign * at / 10) for at in x], (x - 1) * (1 / 2 + each_metre / 10)
    for share, words in (1, ""), (0.999, "the terrain needs"):
        found = problems(points, share * times, [], targets=[], elevation=ground, **course)
        assert words in found and math.isclose(share, 1) == (not found)
