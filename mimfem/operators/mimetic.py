"""The mimetic operators of one grid, as linear maps. Each acts on every part by itself.

D = J⁻¹ D_log A     G = A⁻¹ M G_log     Q = J q     P = A M⁻ᵀ p A     B = B_log A
"""

from collections.abc import Callable
from functools import cached_property

from ..geometry.breaks import Breaks
from ..geometry.domain import Domain
from ..geometry.metrics import Geometry
from ..geometry.places import centres, faces
from ..graph import algebra as A
from ..graph.adjoint import embed
from ..graph.node import Node
from ..graph.program import Outputs
from . import calculus
from .hodge import hodge
from .linear import Combination, Composition, GraphMap, LinearMap
from .space import Space

Arrays = list[Node]


def _inside(part: Geometry, scalar: Node) -> Node:
    return part.block.move(scalar, ("s",) * part.dim, centres(part.dim))


def _sizes(part: Geometry, values: Arrays, kind: str = "face", by: Callable = A.mul) -> Arrays:
    return [by(v, part.direction(kind, i)[1]) for i, v in enumerate(values)]


def _gradient_fluxes(part: Geometry, u: Arrays) -> Arrays:
    return hodge(part, "face", True, calculus.slopes(part.block, u[0]))


def _root(part: Geometry, axis: int) -> Node:
    return part.metric("face", True).root[axis]


def _reach(part: Geometry, axis: int) -> Node:
    """`A / √Mᵢᵢ`."""
    return A.divide(part.area(axis), _root(part, axis))


def _weighted(part: Geometry, axis: int) -> Node:
    return A.mul(part.block.weights(faces(part.dim, axis)), _reach(part, axis))


def _face_weight(part: Geometry, axis: int) -> Node:
    """`J p`, with `J = A² / Mᵢᵢ`: the diagonal of `P` on an orthogonal grid."""
    return A.mul(_weighted(part, axis), _reach(part, axis))


def _boundary_terms(part: Geometry, v: Arrays, target: Node) -> Node:
    block, terms = part.block, []
    for i, flux in enumerate(_sizes(part, v)):
        if not block.periodic[i]:
            line = calculus.scalar_line(block.dim, i)
            term = A.mul(block.weights(line, without=i), block.apply(block.axes[i].B, i, flux))
            terms.append(embed(term, block.move(target, ("s",) * block.dim, line)))
    return A.total(terms)


