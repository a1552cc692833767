"""The mimetic operators of one grid, as linear maps.

D = J⁻¹ D_log A     G = A⁻¹ M G_log     Q = J q     P = A M⁻ᵀ p A     B = B_log A
"""

from collections.abc import Callable
from functools import cached_property

from ..geometry.breaks import Breaks
from ..geometry.metrics import Geometry
from ..geometry.places import centres
from ..graph import algebra as A
from ..graph.adjoint import embed
from ..graph.node import Node
from ..graph.program import Outputs
from . import calculus
from .hodge import hodge
from .linear import Combination, Composition, GraphMap, LinearMap
from .space import Space

Arrays = list[Node]


class Mimetic:
    """`invert` makes the inverse of a well-conditioned map from faces to faces."""

    def __init__(self, geometry: Geometry, invert: Callable[[LinearMap], LinearMap]) -> None:
        self._geometry, self._block, self._invert = geometry, geometry.block, invert
        self._broken: dict[Breaks, Mimetic] = {}
        self.spaces = {kind: Space(geometry.block, kind) for kind in ("cell", "face", "edge")}

    def _map(self, source: str, target: str, values: Callable[[Arrays], Arrays]) -> GraphMap:
        """`"centres"` as the target is a cell field that is zero on the boundary."""

        def build(inputs: Arrays, targets: Arrays) -> Outputs:
            targets = [self._inside(targets[0])] if target == "centres" else targets
            return list(zip(targets, values(inputs), strict=True))

        return GraphMap(self.spaces[source], self.spaces.get(target, self.spaces["cell"]), build)

    def _inside(self, scalar: Node) -> Node:
        return self._block.move(scalar, ("s",) * self._block.dim, centres(self._block.dim))

    def _sizes(self, values: Arrays, kind: str = "face", by: Callable = A.mul) -> Arrays:
        return [by(v, self._geometry.direction(kind, i)[1]) for i, v in enumerate(values)]

    def _gradient_fluxes(self, u: Arrays) -> Arrays:
        return hodge(self._geometry, "face", True, calculus.slopes(self._block, u[0]))

    @cached_property
    def G(self) -> LinearMap:
        return self._map(
            "cell", "face", lambda u: self._sizes(self._gradient_fluxes(u), by=A.divide)
        )

    @cached_property
    def D(self) -> LinearMap:
        return self._map(
            "face", "centres", lambda v: [calculus.divergence(self._geometry, self._sizes(v))]
        )

    def for_flux(self, name: str, breaks: Breaks) -> LinearMap:
        """`"D"` or `"B"` for a flux that was solved with breaks. `D` is then the divergence that
        the solve kept, and `B` changes with it, so that the Gauss theorem still holds."""
        if not breaks.hard:
            return getattr(self, name)
        if breaks not in self._broken:
            self._broken = {breaks: Mimetic(self._geometry.broken(breaks), self._invert)}
        D = self._broken[breaks].D
        change = Composition(self.Q, Combination((1, D), (-1, self.D)))
        return D if name == "D" else Combination((1, self.B), (1, change))

    @cached_property
    def L(self) -> LinearMap:
        return self._map(
            "cell",
            "centres",
            lambda u: [calculus.divergence(self._geometry, self._gradient_fluxes(u))],
        )

    @cached_property
    def Q(self) -> LinearMap:
        volumes = self._geometry.volumes
        return self._map("cell", "centres", lambda u: [A.mul(volumes, self._inside(u[0]))])

    @cached_property
    def face_weights(self) -> Arrays:
        """`J p`, with `J = A² / Mᵢᵢ`: the diagonal of `P` on an orthogonal grid."""
        return [A.mul(self._weighted(i), self._reach(i)) for i in range(self._block.dim)]

    def _reach(self, axis: int) -> Node:
        """`A / √Mᵢᵢ`."""
        return A.divide(self._geometry.area(axis), self._geometry.metric("face", True).root[axis])

    def _weighted(self, axis: int) -> Node:
        return A.mul(self._block.weights(self.spaces["face"].places[axis]), self._reach(axis))

    def _diagonal(self, entry: Callable[[int], Node]) -> LinearMap:
        return self._map("face", "face", lambda v: [A.mul(entry(i), x) for i, x in enumerate(v)])

    @cached_property
    def _unit_inverse(self) -> LinearMap:
        """The inverse of `M` scaled to a unit diagonal."""

        def scaled(values: Arrays) -> Arrays:
            return list(map(A.divide, values, self._geometry.metric("face", True).root))

        return self._invert(
            self._map(
                "face", "face", lambda g: scaled(hodge(self._geometry, "face", True, scaled(g)))
            )
        )

    @cached_property
    def P(self) -> LinearMap:
        if self._geometry.orthogonal:
            return self._diagonal(lambda i: self.face_weights[i])
        inner = Composition(self._unit_inverse.transposed(), self._diagonal(self._weighted))
        return Composition(self._diagonal(self._reach), inner)

    @cached_property
    def covariant(self) -> LinearMap:
        """`M⁻¹ A`: the `g` of which a stored face field is the flux."""
        roots = self._geometry.metric("face", True).root
        if self._geometry.orthogonal:
            return self._diagonal(lambda i: A.divide(self._reach(i), roots[i]))
        inner = Composition(self._unit_inverse, self._diagonal(self._reach))
        return Composition(self._diagonal(lambda i: A.reciprocal(roots[i])), inner)

    @cached_property
    def B(self) -> LinearMap:
        """Built from the one-axis `qD + Gᵀp`, so that the Gauss theorem is a check."""
        block = self._block

        def build(v: Arrays, targets: Arrays) -> Outputs:
            terms = []
            for i, flux in enumerate(self._sizes(v)):
                if not block.periodic[i]:
                    line = calculus.scalar_line(block.dim, i)
                    term = A.mul(
                        block.weights(line, without=i), block.apply(block.axes[i].B, i, flux)
                    )
                    terms.append(embed(term, block.move(targets[0], ("s",) * block.dim, line)))
            return [(targets[0], A.total(terms))]

        return GraphMap(self.spaces["face"], self.spaces["cell"], build)

    @cached_property
    def C(self) -> LinearMap:
        def values(e: Arrays) -> Arrays:
            e = e if self._block.dim == 2 else self._sizes(e, "edge")
            return self._sizes(calculus.curl_fluxes(self._block, e), by=A.divide)

        return self._map("edge", "face", values)

    @cached_property
    def C_dual(self) -> LinearMap:
        def values(g: Arrays) -> Arrays:
            g = [calculus.without_walls(self._block, entry, i) for i, entry in enumerate(g)]
            curl = calculus.dual_curl(self._block, g)
            if self._block.dim == 2:
                return [A.divide(curl[0], self._geometry.jacobian(("n", "n")))]
            return self._sizes(hodge(self._geometry, "edge", False, curl), "edge", A.divide)

        return Composition(self._map("face", "edge", values), self.covariant)
