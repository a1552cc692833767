"""Equations, unknowns and conditions as one discrete system."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..geometry.domain import Domain
from ..geometry.sides import Boundary, on_part
from ..graph.node import Node, Slot, parts
from ..graph.program import Program
from ..language.calculus import Upwind
from ..language.conditions import BC, InterfaceBC
from ..language.expression import Expr, among
from ..language.terminals import Field
from . import checks
from .closings import Closings
from .corners import corner_values
from .currents import Currents
from .equations import divided_through, first_order, upwinds
from .evaluation import Evaluation
from .inputs import Inputs
from .joins.fluids import TwoFluids
from .joins.scalars import ScalarJoins
from .joins.vectors import join_edges, join_faces
from .layers import Rows
from .matching import match
from .materials.media import Media
from .placements import Placements
from .response import Response
from .rows import family_rows, open_side_rule, pin_masks, scalar_rows
from .state import State
from .statement import Statement
from .structure import shallow_enough


class System:
    """`rows` are real, and cover the state but for scalars' corners, which `corners` fill.

    `residuals` has the equation of each of the `unknowns`, and `closings` their conditions.
    """

    @shallow_enough()
    def __init__(
        self, statement: Statement, domain: Domain, patches: Mapping[str, Boundary], time: float
    ) -> None:
        self.patches, self.conditions = patches, statement.conditions
        self._statement, self._known = statement, Evaluation(domain, patches, time)
        residuals = [equation._residual for equation in statement.equations]
        residuals, self.unknowns = first_order(residuals, list(statement.unknowns), statement.rates)
        response = Response(domain, self.unknowns, time)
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
        self._media = Media(domain, time, self.unknowns, self.residuals, fluxes)
        self.domain, self.residuals = self._media.domain, self._media.residuals
        self._response = response
        self._currents = Currents(statement, domain, self.unknowns, self.residuals, self.closings)
        self.rows = self._real_rows(time)
        checks.watch_regions(statement.conditions, self.placements)
        checks.warn_of_unused_data(self.unknowns, self.closings, self.placements, self._known)

    def _invertible(self, factor: Expr) -> bool:
        if "time" in factor._traits or any(id(u) in factor._fields for u in self.unknowns):
            return False
        values = self._known.in_cells(factor)
        values = np.linalg.det(np.moveaxis(values, (0, 1), (-2, -1))) if factor.shape else values
        return bool(abs(values).min() > 0)

    def _real_rows(self, time: float) -> list[Rows]:
        """An unknown with complex rows is complex, which may make further rows so."""
        fields = [*self.unknowns, *self._currents.fields]
        complex_ids = {id(u) for u in fields if np.iscomplexobj(u._data)}
        while True:
            self.state = State(self.domain, fields, complex_ids)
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
        self.inputs = Inputs(self.domain, time, keep=True)
        self.placements = Placements(self.domain, self.inputs)
        for u in self.state.fields:
            self.inputs.bind(u, self.state.nodes(u))
        viscous = {
            id(v) for v in self.unknowns if v._kind == "face" and self.closings.is_viscous(v)
        }
        for on in self.placements:
            on.components.upwinding.residuals, on.walls.viscous = self.residuals, viscous
            for key, given in self.closings.tangential.items():
                own = [(on_part(patch, on.part), vector) for patch, vector in given]
                on.walls.given[key] = [entry for entry in own if entry[0]]
            self._currents.join_curls(on)
        self._media.prepare(self.placements)
        pairs = list(zip(self.unknowns, self.residuals, strict=True))
        joins = {id(u): self._joins(u, residual) for u, residual in pairs if u._kind == "cell"}
        for on in self.placements:
            on.components.passed = {key for own in joins.values() for key in own.passed}
        closed = [own.closes for own in joins.values() if own.closes is not None]
        for v, residual in pairs if self.domain.links else []:
            if v._kind == "face" and (fluids := TwoFluids(self.placements, v, residual)).faces:
                if not among(v, closed):
                    fluids.refuse()
                next(own for own in joins.values() if own.closes is v).fluids = fluids
        by_field = [
            self._scalar_rows(u, residual, joins[id(u)])
            if u._kind == "cell"
            else self._vector_rows(u, residual, among(u, closed))
            for u, residual in pairs
        ]
        return self._currents.take_conditions(self.inputs, by_field)

    def _scalar_rows(self, u: Field, residual: Expr, joins: ScalarJoins) -> list[Rows]:
        closings, pins = self.closings.of.get(id(u), []), pin_masks(u, self.conditions, self._known)
        rows = []
        for on in self.placements:
            rule = open_side_rule(on, u, residual, self.residuals, self._statement)
            rows += scalar_rows(on, u, residual, closings, pins, rule, joins)
        joins.check_all_met()
        return rows

    def _vector_rows(self, v: Field, residual: Expr, closed: bool) -> list[Rows]:
        closings, placements = self.closings.of.get(id(v), []), self.placements
        rows = [row for on in placements for row in family_rows(on, v, residual, closings)]
        if not self.domain.links:
            return rows
        if v._kind == "edge":
            currents = self._currents.of(self.unknowns.index(v), self.inputs)
            return join_edges(placements, residual, rows, currents)
        return join_faces(placements, rows) if self.closings.is_viscous(v) and not closed else rows

    def _joins(self, u: Field, residual: Expr) -> ScalarJoins:
        pairs = zip(self.unknowns, self.residuals, strict=True)
        driven = [
            (v, e) for v, e in pairs if v._kind == "face" and among(u, self.closings.partners(v))
        ]
        interfaces = [c for c in self._statement.conditions if isinstance(c, InterfaceBC)]
        interfaces = [c for c in interfaces if c._unknown is u]
        return ScalarJoins(u, residual, self.residuals, driven, interfaces, self._response.sign)

    def refresh(self) -> set[Slot] | None:
        """The inputs that have changed; None if the system no longer fits them."""
        return self.inputs.refresh() if self.state.fits() else None

    @cached_property
    def corners(self) -> list[tuple[Node, Node]]:
        """Views of the state at scalars' corners and edges, with their values."""
        result: list[tuple[Node, Node]] = []
        for u in (u for u in self.unknowns if u._kind == "cell"):
            closings, count = self.closings.of.get(id(u), []), len(self.state.parts(u))
            for target, value in (
                c for on in self.placements for c in corner_values(on, u, closings)
            ):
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
            checks.check_outflow(self.placements, u, flux, gap, self.patches, {self.state.slot: x})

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
