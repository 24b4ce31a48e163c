"""How much of a vehicle's budget and endurance the planner may use, judging by an earlier route."""

import math
from collections.abc import Mapping

import numpy as np

from orienteering_planner.flight.deconfliction.conflicts import Flight
from orienteering_planner.flight.deconfliction.schedule import Schedule
from orienteering_planner.flight.planning.aloft import Aloft, Draft, Use

# A cut is deeper than it need be by so many metres or seconds. Each further attempt adds these
# shares of the route and of its excess.
_SPARE, _ROUTE_SHARE, _EXCESS_SHARE = 0.02, 0.01, 0.25
# A long wait may be for a place that a somewhat shorter route would have left in time.
_LEAST_SHARE_AFTER_A_WAIT = 0.7


def lowered_cap(aloft: Aloft, draft: Draft, flight: Flight, wait: float, attempt: int) -> Use:
    """For a vehicle whose ``flight`` is over its limit after such a wait."""
    fitting, excess = _fitting_cap(aloft, draft, flight, wait), aloft.excess(flight, wait)
    metres, seconds = (
        min(most, fit - _SPARE - attempt * (_ROUTE_SHARE * used + _EXCESS_SHARE * over))
        if over
        else most
        for most, fit, used, over in zip(draft.cap, fitting, draft.use, excess, strict=True)
    )
    if excess.seconds and wait and aloft.pays_to_wait(draft.row):
        at_once = _fitting_cap(aloft, draft, flight, 0.0).seconds
        seconds = max(seconds, _LEAST_SHARE_AFTER_A_WAIT * min(at_once, draft.use.seconds))
    return Use(metres, seconds)


def learned_caps(aloft: Aloft, drafts: Mapping[int, Draft], schedule: Schedule) -> dict[int, Use]:
    """For every vehicle, so that its next route goes into the schedule as it is.

    One that has no flight yet loses what most of the others do.
    """
    caps, losses = {}, []
    for row, flight in schedule.flights.items():
        draft, full = drafts[row], aloft.cap(row)
        metres, seconds = _fitting_cap(aloft, draft, flight, schedule.delays[row])
        if aloft.pays_to_wait(row) and draft.cap.seconds < full.seconds:
            seconds = min(seconds, draft.cap.seconds)  # it may have to end in its turn too
        caps[row] = Use(metres, seconds)
        losses.append([a - b if a < math.inf else 0 for a, b in zip(full, caps[row], strict=True)])
    usual = np.median(losses or [[0.0, 0.0]], axis=0).clip(min=0)
    return {
        row: caps.get(row) or Use(*(aloft.cap(row) - usual).tolist())
        for row in range(len(aloft.vehicles))
    }


def _fitting_cap(aloft: Aloft, draft: Draft, flight: Flight, wait: float) -> Use:
    """The cap at which a route like this one would just fit."""
    row, route = draft.row, flight.route
    full, vehicle = aloft.cap(row), aloft.vehicles[row]
    added = route.length - vehicle.takeoff - vehicle.landing - draft.use.metres
    seconds = full.seconds - (wait if aloft.pays_to_wait(row) else 0.0)
    flown = route.duration - aloft.column_seconds[row]
    if draft.route.trajectory is None and aloft.flyable and min(flown, draft.use.seconds) > 0:
        seconds *= draft.use.seconds / flown  # a shorter route also has fewer turns
    else:
        seconds -= max(flown - draft.use.seconds, 0.0)
    return Use(full.metres - max(added, 0.0), seconds)
