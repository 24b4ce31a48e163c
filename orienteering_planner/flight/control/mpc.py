"""The tracker's quadratic program: a triple integrator for each axis, driven by jerk.

The unknowns are departures from the reference, so a reference that keeps the limits is followed
exactly, however coarse the horizon.
"""

import numpy as np
import osqp
from scipy import sparse

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array

FIRST_STAGE_S = 0.05
_STAGES = 14
_MAX_ITERATIONS = 100
# Shares of a limit. The tracker clips the step that it applies, so neither reaches a setpoint.
_TOLERATED_EXCESS = 0.01
_FAILED_EXCESS = 0.5
_MAX_BAD_SOLVES = 10
_USABLE = (
    osqp.SolverStatus.OSQP_SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE,
    osqp.SolverStatus.OSQP_MAX_ITER_REACHED,  # the next tick carries on from this iterate
)


class Mpc:
    """A state is a (3, 3) array: rows of position, velocity and acceleration."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        braking_s = limits.braking_time(limits.speed)
        self.times = _stage_times(min(max(3.0, 1.5 * braking_s), 30.0))
        """Seconds ahead of the state: 0, and then the end of each stage."""
        self._steps = np.diff(self.times)[:, None]
        self._free, self._forced = _responses(self._steps[:, 0])
        # A farther goal asks for nothing more than full speed, and only scales the problem badly.
        self._reach = limits.speed * self.times[-1]

        # These weights put the three poles of the unconstrained loop at -bandwidth.
        bandwidth = min(3.0, 6.0 / braking_s)
        weights = np.kron([1, 3, 3] * bandwidth ** np.array([6, 4, 2]), self._steps[:, 0])
        weighted = self._forced.T * weights
        hessian = weighted @ self._forced + np.diag(self._steps[:, 0])
        self._gain = -np.linalg.solve(hessian, weighted @ self._free)

        # Outputs are the velocities, accelerations and jerks, each as a share of its limit.
        self._scale = (
            1 / np.repeat([limits.speed, limits.acceleration, limits.jerk], _STAGES)[:, None]
        )
        self._by_state = self._scale * np.vstack([self._free[_STAGES:], np.zeros((_STAGES, 3))])
        self._by_jerk = self._scale * np.vstack([self._forced[_STAGES:], np.eye(_STAGES)])
        # In these variables the cost is the squared distance from the unconstrained optimum.
        self._to_jerks = np.linalg.inv(np.linalg.cholesky(hessian)).T
        self._to_jerks /= np.linalg.norm(self._by_jerk @ self._to_jerks, axis=1).mean()
        self._rows = self._by_jerk @ self._to_jerks
        self._solvers = [self._new_solver() for _ in range(3)]
        self._bad_solves = [0, 0, 0]

    def solve(self, state: Array, reference: Array) -> Array | None:
        """The jerk to add to the reference's in each stage, or None if the solver failed.

        ``reference`` holds a state for each of ``times``.
        """
        error = state - reference[0]
        distance = float(np.sqrt(error[0] @ error[0]))
        if distance > self._reach:
            error[0] *= self._reach / distance
        reference_jerks = (reference[1:, 2] - reference[:-1, 2]) / self._steps
        unforced = self._scale * np.concatenate(
            [reference[1:, 1], reference[1:, 2], reference_jerks]
        )
        unforced += self._by_state @ error
        jerks = self._gain @ error
        outputs = unforced + self._by_jerk @ jerks
        if (outputs * outputs).sum(axis=1).max() <= (1 + _TOLERATED_EXCESS) ** 2:
            return jerks  # no limit binds, so the unconstrained optimum is the optimum

        # Bounds on each axis match the bounds on length best if one axis lies along the motion.
        axes = _axes_along(outputs[:_STAGES])
        easing = (unforced + self._by_jerk @ (self._ease_off(state[2]) - reference_jerks)) @ axes
        outputs = outputs @ axes
        # Easing off is always allowed, so that the problem has a solution from any state.
        lower, upper = np.minimum(easing, -1.0) - outputs, np.maximum(easing, 1.0) - outputs
        if not np.isfinite(upper).all():
            return None
        for axis in np.flatnonzero(np.maximum(lower, -upper).max(axis=0) > _TOLERATED_EXCESS):
            solver = self._solvers[axis]
            solver.update(l=lower[:, axis].copy(), u=upper[:, axis].copy())
            result = solver.solve(raise_error=False)
            converging = result.info.prim_res < _FAILED_EXCESS
            self._bad_solves[axis] = 0 if converging else self._bad_solves[axis] + 1
            if result.info.status_val not in _USABLE or self._bad_solves[axis] > _MAX_BAD_SOLVES:
                self._bad_solves[axis] = 0
                solver.warm_start(x=np.zeros(_STAGES), y=np.zeros(3 * _STAGES))
                return None
            jerks += np.outer(self._to_jerks @ result.x, axes[:, axis])
        return jerks

    def predict(self, state: Array, reference: Array, jerks: Array) -> Array:
        """The state at each of ``times``, under a solution."""
        errors = self._free @ (state - reference[0]) + self._forced @ jerks
        ahead = reference[1:] + errors.reshape(3, _STAGES, 3).transpose(1, 0, 2)
        return np.concatenate([state[None], ahead])

    def _ease_off(self, acceleration: Array) -> Array:
        """The jerks that bring the acceleration to zero soonest."""
        size = max(float(np.sqrt(acceleration @ acceleration)), 1e-12)
        removed = np.minimum(self.times * self._limits.jerk / size, 1.0)[:, None]
        return (removed[:-1] - removed[1:]) / self._steps * acceleration

    def _new_solver(self) -> osqp.OSQP:
        solver = osqp.OSQP()
        bounds = np.ones(3 * _STAGES)
        solver.setup(
            sparse.identity(_STAGES, format="csc"),
            np.zeros(_STAGES),
            sparse.csc_matrix(self._rows),
            -bounds,
            bounds,
            verbose=False,
            eps_abs=1e-3,
            eps_rel=1e-4,
            max_iter=_MAX_ITERATIONS,
            check_termination=10,
            adaptive_rho_interval=20,  # by count and not by clock, so that runs repeat exactly
        )
        return solver


def _stage_times(horizon_s: float) -> Array:
    """Stages that grow evenly from FIRST_STAGE_S to fill the horizon."""
    index = np.arange(_STAGES + 1.0)
    growth = (horizon_s - _STAGES * FIRST_STAGE_S) / (_STAGES * (_STAGES - 1))
    return index * FIRST_STAGE_S + growth * index * (index - 1)


def _responses(steps: Array) -> tuple[Array, Array]:
    """How all positions, then velocities, then accelerations follow from the state and jerks."""
    response = np.eye(3, 3 + len(steps))
    history = []
    for stage, step in enumerate(steps):
        response = np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]]) @ response
        response[:, 3 + stage] = step**3 / 6, step**2 / 2, step
        history.append(response)
    stacked = np.stack(history, axis=1).reshape(3 * len(steps), -1)
    return stacked[:, :3], stacked[:, 3:]


def _axes_along(velocities: Array) -> Array:
    """Orthonormal columns, the first along the fastest velocity: a Householder reflection."""
    fastest = velocities[(velocities * velocities).sum(axis=1).argmax()]
    mirror = fastest.copy()
    mirror[0] += np.copysign(np.sqrt(fastest @ fastest) + 1e-12, fastest[0])
    return np.eye(3) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
