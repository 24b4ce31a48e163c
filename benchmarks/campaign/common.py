"""What the campaign's two kinds of mission share."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from orienteering_planner import Stop

# A fifth of the nodes' rate, which tracks no better and is five times as quick to simulate.
RATE_HZ = 20.0
RELATIVE_DRIFT_M = 4.5
"""Nothing on board can see two receivers drift apart, so a crew has to allow for that. Missions
state this much more separation, and this much less tether, than they are judged by."""
FAILURES = ("collisions", "separation breaches", "tether breaches", "stranded")
SEARCH = {"stop": Stop(iterations=2), "threads": 1, "headings": 4}


@dataclass
class Outcome:
    failures: list[tuple[str, str]] = field(default_factory=list)
    """Each has one of FAILURES, and what happened."""
    faults: Counter = field(default_factory=Counter)
    holds: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    spare_separation: float = math.inf
    spare_tether: float = math.inf
    least_charge: float = math.inf


def weather(random: np.random.Generator) -> dict:
    speed, bearing = random.uniform(0, 4), random.uniform(0, math.tau)
    wind = (speed * math.cos(bearing), speed * math.sin(bearing), 0)
    return {"wind": wind, "gust": random.uniform(0, 1.5), "seed": int(random.integers(2**30))}


def spans(random: np.random.Generator, count: int, duration: float, longest: float) -> tuple:
    firsts = random.uniform(0.5, duration, count)
    return tuple((first, first + random.uniform(0.3, longest)) for first in firsts)


def level_offset(random: np.random.Generator, metres: float) -> tuple[float, float, float]:
    bearing = random.uniform(0, math.tau)
    return metres * math.cos(bearing), metres * math.sin(bearing), 0.0
