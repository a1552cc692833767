"""Surface currents that keep an edge field's prescribed boundary values on a skewed 3D grid.

They join the curl that drives the field, as a scalar's boundary values keep a closed wall.
Overwriting the edges instead would make waves grow.
"""

from dataclasses import replace

import numpy as np

from ..geometry.domain import Domain
from ..graph.node import Node
from ..language.calculus import Curl, Dt
from ..language.expression import Expr
from ..language.terminals import Field
from .closings import Closings
from .inputs import Inputs
from .layers import Layer, Rows
from .placement import Placement
from .statement import Statement
from .structure import fields_under, terms


class Currents:
    """`fields` are further unknowns, which the statement keeps from one lowering to the next."""

    def __init__(
        self,
        statement: Statement,
        domain: Domain,
        unknowns: list[Field],
        residuals: list[Expr],
        closings: Closings,
    ) -> None:
        self.fields: list[Field] = []
        # For each of those: the number of the unknown that it serves, and the curl that it joins.
        self._served: list[tuple[int, Expr]] = []
        for n, (u, residual) in enumerate(zip(unknowns, residuals, strict=True)):
            curls = [atom for _, atom in terms(residual) if isinstance(atom, Curl) and atom._fields]
            timed = id(u) in fields_under(residual, Dt) and (
                id(u) in closings.of or bool(domain.links)
            )
            if u._kind == "edge" and u.shape and curls and timed and not domain.orthogonal:
                fresh = u._twin("currents", np.zeros_like(u._data))
                self.fields.append(statement.currents.setdefault(id(u), fresh))
                self._served.append((n, curls[0]))

    def join_curls(self, on: Placement) -> None:
        for currents, (_, curl) in zip(self.fields, self._served, strict=True):
            on.components.curls.currents[id(curl)] = on.arrays(currents)

    def of(self, unknown: int, inputs: Inputs) -> list[Node] | None:
        """The arrays of the currents that serve an unknown, given by its number."""
        served = [c for c, (n, _) in zip(self.fields, self._served, strict=True) if n == unknown]
        return inputs.nodes(served[0]) if served else None

    def take_conditions(self, inputs: Inputs, by_field: list[list[Rows]]) -> list[list[Rows]]:
        """The unknowns' rows, then the currents'. Those are zero but where a condition holds, and
        the edge field obeys its equation everywhere."""
        by_field = list(by_field)
        for currents, (n, _) in zip(self.fields, self._served, strict=True):
            families = zip(inputs.nodes(currents), by_field[n], strict=True)
            by_field.append([Rows(c, [Layer(c), *rows.layers[1:]]) for c, rows in families])
            by_field[n] = [replace(rows, layers=rows.layers[:1]) for rows in by_field[n]]
        return by_field
