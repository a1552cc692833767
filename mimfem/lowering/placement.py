"""Placing an expression on the grid: its Cartesian components on a point set, as array graphs."""

from collections.abc import Callable
from functools import singledispatchmethod
from math import prod

import numpy as np

from ..errors import ExpressionError
from ..geometry.domain import Domain
from ..geometry.places import Places, centres, faces, layout
from ..graph import algebra as A
from ..graph.derivative import differentiate
from ..graph.node import ZERO, Node, Slot, along, constant, data, view
from ..graph.rewrite import substitute
from ..language.calculus import Curl, Derivative, Div, Dt, Grad, Harmonic, Upwind
from ..language.expression import AtTime, Dot, Expr, Product, Sum
from ..language.hoop import OverRadius
from ..language.terminals import Constant, Coordinate, Field, Normal, Region, Sampled, Time
from ..operators import calculus
from ..operators.jumps import arithmetic_mean, harmonic_mean
from .components import Components
from .hoop_terms import over_radius, with_axis_limits, with_hoop_terms
from .inputs import Inputs
from .joins.means import with_traces
from .materials.banks import averaged_product, averaged_source
from .materials.parts import has_derivative, with_factors_inside
from .materials.pieces import is_switch
from .placer import Placer
from .pointwise import Value, combine, rows_of
from .regions import in_region, located
from .samples import call_on_points
from .structure import is_discrete, lives_on_edges, tensor_divergence
from .walls import Walls

# No point set: the coordinates are symbols, which exact derivatives are taken by.
ANYWHERE: Places = ()


def _is_formula(e: Expr) -> bool:
    return not e._traits & {"discrete", "normal"}