class Mimetic:
    """`invert` makes the inverse of a well-conditioned map from faces to faces."""

    def __init__(self, domain: Domain, invert: Callable[[LinearMap], LinearMap]) -> None:
        self._domain, self._invert = domain, invert
        self._broken: dict[tuple[Breaks, ...], Mimetic] = {}
        self.spaces = {kind: Space(domain, kind) for kind in ("cell", "face", "edge")}

    def _by_parts(
        self, source: str, target: str, outputs: Callable[[Geometry, Arrays, Arrays], Outputs]
    ) -> GraphMap:
        have, want = self.spaces[source], self.spaces[target]

        def build(inputs: Arrays, targets: Arrays) -> Outputs:
            return [
                pair
                for k, part in enumerate(self._domain.parts)
                for pair in outputs(part, have.of_part(inputs, k), want.of_part(targets, k))
            ]

        return GraphMap(have, want, build)

    def _map(
        self, source: str, target: str, values: Callable[[Geometry, Arrays], Arrays]
    ) -> GraphMap:
        """A cell field as the target is zero at its boundary points."""

        def outputs(part: Geometry, inputs: Arrays, targets: Arrays) -> Outputs:
            targets = [_inside(part, targets[0])] if target == "cell" else targets
            return list(zip(targets, values(part, inputs), strict=True))

        return self._by_parts(source, target, outputs)

    @cached_property
    def G(self) -> LinearMap:
        return self._map(
            "cell", "face", lambda p, u: _sizes(p, _gradient_fluxes(p, u), by=A.divide)
        )

    @cached_property
    def D(self) -> LinearMap:
        return self._map("face", "cell", lambda p, v: [calculus.divergence(p, _sizes(p, v))])

    def for_flux(self, name: str, breaks: tuple[Breaks, ...]) -> LinearMap:
        """`"D"` or `"B"` for a flux that was solved with breaks. `D` is then the divergence that
        the solve kept, and `B` changes with it, so that the Gauss theorem still holds."""
        if not any(own.hard for own in breaks):
            return getattr(self, name)
        if breaks not in self._broken:
            self._broken = {breaks: Mimetic(self._domain.broken(breaks), self._invert)}
        D = self._broken[breaks].D
        change = Composition(self.Q, Combination((1, D), (-1, self.D)))
        return D if name == "D" else Combination((1, self.B), (1, change))

    @cached_property
    def L(self) -> LinearMap:
        return self._map(
            "cell", "cell", lambda p, u: [calculus.divergence(p, _gradient_fluxes(p, u))]
        )

    @cached_property
    def Q(self) -> LinearMap:
        return self._map("cell", "cell", lambda p, u: [A.mul(p.volumes, _inside(p, u[0]))])

    @cached_property
    def face_weights(self) -> Arrays:
        return [_face_weight(part, i) for part in self._domain.parts for i in range(part.dim)]

    def _diagonal(self, entry: Callable[[Geometry, int], Node]) -> LinearMap:
        return self._map(
            "face", "face", lambda p, v: [A.mul(entry(p, i), x) for i, x in enumerate(v)]
        )

    @cached_property
    def _unit_inverse(self) -> LinearMap:
        """The inverse of `M` scaled to a unit diagonal."""

        def unit_metric(part: Geometry, g: Arrays) -> Arrays:
            roots = part.metric("face", True).root
            fluxes = hodge(part, "face", True, list(map(A.divide, g, roots)))
            return list(map(A.divide, fluxes, roots))

        return self._invert(self._map("face", "face", unit_metric))

    @cached_property
    def P(self) -> LinearMap:
        if self._domain.orthogonal:
            return self._diagonal(_face_weight)
        inner = Composition(self._unit_inverse.transposed(), self._diagonal(_weighted))
        return Composition(self._diagonal(_reach), inner)

    @cached_property
    def covariant(self) -> LinearMap:
        """`M⁻¹ A`: the `g` of which a stored face field is the flux."""
        if self._domain.orthogonal:
            return self._diagonal(lambda p, i: A.divide(_reach(p, i), _root(p, i)))
        inner = Composition(self._unit_inverse, self._diagonal(_reach))
        return Composition(self._diagonal(lambda p, i: A.reciprocal(_root(p, i))), inner)

    @cached_property
    def B(self) -> LinearMap:
        """Built from the one-axis `qD + Gᵀp`, so that the Gauss theorem is a check."""
        return self._by_parts("face", "cell", lambda p, v, u: [(u[0], _boundary_terms(p, v, u[0]))])

    @cached_property
    def C(self) -> LinearMap:
        def values(part: Geometry, e: Arrays) -> Arrays:
            e = e if part.dim == 2 else _sizes(part, e, "edge")
            return _sizes(part, calculus.curl_fluxes(part, e), by=A.divide)

        return self._map("edge", "face", values)

    @cached_property
    def C_dual(self) -> LinearMap:
        def values(part: Geometry, g: Arrays) -> Arrays:
            g = [calculus.without_walls(part.block, entry, i) for i, entry in enumerate(g)]
            curl = calculus.dual_curl(part, g)
            if part.dim == 2:
                return [A.divide(curl[0], part.jacobian(("n", "n")))]
            return _sizes(part, hodge(part, "edge", False, curl), "edge", A.divide)

        return Composition(self._map("face", "edge", values), self.covariant)
