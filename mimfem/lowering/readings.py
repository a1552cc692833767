"""What one condition says, however it is spelled: of which unknown, and whether its value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import BoundaryError
from ..geometry.sides import Boundary
from ..language.calculus import Grad
from ..language.conditions import BC
from ..language.expression import Dot, Expr, Number, Sum, among, describe, is_zero
from ..language.functions import Cross
from ..language.terminals import Field, Normal
from ..language.traversal import walk
from .structure import fields_under, multiplied, terms

VECTOR_CONDITIONS = (
    "Give the whole vector with DirichletBC(V, g), its normal part with BC(dot(V, n) == g), or no "
    "tangential part with BC(cross(V, n) == 0)."
)


@dataclass(eq=False)
class Reading:
    """`residual == 0` on a patch. `value` is the subject's whole value, if that is what it gives.
    `crossed` marks `cross(V, n) == 0` on a face field, and `normal` a plain `dot(V, n) == g`."""

    source: BC
    subject: Field
    patch: Boundary
    residual: Expr
    value: Expr | None = None
    crossed: bool = False
    normal: bool = False


def read(bc: BC, patch: Boundary, unknowns: Sequence[Field]) -> Reading:
    residual, u = bc._equation._residual, _subject(bc, unknowns)
    if _is_crossed(residual, u, unknowns):
        if u._kind == "face":
            return Reading(bc, u, patch, residual, crossed=True)
        return Reading(bc, u, patch, u, Number(0))
    value = _value(bc, u, unknowns)
    if value is not None:
        return Reading(bc, u, patch, u - value, value)
    if residual.shape:
        raise BoundaryError(
            f"{bc} is {describe(residual.shape)}, but BC takes a scalar equation. "
            + VECTOR_CONDITIONS
        )
    if u._kind == "edge" and u.shape:
        raise BoundaryError(
            f"{bc} is one equation, but {u._label!r} has two components along a wall. Give both, "
            "with DirichletBC(E, g) or BC(cross(E, n) == 0)."
        )
    normal = _solved_for(residual, lambda atom: _is_with_normal(atom, Dot, u), unknowns)
    return Reading(bc, u, patch, residual, normal=normal is not None)


def _subject(bc: BC, unknowns: Sequence[Field]) -> Field:
    residual = bc._equation._residual
    Expr((), residual, *unknowns)  # Checks that they have one grid.
    present = [u for u in unknowns if id(u) in residual._fields]
    if not present or (bc._unknown is not None and not among(bc._unknown, unknowns)):
        names = ", ".join(repr(u._label) for u in unknowns)
        raise BoundaryError(f"{bc} is not a condition on an unknown. The unknowns are {names}.")
    if bc._unknown is not None:
        return bc._unknown
    scalars = [u for u in present if u._kind == "cell"]
    sloped = [u for u in scalars if id(u) in fields_under(residual, Grad)]
    for candidates in (present, scalars, sloped):
        if len(candidates) == 1:
            return candidates[0]
    names = " and ".join(repr(u._label) for u in present)
    raise BoundaryError(f"{bc} has {names} in it. Say which it closes with unknown=.")


def _is_known(e: Expr, unknowns: Sequence[Field]) -> bool:
    return not any(id(u) in e._fields for u in unknowns)


def _is_number(factor: Expr) -> bool:
    """Whether it is made of plain numbers. A `Constant` or the time may come to be 0."""
    return all(isinstance(node, Number) for node in walk(factor) if not node._operands)


def _is_with_normal(atom: Expr, product: type[Expr], u: Field) -> bool:
    """Whether it is that product of `u` and the normal, in either order."""
    operands = atom._operands if isinstance(atom, product) else ()
    return among(u, operands) and any(isinstance(operand, Normal) for operand in operands)


def _is_crossed(residual: Expr, u: Field, unknowns: Sequence[Field]) -> bool:
    rest = _solved_for(residual, lambda atom: _is_with_normal(atom, Cross, u), unknowns)
    return rest is not None and is_zero(rest)


def _value(bc: BC, u: Field, unknowns: Sequence[Field]) -> Expr | None:
    equation = bc._equation
    for side, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
        if side is u and _is_known(other, unknowns):
            return other
    return _solved_for(equation._residual, lambda atom: atom is u, unknowns)


def _solved_for(
    residual: Expr, wanted: Callable[[Expr], bool], unknowns: Sequence[Field]
) -> Expr | None:
    """The known `g`, if the residual is a number times `a - g` and `a` is wanted."""
    every = [term for term in terms(residual) if not any(map(is_zero, term[0]))]
    own = [factors for factors, atom in every if wanted(atom)]
    rest = [multiplied(factors, atom) for factors, atom in every if not wanted(atom)]
    if len(own) != 1 or not all(map(_is_number, own[0])):
        return None
    if not all(_is_known(term, unknowns) for term in rest):
        return None
    return Sum(*rest) / -multiplied(own[0], Number(1)) if rest else Number(0)
