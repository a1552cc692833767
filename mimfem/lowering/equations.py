"""From the equations that users write to one residual for each unknown."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import ExpressionError
from ..language.calculus import Curl, Dt, Grad, Upwind
from ..language.expression import Expr, Sum, among
from ..language.functions import Inverse
from ..language.terminals import Field
from ..language.traversal import walk
from .structure import (
    Term,
    is_discrete,
    is_uniform,
    multiplied,
    replace,
    terms,
)


def upwinds(residuals: Sequence[Expr]) -> list[Upwind]:
    return [node for residual in residuals for node in walk(residual) if isinstance(node, Upwind)]


def first_order(
    residuals: list[Expr], unknowns: list[Field], rates: dict[int, Field]
) -> tuple[list[Expr], list[Field]]:
    """Give each unknown under two `dt` a field for its rate. `rates` holds those by its id."""
    inner = [
        node._operands[0]
        for residual in residuals
        for outer in walk(residual)
        if isinstance(outer, Dt)
        for node in walk(outer._operands[0])
        if isinstance(node, Dt) and node._fields
    ]
    twice = [u for u in unknowns if among(u, inner)]
    if not all(among(operand, twice) for operand in inner):
        raise ExpressionError(
            "A second derivative in time must be dt(dt(u)) or dt(a * dt(u)), with u an unknown. "
            "Write anything higher as a first-order system."
        )
    for u in twice:
        rates.setdefault(id(u), u._twin(f"dt({u._label})", np.zeros_like(u._data)))

    def rule(node: Expr) -> Expr | None:
        return rates.get(id(node._operands[0])) if isinstance(node, Dt) else None

    extra = [Dt(u) - rates[id(u)] for u in twice]
    return [replace(r, rule) for r in residuals] + extra, unknowns + [rates[id(u)] for u in twice]


def divided_through(residual: Expr, v: Field, invertible: Callable[[Expr], bool]) -> Expr:
    """Turn `ρ dt(V) + grad(p)` into `dt(V) + grad(p) / ρ`, and `K⁻¹ V + grad(p)` likewise, so that
    the coefficient is folded into the metric. Applied after it, a jump makes waves grow."""
    every: list[Term] = []
    for factors, atom in terms(residual):
        inside = terms(atom._operands[0]) if isinstance(atom, Dt) else []
        if len(inside) == 1 and inside[0][1] is v and all(map(invertible, inside[0][0])):
            factors, atom = factors + inside[0][0], Dt(v)
        every.append((factors, atom))
    lead = [term for term in every if isinstance(term[1], Dt) and term[1]._operands[0] is v]
    lead = lead or [term for term in every if term[1] is v]
    if len(lead) != 1 or not any(isinstance(a, Grad | Curl) and is_discrete(a) for _, a in every):
        return residual
    varying = [factor for factor in lead[0][0] if not is_uniform(factor)]
    if not varying or not all(map(invertible, varying)):
        return residual
    inverse = tuple(Inverse(f) if f.shape else f**-1 for f in reversed(varying))
    kept = tuple(filter(is_uniform, lead[0][0]))
    return Sum(*(multiplied(kept if t is lead[0] else inverse + t[0], t[1]) for t in every))
