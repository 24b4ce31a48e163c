"""Questions and answers with one disarmed autopilot, for a command that may wait."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from pymavlink.dialects.v20 import common as dialect

from orienteering_planner.mavlink.link import Link
from orienteering_planner.model.errors import PlannerError

PATIENCE_S = 10.0
"""How long one question is repeated."""
_POLL_S, _MOST_DRAINS = 0.002, 50
_CENSUS_S = 1.5  # every autopilot sends a heartbeat each second
# PX4 ends a transfer after 5 s of quiet, and several repeats must fit into that.
_RETRY_RANGE_S, _RETRY_IN_ROUND_TRIPS, _ROUND_TRIPS_KEPT = (0.15, 0.6), 3, 16


class UploadError(PlannerError):
    """The vehicle was refused, could not be reached, or did not take what was sent."""


class Session:
    """Every wait raises UploadError if the vehicle is armed, or silent for ``timeout`` seconds."""

    def __init__(self, link: Link, timeout: float) -> None:
        self.link, self._timeout = link, timeout
        self._needs_only_one = link.system == 0
        self._heard_time = time.monotonic()
        self._round_trips_s: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self._unread: list[Any] = []
        self.remarks: list[str] = []
        """The warnings that the autopilot has sent as text."""

    def connect(self) -> None:
        """Wait for a heartbeat that is new, since a queued one may be from before it was armed."""
        link = self.link
        needs_census = self._needs_only_one and link.heartbeat is None
        for _ in range(_MOST_DRAINS):
            if not link.poll(time.monotonic()):
                break
        start = time.monotonic()
        while link.heartbeat_time <= start:
            if time.monotonic() - start > self._timeout:
                raise UploadError(self._why_unheard())
            time.sleep(_POLL_S)
            link.poll(time.monotonic())
        self._heard_time = time.monotonic()
        self.pause(_CENSUS_S if needs_census else 0.0)

    def pause(self, seconds: float) -> None:
        for _ in self.messages(seconds):
            pass

    def messages(
        self, seconds: float, step: Callable[[float], None] | None = None
    ) -> Iterator[Any]:
        """What the autopilot sends for so long. ``step`` is called with the time, and often."""
        end = time.monotonic() + seconds
        while True:
            self._poll(now := time.monotonic())
            while self._unread:
                yield self._unread.pop(0)
            if now >= end:
                return
            if step is not None:
                step(now)
            time.sleep(_POLL_S)

    def ask(
        self,
        send: Callable[[], None],
        is_answer: Callable[[Any], bool],
        seconds: float = PATIENCE_S,
    ) -> Any:
        """Send until a message is the answer, and return that, or else None."""
        self._poll(start := time.monotonic())
        sent = start

        def repeat(now: float) -> None:
            nonlocal sent
            if now - sent >= self._retry_s:
                sent = now
                send()

        send()
        for message in self.messages(seconds, repeat):
            if is_answer(message):
                self._round_trips_s.append(time.monotonic() - start)
                return message
        return None

    def request(self, message_id: int, seconds: float) -> Any:
        """One of the autopilot's reports, or None."""
        round_trips_s = self._round_trips_s.copy()
        answer = self.ask(
            lambda: self.link.command(dialect.MAV_CMD_REQUEST_MESSAGE, message_id),
            lambda message: bool(message.get_msgId() == message_id),
            seconds,
        )
        self._round_trips_s = round_trips_s  # the report may have been on its way already
        return answer

    @property
    def _retry_s(self) -> float:
        """Short on a fast link, and longer so as not to crowd a slow one."""
        least, most = _RETRY_RANGE_S
        # Losses make a round trip seem long, and a late answer to an earlier repeat very short.
        times = sorted(self._round_trips_s) or [math.inf]
        return min(max(_RETRY_IN_ROUND_TRIPS * times[len(times) // 4], least), most)

    def _poll(self, now: float) -> None:
        link = self.link
        for message in link.poll(now):
            self._heard_time = now
            if message.get_type() == "STATUSTEXT":
                self._remember(message)
            elif self._is_for_us(message):
                self._unread.append(message)
        if self._needs_only_one and link.others:
            raise UploadError(
                f"systems {_listed({link.system, *link.others})} are all on {link.address}; "
                "choose one with --system"
            )
        if link.is_armed:
            raise UploadError(f"system {link.system} is armed; land and disarm it first")
        if now - self._heard_time > self._timeout:
            raise UploadError(
                f"system {link.system} has been silent for {self._timeout:g} s"
                + (f" ({link.problem})" if link.problem else "")
            )

    def _is_for_us(self, message: Any) -> bool:
        """A ground station on the same link gets answers of its own."""
        mav = self.link.mav
        system, part = (getattr(message, key, 0) for key in ("target_system", "target_component"))
        return system in (0, mav.srcSystem) and part in (0, mav.srcComponent)

    def _remember(self, message: Any) -> None:
        text = "".join(filter(str.isprintable, message.text)).strip()
        if message.severity <= dialect.MAV_SEVERITY_WARNING and text not in self.remarks:
            self.remarks.append(text)

    def _why_unheard(self) -> str:
        link = self.link
        if link.others:
            return f"system {link.system} is not on {link.address}, only {_listed(link.others)}"
        text = f"no autopilot was heard on {link.address} in {self._timeout:g} s"
        if link.problem:
            return f"{text} ({link.problem}); check the address, and that no other program holds it"
        return f"{text}; check the address, any baud rate, and that the vehicle is powered"


def _listed(systems: set[int]) -> str:
    return ", ".join(map(str, sorted(systems)))
