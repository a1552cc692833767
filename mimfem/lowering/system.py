"""Equations, unknowns and conditions as one discrete system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import BoundaryError, ExpressionError, warn
from ..geometry.metrics import Geometry
from ..geometry.places import centres, faces
from ..geometry.sides import Patch, Side
from ..geometry.validity import format_point
from ..graph import algebra as A
from ..graph.node import Node, Slot, parts, window_of
from ..graph.program import Program, evaluate
from ..language.calculus import Curl, Dt, Grad, Upwind
from ..language.conditions import BC, Pin
from ..language.expression import Equation, Expr, is_zero
from ..language.functions import dot
from ..language.terminals import Constant, Field
from ..language.traversal import walk
from ..operators.calculus import scalar_line
from .closings import Closings, describe_patch
from .corners import corner_values
from .equations import check_equations, divided_through, first_order, match
from .evaluation import Evaluation
from .inputs import Inputs
from .placement import Placement
from .rows import Layer, Rows, family_rows, scalar_rows
from .state import State
from .structure import fields_under, shallow_enough, terms


@dataclass
class Statement:
    """A problem as its user wrote it. `rates` and `currents` hold the fields that mimfem adds,
    by the id of the unknown that they serve."""

    equations: Sequence[Equation]
    unknowns: Sequence[Field]
    conditions: Sequence[BC | Pin]
    rates: dict[int, Field] = field(default_factory=dict)
    currents: dict[int, Field] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_equations(self.equations, self.unknowns)
        for condition in self.conditions:
            if not isinstance(condition, BC | Pin):
                raise BoundaryError(
                    f"Expected a boundary condition, but was given {repr(condition)[:80]}. "
                    "Wrap an equation as BC(equation, on=…)."
                )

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


class System:
    """`rows` are real, and cover the state but for scalars' corners, which `corners` fill."""

    @shallow_enough()
    def __init__(
        self, statement: Statement, geometry: Geometry, patches: Mapping[str, Patch], time: float
    ) -> None:
        self.geometry, self.block, self.patches = geometry, geometry.block, patches
        self._statement, self._known = statement, Evaluation(geometry, patches, time)
        residuals = [equation._residual for equation in statement.equations]
        residuals, self.unknowns = first_order(residuals, list(statement.unknowns), statement.rates)
        self.residuals = [
            residual if u._kind == "cell" else divided_through(residual, u, self._invertible)
            for u, residual in zip(self.unknowns, match(residuals, self.unknowns), strict=True)
        ]
        self._closings = Closings(self.unknowns, self.residuals, self._known.patch)
        self._closings.add_all([c for c in statement.conditions if isinstance(c, BC)])
        for u in statement.unknowns:
            self._closings.check(u, patches)
        self._upwinds = [n for r in self.residuals for n in walk(r) if isinstance(n, Upwind)]
        self._curls = self._constrained_curls()
        fields = [*self.unknowns, *(statement.currents[key] for key in self._curls)]
        complex_ids = {id(u) for u in fields if np.iscomplexobj(u._data)}
        while True:
            self.state = State(self.block, fields, complex_ids)
            by_field = self._lower(time)
            found = {
                id(u)
                for u, rows in zip(fields, by_field, strict=True)
                if any(layer.value.op == "complex" for row in rows for layer in row.layers)
            }
            if found <= complex_ids:
                break
            complex_ids = complex_ids | found
        self.rows = [part for rows in by_field for row in rows for part in row.real_parts()]
        self._watch_regions()
        self._warn_of_unused_data()

    def refresh(self) -> set[Slot] | None:
        """The inputs that have changed; None if the system no longer fits them."""
        return self.inputs.refresh() if self.state.fits() else None

    def _watch_regions(self) -> None:
        """Where a condition holds is settled now, so it may not move by itself."""
        for condition in self._statement.conditions:
            where = condition._where if isinstance(condition, Pin) else condition._on
            for region in where if isinstance(where, list | tuple | set) else [where]:
                if not isinstance(region, Expr):
                    continue
                if "time" in region._traits or self.placement.is_live(region):
                    raise BoundaryError(
                        f"The region of {condition} depends on time or on an unknown. Put that "
                        "in the condition's equation with conditional(…), or use a Constant."
                    )
                for node in walk(region):
                    if isinstance(node, Field | Constant):
                        self.inputs.watch(node)

    def _invertible(self, factor: Expr) -> bool:
        if "time" in factor._traits or any(id(u) in factor._fields for u in self.unknowns):
            return False
        values = self._known.at(factor, centres(self.block.dim))
        values = np.linalg.det(np.moveaxis(values, (0, 1), (-2, -1))) if factor.shape else values
        return bool(abs(values).min() > 0)

    def _constrained_curls(self) -> dict[int, Expr]:
        """On a skewed 3D grid, the curl that drives an edge field with prescribed boundary
        values. Unknown surface currents join it and keep those values, as a scalar's boundary
        values keep a closed wall; overwriting the edges instead would make waves grow."""
        found: dict[int, Expr] = {}
        for u, residual in zip(self.unknowns, self.residuals, strict=True):
            curls = [atom for _, atom in terms(residual) if isinstance(atom, Curl) and atom._fields]
            timed = id(u) in fields_under(residual, Dt) and id(u) in self._closings.of
            if u._kind == "edge" and u.shape and curls and timed and not self.geometry.orthogonal:
                self._statement.currents.setdefault(
                    id(u), u._twin("currents", np.zeros_like(u._data))
                )
                found[id(u)] = curls[0]
        return found

    def _lower(self, time: float) -> list[list[Rows]]:
        self.inputs = Inputs(self.block, time, keep=True)
        self.placement = on = Placement(self.geometry, self.inputs)
        for u in self.state.fields:
            self.inputs.bind(u, self.state.nodes(u))
        on.walls.given = self._closings.tangential
        on.walls.viscous = {
            id(v) for v in self.unknowns if v._kind == "face" and self._closings.is_viscous(v)
        }
        for key, curl in self._curls.items():
            on.components.currents[id(curl)] = self.inputs.nodes(self._statement.currents[key])
        by_field, extra = [], []
        for u, residual in zip(self.unknowns, self.residuals, strict=True):
            closings = self._closings.of.get(id(u), [])
            if u._kind == "cell":
                rule = self._open_side(u, residual)
                by_field.append(scalar_rows(on, u, residual, closings, self._pins(u), rule))
                continue
            rows = family_rows(on, u, residual, closings)
            if id(u) in self._curls:
                currents = self.inputs.nodes(self._statement.currents[id(u)])
                extra.append(
                    [
                        Rows(c, [Layer(c), *r.layers[1:]])
                        for c, r in zip(currents, rows, strict=True)
                    ]
                )
                rows = [replace(row, layers=row.layers[:1]) for row in rows]
            by_field.append(rows)
        return by_field + extra

    def _pins(self, u: Field) -> list[Layer]:
        layers, middle = [], centres(self.block.dim)
        for pin in (c for c in self._statement.conditions if isinstance(c, Pin)):
            Expr((), pin._where, u)
            if pin._unknown not in self.unknowns:
                raise BoundaryError(f"{pin} is on a field that is not one of the unknowns.")
            if pin._unknown is u:
                mask = self._known.at(pin._where, middle) != 0
                if not mask.any():
                    raise BoundaryError(f"{pin} holds at no cell's centre. Widen its condition.")
                layers.append(
                    Layer(self.placement.scalar(pin._equation._residual, middle), mask, pin)
                )
        return layers

    def _open_side(self, u: Field, residual: Expr) -> Callable[[Side, Node, Node], Layer]:
        block, on = self.block, self.placement
        source = [v for v in self.unknowns if self._statement.rates.get(id(v)) is u]
        sloped = any(id(u) in fields_under(r, Grad) for r in self.residuals)
        limited = any(node.limited and id(u) in node._fields for node in self._upwinds)

        def rule(side: Side, target: Node, inside: Node) -> Layer:
            axis, line = side[0], scalar_line(block.dim, side[0])
            if "derivative" not in residual._traits or (source and sloped):
                pointwise = Dt(source[0]) - u if source and sloped else residual
                return Layer(block.on_side(on.scalar(pointwise, line), line, side))
            scheme = block.axes[axis]
            band = scheme.line.shift("c", "s", -1) if limited else scheme.move("c", "s")
            return Layer(A.sub(target, block.on_side(block.apply(band, axis, inside), line, side)))

        return rule

    def _warn_of_unused_data(self) -> None:
        for v in self.unknowns:
            for patch, g in self._closings.tangential.get(id(v), []):
                if g is None or is_zero(g) or id(v) in self.placement.walls.used:
                    continue
                size = dot(g, np.conj(g))
                along = size - abs(dot(g, v._grid.n)) ** 2
                if abs(self._known.integral(along, patch)) > 1e-6 * abs(
                    self._known.integral(size, patch)
                ):
                    warn(
                        f"The tangential part of the Dirichlet data for {v._label!r} has no "
                        "effect: the equations hold no curl, grad or laplacian of it. Write "
                        "BC(dot(V, n) == g) to give the normal part alone.",
                        UserWarning,
                    )

    @cached_property
    def corners(self) -> list[tuple[Node, Node]]:
        """Views of the state at scalars' corners and edges, with their values."""
        result, everywhere = [], ("s",) * self.block.dim
        for u in (u for u in self.unknowns if u._kind == "cell"):
            given = [
                (closing.patch, self.placement.scalar(closing.value, everywhere))
                for closing in self._closings.of.get(id(u), [])
                if closing.value is not None and "normal" not in closing.value._traits
            ]
            for target, value in corner_values(self.block, self.inputs.nodes(u)[0], given):
                result += list(zip(parts(target), parts(value), strict=True))[
                    : len(self.state.parts(u))
                ]
        return result

    @cached_property
    def _corner_program(self) -> Program:
        return Program(self.corners)

    def fill_corners(self, x: np.ndarray) -> None:
        self._corner_program.run({self.state.slot: x})

    def check_outflow(self, x: np.ndarray) -> None:
        """Refuse flow into the grid through a side that gives the carried scalar no value."""
        for upwind, u in ((n, u) for n in self._upwinds for u in self.unknowns):
            carried = u._kind == "cell" and id(u) in upwind._operands[1]._fields
            if not carried or not (gap := self._closings.open_patch(u)):
                continue
            nodes = [
                self.placement.components.stored(upwind._operands[0], "face", i)
                for i in range(self.block.dim)
            ]
            speeds = evaluate(nodes, {self.state.slot: x})
            # A tangential flow has a normal part as large as the normal's error.
            noise = (1e-4 + (1 / min(self.block.cells)) ** self.block.order) * max(
                abs(s).max() for s in speeds
            )
            inflow = {}
            for (axis, end), mask in gap.items():
                speed = np.broadcast_to(speeds[axis], self.block.shape(faces(self.block.dim, axis)))
                if (entering := mask & (speed.take(-end, axis) * (1 - 2 * end) > noise)).any():
                    inflow[axis, end] = entering
            if inflow:
                raise BoundaryError(
                    f"The flow enters through {describe_patch(inflow, self.patches)}, where "
                    f"{u._label!r} has no boundary condition. Give its inflow value there with "
                    "a DirichletBC."
                )

    def check_finite(self, residual: np.ndarray) -> None:
        """Name the equation or condition whose data make a residual NaN."""
        for row in self.rows:
            bad = ~np.isfinite(window_of(row.target, residual))
            if bad.any():
                index = int(window_of(row.target, np.arange(self.state.size))[bad][0])
                segment, layer = self.state.segment_at(index), row.layers[row.owner()[bad][0]]
                where = format_point(segment.space.position(index - segment.offset))
                what = layer.condition or f"The equation for {segment.field._label!r}"
                raise (BoundaryError if layer.condition else ExpressionError)(
                    f"{what} is NaN or infinite at {where}. Check its coefficients and data "
                    "there, and the unknown's starting value if the problem is nonlinear."
                )
