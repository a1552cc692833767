"""Solving with a Jacobian: choosing a method, and falling back when one stalls."""

from collections.abc import Collection
from math import log2

import numpy as np

from ...errors import SolverError
from ...kernels.memory import memory_limit, shortfall
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from .direct import UsersSolver
from .iterative import Iterative
from .krylov import Goal, Outcome
from .levels import Level
from .method import USABLE, Jacobian, Method
from .null_space import free_levels
from .refinement import by_callable, by_lu

Choice = str | UsersSolver

# Matrix entries up to which LU is quicker than setting up an iteration.
_SMALL = 150_000
# Bytes of LU factors above which "auto" tries those of the second-order matrix first.
_HUGE = 3e9
# The second-order matrix's factors are about this many times smaller.
_SECOND_ORDER_SAVING = 8


def check_choice(solver: Choice) -> None:
    if not callable(solver) and solver not in ("auto", "direct", "iterative"):
        raise SolverError(
            'solver= is "auto", "direct", "iterative" or a function of (matrix, rhs), '
            f"not {solver!r}."
        )


def _costs(system: System) -> tuple[int, float]:
    """About how many entries the matrix has, and how many bytes its factors take."""
    domain, size = system.domain, system.state.size
    mixed = 0 if domain.orthogonal else domain.dim * (domain.dim - 1) // 2
    reach = 2 * (domain.order + domain.order % 2) - 2
    entries = size * (1 + domain.dim * reach + mixed * reach**2)
    # The growth is that of nested dissection. A cross-shaped stencil fills in more.
    if domain.dim == 3:
        fill = size ** (1 / 3) * (1 if mixed else 12)
    else:
        fill = log2(size) * (1 if mixed else 2) if domain.dim == 2 else 1
    return entries, 12.0 * entries * fill


def _plan(system: System, choice: Choice, repeated: bool) -> list[str]:
    """The methods to try, in order."""
    if callable(choice):
        return ["callable"]
    dim, state, (entries, lu_bytes) = system.domain.dim, system.state, _costs(system)
    scalar = len(state.segments) == len(state.scalars) == 1
    # Systems have no preconditioner as good as a scalar's, so LU serves them for longer.
    patience = (1 if scalar else 4) * (8 if repeated else 1)
    small = entries < _SMALL * (patience if scalar or dim == 3 else 200)
    if choice == "direct" or (choice == "auto" and (dim == 1 or small)):
        return ["lu"]
    plan = (
        ["separable", "multigrid"]
        if scalar and dim > 1 and system.domain.is_plain
        else ["multigrid"]
    )
    if choice == "iterative" or lu_bytes > min(memory_limit() / 4, _HUGE):
        plan.append("second order")
    return plan if choice == "iterative" else [*plan, "lu"]


class LinearSolver:
    """For the Jacobian that `function` has now, which leaves `levels` free. With `repeated`,
    set-up counts for less."""

    def __init__(
        self,
        system: System,
        function: Function,
        levels: list[Level],
        choice: Choice,
        repeated: bool = False,
    ) -> None:
        self._system, self._function, self._choice = system, function, choice
        self._plan = _plan(system, choice, repeated)
        self.name = ""
        self._start(levels)

    def _start(self, levels: list[Level]) -> None:
        self.levels = levels
        self._jacobian = Jacobian(self._system, self._function, levels)
        self._iterative = Iterative(self._jacobian)
        self._method: Method | None = None

    def renew(self, x: np.ndarray, held: Collection[Segment] = ()) -> None:
        """Take the Jacobian at `x`, and the levels that are free there or are to be `held`.
        Methods that have stalled are not tried again."""
        self._function.linearise(x)
        self._start(free_levels(self._system, self._function, x, held))

    @property
    def is_exact(self) -> bool:
        """Whether `estimate` is as good as `solve`."""
        return not self.name.startswith("iterative")

    def solve(self, b: np.ndarray, x: np.ndarray, goal: Goal) -> Outcome:
        """The last method's answer stands if it is usable, even though it misses the goal."""
        while True:
            method = self._ready()
            outcome = method.solve(b, x, goal)
            if outcome.converged:
                return outcome
            if self._plan == ["second order"] and outcome.error < USABLE and not outcome.stalled:
                return outcome
            self.give_up(
                f"did not converge: its relative error is {outcome.error:.2g} after "
                f"{outcome.iterations} iteration(s)"
            )

    def give_up(self, reason: str) -> None:
        """Go on to the next method, if there is one."""
        if len(self._plan) == 1:
            raise SolverError(
                f"The linear solve ({self.name}) {reason}. The problem may be singular, or nearly "
                "so: check its conditions and coefficients"
                + ("." if self._plan == ["lu"] else ', or try solver="direct".')
            )
        self._plan, self._method = self._plan[1:], None

    def estimate(self, r: np.ndarray, z: np.ndarray) -> None:
        """A cheap guess at `J⁻¹ r`."""
        self._ready().estimate(r, z)

    def _ready(self) -> Method:
        while self._method is None:
            try:
                self._method = self._build(self._plan[0])
            except MemoryError:
                if len(self._plan) == 1:
                    raise SolverError(
                        f"There is not enough memory to solve for {self._system.state.size:,} "
                        'unknowns in this way. Use solver="iterative", or fewer cells and a '
                        "higher order."
                    ) from None
            except SolverError:
                if len(self._plan) == 1:
                    raise
            if self._method is None:
                self._plan = self._plan[1:]
        self.name = self._method.name
        return self._method

    def _build(self, name: str) -> Method | None:
        if callable(self._choice):
            return by_callable(self._jacobian, self._choice)
        if name == "separable":
            return self._iterative.separable()
        if name == "multigrid":
            return self._iterative.multigrid()
        if shortfall(_costs(self._system)[1] / (1 if name == "lu" else _SECOND_ORDER_SAVING)):
            raise MemoryError
        return by_lu(self._jacobian) if name == "lu" else self._iterative.second_order()
