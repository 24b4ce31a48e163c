"""Flags that change the mission that was read."""

from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from orienteering_planner.formats.files import naming
from orienteering_planner.formats.load_options import LoadOptions
from orienteering_planner.formats.loading import load
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAGNITUDE, MAX_VEHICLES
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission


@dataclass(frozen=True)
class Overrides:
    budget: float | None = None
    vehicles: int | None = None
    turn_radius: float | None = None
    sensing_radius: float | None = None
    endurance: float | None = None
    speed: float | None = None
    margin: float | None = None
    altitude: float | None = None
    start: str | None = None
    targets: list[Path] | None = None
    obstacles: list[Path] | None = None
    fence: list[Path] | None = None

    def __post_init__(self) -> None:
        for flag, value, least, most in (
            ("--budget", self.budget, 0, MAX_MAGNITUDE),
            ("--vehicles", self.vehicles, 1, MAX_VEHICLES),
            ("--turn-radius", self.turn_radius, 0, MAX_MAGNITUDE),
            ("--sensing-radius", self.sensing_radius, 0, MAX_MAGNITUDE),
            ("--endurance", self.endurance, 0, MAX_MAGNITUDE),
            ("--speed", self.speed, 1e-9, MAX_MAGNITUDE),
            ("--margin", self.margin, 0, MAX_MAGNITUDE),
            ("--altitude", self.altitude, 0, MAX_MAGNITUDE),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag}: should be from {least} to {most:g} (got {value})")

    @property
    def files(self) -> list[Path]:
        return [*(self.targets or ()), *(self.obstacles or ()), *(self.fence or ())]

    def read(self, file: Path) -> Mission:
        """The mission in the file, as the flags change it."""
        mission = load(file, **{name: getattr(self, name) for name in LoadOptions.model_fields})
        with naming(file):
            return self.apply(mission)

    def apply(self, mission: Mission) -> Mission:
        """The flags that ``load`` does not take."""
        if mission.symbolic and self.vehicles is not None:
            team = mission.symbolic.replace(vehicles=self.vehicles)
            return replace(self, vehicles=None).apply(mission.replace(symbolic=team))
        for flag, value in (("--vehicles", self.vehicles), ("--turn-radius", self.turn_radius)):
            if value is not None and not mission.vehicles:
                raise InputError(
                    f"{flag}: does not apply to a {mission.kind} mission; leave it out"
                )
        if self.turn_radius or self.sensing_radius:
            mission = on_the_plane(
                mission, "--turn-radius" if self.turn_radius else "--sensing-radius"
            )
        if self.vehicles is not None:
            mission = _with_team_of(mission, self.vehicles)
        vehicles, targets = mission.vehicles, mission.targets
        if self.turn_radius is not None:
            vehicles = tuple(v.replace(turn_radius=self.turn_radius) for v in vehicles)
        if self.sensing_radius is not None:
            targets = tuple(t.replace(radius=self.sensing_radius) for t in targets)
        return mission.replace(vehicles=vehicles, targets=targets)


def on_the_plane(mission: Mission, wanted_by: str) -> Mission:
    """The mission with true distances between its positions, in place of any table of costs."""
    if not isinstance(mission, MatrixMission):
        return mission
    if not mission.planar:
        raise InputError(
            f"{wanted_by} needs positions on a plane, but this file's lengths come from a table; "
            "use a mission, or an OPLib file of type EUC_2D or CEIL_2D"
        )
    given = mission.model_fields_set & set(Mission.model_fields)
    return Mission(**{name: getattr(mission, name) for name in given})


def _with_team_of(mission: Mission, size: int) -> Mission:
    team = list(mission.vehicles[:size])
    taken = {vehicle.name for vehicle in team}
    names = (name for number in count(len(team) + 1) if (name := f"uav{number}") not in taken)
    team += [team[-1].replace(name=next(names)) for _ in range(size - len(team))]
    if not isinstance(mission, MatrixMission):
        return mission.replace(vehicles=team)
    originals = [min(number, len(mission.vehicles) - 1) for number in range(size)]
    return mission.replace(
        vehicles=team,
        start_nodes=[mission.start_nodes[number] for number in originals],
        end_nodes=[mission.end_nodes[number] for number in originals],
    )
