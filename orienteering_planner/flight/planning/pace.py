"""How one time limit is shared between searching, fitting and verifying, and when work must end."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from orienteering_planner.model.stop import Stop

# A trial has this share of the next search's limit. With a cancel, the first is this short.
_TRIAL_SHARE, _LONGEST_FIRST_TRIAL_S = 0.1, 0.5
_USUAL_TRIAL_S, _LEAST_TRIAL_ITERATIONS = 0.15, 10
# The last search leaves this many times what fitting took in a trial.
_RESERVE = 1.6
# In seconds of CPU, so that a busy machine makes a first plan later and no worse.
_LEAST_WORK_S = 0.5
# After a cancel, by when searching and fitting end, and by when verifying does.
_GRACE_S, _VERIFYING_GRACE_S = 0.03, 0.07
# For one vehicle's search: the iterations for each target, and its share of the vehicle's time.
_LONE_EFFORT, _HURRIED_EFFORT, _LEAST_ITERATIONS = (4, 1 / 2), (0.5, 1 / 8), 10


class TimeIsUp(Exception):
    """Whatever is under way must be left."""


class Pace:
    def __init__(self, stop: Stop, started: float, is_open_ended: bool) -> None:
        """``stop.seconds`` count from ``started``, by ``perf_counter``. Unless the work for a first
        plan ``is_open_ended``, a cancel lets it finish."""
        self._stop, self._cpu_started = stop, time.process_time()
        self._deadline = math.inf if stop.seconds is None else started + stop.seconds
        self._cpu_at_cancel, self._is_open_ended = math.inf, is_open_ended
        self.has_plan = False
        """A verified one, to return if time runs out."""
        self.fitting_s = self.verifying_s = 0.0
        """What each took the last time."""

    def is_cancelled(self) -> bool:
        cancel = self._stop.cancel
        if self._cpu_at_cancel == math.inf and cancel is not None and cancel():
            self._cpu_at_cancel = time.process_time()
        return self._cpu_at_cancel < math.inf

    @property
    def left(self) -> float:
        """The seconds until the last plan has to be verified."""
        return self._deadline - time.perf_counter() - _RESERVE * self.verifying_s

    @property
    def is_timed(self) -> bool:
        return self._deadline < math.inf

    def is_over(self) -> bool:
        return self.is_cancelled() or self.left <= 0

    def poll(self, can_end: bool) -> None:
        """Raises TimeIsUp. Unless the work so far ``can_end`` as a plan, only a cancel does."""
        if self.is_cancelled():
            self._heed_cancel()
        elif self.left <= 0:
            worked = time.process_time() - self._cpu_started
            if self.has_plan or (can_end and worked > max(self._stop.seconds or 0, _LEAST_WORK_S)):
                raise TimeIsUp

    def _heed_cancel(self) -> None:
        is_in_vain = self.has_plan and self.fitting_s + self.verifying_s > _VERIFYING_GRACE_S
        if is_in_vain or self._is_past(_GRACE_S):
            raise TimeIsUp

    def _cancel(self) -> bool:
        """For the planner. It raises TimeIsUp once there is no time to use the planner's answer."""
        if self.is_cancelled():
            self._heed_cancel()
        return self.is_cancelled()

    def _is_past(self, grace_s: float) -> bool:
        may_leave = self.is_cancelled() and (self.has_plan or self._is_open_ended)
        return may_leave and time.process_time() - self._cpu_at_cancel > grace_s

    def is_verifying_in_vain(self) -> bool:
        """After a cancel, judging by the last time."""
        return self.is_cancelled() and self.verifying_s > _VERIFYING_GRACE_S

    def is_too_late_to_verify(self) -> bool:
        return self._is_past(_VERIFYING_GRACE_S)

    def trials(self) -> Iterator[Stop]:
        """For short searches before the last, shortest first."""
        stop = replace(self._stop, cancel=self._cancel)
        if stop.iterations is not None:
            stop = replace(stop, iterations=int(stop.iterations * _TRIAL_SHARE))
            if (stop.iterations or 0) < _LEAST_TRIAL_ITERATIONS:
                return
        if stop.seconds is None:
            yield stop if stop.iterations is not None else replace(stop, seconds=_USUAL_TRIAL_S)
            return
        limits = [stop.seconds * _TRIAL_SHARE]
        while self._stop.cancel is not None and limits[0] > _LONGEST_FIRST_TRIAL_S * 2:
            limits.insert(0, max(limits[0] * _TRIAL_SHARE, _LONGEST_FIRST_TRIAL_S))
        yield from (replace(stop, seconds=seconds) for seconds in limits)

    def retry(self) -> Stop:
        """For a short search after the last, when there is still no plan."""
        return next(self.trials(), replace(self._stop, cancel=self._cancel))

    def last_search(self, share: float = 1.0) -> Stop:
        """With ``share`` of the time that is left, once fitting has what it needs."""
        stop = replace(self._stop, cancel=self._cancel)
        if stop.seconds is None:
            return stop
        return replace(stop, seconds=share * max(self.left - _RESERVE * self.fitting_s, 0.0))

    def end_after(self, search_s: float) -> None:
        """Without any limit, the planner chose how long to search. The rest is in proportion."""
        if self._stop.seconds is None and self._stop.iterations is None:
            seconds = search_s / 2 + _RESERVE * (self.fitting_s + self.verifying_s)
            self._deadline = time.perf_counter() + seconds

    def lone_search(self, targets: int, waiting: int, in_a_hurry: bool) -> Stop:
        """For one vehicle among so many ``targets``, with so many vehicles ``waiting`` for one."""
        each, share = _HURRIED_EFFORT if in_a_hurry or self.is_over() else _LONE_EFFORT
        iterations = max(math.ceil(each * targets), _LEAST_ITERATIONS)
        if self._stop.iterations is not None:
            iterations = min(iterations, self._stop.iterations)
        seconds = None
        if self.is_timed:
            left = self.left if self.has_plan else max(self.left, _LEAST_WORK_S)
            seconds = share * max(left, 0.0) / waiting
        return Stop(seconds, iterations, self._cancel)
