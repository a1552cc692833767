"""Krylov methods that work in place, on threads, and judge by the preconditioned residual.

That residual estimates the error itself, whatever the scales of the rows. Each unknown's part of
it counts against that unknown's own scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...kernels.vectors import combine, inner
from ..scales import Gauge, Map, Scales, ratio

# An error at which round-off in the residual may stop further progress.
_ROUND_OFF = 1e-9
# The true residual drifts from the method's own; up to this factor, no new cycle is worth while.
_DRIFT = 100
# Beyond this factor, though, the product's round-off shows in the error of a fine grid.
_SHOWS = 10
# Once the error is this part of the first guess's size, the solution's own scale is known.
_SETTLED = 1e-3


@dataclass(frozen=True)
class Outcome:
    """`error` is the worst relative error of an unknown. If the method has `stalled`, as opposed
    to having met round-off, the true error may be far larger. It is `short` if it has stopped for
    either reason before its goal."""

    converged: bool
    iterations: int
    error: float
    stalled: bool = False
    short: bool = False


@dataclass(frozen=True)
class Goal:
    """Stop when each unknown's error is `tolerance` times its scale, or is under its `floor`.
    A floor marks the solve as a correction to a state, from which the floor is taken."""

    tolerance: float
    floor: np.ndarray | None = None

    def allowed(self, scales: Scales) -> np.ndarray:
        return np.maximum(scales.allowed(self.tolerance), 0 if self.floor is None else self.floor)

    def error(self, errors: np.ndarray, scales: Scales) -> float:
        """The worst relative error of an unknown that is above the floor."""
        counted = errors if self.floor is None else np.where(errors <= self.floor, 0, errors)
        by_size = Scales(scales.size, scales.size, scales.noise)
        return max(by_size.relative(counted, self.tolerance), scales.lost if counted.any() else 0)


class Krylov:
    """BiCGStab; or conjugate gradients, given `weights` that make the rows symmetric.

    `precision` is how far one cycle can reduce the error, which is limited by a preconditioner
    in single precision. A method that gains under a digit in `patience` iterations has stalled.
    `careful` is the product with less round-off, for a last cycle that the plain one cannot judge.
    """

    def __init__(
        self,
        gauge: Gauge,
        product: Map,
        precondition: Map,
        weights: np.ndarray | None = None,
        precision: float = 1e-14,
        patience: int = 40,
        careful: Map | None = None,
    ) -> None:
        self._product, self.precondition, self._weights = product, precondition, weights
        self._gauge, self._precision, self._patience = gauge, precision, patience
        self._work = [np.zeros(gauge.parts[-1].stop) for _ in range(6)]
        self._per_unit = np.ones(len(gauge.parts))
        self._careful, self._halves = careful, 0

    def solve(self, b: np.ndarray, x: np.ndarray, goal: Goal, resume: bool = False) -> Outcome:
        """Overwrites `x`; or with `resume`, starts from it."""
        gauge, (r, z) = self._gauge, self._work[:2]
        if not resume:
            self.precondition(b, x)
        self._halves, previous, claimed, stalled = 0, None, False, False
        product, careful = self._product, self._careful
        while True:
            product(x, r)
            combine(r, (1, b), (-1, r))
            self.precondition(r, z)
            errors, scales = gauge.sizes(z), gauge.measure(x)
            if gauge.several and not (errors <= goal.allowed(scales)).all():
                scales = gauge.with_noise(scales, x, self._product, self.precondition)
            error, scales = goal.error(errors, scales), scales.hopeful()
            allowed = goal.allowed(scales)
            # An unknown that has no size yet is as large as its error.
            unit = np.maximum(allowed, goal.tolerance * errors)
            self._per_unit = ratio(1.0 * (unit > 0), unit)
            stuck = previous is not None and not self._length(errors) < self._length(previous) / 2
            near = min(_DRIFT * goal.tolerance, _ROUND_OFF)
            reached = (errors <= allowed).all() or (
                claimed and scales.relative(errors, goal.tolerance) < near
            )
            if reached and careful and error > _SHOWS * goal.tolerance:
                product, careful, previous, claimed = careful, None, None, False
                continue
            if reached or stuck or stalled or not np.isfinite(errors).all():
                stalled = stalled and not reached
                short = stalled or not (reached or goal.error(errors, scales) < near)
                good = bool(error <= max(goal.tolerance, _ROUND_OFF)) and not stalled
                return Outcome(good, (self._halves + 1) // 2, float(error), stalled, short)
            previous = errors
            claimed, stalled = self._cycle(x, goal, self._length(errors))

    def _cycle(self, x: np.ndarray, goal: Goal, start: float) -> tuple[bool, bool]:
        """Improves `x`, whose error is `start` times what is allowed. Tells whether the method
        claims to have reached the goal, and whether it has stalled."""
        limit, settled = 1.0, max(1.0, _SETTLED / goal.tolerance)
        best, best_at = start, self._halves
        for estimate, work in (self._bicgstab if self._weights is None else self._cg)(x):
            self._halves += work
            if estimate <= settled < start and not self._gauge.several:
                limit, settled = self._length(goal.allowed(self._gauge.measure(x))), 0.0
            if estimate < best / 10:
                best, best_at = estimate, self._halves
            if estimate <= max(limit, self._precision * start):
                return estimate <= limit, False
            if not np.isfinite(estimate) or self._halves - best_at > 2 * self._patience:
                return False, True
        return False, False

    def _length(self, sizes: np.ndarray) -> float:
        return float(np.linalg.norm(sizes * self._per_unit))

    def _inner(self, a: np.ndarray, b: np.ndarray) -> float:
        return self._gauge.inner(a, b, self._per_unit)

    def _lowered(self, r: np.ndarray, factor: float, v: np.ndarray) -> float:
        """Takes `factor v` from `r`, and gives the length of the rest."""
        plain = combine(r, (1, r), (-factor, v))
        if self._gauge.several:
            return self._inner(r, r) ** 0.5
        return plain * self._per_unit[0] / len(r) ** 0.5

    def _bicgstab(self, x: np.ndarray) -> Iterator[tuple[float, int]]:
        """After each half iteration: the error estimate, and the half iterations done."""
        raw, r, shadow, p, v, t = self._work
        combine(shadow, (1, r))
        combine(p, (1, r))
        rho = self._inner(r, r)
        while True:
            self._product(p, raw)
            self.precondition(raw, v)
            if not (rho and (pivot := self._inner(shadow, v))):
                return
            alpha = rho / pivot
            combine(x, (1, x), (alpha, p))
            yield self._lowered(r, alpha, v), 1
            self._product(r, raw)
            self.precondition(raw, t)
            if not ((square := self._inner(t, t)) and (omega := self._inner(t, r) / square)):
                return
            combine(x, (1, x), (omega, r))
            yield self._lowered(r, omega, t), 1
            rho, before = self._inner(shadow, r), rho
            beta = rho / before * alpha / omega
            combine(p, (1, r), (beta, p), (-beta * omega, v))

    def _cg(self, x: np.ndarray) -> Iterator[tuple[float, int]]:
        r, z, p, q, weighted, _ = self._work
        assert self._weights is not None
        combine(p, (1, z))
        rho = inner(r, np.multiply(self._weights, z, out=weighted))
        while True:
            self._product(p, q)
            if not (rho and (pivot := inner(q, np.multiply(self._weights, p, out=weighted)))):
                return
            alpha = rho / pivot
            combine(x, (1, x), (alpha, p))
            combine(r, (1, r), (-alpha, q))
            self.precondition(r, z)
            yield self._length(self._gauge.sizes(z)), 2
            np.multiply(self._weights, z, out=weighted)
            # Polak and Ribière's form bears a preconditioner that is not quite symmetric.
            beta, rho = -alpha * inner(q, weighted) / rho, inner(r, weighted)
            combine(p, (1, z), (beta, p))
