"""What a separation costs a team: in reward, in time, and in the wait after a cancel.

python -m benchmarks.separation          # about five minutes, on an idle machine
"""

import time
from contextlib import suppress

import numpy as np

from benchmarks.campaign.common import SEARCH
from benchmarks.campaign.teams import team_mission
from benchmarks.datasets import run_parts
from orienteering_planner import Mission, NoPlanError, Stop, plan

_SECONDS = 10.0
_CANCEL_AFTER_SECONDS = (0.05, 0.3, 1.0, 2.0, 4.0)
_CAMPAIGN_MISSIONS = 100


def _targets(count: int, side: float, z: float, **fields: float) -> list[dict]:
    random = np.random.default_rng(0)
    return [
        {"position": [x, y, z], "reward": int(random.integers(1, 10)), **fields}
        for x, y in (side * random.random((count, 2))).tolist()
    ]


def in_the_air(count: int) -> Mission:
    """The starts are too close together to fly between."""
    vehicles = [{"start": [n % 6 * 10, n // 6 * 10, 10], "budget": 2500} for n in range(count)]
    return Mission(vehicles=vehicles, targets=_targets(20 * count, 1000, 10), separation=5)


def from_pads(count: int, apart: float = 4.0) -> Mission:
    limits = {"endurance": 420, "speed": 8, "takeoff": 20, "landing": 20, "radius": 0.5}
    vehicles = [{"start": [n % 6 * apart, n // 6 * apart], **limits} for n in range(count)]
    targets = _targets(20 * count, 1000, 20, radius=3, dwell=5)
    return Mission(vehicles=vehicles, targets=targets, separation=10)


def _teams(count: int) -> list[tuple[str, Mission, bool]]:
    missions = {
        "in the air": in_the_air(count),
        "from pads": from_pads(count),
        "from one pad": from_pads(count, apart=0.0),
    }
    return [
        (f"{count} {name}, {'flyable' if flyable else 'constant speed'}", mission, flyable)
        for name, mission in missions.items()
        for flyable in (False, True)
    ]


def _warm_up() -> None:
    for _, mission, flyable in _teams(2):
        plan(mission, stop=Stop(iterations=1), threads=1, flyable=flyable)


def teams(every: int) -> None:
    """Against the same team without a separation."""
    _warm_up()
    for name, mission, flyable in _teams(30)[::every]:
        options = {"stop": Stop(seconds=_SECONDS), "threads": 1, "flyable": flyable}
        free = plan(mission.replace(separation=0), **options).reward
        before = time.process_time()
        found = plan(mission, **options)
        print(
            f"{name}: {found.reward:g} of {free:g} ({found.reward / free:.1%}) in "
            f"{found.solve_seconds:.2f} s, {time.process_time() - before:.2f} s of CPU; "
            f"the last ends after {found.duration:.0f} s",
            flush=True,
        )


def _cancelled(mission: Mission, flyable: bool, after_seconds: float) -> str:
    """By the process's own clock, which a busy machine does not distort."""
    due, reward = time.process_time() + after_seconds, "none"
    stop = Stop(seconds=_SECONDS * 6, cancel=lambda: time.process_time() >= due)
    with suppress(NoPlanError):
        reward = f"{plan(mission, stop=stop, threads=1, flyable=flyable).reward:g}"
    delay = time.process_time() - due
    return f"{delay:.3f} s ({reward})" if delay >= 0 else f"done ({reward})"


def cancel(every: int) -> None:
    """From the cancel until ``plan`` returns, with the reward of its plan."""
    _warm_up()
    for name, mission, flyable in (_teams(5)[:4] + _teams(30)[:4])[::every]:
        delays = [_cancelled(mission, flyable, after) for after in _CANCEL_AFTER_SECONDS]
        print(f"{name}:", ", ".join(delays), flush=True)


def crowded(every: int) -> None:
    """The fault campaign's missions, whose take-offs are lower than their separations."""
    refused, kept, free = [], 0.0, 0.0
    seeds = range(0, _CAMPAIGN_MISSIONS, every)
    for seed in seeds:
        mission, options = team_mission(np.random.default_rng(seed)), {"seed": seed, **SEARCH}
        try:
            kept += plan(mission, flyable=True, **options).reward
        except NoPlanError:
            refused.append(seed)
        with suppress(NoPlanError):
            free += plan(mission.replace(separation=0), flyable=True, **options).reward
    print(
        f"{len(refused)} of {len(seeds)} refused {refused}; "
        f"{kept / free:.1%} of the reward without a separation"
    )


if __name__ == "__main__":
    run_parts(__doc__, [teams, cancel, crowded])
