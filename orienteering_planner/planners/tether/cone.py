"""The quickest schedule for one order, as a second-order cone program.

A *station* is a moment at which the vehicle arrives at a node or, after a dwell, leaves it. A
*step* joins two stations. The unknowns are the time of each step, the base's offset from the
vehicle at each station, and the vehicle's offset from each target that has a sensing radius.

Nothing that the solver returns is trusted. Its points are pulled into their discs and timed
afresh, and its multipliers are put into the dual function, which is a bound for any multipliers.
"""

import clarabel
import numpy as np
from scipy import sparse

from orienteering_planner.planners.tether.problem import (
    Array,
    Nodes,
    Problem,
    Schedule,
    norms,
    shortened,
)

# Hovering on is never quicker than flying slowly, so a penalty on it leaves the optimum as it is.
_HOVER_PENALTY = 2.0
_TOLERANCE = 1e-9
_BISECTIONS = 50
# The rows of a cone that follow its first.
_XY, _XYZ = np.arange(1, 3), np.arange(1, 4)


def solve_order(problem: Problem, order: Nodes) -> Schedule:
    stations = _Stations(problem, order)
    spots = problem.safe_spots[order]
    least = float(stations.floors.sum()) * (1 - 1e-13)
    best = feasible_schedule(problem, order, spots, _dragged_base(problem, order, spots), least)
    if best.duration <= least * (1 + _TOLERANCE):
        return best
    spots, base, bound = stations.solve(best.duration / len(stations.floors))
    solved = feasible_schedule(problem, order, spots, base, 0.0)
    best = solved if solved.duration < best.duration else best
    bound = bound if bound > least else least  # also if the solver gave NaN
    return Schedule(order, best.spots, best.base, best.duration, min(bound, best.duration))


def feasible_schedule(
    problem: Problem, order: Nodes, spots: Array, base: Array, bound: float
) -> Schedule:
    """The given points, moved into their discs with room for rounding, and timed."""
    points, spare = problem.points[order], 2 * problem.rounding
    spots = points + shortened(spots - points, problem.radii[order] * (1 - 1e-14) - spare)
    reaches = problem.reaches[order] * (1 - 1e-14) - spare
    if problem.fixed_base:
        spots, base = _within(reaches, spots, problem.safe_spots[order]), np.zeros_like(base)
    else:
        centres = np.repeat(problem.centres[order] + (spots - points)[:, :2], 2, axis=0)
        offsets = base - centres
        inside = norms(offsets) <= (reaches := np.repeat(reaches, 2))
        base = np.where(inside[:, None], base, centres + shortened(offsets, reaches))
    duration = float(problem.step_times(order, spots, base).sum())
    return Schedule(order, spots, base, duration, bound)


def _within(reaches: Array, spots: Array, safe: Array) -> Array:
    """Each spot, moved towards its safe one until a base at zero reaches it."""
    outside = (norms(spots[:, :2]) > reaches) & (spots != safe).any(axis=1)
    if not outside.any():
        return spots
    shares = np.zeros((len(spots), 1))
    for halving in range(1, _BISECTIONS):
        further = shares + 0.5**halving
        fits = norms((safe + further * (spots - safe))[:, :2]) <= reaches
        shares[fits] = further[fits]
    return np.where(outside[:, None], safe + shares * (spots - safe), spots)


def _dragged_base(problem: Problem, order: Nodes, spots: Array) -> Array:
    """A base that moves only when the tether pulls it."""
    centres = problem.centres[order] + (spots - problem.points[order])[:, :2]
    here, path = 0j, []
    for (x, y), reach in zip(centres.tolist(), problem.reaches[order].tolist(), strict=True):
        if abs(offset := here - complex(x, y)) > reach:
            here = complex(x, y) + offset * (reach / abs(offset))
        path.append((here.real, here.imag))
    return np.repeat(path, 2, axis=0)


