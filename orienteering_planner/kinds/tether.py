"""An aircraft that is tethered to a moving base."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from orienteering_planner.kinds.base import Kind
from orienteering_planner.kinds.records import FLYABLE_REMEDY, Base, WithMargin
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan, flown_duration
from orienteering_planner.model.tether import ROUTE_NAMES
from orienteering_planner.model.wording import figure, listed
from orienteering_planner.rounds import Planner, Solver

if TYPE_CHECKING:
    from orienteering_planner.drawing.picture import Picture
    from orienteering_planner.flight.planning.replanning import Planner as Replan
    from orienteering_planner.flight.safety.modes.prepared import PreparedFlight
    from orienteering_planner.flight.trajectory.limits import Limits
    from orienteering_planner.model.trajectory import Trajectory


class TetherKind(Kind):
    base_route = ROUTE_NAMES[0]
    replans_in_flight = True
    has_message = True

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        assert mission.tether is not None
        self._tether = mission.tether

    @staticmethod
    def planner() -> Planner:
        from orienteering_planner.planners.tether import planner

        return planner

    def plan(self, solver: Solver, flyable: bool) -> Plan:
        if not flyable or self._tether.time_limit is None:
            return solver.solve(self.mission)
        rounds = solver.rounds()
        from orienteering_planner.flight.planning.tether_rounds import within_time_limit

        return within_time_limit(self.mission, rounds)

    @property
    def aircraft(self) -> tuple[Vehicle, ...]:
        start, end = self._tether.vehicle_ends
        return (Vehicle(name=ROUTE_NAMES[1], start=start, end=end, budget=0),)

    @property
    def base(self) -> Base:
        tether = self._tether
        return Base(
            *tether.base_ends,
            speed=tether.base_speed,
            acceleration=tether.base_acceleration,
            length=tether.length,
            usable_length=tether.usable_length,
            carries_aircraft=tether.vehicle_start is None,
            time_limit=tether.time_limit,
        )

    @property
    def altitude(self) -> float | None:
        return self._tether.altitude

    def flight_seconds(self, plan: Plan) -> list[float]:
        from orienteering_planner.flight.trajectory.tether_timing import quickest_legs

        return [quickest_legs(plan, self._tether).duration] * len(plan.routes)

    def on_flight_clock(self, plan: Plan) -> Plan:
        from orienteering_planner.flight.trajectory.tether_timing import quickest_legs
        from orienteering_planner.kinds.tether_clock import along_trajectory

        legs = quickest_legs(plan, self._tether)
        routes = (along_trajectory(r, legs.trajectory(n)) for n, r in enumerate(plan.routes))
        return replace(plan, routes=tuple(routes), duration=legs.duration)

    def trajectories(self, plan: Plan) -> list["Trajectory"]:
        from orienteering_planner.flight.trajectory.tether_timing import time_tether

        return list(time_tether(plan, self._tether))

    def cautions(self, plan: Plan) -> Iterator[str]:
        limit, flown = self._tether.time_limit, flown_duration(plan)
        if limit is not None and flown > limit * (1 + BUDGET_TOLERANCE):
            yield (
                f"with speeding up and braking, the flight would take {figure(flown)} s, over its "
                f"time_limit of {figure(limit)} s; {FLYABLE_REMEDY}"
            )

    def summary(self, plan: Plan) -> Iterator[str]:
        (base, vehicle), limit, targets = plan.routes, self._tether.time_limit, self.mission.targets
        flown = flown_duration(plan)
        took = f"{figure(flown)}{'' if limit is None else f' of {figure(limit)}'} s"
        hours = f" ({flown / 3600:.2f} h)" if flown >= 3600 else ""
        total = sum(target.reward for target in targets)
        reward = "" if limit is None else f" and a reward of {plan.reward:.12g} of {total:.12g}"
        yield (
            f"Mission time {took}{hours}, for {len(vehicle.visits)} of {len(targets)} "
            f"targets{reward}, planned in {plan.solve_seconds:.2f} s."
        )
        if plan.bound is not None and not plan.optimal:
            yield f"Upper bound: no plan has more reward than {plan.bound:.12g}."
        if plan.duration_bound is not None:
            yield (
                f"{'Proved optimal at' if plan.optimal else 'At'} constant speed"
                f"{', where' * plan.optimal} it takes {figure(plan.duration)} s. Lower bound: no "
                f"plan serves these targets in under {figure(plan.duration_bound)} s, "
                f"a gap of {plan.duration_gap:.2%}."
            )
        yield f"  base: {figure(base.length)} m"
        visited = listed([visit.target for visit in vehicle.visits]) or "no targets"
        yield f"  vehicle: {figure(vehicle.length)} m: {visited}"
        if plan.unreachable:
            yield f"Out of the tether's reach: {listed(plan.unreachable)}"

    def picture(self) -> "Picture":
        from orienteering_planner.drawing.tether import PICTURE

        return PICTURE

    def with_margin(self, simulated: bool = False) -> WithMargin:
        from orienteering_planner.flight.planning.tether_margin import with_usual_tether_margin

        roomy = with_usual_tether_margin(self.mission)
        assert roomy.tether is not None
        margin = roomy.tether.margin
        note = f"the tether sets no margin; planning with {margin:.3g} m"
        return WithMargin(
            roomy,
            note="" if roomy is self.mission else note,
            warning="" if margin else "tether.margin is 0, which leaves none for tracking error",
        )

    def prepare_flight(self, plan: Plan, number: int, planner: "Replan | None") -> "PreparedFlight":
        from orienteering_planner.flight.safety.modes.prepared import PreparedFlight
        from orienteering_planner.flight.safety.modes.tether import TetherMode
        from orienteering_planner.flight.trajectory import tether_timing

        trajectories = tether_timing.time_tether(plan, self._tether)
        tether_timing.check_time_limit(self._tether, trajectories[1])
        return PreparedFlight(
            lambda follower, start_time, _, parameters: TetherMode(
                self.mission, trajectories, follower, start_time, parameters
            ),
            tether_timing.limits_of(self._tether)[1],
        )

    def check_airframe(self) -> None:
        from orienteering_planner.flight.sim.airframe import X4

        X4.check_speed("tether.vehicle_speed", self._tether.vehicle_speed)
        X4.check_acceleration("tether.vehicle_acceleration", self._tether.vehicle_acceleration)

    def limits(self, aircraft: Vehicle) -> "Limits":
        from orienteering_planner.flight.trajectory.limits import Limits

        tether = self._tether
        return Limits(tether.vehicle_speed, tether.vehicle_acceleration, tether.vehicle_jerk)
