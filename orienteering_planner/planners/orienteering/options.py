"""How to plan a team's mission, as ``plan`` takes it."""

from collections.abc import Callable
from dataclasses import dataclass

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.planners.roadmaps.ompl_space import OmplRoadmap

# Rounds without improvement that end the search. The thesis calls the last two FPR and SPR.
_PATIENCE_BY_METHOD = {"grasp": None, "fast": 10, "slow": 300}
_ROADMAPS = ("auto", "visibility", "prm", "ompl")


@dataclass(frozen=True)
class Options:
    seed: int = 0
    threads: int = 1
    method: str = "grasp"
    exact: bool = False
    headings: int | None = None
    refine: bool = True
    roadmap: str | OmplRoadmap = "auto"

    def __post_init__(self) -> None:
        if self.method not in tuple(_PATIENCE_BY_METHOD):
            known = ", ".join(_PATIENCE_BY_METHOD)
            raise InputError(f"method: should be one of {known} (got {self.method!r})")
        if not isinstance(self.roadmap, OmplRoadmap) and self.roadmap not in _ROADMAPS:
            known = ", ".join(_ROADMAPS)
            raise InputError(
                f"roadmap: should be one of {known}, or an OmplRoadmap (got {self.roadmap!r:.60})"
            )

    @property
    def patience(self) -> int | None:
        return _PATIENCE_BY_METHOD[self.method]


@dataclass(frozen=True)
class Limit:
    """When one search ends, and whom it tells how it is going."""

    stop: Stop
    started: float
    """The reading of ``perf_counter`` from which ``stop.seconds`` counts."""
    progress: Callable[[Progress], None] | None
