"""A mission node: ask the planner, hand each tracker its trajectory, and record the odometry."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Header

from orienteering_planner import msg
from orienteering_planner.flight.report import FlightReport, build_report
from orienteering_planner.flight.timing import time_route
from orienteering_planner.flight.visits import CAPTURE_DISTANCE_M
from orienteering_planner.model.errors import PlannerError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.ros import names
from orienteering_planner.ros.flight_messages import trajectory_to_message
from orienteering_planner.ros.geometry_messages import seconds_of, stamp_of, xyz
from orienteering_planner.ros.node_base import STREAM_IN, BaseNode
from orienteering_planner.ros.planning_messages import mission_to_message, plan_from_message
from orienteering_planner.srv import FollowTrajectory, PlanMission

# A node's first start compiles its kernels, perhaps on a slow and busy machine.
_START_UP_S = 600.0
_REPLY_S = 60.0
_START_DELAY_S = 1.0
_READY = (msg.TrackerState.HOLDING, msg.TrackerState.FINISHED)


class MissionClient(BaseNode):
    """``watch`` is called throughout every wait, and may raise to end it."""

    def __init__(self, mission: Mission, watch: Callable[[], None] = lambda: None) -> None:
        super().__init__("mission")
        self._mission, self._watch = mission, watch
        self._frame_id = ""
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._planner = self.create_client(PlanMission, names.PLAN_SERVICE)
        self._trackers: dict[str, Client] = {}
        self._states: dict[str, msg.TrackerState] = {}
        self._samples: dict[str, list[tuple[float, ...]]] = {}
        for name in (vehicle.name for vehicle in mission.vehicles):
            own = partial(names.of_vehicle, name)
            self._trackers[name] = self.create_client(FollowTrajectory, own(names.FOLLOW_SERVICE))
            self._states[name], self._samples[name] = msg.TrackerState(), []
            record, note = partial(self._record, name), partial(self._note_state, name)
            self.create_subscription(
                Odometry, own(names.ODOMETRY_TOPIC), record, qos_profile_sensor_data
            )
            self.create_subscription(
                msg.TrackerState, own(names.TRACKER_STATE_TOPIC), note, STREAM_IN
            )

    def plan(self) -> Plan:
        """Wait for the whole team to be ready, so that the planner gets the machine, and ask it."""
        request = PlanMission.Request(mission=mission_to_message(self._mission))
        self._await_team()
        message = self._call(self._planner, request).plan
        self._frame_id = message.header.frame_id
        return plan_from_message(message)

    def fly(self, plan: Plan, progress: Callable[[float], None] = lambda _: None) -> FlightReport:
        """Start all routes together, and judge them by the odometry alone."""
        trajectories = {
            vehicle.name: time_route(route, vehicle)
            for route, vehicle in zip(plan.routes, self._mission.vehicles, strict=True)
        }
        self._await_team()
        start = self.now_seconds() + _START_DELAY_S
        header = Header(stamp=stamp_of(start), frame_id=self._frame_id)
        for name, trajectory in trajectories.items():
            request = FollowTrajectory.Request(trajectory=trajectory_to_message(trajectory, header))
            self._call(self._trackers[name], request)

        duration = max(trajectory.duration for trajectory in trajectories.values())

        def ended() -> bool:
            progress(min(max(self.now_seconds() - start, 0.0) / (duration or 1.0), 1.0))
            return all(self._arrived(name, path, start) for name, path in trajectories.items())

        self._spin_until(ended, 2 * duration + 30)  # the report tells who did not arrive
        samples = {name: np.array(rows) for name, rows in self._samples.items()}
        recordings = {name: (rows[:, 0] - start, rows[:, 1:]) for name, rows in samples.items()}
        return build_report(self._mission, plan, recordings)

    def _record(self, name: str, message: Odometry) -> None:
        position = xyz(message.pose.pose.position)
        self._samples[name].append((seconds_of(message.header.stamp), *position))

    def _note_state(self, name: str, message: msg.TrackerState) -> None:
        self._states[name] = message

    def _arrived(self, name: str, trajectory: Trajectory, start: float) -> bool:
        stamp, *position = self._samples[name][-1]
        return (
            self._states[name].state == msg.TrackerState.FINISHED
            and stamp >= start + trajectory.duration
            and math.dist(position, trajectory.positions[-1]) <= CAPTURE_DISTANCE_M
        )

    def _await_team(self) -> None:
        def unready() -> list[str]:
            return [
                names.of_vehicle(name, names.ODOMETRY_TOPIC)
                for name, state in self._states.items()
                if state.state not in _READY or not self._samples[name]
            ]

        if not self._spin_until(lambda: not unready(), _START_UP_S):
            raise PlannerError(f"no tracker is holding on odometry from {', '.join(unready())}")

    def _call(self, client: Client, request: Any) -> Any:
        if not self._spin_until(client.service_is_ready, _START_UP_S):
            raise PlannerError(f"the service {client.srv_name} did not appear")
        reply = client.call_async(request)
        if not self._spin_until(reply.done, _REPLY_S):
            raise PlannerError(f"the service {client.srv_name} did not answer in {_REPLY_S:g} s")
        if reply.result().status.code != msg.Status.OK:
            raise PlannerError(f"{client.srv_name}: {reply.result().status.message}")
        return reply.result()

    def _spin_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            self._watch()
            if time.monotonic() > deadline:
                return False
            self._spinner.spin_once(timeout_sec=0.1)
        return True
