"""Sparse LU, on a matrix scaled so that neither units nor cell sizes matter."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...graph.assemble import scale_rows
from ..scales import column_units, scatter
from .interruptible import sparse_lu
from .levels import Inverse

# Of `(matrix, rhs)`; it gives the solution, alone or first in a tuple as SciPy's solvers do.
UsersSolver = Callable[[csr_array, np.ndarray], object]

SINGULAR = (
    "The discrete problem is singular, or too nearly so for double precision, so it has no unique "
    "solution. Check that the conditions fix every unknown (a Pin can fix a free level), that no "
    "coefficient vanishes, and that a reaction term is not at an eigenvalue; a nonlinear problem "
    "may need a better first guess."
)

# From this condition number on, the round-off in a matrix's entries could make it singular.
DOUBTFUL = 2e14
# The least entry, beside the largest of its column, that may be a pivot for being on the diagonal.
_PIVOT = 1e-3
# Two entries that were computed in different ways are equal if they agree this well.
_EQUAL = 1e-13
# Sinkhorn's sweeps for one unknown; each further unknown takes one more to settle.
_SWEEPS = 3


def complex_form(
    matrix: csr_array, halves: tuple[np.ndarray, np.ndarray] | None
) -> csr_array | None:
    """The complex matrix of which this is the real form, if there is one."""
    if halves is None:
        return None
    real, imaginary = halves
    top, bottom = matrix[real], matrix[imaginary]
    a, b = top[:, real], bottom[:, real]
    defect = (abs(a - bottom[:, imaginary]) + abs(b + top[:, imaginary])).sum(axis=1)
    return None if (defect > _EQUAL * abs(top).sum(axis=1)).any() else csr_array(a + 1j * b)


def _refuse_doubtful(condition: float) -> None:
    if not condition < DOUBTFUL:
        raise SolverError(SINGULAR)


def factorise(
    matrix: csr_array,
    halves: tuple[np.ndarray, np.ndarray] | None = None,
    staggered: np.ndarray | None = None,
    unknowns: np.ndarray | None = None,
    watch: Callable[[float], object] = _refuse_doubtful,
) -> Inverse:
    """A solver for the matrix. `unknowns` numbers the unknown of each entry, so that each gets its
    own scale. `watch` is told the condition number of each block that is factorised.

    It saves work if the matrix is the real form of a complex one on the index sets `halves`, or
    if the entries marked `staggered` do not depend on each other, as a flux's do not.
    """
    marks = np.zeros(matrix.shape[0], bool) if staggered is None else staggered
    numbers = np.zeros(matrix.shape[0], int) if unknowns is None else unknowns

    def on(index: np.ndarray) -> Callable[[csr_array], Inverse]:
        return partial(factorise, staggered=marks[index], unknowns=numbers[index], watch=watch)

    if halves is not None and (joint := complex_form(matrix, halves)) is not None:
        return _by_halves(on(halves[0])(joint), *halves)
    if _is_diagonal(matrix):
        diagonal = matrix.diagonal()
        return lambda b: b / diagonal
    if (leading := _independent(matrix, numbers)) is not None:
        now, later = np.flatnonzero(leading), np.flatnonzero(~leading)
        return _in_turn(matrix, now, later, on(now), on(later))
    if marks.any():
        now, later = np.flatnonzero(marks), np.flatnonzero(~marks)
        if _is_diagonal(own := matrix[now][:, now]):
            return eliminate(matrix, now, later, on(later), diags_array(1 / own.diagonal()))
    return _scaled_lu(matrix, numbers, watch)


def _by_halves(inverse: Inverse, real: np.ndarray, imaginary: np.ndarray) -> Inverse:
    def solve(b: np.ndarray) -> np.ndarray:
        z, x = inverse(b[real] + 1j * b[imaginary]), np.empty(len(b))
        x[real], x[imaginary] = z.real, z.imag
        return x

    return solve


def _independent(matrix: csr_array, unknowns: np.ndarray) -> np.ndarray | None:
    """Marks some unknowns whose equations hold none of the others; None if there are none.
    Solving for them first keeps the others' round-off out of them, however small they are."""
    if unknowns.min() == unknowns.max():
        return None
    members = (unknowns[:, None] == np.unique(unknowns)).astype(float)
    count = members.shape[1]
    holds = (members.T @ (abs(matrix) @ members) > 0) | np.eye(count, dtype=bool)
    needs = np.linalg.matrix_power(holds, count)
    fewest = needs[needs.sum(axis=1).argmin()]
    return None if fewest.all() else members[:, fewest].any(axis=1)


