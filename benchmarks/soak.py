"""Whether a planner node still answers, in no more memory, after many good and bad requests.

python -m benchmarks.soak                   # 1,000 requests from four clients; needs ROS and Linux
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from orienteering_planner import msg
from orienteering_planner.action import OptimizeMission
from orienteering_planner.msg import Status
from orienteering_planner.ros import names
from orienteering_planner.ros.bringup.loopback import private_domain
from orienteering_planner.ros.bringup.processes import NodeProcesses, running
from orienteering_planner.ros.bringup.team import PLANNER
from orienteering_planner.ros.conversions.geometry import point
from orienteering_planner.srv import NextMove, PlanMission

_CLIENTS = 4
_PATIENCE_S = 600
# Allocators keep some of what is freed, and how much depends on which requests overlapped.
_MOST_GROWTH_MB = 10.0
_COURSE = "course: {start: [1, 1], bounds: [[0, 0], [100, 100]], resolution: 0.5}"
_SYMBOLIC = """
symbolic:
  dynamics: dubins
  period: 1
  grid:
    x: {range: [0, 20], cells: 20}
    y: {range: [0, 20], cells: 20}
    heading: {cells: 24, wrap: true}
  inputs: {speed: {range: [2, 2], count: 1}, turn_rate: {range: [-1, 1], count: 5}}
  start: {x: 4, y: 10, heading: 0}
  depot: {x: [12, 19]}
"""
_CODE_NAMES = {code: name for name in dir(Status) if isinstance(code := getattr(Status, name), int)}

_Request = PlanMission.Request | OptimizeMission.Goal | NextMove.Request


def _requests(seed: int) -> Iterator[tuple[_Request, int]]:
    """Each with the code that it should get. They vary, so that no cache hides a leak."""
    random = np.random.default_rng(seed)
    quick = msg.PlanOptions(iterations=2, threads=1)
    for number in count():
        places = random.uniform(5, 95, (30, 3)) * (1, 1, 0)
        targets = [msg.Target(position=point(place)) for place in places]
        team = [msg.Vehicle(name=f"uav{seed}_{number % 3}", budget=300.0)]
        circle = msg.Circle(center=msg.Corner(x=random.uniform(30, 70), y=50.0), radius=4.0)
        world = [msg.World(obstacles=[msg.Obstacle(circle=[circle])])]
        crossed = [msg.Corner(x=float(x), y=float(y)) for x, y in ((0, 0), (9, 9), (9, 0), (0, 9))]
        tether = [msg.Tether(length=20.0, base_speed=1.0, vehicle_speed=5.0)]
        stranded = [msg.Vehicle(budget=1.0, end=[point(places[0])])]
        on_earth = f"vehicles: [{{start: {{lat: {random.uniform(40, 50)}, lon: 9}}, budget: 99}}]"
        missions = [
            ({"kind": "course", "text": _COURSE, "targets": targets[:3]}, Status.OK),
            ({"vehicles": team, "targets": targets}, Status.OK),
            ({"vehicles": [msg.Vehicle(budget=math.nan)]}, Status.INVALID_INPUT),
            ({"vehicles": team, "targets": targets[:8], "world": world}, Status.OK),
            ({"vehicles": team, "world": [msg.World(fence=crossed)]}, Status.INVALID_INPUT),
            ({"kind": "tether", "tether": tether, "targets": targets[:4]}, Status.OK),
            ({"vehicles": team, "targets": [msg.Target(id="a")] * 2}, Status.INVALID_INPUT),
            ({"text": on_earth}, Status.OK),
            ({"text": f"targets: [{number}" + " " * 200_000}, Status.INVALID_INPUT),
            ({"vehicles": stranded}, Status.BUDGET_TOO_SMALL),
            ({"file": f"../{number}.yaml"}, Status.INVALID_INPUT),
            ({}, Status.INVALID_INPUT),
        ]
        for row, (fields, code) in enumerate(missions):
            kind = PlanMission.Request if (number + row) % 2 else OptimizeMission.Goal
            yield kind(mission=msg.Mission(**fields), options=quick), code
        options = msg.PlanOptions(threads=1, controller_file=f"{seed}.controller")
        symbolic = msg.Mission(kind="symbolic", text=_SYMBOLIC)
        yield OptimizeMission.Goal(mission=symbolic, options=options), Status.OK
        yield NextMove.Request(position=point(places[9])), Status.OK
        yield NextMove.Request(policy=str(number)), Status.NO_POLICY


class _Client:
    """A node with one request under way at a time."""

    def __init__(self, number: int) -> None:
        self.node = node = rclpy.create_node(f"soak{number}")
        self._goals = ActionClient(node, OptimizeMission, names.OPTIMIZE_ACTION)
        self._services = {
            PlanMission.Request: node.create_client(PlanMission, names.PLAN_SERVICE),
            NextMove.Request: node.create_client(NextMove, names.NEXT_MOVE_SERVICE),
        }
        self._requests = _requests(number)
        self.is_waiting = False

    @property
    def is_ready(self) -> bool:
        services = self._services.values()
        return self._goals.server_is_ready() and all(s.service_is_ready() for s in services)

    def close(self) -> None:
        self._goals.destroy()
        self.node.destroy_node()

    def ask(self, note: Callable[[Status, int], None]) -> None:
        (request, expected), self.is_waiting = next(self._requests), True

        def finish(reply: Any) -> None:
            self.is_waiting = False
            note(reply.status, expected)

        def follow(sent: Any) -> None:
            sent.result().get_result_async().add_done_callback(lambda f: finish(f.result().result))

        if isinstance(request, OptimizeMission.Goal):
            self._goals.send_goal_async(request).add_done_callback(follow)
        else:
            reply = self._services[type(request)].call_async(request)
            reply.add_done_callback(lambda f: finish(f.result()))


@dataclass
class Soak:
    codes: Counter[str] = field(default_factory=Counter)
    surprises: list[str] = field(default_factory=list)
    """Replies with another code than their request should get."""
    megabytes: list[float] = field(default_factory=list)
    """The planner's resident memory: after the warm-up, and after each batch."""

    def note(self, status: Status, expected: int) -> None:
        self.codes[_CODE_NAMES[status.code]] += 1
        if status.code != expected:
            self.surprises.append(f"{status.code}, not {expected}: {status.message}")

    @property
    def has_grown(self) -> bool:
        return self.megabytes[-1] - self.megabytes[0] > _MOST_GROWTH_MB


