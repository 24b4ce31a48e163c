"""The executor against a stand-in for each stack, over DDS. Each needs the stack's messages."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
import stand_ins
from autopilot_model import WGS84, AutopilotModel
from executor_probe import Executor, hop
from ros_probe import Probe

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.model.mission import Origin
from orienteering_planner.msg import Cause, ExecutorState, Status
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
def flying(output, name, stand_in, frame="map", **parameters):
    pytest.importorskip(f"{output}_msgs.msg", reason=f"{output}_msgs is not installed")
    parameters = {"output": output, "odometry_timeout": 3.0, **parameters}
    probe = Probe()
    try:
        with running([NodeSpec("executor", name, parameters)]) as n:
            probe.watch = n.check
            flight = Flight(probe, name, stand_in(probe), frame)
            flight.await_state(IDLE)
            yield flight
    finally:
        probe.destroy_node()


@contextmanager
def autopilot(output, model, **parameters):
    """``flight.stack`` is the model, and ``flight.link`` its stand-in."""
    model.patience_s = 30.0
    stand_in = {"px4": stand_ins.Px4, "mavros": stand_ins.Mavros}[output]
    parameters |= {"mavros": "/mavros"} if output == "mavros" else {}
    with flying(output, "uav1", lambda node: stand_in(node, model), **parameters) as flight:
        flight.link, flight.stack = flight.stack, model
        yield flight


@pytest.mark.parametrize(("output", "firmware"), [("px4", "px4"), ("mavros", "arducopter")])
def test_a_mission_in_degrees_from_the_ground_to_the_ground(ros, output, firmware):
    origin = Origin(lat=-33.9, lon=151.1)
    lon, lat, _ = WGS84.fwd(origin.lon, origin.lat, 90, 40)
    model = AutopilotModel(firmware, lat, lon, height_error=2.7)
    columns = {"takeoff": 1.5, "landing": 1.5, "speed": 2, "autopilot": firmware}
    vehicle = op.Vehicle(start=(40, 0), end=(40, 2), endurance=600, **columns)
    mission = op.Mission(vehicles=[vehicle], origin=origin)
    plan = op.plan(mission, stop=op.Stop(iterations=1), threads=1)
    with autopilot(output, model, arm=True) as flight:
        if output == "mavros":
            model.parameters["WPNAV_ACCEL"] = 100
            late = mission, plan, "map", 1e10  # in case the limits have not been read yet

            def is_refused():
                goal = flight.send(*late)
                flight.await_state(IDLE, ExecutorState.STARTING)
                return "WPNAV_ACCEL" in goal.cancel().result.status.message

            flight.probe.until(is_refused)
            model.parameters["WPNAV_ACCEL"] = 250
            assert not model.commands
        result = flight.probe.until(
            lambda: (r := flight.send(mission, plan).result).status.code == Status.OK and r
        )
        assert not result.status.message and model.landed and not model.armed
        assert math.dist(model.position, (0, 2, 0)) < 0.3 and 1.2 < model.highest < 2
        assert Cause.AUTOPILOT_BUSY in {state.cause for state in flight.feedback}
        assert Cause.NO_GAUGE not in flight.feedback[-1].warnings


@pytest.mark.parametrize("output", ["mavros", "px4"])
def test_px4_is_left_to_its_pilot(ros, output):
    model = AutopilotModel("px4", height=5.0)
    with autopilot(output, model) as flight:
        probe = flight.probe
        status = flight.fly().result.status
        assert status.code == Status.STACK_NOT_READY and "offboard" in status.message.lower()
        assert output == "mavros" or not model.setpoints
        on_earth = flight.follow(frame_id="map", origin=[msg.Origin(lat=47.0, lon=8.0)])
        assert on_earth.result.status.code == Status.FRAME_MISMATCH
        probe.until(lambda: model.command(176, [1, 6, 0]) or model.mode == "OFFBOARD")
        model.commands.clear()
        flight.until_answer(Status.OK, offset=(0.5, 0, 0))
        if output == "mavros":
            assert "MPC_Z_VEL_MAX_DN" in flight.fly((0, 0, -3)).result.status.message

        # From a hover, which no stack reports by itself.
        goal = flight.fly((60, 0, 0))
        probe.until(lambda: model.position[0] > 1.5)
        assert flight.trigger("pause").success
        flight.await_state(HOLDING, words="paused")
        model.pilot_selects("POSCTL")
        flight.await_state(HOLDING, words="switch to OFFBOARD")
        model.position, model.velocity = np.array([30.0, 0.0, 9.0]), np.zeros(3)
        for order in "resume", "return_home", "land":
            assert "OFFBOARD" in flight.trigger(order).message
        flight.await_state(HOLDING)
        model.pilot_selects("OFFBOARD")
        before = model.setpoints
        probe.until(lambda: model.setpoints > before + 100)
        goal.cancel()
        assert math.dist(model.position, (30, 0, 9)) < 0.15 and not model.commands

        if output == "px4":
            goal = flight.fly((60, 0, 0))
            probe.until(lambda: model.position[0] > 30.5)
            model.height_error, flight.link.resets = 20.0, 1
            flight.await_state(HOLDING, words="reset its position estimate")
            model.armed = False
            assert goal.result.status.code == Status.STACK_NOT_READY
            flight.link.frozen = True
            flight.await_state(ExecutorState.NO_ODOMETRY)