class Placement(Placer):
    """`covariant` finds the `g` behind a stored face field exactly, where that is affordable."""

    def __init__(
        self,
        domain: Domain,
        part: int,
        inputs: Inputs,
        covariant: Callable[[Field], np.ndarray] | None = None,
    ) -> None:
        super().__init__(domain, part, inputs)
        self.walls = Walls(self)
        self.components = Components(self, self.walls, covariant)
        self.symbols = Slot(self.dim)

    def _value(self, e: Expr, places: Places) -> Value:
        if self.block.breaks.faces and self._is_flux(e, places):
            return self._from_components(e, "face", places, inner=True)
        if self.joined and places != ANYWHERE and is_switch(e) and _is_formula(e):
            return located(self, list(self.at(e, ANYWHERE)), self.symbols, places)
        return self._place(e, places)

    def slopes(self, e: Expr) -> list[list[Node]]:
        """What has no boundary values of its own takes the mean of both banks' at a join."""
        staggered = any(field._kind != "cell" for field in e._fields.values())
        if not (self.couples(e) and (staggered or has_derivative(e))):
            return super().slopes(e)

        def slope(component: int, axis: int) -> Node:
            line = calculus.scalar_line(self.dim, axis)
            values = with_traces(self, line, axis, lambda on, at: on.at(e, at)[component])
            return self.block.apply(self.block.axes[axis].G, axis, values)

        return [[slope(n, axis) for axis in range(self.dim)] for n in range(prod(e.shape))]

    def _is_flux(self, e: Expr, places: Places) -> bool:
        """Beside a jump, a gradient times its coefficient is right only as the flux through the
        faces, so it comes from there."""
        vector = len(e.shape) == 1 and "normal" not in e._traits and has_derivative(e)
        return (
            vector and places not in layout("face", self.dim) and self.components.layers.is_flux(e)
        )

    def _pointwise(self, e: Expr, places: Places) -> Value:
        return combine(e, *[self.at(operand, places) for operand in e._operands])

    @singledispatchmethod
    def _place(self, e: Expr, places: Places) -> Value:
        return self._pointwise(e, places)

    @_place.register
    def _(self, e: Constant, places: Places) -> Value:
        return self.inputs.nodes(e)

    @_place.register
    def _(self, e: Time, places: Places) -> Value:
        return [self.inputs.time]

    @_place.register
    def _(self, e: AtTime, places: Places) -> Value:
        value = self.at(e._operands[0], places)
        return substitute(value, [self.inputs.time_slot], lambda _: constant(e.time))

    @_place.register
    def _(self, e: Coordinate, places: Places) -> Value:
        if places == ANYWHERE:
            return [view(self.symbols, (), a) for a in range(self.dim)]
        return self.block.position(places)

    @_place.register
    def _(self, e: Normal, places: Places) -> Value:
        if self.wall_axis is None:
            raise ExpressionError(
                "`grid.n` exists only on the boundary: use it in a boundary condition or in "
                "integrate(…, on=…)."
            )
        outward = self._outward(places)
        return [A.mul(outward, entry) for entry in self.geometry.normal(places, self.wall_axis)]

    def _outward(self, places: Places) -> Node:
        assert self.wall_axis is not None
        size = self.block.shape(places)[self.wall_axis]
        return along(np.where(np.arange(size) < size / 2, -1.0, 1.0), self.wall_axis, self.dim)

    @_place.register
    def _(self, e: Region, places: Places) -> Value:
        return [in_region(self, e.name, places)]

    @_place.register
    def _(self, e: Sampled, places: Places) -> Value:
        values = call_on_points(e.function, self.block.coordinates(places), e.shape)
        return [data(component) for component in values]

    @_place.register
    def _(self, e: Field, places: Places) -> Value:
        arrays, homes = self.arrays(e), layout(e._kind, self.dim)
        if e.shape:
            value = calculus.cartesian(self.geometry, e._kind, arrays, places, not self.is_live(e))
            return self.walls.cartesian(e, places, value)
        source = homes[0]
        if e._kind == "cell" and self.is_live(e):
            # An unknown's corner points enter no equation: only one axis may use its ends.
            moved = [i for i, p in enumerate(places) if p != "c" and not self.block.periodic[i]]
            first = self.wall_axis if self.wall_axis in moved else moved[0] if moved else 0
            source = calculus.scalar_line(self.dim, first)
        return [self.block.move(self.block.move(arrays[0], homes[0], source), source, places)]

    @_place.register
    def _(self, e: Product, places: Places) -> Value:
        if not self.block.breaks:
            return self._pointwise(e, places)
        if (inside := with_factors_inside(e)) is not e:
            return self.at(inside, places)
        other, known = sorted(e._operands, key=self.is_material)
        if self.is_material(known) and not self.is_material(other) and not known.shape:
            # A curl that is continuous drives what jumps: 1 / ε is averaged as a conductance is.
            mean = harmonic_mean if has_derivative(other) else arithmetic_mean
            factor = averaged_product(self, [known], places, mean)
            return [A.mul(factor, entry) for entry in self.at(other, places)]
        return self._pointwise(e, places)

    @_place.register
    def _(self, e: Sum, places: Places) -> Value:
        if not (self.block.breaks and has_derivative(e) and places == ("n", "n")):
            return self._pointwise(e, places)
        # The equation of an edge field in 2D. Its sources count from both banks of a break.
        values = (
            averaged_source(self, term, places) if self.is_material(term) else self.at(term, places)
            for term in e._operands
        )
        return combine(e, *values)

    @_place.register
    def _(self, e: Dot, places: Places) -> Value:
        axis = self.wall_axis
        if axis is not None and not e.shape and places == faces(self.dim, axis):
            for v, n in (e._operands, e._operands[::-1]):
                while isinstance(n, Product):
                    v, n = Product(n._operands[0], v), n._operands[1]
                if isinstance(n, Dot) and isinstance(n._operands[1], Normal):
                    v, n = Dot(n._operands[0].T, v), n._operands[1]
                if isinstance(n, Normal) and is_discrete(v):
                    return [A.mul(self._outward(places), self.components.through_wall(v, axis))]
        return self._pointwise(e, places)

    @_place.register
    def _(self, e: Dt, places: Places) -> Value:
        (operand,) = e._operands
        return [self.rate(operand, entry) for entry in self.at(operand, places)]

    @_place.register
    def _(self, e: Harmonic, places: Places) -> Value:
        if not all(isinstance(place, str) for place in places):
            return self.at(e._operands[0], places)
        value = self.at(e._operands[0], centres(self.dim))
        for i, (axis, place) in enumerate(zip(self.block.axes, places, strict=True)):
            if place == "n":
                value = [harmonic_mean(self.block, entry, i) for entry in value]
            elif place == "s" and not axis.periodic:
                value = [self.block.apply(axis.line.shift("c", "s", -1), i, k) for k in value]
        return value

    @_place.register
    def _(self, e: Upwind, places: Places) -> Value:
        return self._from_components(e, "face", places)

    def _from_components(self, e: Expr, kind: str, places: Places, inner: bool = False) -> Value:
        stored = [self.components.stored(e, kind, i) for i in range(self.dim)]
        return calculus.cartesian(self.geometry, kind, stored, places, inner=inner)

    @_place.register
    def _(self, e: Derivative, places: Places) -> Value:
        (operand,), middle = e._operands, centres(self.dim)
        if not is_discrete(e):
            return self._exact(e, places)
        if isinstance(e, OverRadius):
            return [over_radius(self, e, places)]
        if isinstance(e, Div) and e.shape and self.components.stress(e):
            return self._from_components(e, "face", places)
        if isinstance(e, Div) and e.shape:
            return self.at(tensor_divergence(operand), places)
        if isinstance(e, Div):
            return [self.block.move(self.components.divergence(operand), middle, places)]
        if isinstance(e, Curl) and not e.shape:
            return [self.block.move(self.components.curls.vorticity(operand), ("n", "n"), places)]
        if isinstance(e, Curl):
            kind = "edge" if self.dim == 3 and lives_on_edges(e) else "face"
            return self._from_components(e, kind, places)
        if "derivative" in operand._traits and places == middle:
            return self._second_gradient(operand)
        slopes = self.slopes(operand)
        return [entry for g in slopes for entry in calculus.gradient(self.geometry, g, places)]

    def _second_gradient(self, e: Expr) -> Value:
        """The gradient of a derivative as a divergence, whose stencil is compact."""
        # A gradient has no hoop term, so the areas take the ring of the cell between them.
        areas = [
            [A.divide(s, self.block.ring(home)) for s in self.geometry.direction("face", i)[0]]
            for i, home in enumerate(layout("face", self.dim))
        ]
        on_faces = [self.at(e, home) for home in layout("face", self.dim)]
        return [
            A.mul(
                self.block.ring(centres(self.dim)),
                calculus.divergence(
                    self.geometry, [A.mul(s[a], f[n]) for s, f in zip(areas, on_faces, strict=True)]
                ),
            )
            for n in range(prod(e.shape))
            for a in range(self.dim)
        ]

    def _exact(self, e: Derivative, places: Places) -> Value:
        if places != ANYWHERE:
            formulas = self.at(e, ANYWHERE)
            placed = located(self, list(formulas), self.symbols, places)
            if self.block.axisymmetric:
                return with_axis_limits(self, formulas, placed, self.symbols, places)
            return placed
        planar = [ZERO] if isinstance(e, OverRadius) else self._in_plane(e)
        return with_hoop_terms(self, e, planar, self.symbols) if self.block.axisymmetric else planar

    def _in_plane(self, e: Derivative) -> Value:
        value = self.at(e._operands[0], ANYWHERE)
        d = [
            differentiate(value, [self.symbols], lambda x, a=a: constant(x.attr.offset == a))  # type: ignore[misc]
            for a in range(self.dim)
        ]
        if isinstance(e, Grad):
            return [d[a][n] for n in range(len(value)) for a in range(self.dim)]
        if isinstance(e, Div):
            by_row = [rows_of(slope, self.dim) for slope in d]
            return [
                A.total(by_row[a][r][a] for a in range(self.dim)) for r in range(len(by_row[0]))
            ]
        if not e._operands[0].shape:
            return [d[1][0], A.neg(d[0][0])]
        return calculus.antisymmetric(1, lambda axis, component: d[axis][component], self.dim)
