"""./run demo: plan a mission through the ROS 2 service, and fly it in the simulator node."""

import argparse
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orienteering_planner.cli.main import BAD_INPUT, INTERRUPTED, NO_VALID_PLAN, run
from orienteering_planner.cli.steps import with_usual_margin
from orienteering_planner.cli.summary import flight_failure, flight_summary, plan_summary
from orienteering_planner.cli.terminal import note, progress_bar
from orienteering_planner.flight.sim.report import FlightReport
from orienteering_planner.formats.files import naming
from orienteering_planner.formats.loading import load
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan, flown_duration
from orienteering_planner.model.writing import check_writable
from orienteering_planner.plotting.saving import picture_format

_FIELD = Path(__file__).resolve().parents[1] / "examples" / "field.yaml"


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument("mission", nargs="?", default=str(_FIELD), help="examples/field.yaml")
    parser.add_argument("--plot", default="demo.png", help="where to save the picture: demo.png")
    parser.add_argument("--without-ros", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.without_ros:
        code = run(["simulate", "--plot", arguments.plot, "--", arguments.mission])
        if code == 0:
            print(f"Saved the planned and flown paths in {arguments.plot}.")
        return code

    _on_endings(signal.default_int_handler)
    try:
        _demo(arguments.mission, arguments.plot)
    except PlannerError as error:
        note(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else NO_VALID_PLAN
    except KeyboardInterrupt:
        note("Interrupted; all nodes have stopped.")
        return INTERRUPTED
    return 0


def _on_endings(handler: Callable[[int, Any], object]) -> None:
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, handler)


def _demo(file: str, plot: str) -> None:
    mission = with_usual_margin(load(file))
    picture_format(plot)
    check_writable(plot)
    plan, report = _plan_and_fly(file, mission)
    print(*flight_summary(mission, report), sep="\n", flush=True)

    from orienteering_planner.plotting.flight_plot import save_flight_plot

    save_flight_plot(mission, plan, report, plot)
    print(f"Saved the planned and flown paths in {plot}.")
    if failure := flight_failure(report):
        raise PlannerError(f"{file}: {failure}")


def _plan_and_fly(file: str, mission: Mission) -> tuple[Plan, FlightReport]:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from orienteering_planner.ros.bringup.loopback import private_domain
    from orienteering_planner.ros.bringup.processes import running
    from orienteering_planner.ros.bringup.team import simulated_team
    from orienteering_planner.ros.clients.mission_client import MissionClient
    from orienteering_planner.ros.conversions.planning import mission_to_message

    with naming(file):
        mission_to_message(mission)  # refuse now what no message can carry
        if not (mission.vehicles or kind_of(mission).base):  # no other recording can be judged
            raise InputError(
                f"kind: the demo cannot fly a {mission.kind} mission; use ./run simulate"
            )
        team = simulated_team(mission)
    note(f"Starting {', '.join(node.full_name for node in team)}.")
    note("The first start on a machine compiles the planner, which takes a minute or so.")
    # Raised in the middle of rclpy, a KeyboardInterrupt can be lost, or become another error.
    endings: list[int] = []
    _on_endings(lambda number, _: endings.append(number))

    def watch() -> None:
        if endings:
            raise KeyboardInterrupt
        nodes.check()

    with private_domain(), running(team) as nodes:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            client = MissionClient(mission, watch=watch)
            plan = client.plan()
            print(*plan_summary(mission, plan), sep="\n", flush=True)
            note(f"Flying in real time, for about {flown_duration(plan):.0f} s.")
            with progress_bar("Flying") as show:
                return plan, client.fly(plan, lambda done: show(done, ""))
        finally:
            rclpy.try_shutdown()
            _on_endings(signal.default_int_handler)


if __name__ == "__main__":
    sys.exit(main())
