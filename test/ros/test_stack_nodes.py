"""The tracker node against a stand-in for each stack, over DDS. Each needs the stack's messages."""

import math
from contextlib import contextmanager

import pytest
import stand_ins
from mrs_model import FAST, SLOW
from ros_probe import Probe
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from orienteering_planner import msg
from orienteering_planner.msg import Status, TrackerState
from orienteering_planner.ros.geometry_messages import stamp_of
from orienteering_planner.ros.node_base import STREAM_IN
from orienteering_planner.ros.processes import running
from orienteering_planner.ros.team import NodeSpec
from orienteering_planner.srv import FollowTrajectory

NOT_READY, REFUSED, TIMEOUT = 310, 311, 312


class Flight:
    def __init__(self, probe, name, stack, nodes):
        self.probe, self.name, self.stack, self.nodes = probe, name, stack, nodes
        self.states = probe.listen(TrackerState, f"/{name}/tracker/state", STREAM_IN)

    def await_state(self, state):
        self.states.clear()
        self.probe.until(lambda: len(self.states) > 2 and self.states[-1].state == state)

    def await_log(self, words):
        self.probe.until(lambda: words in self.nodes.output(f"/{self.name}/tracker"))

    def send(self, offset=(2.0, 1.0, 0.5), seconds=2.5, frame="", start=0.0):
        here = [float(value) for value in self.stack.position]
        self.goal = [value + change for value, change in zip(here, offset, strict=True)]
        trajectory = msg.Trajectory(
            header=Header(frame_id=frame, stamp=stamp_of(start)),
            times=[0.0, seconds],
            positions=here + self.goal,
            velocities=[0.0] * 6,
        )
        service = f"/{self.name}/tracker/follow_trajectory"
        return self.probe.send(FollowTrajectory, service, trajectory=trajectory)

    def follow(self, **how):
        return self.probe.result(self.send(**how)).status

    def until_answer(self, code, words="", **how):
        """For when the node has yet to hear of a change in the stand-in."""
        self.probe.until(lambda: (s := self.follow(**how)).code == code and words in s.message)

    def hold(self):
        assert self.probe.call(Trigger, f"/{self.name}/tracker/hold").success


@contextmanager
def flying(output, name, stand_in):
    pytest.importorskip(f"{output}_msgs.msg", reason=f"{output}_msgs is not installed")
    probe = Probe()
    try:
        with running([NodeSpec("tracker", name, {"output": output, "odometry_timeout": 3.0})]) as n:
            probe.watch = n.check
            flight = Flight(probe, name, stand_in(probe), n)
            flight.await_state(TrackerState.HOLDING)
            yield flight
    finally:
        probe.destroy_node()


def test_mrs(ros):
    with flying("mrs", "uav1", stand_ins.Mrs) as flight:
        mrs, probe = flight.stack, flight.probe
        flight.until_answer(NOT_READY, "/uav1/control_manager/trajectory_reference")
        mrs.constraints, mrs.max_x = SLOW, -1.0
        flight.await_state(TrackerState.HOLDING)
        mrs.offer_services()
        flight.until_answer(REFUSED, "horizontal_speed")
        assert flight.follow(frame="map").code == Status.FRAME_MISMATCH
        mrs.constraints = FAST
        flight.until_answer(REFUSED, "outside of the safety area")
        mrs.max_x = 1.0
        assert "altered" in flight.follow().message
        mrs.max_x, mrs.takes_trajectories = 100.0, False
        assert "active tracker" in flight.follow().message
        mrs.takes_trajectories = True

        mrs.fall_silent()
        waiting = flight.send()
        flight.await_state(TrackerState.HOLDING)
        assert probe.descriptors("/uav1/tracker") and not waiting.done()
        assert probe.result(waiting).status.code == TIMEOUT
        waiting = flight.send()
        flight.await_state(TrackerState.HOLDING)
        flight.hold()
        assert "hold cancelled" in probe.result(waiting).status.message
        mrs.gate.set_result(None)
        flight.await_state(TrackerState.HOLDING)
        assert set(mrs.calls) == {"load"}

        mrs.gate, mrs.calls, start = None, [], mrs.now + 3
        assert flight.follow(frame="local_origin", start=start, seconds=9.0).code == Status.OK
        flight.await_state(TrackerState.TRACKING)
        assert mrs.started > start - 0.2 and mrs.loaded.use_heading
        assert flight.follow().code == Status.OK
        flight.await_state(TrackerState.FINISHED)
        assert mrs.calls == ["load", "goto", "start", "load"]
        assert math.dist(mrs.position, flight.goal) < 0.01

        assert flight.follow(seconds=60.0).code == Status.OK
        flight.await_state(TrackerState.TRACKING)
        flight.hold()
        probe.until(lambda: mrs.calls[-1] == "hover")


@pytest.mark.parametrize(
    ("output", "name", "stand_in"),
    [("mavros", "uav2", stand_ins.Mavros), ("px4", "uav3", stand_ins.Px4)],
)
def test_an_autopilot(ros, output, name, stand_in):
    with flying(output, name, stand_in) as flight:
        autopilot, probe = flight.stack, flight.probe
        probe.until(lambda: autopilot.may_switch)
        status = flight.follow()
        assert status.code == NOT_READY and "offboard" in status.message.lower()
        assert bool(autopilot.setpoints) == (output == "mavros")

        autopilot.mode = "OFFBOARD"
        flight.until_answer(Status.OK, frame="map")
        flight.await_state(TrackerState.FINISHED)
        probe.until(lambda: math.dist(autopilot.position, (2, 1, 5.5)) < 0.05)

        assert flight.follow(seconds=60.0).code == Status.OK
        autopilot.mode, autopilot.position = "POSCTL", (30.0, 0.0, 9.0)
        flight.await_log("the trajectory was dropped")
        flight.await_state(TrackerState.HOLDING)
        autopilot.mode, autopilot.setpoints = "OFFBOARD", []
        probe.until(lambda: len(autopilot.setpoints) > 100)
        assert math.dist(autopilot.position, (30, 0, 9)) < 0.01

        if output == "px4":
            assert flight.follow(seconds=60.0).code == Status.OK
            autopilot.mode, autopilot.position, autopilot.resets = "OFFBOARD", (50.0, 0.0, 9.0), 1
            autopilot.publish()
            flight.await_log("reset its position estimate")
            autopilot.frozen = True
            flight.await_state(TrackerState.STALE_ODOMETRY)
