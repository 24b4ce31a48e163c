"""What every writer is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.geodesy import to_geographic
from orienteering_planner.kinds.records import Base, Terrain, WaypointRules
from orienteering_planner.kinds.registry import kind_named, kind_of
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission, Origin, Target, Vehicle
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.world import World

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

DEGREE_DECIMALS = 9  # a tenth of a millimetre
POINT_VEHICLE = Vehicle(start=(0, 0, 0), budget=0)
_FARTHEST_M = 2e6


@dataclass
class Job:
    plan: Plan
    title: str
    origin: Origin | None
    altitude: float | None = None
    is_valid: bool = False
    """The plan holds its mission, and has passed the verifier."""
    notes: list[str] = field(default_factory=list)
    """What the files hold."""
    warnings: list[str] = field(default_factory=list)
    """Where they differ from the plan, or may not do what a crew expects."""

    @property
    def mission(self) -> Mission | None:
        return self.plan.mission

    @property
    def world(self) -> World | None:
        return self.mission.world if self.mission else None

    @cached_property
    def walls(self) -> World | None:
        return kind_of(self.mission).walls() if self.mission else None

    @cached_property
    def terrain(self) -> Terrain | None:
        return kind_of(self.mission).terrain if self.mission else None

    @cached_property
    def base(self) -> Base | None:
        return kind_of(self.mission).base if self.mission else None

    @property
    def base_route(self) -> str | None:
        """Known even of a plan that does not hold its mission."""
        return kind_named(self.plan.kind).base_route

    @cached_property
    def rules(self) -> WaypointRules:
        return kind_named(self.plan.kind).waypoint_rules(self.mission)

    @property
    def lists_vehicles(self) -> bool:
        """Each then keeps one speed, and may have a take-off and a landing."""
        return bool(self.mission and self.mission.vehicles)

    @cached_property
    def targets(self) -> dict[str, Target]:
        return {target.id: target for target in self.mission.targets} if self.mission else {}

    @cached_property
    def _vehicles(self) -> dict[str, Vehicle]:
        return {v.name: v for v in kind_of(self.mission).vehicles} if self.mission else {}

    @property
    def height_over_hills(self) -> float | None:
        """Over a terrain with an elevation, whose z is not a height above the ground."""
        terrain = self.terrain
        return terrain.flight_height if terrain and terrain.elevation else None

    @property
    def height_reference(self) -> str:
        if self.height_over_hills is not None:
            return "Heights are the plan's z, in metres above the zero of the course's elevation."
        return "Heights are the plan's z, in metres above its ground, and not above the sea."

    @property
    def can_be_flown(self) -> bool:
        return self.is_valid and all(r.flight_seconds is not None for r in self.plan.routes)

    def on_flight_clock(self) -> "Job":
        """The same job with the times that people should be shown: those of the flight."""
        if self.mission is None or not self.can_be_flown:
            return self
        return replace(self, plan=kind_of(self.mission).on_flight_clock(self.plan))

    @property
    def clock_notes(self) -> list[str]:
        """For a file that holds the plan's own times."""
        is_exact = all(route.trajectory is not None for route in self.plan.routes)
        if is_exact or not self.can_be_flown or kind_named(self.plan.kind).needs_controller:
            return []
        return ["Times are the plan's, without speeding up and braking; --to trajectory has those."]

    def vehicle(self, route: Route) -> Vehicle | None:
        return self._vehicles.get(route.vehicle)

    def body(self, route: Route) -> Vehicle:
        """The route's vehicle, or one without size where the mission lists none."""
        return self.vehicle(route) or POINT_VEHICLE

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def degrees(self, points: Floats) -> Floats:
        """Rows of latitude and longitude, for rows that start with x and y."""
        assert self.origin is not None
        x, y = points[:, 0], points[:, 1]
        if (farthest := np.hypot(x, y).max(initial=0)) > _FARTHEST_M:
            raise InputError(
                f"origin: the plan reaches {farthest / 1000:,.0f} km from it; x and y should be "
                "metres east and north of the origin, not UTM or another grid; "
                "for those, plan again with --crs"
            )
        return np.column_stack(to_geographic(self.origin, x, y)).round(DEGREE_DECIMALS) + 0.0


def distances_along(points: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def visit_rows(route: Route) -> list[int]:
    """The point of the path at which each visit is made."""
    rows, times = [], route.times
    for visit in route.visits:
        slack = 1e-6 + 1e-9 * abs(visit.time)
        near = np.searchsorted(times, (visit.time - slack, visit.time + slack))
        # Another tool's times may be rounded, so the whole path is the second choice.
        for first, last in ((max(near[0] - 1, 0), near[1] + 1), (0, len(times))):
            misses = np.abs(route.path[first:last] - visit.position).max(axis=1)
            if len(matches := first + np.flatnonzero(misses <= min(misses.min() + 1e-9, 0.01))):
                rows.append(int(matches[np.abs(times[matches] - visit.time).argmin()]))
                break
        else:
            raise InputError(
                f"{route.vehicle}: its visit to {visit.target!r} is not on its path; plan again"
            )
    return rows
