"""The executor against a stand-in for each stack, over DDS. Each needs the stack's messages."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
import stand_ins
from executor_probe import Executor, hop
from ros_probe import Probe

from orienteering_planner.msg import ExecutorState, Status
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import NodeSpec

IDLE, FLYING, HOLDING = ExecutorState.IDLE, ExecutorState.FLYING, ExecutorState.HOLDING


class Flight(Executor):
    def __init__(self, probe, name, stack, frame):
        super().__init__(probe, name)
        self.stack, self.frame = stack, frame

    def fly(self, offset=(2.0, 1.0, 0.5), frame="", start=0.0):
        self.goal = np.add(self.stack.position, offset)
        return self.send(*hop(self.stack.position, offset, speed=2), frame or self.frame, start)

    def until_answer(self, code, words="", **how):
        """For when the node has yet to hear of a change in the stand-in."""
        self.probe.until(
            lambda: (s := self.fly(**how).result.status).code == code and words in s.message
        )


@contextmanager
def flying(output, name, stand_in, frame="map"):
    pytest.importorskip(f"{output}_msgs.msg", reason=f"{output}_msgs is not installed")
    probe = Probe()
    try:
        with running(
            [NodeSpec("executor", name, {"output": output, "odometry_timeout": 3.0})]
        ) as n:
            probe.watch = n.check
            flight = Flight(probe, name, stand_in(probe), frame)
            flight.await_state(IDLE)
            yield flight
    finally:
        probe.destroy_node()


@pytest.mark.parametrize(
    ("output", "name", "stand_in"),
    [("mavros", "uav2", stand_ins.Mavros), ("px4", "uav3", stand_ins.Px4)],
)
def test_an_autopilot(ros, output, name, stand_in):
    with flying(output, name, stand_in) as flight:
        autopilot, probe = flight.stack, flight.probe
        probe.until(lambda: autopilot.may_switch)
        status = flight.fly().result.status
        assert status.code == Status.STACK_NOT_READY and "offboard" in status.message.lower()
        assert bool(autopilot.setpoints) == (output == "mavros")

        autopilot.mode = "OFFBOARD"
        flight.until_answer(Status.OK)
        probe.until(lambda: math.dist(autopilot.position, (2, 1, 5.5)) < 0.05)

        goal = flight.fly((60, 0, 0))
        probe.until(lambda: autopilot.position[0] > 2.5)
        autopilot.mode, autopilot.position = "POSCTL", (30.0, 0.0, 9.0)
        flight.await_state(HOLDING)
        probe.until(lambda: "offboard" in flight.trigger("resume").message.lower())
        autopilot.mode, autopilot.setpoints = "OFFBOARD", []
        probe.until(lambda: len(autopilot.setpoints) > 100)
        assert math.dist(autopilot.position, (30, 0, 9)) < 0.01
        goal.cancel()

        if output == "px4":
            goal = flight.fly((60, 0, 0))
            probe.until(lambda: autopilot.position[0] > 30.5)
            autopilot.mode, autopilot.position, autopilot.resets = "OFFBOARD", (50.0, 0.0, 9.0), 1
            autopilot.publish()
            flight.await_state(HOLDING, words="reset its position estimate")
            goal.cancel()
            autopilot.frozen = True
            flight.await_state(ExecutorState.NO_ODOMETRY)
