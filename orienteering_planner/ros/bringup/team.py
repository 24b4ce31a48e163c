"""Which nodes make up a team: the one description, for the launch files, the demo and the tests.

At the top it imports only the standard library, because ros2 launch may have nothing else.
"""

import json
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orienteering_planner.ros import names

if TYPE_CHECKING:
    from orienteering_planner.model.course import Course
    from orienteering_planner.model.mission import Mission, Vehicle
    from orienteering_planner.model.symbolic import Symbolic
    from orienteering_planner.model.tether import Tether

# Threads of BLAS only get in the way of the nodes' small matrices.
NODE_VARIABLES = {"OPENBLAS_NUM_THREADS": "1"}
_SHARED_BY_A_TEAM = (names.TEAM_TOPIC, names.REPLAN_SERVICE, names.SHARED_MAP_TOPIC)


@dataclass(frozen=True)
class NodeSpec:
    """The arguments of a launch_ros Node. Each node is named after its executable."""

    executable: str
    namespace: str = ""
    """Without a leading slash."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """These go on top of the parameter file."""
    package: str = names.PACKAGE
    arguments: tuple[str, ...] = ()
    remappings: tuple[tuple[str, str], ...] = ()

    @property
    def full_name(self) -> str:
        return "/" + f"{self.namespace}/{self.executable}".lstrip("/")

    def with_parameters(self, **parameters: Any) -> "NodeSpec":
        return replace(self, parameters={**self.parameters, **parameters})

    def under(self, namespace: str) -> "NodeSpec":
        """In a team's namespace, which also takes in the names that a team shares."""
        if not namespace:
            return self
        shared = tuple((name, f"/{namespace}{name}") for name in _SHARED_BY_A_TEAM)
        inner = f"{namespace}/{self.namespace}".rstrip("/")
        return replace(self, namespace=inner, remappings=self.remappings + shared)

    def write_parameters(self, file: Path) -> Path:
        # JSON is YAML in which every text is quoted, so a vehicle called "no" stays text.
        values = {self.full_name: {"ros__parameters": self.parameters}}
        file.write_text(json.dumps(values, ensure_ascii=False), encoding="utf-8")
        return file


PLANNER = NodeSpec("planner")
DISPLAY = NodeSpec("display")


def mission_node(file: str = "", fly: bool = False) -> NodeSpec:
    # Always given, so that no parameter file can start a flight.
    node = NodeSpec("mission", parameters={"fly": fly})
    return node.with_parameters(file=file) if file else node


def onboard(name: str, **parameters: Any) -> NodeSpec:
    return NodeSpec("executor", names.vehicle_namespace(name), parameters)


def executor(vehicle: "Vehicle") -> NodeSpec:
    return _simulated(vehicle.name, vehicle.speed, vehicle.max_acceleration, vehicle.max_jerk)


def _simulated(name: str, speed: float, acceleration: float, jerk: float) -> NodeSpec:
    """The parameter file may be that of a real vehicle, with another output and other limits."""
    limits = {"max_speed": speed, "max_acceleration": acceleration, "max_jerk": jerk}
    return onboard(name, output="multidof", **limits)


def simulator(mission: "Mission") -> NodeSpec:
    fleet = {
        "vehicles": [vehicle.name for vehicle in mission.vehicles],
        "start_positions": [value for vehicle in mission.vehicles for value in vehicle.start],
        "start_yaws": [vehicle.start_heading or 0.0 for vehicle in mission.vehicles],
    }
    return NodeSpec("simulator", parameters={**fleet, **_ground(mission)})


def _ground(mission: "Mission") -> dict[str, Any]:
    from orienteering_planner.flight.sim.ground import Ground

    grounds = [Ground.of(vehicle, mission) for vehicle in mission.vehicles]
    shared = next((ground for ground in grounds if ground.pads), None)
    if shared is None:
        return {}
    return {
        "ground": [bool(ground.pads) for ground in grounds],
        "pads": [value for pad in shared.pads for value in pad],
        "floor": math.isfinite(shared.floor_m),
    }


def _with_sensors(node: NodeSpec, mission: "Mission", sensors: str) -> NodeSpec:
    """Real sensors include a battery gauge, for each vehicle that states an endurance."""
    from orienteering_planner.flight.sim.battery import capacity_factor
    from orienteering_planner.flight.sim.sensors import IDEAL, sensor_profile

    if sensor_profile(sensors) is IDEAL or node.executable != "simulator":
        return node
    endurances = [(v.endurance or 0.0) * capacity_factor(v) for v in mission.vehicles]
    return node.with_parameters(sensors=sensors, endurances=endurances or [0.0])


