"""Krylov methods that work in place, on threads, and judge by the preconditioned residual.

That residual estimates the error itself, whatever the scales of the rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...kernels.vectors import combine, inner, norm

# Writes its product with the first vector to the second.
Product = Callable[[np.ndarray, np.ndarray], object]

# An error at which round-off in the residual may stop further progress.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Outcome:
    converged: bool
    iterations: int
    error: float


@dataclass(frozen=True)
class Goal:
    """Stop at an error of `tolerance` times the solution's norm, or of `floor`."""

    tolerance: float
    floor: float = 0.0


class Krylov:
    """BiCGStab; or conjugate gradients, given `weights` that make the rows symmetric.

    `precision` is how far one cycle can reduce the error, which is limited by a preconditioner
    in single precision. A method that gains under a digit in `patience` iterations has stalled.
    """

    def __init__(
        self,
        size: int,
        product: Product,
        precondition: Product,
        weights: np.ndarray | None = None,
        precision: float = 1e-14,
        patience: int = 40,
    ) -> None:
        self._product, self._precondition, self._weights = product, precondition, weights
        self._precision, self._patience = precision, patience
        self._work = [np.zeros(size) for _ in range(6)]

    def solve(self, b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
        """Overwrites `x`."""
        r, z = self._work[:2]
        self._precondition(b, x)
        halves, previous, claimed = 0, np.inf, False
        while True:
            self._product(x, r)
            combine(r, (1, b), (-1, r))
            self._precondition(r, z)
            error, scale = norm(z), norm(x)
            relative = error / scale if scale else float(error != 0)
            limit = max(goal.tolerance * scale, goal.floor)
            stuck = not error < previous / 2
            if error <= limit or ((claimed or stuck) and relative < _ROUND_OFF) or stuck:
                return Outcome(error <= limit or relative < _ROUND_OFF, (halves + 1) // 2, relative)
            previous, best, best_at = error, error, halves
            for estimate, work in (self._bicgstab if self._weights is None else self._cg)(x):
                halves += work
                if estimate <= max(limit, 1e-3 * scale):
                    limit = (
                        max(goal.tolerance * norm(x), goal.floor) if best > 1e-3 * scale else limit
                    )
                if estimate < best / 10:
                    best, best_at = estimate, halves
                claimed = estimate <= limit
                if claimed or estimate <= self._precision * error:
                    break
                if not np.isfinite(estimate) or halves - best_at > 2 * self._patience:
                    return Outcome(False, (halves + 1) // 2, estimate / scale if scale else 1.0)

    def _bicgstab(self, x: np.ndarray) -> Iterator[tuple[float, int]]:
        """After each half iteration: the error estimate, and the half iterations done."""
        raw, r, shadow, p, v, t = self._work
        combine(shadow, (1, r))
        combine(p, (1, r))
        rho = inner(r, r)
        while True:
            self._product(p, raw)
            self._precondition(raw, v)
            if not (rho and (pivot := inner(shadow, v))):
                return
            alpha = rho / pivot
            combine(x, (1, x), (alpha, p))
            yield combine(r, (1, r), (-alpha, v)), 1
            self._product(r, raw)
            self._precondition(raw, t)
            if not ((square := inner(t, t)) and (omega := inner(t, r) / square)):
                return
            combine(x, (1, x), (omega, r))
            yield combine(r, (1, r), (-omega, t)), 1
            rho, before = inner(shadow, r), rho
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
            self._precondition(r, z)
            yield norm(z), 2
            np.multiply(self._weights, z, out=weighted)
            # Polak and Ribière's form bears a preconditioner that is not quite symmetric.
            beta, rho = -alpha * inner(q, weighted) / rho, inner(r, weighted)
            combine(p, (1, z), (beta, p))
