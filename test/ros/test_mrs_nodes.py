"""The executor against a stand-in for MRS, over DDS."""

import math

from mrs_model import FAST, SLOW
from mrs_stand_in import Mrs
from test_stack_nodes import FLYING, HOLDING, IDLE, flying

from orienteering_planner.msg import Status


def test_mrs(ros):
    with flying("mrs", "uav1", Mrs, "local_origin") as flight:
        mrs, probe = flight.stack, flight.probe
        flight.until_answer(Status.STACK_NOT_READY, "/uav1/control_manager/trajectory_reference")
        mrs.constraints, mrs.max_x = SLOW, -1.0
        flight.await_state(IDLE)
        mrs.offer_services()
        flight.until_answer(Status.STACK_REFUSED, "horizontal_speed")
        assert flight.fly(frame="map").result.status.code == Status.FRAME_MISMATCH
        mrs.constraints = FAST
        flight.until_answer(Status.STACK_REFUSED, "outside of the safety area")
        mrs.max_x = 1.0
        assert "altered" in flight.fly().result.status.message
        mrs.max_x, mrs.takes_trajectories = 100.0, False
        assert "active tracker" in flight.fly().result.status.message
        mrs.takes_trajectories = True

        mrs.fall_silent()
        waiting = flight.fly()
        assert probe.descriptors("/uav1/executor") and not waiting.future.done()
        assert waiting.result.status.code == Status.STACK_TIMEOUT
        mrs.gate.set_result(None)
        flight.await_state(IDLE)
        assert set(mrs.calls) == {"load"}

        mrs.gate, mrs.calls, start = None, [], mrs.now + 3
        goal = flight.fly((9, 0, 0), start=start)
        probe.until(lambda: mrs.position[0] > 1)
        assert mrs.started > start - 0.2 and mrs.loaded.use_heading
        assert flight.trigger("pause").success
        probe.until(lambda: not mrs.tracking)
        assert mrs.calls == ["load", "goto", "start", "load"] and mrs.position[0] < 7
        flight.await_state(HOLDING)
        assert flight.trigger("resume").success
        assert goal.result.status.code == Status.OK
        assert math.dist(mrs.position, flight.goal) < 0.05

        goal = flight.fly((60, 0, 0))
        probe.until(lambda: mrs.tracking)
        flight.await_state(FLYING)
        mrs.constraints = SLOW
        flight.await_state(HOLDING, words="horizontal_speed")
        probe.until(lambda: mrs.calls[-1] == "hover")
        goal.cancel()
