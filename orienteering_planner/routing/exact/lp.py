"""Linear programs through SciPy's HiGHS, without blocking a cancel."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from orienteering_planner.routing.exact.instance import ExactInstance, Floats, Work

_MAX_COST = 1e6  # HiGHS's tolerances are absolute, and fail it on much larger costs
_MAX_NONZEROS_INLINE = 10_000
_MAX_SIMPLEX_ROWS = 1000
_MAX_PENALTY_FACTOR = 1e7


class Solution(NamedTuple):
    values: Floats
    objective: float
    equality_duals: Floats
    limit_duals: Floats
    """Never positive."""


class Penalty:
    """The cost of breaking a constraint, which keeps every program feasible.

    Bounds hold at any weight. A low one keeps the duals tame, so it rises only when it is paid.
    """

    def __init__(self, instance: ExactInstance) -> None:
        self._instance, self._factor = instance, 2.0

    @property
    def weight(self) -> float:
        return self._factor * (self._instance.best_loss + 1)

    def rise(self) -> bool:
        self._factor *= 30
        return self._factor < _MAX_PENALTY_FACTOR


def minimise(
    costs: Floats,
    equalities: tuple[Any, Floats],
    limits: tuple[Any, Floats],
    deadline: float,
) -> Work[Solution | None]:
    """Over values >= 0. Each pair is a sparse matrix and its right-hand side. None on failure."""
    scale = max(1.0, float(np.abs(costs).max()) / _MAX_COST)
    nonzeros = equalities[0].nnz + limits[0].nnz
    is_small = nonzeros <= _MAX_NONZEROS_INLINE

    def solve(method: str) -> Any:
        options = {"time_limit": max(deadline - time.perf_counter(), 1e-3), "presolve": False}
        return linprog(costs / scale, *limits, *equalities, method=method, options=options)

    # Every program starts cold, and then the interior-point method wins once it is large.
    methods = ("highs-ds", "highs-ipm")
    for method in methods if len(equalities[1]) < _MAX_SIMPLEX_ROWS else reversed(methods):
        if is_small:
            result = solve(method)
        else:
            # HiGHS cannot be interrupted. After a cancel it finishes this one program unheeded.
            executor = ThreadPoolExecutor(1)
            future = executor.submit(solve, method)
            executor.shutdown(wait=False)
            while not wait([future], timeout=0.01).done:
                yield 0.0
            result = future.result()
        yield 0.002 + 1e-6 * nonzeros + 2e-9 * nonzeros * result.nit
        if result.status == 0:
            limit_duals = np.minimum(result.ineqlin.marginals, 0) * scale
            return Solution(
                result.x, result.fun * scale, result.eqlin.marginals * scale, limit_duals
            )
    return None
