"""A Krylov method on the matrix-free Jacobian, with each of its preconditioners."""

from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from ...kernels.vectors import inner
from ..scales import Map, column_units
from .krylov import Goal, Krylov, Outcome
from .levels import Inverse, bordered, pinned, without_sources
from .method import MILD, PLAIN, Jacobian, Method
from .multigrid import multigrid
from .probes import Probes
from .separable import fit_separable

# Iterations in which each must gain a digit. The cheaper its set-up, the sooner it is given up.
_PATIENCE = {"fast diagonalisation": 12, "multigrid": 30, "second-order LU": 300}
# How far one cycle can reduce the error in double precision.
_DOUBLE = 1e-14
# An iteration that stops with less than this error has met round-off; with more, it may be lost.
_NOISY = 0.1
# The accuracy of an estimate that has to be iterated for.
_ESTIMATE = 1e-3
# Two products that are equal in theory differ by less than this part of their typical size.
_SYMMETRIC = 1e-10


class Iterative:
    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, self._function = jacobian, jacobian.function
        self._system, self._state = jacobian.system, jacobian.state

    def separable(self) -> Method | None:
        fit = fit_separable(
            self._probes, self._system.domain.blocks[0], bool(self._jacobian.levels)
        )
        return self._method("fast diagonalisation", fit, fit.precision) if fit else None

    def multigrid(self) -> Method:
        matrix = self._low_matrix()
        inverse = multigrid(self._function, self._system.domain, matrix)
        self._jacobian.condition = _amplification(matrix, inverse, self._jacobian)
        return self._jacobian.verified(self._method("multigrid", _into(inverse)), matrix)

    def second_order(self) -> Method:
        matrix = self._low_matrix()
        method = self._method("second-order LU", _into(self._jacobian.factorise(matrix)))
        return self._jacobian.verified(method, matrix)

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._function, self._system.domain.parts[0], self._state.segments[0].space)

    def _low_matrix(self) -> csr_array:
        matrix = self._jacobian.square(self._function.second_order_matrix())
        return pinned(matrix, self._jacobian.levels)[0]

    def _method(self, name: str, precondition: Map, precision: float = _DOUBLE) -> Method:
        state, levels, symmetry = self._state, self._jacobian.levels, self._symmetry()

        def krylov(careful: bool) -> Krylov:
            product: Map = self._function.careful_product if careful else self._function.product
            # Order 8 has weights below zero, which would ruin the preconditioner.
            conserving = symmetry is not None or (careful and self._shares.min() > 0)
            inverse = self._conserving(precondition) if conserving else precondition
            if levels:
                product, unpinned = bordered(product, inverse, levels)
                # Fast diagonalisation pins nothing: the level is one of its modes. Conjugate
                # gradients take up to three times the iterations when unpinned.
                if name != "fast diagonalisation" and symmetry is None:
                    inverse = unpinned
            polish = None if careful or levels else self._function.careful_product
            gauge, patience = self._jacobian.gauge, _PATIENCE[name]
            return Krylov(gauge, product, inverse, symmetry, precision, patience, polish)

        careful = self._jacobian.condition > MILD
        iteration = krylov(careful)

        def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
            nonlocal iteration, careful
            if levels and goal.tolerance > PLAIN:
                # A rough solve must not spend its few digits on the levels' sources.
                b = without_sources(b.copy(), levels)
            outcome = iteration.solve(b, x, goal)
            short = outcome.short or not outcome.error <= max(goal.tolerance, PLAIN)
            # Fast diagonalisation is never used on the contrasts that make the product all noise.
            if short and not careful and (outcome.error < _NOISY or name != "fast diagonalisation"):
                del iteration
                iteration, careful, spent = krylov(True), True, outcome.iterations
                outcome = iteration.solve(b, x, goal, resume=outcome.error < _NOISY)
                outcome = replace(outcome, iterations=spent + outcome.iterations)
            for level in levels:
                level.centre(x)
                x[state.idle] = 0
            return outcome

        def estimate(r: np.ndarray, z: np.ndarray) -> None:
            if levels:
                solve(r, z, Goal(_ESTIMATE))
            else:
                iteration.precondition(r, z)

        kind = "bicgstab" if symmetry is None else "cg"
        return Method(f"iterative ({kind}, {name})", solve, estimate)

    @cached_property
    def _shares(self) -> np.ndarray:
        """The weights with which the rows of a divergence sum to the flux through the boundary.
        At second order they are all 1."""
        shares = np.ones(self._state.size)
        for segment in self._state.scalars:
            space = segment.space
            for block, array in zip(space.blocks, space.split(segment.of(shares)), strict=True):
                lines = [
                    a.q if a.periodic else np.pad(a.q, 1, constant_values=1) for a in block.axes
                ]
                array[...] = reduce(np.multiply.outer, lines)
        return shares

    def _conserving(self, precondition: Map) -> Map:
        """The preconditioner, made to see the same net source in a residual as the Jacobian does.
        Otherwise it can miss all the error in a level that is only weakly held."""
        scaled = np.zeros(self._state.size)
        return lambda r, z: precondition(np.multiply(self._shares, r, out=scaled), z)

    def _symmetry(self) -> np.ndarray | None:
        """Row weights that make the Jacobian symmetric; None if there are none."""
        domain, state, size = self._system.domain, self._state, self._state.size
        if (
            domain.scheme != "sbp"
            or not domain.is_plain
            or len(state.segments) > 1
            or not state.scalars
        ):
            return None
        pins = any(len(row.layers) > 1 and row.side is None for row in self._system.rows)
        if pins or not all(level.exact for level in self._jacobian.levels):
            return None
        weights = self._probes.row_weights() * self._shares
        u, v = np.random.default_rng(0).random((2, size)) * (weights != 0)
        left, right = (weights * self._function.product(w, np.zeros(size)) for w in (u, v))
        typical = inner(abs(left), v) / size**0.5
        signs = np.sign([inner(left, u), self._probes.reaction.mean(), weights.sum()])
        symmetric = abs(inner(left, v) - inner(right, u)) < _SYMMETRIC * typical
        return weights if symmetric and signs.prod() >= 0 else None


def _amplification(matrix: csr_array, inverse: Inverse, jacobian: Jacobian) -> float:
    """About the condition number: how far a load of one diagonal on each row moves the entries."""
    load, units = matrix.diagonal(), np.ones(1)
    if jacobian.gauge.several:
        units = column_units(matrix, jacobian.state.unknowns)
    return float(np.nan_to_num(abs(inverse(load * units) / units).max(), nan=np.inf))


def _into(inverse: Inverse) -> Map:
    return lambda r, z: np.copyto(z, inverse(r))
