"""The kinds of mission, by the name that a mission or a plan gives."""

from orienteering_planner.kinds.base import Kind
from orienteering_planner.kinds.course import CourseKind
from orienteering_planner.kinds.orienteering import OrienteeringKind
from orienteering_planner.kinds.symbolic import SymbolicKind
from orienteering_planner.kinds.tether import TetherKind
from orienteering_planner.model.mission import Mission

KINDS: dict[str, type[Kind]] = {
    "orienteering": OrienteeringKind,
    "tether": TetherKind,
    "course": CourseKind,
    "symbolic": SymbolicKind,
}


def kind_of(mission: Mission) -> Kind:
    return KINDS[mission.kind](mission)


def kind_named(name: str) -> type[Kind]:
    """For a plan or a message without its mission. An unknown name gets the defaults."""
    return KINDS.get(name, Kind)
