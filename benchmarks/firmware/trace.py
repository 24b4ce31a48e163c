"""What one simulated vehicle did, against its simulator's clock."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Sample(NamedTuple):
    time_s: float
    """Simulated, since power-on."""
    wall_s: float
    """``time.monotonic()``, which the simulators of a team share."""
    lat: float
    lon: float
    z_m: float
    """Above where the vehicle stood when it was ready to arm."""
    east_mps: float
    north_mps: float
    up_mps: float


class Status(NamedTuple):
    time_s: float
    armed: bool
    mode: str
    failsafe: bool
    charge: float | None
    """From 0 to 1, by the autopilot's gauge."""


@dataclass(frozen=True)
class Trace:
    truth: NDArray[np.float64]
    """The simulator's own state. Each row is a ``Sample``."""
    estimate: NDArray[np.float64]
    """The same, as the autopilot believes it."""
    statuses: tuple[Status, ...]
    """One for each change."""
    texts: tuple[tuple[float, str], ...] = ()

    @property
    def clock_rate(self) -> float:
        """Simulated seconds in each real one. It falls when the machine is too busy."""
        simulated, real = self.truth[-1, :2] - self.truth[0, :2]
        return float(simulated / real)

    @property
    def armed_span(self) -> tuple[float, float] | None:
        """From the first arming to the last disarming, or to the end if it is still armed."""
        armed = [row for row, status in enumerate(self.statuses) if status.armed]
        if not armed:
            return None
        times = [*(status.time_s for status in self.statuses), float(self.truth[-1, 0])]
        return times[armed[0]], times[armed[-1] + 1]

    @property
    def armed_seconds(self) -> float:
        first, last = self.armed_span or (0.0, 0.0)
        return last - first

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        header = ",".join(Sample._fields)
        for name, table in (("truth", self.truth), ("estimate", self.estimate)):
            np.savetxt(folder / f"{name}.csv", table, "%.12g", ",", header=header, comments="")
        events = [*self.texts, *((status.time_s, str(status)) for status in self.statuses)]
        lines = [f"{time:8.2f}  {text}\n" for time, text in sorted(events)]
        (folder / "events.txt").write_text("".join(lines), encoding="utf-8")
