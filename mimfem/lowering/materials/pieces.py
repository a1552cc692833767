"""The known parts of a flux, in which a jump is looked for."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...language.calculus import Curl, Derivative, Grad, Upwind
from ...language.expression import Condition, Dot, Expr, Function, Product
from ...language.functions import Conditional
from ...language.terminals import Field
from ...language.traversal import walk
from ..structure import is_discrete
from .parts import has_derivative


class Context(NamedTuple):
    """Where an expression stands: in a `flux`; among the factors of a gradient, as a
    `coefficient`; or `wrapped` in a function of time or of a solution, which may undo what
    looks like a jump, as a sine does for the coordinate of a periodic axis. `soft` is
    an edge field's equation, outside its derivatives."""

    flux: bool
    coefficient: bool = False
    wrapped: bool = False
    soft: bool = False


def is_switch(e: Expr) -> bool:
    """Whether it changes in steps, by how it was written."""
    if isinstance(e, Condition):
        return e.symbol not in "&|~" and "space" in e._traits
    return isinstance(e, Function) and e.name in ("sign", "floor") and "space" in e._traits


def switches_in(e: Expr) -> list[Expr]:
    return [node for node in walk(e) if is_switch(node)]


def _holds_gradient(e: Expr) -> bool:
    nodes = walk(e, lambda node: has_derivative(node) and not isinstance(node, Derivative))
    return any(isinstance(node, Grad | Curl) and is_discrete(node) for node in nodes)


def _inside(e: Expr, context: Context) -> Context:
    """The context of a node's operands."""
    if isinstance(e, Derivative):
        return Context(not isinstance(e, Grad))
    if isinstance(e, Product | Dot | Conditional) and _holds_gradient(e):
        return context._replace(flux=True, coefficient=True)
    return context._replace(wrapped=context.wrapped or isinstance(e, Function | Condition))


def find_pieces(
    roots: Iterable[tuple[Expr, Context]], is_material: Callable[[Expr], bool]
) -> tuple[list[tuple[Expr, Context]], list[Field]]:
    """The largest parts of fluxes that are materials and do not vary in time, with any switch
    that does; and the fields that stand in fluxes or under derivatives."""
    pieces: list[tuple[Expr, Context]] = []
    fields: list[Field] = []
    seen, stack = set(), list(roots)
    while stack:
        e, context = stack.pop()
        if (id(e), context) in seen or "space" not in e._traits:
            continue
        seen.add((id(e), context))
        if is_material(e) and ("time" not in e._traits or is_switch(e)):
            if context.flux and (not context.wrapped or e._fields or switches_in(e)):
                pieces.append((e, context))
                fields += e._fields.values()
        elif isinstance(e, Field):
            fields += [e] * (context.flux or e._kind != "cell")
        else:
            fields += e._fields.values() if isinstance(e, Grad | Upwind) else []
            # What is carried is no material, however rough it is.
            operands = e._operands[:1] if isinstance(e, Upwind) else e._operands
            stack += [(operand, _inside(e, context)) for operand in operands]
    return pieces, fields
