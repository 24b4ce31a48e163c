"""Every check can fail: one good plan is spoilt, or held against a stricter mission."""

from dataclasses import replace

import numpy as np
import pytest

from orienteering_planner import InvalidPlanError, load, plan, verify
from orienteering_planner.model.controller import Controller
from orienteering_planner.verification.closed_loop import closed_loop_runs
from orienteering_planner.verification.symbolic import trial_problems


@pytest.fixture(scope="module")
def good(repository):
    return plan(load(repository / "examples" / "patrol.yaml"))


def problems(mission, result):
    with pytest.raises(InvalidPlanError) as caught:
        verify(mission, result)
    return "\n".join(caught.value.problems)


def changed(mission, **fields):
    return mission.replace(symbolic=mission.symbolic.replace(**fields))


def nudged(array, row=10):
    array = array.copy()
    array[row, 0] += 0.01
    return array


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: {"states": None}, "needs the states and inputs"),
        (lambda r: {"states": r.states[:-1]}, "one whole state"),
        (lambda r: {"states": r.states * np.nan}, "not finite"),
        (lambda r: {"states": nudged(r.states, 0)}, "not at its start"),
        (lambda r: {"states": nudged(r.states)}, "does not follow the dynamics from 9 s"),
        (lambda r: {"inputs": nudged(r.inputs)}, "not in symbolic.inputs"),
        (lambda r: {"inputs": r.inputs[:, :1]}, "should be speed, turn_rate"),
        (lambda r: {"path": nudged(r.path)}, "path is not that of its states"),
        (lambda r: {"path": r.path * [1, 1, 2]}, "leaves its altitude"),
        (lambda r: {"times": r.times / 2}, "divide each period"),
        (lambda r: {"length": r.length - 1}, "states a length"),
        (lambda r: {"visits": r.visits[1:]}, "is not visited"),
        (lambda r: {"visits": r.visits[::-1]}, "out of order"),
        (lambda r: {"visits": (replace(r.visits[0], time=1.0),)}, "is not at its visit"),
        (lambda r: {"visits": (replace(r.visits[0], target="tank"),)}, "not in the target 'tank'"),
    ],
)
def test_a_spoilt_route(good, spoil, message):
    route = replace(good.routes[0], **spoil(good.routes[0]))
    assert message in problems(good.mission, replace(good, routes=(route,)))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"guaranteed_cost": None}, "needs a guaranteed_cost"),
        ({"guaranteed_cost": 40.0}, "over the guaranteed cost"),
        ({"guaranteed_cost": 60.0}, "not its controller's"),
        ({"winning_cells": 10**9}, "winning_cells should be"),
        ({"optimal": True}, "claims to be optimal"),
    ],
)
def test_a_false_claim(good, fields, message):
    assert message in problems(good.mission, replace(good, **fields))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"clearance": 9}, "too close to the obstacle 'hall'"),
        ({"depot": {"x": (0, 3)}}, "not in the depot"),
        ({"forbidden": [{"heading": (-4.8, -4.6)}]}, "enters symbolic.forbidden[0]"),
        ({"target_sets": {"gate": {"heading": (3, 3.3)}}}, "not in the target 'gate'"),
        ({"cost": {"lanes": [[(0, 0), (1, 0)]]}}, "over the guaranteed cost"),
        ({"disturbance": {"x": 1}}, "made for another mission"),
    ],
)
def test_a_stricter_mission(good, fields, message):
    assert message in problems(changed(good.mission, **fields), good)


def test_the_fence_the_grid_and_the_way_between_samples(good):
    bare, mission = replace(good, controller=None), good.mission
    grid = mission.symbolic.grid | {"x": {"range": (0, 40), "cells": 80}}
    assert "leaves the grid" in problems(changed(mission, grid=grid), bare)
    assert "the fence" in problems(
        mission.replace(world={"fence": [(0, 0), (60, 0), (0, 48)]}), bare
    )
    post = {"circle": {"center": good.routes[0].path[20, :2], "radius": 0.1}}
    posted = changed(mission, clearance=0).replace(world={"obstacles": [post]})
    assert "hits world.obstacles[0]" in problems(posted, bare)
    verify(changed(posted, avoid="at_samples"), bare)


def imitation(controller, mission, legs):
    costs, cells = controller.guaranteed_costs, controller.winning_cells
    return Controller(mission, legs, costs, cells, controller.overview)


def test_a_run_must_be_the_controllers_own(good):
    first, second, *rest = good.controller.legs[0]
    swapped = imitation(good.controller, good.mission, [[second, first, *rest]])
    assert "disobeys the controller" in problems(good.mission, replace(good, controller=swapped))


def test_trials_expose_a_controller_made_for_less_wind(good):
    assert not list(trial_problems(good.mission, good.controller))
    stormy = changed(good.mission, disturbance={"x": 2.5, "y": 2.5})
    assert list(trial_problems(stormy, imitation(good.controller, stormy, good.controller.legs)))


def test_trials_hold_every_corner_of_the_disturbance(good):
    ends = np.array([run.samples[1, :2] for run in closed_loop_runs(good.controller, 0, 8)[:4]])
    drifts = np.round(ends - good.routes[0].states[1, :2], 3).tolist()
    assert sorted(drifts) == [[-0.3, -0.3], [-0.3, 0.3], [0.3, -0.3], [0.3, 0.3]]
