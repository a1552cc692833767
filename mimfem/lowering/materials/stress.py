"""The divergence of a viscous stress on a block with breaks.

Where the viscosity is smooth, it may be taken out of the divergence. Across a jump only the
traction is continuous, so the stress itself is differenced, round each face: normal stresses at
centres, and shear stresses on edges, with the harmonic mean of the viscosity.
"""

from ...geometry.places import Places, centres, faces, with_place
from ...graph import algebra as A
from ...graph.node import Node
from ...language.calculus import Div, Grad
from ...language.expression import Expr, Number, Stack, Sum, Transpose
from ...language.functions import Conditional
from ...operators.jumps import harmonic_mean
from ..placer import Placer
from ..structure import Term, is_discrete, is_uniform, multiplied, terms
from .banks import averaged

# The viscosity of each part of a stress, by the id of its velocity and whether it is transposed.
Viscous = dict[tuple[int, bool], tuple[Expr, list[Expr]]]


def _stress_terms(tensor: Expr) -> list[Term]:
    """Terms, with a choice of tensors turned into a choice of their scalar factors."""
    found: list[Term] = []
    for factors, atom in terms(tensor):
        if not isinstance(atom, Conditional) or not is_discrete(atom):
            found.append((factors, atom))
            continue
        condition, *choices = atom._operands
        for choice, holds in zip(choices, (condition, ~condition), strict=True):
            for inner, part in _stress_terms(choice):
                chosen = Conditional(holds, multiplied(inner, Number(1)), Number(0))
                found.append(((*factors, chosen), part))
    return found


def _is_identity(e: Expr) -> bool:
    return isinstance(e, Stack) and all(
        isinstance(entry := e[i, j], Number) and entry.value == (i == j)
        for i in range(len(e))
        for j in range(len(e))
    )


class Stress:
    """`viscous` holds the parts of a tensor with a staggered vector's gradient in them, if their
    viscosity varies. `rest` is the divergence of its other parts, or None."""

    def __init__(self, tensor: Expr) -> None:
        self.viscous: Viscous = {}
        pressures, others = [], []
        for factors, atom in _stress_terms(tensor):
            inner = atom._operands[0] if isinstance(atom, Transpose) else atom
            staggered = any(field._kind != "cell" for field in atom._fields.values())
            if isinstance(inner, Grad) and staggered and not any(f.shape for f in factors):
                v = inner._operands[0]
                _, viscosities = self.viscous.setdefault((id(v), inner is not atom), (v, []))
                viscosities.append(multiplied(factors, Number(1)))
            elif _is_identity(atom) and any(map(is_discrete, factors)):
                pressures.append(multiplied(factors, Number(1)))
            else:
                others.append(multiplied(factors, atom))
        if all(is_uniform(mu) for _, parts in self.viscous.values() for mu in parts):
            self.viscous = {}
        rest = [op(Sum(*parts)) for op, parts in ((Grad, pressures), (Div, others)) if parts]
        self.rest = Sum(*rest) if rest else None

    def component(self, on: Placer, axis: int) -> Node:
        """The divergence of the viscous parts, along the normal of a family of faces."""
        block, home = on.block, faces(on.dim, axis)
        force = []
        for j, scheme in enumerate(block.axes):
            places = centres(on.dim) if j == axis else with_place(home, j, "n")
            traction = self._traction(on, places, j)
            if j == axis:
                ends = with_place(places, j, "s")
                traction = [block.move(entry, places, ends) for entry in traction]
            band = scheme.G if j == axis else scheme.D
            force.append([block.apply(band, j, entry) for entry in traction])
        total = [A.total(column) for column in zip(*force, strict=True)]
        return A.divide(A.dot(on.geometry.unit("face", axis), total), on.geometry.jacobian(home))

    def _traction(self, on: Placer, places: Places, axis: int) -> list[Node]:
        """`σ Sⱼ` on a point set."""
        cofactors, parts = on.geometry.cofactors(places), []
        for (_, transposed), (v, viscosities) in self.viscous.items():
            slopes = [_slopes(on, v, places, k) for k in range(on.dim)]
            # Row `a` of `J grad(v)`, and then of its transpose.
            rows = [
                [A.dot(along, across) for across in zip(*cofactors, strict=True)]
                for along in zip(*slopes, strict=True)
            ]
            rows = [list(column) for column in zip(*rows, strict=True)] if transposed else rows

            def viscosity(places: Places, parts: list[Expr] = viscosities) -> Node:
                return A.total(on.scalar(mu, places) for mu in parts)

            mu = averaged(on.block, viscosity, places, harmonic_mean)
            scale = A.divide(mu, on.geometry.jacobian(places))
            parts.append([A.mul(scale, A.dot(row, cofactors[axis])) for row in rows])
        return [A.total(column) for column in zip(*parts, strict=True)]


def _slopes(on: Placer, v: Expr, places: Places, axis: int) -> list[Node]:
    """The derivative along a grid line of each Cartesian component, by the compact stencil."""
    scheme = on.block.axes[axis]
    source, band = ("s", scheme.G) if places[axis] == "n" else ("n", scheme.D)
    return [on.block.apply(band, axis, c) for c in on.at(v, with_place(places, axis, source))]
