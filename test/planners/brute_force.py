"""The best reward of a small mission, by trying every order and every split among the vehicles."""

import math
from itertools import pairwise, permutations, product


def straight_length(vehicle, targets):
    end = [] if vehicle.end == "free" else [vehicle.end_position]
    points = [vehicle.start, *(target.position for target in targets), *end]
    return sum(math.dist(a, b) for a, b in pairwise(points))


def best_reward(mission, length=straight_length):
    """None if there is no feasible plan."""
    targets = mission.targets
    feasible = [set() for _ in mission.vehicles]
    for size in range(len(targets) + 1):
        for order in permutations(range(len(targets)), size):
            visited = [targets[index] for index in order]
            for vehicle, sets in zip(mission.vehicles, feasible, strict=True):
                flown = length(vehicle, visited)
                duration = flown / vehicle.speed + sum(target.dwell for target in visited)
                if flown <= vehicle.max_length and duration <= vehicle.max_duration:
                    sets.add(frozenset(order))
    required = {index for index, target in enumerate(targets) if target.required}
    rewards = [
        math.fsum(targets[index].reward for index in union)
        for sets in product(*feasible)
        if len(union := frozenset().union(*sets)) == sum(map(len, sets)) and required <= union
    ]
    return max(rewards, default=None)
