"""One vehicle that takes checkpoints on a terrain, in the least time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.kinds.base import Kind
from orienteering_planner.kinds.records import Terrain, WaypointRules, WithMargin
from orienteering_planner.model.course import Course, Raster
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.outlines import Floats, rectangle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.wording import figure, listed
from orienteering_planner.model.world import World
from orienteering_planner.rounds import Planner, Solver

if TYPE_CHECKING:
    from orienteering_planner.drawing.picture import Picture
    from orienteering_planner.flight.trajectory.limits import Limits

_MARGIN_M = 0.3
_WELL_ABOVE_M = 2.0
_TERRAIN_LINES_ACROSS = 60


class CourseKind(Kind):
    targets_have_heights = False

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        assert mission.course is not None
        self._course = mission.course

    @staticmethod
    def planner() -> Planner:
        from orienteering_planner.planners.course import planner

        return planner

    def plan(self, solver: Solver, flyable: bool) -> Plan:
        if not flyable:
            return solver.solve(self.mission)
        from orienteering_planner.flight.planning.terrain import plan_flyable

        return plan_flyable(self.mission, solver.solve)

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        return (self._course.vehicle,)

    @property
    def aircraft(self) -> tuple[Vehicle, ...]:
        course = self._course
        start, end = self.in_flight([course.start, course.finish or course.start]).tolist()
        return (course.vehicle.replace(start=start, end=end),)

    @property
    def has_goal(self) -> bool:
        return self._course.finish is not None

    @property
    def altitude(self) -> float:
        return self._course.flight_height

    def in_flight(self, positions: ArrayLike) -> Floats:
        return self._course.over_ground(positions)

    @property
    def terrain(self) -> Terrain:
        return Terrain(self._course.flight_height, self._course.elevation, self._course.speeds)

    def walls(self) -> World | None:
        cells = self._course.wall_map()
        return None if cells is None else World(map=cells)

    def solid_world(self) -> World | None:
        from orienteering_planner.flight.planning.terrain_world import world_of

        return world_of(self._course, self.mission.world)

    def summary(self, plan: Plan) -> Iterator[str]:
        course, targets, (route,) = self._course, self.mission.targets, plan.routes
        limit = "" if course.time_limit is None else f" of {figure(course.time_limit)}"
        total = sum(target.reward for target in targets)
        reward = f" and a reward of {plan.reward:.12g} of {total:.12g}" * (course.order == "score")
        yield (
            f"Course time {figure(plan.duration)}{limit} s, for {len(route.visits)} of "
            f"{len(targets)} checkpoints{reward}, planned in {plan.solve_seconds:.2f} s."
        )
        if (flown := route.flight_seconds) is not None:
            yield f"As flown, with speeding up, braking and turning: {figure(flown)}{limit} s."
        if course.order != "fixed" and plan.optimal:
            yield "The order is proved optimal for the course time on this grid, not as flown."
        elif course.order != "fixed":
            yield "The order is not proved optimal."
        checkpoints = listed([visit.target for visit in route.visits]) or "no checkpoints"
        yield f"  {route.vehicle}: {figure(route.length)} m: {checkpoints}"
        if plan.unreachable:
            yield f"Out of reach: {listed(plan.unreachable)}"

    @classmethod
    def spell_model(cls, plan: Plan) -> str:
        return "for the course time"

    def picture(self) -> "Picture":
        from orienteering_planner.drawing.course import PICTURE

        return PICTURE

    def outlines(self) -> Iterator[tuple[str, Floats]]:
        course = self._course
        x, y = zip(*course.bounds, strict=True)
        yield "bounds", rectangle(x, y, course.levels[0])
        if course.elevation is not None:
            yield "terrain", _net(course, course.elevation)

    @classmethod
    def waypoint_rules(cls, mission: Mission | None) -> WaypointRules:
        cell_size = mission.course.cell_size if mission and mission.course else None
        return WaypointRules(cell_size, endurance_key="time_limit")

    def with_margin(self, simulated: bool = False) -> WithMargin:
        """In a simulation among walls, the widest usual margin that blocks no stop."""
        mission, course = self.mission, self._course
        if not simulated or "margin" in course.model_fields_set:
            return WithMargin(mission)
        if mission.world is None and course.wall_map() is None:
            return WithMargin(mission)
        from orienteering_planner.flight.planning.terrain_world import world_of
        from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker

        world = world_of(course.model_copy(update={"elevation": None}), mission.world)
        stops = [*course.ends, *(t.position[:2] for t in mission.targets if not t.radius)]
        points, rows = np.insert(stops, 2, course.levels[0], axis=1), np.arange(len(stops))

        def free_stops(margin: float) -> int:
            body = course.vehicle.replace(margin=margin)
            return int(CollisionChecker(world, body).free_legs(points, rows, rows).sum())

        margins = (_MARGIN_M, _MARGIN_M / 2, _MARGIN_M / 4, 0.0)
        margin = next(margin for margin in margins if free_stops(margin) == free_stops(0.0))
        return WithMargin(
            mission.replace(course=course.replace(margin=margin)),
            note=f"the course sets no margin; planning with {margin:g} m",
        )

    def flight_seconds(self, plan: Plan) -> list[float]:
        from orienteering_planner.flight.planning.terrain import seconds_aloft

        course = self._course
        room = course.flight_height - course.height / 2 - course.margin
        if course.elevation is not None and room < _WELL_ABOVE_M:
            return super().flight_seconds(plan)
        try:
            return [seconds_aloft(self.mission, plan.routes[0])]
        except InputError:  # such as a flight that is too long to time
            return []

    def as_flown(self, plan: Plan) -> tuple[Mission, Plan]:
        from orienteering_planner.flight.planning.terrain import as_orienteering

        return as_orienteering(self.mission, plan)

    def check_airframe(self) -> None:
        from orienteering_planner.flight.sim.airframe import X4

        X4.check_speed("course.speed", self._course.speed)
        X4.check_acceleration("course.max_acceleration", self._course.max_acceleration)

    def limits(self, aircraft: Vehicle) -> "Limits":
        from orienteering_planner.flight.trajectory.limits import Limits

        course = self._course
        return Limits(course.top_speed, course.max_acceleration, course.max_jerk)

    @property
    def wind(self) -> tuple[float, float]:
        return self._course.wind


def _net(course: Course, ground: Raster) -> Floats:
    """The ground within the bounds, as a net of line segments."""
    x, y = np.linspace(*course.bounds, _TERRAIN_LINES_ACROSS).T
    plane = np.stack(np.meshgrid(x, y), axis=-1)
    heights = ground.at(plane.reshape(-1, 2)).reshape(len(y), len(x))
    net = np.dstack([plane, heights])
    pairs = (np.stack([lines[:-1], lines[1:]], axis=2) for lines in (net, net.swapaxes(0, 1)))
    return np.vstack([each.reshape(-1, 2, 3) for each in pairs])
