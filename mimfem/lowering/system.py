"""Equations, unknowns and conditions as one discrete system."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..geometry.metrics import Geometry
from ..geometry.places import centres
from ..geometry.sides import Patch
from ..graph.node import Node, Slot, parts
from ..graph.program import Program
from ..language.calculus import Upwind
from ..language.conditions import BC
from ..language.expression import Expr
from ..language.terminals import Field
from . import checks
from .closings import Closings
from .corners import corner_values
from .currents import Currents
from .equations import divided_through, first_order, upwinds
from .evaluation import Evaluation
from .inputs import Inputs
from .matching import match
from .materials.media import Media
from .placement import Placement
from .response import Response
from .rows import Rows, family_rows, open_side_rule, pin_layers, scalar_rows
from .state import State
from .statement import Statement
from .structure import shallow_enough


class System:
    """`rows` are real, and cover the state but for scalars' corners, which `corners` fill.

    `residuals` has the equation of each of the `unknowns`, and `closings` their conditions.
    """

    @shallow_enough()
    def __init__(
        self, statement: Statement, geometry: Geometry, patches: Mapping[str, Patch], time: float
    ) -> None:
        self.patches = patches
        self._statement, self._known = statement, Evaluation(geometry, patches, time)
        residuals = [equation._residual for equation in statement.equations]
        residuals, self.unknowns = first_order(residuals, list(statement.unknowns), statement.rates)
        response = Response(geometry, self.unknowns, time)
        residuals = match(residuals, self.unknowns, response.inside)
        self.residuals = [
            residual if u._kind == "cell" else divided_through(residual, u, self._invertible)
            for u, residual in zip(self.unknowns, residuals, strict=True)
        ]
        bcs = [condition for condition in statement.conditions if isinstance(condition, BC)]
        self.closings = Closings(self.unknowns, self.residuals, bcs, self._known.patch, response)
        for u in statement.unknowns:
            self.closings.check(u, patches)
        fluxes = [(c.patch, c.residual) for c in self.closings.all if c.value is None]
        self._media = Media(geometry, time, self.unknowns, self.residuals, fluxes)
        self.geometry, self.residuals = self._media.geometry, self._media.residuals
        self.block = self.geometry.block
        self._currents = Currents(statement, geometry, self.unknowns, self.residuals, self.closings)
        self.rows = self._real_rows(time)
        checks.watch_regions(statement.conditions, self.placement)
        checks.warn_of_unused_data(self.unknowns, self.closings, self.placement, self._known)

    def _invertible(self, factor: Expr) -> bool:
        if "time" in factor._traits or any(id(u) in factor._fields for u in self.unknowns):
            return False
        values = self._known.at(factor, centres(self.unknowns[0]._grid.dim))
        values = np.linalg.det(np.moveaxis(values, (0, 1), (-2, -1))) if factor.shape else values
        return bool(abs(values).min() > 0)

    def _real_rows(self, time: float) -> list[Rows]:
        """An unknown with complex rows is complex, which may make further rows so."""
        fields = [*self.unknowns, *self._currents.fields]
        complex_ids = {id(u) for u in fields if np.iscomplexobj(u._data)}
        while True:
            self.state = State(self.block, fields, complex_ids)
            self.state.origins = self._media.origins
            by_field = self._lower(time)
            found = {
                id(u)
                for u, rows in zip(fields, by_field, strict=True)
                if any(layer.value.op == "complex" for row in rows for layer in row.layers)
            }
            if found <= complex_ids:
                return [part for rows in by_field for row in rows for part in row.real_parts()]
            complex_ids = complex_ids | found

    def _lower(self, time: float) -> list[list[Rows]]:
        self.inputs = Inputs(self.block, time, keep=True)
        self.placement = on = Placement(self.geometry, self.inputs)
        for u in self.state.fields:
            self.inputs.bind(u, self.state.nodes(u))
        on.components.upwinding.residuals = self.residuals
        on.walls.given = self.closings.tangential
        on.walls.viscous = {
            id(v) for v in self.unknowns if v._kind == "face" and self.closings.is_viscous(v)
        }
        self._currents.join_curls(on)
        self._media.prepare(on)
        by_field = []
        for u, residual in zip(self.unknowns, self.residuals, strict=True):
            closings = self.closings.of.get(id(u), [])
            if u._kind == "cell":
                pins = pin_layers(on, u, self._statement.conditions, self._known)
                rule = open_side_rule(on, u, residual, self.residuals, self._statement)
                by_field.append(scalar_rows(on, u, residual, closings, pins, rule))
            else:
                by_field.append(family_rows(on, u, residual, closings))
        return self._currents.take_conditions(on, by_field)

    def refresh(self) -> set[Slot] | None:
        """The inputs that have changed; None if the system no longer fits them."""
        return self.inputs.refresh() if self.state.fits() else None

    @cached_property
    def corners(self) -> list[tuple[Node, Node]]:
        """Views of the state at scalars' corners and edges, with their values."""
        result: list[tuple[Node, Node]] = []
        for u in (u for u in self.unknowns if u._kind == "cell"):
            closings, count = self.closings.of.get(id(u), []), len(self.state.parts(u))
            for target, value in corner_values(self.placement, u, closings):
                result += zip(parts(target)[:count], parts(value)[:count], strict=True)
        return result

    @cached_property
    def _corner_program(self) -> Program:
        return Program(self.corners)

    def fill_corners(self, x: np.ndarray) -> None:
        self._corner_program.run({self.state.slot: x})

    def check_outflow(self, x: np.ndarray) -> None:
        """Refuse flow into the grid through a side that gives the carried scalar no value."""
        for u, flux in self._carried:
            gap = self.closings.open_patch(u)
            checks.check_outflow(self.placement, u, flux, gap, self.patches, {self.state.slot: x})

    @cached_property
    def _carried(self) -> list[tuple[Field, Upwind]]:
        return [
            (u, node)
            for node in upwinds(self.residuals)
            for u in self.unknowns
            if u._kind == "cell" and id(u) in node._operands[1]._fields
        ]

    def check_finite(self, residual: np.ndarray) -> None:
        """Name the equation or condition whose data make a residual NaN."""
        checks.check_finite(self.rows, self.state, residual)
