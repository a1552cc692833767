"""Which equation belongs to which unknown.

The choice says which equation a `Pin` replaces, and which unknowns need conditions or are stepped
in time. So it rests on the equations alone, never on their order, their spelling or their units.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import ExpressionError
from ..language.calculus import Derivative, Dt
from ..language.expression import Expr, describe
from ..language.terminals import Field
from ..language.traversal import walk

# An unknown's claim to an equation, by its leading term there. A rate counts only under an even
# number of derivatives: in dt(div(U)) it is a coupling, and says nothing of dt(U) itself.
_RATE, _SECOND, _VALUE, _FIRST = 100, 20, 10, 1
_WRONG_SHAPE = -10_000
# Among equal claims, the logarithms of the coefficients decide. Those of doubles lie within ±750.
_NO_COEFFICIENT, _PER_CLAIM = -2_000.0, 1e6
# Decimals of a logarithm that are more than round-off.
_DECIMALS = 4

# For an equation, and for each unknown whether its rate is meant: the signed coefficients.
Coefficients = Callable[[Expr, Sequence[bool]], np.ndarray]


def _appearances(residual: Expr) -> dict[int, set[tuple[int, bool]]]:
    """For each field, by id: the derivatives in space that it stands under, and whether `dt`."""
    found: dict[int, dict[int, set[tuple[int, bool]]]] = {}
    for node in walk(residual, lambda node: node._fields):
        own = found[id(node)] = {id(node): {(0, False)}} if isinstance(node, Field) else {}
        step, rate = isinstance(node, Derivative), isinstance(node, Dt)
        for operand in node._operands if node._fields else ():
            for key, ways in found[id(operand)].items():
                own.setdefault(key, set()).update((n + step, timed or rate) for n, timed in ways)
    return found[id(residual)]


def _claims(residual: Expr, unknowns: list[Field]) -> list[int]:
    appearances = _appearances(residual)
    if not any(id(u) in appearances for u in unknowns):
        raise ExpressionError(
            f"The equation {str(residual)[:200]} == 0 has none of the unknowns in it."
        )
    claims = []
    for u in unknowns:
        ways = appearances.get(id(u), set())
        orders = {order for order, _ in ways}
        if u._kind == "cell" and max(orders, default=0) > 2:
            raise ExpressionError(
                f"The equation has a derivative of order {max(orders)} of {u._label!r}; the "
                "highest is 2. Split it into a coupled system, as with w == laplacian(u)."
            )
        if u.shape != residual.shape:
            claims.append(_WRONG_SHAPE)
        elif any(timed and order % 2 == 0 for order, timed in ways):
            claims.append(_RATE)
        else:
            claims.append(
                _SECOND if 2 in orders else _VALUE if 0 in orders else _FIRST * any(orders)
            )
    return claims


def _best(scores: np.ndarray) -> np.ndarray:
    """For each equation, a row, its unknown in the pairing with the highest total."""
    if len(scores) == 1:
        return np.zeros(1, int)
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(scores, maximize=True)[1]


def _is_tied(claims: np.ndarray, chosen: np.ndarray) -> bool:
    """Whether another pairing is as good: a handicap of less than one claim then changes it."""
    handicap = np.eye(len(claims))[chosen] / (len(claims) + 1)
    return bool((_best(claims - handicap) != chosen).any())


def _strongest(claims: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Of the best pairings, the one with the largest product of coefficients. Scaling an equation
    or an unknown scales all those products alike."""
    present = np.isfinite(coefficients) & (coefficients != 0)
    coefficients = np.where(present, coefficients, 1.0)
    first = coefficients[np.arange(len(claims)), present.argmax(axis=1)][:, None]
    logarithms = (np.log(abs(coefficients)) - np.log(abs(first))).round(_DECIMALS)
    scores = _PER_CLAIM * claims + np.where(present, logarithms, _NO_COEFFICIENT)
    # Where even the products are equal, the first wins, so the equations get an order of their own.
    signs = present * np.sign(coefficients) * np.sign(first)
    order = np.lexsort(np.hstack([scores, signs]).T)
    return _best(scores[order])[order.argsort()]


def match(residuals: list[Expr], unknowns: list[Field], coefficients: Coefficients) -> list[Expr]:
    """The residuals in the order of the unknowns that they decide."""
    by_age = np.argsort([u._serial for u in unknowns])
    claims = np.array([_claims(residual, unknowns) for residual in residuals])
    chosen = _best(claims[:, by_age])
    if _is_tied(claims[:, by_age], chosen):
        rows = zip(residuals, claims == _RATE, strict=True)
        table = np.array([coefficients(residual, timed) for residual, timed in rows])
        chosen = _strongest(claims[:, by_age], table[:, by_age])
    matched = [residuals[n] for n in by_age[chosen].argsort()]
    for u, residual in zip(unknowns, matched, strict=True):
        if u.shape != residual.shape:
            raise ExpressionError(
                f"The unknown {u._label!r} is {describe(u.shape)}, but the equation left for it "
                f"is {describe(residual.shape)}. Give each unknown an equation of its shape."
            )
    return matched
