"""One executor, as the tests see it."""

import numpy as np
from rclpy.action import ActionClient
from std_msgs.msg import Header
from std_srvs.srv import Trigger

import orienteering_planner as op
from orienteering_planner.action import ExecuteMission, FollowVelocity
from orienteering_planner.msg import ExecutorState
from orienteering_planner.ros.conversions.geometry import stamp_of
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_to_message
from orienteering_planner.ros.node_base import STREAM_IN


def hop(start, offset, **fields):
    """A mission with no targets, and its plan."""
    path = np.array([start, np.add(start, offset)], float)
    length = float(np.linalg.norm(offset))
    vehicle = op.Vehicle(start=path[0], end=path[1], budget=2 * length, **fields)
    route = op.Route("uav1", length, (), path, np.array([0, length / vehicle.speed]))
    return op.Mission(vehicles=[vehicle]), op.Plan((route,), 0.0, route.duration)


class Goal:
    def __init__(self, probe, handle):
        self.probe, self.handle, self.future = probe, handle, handle.get_result_async()

    @property
    def result(self):
        return self.probe.result(self.future).result

    def cancel(self):
        self.handle.cancel_goal_async()
        return self.probe.result(self.future)


class Executor:
    def __init__(self, probe, name):
        self.probe, self.name, self.feedback = probe, name, []
        self.states = probe.listen(ExecutorState, f"/{name}/executor/state", STREAM_IN)
        self._action = ActionClient(probe, ExecuteMission, f"/{name}/executor/execute_mission")
        self._follow = ActionClient(probe, FollowVelocity, f"/{name}/executor/follow_velocity")

    def await_state(self, *states, words=""):
        self.states.clear()
        self.probe.until(
            lambda: (
                len(self.states) > 1
                and self.states[-1].state in states
                and words in self.states[-1].reason
            )
        )

    def send(self, mission, plan, frame="map", start=0.0, vehicle=""):
        goal = ExecuteMission.Goal(
            mission=mission_to_message(mission) if isinstance(mission, op.Mission) else mission,
            plan=plan_to_message(plan, Header(frame_id=frame)),
            vehicle=vehicle,
            start=stamp_of(start),
        )
        self.probe.until(self._action.server_is_ready)
        sent = self._action.send_goal_async(goal, lambda m: self.feedback.append(m.feedback.state))
        return Goal(self.probe, self.probe.result(sent))

    def follow(self, **fields):
        self.probe.until(self._follow.server_is_ready)
        sent = self._follow.send_goal_async(FollowVelocity.Goal(**fields))
        return Goal(self.probe, self.probe.result(sent))

    def trigger(self, name):
        return self.probe.call(Trigger, f"/{self.name}/executor/{name}")
