"""Find a vehicle a new trajectory from where it is. This is slow work, for a thread of its own.

The planner is asked first. Without an answer, the vehicle keeps as much of its route as it can
afford, and then goes home.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from orienteering_planner.flight.control.speed_scale import braking_ramp
from orienteering_planner.flight.deconfliction.reservation import AT_START, IN_FLIGHT
from orienteering_planner.flight.deconfliction.scheduled_trajectory import ScheduledTrajectory
from orienteering_planner.flight.deconfliction.team import delay_for
from orienteering_planner.flight.planning.homeward import (
    ALOFT_M,
    KEEP_OUT_SPARE_M,
    Homeward,
    aloft,
    height_above_ground,
    keep_out_circles,
    retreats,
    rings,
)
from orienteering_planner.flight.planning.preparation import SMOOTHING_MARGIN_M, above
from orienteering_planner.flight.planning.request import ReplanRequest
from orienteering_planner.flight.planning.terrain_speeds import within_terrain_speeds
from orienteering_planner.flight.trajectory.collision_checker import off_the_ground
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.timing import VERTICAL_SPEED_M_S
from orienteering_planner.model.errors import NoPlanError, PlannerError
from orienteering_planner.model.limits import MAX_REWARD
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.trajectory import Array
from orienteering_planner.model.world import World

Planner = Callable[[Mission], Plan]
"""Gives a verified plan within about REPLAN_SECONDS, or raises a PlannerError."""
REPLAN_SECONDS = 0.15
_PLANNER_CALLS = 3
_RESERVATION_TRIES = 4
# A vehicle at rest may reserve itself this far back in the schedule, to go before those it blocks.
_PRIORITY_S = 8.0
_OVER_THE_PAD_M = 1.0
_PATIENCE_S = 3.0
_LEAST_LANDING_M = 0.01
_LANDING_DETOURS_M = (3.0, 6.0, 12.0, 24.0)


def replan_headings(mission: Mission) -> int | None:
    """Few for turns among obstacles, where the first table of legs takes most of the time."""
    return 4 if mission.world is not None and mission.vehicles[0].turn_radius else None


def replan(request: ReplanRequest, planner: Planner | None) -> ScheduledTrajectory | None:
    """The best one that fits. If none does, the quickest; or None, if it should stop first."""
    return _found(request, lambda s: _RouteSearch(s, planner).best())


def way_home(request: ReplanRequest) -> ScheduledTrajectory | None:
    """For a vehicle at rest: to its end if that is in reach, and otherwise the quickest path."""
    return _found(request, lambda s: _RouteSearch(s, None).home())


def way_down(request: ReplanRequest) -> ScheduledTrajectory | None:
    """For a vehicle at rest: a landing at the nearest clear place, or failing that the way home."""
    return _found(request, lambda s: _RouteSearch(s, None).down()) or way_home(request)


def _found(
    request: ReplanRequest, search: Callable[[ReplanRequest], ScheduledTrajectory | None]
) -> ScheduledTrajectory | None:
    """A silent teammate may be on its route, but an empty battery is certain to bring a fall."""
    scheduled = search(request)
    heard = [other for other in request.traffic if not other.unheard]
    if request.rest is None or len(heard) == len(request.traffic):
        return scheduled
    if scheduled is not None and scheduled.trajectory.duration <= request.seconds:
        return scheduled
    direct = _RouteSearch(replace(request, traffic=heard), None).home()
    if direct is None:
        return scheduled
    seconds = direct.trajectory.duration
    if scheduled is None and request.seconds - seconds > _PATIENCE_S:
        return None  # it can afford to wait until that one has passed
    if scheduled is not None and scheduled.trajectory.duration <= seconds + _PATIENCE_S / 2:
        return scheduled
    return replace(direct, heeds_the_silent=False).ready()


class _RouteSearch:
    def __init__(self, request: ReplanRequest, planner: Planner | None) -> None:
        self._s, self._planner = request, planner
        s, path = request, request.scheduled.path
        self._open = {target.id: target for target in s.targets}
        self._vehicle = s.scheduled.vehicle
        if s.rest is None:
            self._head = path.between(0.0, s.cut)
            self._flown = s.time, s.scheduled.metres_at(s.time)
        else:
            self._head, self._flown = Path.through(s.rest[None]), (0.0, 0.0)
            self._vehicle = s.vehicle.replace(start_heading=s.yaw)
            top = above(s.vehicle.start, s.vehicle.takeoff)
            if s.vehicle.takeoff and math.dist(s.rest[:2], top[:2]) < _OVER_THE_PAD_M:
                climb = np.array([s.rest, (*s.rest[:2], max(top[2], s.rest[2]))])
                if not s.checker.blocked(climb).any():
                    self._head = Path.through(climb)
        self._from = self._head.points[-1]
        self._quickest: ScheduledTrajectory | None = None
        self._homes: dict[int, Homeward] = {}

    def best(self) -> ScheduledTrajectory | None:
        s, kept = self._s, self._remainder()
        whole = kept is not None and s.blocked_at == math.inf
        as_it_is = self._fitting(kept) if kept is not None and whole else None
        if as_it_is and s.carry_on:
            return as_it_is.ready()
        planned = self._from_planner()
        options = [scheduled for scheduled in (as_it_is, planned) if scheduled]
        if not as_it_is and kept is not None and (shorter := self._shortened(kept, s.blocked_at)):
            options.append(shorter)
        if planned is None and not s.carry_on and (resumed := self._resumed()):
            options.append(resumed)
        if options:
            chosen = max(options, key=lambda c: (self._reward(c), -c.trajectory.duration))
            return s.scheduled if chosen is as_it_is and s.rest is None else chosen.ready()
        for path in chain(self._straight_down(), self._paths_home(self._head, anywhere=True)):
            if scheduled := self._fitting(path):
                return scheduled.ready()
        quickest = self._quickest
        if quickest is None and s.rest is not None:
            return self._retreat()
        if quickest is None or (s.rest is None and self._stopping_is_quicker(quickest)):
            return None
        return quickest.ready()

    def home(self) -> ScheduledTrajectory | None:
        paths = chain(self._straight_down(), self._paths_home(self._head, anywhere=True))
        scheduled = next(filter(None, map(self._fitting, paths)), None) or self._quickest
        return None if scheduled is None else scheduled.ready()

    def down(self) -> ScheduledTrajectory | None:
        s = self._s
        assert s.rest is not None
        if (height := height_above_ground(s.vehicle, s.rest)) < -ALOFT_M:
            return None
        ground, height = float(s.rest[2]) - height, max(height, _LEAST_LANDING_M)
        self._vehicle = self._vehicle.model_copy(update={"landing": height, "end_heading": None})
        for top in (s.rest, *rings(s.rest, _LANDING_DETOURS_M)):
            place = s.vehicle.replace(end=(*top[:2].tolist(), ground), landing=height)
            if self._can_land(place) and not s.checker.blocked(np.array([s.rest, top])).any():
                path = self._landing(Path.through(np.array([s.rest, top])), place)
                if scheduled := self._reserved(path):
                    return scheduled.ready()
        return None

    def _straight_down(self) -> Iterator[Path]:
        """For a vehicle at rest over its landing place, which need not climb before it lands."""
        s, end = self._s, self._s.vehicle.end_position
        if s.rest is None or end is None or not s.vehicle.landing:
            return
        if math.dist(s.rest[:2], end[:2]) < _OVER_THE_PAD_M and s.rest[2] >= end[2]:
            points = np.array([s.rest, (*end[:2], s.rest[2]), end])
            if not s.checker.blocked(points).any():
                yield Path.through(points)

    def _resumed(self) -> ScheduledTrajectory | None:
        """Without a planner: back to the flight's first route, at its first target still open."""
        s = self._s
        passed = {name for name, metres in self._head.visits if metres >= self._flown[1]}
        wanted = [(n, at) for n, at in s.known.visits if n in self._open and n not in passed]
        if {name for name, _ in wanted} <= {name for name, _ in s.scheduled.path.visits}:
            return None
        rest, known = s.known.between(wanted[0][1], math.inf), [aloft(s.known, s.vehicle)]
        link = Homeward(rest.points[0], self._from, known, s.checker, self._keep_outs(False))
        if (to_there := link.path_from(self._from)) is None:
            return None
        path = self._head.then(to_there).then(rest)
        blocked_at = s.checker.first_blocked(path, self._head.length)
        whole = self._fitting(path) if blocked_at == math.inf else None
        return whole or self._shortened(path, blocked_at, skip=False)

    def _retreat(self) -> ScheduledTrajectory | None:
        """Two that each stand over the other's end would wait for ever, so one makes room."""
        s = self._s
        columns = [
            (np.array(other.vehicle.end_position), other.spacing.distance + KEEP_OUT_SPARE_M)
            for other in s.traffic
            if other.vehicle.end_position
            and not other.lost
            and other.reservation.pads[-1] == IN_FLIGHT
        ]
        for point in retreats(self._from, columns):
            if not s.checker.blocked(np.array([self._from, point])).any() and (
                scheduled := self._reserved(self._head.then(Path.through(point[None])))
            ):
                return replace(scheduled, is_retreat=True).ready()
        return None

    def _stopping_is_quicker(self, scheduled: ScheduledTrajectory) -> bool:
        """Whether to brake now and go home from there, rather than fly on to the cut."""
        s = self._s
        ramp = braking_ramp(Limits.of(s.vehicle), 1.0)
        stop = s.scheduled.path.at(s.scheduled.metres_at(s.time + ramp))
        homes = self._paths_home(Path.through(stop[None]), anywhere=True)
        candidates = (ScheduledTrajectory.of(home, s.vehicle, s.checker) for home in homes)
        seconds = min((home.trajectory.duration for home in candidates), default=math.inf)
        return 2 * ramp + seconds < scheduled.trajectory.duration - s.time

    def _reward(self, scheduled: ScheduledTrajectory) -> tuple[int, float]:
        ahead = {name for name, metres in scheduled.path.visits if metres >= self._flown[1] - 1e-3}
        targets = [self._open[name] for name in ahead if name in self._open]
        return sum(target.required for target in targets), sum(t.reward for t in targets)

    def _remainder(self) -> Path | None:
        """The present path, from where the new trajectory begins. None if it cannot be rejoined."""
        s, path = self._s, self._s.scheduled.path
        if s.scheduled.is_retreat:
            return None
        if s.rest is None:
            return path
        rest = path.between(s.cut, math.inf)
        dwells = [self._open[n].dwell for n, at in rest.visits if at < 1e-3 and n in self._open]
        rest = replace(rest, waits=np.append(sum(dwells), rest.waits[1:]))
        rejoin = np.array([s.rest, rest.points[0]])
        if math.dist(*rejoin) < 1e-3:
            return rest
        return None if s.checker.blocked(rejoin).any() else Path.through(rejoin).then(rest)

    def _fitting(self, path: Path) -> ScheduledTrajectory | None:
        """The path, scheduled, if it keeps clear of the team and the battery lasts for it."""
        scheduled = self._reserved(path)
        if scheduled is None:
            return None
        if not self._quickest or scheduled.trajectory.duration < self._quickest.trajectory.duration:
            self._quickest = scheduled
        return scheduled if max(self._excess(scheduled)) <= 1e-9 else None

    def _excess(self, scheduled: ScheduledTrajectory) -> tuple[float, float]:
        seconds, metres = scheduled.trajectory.duration, scheduled.path.length
        return seconds - self._flown[0] - self._s.seconds, metres - self._flown[1] - self._s.metres

    def _reserved(self, path: Path) -> ScheduledTrajectory | None:
        """With as long a wait at the cut as the teammates need."""
        s = self._s
        cut = 0.0 if s.rest is not None else s.cut
        starts = [s.scheduled.start] if s.rest is None else [s.schedule, s.schedule - _PRIORITY_S]
        vehicle = self._vehicle
        if not vehicle.landing and math.dist(path.points[-1], vehicle.start) < _LEAST_LANDING_M:
            vehicle = vehicle.model_copy(update={"landing": vehicle.takeoff})  # a diversion
        path = within_terrain_speeds(path, s.mission)
        for start in starts:
            waiting = path
            for _ in range(_RESERVATION_TRIES):
                scheduled = ScheduledTrajectory.of(waiting, vehicle, s.checker, start)
                since = scheduled.time_at(cut) if cut else -math.inf
                delay = delay_for(scheduled, since, s.traffic, self._flown[0])
                if delay == 0:
                    return scheduled
                if delay == math.inf:
                    break
                waiting = waiting.waiting_at(cut, delay + 0.3)
        return None

    def _from_planner(self) -> ScheduledTrajectory | None:
        s, planner = self._s, self._planner
        if planner is None or not self._can_land(s.vehicle):
            return None
        scheduled, vehicle = s.scheduled, s.vehicle
        # The first guess: the new route loses as large a share to braking as the old one.
        steady = scheduled.path.length / vehicle.speed + scheduled.path.waits.sum()
        share = min(max(steady / max(scheduled.trajectory.duration, 1e-9), 0.6), 1.0)
        head = self._head.length - self._flown[1]
        spent = (
            head / VERTICAL_SPEED_M_S if s.rest is not None else scheduled.time_at(s.cut) - s.time
        )
        seconds = (s.seconds - spent - vehicle.landing / VERTICAL_SPEED_M_S - 1.0) * share
        metres = s.metres - head - vehicle.landing
        extra, shy, last = 0.75 * SMOOTHING_MARGIN_M, False, None
        for _ in range(_PLANNER_CALLS):
            if min(seconds, metres) <= 0:
                break
            try:
                plan = planner(self._question(seconds, metres, extra, shy))
            except NoPlanError:
                if not extra or (s.mission.world is None and not self._keep_outs(shy)):
                    break
                extra = 0.0
                continue
            except PlannerError:
                break
            last = self._landing(self._head.then(Path.of(plan.routes[0])), vehicle)
            if found := self._fitting(last):
                return found
            if reserved := self._reserved(last):
                seconds = min(seconds, plan.duration) - 1.2 * self._excess(reserved)[0] - 0.5
            elif shy:
                break
            else:
                shy = True
        return None if last is None else self._shortened(last, math.inf, skip=False)

    def _question(self, seconds: float, metres: float, extra: float, shy: bool) -> Mission:
        """One vehicle's mission, from the cut to the top of its landing."""
        s, vehicle, head = self._s, self._s.vehicle, self._head
        heading = None
        if s.rest is None and vehicle.turn_radius and len(head.points) > 1:
            east, north, _ = head.points[-1] - head.points[-2]
            heading = math.atan2(north, east) if math.hypot(east, north) > 1e-6 else None
        end = vehicle.end_position
        asked = vehicle.replace(
            start=tuple(self._from.tolist()),
            start_heading=heading,
            end="free" if end is None else above(end, vehicle.landing),
            budget=None if metres == math.inf else metres,
            endurance=None if seconds == math.inf else seconds,
            margin=vehicle.margin + extra,
            charge=1.0,
            **dict.fromkeys(("reserve", "takeoff", "landing"), 0.0),
        )
        # Getting home comes before any target, so the required ones only outweigh the others.
        coming = {name for name, metres in head.visits if metres >= self._flown[1]}
        weight = min(sum(target.reward for target in s.targets) + 1, MAX_REWARD)
        targets = tuple(
            target.replace(required=False, reward=weight) if target.required else target
            for target in s.targets
            if target.id not in coming
        )
        heights = [
            self._from[2],
            *(t.position[2] for t in targets),
            *(asked.end_position or ())[2:],
        ]
        circles = []
        for points, distance in self._keep_outs(shy):
            if min(heights) - distance < points[:, 2].max() and (
                points[:, 2].min() < max(heights) + distance
            ):
                circles += keep_out_circles(points, distance, self._from, asked)
        world = s.mission.world
        if circles:
            world = (world or World()).model_copy(
                update={"obstacles": (*(world.obstacles if world else ()), *circles)}
            )
        changes = {"vehicles": (asked,), "targets": targets, "world": world, "separation": 0.0}
        return s.mission.model_copy(update=changes)

    def _keep_outs(self, shy: bool) -> list[tuple[Array, float]]:
        """Teammates that stay where they are; if ``shy``, also where each will end."""
        found = []
        for other in self._s.traffic:
            reservation, spacing = other.reservation, other.spacing
            if reservation.is_standing or shy:
                points = reservation.points if reservation.is_standing else reservation.points[-1:]
                pad = reservation.pads[-1]
                if pad == IN_FLIGHT or spacing.pads[pad - AT_START] > spacing.distance + 1:
                    found.append((points, spacing.distance + KEEP_OUT_SPARE_M))
        return found

    def _shortened(
        self, path: Path, blocked_at: float, skip: bool = True
    ) -> ScheduledTrajectory | None:
        """As many of the path's visits as fit, and then home."""
        s = self._s
        first = s.cut if s.rest is None else 0.0
        if skip and s.rest is not None:  # the path was cut, and so its distances have moved
            blocked_at += path.length - s.scheduled.path.length
        places = [at for name, at in path.visits if first <= at < blocked_at and name in self._open]
        best, low, high = None, 0, len(places)
        while low < high:
            middle = (low + high) // 2
            paths = self._paths_home(path.between(0.0, places[middle]))
            if scheduled := next(filter(None, map(self._fitting, paths)), None):
                best, low = scheduled, middle + 1
            else:
                high = middle
        return best

    def _paths_home(self, head: Path, anywhere: bool = False) -> Iterator[Path]:
        """To its end; and, if that is closed or ``anywhere`` will do, to its start and to the
        end of each lost teammate."""
        s, vehicle = self._s, self._s.vehicle
        if vehicle.end_position is None:
            yield head
            return
        places = [vehicle, vehicle.replace(end=vehicle.start, landing=vehicle.takeoff)]
        places += [
            o.vehicle for o in s.traffic if o.lost and not o.unheard and o.vehicle.end_position
        ]
        known = [aloft(path, vehicle) for path in (s.known, s.scheduled.path)]
        for number, place in enumerate(places):
            if number == 1 and vehicle.landing and not vehicle.takeoff:
                continue  # it started in the air, and cannot land there
            if number == 1 and s.rest is not None and math.dist(s.rest, vehicle.start) < 0.05:
                yield Path.through(s.rest[None])  # it has not left, and need not
            if not self._can_land(place):
                continue
            if number not in self._homes:
                home = np.array(above(place.end_position or place.start, place.landing))
                self._homes[number] = Homeward(
                    home, self._from, known, s.checker, self._keep_outs(False)
                )
            if path := self._homes[number].path_from(head.points[-1]):
                path = self._landing(head.then(path), place)
                yield path
                if not anywhere and self._reserved(path):
                    return

    def _can_land(self, place: Vehicle) -> bool:
        """The planner sees only the top of a landing, and the world may have changed under it."""
        if not place.landing or place.end_position is None:
            return True
        column = np.array([above(place.end_position, place.landing), place.end_position])
        return not self._s.checker.blocked(off_the_ground(place, column)).any()

    @staticmethod
    def _landing(path: Path, place: Vehicle) -> Path:
        return path.then(Path.through(np.array([place.end_position]))) if place.landing else path