def soak(nodes: NodeProcesses, warm_up: int, batch: int, batches: int) -> Soak:
    """The planner among ``nodes`` needs a folder. The warm-up loads every kind's kernels."""
    clients, spinner = [_Client(number) for number in range(_CLIENTS)], SingleThreadedExecutor()
    for client in clients:
        spinner.add_node(client.node)

    def until(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            nodes.check()
            if time.monotonic() > deadline:
                raise TimeoutError("the planner has stopped answering")
            spinner.spin_once(timeout_sec=0.05)

    result, status = Soak(), Path(f"/proc/{nodes.processes[PLANNER.full_name].pid}/status")
    try:
        until(lambda: all(client.is_ready for client in clients))
        for size in [warm_up, *[batch] * batches]:
            for _ in range(size):
                until(lambda: not all(client.is_waiting for client in clients))
                next(client for client in clients if not client.is_waiting).ask(result.note)
            until(lambda: not any(client.is_waiting for client in clients))
            result.megabytes.append(int(status.read_text().split("VmRSS:")[1].split()[0]) / 1024)
    finally:
        for client in clients:
            client.close()
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=1000, help="after a warm-up of 200")
    batch = max(parser.parse_args().requests // 10, 1)
    with private_domain(), TemporaryDirectory() as folder:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        with running([PLANNER.with_parameters(folder=folder)]) as nodes:
            result = soak(nodes, 200, batch, 10)
        rclpy.shutdown()
    print("replies:", ", ".join(f"{n} {code}" for code, n in result.codes.most_common()))
    print(f"MB after the warm-up, then every {batch}:", *(f"{mb:.1f}" for mb in result.megabytes))
    print(f"{len(result.surprises)} had the wrong code", *result.surprises[:10], sep="\n")
    return int(bool(result.surprises) or result.has_grown)


if __name__ == "__main__":
    raise SystemExit(main())
