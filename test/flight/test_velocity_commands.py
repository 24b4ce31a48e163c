"""A vehicle that another controller steers, judged by where it really was."""

import math

import numpy as np
import pytest
import shapely
from supervised import (
    RATE_HZ,
)

from orienteering_planner import (
    InputError,
    Vehicle,
)
from orienteering_planner.flight.safety.modes.velocity import VelocityMode
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.world import World


class Steered:
    def __init__(self, world=None, dropouts=(), **air):
        self.aircraft = Aircraft(Hexarotor((0, 0, 5), **air), Limits(), Faults(dropouts))
        checker = CollisionChecker(world, Vehicle(start=(0, 0), budget=0, radius=0.4, margin=0.3))
        self.supervisor = Supervisor(VelocityMode(self.aircraft, Limits(), checker, 0.0))
        self.loop = SimulationLoop(RATE_HZ)

    def fly(self, until, law=None):
        while (now := self.loop.now) < until:
            if law is not None:
                self.supervisor.mode.command(now, now, *law(now))
            self.loop.step([(self.aircraft, self.supervisor)])
        return self.aircraft.hexarotor.odometry

    @property
    def path(self):
        return self.aircraft.recording[1]


def east(_):
    return 3, 0, 0


def test_it_flies_the_circle_that_it_is_told_to_at_its_own_height():
    steered = Steered(wind=(2, 0, 0))
    assert math.dist(steered.fly(1).position, (0, 0, 5)) < 0.1
    assert "waiting for a velocity" in steered.supervisor.reason
    end = steered.fly(15, lambda now: (3 * math.cos(now / 2), 3 * math.sin(now / 2), 0.5))
    lap = steered.path[-round(10 * RATE_HZ) :, :2]
    assert shapely.minimum_bounding_radius(shapely.LineString(lap)) == pytest.approx(6, abs=0.15)
    assert math.dist(end.velocity[:2], (3 * math.cos(7.5), 3 * math.sin(7.5))) < 0.5
    assert abs(math.remainder(end.yaw - 7, math.tau)) < 0.15
    assert np.abs(steered.path[:, 2] - 5).max() < 0.15


def test_wild_commands_are_cut_to_the_limits_and_a_cancel_stops_it():
    steered = Steered()
    steered.fly(6, lambda now: (1e6 if now < 3 else -1e6, 0, 1e6))
    steered.supervisor.cancel()
    end = steered.fly(9, east)
    assert 3.8 < np.linalg.norm(np.diff(steered.path, axis=0), axis=1).max() * RATE_HZ < 4.3
    assert steered.supervisor.phase is Phase.CANCELLED and np.linalg.norm(end.velocity) < 0.1


@pytest.mark.parametrize("silent", ["commands", "odometry"])
@pytest.mark.parametrize(("gap", "latched"), [(3, False), (6, True)])
def test_it_stops_when_an_input_does(silent, gap, latched):
    steered = Steered(dropouts=((2, 2 + gap),) * (silent == "odometry"))
    steered.fly(2, east)
    stopped = steered.fly(2 + gap, east if silent == "odometry" else None)
    assert np.linalg.norm(stopped.velocity) < 0.2
    assert (steered.fly(4 + gap, east).velocity[0] < 0.1) == latched
    if latched:
        steered.supervisor.resume(4 + gap)
        assert steered.fly(6 + gap, east).velocity[0] > 2.5


@pytest.mark.parametrize("turn", [0, 0.4])
def test_it_holds_short_of_the_fence_and_can_be_steered_away(turn):
    fence = shapely.box(-8, -8, 8, 8).exterior
    steered = Steered(World(fence=fence.coords[:], ceiling=10))
    steered.fly(6, lambda now: (4 * math.cos(turn * now), 4 * math.sin(turn * now), 0))
    assert steered.supervisor.phase is Phase.HOLDING and "fence" in steered.supervisor.reason
    assert 0.6 < shapely.LineString(steered.path[:, :2]).distance(fence) < 3
    steered.supervisor.resume(6)
    assert steered.fly(8, lambda _: (-2, 0, 0)).velocity[0] < -1.5


@pytest.mark.parametrize(
    "command", [(0, math.nan, 0, 0), (0, 0, 0, math.inf), (-2, 1, 0, 0), (9, 1, 0, 0)]
)
def test_a_command_that_is_not_finite_or_not_of_now_is_refused(command):
    with pytest.raises(InputError, match="velocity command"):
        Steered().supervisor.mode.command(0, *command)
