"""Solving with a Jacobian: choosing a method, and falling back when one stalls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from math import log2
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...graph.node import window_of
from ...graph.program import evaluate
from ...kernels.memory import memory_limit, shortfall
from ...kernels.vectors import combine, inner, norm
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from .direct import Inverse, Level, factorise, pinned, users_solver, with_levels
from .krylov import Goal, Krylov, Outcome, Product
from .multigrid import multigrid
from .probes import Probes
from .separable import fit_separable

Choice = str | Callable[..., Any]

# Matrix entries up to which LU is quicker than setting up an iteration.
_SMALL = 150_000


def check_choice(solver: Choice) -> None:
    if not callable(solver) and solver not in ("auto", "direct", "iterative"):
        raise SolverError(
            'solver= is "auto", "direct", "iterative" or a function of (matrix, rhs), '
            f"not {solver!r}."
        )


def level_of(system: System, segment: Segment) -> Level:
    ones, source, mean = (np.zeros(system.state.size) for _ in range(3))
    segment.of(ones)[:] = 1
    space = segment.space
    space.interior(space.split(segment.of(source))[0])[...] = 1
    space.interior(space.split(segment.of(mean))[0])[...] = evaluate([system.geometry.volumes])[0]
    return Level(ones, source, mean / mean.sum())


@dataclass(frozen=True)
class _Method:
    name: str
    solve: Callable[[np.ndarray, np.ndarray, Goal], Outcome]
    estimate: Product


class LinearSolver:
    """For the Jacobian that `function` has now. With `repeated`, set-up counts for less."""

    def __init__(
        self,
        system: System,
        function: Function,
        levels: list[Level],
        choice: Choice,
        repeated: bool = False,
    ) -> None:
        self._system, self._function, self._levels, self._choice = system, function, levels, choice
        self._size = system.state.size
        self._method: _Method | None = None
        block, segments = system.block, system.state.segments
        cross = 0 if system.geometry.orthogonal else block.dim * (block.dim - 1) // 2
        reach = 2 * block.axes[0].points - 2
        entries = self._size * (1 + block.dim * reach + cross * reach**2)
        width = self._size ** (1 / 3) * (1 if cross else 6) if block.dim == 3 else log2(self._size)
        self._lu_bytes = 12.0 * entries * (1 if block.dim == 1 else width * (1 if cross else 2))
        scalar = len(segments) == 1 and segments[0].space.kind == "cell"
        self._plan: list[Callable[[], _Method | None]] = []
        # Systems have no preconditioner as good as a scalar's, so LU serves them for longer.
        patience = (1 if scalar else 4) * (8 if repeated else 1)
        small = entries < _SMALL * (patience if scalar or block.dim == 3 else 200)
        if choice == "iterative" or (choice == "auto" and block.dim > 1 and not small):
            self._plan += [self._separable] * (scalar and block.dim > 1) + [self._multigrid]
        if choice == "auto" and self._plan and self._lu_bytes > min(memory_limit() / 4, 3e9):
            self._plan.append(self._second_order)
        self._plan.append(self._second_order if choice == "iterative" else self._direct)

    def reset(self) -> None:
        """The Jacobian has changed. Methods that have stalled are not tried again."""
        self._method = None
        self.__dict__.pop("_probes", None)

    @property
    def name(self) -> str:
        return self._method.name if self._method else ""

    @property
    def is_exact(self) -> bool:
        """Whether `estimate` is as good as `solve`."""
        return not self.name.startswith("iterative")

    def solve(self, b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
        while True:
            method = self._ready()
            outcome = method.solve(b, x, goal)
            if outcome.converged:
                return outcome
            if len(self._plan) == 1:
                raise SolverError(
                    f"The linear solve ({method.name}) did not converge: its relative error is "
                    f"{outcome.error:.2g} after {outcome.iterations} iteration(s). The problem "
                    "may be singular or ill-posed: check its conditions and coefficients"
                    + (', or try solver="direct".' if method.name != "direct (sparse LU)" else ".")
                )
            self._plan, self._method = self._plan[1:], None

    def estimate(self, r: np.ndarray, z: np.ndarray) -> float:
        """A cheap guess at `J⁻¹ r`, and its norm."""
        self._ready().estimate(r, z)
        return norm(z)

    def _ready(self) -> _Method:
        while self._method is None:
            try:
                self._method = self._plan[0]()
            except MemoryError:
                if len(self._plan) == 1:
                    raise SolverError(
                        f"There is not enough memory to solve for {self._size:,} unknowns in this "
                        'way. Use solver="iterative", or fewer cells and a higher order.'
                    ) from None
            except SolverError:
                if len(self._plan) == 1:
                    raise
            if self._method is None:
                self._plan = self._plan[1:]
        return self._method

    @cached_property
    def _idle(self) -> np.ndarray:
        """Scalars' corners, which no row covers."""
        idle = np.ones(self._size, bool)
        for row in self._system.rows:
            window_of(row.target, idle)[...] = False
        return idle

    def _square(self, matrix: csr_array) -> csr_array:
        if not np.isfinite(matrix.data).all():
            raise SolverError(
                "The Jacobian has NaN or infinite entries. Check the coefficients, and the first "
                "guess of a nonlinear problem."
            )
        return csr_array(matrix + diags_array(self._idle * 1.0))

    def _factorise(self, matrix: csr_array) -> Inverse:
        return factorise(matrix, self._system.state.halves, self._system.state.staggered)

    def _direct(self) -> _Method:
        own = callable(self._choice)
        if not own and shortfall(self._lu_bytes):
            raise MemoryError
        invert = users_solver(self._choice) if callable(self._choice) else self._factorise
        matrix = self._square(self._function.matrix())
        inverse = with_levels(matrix, self._levels, invert)

        def estimate(r: np.ndarray, z: np.ndarray) -> None:
            z[:] = inverse(r)
            z[self._idle] = 0

        def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
            estimate(b, x)
            if goal.floor and not own:
                return Outcome(bool(np.isfinite(x).all()), 1, 0.0)
            # One refinement brings each row's own balance to round-off, and measures the error.
            r = b - matrix @ x
            if own:
                for level in self._levels:
                    r -= (level.mean @ r) * level.source
                size = abs(matrix).sum(axis=1) * abs(x).max() + abs(b)
                error = float((abs(r) / np.where(size, size, 1)).max())
                return Outcome(error < 1e-4 and bool(x.any() or not b.any()), 1, error)
            estimate(r, r)
            x += r
            error = norm(r) / (norm(x) or 1)
            return Outcome(error < 1e-4, 1, error)

        return _Method("callable" if own else "direct (sparse LU)", solve, estimate)

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._function, self._system.geometry, self._system.state.segments[0].space)

    def _separable(self) -> _Method | None:
        fit = fit_separable(self._probes, self._system.block)
        return self._iteration("fast diagonalisation", fit, fit.precision, 12) if fit else None

    def _low_matrix(self) -> csr_array:
        return pinned(self._square(self._function.second_order_matrix()), self._levels)[0]

    def _multigrid(self) -> _Method:
        inverse = multigrid(self._function, self._system.geometry, self._low_matrix())
        return self._iteration("multigrid", _into(inverse), 1e-14, 30)

    def _second_order(self) -> _Method:
        if shortfall(self._lu_bytes / 8):
            raise MemoryError
        inverse = self._factorise(self._low_matrix())
        return self._iteration("second-order LU", _into(inverse), 1e-14, 300)

    def _iteration(
        self, name: str, precondition: Product, precision: float, patience: int
    ) -> _Method:
        function, levels = self._function, self._levels
        product: Product = function.product
        if levels:
            product = self._bordered(precondition)
        weights = self._symmetry()
        if weights is not None:
            plain, (weights, shares), scaled = precondition, weights, np.zeros(self._size)
            precondition = lambda r, z: plain(np.multiply(shares, r, out=scaled), z)  # noqa: E731
        krylov = Krylov(self._size, product, precondition, weights, precision, patience)

        def centred(x: np.ndarray) -> None:
            for level in levels:
                combine(x, (1, x), (-inner(level.mean, x), level.ones))
                x[self._idle] = 0

        def solve(b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
            outcome = krylov.solve(b, x, goal)
            centred(x)
            return outcome

        def estimate(r: np.ndarray, z: np.ndarray) -> None:
            if levels:
                solve(r, z, Goal(1e-3))
            else:
                precondition(r, z)

        return _Method(
            f"iterative ({'bicgstab' if weights is None else 'cg'}, {name})", solve, estimate
        )

    def _bordered(self, precondition: Product) -> Product:
        """The Jacobian plus, for each free level, a source in proportion to the mean. That is
        regular, and the mean of its solution takes up what the data lack in compatibility."""
        gains, z = [], np.zeros(self._size)
        for level in self._levels:
            precondition(level.source, z)
            gains.append(1 / inner(level.mean, z))

        def product(v: np.ndarray, out: np.ndarray) -> None:
            self._function.product(v, out)
            for gain, level in zip(gains, self._levels, strict=True):
                combine(out, (1, out), (gain * inner(level.mean, v), level.source))

        return product

    def _symmetry(self) -> Any:
        """Row weights that make the Jacobian symmetric, and the part of them that a second-order
        one lacks; None if there are none."""
        block, segments = self._system.block, self._system.state.segments
        if block.scheme != "sbp" or len(segments) > 1 or segments[0].space.kind != "cell":
            return None
        lines = [a.q if a.periodic else np.pad(a.q, 1, constant_values=1) for a in block.axes]
        shares = reduce(np.multiply.outer, lines).reshape(-1)
        weights = self._probes.row_weights() * shares
        u, v = np.random.default_rng(0).random((2, self._size)) * (weights != 0)
        left, right = (weights * self._function.product(w, np.zeros(self._size)) for w in (u, v))
        scale = inner(abs(left), v) / self._size**0.5
        definite = inner(left, u) * self._probes.reaction.mean() * weights.sum() >= 0
        return (
            (weights, shares)
            if definite and abs(inner(left, v) - inner(right, u)) < 1e-10 * scale
            else None
        )


def _into(inverse: Inverse) -> Product:
    return lambda r, z: np.copyto(z, inverse(r))
