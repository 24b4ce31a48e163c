"""Load, go to the start, wait for the clock, start: MRS's sequence, free of its messages."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Array, Trajectory
from orienteering_planner.ros.errors import (
    StackError,
    StackNotReadyError,
    StackRefusedError,
    StackTimeoutError,
)
from orienteering_planner.ros.stacks.base import Settings, Stack, StackStatus
from orienteering_planner.ros.stacks.mrs_points import DT_S, check_demands, demands_of, points_of

LOAD, GO_TO = "trajectory_reference", "goto_trajectory_start"
START, HOVER = "start_trajectory_tracking", "hover"

# Diagnostics come at 10 Hz. One that arrives this soon after a reply may predate it.
_SETTLE_S = 0.25
_MAX_LATE_S = 0.5
# Time to turn and settle, on top of the time to cover the distance.
_GO_TO_ALLOWANCE_S = 15.0
_MAX_ABANDONED_CALLS = 16


@dataclass(frozen=True)
class Report:
    """What we use of a ControlManagerDiagnostics, and when it arrived."""

    time: float
    flying_normally: bool
    have_goal: bool
    tracking: bool
    length: int
    index: int


@dataclass(frozen=True)
class _Call:
    service: str
    future: Any
    time: float


class _Phase(Enum):
    TO_LOAD = auto()
    LOADING = auto()
    GOING = auto()
    WAITING = auto()
    FLYING = auto()
    ENDED = auto()


@dataclass
class _Job:
    trajectory: Trajectory
    points: Array
    demands: dict[str, float]
    start_time: float
    scheduled: bool
    in_flight: bool
    since: float
    """When the phase began, or its call was answered."""
    phase: _Phase = _Phase.TO_LOAD
    time: float = 0.0
    length: int | None = None


class MrsSequence(Stack):
    """MRS tracks the trajectory itself, so this only starts, watches and stops it."""

    def __init__(self, settings: Settings, service_timeout: float, manager: str) -> None:
        super().__init__(settings)
        self.report: Report | None = None
        self.constraints: Mapping[str, float] | None = None
        self._timeout, self._manager = service_timeout, manager
        self._job: _Job | None = None
        self._call: _Call | None = None
        self._hover: _Call | None = None
        self._abandoned: list[_Call] = []
        self._moving = self._hover_due = self._was_stale = False
        self._failure: StackError | None = None
        self._now = 0.0

    @abstractmethod
    def _is_offered(self, service: str) -> bool: ...

    @abstractmethod
    def _trigger(self, service: str) -> Any:
        """Call a std_srvs/Trigger, and return the future."""

    @abstractmethod
    def _load(self, points: Array, fly_from: float | None) -> Any:
        """Call LOAD, and return the future. ``fly_from`` sets fly_now and the stamp."""

    @property
    def limits(self) -> Limits:
        """For level flight: ``follow`` also checks the vertical constraints, which may be lower."""
        own, theirs = self.settings.limits, self.constraints or {}
        names = ("horizontal_speed", "horizontal_acceleration", "horizontal_jerk", "heading_speed")
        ours = (own.speed, own.acceleration, own.jerk, own.yaw_rate)
        pairs = zip(ours, (theirs.get(name, 0.0) for name in names), strict=True)
        return Limits(*(other if 0 < other < limit else limit for limit, other in pairs))

    def check_ready(self, now: float) -> None:
        for service in (LOAD, GO_TO, START, HOVER):
            if not self._is_offered(service):
                raise StackNotReadyError(
                    f"nothing offers {self._manager}/{service}; "
                    "start MRS, and run this node in the vehicle's namespace"
                )
        if self.report is None or abs(now - self.report.time) > self._timeout:
            raise StackNotReadyError(f"{self._manager}/diagnostics is silent")
        if self.constraints is None:
            raise StackNotReadyError(f"{self._manager}/current_constraints is silent")
        if not self.report.flying_normally:
            raise StackNotReadyError("MRS is not flying normally; take off first")

    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        if not math.isfinite(start_time):
            raise InputError(f"start_time: should be finite (got {start_time})")
        self.check_ready(now)
        points = points_of(trajectory)
        demands = demands_of(points)
        check_demands(demands, self.constraints or {})
        scheduled, old = start_time > now, self._job
        in_flight = old is not None and (
            old.phase is _Phase.FLYING or (old.in_flight and old.phase is not _Phase.ENDED)
        )
        if start_time < now - _MAX_LATE_S:
            start_time = now
        self._abandon_call()
        self._job = _Job(
            trajectory, points, demands, start_time, scheduled, in_flight and not scheduled, now
        )
        self._failure = None

    def hold(self, now: float) -> None:
        self._drop(None)
        self._keep_hovering(now)

    def step(self, now: float) -> None:
        self._now = now
        if self._job is not None and self._job.phase is not _Phase.ENDED:
            try:
                self._watch(self._job, now)
                self._advance(self._job, now)
            except StackError as error:
                self._drop(error)
        self._keep_hovering(now)

    @property
    def progress(self) -> StackStatus:
        job, odometry = self._job, self._fresh_odometry(self._now)
        status, error = Status.HOLDING, 0.0
        if odometry is None:
            status = Status.NO_ODOMETRY if self.odometry is None else Status.STALE_ODOMETRY
        elif job is not None:
            vehicle = odometry.position_at(self._now)
            error = math.dist(vehicle, job.trajectory.at(job.time).position)
            if job.phase is _Phase.ENDED:  # MRS's word alone is not enough
                status = (
                    Status.FINISHED if error <= self.settings.safety.max_lead else Status.REJOINING
                )
            elif (job.phase is _Phase.FLYING and self._call is None) or job.in_flight:
                status = Status.TRACKING
        pending = job is not None and job.phase in (_Phase.TO_LOAD, _Phase.LOADING)
        return StackStatus(status, job.time if job else 0.0, error, pending, self._failure)

    def _lose_frame(self, reason: str) -> None:
        unfinished = self._job is not None and self._job.phase is not _Phase.ENDED
        error = StackNotReadyError(f"the trajectory was dropped: {reason}")
        self._drop(error if unfinished else None)

    def _watch(self, job: _Job, now: float) -> None:
        report = self.report
        if report is None or abs(now - report.time) > self._timeout:
            raise StackTimeoutError(f"{self._manager}/diagnostics has gone silent")
        if not report.flying_normally:
            self._moving = False
            raise StackNotReadyError("MRS no longer flies normally: a pilot or a failsafe has it")
        # Twice running, since after a long callback the timer comes before the waiting odometry.
        was_stale, self._was_stale = self._was_stale, self._fresh_odometry(now) is None
        if was_stale and self._was_stale:
            raise StackTimeoutError(f"odometry on {self.odometry_topic} has stopped")
        check_demands(job.demands, self.constraints or {})
        unstarted = job.phase is not _Phase.FLYING
        if job.scheduled and unstarted and now > job.start_time + _MAX_LATE_S:
            raise StackTimeoutError(
                "MRS was not at the start by the start time, and a late start would break a team's "
                "separation; allow more time"
            )

    def _advance(self, job: _Job, now: float) -> None:
        if job.in_flight and job.phase is not _Phase.FLYING:
            job.time = min(max(now - job.start_time, 0.0), job.trajectory.duration)
        if self._call is not None:
            if not self._is_answered(self._call, now):
                return
            self._call, job.since = None, now
        if job.phase is _Phase.TO_LOAD:
            # Calls to different services may overtake each other, so earlier ones end first.
            unanswered = any(abs(now - call.time) <= self._timeout for call in self._abandoned)
            if not (unanswered or self._hover or self._hover_due):
                future = self._load(job.points, job.start_time if job.in_flight else None)
                self._call, job.phase = _Call(LOAD, future, now), _Phase.LOADING
            elif abs(now - job.since) > 2 * self._timeout:
                raise StackTimeoutError(f"{self._manager} has not answered an earlier call")
        elif job.phase is _Phase.LOADING and job.in_flight:
            job.phase = _Phase.FLYING
        elif job.phase is _Phase.LOADING:
            self._call, job.phase = _Call(GO_TO, self._trigger(GO_TO), now), _Phase.GOING
            self._moving = True
        elif job.phase is _Phase.FLYING:
            self._follow_reports(job, now)
        else:
            self._start_when_due(job, now)

    def _is_answered(self, call: _Call, now: float) -> bool:
        name = f"{self._manager}/{call.service}"
        if not call.future.done():
            if abs(now - call.time) > self._timeout:
                raise StackTimeoutError(f"{name} did not answer within {self._timeout:g} s")
            return False
        self._call, reply = None, call.future.result()
        if not reply.success:
            raise StackRefusedError(f"{name} refused: {reply.message}")
        if call.service == LOAD:
            # The active tracker comes first. MRS reports success even if that takes no trajectory.
            if not (reply.tracker_successes and reply.tracker_successes[0]):
                raise StackRefusedError(f"MRS's active tracker did not load it: {reply.message}")
            if reply.modified:
                raise StackRefusedError(
                    "MRS altered the trajectory, as it does with one that leaves its safety area; "
                    "plan inside that area"
                )
        return True

    def _start_when_due(self, job: _Job, now: float) -> None:
        """MRS starts at once whatever the stamp, and from wherever the vehicle is."""
        assert self.report and self.odometry and self.constraints
        distance = math.dist(self.odometry.position, job.points[0, :3])
        there = distance <= self.settings.safety.max_lead / 2 and not self.report.have_goal
        if there and self.report.time > job.since + _SETTLE_S:
            if self.report.length != len(job.points):
                raise StackRefusedError("something else replaced the trajectory in MRS")
            job.phase = _Phase.WAITING
            if now >= job.start_time:
                self._call, job.phase = _Call(START, self._trigger(START), now), _Phase.FLYING
                job.start_time = now
        elif job.phase is _Phase.GOING:
            if abs(now - job.since) > _GO_TO_ALLOWANCE_S + 2 * distance / self.limits.speed:
                raise StackTimeoutError(
                    f"MRS did not reach the trajectory's start, which is {distance:.1f} m away"
                )
        elif not job.scheduled:
            job.phase = _Phase.GOING

    def _follow_reports(self, job: _Job, now: float) -> None:
        report, duration = self.report, job.trajectory.duration
        assert report
        time = now - job.start_time
        if report.time > job.since + _SETTLE_S:
            job.length = job.length or report.length
            early = not report.tracking and job.time < duration - _MAX_LATE_S - DT_S
            if early or report.length != job.length:
                self._moving = False  # a hover would override whoever did it
                raise StackRefusedError("something else stopped or replaced MRS's trajectory")
            if not report.tracking:
                job.phase, job.time, self._moving = _Phase.ENDED, duration, False
                return
            # Our clock is finer, but MRS's index decides. It drops the points that it skipped.
            reached = (len(job.points) - report.length + report.index) * DT_S
            time = min(max(time, reached), reached + DT_S + now - report.time)
        job.time = min(max(time, 0.0), duration)

    def _drop(self, error: StackError | None) -> None:
        self._abandon_call()
        self._job, self._failure = None, error or self._failure
        self._hover_due |= self._moving
        self._moving = False

    def _abandon_call(self) -> None:
        # A call cannot be taken back. If it may move the vehicle, watch for its late answer.
        if self._call is not None:
            if self._moving:
                self._abandoned = [*self._abandoned[-_MAX_ABANDONED_CALLS:], self._call]
            else:
                self._call.future.cancel()
        self._call = None

    def _keep_hovering(self, now: float) -> None:
        for call in [call for call in self._abandoned if call.future.done()]:
            self._abandoned.remove(call)
            if self._job is None or self._job.phase is _Phase.ENDED:
                self._hover_due = True
            elif self._job.phase is not _Phase.TO_LOAD:
                self._moving = True
                self._drop(StackTimeoutError(f"MRS carried out an earlier {call.service} late"))
        if self.report is not None and not self.report.flying_normally:
            self._hover_due = False
        if self._hover is not None:
            future, name = self._hover.future, f"{self._manager}/{HOVER}"
            if future.done():
                if not future.result().success:
                    self._warn(StackRefusedError, f"{name} refused: {future.result().message}")
            elif abs(now - self._hover.time) > self._timeout:
                future.cancel()
                self._warn(StackTimeoutError, f"{name} did not answer within {self._timeout:g} s")
                self._hover_due = self.report is None or self.report.flying_normally
            else:
                return
            self._hover = None
        if self._hover_due:
            self._hover, self._hover_due = _Call(HOVER, self._trigger(HOVER), now), False

    def _warn(self, kind: type[StackError], problem: str) -> None:
        cause = "" if self._failure is None else f"{self._failure}. "
        if problem not in cause:
            self._drop(kind(f"{cause}The vehicle may still be moving, as {problem}"))
