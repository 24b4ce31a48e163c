"""What a planner gives back."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.controller import Controller
from orienteering_planner.model.mission import Mission, Origin
from orienteering_planner.model.policy import Policy

PLAN_VERSION = 1


@dataclass(frozen=True)
class Visit:
    target: str
    position: tuple[float, float, float]
    """A point of the route's path, within the target's sensing radius."""
    heading: float
    time: float
    """Arrival, in seconds from the start of the route."""


@dataclass(frozen=True, eq=False)
class Route:
    vehicle: str
    length: float
    """Exact, in metres: along the arcs, not their chords."""
    visits: tuple[Visit, ...]
    path: NDArray[np.float64]
    """Shape (n, 3), n >= 1. Arcs are sampled finely. A dwell repeats its point."""
    times: NDArray[np.float64]
    """Shape (n,): when the vehicle is at each point, moving evenly from one to the next."""
    states: NDArray[np.float64] | None = None
    """Of a symbolic plan: the whole state at the start of each period, and at the end."""
    inputs: NDArray[np.float64] | None = None
    """Of a symbolic plan: one row for each period."""

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def positions_at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Shape (n, 3). After its last time the vehicle stays at its end."""
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.path.T])


@dataclass(frozen=True, eq=False)
class Plan:
    routes: tuple[Route, ...]
    """One for each vehicle, in the mission's order. A tether plan has "base" and "vehicle"."""
    reward: float
    duration: float
    """Of the longest route, dwell included."""
    kind: str = "orienteering"
    optimal: bool = False
    """True only if it is proved that no plan has more reward, and for a tether plan also that
    none serves the same targets sooner."""
    bound: float | None = None
    """No plan has more reward than this."""
    solve_seconds: float = 0.0
    unreachable: tuple[str, ...] = ()
    """Targets that no vehicle could visit even if it went nowhere else."""
    origin: Origin | None = None
    duration_bound: float | None = None
    """Of a tether plan: no plan that serves the same targets takes fewer seconds than this."""
    mission: Mission | None = field(default=None, repr=False)
    """What was planned for, to draw and export the plan with. ``verify`` never looks at it."""
    winning_cells: int | None = None
    """Of a symbolic plan: the cells from which the controller completes the mission."""
    guaranteed_cost: float | None = None
    """Of a symbolic plan: no vehicle's run from the start costs more, whatever the disturbance."""
    controller: Controller | None = field(default=None, repr=False)
    """Of a symbolic plan. A plan file does not hold it; ``save_controller`` writes it."""
    policy: Policy | None = field(default=None, repr=False)
    """Of a course: the best way on from any place. It is not saved with the plan."""

    @property
    def duration_gap(self) -> float | None:
        """The share of ``duration`` that a better plan could save, at most."""
        if self.duration_bound is None:
            return None
        return 1 - self.duration_bound / self.duration if self.duration else 0.0
