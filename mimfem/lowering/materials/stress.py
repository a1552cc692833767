"""The divergence of a viscous stress on a block with breaks.

Where the viscosity is smooth, it may be taken out of the divergence. Across a jump only the
traction is continuous, so the stress itself is differenced, round each face: normal stresses at
centres, and shear stresses on edges, with the harmonic mean of the viscosity.

The normal stress and the pressure jump, and only their sum is continuous. On a skewed grid they
also act across the grid lines that cross a break, and there they must be averaged alike.
"""

from collections.abc import Callable
from math import pi

from ...geometry.block import Vector
from ...geometry.places import Places, centres, faces, with_place
from ...graph import algebra as A
from ...graph.node import ONE, ZERO, Node
from ...language.calculus import Div, Grad
from ...language.expression import Expr, Number, Stack, Sum, Transpose
from ...language.functions import Conditional
from ...operators.jumps import arithmetic_mean, at_breaks, banks, harmonic_mean, shares
from ...schemes.band import Band
from ...schemes.broken import BrokenAxis
from ..placer import Placer
from ..structure import Term, is_discrete, is_uniform, multiplied, terms
from .banks import averaged

# The viscosity of each part of a stress, by the id of its velocity and whether it is transposed.
Viscous = dict[tuple[int, bool], tuple[Expr, list[Expr]]]


def stress_terms(tensor: Expr) -> list[Term]:
    """Terms, with a choice of tensors turned into a choice of their scalar factors."""
    found: list[Term] = []
    for factors, atom in terms(tensor):
        if not isinstance(atom, Conditional) or not is_discrete(atom):
            found.append((factors, atom))
            continue
        condition, *choices = atom._operands
        for choice, holds in zip(choices, (condition, ~condition), strict=True):
            for inner, part in stress_terms(choice):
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
        for factors, atom in stress_terms(tensor):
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
        self.pressure = Sum(*pressures) if pressures else None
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
            elif block.axes[axis].breaks and not on.geometry.orthogonal:
                traction = self._along_break(on, traction, axis, j)
            band = scheme.G if j == axis else scheme.D
            force.append([block.apply(band, j, entry) for entry in traction])
        if block.axisymmetric:
            force.append([A.neg(self._hoop_force(on, home)), ZERO])
        return _along_normal(on, force, axis)

    def _hoop_force(self, on: Placer, home: Places) -> Node:
        """`J σ_θθ / x`, with `σ_θθ = μ v_x / x`. The hoop strain is continuous."""
        inverse = A.scale(2 * pi, A.reciprocal(on.block.ring(home)))
        stress = A.total(
            A.mul(
                averaged(on.block, self._viscosity(on, key), home, arithmetic_mean),
                on.at(v, home)[0],
            )
            for key, (v, _) in self.viscous.items()
        )
        return A.product([on.geometry.jacobian(home), inverse, inverse, stress])

    def _along_break(self, on: Placer, traction: Vector, axis: int, across: int) -> Vector:
        """On the edges of a break's own faces, with the mean of the banks' normal stresses."""
        block, middle = on.block, centres(on.dim)
        places = with_place(faces(on.dim, axis), across, "n")

        def normal_stress(places: Places) -> Node:
            """Times the length of `Sᵢ`."""
            return A.dot(on.geometry.normal(places, axis), self._traction(on, places, axis))

        in_cells = arithmetic_mean(block, normal_stress(middle), axis)
        missing = A.sub(block.move(in_cells, faces(on.dim, axis), places), normal_stress(places))
        areas = on.geometry.cofactors(places)
        share = A.divide(A.dot(areas[axis], areas[across]), A.dot(areas[axis], areas[axis]))
        missing = at_breaks(block, axis, A.mul(share, missing), ZERO)
        normal = on.geometry.normal(places, axis)
        return [A.add(entry, A.mul(missing, n)) for entry, n in zip(traction, normal, strict=True)]

    def leaning(self, on: Placer, pressure: Expr, axis: int) -> Node:
        """What `grad(pressure)` lacks beside this stress. It takes the plain mean on a break, and
        the traction there leans to the softer bank."""
        block, metric = on.block, on.geometry.metric("face", True)
        viscosity, loads = self._viscosity(on, next(iter(self.viscous))), []
        for j, scheme in enumerate(block.axes):
            if isinstance(scheme, BrokenAxis) and (axis, j) in metric.correlation:
                weights = shares(*banks(block, viscosity(centres(on.dim)), j))
                slope = A.mul(metric.root[j], on.slopes(pressure)[0][j])
                shifted = A.mul(A.sub(weights.high, weights.low), slope)
                shifted = block.apply(scheme.sides[0], j, shifted)
                loads.append(A.mul(metric.correlation[axis, j], shifted))
        flux = A.mul(metric.root[axis], block.apply(block.axes[axis].Istar, axis, A.total(loads)))
        return A.divide(flux, on.geometry.area(axis))

    def _viscosity(self, on: Placer, key: tuple[int, bool]) -> Callable[[Places], Node]:
        return lambda places: A.total(on.scalar(mu, places) for mu in self.viscous[key][1])

    def _traction(self, on: Placer, places: Places, axis: int) -> list[Node]:
        """`σ Sⱼ` on a point set."""
        cofactors, parts = on.geometry.cofactors(places), []
        for key, (v, _) in self.viscous.items():
            slopes = [_slopes(on, v, places, k) for k in range(on.dim)]
            # Row `a` of `J grad(v)`, and then of its transpose.
            rows = [
                [A.dot(along, across) for across in zip(*cofactors, strict=True)]
                for along in zip(*slopes, strict=True)
            ]
            rows = [list(column) for column in zip(*rows, strict=True)] if key[1] else rows
            mu = averaged(on.block, self._viscosity(on, key), places, harmonic_mean)
            scale = A.divide(mu, on.geometry.jacobian(places))
            parts.append([A.mul(scale, A.dot(row, cofactors[axis])) for row in rows])
        return [A.total(column) for column in zip(*parts, strict=True)]


def _along_normal(on: Placer, forces: list[Vector], axis: int) -> Node:
    """Forces on the cell round each face, as a force on a unit volume along its normal."""
    total = [A.total(column) for column in zip(*forces, strict=True)]
    normal, home = on.geometry.unit("face", axis), faces(on.dim, axis)
    return A.divide(A.dot(normal, total), on.geometry.jacobian(home))


def _slopes(on: Placer, v: Expr, places: Places, axis: int) -> Vector:
    """The derivative along a grid line of each Cartesian component, by the compact stencil."""
    block, scheme = on.block, on.block.axes[axis]

    def differences(source: str, band: Band) -> Vector:
        return [block.apply(band, axis, c) for c in on.at(v, with_place(places, axis, source))]

    if places[axis] == "n":
        return differences("s", scheme.G)
    compact = differences("n", scheme.D)
    if not scheme.breaks or on.geometry.orthogonal:
        return compact
    # A break stores no tangential part, and the soft bank must not guess it for the stiff one.
    own = [
        block.apply(scheme.move("n", "c", inner=True), axis, g) for g in differences("s", scheme.G)
    ]
    normal = on.geometry.normal(places, axis)
    missing = A.dot(normal, list(map(A.sub, compact, own)))
    beside = block.apply(scheme.I.low, axis, at_breaks(block, axis, ONE, ZERO))
    return [
        A.select(beside, A.add(slope, A.mul(missing, n)), plain)
        for slope, n, plain in zip(own, normal, compact, strict=True)
    ]
