"""Seeded random missions with `gps` sensors, wind, and several faults at once.

Four in five are teams, with or without obstacles; the fifth is a tether mission. One in four has
no fault. Each is judged from the simulator's true state, by code that the supervisor does not use.
Run from the repository's root: python -m benchmarks.campaign
"""

from benchmarks.campaign.common import Outcome
from benchmarks.campaign.teams import fly_team
from benchmarks.campaign.tethers import fly_tether


def fly(seed: int) -> Outcome:
    return (fly_tether if seed % 5 == 4 else fly_team)(seed, with_faults=seed % 4 > 0)
