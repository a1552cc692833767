"""Sparse LU, on a matrix scaled so that neither units nor cell sizes matter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...graph.assemble import scale_rows

Inverse = Callable[[np.ndarray], np.ndarray]

_SINGULAR = (
    "The discrete problem is singular, so it has no unique solution. Check that the conditions "
    "fix every unknown (a Pin can fix a free level), that no coefficient vanishes, and that a "
    "reaction term is not at an eigenvalue; a nonlinear problem may need a better first guess."
)


@dataclass(frozen=True)
class Level:
    """A scalar that is fixed only up to a constant: `ones` marks its entries, `source` the rows
    of its equation, and `mean` is the weights of its mean."""

    ones: np.ndarray
    source: np.ndarray
    mean: np.ndarray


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
    return None if (defect > 1e-13 * abs(top).sum(axis=1)).any() else csr_array(a + 1j * b)


def factorise(
    matrix: csr_array,
    halves: tuple[np.ndarray, np.ndarray] | None = None,
    staggered: np.ndarray | None = None,
) -> Inverse:
    """A solver for the matrix, which refuses a singular one.

    It saves work if the matrix is the real form of a complex one on the index sets `halves`, or
    if the entries marked `staggered` do not depend on each other, as a flux's do not.
    """
    from scipy.sparse.linalg import splu

    if halves is not None and (joint := complex_form(matrix, halves)) is not None:
        real, imaginary = halves
        inverse = factorise(joint, None, None if staggered is None else staggered[real])

        def solve(b: np.ndarray) -> np.ndarray:
            z, x = inverse(b[real] + 1j * b[imaginary]), np.empty(len(b))
            x[real], x[imaginary] = z.real, z.imag
            return x

        return solve
    if _is_diagonal(matrix):
        diagonal = matrix.diagonal()
        return lambda b: b / diagonal
    if staggered is not None and staggered.any():
        now, later = np.flatnonzero(staggered), np.flatnonzero(~staggered)
        if _is_diagonal(matrix[now][:, now]):
            return eliminate(matrix, now, later, factorise)
    rows, columns, scaled = _equilibrated(matrix)
    # Keeping to the diagonal allows an ordering with much less fill.
    options: dict[str, Any] = {}
    if abs(scaled.diagonal()).min() > 1e-3:
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
        options["options"] = {"SymmetricMode": True}
    try:
        factors = splu(scaled.tocsc(), **options)
    except RuntimeError as error:
        if "singular" in str(error):
            raise SolverError(_SINGULAR) from None
        raise MemoryError(str(error)) from None
    probe = np.random.default_rng(0).normal(size=len(rows)).astype(scaled.dtype)
    with np.errstate(all="ignore"):
        for mode in "NH":
            probe = factors.solve(probe / np.linalg.norm(probe), mode)
        if not np.linalg.norm(probe) < 2e14:
            raise SolverError(_SINGULAR)
    return lambda b: columns * factors.solve(rows * b)


def _is_diagonal(matrix: csr_array) -> bool:
    return np.count_nonzero(matrix.data) == np.count_nonzero(matrix.diagonal()) == matrix.shape[0]


def eliminate(
    matrix: csr_array,
    now: np.ndarray,
    later: np.ndarray,
    invert: Callable[[csr_array], Inverse],
    first: Inverse | None = None,
) -> Inverse:
    """Block elimination of the entries `now` through their diagonal; `invert` does the rest.
    Given `first` as the inverse of their block, it is symmetric block Gauss–Seidel instead."""
    top, bottom = matrix[now], matrix[later]
    upper, lower, rest = top[:, later], bottom[:, now], bottom[:, later]
    own = first or diags_array(1 / matrix.diagonal()[now]).__matmul__
    second = invert(rest if first else csr_array(rest - lower @ own(upper)))

    def solve(r: np.ndarray) -> np.ndarray:
        z = np.empty_like(r)
        z[later] = second(r[later] - lower @ own(r[now]))
        z[now] = own(r[now] - upper @ z[later])
        return z

    return solve


def _equilibrated(matrix: csr_array) -> tuple[np.ndarray, np.ndarray, csr_array]:
    """Row and column factors that bring the largest entry of each near 1, and the result."""
    size = abs(matrix)
    rows, columns = np.ones(size.shape[0]), np.ones(size.shape[0])
    if not (size.sum(axis=0).all() and size.sum(axis=1).all()):
        raise SolverError(_SINGULAR)
    # A few of Sinkhorn's sweeps: one is not enough where the unknowns have different units.
    for _ in range(4):
        rows = 1 / (size @ columns)
        columns = 1 / (size.T @ rows)
    scaled = scale_rows(matrix, rows)
    scaled.data *= columns[scaled.indices]
    return rows, columns, scaled


def pinned(matrix: csr_array, levels: Sequence[Level]) -> tuple[csr_array, list[int]]:
    """The matrix with one diagonal entry raised for each free level, and those entries."""
    shift, anchors = np.zeros(matrix.shape[0]), []
    for level in levels:
        anchor = int(level.mean.argmax())
        row = matrix[[anchor]]
        shift[anchor] = matrix[anchor, anchor] or abs(row).max()
        anchors.append(anchor)
    return (csr_array(matrix + diags_array(shift)) if anchors else matrix), anchors


def with_levels(
    matrix: csr_array, levels: Sequence[Level], invert: Callable[[csr_array], Inverse]
) -> Inverse:
    """Solves `A x = b - λ source` for `x` of zero mean, with whatever `λ` makes that possible."""
    raised, anchors = pinned(matrix, levels)
    inverse = invert(raised)
    if not levels:
        return inverse
    responses = np.array([inverse(level.source) for level in levels])

    def solve(b: np.ndarray) -> np.ndarray:
        x = inverse(b)
        x = x - np.linalg.solve(responses[:, anchors].T, x[anchors]) @ responses
        for level in levels:
            x -= (level.mean @ x) * level.ones
        return x

    return solve


def users_solver(function: Callable[..., Any]) -> Callable[[csr_array], Inverse]:
    """`function(matrix, rhs)` gives the solution, alone or first in a tuple as SciPy's do."""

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