class _Stations:
    def __init__(self, problem: Problem, order: Nodes) -> None:
        self.problem, self.order = problem, order
        self.places = np.repeat(np.arange(len(order)), 1 + (problem.dwells[order] > 0))
        """Each station's place in the order."""
        nodes = order[self.places]
        self.hovers = nodes[1:] == nodes[:-1]
        self.reaches, self.radii = problem.reaches[nodes], problem.radii[nodes]
        self.base_steps = np.diff(problem.centres[nodes], axis=0)
        self.vehicle_steps = np.diff(problem.points[nodes], axis=0)
        slack = self.radii[1:] + self.radii[:-1]
        shortest = np.maximum(norms(self.vehicle_steps) - slack, 0.0) / problem.tether.vehicle_speed
        self.floors = np.where(self.hovers, problem.dwells[nodes[1:]], shortest)
        self.loose = np.flatnonzero((slack > 0) & ~self.hovers)
        """The legs whose length depends on the unknowns."""

    def solve(self, second: float) -> tuple[Array, Array, float]:
        """The spots, the base's points and a bound. Time is counted in units of ``second``."""
        problem, order, loose = self.problem, self.order, self.loose
        tether, steps, stations = problem.tether, len(self.floors), len(self.places)
        base_unit = second * (tether.base_speed or tether.vehicle_speed)
        vehicle_unit = second * tether.vehicle_speed
        discs = np.flatnonzero(problem.radii[order] > 0)
        # Columns: times, then offsets in pairs, each as a share of its disc's radius.
        offset_at = steps + 2 * np.arange(stations + len(discs))
        spot_at = np.zeros(len(order), np.int64)
        spot_at[discs] = offset_at[stations:]
        spot_at = spot_at[self.places]
        # Rows: floors, then cones for the base's speed, for the discs and for the vehicle's speed.
        every = np.arange(steps)
        base_rows = steps + 3 * every
        disc_rows = 4 * steps + 3 * np.arange(len(offset_at))
        leg_rows = disc_rows[-1] + 3 + 4 * np.arange(len(loose))

        constants = np.zeros(disc_rows[-1] + 3 + 4 * len(loose))
        constants[every], constants[disc_rows] = -self.floors / second, 1.0
        constants[base_rows[:, None] + _XY] = self.base_steps / base_unit
        constants[leg_rows[:, None] + _XYZ] = self.vehicle_steps[loose] / vehicle_unit
        entries = [
            (every, every, np.ones(steps)),
            (base_rows, every, np.full(steps, float(not problem.fixed_base))),
            (leg_rows, loose, np.ones(len(loose))),
        ]
        for axis in (0, 1):
            entries.append((disc_rows + 1 + axis, offset_at + axis, np.ones(len(offset_at))))
            for side, sign in ((0, -1.0), (1, 1.0)):
                for rows, ends, columns, sizes in (
                    (base_rows, every + side, offset_at, self.reaches / base_unit),
                    (base_rows, every + side, spot_at, self.radii / base_unit),
                    (leg_rows, loose + side, spot_at, self.radii / vehicle_unit),
                ):
                    entries.append((rows + 1 + axis, columns[ends] + axis, sign * sizes[ends]))
        costs = np.zeros(offset_at[-1] + 2)
        costs[every] = np.where(self.hovers, _HOVER_PENALTY, 1.0)
        cones = [clarabel.NonnegativeConeT(steps)]
        cones += [clarabel.SecondOrderConeT(3)] * (steps + len(offset_at))
        cones += [clarabel.SecondOrderConeT(4)] * len(loose)
        unknowns, duals = _minimise(costs, entries, constants, cones)

        offsets = unknowns[steps:].reshape(-1, 2)
        shifts = np.zeros((len(order), 3))
        shifts[discs, :2] = offsets[stations:] * problem.radii[order[discs], None]
        base = (problem.centres[order] + shifts[:, :2])[self.places]
        base += offsets[:stations] * self.reaches[:, None]
        places = np.arange(len(order))
        own = self.places.searchsorted(places), self.places.searchsorted(places, "right") - 1
        on_base = -duals[base_rows[:, None] + _XY] * (second / base_unit)
        on_vehicle = np.zeros((steps, 3))
        on_vehicle[loose] = -duals[leg_rows[:, None] + _XYZ] / tether.vehicle_speed
        bound = self._dual_value(on_base, on_vehicle)
        return problem.points[order] + shifts, base[np.column_stack(own).ravel()], bound

    def _dual_value(self, on_base: Array, on_vehicle: Array) -> float:
        """A bound from any prices, in seconds a metre, on each step of each agent."""
        tether = self.problem.tether
        shares = tether.base_speed * norms(on_base) + tether.vehicle_speed * norms(on_vehicle)
        # A leg may last any time, so its prices must not add up to more than that time.
        excess = np.where(self.hovers, 1.0, np.maximum(shares, 1.0))
        on_base, on_vehicle = on_base / excess[:, None], on_vehicle / excess[:, None]
        base_turns = np.diff(on_base, axis=0, prepend=0.0, append=0.0)
        vehicle_turns = np.diff(on_vehicle[:, :2], axis=0, prepend=0.0, append=0.0)
        spot_turns = np.zeros((len(self.order), 2))
        np.add.at(spot_turns, self.places, base_turns + vehicle_turns)
        terms = np.concatenate(
            [
                (1 - shares / excess) * self.floors,
                (on_base * self.base_steps).ravel(),
                (on_vehicle * self.vehicle_steps).ravel(),
                -self.reaches * norms(base_turns),
                -self.problem.radii[self.order] * norms(spot_turns),
            ]
        )
        return float(terms.sum() - 1e-13 * np.abs(terms).sum())


def _minimise(
    costs: Array, entries: list[tuple[Nodes, Nodes, Array]], constants: Array, cones: list[object]
) -> tuple[Array, Array]:
    """Primal and dual of: least ``costs @ x`` with ``entries @ x + constants`` in the cones."""
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    used, size = values != 0, len(costs)
    matrix = sparse.csc_matrix((-values[used], (rows[used], columns[used])), (len(constants), size))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # one thread, and one answer on every run
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    no_squares = sparse.csc_matrix((size, size))
    result = clarabel.DefaultSolver(no_squares, costs, matrix, constants, cones, settings).solve()
    primal, dual = (np.nan_to_num(part, posinf=0.0, neginf=0.0) for part in (result.x, result.z))
    return np.clip(primal, -1.0, 1.0), np.clip(dual, -1e50, 1e50)
