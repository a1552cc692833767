"""Eigenmodes, by Arnoldi's method on the inverse."""

from collections.abc import Callable

import numpy as np

from ...errors import BoundaryError, ExpressionError, SolverError
from ...graph.node import window_of
from ...kernels.vectors import norm
from ..linear.krylov import Goal
from ..linear.solver import Choice, LinearSolver
from ..steady.solve import Steady


def _equation_rows(steady: Steady) -> np.ndarray:
    """1 on the rows where `expr = λ u` holds, and 0 on those of conditions."""
    mass = np.zeros(steady.state.size)
    for row in steady.system.rows:
        window_of(row.target, mass)[...] = np.array([la.equation for la in row.layers])[row.owner()]
    return mass


def find_eigenmodes(
    steady: Steady, count: int, shift_to: Callable[[float], None], choice: Choice
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The eigenvalues of least magnitude and the field's vectors. The system is `expr - σ u`,
    and `shift_to` sets `σ`."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    state, function, system = steady.state, steady.function, steady.system
    if not function.linear:
        raise ExpressionError(
            "eigenmodes needs an expression and conditions that are linear in the unknown, but "
            "these are nonlinear. Linearise them about a known field."
        )
    zero, mass = np.zeros(state.size), _equation_rows(steady)
    data = function(zero, np.zeros(state.size))
    system.check_finite(data)
    if data.any():
        kind = ExpressionError if (data * mass).any() else BoundaryError
        raise kind(
            "eigenmodes needs a homogeneous problem, but the expression or a condition has a "
            "term without the unknown. Set those data to 0."
        )
    rows = mass[: state.segments[0].space.size].astype(bool)
    if not 0 < count < rows.sum() - 4:
        raise SolverError(f"count must be from 1 to {rows.sum() - 5} on this grid, not {count}.")
    function.linearise(zero)
    start = np.random.default_rng(0).normal(size=state.size) * mass
    # Zero is often an eigenvalue. Step aside from it by a little of the lowest one's likely size.
    reach = norm(function.product(start, np.zeros(state.size)) * mass) / norm(start)
    shift = -0.0137 * reach / max(system.block.cells) ** 2
    shift_to(shift)
    function.linearise(zero)
    solver = LinearSolver(system, function, [], choice, repeated=True)
    is_complex = bool(state.complex_ids)

    def lifted(v: np.ndarray) -> np.ndarray:
        b, x = np.zeros(state.size), np.zeros(state.size)
        b[mass != 0] = np.concatenate([v.real, v.imag]) if is_complex else v
        solver.solve(b, x, Goal(1e-13))
        system.fill_corners(x)
        return state.values(state.fields[0], x)

    size = int(rows.sum())
    inverse = LinearOperator(
        (size, size), lambda v: lifted(v)[rows], dtype=complex if is_complex else float
    )
    try:
        # A few more than asked: the nearest to the shift are not quite the nearest to zero, and
        # a second copy of a double eigenvalue comes late.
        inverses, vectors = eigs(
            inverse, min(count + 4, size - 2), v0=start[mass != 0][:size], tol=1e-13
        )
    except ArpackError as error:
        raise SolverError(f"The eigenvalues did not converge ({error}). Ask for fewer.") from None
    values = shift + 1 / inverses
    order = np.argsort(abs(values), kind="stable")[:count]
    values, vectors = values[order], vectors[:, order]
    if (abs(values.imag) <= 1e-9 * abs(values - shift)).all():
        # A double eigenvalue may come as a conjugate pair, whose two parts are both modes.
        parts = np.where(values.imag < 0, vectors.imag, vectors.real)
        values, vectors = values.real, vectors if is_complex else parts
    if is_complex or np.isrealobj(vectors):
        return values, [lifted(v) for v in vectors.T]
    return values, [lifted(v.real) + 1j * lifted(v.imag) for v in vectors.T]
