"""The Corbino–Castillo scheme: Lagrange formulas of one order up to the boundary."""

from functools import cache

import numpy as np

from .band import Band
from .line import Line

ORDERS = (2, 4, 6, 8)

# The weights reach 1 exponentially; at order 8, to round-off within 20 cells of an end.
_SETTLED = 64
# What is zero but for round-off: in a column's sum of about ten entries, and in a weight near 1.
_SUM_ROUND_OFF, _WEIGHT_ROUND_OFF = 1e-14, 1e-15


def closure(order: int) -> int:
    return order


def operators(line: Line, order: int) -> tuple[Band, Band, Band, Band]:
    """`G`, `D`, `I` and `I*`."""
    return (
        line.lagrange("s", "n", order, 1),
        line.lagrange("n", "c", order, 1),
        line.lagrange("n", "c", order),
        line.lagrange("c", "n", order),
    )


def weights(line: Line, order: int) -> tuple[np.ndarray, np.ndarray]:
    """`q` and `p`, from `Dᵀq = Gᵀp = (-1, 0, …, 0, 1)`."""
    solved = min(line.cells, _SETTLED)
    middle = np.ones(line.cells - solved)
    q, p = (np.insert(w, len(w) // 2, middle) for w in _solve_weights(solved, order))
    return q, p


@cache
def _solve_weights(cells: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    G, D, _, _ = operators(Line(cells, False), order)
    return _quadrature(D), _quadrature(G)


def _quadrature(derivative: Band) -> np.ndarray:
    system = derivative.matrix.toarray().T
    defect = -system.sum(axis=1)
    defect[[0, -1]] += -1, 1
    defect[abs(defect) < _SUM_ROUND_OFF] = 0
    # The equations sum to zero, so one is spare. Solving for the distance from 1 keeps the
    # interior weights at exactly 1.
    keep = np.arange(len(system)) != len(system) // 2
    excess = np.linalg.solve(system[keep], defect[keep])
    excess[abs(excess) < _WEIGHT_ROUND_OFF] = 0
    return 1 + (excess + excess[::-1]) / 2