def _tethered(tether: "Tether", name: str) -> list[NodeSpec]:
    ship_and_aircraft = {
        "vehicles": [name],
        "start_positions": list(tether.vehicle_ends[0]),
        "start_yaws": [0.0],
        "base_of": name,
        "base_position": list(tether.start),
        "base_speed": tether.base_speed,
        "base_acceleration": tether.base_acceleration,
    }
    limits = tether.vehicle_speed, tether.vehicle_acceleration, tether.vehicle_jerk
    return [NodeSpec("simulator", parameters=ship_and_aircraft), _simulated(name, *limits)]


def _on_course(mission: "Mission", course: "Course") -> list[NodeSpec]:
    aircraft = {
        "vehicles": [course.name],
        "start_positions": course.over_ground(course.start)[0].tolist(),
        "start_yaws": [0.0],
        "wind": [*course.wind, 0.0],
    }
    # The executor's limit is on the speed over the ground, or up and down a slope.
    speed = max(course.speed + course.wind_speed, *course.vertical_speeds)
    limits = speed, course.max_acceleration, course.max_jerk
    return [NodeSpec("simulator", parameters=aircraft), _simulated(course.name, *limits)]


def _under_feedback(section: "Symbolic", folder: str) -> list[NodeSpec]:
    from orienteering_planner.flight.sim.airframe import X4
    from orienteering_planner.flight.sim.feedback_simulation import (
        check_hexarotor_can_fly,
        demands_of,
    )
    from orienteering_planner.flight.trajectory.limits import Limits

    check_hexarotor_can_fly(section)
    (x, y, yaw), flown = section.start_state.tolist(), list(section.route_names)
    starts = {"start_positions": [x, y, section.altitude] * len(flown), "start_yaws": [yaw]}
    usual, (fastest, hardest) = Limits(), demands_of(section)
    # With room for the corrections that go on top of the inputs.
    speed = min(max(1.3 * fastest, usual.speed), X4.max_speed_m_s)
    acceleration = max(2.2 * hardest, usual.acceleration)
    limits = speed, min(acceleration, X4.max_acceleration_m_s2), usual.jerk
    return [
        PLANNER.with_parameters(folder=folder),
        NodeSpec("simulator", parameters={"vehicles": flown, **starts}),
        *(_simulated(name, *limits) for name in flown),
        *(NodeSpec("controller", name, {"folder": folder}) for name in flown),
    ]


def simulated_team(mission: "Mission", folder: str = "") -> list[NodeSpec]:
    """A symbolic mission needs a ``folder`` for its controller."""
    from orienteering_planner.flight.sim.airframe import X4

    if tether := mission.tether:
        X4.check_speed("tether.vehicle_speed", tether.vehicle_speed)
        X4.check_acceleration("tether.vehicle_acceleration", tether.vehicle_acceleration)
        return [PLANNER, *_tethered(tether, mission.route_names[1])]
    if course := mission.course:
        X4.check_speed("course.speed", course.speed)
        X4.check_acceleration("course.max_acceleration", course.max_acceleration)
        return [PLANNER, *_on_course(mission, course)]
    if mission.symbolic:
        return _under_feedback(mission.symbolic, folder)
    for vehicle in mission.vehicles:
        X4.check_can_fly(vehicle)
    return [PLANNER, simulator(mission), *map(executor, mission.vehicles)]


def read_mission(file: str) -> "Mission":
    """Refuses now what no message can carry, and so before any node starts."""
    from orienteering_planner.formats.files import naming
    from orienteering_planner.formats.loading import load
    from orienteering_planner.ros.conversions.planning import mission_to_message

    mission = load(file)
    with naming(file):
        mission_to_message(mission)
    return mission


def planning_nodes(file: str, fly: bool) -> list[NodeSpec]:
    read_mission(file)
    return [PLANNER, mission_node(file, fly)]


def simulation_nodes(
    file: str, fly: bool, folder: str = "", sensors: str = "ideal"
) -> list[NodeSpec]:
    from orienteering_planner.formats.files import naming

    mission = read_mission(file)
    starter = mission_node(file, fly)
    if mission.symbolic:
        starter = starter.with_parameters(controller_file="mission.controller")
    with naming(file):
        team = simulated_team(mission, folder)
    return [*(_with_sensors(node, mission, sensors) for node in team), starter]
