"""Solving by a factorisation, ours or the user's, and checking what it gives."""

from collections.abc import Callable

import numpy as np

from ...kernels.vectors import combine
from ..scales import column_units, ratio
from .direct import UsersSolver, users_solver
from .krylov import Goal, Outcome
from .levels import Inverse, with_levels, without_sources
from .method import MILD, PLAIN, USABLE, Jacobian, Method

# Corrections that shrink by less than this have met round-off, or will never converge.
_SHRINK = 0.7
# Enough corrections to gain nine digits at that rate.
_CORRECTIONS = 60
# The largest residual of a user's solver, beside the terms of its row.
_ROUGH = 1e-4


def _estimator(jacobian: Jacobian, inverse: Inverse) -> Callable[[np.ndarray, np.ndarray], None]:
    def estimate(r: np.ndarray, z: np.ndarray) -> None:
        z[:] = inverse(r)
        z[jacobian.state.idle] = 0

    return estimate


def by_lu(jacobian: Jacobian) -> Method:
    gauge, matrix = jacobian.gauge, jacobian.square(jacobian.function.matrix())
    estimate = _estimator(jacobian, with_levels(matrix, jacobian.levels, jacobian.factorise))
    mild = jacobian.condition < MILD

    def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
        # What the levels' sources take up would leave its round-off in each correction.
        rest = without_sources(b.copy(), jacobian.levels) if jacobian.levels else b
        estimate(rest, x)
        if goal.floor is not None and mild:
            return Outcome(bool(np.isfinite(x).all()), 1, 0.0)
        # Corrections bring each row's own balance to round-off, and measure the error.
        correction, previous = rest - matrix @ x, np.full(len(gauge.parts), np.inf)
        product, scales = jacobian.function.careful_product, gauge.measure(x)
        if mild:
            estimate(correction, correction)
            combine(x, (1, x), (1, correction))
            errors = gauge.sizes(correction)
            if (errors <= max(goal.tolerance, PLAIN) * scales.span).all():
                return Outcome(True, 1, goal.error(errors, scales))
        for _ in range(_CORRECTIONS):
            estimate(rest - product(x, correction), correction)
            combine(x, (1, x), (1, correction))
            errors, scales = gauge.sizes(correction), gauge.measure(x)
            reached = errors <= goal.allowed(scales)
            if (reached | ~(errors < _SHRINK * previous)).all():
                break
            previous = errors
        if not reached.all():
            scales = gauge.with_noise(scales, x, product, estimate, b)
        error = goal.error(errors, scales)
        return Outcome(error < USABLE, 1, error)

    return jacobian.verified(Method("direct (sparse LU)", solve, estimate), matrix)


def by_callable(jacobian: Jacobian, function: UsersSolver) -> Method:
    state, matrix = jacobian.state, jacobian.square(jacobian.function.matrix())
    estimate = _estimator(jacobian, with_levels(matrix, jacobian.levels, users_solver(function)))
    units = column_units(matrix, state.unknowns)
    reach = abs(matrix) @ units

    def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
        estimate(b, x)
        residual = without_sources(b - matrix @ x, jacobian.levels)
        error = float(ratio(abs(residual), reach * abs(x / units).max() + abs(b)).max())
        return Outcome(error < _ROUGH and bool(x.any() or not b.any()), 1, error)

    return Method("callable", solve, estimate)
