"""Questions about the form of an expression, and rewriting it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import ExpressionError
from ..language.calculus import Curl, Derivative, Div, Grad, Upwind, curl, div, grad
from ..language.expression import (
    Dot,
    Expr,
    Number,
    Product,
    Stack,
    Sum,
    Transpose,
    is_zero,
)
from ..language.hoop import OverRadius, hoop, is_axisymmetric, isotropic_part
from ..language.terminals import Field
from ..language.traversal import walk

# Scalar and tensor factors, outermost first, and what they multiply.
Term = tuple[tuple[Expr, ...], Expr]


def is_discrete(e: Expr) -> bool:
    return "discrete" in e._traits


def is_uniform(e: Expr) -> bool:
    return not e.shape and "space" not in e._traits


@contextmanager
def shallow_enough() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ExpressionError(
            "The expression is nested too deeply (sums may be any length, other operations about "
            "200 deep). Store a part of it in a field with CellField(grid, part)."
        ) from None


def terms(e: Expr) -> list[Term]:
    """A discrete expression as a sum of coefficients times atoms."""
    found: list[Term] = []
    stack: list[Term] = [((), e)]
    while stack:
        factors, e = stack.pop()
        if is_zero(e):
            continue
        a, b = (*e._operands, e, e)[:2]
        if not is_discrete(e):
            found.append((factors, e))
        elif isinstance(e, Sum):
            stack += [(factors, term) for term in reversed(e._operands)]
        elif isinstance(e, Product):
            swap = not b.shape and _rank(a) > _rank(b)
            stack.append(((*factors, *_factors(b)), a) if swap else ((*factors, *_factors(a)), b))
        elif isinstance(e, Dot) and len(e.shape) == 1:
            tensor, vector = (a, b) if len(a.shape) == 2 else (b, a)
            *scalars, last = _factors(tensor)
            stack.append(((*factors, *scalars, last if tensor is a else last.T), vector))
        else:
            found.append((factors, e))
    return found


def _factors(e: Expr) -> list[Expr]:
    """A product taken apart, so that `-k` and `-K` are seen to be positive but for a number."""
    return [f for part in e._operands for f in _factors(part)] if isinstance(e, Product) else [e]


def _rank(e: Expr) -> int:
    """Of two scalar factors, the one with the higher rank is taken as the atom."""
    return sum(trait in e._traits for trait in ("discrete", "derivative", "rate"))


def multiplied(factors: tuple[Expr, ...], atom: Expr) -> Expr:
    for factor in reversed(factors):
        atom = Dot(factor, atom) if factor.shape else Product(factor, atom)
    return atom


def lives_on_edges(e: Expr) -> bool:
    """Whether a 3D vector's natural components are along edges rather than through faces."""
    for _, atom in terms(e):
        if isinstance(atom, Field):
            return atom._kind == "edge"
        if isinstance(atom, Curl) and is_discrete(atom):
            return not lives_on_edges(atom._operands[0])
        if is_discrete(atom) and not isinstance(atom, Grad | Div | Upwind | Stack):
            return any(lives_on_edges(inner) for inner in atom._operands if inner.shape == e.shape)
    return False


def derivative_orders(e: Expr) -> dict[int, set[int]]:
    """For each field, by id: how many derivatives in space it stands under."""
    found: dict[int, dict[int, set[int]]] = {}
    for node in walk(e, lambda node: node._fields):
        orders: dict[int, set[int]] = {id(node): {0}} if isinstance(node, Field) else {}
        step = int(isinstance(node, Derivative))
        for operand in node._operands if node._fields else ():
            for key, values in found[id(operand)].items():
                orders.setdefault(key, set()).update(value + step for value in values)
        found[id(node)] = orders
    return found[id(e)]


def fields_under(e: Expr, kind: Any, skip: Any = ()) -> set[int]:
    """The ids of the fields inside nodes of a kind, apart from those inside nodes to skip."""

    def enter(node: Expr) -> bool:
        return not isinstance(node, skip)

    hits = [node for node in walk(e, enter) if isinstance(node, kind)]
    return {id(node) for hit in hits for node in walk(hit, enter) if isinstance(node, Field)}


def replace(e: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Rebuild from the leaves up; `rule(node)` may give a replacement for the rebuilt node."""
    new: dict[int, Expr] = {}
    for node in walk(e):
        operands = [new[id(operand)] for operand in node._operands]
        changed = any(a is not b for a, b in zip(operands, node._operands, strict=True))
        rebuilt = node._with(operands) if changed else node
        replacement = rule(rebuilt)
        new[id(node)] = rebuilt if replacement is None else replacement
    return new[id(e)]


def _by_rows(factors: tuple[Expr, ...], atom: Expr, axisymmetric: bool) -> Expr:
    whole = multiplied(factors, atom)
    rows = Stack(*map(div, whole))
    if not axisymmetric:
        return rows
    if is_discrete(whole) and (scalar := isotropic_part(atom)) is not None:
        return Grad(multiplied(factors, scalar))
    return Stack(rows[0] - OverRadius(hoop(whole)), rows[1])


def tensor_divergence(tensor: Expr) -> Expr:
    """`div(tensor)` as a vector expression.

    A staggered vector's second derivatives are written with div and curl, whose stencils are
    compact. Through Cartesian components the shortest waves would go undamped.
    """
    parts: list[Expr] = []
    for factors, atom in terms(tensor):
        inner = atom._operands[0] if isinstance(atom, Transpose) else atom
        staggered = any(field._kind != "cell" for field in atom._fields.values())
        if not (isinstance(inner, Grad) and staggered and len(inner.shape) == 2):
            parts.append(_by_rows(factors, atom, is_axisymmetric(tensor)))
            continue
        v = inner._operands[0]
        second = grad(div(v))
        second = second - curl(curl(v)) if inner is atom and len(v) > 1 else second
        parts.append(multiplied(factors, second))
        if not all(map(is_uniform, factors)):
            parts.append(Dot(atom, grad(multiplied(factors, Number(1)))))
    return Sum(*parts)