def _in_turn(
    matrix: csr_array,
    now: np.ndarray,
    later: np.ndarray,
    invert_now: Callable[[csr_array], Inverse],
    invert_later: Callable[[csr_array], Inverse],
) -> Inverse:
    """For a matrix whose rows `now` hold none of the entries `later`."""
    bottom = matrix[later]
    first, second = invert_now(matrix[now][:, now]), invert_later(bottom[:, later])
    lower = bottom[:, now]

    def solve(b: np.ndarray) -> np.ndarray:
        x = np.empty_like(b)
        x[now] = first(b[now])
        x[later] = second(b[later] - lower @ x[now])
        return x

    return solve


def _scaled_lu(
    matrix: csr_array, unknowns: np.ndarray, watch: Callable[[float], object]
) -> Inverse:
    rows, columns, scaled = _equilibrated(matrix, unknowns)
    # Keeping to the diagonal allows an ordering with much less fill.
    options: dict[str, Any] = {}
    if abs(scaled.diagonal()).min() > _PIVOT:
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": _PIVOT}
        options["options"] = {"SymmetricMode": True}
    try:
        solve = sparse_lu(scaled.tocsc(), options)
    except RuntimeError as error:
        if "singular" in str(error):
            raise SolverError(SINGULAR) from None
        raise MemoryError(str(error)) from None
    # The matrix has a norm near 1, and a step of the power method finds that of its inverse.
    probe = scatter(len(rows)).astype(scaled.dtype)
    with np.errstate(all="ignore"):
        for mode in "NH":
            probe = solve(probe / np.linalg.norm(probe), mode)
        watch(float(np.nan_to_num(np.linalg.norm(probe), nan=np.inf)))
    return lambda b: columns * solve(rows * b, "N")


def _is_diagonal(matrix: csr_array) -> bool:
    return np.count_nonzero(matrix.data) == np.count_nonzero(matrix.diagonal()) == matrix.shape[0]


def eliminate(
    matrix: csr_array,
    now: np.ndarray,
    later: np.ndarray,
    invert: Callable[[csr_array], Inverse],
    first: Inverse | csr_array,
) -> Inverse:
    """Block elimination of the entries `now`, whose block has the inverse `first`; `invert` does
    the rest. If `first` is no matrix, it is symmetric block Gauss–Seidel instead."""
    top, bottom = matrix[now], matrix[later]
    upper, lower, rest = top[:, later], bottom[:, now], bottom[:, later]
    own = first if callable(first) else first.__matmul__
    second = invert(rest if callable(first) else csr_array(rest - lower @ own(upper)))

    def solve(r: np.ndarray) -> np.ndarray:
        z = np.empty_like(r)
        z[later] = second(r[later] - lower @ own(r[now]))
        z[now] = own(r[now] - upper @ z[later])
        return z

    return solve


def _equilibrated(
    matrix: csr_array, unknowns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, csr_array]:
    """Row and column factors that bring the sum of each near 1, and the result."""
    size = abs(matrix)
    if not (size.sum(axis=0).all() and size.sum(axis=1).all()):
        raise SolverError(SINGULAR)
    columns = column_units(size, unknowns)
    for _ in range(_SWEEPS + 1 + int(np.ptp(unknowns))):
        rows = 1 / (size @ columns)
        columns = 1 / (size.T @ rows)
    scaled = scale_rows(matrix, rows)
    scaled.data *= columns[scaled.indices]
    return rows, columns, scaled


def users_solver(function: UsersSolver) -> Callable[[csr_array], Inverse]:
    def solve(matrix: csr_array, b: np.ndarray) -> np.ndarray:
        result = function(matrix, b)
        x = np.asarray(result[0] if isinstance(result, tuple) else result)
        if x.size != b.size or x.dtype.kind not in "fiu":
            raise SolverError(
                f"The solver function must return {b.size} real numbers, but returned an array "
                f"of shape {x.shape} and type {x.dtype}."
            )
        return x.reshape(-1).astype(float)

    return lambda matrix: partial(solve, matrix)
