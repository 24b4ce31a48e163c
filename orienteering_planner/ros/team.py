"""Which nodes make up a simulated team. It imports no ROS, so that any launcher can read it."""

from dataclasses import dataclass, field
from typing import Any

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.ros.names import vehicle_namespace


@dataclass(frozen=True)
class NodeSpec:
    """The arguments of a launch_ros Node. Each node is named after its executable."""

    executable: str
    namespace: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    """These go on top of config/nodes.yaml."""

    @property
    def full_name(self) -> str:
        return "/" + f"{self.namespace}/{self.executable}".lstrip("/")


def executor(vehicle: Vehicle) -> NodeSpec:
    limits = {
        "max_speed": vehicle.speed,
        "max_acceleration": vehicle.max_acceleration,
        "max_jerk": vehicle.max_jerk,
    }
    return NodeSpec("executor", vehicle_namespace(vehicle.name), limits)


def simulator(mission: Mission) -> NodeSpec:
    fleet = {
        "vehicles": [vehicle.name for vehicle in mission.vehicles],
        "start_positions": [value for vehicle in mission.vehicles for value in vehicle.start],
        "start_yaws": [vehicle.start_heading or 0.0 for vehicle in mission.vehicles],
    }
    return NodeSpec("simulator", parameters=fleet)


def simulated_team(mission: Mission) -> list[NodeSpec]:
    if not mission.vehicles:
        raise InputError(
            f"kind: the nodes cannot fly a {mission.kind} mission; use orienteer simulate"
        )
    return [NodeSpec("planner"), simulator(mission), *map(executor, mission.vehicles)]
