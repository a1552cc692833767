"""A Krylov method on the matrix-free Jacobian, with each of its preconditioners."""

from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from ...kernels.vectors import inner
from ..scales import Map
from .krylov import Goal, Krylov, Outcome
from .levels import Inverse, bordered, pinned
from .method import Jacobian, Method
from .multigrid import multigrid
from .probes import Probes
from .separable import fit_separable

# Iterations in which each must gain a digit. The cheaper its set-up, the sooner it is given up.
_PATIENCE = {"fast diagonalisation": 12, "multigrid": 30, "second-order LU": 300}
# How far one cycle can reduce the error in double precision.
_DOUBLE = 1e-14
# The accuracy of an estimate that has to be iterated for.
_ESTIMATE = 1e-3
# Two products that are equal in theory differ by less than this part of their typical size.
_SYMMETRIC = 1e-10


class Iterative:
    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, self._function = jacobian, jacobian.function
        self._system, self._state = jacobian.system, jacobian.state

    def separable(self) -> Method | None:
        fit = fit_separable(self._probes, self._system.block, bool(self._jacobian.levels))
        return self._method("fast diagonalisation", fit, fit.precision) if fit else None

    def multigrid(self) -> Method:
        inverse = multigrid(self._function, self._system.geometry, self._low_matrix())
        return self._method("multigrid", _into(inverse))

    def second_order(self) -> Method:
        matrix = self._low_matrix()
        method = self._method("second-order LU", _into(self._jacobian.factorise(matrix)))
        return self._jacobian.verified(method, matrix)

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._function, self._system.geometry, self._state.segments[0].space)

    def _low_matrix(self) -> csr_array:
        matrix = self._jacobian.square(self._function.second_order_matrix())
        return pinned(matrix, self._jacobian.levels)[0]

    def _method(self, name: str, precondition: Map, precision: float = _DOUBLE) -> Method:
        state, levels, weights = self._state, self._jacobian.levels, None
        product: Map = self._function.product
        if levels:
            product = bordered(product, precondition, levels)
        if symmetry := self._symmetry():
            plain, (weights, shares), scaled = precondition, symmetry, np.zeros(state.size)
            precondition = lambda r, z: plain(np.multiply(shares, r, out=scaled), z)  # noqa: E731
        gauge = self._jacobian.gauge
        krylov = Krylov(gauge, product, precondition, weights, precision, _PATIENCE[name])

        def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
            outcome = krylov.solve(b, x, goal)
            for level in levels:
                level.centre(x)
                x[state.idle] = 0
            return outcome

        def estimate(r: np.ndarray, z: np.ndarray) -> None:
            if levels:
                solve(r, z, Goal(_ESTIMATE))
            else:
                precondition(r, z)

        kind = "bicgstab" if weights is None else "cg"
        return Method(f"iterative ({kind}, {name})", solve, estimate)

    def _symmetry(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Row weights that make the Jacobian symmetric, and the part of them that a second-order
        one lacks; None if there are none."""
        block, state, size = self._system.block, self._state, self._state.size
        if block.scheme != "sbp" or len(state.segments) > 1 or not state.scalars:
            return None
        if not all(level.exact for level in self._jacobian.levels):
            return None
        lines = [a.q if a.periodic else np.pad(a.q, 1, constant_values=1) for a in block.axes]
        shares = reduce(np.multiply.outer, lines).reshape(-1)
        weights = self._probes.row_weights() * shares
        u, v = np.random.default_rng(0).random((2, size)) * (weights != 0)
        left, right = (weights * self._function.product(w, np.zeros(size)) for w in (u, v))
        typical = inner(abs(left), v) / size**0.5
        signs = np.sign([inner(left, u), self._probes.reaction.mean(), weights.sum()])
        symmetric = abs(inner(left, v) - inner(right, u)) < _SYMMETRIC * typical
        return (weights, shares) if symmetric and signs.prod() >= 0 else None


def _into(inverse: Inverse) -> Map:
    return lambda r, z: np.copyto(z, inverse(r))
