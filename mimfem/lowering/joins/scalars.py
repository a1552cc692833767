"""What holds for a scalar on a join: one value, and one flux.

Each bank keeps its own boundary points, and the two equations close them as conditions would. So
no stencil crosses a join, and the grid lines or a coefficient may break there at no cost.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...errors import BoundaryError
from ...geometry.places import Places, centres, faces
from ...geometry.sides import Boundary, Side
from ...graph import algebra as A
from ...graph.node import Node
from ...graph.program import evaluate
from ...language.calculus import Div, Grad, Upwind
from ...language.conditions import InterfaceBC
from ...language.expression import Expr, Sum, among
from ...language.terminals import Field
from ...language.traversal import walk
from ...operators.calculus import scalar_line
from ..layers import Layer
from ..materials.parts import multiples
from ..materials.pieces import switches_in
from ..placement import Placement
from ..regions import in_region
from ..structure import derivative_orders, fields_under, is_discrete, is_uniform, multiplied, terms
from .fluids import TwoFluids
from .means import outward, upstream

# The sign of an unknown's coefficient in an expression of its own shape.
Sign = Callable[[Expr, Field], float]


def _flux(residual: Expr, leads: Callable[[Expr], bool], physical: bool) -> Expr | None:
    """All that stands under a divergence, if some of it `leads`. A factor outside that varies in
    space is no part of what is conserved. Where the flux is to have its `physical` size, a uniform
    one only scales the equation, unless it is the coefficient of a bare Laplacian."""
    found = [
        ((*outer, *inner), atom._operands[0])
        for outer, term in terms(residual)
        for inner, atom in multiples(term)
        if isinstance(atom, Div) and (is_discrete(atom) or switches_in(atom))
    ]
    leading = [(factors, flux) for factors, flux in found if leads(flux)]
    if not leading or residual.shape:
        return None
    scaled = physical and len(leading) == 1 and not isinstance(leading[0][1], Grad)
    outside = [f for f in leading[0][0] if scaled or not is_uniform(f)]
    parts = []
    for factors, flux in found:
        undone = [f**-1 for f in outside if not among(f, factors)]
        parts.append(multiplied((*(f for f in factors if not among(f, outside)), *undone), flux))
    return Sum(*parts)


class ScalarJoins:
    """`flux` is the vector whose normal part is continuous, or None if no equation needs one.

    `driven` are the face fields that the scalar's gradient drives, with their equations. Where an
    interface needs its direction, the flux runs down that gradient, as heat does.
    """

    def __init__(
        self,
        u: Field,
        own: Expr,
        residuals: Sequence[Expr],
        driven: Sequence[tuple[Field, Expr]],
        interfaces: Sequence[InterfaceBC],
        sign: Sign,
    ) -> None:
        self._u, self._interfaces, self.flux = u, interfaces, None
        # The face field whose two copies its value on a join keeps equal, if there is one.
        self.closes: Field | None = None
        self._upwinds = [n for n in walk(own) if isinstance(n, Upwind) and id(u) in n._fields]
        orders = [derivative_orders(r).get(id(u), {0}) for r in residuals]
        self._differenced = max(map(max, orders)) > 0
        diffusing = (
            _flux(r, lambda f: id(u) in fields_under(f, Grad), bool(interfaces))
            for r in (own, *residuals)
        )
        if (flux := next((f for f in diffusing if f is not None), None)) is not None:
            self.flux = -flux if interfaces and sign(Div(flux), u) > 0 else flux
        elif driven:
            v, equation = driven[0]
            flux = _flux(own, lambda f: id(v) in f._fields, bool(interfaces))
            self.closes, self.flux = v, v if flux is None else flux
            if interfaces and sign(self.flux, v) * _downhill(v, u, equation, sign) < 0:
                self.flux = -self.flux
        elif max(map(max, orders)) > 1:
            self.flux = -Grad(u)
        if interfaces and self.flux is None:
            raise BoundaryError(
                f"{interfaces[0]} needs a flux of {u._label!r}, but no equation has one. It is for "
                "a scalar that diffuses, or whose gradient drives a FaceField."
            )
        self.fluids: TwoFluids | None = None
        self._met: set[int] = set()
        # With no flux to balance, each join passes on the flux of its upstream bank.
        self.passed = set(map(id, self._upwinds)) if self.flux is None else set()

    def layers(self, on: Placement, side: Side) -> list[Layer] | None:
        """The rows of one bank; None if the two have nothing to do with each other."""
        if not self._differenced:
            return None
        line, home = scalar_line(on.dim, side[0]), faces(on.dim, side[0])
        value = on.block.on_side(on.scalar(self._u, line), line, side)
        if self.flux is None:
            return [Layer(A.sub(value, self._trace(on, side)))]
        # The first bank balances the flux, and the second takes its value.
        first = (on.part, *side) < on.domain.links[(on.part, *side)].other
        if first:
            plain = A.add(self._outflow(on, side), on.facing(side, home, self._outflow))
        else:
            plain = A.sub(self._value(on, side), on.facing(side, line, self._value))
        layers = [Layer(plain)]
        for condition in self._interfaces:
            for here, there in (condition._between, condition._between[::-1]):
                if (mask := _between(on, side, here, there)).any():
                    self._met.add(id(condition))
                    change = self._change(on, side, condition, first, here == condition._between[0])
                    layers.append(Layer(A.add(plain, change), mask, condition))
        return layers

    def _value(self, on: Placement, side: Side) -> Node:
        """What is continuous: the scalar, or between two fluids the whole normal stress."""
        line = scalar_line(on.dim, side[0])
        value = on.block.on_side(on.scalar(self._u, line), line, side)
        if self.fluids and (on.part, *side) in self.fluids.faces:
            return A.add(value, self.fluids.head(self._u, on, side))
        return value

    def _outflow(self, on: Placement, side: Side) -> Node:
        assert self.flux is not None
        return outward(on, side, on.components.stored(self.flux, "face", side[0]))

    def _change(
        self, on: Placement, side: Side, condition: InterfaceBC, first: bool, in_a: bool
    ) -> Node:
        """What an interface adds to a row. Its data and its flux are those of its first region."""

        def in_first_region(on: Placement, side: Side) -> Node:
            home = faces(on.dim, side[0])
            with on.on_wall(side[0]):
                resistance, jump, source = (
                    on.block.on_side(on.scalar(e, home), home, side) for e in condition._data
                )
            return source if first else A.add(A.mul(resistance, self._outflow(on, side)), jump)

        if in_a:
            return A.scale(1 if first else -1, in_first_region(on, side))
        return on.facing(side, faces(on.dim, side[0]), in_first_region)

    def _trace(self, on: Placement, side: Side) -> Node:
        """For a scalar that is only carried: its value from upstream, or the mean of both."""
        home = faces(on.dim, side[0])

        def extrapolated(on: Placement, side: Side) -> Node:
            axis, line = on.block.axes[side[0]], scalar_line(on.dim, side[0])
            if any(node.limited for node in self._upwinds):
                band, source = axis.line.shift("c", "n", 0), centres(on.dim)
            elif self._upwinds:
                band, source = axis.upwind[1 - side[1]], line
            else:
                band, source = axis.move("c", "n"), centres(on.dim)
            values = on.block.apply(band, side[0], on.scalar(self._u, source))
            return on.block.on_side(values, faces(on.dim, side[0]), side)

        def speed(on: Placement, side: Side) -> Node:
            return outward(on, side, on.components.upwinding.wave_speed(self._upwinds[0], side[0]))

        own, other = extrapolated(on, side), on.facing(side, home, extrapolated)
        if self._upwinds:
            return upstream(on, side, speed, own, other)
        return A.scale(0.5, A.add(own, other))

    def check_all_met(self) -> None:
        for condition in (c for c in self._interfaces if id(c) not in self._met):
            a, b = condition._between
            raise BoundaryError(
                f"{condition} holds nowhere: no join lies between {a!r} and {b!r}. If they are "
                "regions of one block of a file, read it with join=True."
            )


def _downhill(v: Field, u: Field, equation: Expr, sign: Sign) -> float:
    """1 if its equation sends a face field down the gradient of `u`, and -1 if up."""
    every = [multiplied(*term) for term in terms(equation)]

    def of_order(order: int, field: Field) -> list[Expr]:
        return [e for e in every if max(derivative_orders(e).get(id(field), {-1})) == order]

    # Drag and inertia resist with the sign that they have, and viscosity with the other.
    drag = of_order(0, v)
    resistance = sign(Sum(*drag), v) if drag else -sign(Sum(*of_order(2, v)), v)
    return resistance * sign(Div(Sum(*of_order(1, u))), u)


def _between(on: Placement, side: Side, here: str, there: str) -> np.ndarray:
    """Marks the faces of a join that have one region on this bank and another on the other."""
    face, home = (on.part, *side), faces(on.dim, side[0])

    def inside(name: str) -> Callable[[Placement, Side], Node]:
        def value(on: Placement, side: Side) -> Node:
            places: Places = faces(on.dim, side[0])
            return on.block.on_side(in_region(on, name, places), places, side)

        return value

    both = A.mul(inside(here)(on, side), on.facing(side, home, inside(there)))
    values = both.attr if both.op == "const" else evaluate([both])[0]
    return np.broadcast_to(values, on.domain.crossing.side_shape(face, home)) != 0


def interface(placements: Sequence[Placement], a: str, b: str) -> Boundary:
    """The faces of region `a` that are joined to region `b`."""
    masks = {
        (on.part, *side): _between(on, side, a, b).squeeze(side[0])
        for on in placements
        for side in on.joined
    }
    return {face: mask for face, mask in masks.items() if mask.any()}
