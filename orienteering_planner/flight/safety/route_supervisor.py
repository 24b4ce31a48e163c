"""The supervisor of a vehicle that flies a route: it gives way, and replans when it must."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.deconfliction.reservation import Reservation, stopping_seconds
from orienteering_planner.flight.deconfliction.scheduled_trajectory import ScheduledTrajectory
from orienteering_planner.flight.deconfliction.team import Intent, Team, delay_for, standing_within
from orienteering_planner.flight.planning.preflight import Preflight
from orienteering_planner.flight.planning.replanning import Planner, replan, way_home
from orienteering_planner.flight.planning.request import Job, ReplanRequest, Submit
from orienteering_planner.flight.safety.battery import Battery
from orienteering_planner.flight.safety.hold_watch import HoldWatch
from orienteering_planner.flight.safety.supervisor import PERIOD_S, Supervisor, Thresholds
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.visits import CAPTURE_DISTANCE_M, VisitCounter
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.trajectory import Array

# In flight, a new trajectory takes over this far ahead, so that it is ready in time.
_LEAD_S = 2.0
_RETRY_S = 1.0
# Teammates that lose the same friend take turns, or they would all take its targets.
_TURN_S = 1.5
_DEADLOCK_S = 8.0
_LATE_S = 0.3
_BATTERY_SHARE = 0.9
_SAME_PLACE_M = 0.1
# A vehicle that holds goes home so as to arrive with this share of its reserve.
_RESERVE_KEPT = 0.5


class RouteSupervisor(Supervisor):
    def __init__(
        self,
        preflight: Preflight,
        follower: TrajectoryFollower,
        start_time: float,
        submit: Submit,
        planner: Planner | None = None,
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (frozen)
    ) -> None:
        mission, vehicle, scheduled = preflight.mission, preflight.vehicle, preflight.scheduled
        limits, targets = Limits.of(vehicle), mission.targets
        super().__init__(follower, limits, scheduled.trajectory, targets, start_time, thresholds)
        self.mission, self.vehicle, self.scheduled = mission, vehicle, scheduled
        self.battery = Battery(vehicle)
        self.team = Team(mission, vehicle, preflight.planned, start_time)
        self._checker, self._known = preflight.checker, scheduled.path
        self._submit, self._planner = submit, planner
        self._stopping_s = stopping_seconds(vehicle)
        self._turn_s = _TURN_S * mission.vehicles.index(vehicle)
        self._revision = 1
        self._metres = self._metres_before = 0.0  # flown on this trajectory, and on earlier ones
        self._epoch = start_time  # when, on the clock, the trajectory began
        self._standing: Reservation | None = None  # it has given up its place in the schedule
        self._job: Job | None = None
        self._improve = self._must_stop = False
        self._cornered = False
        self._last_resort = False  # the trajectory is the quickest way home, and still too long
        self._not_before = -math.inf
        self._blocked_at = math.inf
        self._stopped_since: float | None = None
        self._lost: frozenset[str] = frozenset()
        self._hold_watch = HoldWatch(start_time)

    def update(self, now: float, mission: Mission, checker: CollisionChecker | None) -> None:
        """Take the targets and the world of ``mission``, and a checker if that world is new."""
        if mission.targets != self.mission.targets:
            collected, self._visits = self._visits.collected, VisitCounter(mission.targets)
            self._visits.collected = collected
            before = set(self.mission.targets)
            # A visit to a target that has moved is no longer one.
            changed = {target.id for target in mission.targets if target not in before}
            self.scheduled = self.scheduled.without_visits(changed)
            self._revision += 1
        if checker is not None:
            self._checker, flown = checker, self.scheduled.metres_at(self.scaler.time)
            self._blocked_at = checker.first_blocked(self.scheduled.path, flown)
        self.mission, self._job, self._hold_watch.job, self._improve = mission, None, None, True
        self._not_before = now + (self._turn_s if self._blocked_at == math.inf else 0.0)

    def intent(self, now: float) -> Intent:
        scaler, scheduled, odometry = self.scaler, self.scheduled, self._follower.odometry
        progress = scheduled.start + scaler.time if now >= self._start_time else -1.0
        if self.seconds_to_go <= 1e-6:  # clear of rounding, so that it counts as parked
            progress += PERIOD_S
        ahead = scaler.time + self._stopping_s if scaler.target else scaler.stops_at
        position = self._position(now)
        if position is None or odometry is None:
            wanted = scaler.trajectory.at(scaler.time)
            position, velocity = wanted.position, wanted.velocity * scaler.scale
        else:
            velocity = odometry.velocity
        return Intent(
            vehicle=self.vehicle.name,
            revision=self._revision,
            reservation=self._standing or scheduled.reservation,
            claimed=frozenset(name for name, _ in scheduled.path.visits),
            collected=frozenset(self._visits.collected),
            progress=progress,
            committed=max(progress, scheduled.start + ahead) if scaler.engaged else progress,
            position=position,
            velocity=velocity,
            withdrawn=self._cancelled,
        )

    def _has_arrived(self, now: float) -> bool:
        return not self.scheduled.is_retreat and super()._has_arrived(now)

    def _will_find_its_own_way(self) -> bool:
        return self._standing is not None

    def _prepare_to_resume(self, now: float) -> None:
        self._not_before = -math.inf

    def _decide(self, now: float) -> None:
        self._fly(now)
        scheduled, notes = self.scheduled, [self.warning]
        if self.gave_up and not self._hold:
            notes = ["going home unasked, since the battery would not have outlasted the hold"]
        if not scheduled.heeds_the_silent:
            notes.append("to get home in time it may cross the route of a silent teammate")
        if name := self.team.on_pad(scheduled.path.points[-1], scheduled.reservation.enters[-1]):
            notes.append(f"{name} will be standing where this vehicle ends: clear the place")
        self.warning = "; ".join(filter(None, notes))

    def _fly(self, now: float) -> None:
        scaler, self.warning = self.scaler, self._shortage(now)
        self._metres = self.scheduled.metres_at(scaler.time)
        if not self._hold and self._strays_into_obstacle(now):
            self._hold = "the vehicle is heading for the fence or an obstacle"
        if self._hold:
            self._job = None
            self._brake(now)
            self._stand(now)
            self._watch_battery(now)
            if self._hold:
                return
        self._hold_watch = HoldWatch(now)
        if now < self._start_time:
            self._must_stop |= bool(self.warning)
            # A stack that has to load its trajectory can then start on time.
            if self.scheduled.departure < 0.1 and not self._obstacle(now):
                scaler.set_scale(1.0, now, self._start_time)
            else:
                self._brake(now)
            return
        self._must_stop |= self.scheduled.is_retreat and self.seconds_to_go <= 1e-6
        if self._blind_since is None:
            self._replan(now)
        self.reason = self._obstacle(now)
        if not scaler.engaged and self._standing is None:
            # Until it leaves, a vehicle stays where it is: teammates may share its start.
            scaler.time = max(scaler.time, min(now - self._epoch, self.scheduled.departure))
            if scaler.time < self.scheduled.departure - PERIOD_S:
                self.reason = "waiting for its turn to leave"
        if self.reason:
            self._brake(now)
        elif scaler.engaged or not self._has_arrived(now):
            scaler.set_scale(1.0, now)
        if not (scaler.engaged and scaler.is_stopped):
            self._stopped_since = None
        elif self._stopped_since is None:
            self._stopped_since = now

    def _brake(self, now: float) -> None:
        if now < self._start_time and self.scaler.engaged:
            self._follower.hold(now)
            self.scaler.release()
        self.scaler.set_scale(0.0, now)

    def _obstacle(self, now: float) -> str:
        """Why the vehicle cannot go on just now."""
        scheduled, scaler = self.scheduled, self.scaler
        if self._blind_since is not None:
            return "odometry is stale"
        if self._standing is not None or self._must_stop:
            return (
                "no clear way is known; still looking" if self._cornered else "finding a new route"
            )
        until = scaler.time + self._stopping_s
        if self._blocked_at < math.inf and scheduled.metres_at(until) >= self._blocked_at - 1.0:
            self._must_stop = True
            return "the route is blocked"
        ahead = scheduled.reservation.during(
            scheduled.start + scaler.time - 1e-6, scheduled.start + until
        )
        if teammate := self.team.in_the_way(now, ahead):
            name, stays = teammate
            waited = 0.0 if self._stopped_since is None else now - self._stopped_since
            self._must_stop = (stays and scaler.is_stopped) or waited > _DEADLOCK_S + self._turn_s
            return f"giving way to {name}"
        progress = scheduled.start + scaler.time
        if scheduled.heeds_the_silent and (
            meeting := self.team.unheard_ahead(now, scheduled.reservation, progress)
        ):
            name, seconds = meeting
            # To stop on its route would be no safer than to go on, so only a new trajectory helps.
            self._improve |= self._job is None and not seconds
            if 0 < seconds <= self._stopping_s:
                self._must_stop = scaler.is_stopped
                return f"keeping clear of the route of {name}, which is silent"
        return ""

    def _strays_into_obstacle(self, now: float) -> bool:
        """Whether the airframe would meet anything, if it stayed as far off its path as it is."""
        scaler, position = self.scaler, self._position(now)
        if self.mission.world is None or position is None or not self._joined:
            return False
        if math.dist(position, scaler.trajectory.at(scaler.time).position) <= CAPTURE_DISTANCE_M:
            return False
        times = scaler.time + np.linspace(0.0, self._stopping_s if scaler.target else 0.0, 30)
        return self._checker.blocked_from(position, scaler.trajectory.sample(times)[:, :3])

    def _stand(self, now: float) -> None:
        """Tell the team to go round this vehicle, and to stop waiting for it to pass."""
        intent, standing = self.intent(now), self._standing
        if self.scaler.engaged:
            stretch = self.scheduled.reservation.during(intent.progress, intent.committed)
        else:
            pad = self.scheduled.reservation.during(intent.progress - 1e-6).pads[0]
            stretch = Reservation.standing(intent.position[None], pad)
        fresh = standing_within(stretch, intent.position, intent.velocity)
        ends = fresh.points[[0, -1]]
        if standing is None or np.abs(standing.points[[0, -1]] - ends).max() > 2 * _SAME_PLACE_M:
            self._standing, self._revision = fresh, self._revision + 1

    def _left(self, now: float, share: float = 1.0) -> tuple[float, float]:
        """The seconds and metres that it may still fly, trusting a share of the battery's."""
        flown = max(now - self._start_time, 0.0), self._metres_before + self._metres
        kept = _RESERVE_KEPT if self._hold or self.gave_up else 1.0
        return self.battery.left(now, *flown, share, kept)

    def _watch_battery(self, now: float) -> None:
        """End a hold by going home, at the last moment at which that is safe."""
        unknown = self.vehicle.endurance is None and self.battery.charge is None
        if unknown or not self._metres_before + self._metres > CAPTURE_DISTANCE_M:
            return  # one that has not left may be in its crew's hands
        watch, job = self._hold_watch, self._hold_watch.take_result()
        # Hovering uses none of the budget, but it does use the charge that stands for it.
        left = self._left(now, _BATTERY_SHARE)[0], self.battery.metres_left(_RESERVE_KEPT)
        to_go = self.seconds_to_go, self.scheduled.path.length - self._metres
        spare = watch.spare_seconds(left, to_go, self.vehicle.speed)
        may_leave = self._may_go_home and self.vehicle.end_position is not None
        self.warning = watch.warning(now, spare, may_leave) or self.warning
        if not (may_leave and self.scaler.is_stopped):
            watch.job = None
        elif job is not None and watch.way_home is not None and spare <= 0:
            self._adopt(now, job)
            if self.scheduled is watch.way_home:
                self._hold, self._astray_since, self.gave_up = "", None, True
        elif watch.should_look(now, spare) and (
            (rest := self._resting_place(now, self._metres)) is not None
        ):
            watch.job, watch.looked_at = self._ask(now, self._metres, rest, False, way_home), now

    def _shortage(self, now: float) -> str:
        if self.vehicle.endurance is None and self.battery.charge is None:
            return ""
        seconds, metres = self._left(now)
        to_go = self.scheduled.path.length - self._metres
        if self.seconds_to_go > max(seconds, 0.0) + _LATE_S or to_go > max(metres, 0.0) + 1.0:
            return "the rest of the route needs more than the battery has above its reserve"
        return ""

    def _replan(self, now: float) -> None:
        if self._job is not None and self._job.result.done():
            job, self._job = self._job, None
            self._adopt(now, job)
            self._metres = self.scheduled.metres_at(self.scaler.time)
        lost = self.team.given_up(now)
        if lost - self._lost:
            self._improve, self._not_before = True, now + self._turn_s
        self._lost, self.warning = lost, self._shortage(now)
        if self._job is not None or now < self._not_before:
            return
        scheduled, scaler = self.scheduled, self.scaler
        metres = self._metres
        short = bool(self.warning) and not self._last_resort
        if self._standing is not None or self._must_stop:
            if scaler.is_stopped and (rest := self._resting_place(now, metres)) is not None:
                self._stand(now)
                self._job = self._ask(now, metres, rest, short)
        elif short or self._improve or self._blocked_at < math.inf:
            cut = scheduled.metres_at(scaler.time + _LEAD_S + self._stopping_s)
            cut = max(cut + self.vehicle.speed * self._stopping_s / 2, self.vehicle.takeoff + 0.1)
            waits = scheduled.path.between(metres, cut).waits.sum()
            if cut >= scheduled.path.length - self.vehicle.landing:
                self._improve = False
                self._must_stop = short and (waits > _LEAD_S or not scaler.engaged)
            elif scaler.is_stopped or cut > self._blocked_at - 1.0 or (short and waits > _LEAD_S):
                self._must_stop = True
            else:
                self._job = self._ask(now, cut, None, short)

    def _resting_place(self, now: float, metres: float) -> Array | None:
        position, odometry = self._position(now), self._follower.odometry
        if position is None or odometry is None or np.linalg.norm(odometry.velocity) > 0.5:
            return None
        on_path = self.scheduled.path.at(metres)
        if math.dist(position, on_path) <= (0.5 if self._joined else CAPTURE_DISTANCE_M):
            return on_path
        if abs(position[2] - on_path[2]) <= CAPTURE_DISTANCE_M:  # a flat mission stays flat
            position[2] = on_path[2]
        return position

    def _ask(
        self,
        now: float,
        cut: float,
        rest: Array | None,
        short: bool,
        search: Callable[[ReplanRequest], ScheduledTrajectory | None] | None = None,
    ) -> Job:
        taken = self.team.spoken_for(now) - {name for name, _ in self.scheduled.path.visits}
        taken |= set(self._visits.collected)
        wanted = () if self.gave_up else self.mission.targets
        seconds, metres = self._left(now, _BATTERY_SHARE if short else 1.0)
        odometry = self._follower.odometry
        request = ReplanRequest(
            self.mission,
            self.vehicle,
            self._checker,
            self.scheduled,
            targets=tuple(target for target in wanted if target.id not in taken),
            traffic=self.team.traffic(now),
            seconds=seconds - (0.0 if rest is None else _RETRY_S),
            metres=metres,
            time=self.scaler.time,
            cut=cut,
            known=self._known,
            rest=rest,
            schedule=min(now - self._start_time, self.team.least_progress(now)),
            yaw=None if odometry is None else odometry.yaw,
            blocked_at=self._blocked_at,
            carry_on=not self._improve,
        )
        result = self._submit(partial(search or partial(replan, planner=self._planner), request))
        return Job(result, request, self.team.revisions, short)

    def _adopt(self, now: float, job: Job) -> None:
        request, scheduled, scaler = job.request, job.found, self.scaler
        at_rest, urgent = request.rest is not None, job.short or self._blocked_at < math.inf
        self._cornered = at_rest and scheduled is None
        if scheduled is request.scheduled:
            self._improve, self._not_before = False, now + _RETRY_S
            return
        if scheduled is None:
            self._must_stop |= urgent
            self._improve &= at_rest
            self._not_before = now + _RETRY_S * at_rest
            return
        if job.revisions != self.team.revisions or at_rest:  # the team has moved on meanwhile
            since = -math.inf if at_rest else scheduled.time_at(request.cut)
            taken = self.team.spoken_for(now) - {name for name, _ in self.scheduled.path.visits}
            if delay_for(
                scheduled, since, self.team.traffic(now), 0.0 if at_rest else scaler.time
            ) or any(name in taken for name, _ in scheduled.path.visits):
                self._must_stop |= urgent
                return
        if request.rest is not None:
            position = self._position(now)
            if position is None or math.dist(position, request.rest) > 0.75:
                return
            self._metres_before += request.cut
            self._epoch = now
            scaler.load(scheduled.trajectory)
        elif (
            time := scaler.same_moment(scheduled.trajectory, self._stopping_s, _SAME_PLACE_M)
        ) is None:
            self._must_stop |= urgent
            self._improve = False
            return
        else:
            scaler.swap(scheduled.trajectory, time, now)
        self.scheduled, self._standing, self._blocked_at = scheduled, None, math.inf
        self._improve = self._must_stop = False
        seconds = scheduled.trajectory.duration - (0.0 if at_rest else request.time)
        self._last_resort = scheduled.is_retreat or seconds > request.seconds + _LATE_S
        self._not_before = now + _RETRY_S  # lets a vehicle at rest set off before it thinks again
        self._revision, self.replans = self._revision + 1, self.replans + 1
