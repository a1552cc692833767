"""A problem as its user wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import BoundaryError, ExpressionError
from ..language.calculus import Dt
from ..language.conditions import BC, AnyCondition, InterfaceBC, Pin
from ..language.expression import Equation, Expr, among
from ..language.terminals import Field
from .structure import fields_under


@dataclass
class Statement:
    """`rates` and `currents` hold the fields that mimfem adds,
    by the id of the unknown that they serve."""

    equations: Sequence[Equation]
    unknowns: Sequence[Field]
    conditions: Sequence[AnyCondition]
    rates: dict[int, Field] = field(default_factory=dict)
    currents: dict[int, Field] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_equations(self.equations, self.unknowns)
        for condition in self.conditions:
            if not isinstance(condition, BC | Pin | InterfaceBC):
                raise BoundaryError(
                    f"Expected a boundary condition, but was given {repr(condition)[:80]}. "
                    "Wrap an equation as BC(equation, on=…)."
                )
            if isinstance(condition, Pin):
                Expr((), condition._where, *self.unknowns)  # Checks that they have one grid.
            if not isinstance(condition, BC) and not among(condition._unknown, self.unknowns):
                raise BoundaryError(f"{condition} is on a field that is not one of the unknowns.")

    def __getstate__(self) -> dict[str, Any]:
        """A copy's fields have other ids, so each key travels as the field itself."""
        fields = {id(u): u for u in (*self.unknowns, *self.rates.values())}
        state = dict(vars(self))
        for name in ("rates", "currents"):
            state[name] = [(fields[key], added) for key, added in state[name].items()]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.rates = {id(u): added for u, added in state["rates"]}
        self.currents = {id(u): added for u, added in state["currents"]}


def _check_equations(equations: Sequence[Equation], unknowns: Sequence[Field]) -> None:
    for equation in equations:
        if not isinstance(equation, Equation):
            raise ExpressionError(
                f"Expected an equation, lhs == rhs, but was given {repr(equation)[:80]}."
            )
    for u in unknowns:
        if not isinstance(u, Field):
            raise ExpressionError(
                f"An unknown is a CellField, FaceField or EdgeField, not {repr(u)[:80]}."
            )
    if not unknowns or len(set(map(id, unknowns))) < len(unknowns):
        raise ExpressionError("List each unknown field exactly once.")
    Expr((), *unknowns, *(equation._residual for equation in equations))
    names = ", ".join(repr(u._label) for u in unknowns)
    if len(equations) != len(unknowns):
        spare = [
            u
            for u in unknowns
            if not any(id(u) in fields_under(e._residual, Dt) for e in equations)
        ]
        idle = (
            f" {spare[0]._label!r} has no equation."
            if len(spare) == 1 < len(unknowns) > len(equations)
            else ""
        )
        raise ExpressionError(
            f"There are {len(equations)} equation(s) for {len(unknowns)} unknown(s) ({names})."
            f"{idle} Give one equation for each unknown."
        )
    for u in unknowns:
        if not any(id(u) in equation._residual._fields for equation in equations):
            raise ExpressionError(
                f"The unknown {u._label!r} stands in no equation. Give it one, or leave it out."
            )
