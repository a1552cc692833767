"""What the ways of solving with a Jacobian are given, and what they give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...lowering.linearise import Function
from ...lowering.system import System
from ..scales import Gauge, Map, column_units, scatter
from .direct import DOUBTFUL, SINGULAR, factorise
from .krylov import Goal, Outcome
from .levels import Inverse, Level

# A matrix that could be singular passes if a trial problem can be solved this accurately.
_PROVEN = 1e-7
# Up to this condition number, round-off in the matrix or the plain product leaves about 8 digits.
MILD = 1e9
# A relative error above this is worth the careful product.
PLAIN = 1e-11
# The largest relative error with which an answer is given at all.
USABLE = 1e-3


@dataclass(frozen=True)
class Method:
    """`estimate` is a cheap, linear guess at what `solve` gives."""

    name: str
    solve: Callable[[np.ndarray, np.ndarray, Goal], Outcome]
    estimate: Map


class Jacobian:
    """The one that `function` has now. `condition` is the worst of its factorisations'."""

    def __init__(self, system: System, function: Function, levels: list[Level]) -> None:
        self.system, self.function, self.levels = system, function, levels
        self.state, self.gauge = system.state, Gauge(system.state)
        self.condition = 1.0

    def square(self, matrix: csr_array) -> csr_array:
        """With a 1 on the diagonal at scalars' corners, which no row covers."""
        if not np.isfinite(matrix.data).all():
            raise SolverError(
                "The Jacobian has NaN or infinite entries. Check the coefficients, and the first "
                "guess of a nonlinear problem."
            )
        corners = np.zeros(self.state.size)
        corners[self.state.idle] = 1
        return csr_array(matrix + diags_array(corners))

    def factorise(self, matrix: csr_array) -> Inverse:
        """A singular matrix may pass here; `verified` refuses it."""
        state, conditions = self.state, [1.0]
        inverse = factorise(
            matrix, state.halves, state.staggered, state.unknowns, conditions.append
        )
        self.condition = max(conditions)
        return inverse

    def verified(self, method: Method, matrix: csr_array) -> Method:
        """The method, which rests on a factorisation of `matrix`, unless the Jacobian is singular.

        A high condition number does not tell: a good conductor inside an insulator has one too.
        But there, corrections converge, because the careful product keeps the flux's digits.
        """
        if self.condition < DOUBTFUL:
            return method
        size, units = self.state.size, column_units(matrix, self.state.unknowns)
        # Of both signs and out of balance, so that every mode has its share.
        b = (abs(matrix) @ units) * (0.5 + scatter(size))
        b[self.state.idle] = 0
        x, again = np.zeros(size), np.zeros(size)
        # The factor changes all round-off, and nothing else.
        method.solve(b, x, Goal(_PROVEN / 100))
        outcome = method.solve(b / 3, again, Goal(_PROVEN / 100))
        spread = abs((x - 3 * again) / units).max() / abs(x / units).max()
        if not (spread < _PROVEN and outcome.error < USABLE):
            raise SolverError(SINGULAR)
        return method
