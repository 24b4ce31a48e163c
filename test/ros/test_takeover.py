"""A pilot who takes over from a hover, which no stack reports by itself."""

import math

import stand_ins
from test_stack_nodes import HOLDING, flying

from orienteering_planner.msg import Status


def test_a_takeover_during_a_pause_is_noticed_and_the_goal_can_still_be_cancelled(ros):
    with flying("mavros", "uav2", stand_ins.Mavros) as flight:
        autopilot, probe = flight.stack, flight.probe
        autopilot.mode = "OFFBOARD"
        flight.until_answer(Status.OK, offset=(0.5, 0, 0))
        goal = flight.fly((60, 0, 0))
        probe.until(lambda: autopilot.position[0] > 1.5)
        assert flight.trigger("pause").success
        flight.await_state(HOLDING, words="paused")
        autopilot.setpoints = []
        probe.until(lambda: len(autopilot.setpoints) > 250)
        autopilot.mode, autopilot.position = "POSCTL", (30.0, 0.0, 9.0)
        flight.await_state(HOLDING, words="POSCTL")
        autopilot.mode = "OFFBOARD"
        goal.cancel()
        assert math.dist(autopilot.position, (30, 0, 9)) < 0.01
