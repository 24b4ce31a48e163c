#!/usr/bin/env python3
"""A mission node to copy: it asks for a plan, and has the vehicle uav1 fly it.

ros2 launch orienteering_planner simulation.launch.py mission:=examples/minimal.yaml
python3 examples/mission_node.py
"""

import sys

import rclpy
from geometry_msgs.msg import Point
from rclpy.action import ActionClient
from rclpy.signals import SignalHandlerOptions

from orienteering_planner.action import ExecuteMission
from orienteering_planner.msg import Mission, PlanOptions, Status, Target, Vehicle
from orienteering_planner.srv import PlanMission

MISSION = Mission(
    vehicles=[Vehicle(name="uav1", start=Point(x=0.0, y=0.0, z=0.0), budget=20.0)],
    targets=[
        Target(id="gate", position=Point(x=5.0, y=0.0), reward=2.0, radius=1.0),
        Target(id="well", position=Point(x=3.0, y=4.0), reward=1.0, radius=1.0),
        Target(id="mast", position=Point(x=40.0, y=0.0), reward=9.0),  # beyond the budget
    ],
    sensing_margin=0.5,
)


def answer(node, future):
    while not future.done():
        rclpy.spin_once(node, timeout_sec=0.1)
    return future.result()


def checked(reply):
    if reply.status.code != Status.OK:
        sys.exit(f"error: {reply.status.message}")
    return reply


def fly(node):
    planner = node.create_client(PlanMission, "planner/plan_mission")
    executor = ActionClient(node, ExecuteMission, "uav1/executor/execute_mission")
    while not (planner.wait_for_service(2.0) and executor.wait_for_server(2.0)):
        node.get_logger().info("waiting for the planner and the executor")

    request = PlanMission.Request(mission=MISSION, options=PlanOptions(flyable=True))
    plan = checked(answer(node, planner.call_async(request))).plan

    # For a team, send each executor this goal with its own vehicle and one start time.
    goal = ExecuteMission.Goal(mission=MISSION, plan=plan, vehicle="uav1")
    flight = answer(node, executor.send_goal_async(goal))
    try:
        result = checked(answer(node, flight.get_result_async()).result)
    except KeyboardInterrupt:  # the vehicle would otherwise fly on without this node
        rclpy.spin_until_future_complete(node, flight.cancel_goal_async(), timeout_sec=2.0)
        raise
    print("Reached:", *sorted(result.collected))


if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        fly(rclpy.create_node("example_mission"))
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        rclpy.shutdown()
