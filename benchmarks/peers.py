"""PyVRP and OR-Tools on an orienteering mission. Their time limits leave out building the model."""

from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from benchmarks.orders import Orders, WholeNumbers, verified_plan
from orienteering_planner import Mission

Peer = Callable[[WholeNumbers, int, float, int], Orders]


def installed_peers() -> dict[str, Peer]:
    """By name and version."""
    peers = {}
    for name, package, peer in (("PyVRP", "pyvrp", pyvrp), ("OR-Tools", "ortools", ortools)):
        try:
            peers[f"{name} {version(package)}"] = peer
        except PackageNotFoundError:
            print(f"{name} is not installed; it comes with the extra 'bench'")
    return peers


def peer_reward(
    peer: Peer, mission: Mission, length_per_reward: float, seconds: float, seed: int
) -> float:
    """Both solvers minimise length plus lost prizes, so they need a rate between the two."""
    table = WholeNumbers.of(mission, length_per_reward)
    routes = peer(table, len(mission.vehicles), seconds, seed)
    return verified_plan(mission, [table.rows[route].tolist() for route in routes]).reward


def pyvrp(table: WholeNumbers, vehicles: int, seconds: float, seed: int) -> Orders:
    from pyvrp import Client, Depot, Location, ProblemData, VehicleType, solve
    from pyvrp.stop import MaxRuntime

    problem = ProblemData(
        [Location(0, 0)] * len(table.lengths),
        [Client(2 + n, prize=int(prize), required=False) for n, prize in enumerate(table.prizes)],
        [Depot(0), Depot(1)],
        [VehicleType(vehicles, start_depot=0, end_depot=1, max_distance=table.budget)],
        [table.lengths],
        [np.zeros_like(table.lengths)],
    )
    best = solve(problem, MaxRuntime(seconds), seed=seed, collect_stats=False).best
    routes = best.routes() if best.is_feasible() else []
    return [[stop.idx for stop in route if stop.is_client()] for route in routes]


def ortools(table: WholeNumbers, vehicles: int, seconds: float, _seed: int) -> Orders:
    """Guided local search, which takes no seed."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    nodes = pywrapcp.RoutingIndexManager(
        len(table.lengths), vehicles, [0] * vehicles, [1] * vehicles
    )
    model = pywrapcp.RoutingModel(nodes)
    lengths = model.RegisterTransitMatrix(table.lengths.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(lengths)
    model.AddDimension(lengths, 0, table.budget, True, "length")
    for number, prize in enumerate(table.prizes):
        model.AddDisjunction([nodes.NodeToIndex(2 + number)], int(prize))
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    solution = model.SolveWithParameters(settings)
    routes = []
    for vehicle in range(vehicles if solution else 0):
        route, index = [], model.Start(vehicle)
        while not model.IsEnd(index := solution.Value(model.NextVar(index))):
            route.append(nodes.IndexToNode(index) - 2)
        routes.append(route)
    return routes
