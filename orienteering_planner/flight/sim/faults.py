"""What can go wrong with one simulated vehicle."""

import math
from collections.abc import Callable
from dataclasses import dataclass

Offset = tuple[float, float, float]
"""East, north and up, in metres."""
Spans = tuple[tuple[float, float], ...]
"""Each from one time until another, which may be infinite."""
Events = tuple[tuple[float, Offset], ...]
"""Each a time and an offset."""


@dataclass(frozen=True)
class Faults:
    """Times are seconds from the start."""

    dropouts: Spans = ()
    """When no odometry arrives."""
    charge: Callable[[float], float] | None = None
    """The true charge at each time, from 0 to 1, in place of the battery's own."""
    lost_at: float = math.inf
    """When its computer dies: it says nothing more, and its flight controller brakes to a hover."""
    cut_off_at: float = math.inf
    """When its radio fails: it flies on, but neither hears nor is heard."""
    displacements: Events = ()
    """The vehicle is really moved, at once, and its estimate shows that."""
    stuck: Spans = ()
    """When it cannot move."""
    frozen: Spans = ()
    """When its odometry repeats one position and velocity under new stamps. The flight
    controller's own estimate stays good."""
    frozen_with_noise: bool = False
    """Whether sensor noise is still added to frozen odometry."""
    estimator_jumps: Events = ()
    """The estimate shifts for good. The flight controller shares it, so it moves the vehicle the
    other way."""
    steady_offset: Offset = (0.0, 0.0, 0.0)
    """From the setpoint to where the flight controller settles."""
    wrong_samples: Events = ()
    """The next sample of odometry is off by this much."""
    fast_drain: tuple[float, float] = (math.inf, 1.0)
    """From this time, the battery drains this many times as fast."""


def is_during(spans: Spans, time: float) -> bool:
    return bool(spans) and any(first <= time < last for first, last in spans)


def offsets_between(events: Events, after: float, until: float) -> list[Offset]:
    return [offset for time, offset in events if after < time <= until]
