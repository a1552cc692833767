"""Two fluids that meet on a join.

In one fluid, a continuous vorticity and pressure balance the stress. Where the viscosity jumps,
each bank takes the join for a moving wall, with the velocity that makes the two shear stresses
equal, and the pressure jumps by as much as the normal stress does.
"""

from collections.abc import Callable

import numpy as np

from ...errors import ExpressionError
from ...geometry.places import faces
from ...geometry.sides import Face, Side
from ...geometry.validity import format_point
from ...graph import algebra as A
from ...graph.node import Node
from ...graph.program import evaluate
from ...language.calculus import Div, Grad
from ...language.expression import Dot, Expr, Number, Sum
from ...language.terminals import Field
from ..materials.stress import stress_terms
from ..placement import Placement
from ..placements import Placements
from ..structure import is_uniform, multiplied, terms

OnSide = Callable[[Placement, Side], Node]

# Two banks' viscosities that differ by less, relatively, are one.
_SAME = 1e-6


def _without_space(factors: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """A factor of the whole equation, such as one over the density, is no part of its stress."""
    return tuple(filter(is_uniform, factors))


class TwoFluids:
    """`faces` are the joins at which the viscosity of a face field jumps."""

    def __init__(self, placements: Placements, v: Field, residual: Expr) -> None:
        self._v, self._terms = v, terms(residual)
        parts = [
            ((*_without_space(outer), *factors), atom)
            for outer, whole in self._terms
            if isinstance(whole, Div) and whole.shape
            for factors, atom in stress_terms(whole._operands[0])
            if id(v) in atom._fields
        ]
        shearing = [multiplied(f, Number(1)) for f, atom in parts if isinstance(atom, Grad)]
        self.faces: set[Face] = set()
        if all(map(is_uniform, shearing)) or any(mu.shape for mu in shearing):
            return
        self._viscosity, self._stress = Sum(*shearing), Sum(*(multiplied(*t) for t in parts))
        self._sided = Placements(placements.domain, placements.inputs)
        for on in self._sided:
            on.one_sided = True
        self.faces = self._jumps(placements)
        for on in placements:
            sides = [side for side in on.joined if (on.part, *side) in self.faces]
            on.walls.traces[id(v)] = {
                side: self._trace(self._sided[on.part], side) for side in sides
            }
            on.components.curls.parted.update([id(v)] if self.faces else [])

    def _on_side(self, e: Expr, on: Placement, side: Side) -> list[Node]:
        home = faces(on.dim, side[0])
        with on.on_wall(side[0]):
            return [on.block.on_side(entry, home, side) for entry in on.at(e, home)]

    def _jumps(self, placements: Placements) -> set[Face]:
        """A viscosity that depends on the solution or on time may come to jump anywhere."""

        def value(on: Placement, side: Side) -> Node:
            return self._on_side(self._viscosity, on, side)[0]

        banks = [(on, side) for on in self._sided for side in on.joined]
        pairs = [(value(on, s), on.facing(s, faces(on.dim, s[0]), value)) for on, s in banks]
        nodes = [node for pair in pairs for node in pair]
        if placements[0].is_live(self._viscosity) or "time" in self._viscosity._traits:
            return set(placements.domain.links)

        def found() -> set[Face]:
            values = evaluate(nodes)
            return {
                (on.part, *side)
                for (on, side), a, b in zip(banks, values[::2], values[1::2], strict=True)
                if (abs(a - b) > _SAME * (abs(a) + abs(b))).any()
            }

        jumps = found()
        placements.inputs.require(nodes, lambda: found() == jumps)
        return jumps

    def _trace(self, on: Placement, side: Side) -> list[Node]:
        """The velocity on the join's faces. Only its tangential part counts."""

        def grip(on: Placement, side: Side) -> Node:
            """The change of the shear stress with that velocity."""
            home, slope = faces(on.dim, side[0]), -on.block.axes[side[0]].G.weights[0, 0]
            across = A.divide(on.geometry.area(side[0]), on.geometry.jacobian(home))
            viscosity = self._on_side(self._viscosity, on, side)[0]
            return A.scale(slope, A.mul(viscosity, on.block.on_side(across, home, side)))

        def both(value: OnSide) -> Node:
            return A.add(value(on, side), on.facing(side, faces(on.dim, side[0]), value))

        def pull(component: int) -> OnSide:
            def value(on: Placement, side: Side) -> Node:
                own, traction = (self._on_side(e, on, side)[component] for e in (self._v, outward))
                return A.sub(A.mul(grip(on, side), own), traction)

            return value

        outward = Dot(self._stress, self._v._grid.n)
        return [A.divide(both(pull(n)), both(grip)) for n in range(on.dim)]

    def head(self, pressure: Field, on: Placement, side: Side) -> Node:
        """The normal stress on a bank, in the units of the pressure that balances it."""
        own = [
            f for f, atom in self._terms if isinstance(atom, Grad) and atom._operands[0] is pressure
        ]
        n, factor = self._v._grid.n, Sum(*(multiplied(_without_space(f), Number(1)) for f in own))
        return self._on_side(Dot(n, Dot(self._stress, n)) / factor, self._sided[on.part], side)[0]

    def refuse(self) -> None:
        """Where no pressure's gradient stands by itself in the equation."""
        part, axis, end = min(self.faces)
        block = self._sided[part].block
        points = np.moveaxis(block.coordinates(faces(block.dim, axis)), axis + 1, 1)[:, -end]
        raise ExpressionError(
            f"The viscosity of {self._v._label!r} may jump at a join, as near "
            f"{format_point(points.reshape(block.dim, -1)[:, 0])}. The stress is balanced there "
            "only with a pressure: write div(viscous stress) == grad(p), with div(V) == 0."
        )
