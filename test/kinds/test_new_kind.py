"""A new kind is one module, its model and its verifier. This file is all three, for a toy."""

import json
import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest

import orienteering_planner as op
from orienteering_planner.cli.summary import plan_summary
from orienteering_planner.formats.gazebo.world import world_files
from orienteering_planner.kinds.base import Kind
from orienteering_planner.kinds.registry import KINDS
from orienteering_planner.model import mission as mission_module
from orienteering_planner.model.section import Section
from orienteering_planner.plotting.plan_plot import draw_plan, new_figure, plan_axes
from orienteering_planner.ros.bringup.team import simulated_team
from orienteering_planner.verification import verifier


class Relay(Section):
    """A courier takes the targets as they are listed, at one height."""

    height: float

    @property
    def route_names(self):
        return ("courier",)


class RelayMission(op.Mission):
    kind: Literal["relay"] = "relay"
    relay: Relay


def relay_problems(mission, plan, sound):
    if (plan.routes[0].path[:, 2] != mission.relay.height).any():
        yield "courier: leaves its height"


@dataclass
class Options:
    seed: int = 0
    threads: int = 1


def solve(mission, stop, options, progress):
    path = RelayKind(mission).in_flight([(0, 0, 0), *(t.position for t in mission.targets)])
    times = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))) / 4
    stops = zip(mission.targets, path[1:].tolist(), times[1:], strict=True)
    visits = tuple(op.Visit(target.id, tuple(place), 0.0, time) for target, place, time in stops)
    route = op.Route("courier", 4 * times[-1], visits, path, times)
    reward = math.fsum(target.reward for target in mission.targets)
    return op.Plan((route,), reward, route.duration, kind="relay", origin=mission.origin)


class RelayKind(Kind):
    @staticmethod
    def planner():
        return SimpleNamespace(Options=Options, solve=solve, load_kernels_for=lambda *_: None)

    @property
    def altitude(self):
        return self.mission.relay.height

    @property
    def vehicles(self):
        return (op.Vehicle(name="courier", start=(0, 0, self.altitude), end="free", budget=900),)


@pytest.fixture
def mission(monkeypatch):
    monkeypatch.setitem(KINDS, "relay", RelayKind)
    monkeypatch.setitem(mission_module._SECTIONS, "relay", ("relay",))
    monkeypatch.setattr(verifier, "_checks_of", lambda _: relay_problems)
    targets = [{"id": "a", "position": [30, 0]}, {"id": "b", "position": [30, 40]}]
    return RelayMission(relay={"height": 12}, targets=targets, origin={"lat": 60, "lon": 25})


def test_it_is_planned_and_summarised(mission):
    headline, route, _ = plan_summary(mission, op.plan(mission))
    assert headline.startswith("Visits 2 of 2 targets, with reward 2 in 17.5 s")
    assert route == "  courier: 70 m: a, b"


def test_an_option_that_its_planner_lacks_is_refused(mission):
    with pytest.raises(op.InputError, match="exact: does not apply to a relay mission"):
        op.plan(mission, exact=True)


def test_its_plan_is_verified_though_the_kind_never_asks(mission, monkeypatch):
    monkeypatch.setattr(RelayKind, "altitude", 11.0)
    with pytest.raises(op.InvalidPlanError, match="leaves its height"):
        op.plan(mission)


def test_it_is_plotted(mission):
    plan = op.plan(mission)
    axes = plan_axes(new_figure(), mission, plan)
    draw_plan(axes, mission, plan)
    assert axes.get_title("left") == "Mission done in 17.5 s"
    assert axes.get_legend().get_texts()[0].get_text() == "courier: 70 m"


@pytest.mark.filterwarnings("ignore:courier. has no fixed place to land")
def test_it_is_exported_in_every_format(mission, tmp_path):
    plan = op.plan(mission)
    for to in ("wpl", "geojson", "kml", "gpx", "csv", "html"):
        assert op.export(plan, to, tmp_path)[0].stat().st_size
    items = json.loads(op.export(plan, "qgc", tmp_path)[0].read_text())["mission"]["items"]
    assert [item["params"][6] for item in items if item["command"] == 16] == [12, 12, 12]


def test_it_gets_a_gazebo_world_and_a_team_of_nodes(mission):
    assert b'name="hexarotor_courier"' in world_files(mission, "harmonic")["world.sdf"]
    nodes = {node.full_name: node.parameters for node in simulated_team(mission)}
    assert list(nodes) == ["/planner", "/simulator", "/courier/executor"]
    assert nodes["/simulator"]["start_positions"] == [0, 0, 12]
