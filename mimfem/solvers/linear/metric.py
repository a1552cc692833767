"""The inverse of the metric, which `P` and `C_dual` need on a skewed grid."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...errors import ExpressionError
from ...operators.linear import LinearMap, by_parts
from ..scales import EPSILON, Gauge
from .direct import Inverse, factorise
from .krylov import Goal, Krylov

# Entries up to which LU is quicker than iterating, in 2D.
_SMALL = 4000
# The iteration aims at round-off, and gives way to LU if it is not within a few digits of that.
_TOLERANCE, _GOOD = 1e-15, 1e-13
# Iterations in which it must gain a digit.
_PATIENCE = 100


class MetricInverse(LinearMap):
    """Of a map with a diagonal near 1, which needs no preconditioner."""

    def __init__(self, metric: LinearMap) -> None:
        self.source, self.target, self._metric = metric.target, metric.source, metric
        self._iterate = metric.source.size > (_SMALL if metric.source.domain.dim == 2 else 0)

    @cached_property
    def _factors(self) -> Inverse:
        return factorise(self._metric.assemble())

    @cached_property
    def _krylov(self) -> Krylov:
        return Krylov(
            Gauge(self.source.size),
            lambda v, out: np.copyto(out, self._metric.apply(v)),
            lambda r, z: np.copyto(z, r),
            precision=EPSILON / 2,
            patience=_PATIENCE,
        )

    def _solve(self, b: np.ndarray) -> np.ndarray:
        if self._iterate and np.isfinite(b).all():
            x = np.zeros(len(b))
            if self._krylov.solve(b, x, Goal(_TOLERANCE)).error < _GOOD:
                return x
            self._iterate = False
        return self._factors(b)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return by_parts(self._solve, x)

    def assemble(self) -> csr_array:
        raise ExpressionError(
            "On a grid that is not orthogonal, P and C_dual hold the inverse of the metric, which "
            "is dense, so they have no sparse matrix. Apply them with @ or .inner; P.weights is "
            "the diagonal quadrature."
        )

    def transposed(self) -> LinearMap:
        return MetricInverse(self._metric.transposed())
