"""Room in the tether for tracking error, for a tether mission that does not say how much."""

import math

from orienteering_planner.model.mission import Mission

_MARGIN_M, _MARGIN_SHARE = 0.5, 0.05


def with_usual_tether_margin(mission: Mission) -> Mission:
    """It puts nothing out of reach. A mission that needs none, or sets one, is given back."""
    tether = mission.tether
    if tether is None or "margin" in tether.model_fields_set:
        return mission
    needs = list(map(math.dist, tether.base_ends, tether.vehicle_ends))
    for target in mission.targets:
        x, y, z = tether.in_flight(target.position)
        away = 0.0 if tether.base_speed else math.dist((x, y), tether.start[:2])
        radius = max(target.radius - mission.sensing_margin, 0.0)
        needs.append(math.hypot(max(away - radius, 0.0), z - tether.start[2]))
    spare = min((tether.length - need for need in needs if need <= tether.length), default=0.0)
    margin = min(_MARGIN_M, _MARGIN_SHARE * tether.length, spare / 2)
    return mission.replace(tether=tether.replace(margin=margin))
