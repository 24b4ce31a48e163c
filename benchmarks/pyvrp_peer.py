"""PyVRP on a team orienteering mission, in the form that suits it best."""

import numpy as np
from pyvrp import Model
from pyvrp.stop import MaxRuntime

from orienteering_planner import Mission

_SCALE = 10_000


def pyvrp_reward(mission: Mission, seconds: float, seed: int) -> float:
    """Prize collecting with a length limit, one unit of reward being worth one of length."""
    vehicle = mission.vehicles[0]
    ends = np.array([vehicle.start, vehicle.end_position])
    targets = [
        target
        for target in mission.targets
        if np.linalg.norm(ends - target.position, axis=1).sum() <= vehicle.max_length
    ]
    points = np.array([*ends, *(target.position for target in targets)])
    lengths = np.ceil(_SCALE * np.linalg.norm(points[:, None] - points, axis=2)).astype(int)
    model = Model()
    places = [model.add_location(x, y) for x, y, _ in points]
    model.add_vehicle_type(
        len(mission.vehicles),
        start_depot=model.add_depot(places[0]),
        end_depot=model.add_depot(places[1]),
        max_distance=int(_SCALE * vehicle.max_length),
    )
    for place, target in zip(places[2:], targets, strict=True):
        model.add_client(place, prize=int(_SCALE * target.reward), required=False)
    for tail, row in zip(places, lengths.tolist(), strict=True):
        for head, length in zip(places, row, strict=True):
            model.add_edge(tail, head, distance=length)
    best = model.solve(MaxRuntime(seconds), seed=seed, display=False).best
    return best.prizes() / _SCALE if best.is_feasible() else 0.0
