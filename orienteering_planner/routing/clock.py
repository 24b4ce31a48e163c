"""One thread's share of a stopping criterion, handed out in slices of about a millisecond."""

import math
import threading
import time
from collections.abc import Iterator

STEPS_PER_ITERATION = 50
_MOST_STEPS_IN_SLICE = 200


class Clock:
    def __init__(
        self,
        deadline: float | None,
        iterations: int | None,
        halt: threading.Event,
        least_steps: int = 0,
    ) -> None:
        """``deadline`` is by ``perf_counter``. Only ``halt`` cuts ``least_steps`` short."""
        self.steps = 0
        self.limited = deadline is not None or iterations is not None
        self._started, self._deadline = time.perf_counter(), deadline
        self._most_steps = math.inf if iterations is None else iterations * STEPS_PER_ITERATION
        self._halt, self._least_steps = halt, least_steps
        self._whole: Clock | None = None

    def part(
        self, steps: float, share_of_rest: float, least_steps: int = 0, counted: bool = True
    ) -> "Clock":
        """A clock for one stage of the work. If ``counted``, its steps count here too."""
        now, deadline = time.perf_counter(), self._deadline
        if deadline is not None:
            deadline = now + share_of_rest * (deadline - now)
        steps = max(0.0, min(steps, share_of_rest * (self._most_steps - self.steps)))
        iterations = None if steps == math.inf else math.ceil(steps / STEPS_PER_ITERATION)
        part = Clock(deadline, iterations, self._halt, least_steps)
        part._whole = self if counted else None
        return part

    def count(self, steps: int) -> None:
        self.steps += steps
        if self._whole is not None:
            self._whole.count(steps)

    def cancelled(self) -> bool:
        return self._halt.is_set()

    def interrupted(self) -> bool:
        """Whether even work that is not counted in steps must end."""
        late = self._deadline is not None and time.perf_counter() >= self._deadline
        return self._halt.is_set() or (late and not self._least_steps)

    def used(self) -> float:
        """The share of the limit that is spent: 1 or more when the search must end."""
        if self._halt.is_set():
            return math.inf
        share = self.steps / self._most_steps if self._most_steps else math.inf
        if self._deadline is not None:
            allowed = max(1e-12, self._deadline - self._started)
            share = max(share, (time.perf_counter() + 1e-12 - self._started) / allowed)
        return min(share, self.steps / self._least_steps) if self._least_steps else share

    def steps_left(self, until: float) -> float:
        """How many more steps fit before the share ``until``, at the rate so far."""
        used = self.used()
        if self.steps and used:
            return self.steps * (until - used) / used
        return 0.0 if self._least_steps or used >= until else until * self._most_steps

    def slices(self, steps: int, until: float) -> Iterator[tuple[int, float]]:
        """Yield (steps to run, progress from 0 to 1) until ``steps`` or the share ``until``.

        Their sizes never depend on the time, so an iteration limit gives one result.
        """
        begun, done = self.used(), 0
        size = max(10, int(min(steps / 30, self._most_steps / 30, _MOST_STEPS_IN_SLICE)))
        while done < steps and (used := self.used()) < until:
            yield size, max(done / steps, (used - begun) / (until - begun))
            done += size
            self.count(size)
