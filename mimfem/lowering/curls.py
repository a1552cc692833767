"""The curl of a vector that lives on faces. It lies on edges, or at the nodes of a 2D grid."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..geometry.places import Places, layout
from ..graph import algebra as A
from ..graph.node import ONE, ZERO, Node, data
from ..language.calculus import Grad
from ..language.expression import Expr
from ..language.terminals import Field
from ..operators import calculus
from ..operators.space import Space
from .joins.means import edge_weight, mean_on_edges, with_side, with_tangential_traces
from .placer import Placer
from .structure import is_discrete, is_uniform, multiplied, terms
from .walls import Walls

Factors = tuple[Expr, ...]
# A value on a family of a part's edges.
OnEdges = Callable[[Placer, int], Node]


class FaceComponents(Protocol):
    """What a curl needs of `Components`, which in turn asks for curls."""

    def integral(self, e: Expr, kind: str, axis: int) -> Node: ...

    def is_natural(self, atom: Expr) -> bool: ...

    def factor(self, factors: Sequence[Expr], places: Places) -> Node: ...

    def fold(
        self,
        kind: str,
        covariant: bool,
        factors: Factors,
        atom: Expr,
        values: Callable[[], list[Node]],
    ) -> list[Node]: ...


class Curls:
    def __init__(
        self,
        placement: Placer,
        components: FaceComponents,
        walls: Walls,
        covariant: Callable[[Field], np.ndarray] | None,
    ) -> None:
        self._on, self._components = placement, components
        self._walls, self._covariant = walls, covariant
        # For a curl on edges, by id: unknown additions on the boundary.
        self.currents: dict[int, list[Node]] = {}
        # The ids of the face fields whose viscosity jumps at some join.
        self.parted: set[int] = set()
        # Those of all parts, if any are joined.
        self.neighbours: Sequence[Curls] = []
        self._covariants: dict[int, tuple[Expr, list[Node]]] = {}
        self._curls: dict[int, list[Node]] = {}

    def _of(self, on: Placer) -> "Curls":
        return self if on is self._on else self.neighbours[on.part]

    def vorticity(self, e: Expr) -> Node:
        """`curl(e)` at the nodes of a 2D grid."""

        def own(on: Placer, _: int) -> Node:
            curl = self._of(on).dual_curl(e)[0]
            return A.divide(curl, on.geometry.jacobian(("n", "n")))

        return self._shared(e, 0, own, lambda on, family: edge_weight(on, family, ONE))

    def along_edges(self, factors: Factors, atom: Expr, axis: int) -> Node:
        """The line integrals of a curl with its factors, in 3D."""
        scalars = [f for f in factors if not (f.shape or is_uniform(f))]

        def own(on: Placer, family: int) -> Node:
            part = self._of(on)
            return part._components.fold(
                "edge", False, factors, atom, lambda: part._edge_curl(atom)
            )[family]

        def weight(on: Placer, family: int) -> Node:
            home = layout("edge", 3)[family]
            return edge_weight(on, family, A.product(on.scalar(f, home) for f in scalars))

        if id(atom) in self.currents:
            return own(self._on, axis)
        return self._shared(atom, axis, own, weight)

    def _shared(self, e: Expr, family: int, own: OnEdges, weight: OnEdges) -> Node:
        """A curl with one value on each edge of a join, unless two fluids meet there."""
        if not self._on.couples(e):
            return own(self._on, family)
        mean, parted = mean_on_edges(self._on, family, own, weight), self.parted & e._fields.keys()
        if not parted:
            return mean

        def between_fluids(on: Placer, family: int) -> Node:
            marks, home = ZERO, layout("edge", on.dim)[family]
            for key in parted:
                sides = self._of(on)._walls.traces[key]
                for side in (side for side in sides if home[side[0]] == "n"):
                    marks = with_side(on.block, marks, home, side, ONE)
            return marks

        marks = mean_on_edges(self._on, family, between_fluids, lambda on, family: ONE, False)
        return A.select(marks, own(self._on, family), mean)

    def _covariants_of(self, e: Expr) -> list[Node]:
        if id(e) not in self._covariants:
            columns = [self._covariant_term(*term) for term in terms(e)]
            self._covariants[id(e)] = (
                e,
                [A.total(c[i] for c in columns) for i in range(self._on.dim)],
            )
        return self._covariants[id(e)][1]

    def dual_curl(self, e: Expr) -> list[Node]:
        """`J` times the contravariant components of `curl(e)`, on edges."""

        def covariants(on: Placer) -> list[Node]:
            return self._of(on)._covariants_of(e)

        def at_ends(values: Node, axis: int, component: int) -> Node:
            if self._on.couples(e):
                values = with_tangential_traces(self._on, values, axis, component, covariants)
            return self._walls.covariant(e, values, axis, component)

        if id(e) not in self._curls:
            self._curls[id(e)] = calculus.dual_curl(
                self._on.geometry, self._covariants_of(e), at_ends, self._on.joined
            )
        return self._curls[id(e)]

    def _edge_curl(self, atom: Expr) -> list[Node]:
        curl = self.dual_curl(atom._operands[0])
        return (
            list(map(A.add, curl, self.currents[id(atom)])) if id(atom) in self.currents else curl
        )

    def _covariant_term(self, factors: Factors, atom: Expr) -> list[Node]:
        """`tᵢ·v` on faces `i`."""
        homes, g = layout("face", self._on.dim), None
        solve = self._covariant if all(map(is_uniform, factors)) else None
        if isinstance(atom, Grad) and is_discrete(atom) and not any(f.shape for f in factors):
            g = self._on.slopes(atom._operands[0])[0]
        elif isinstance(atom, Field) and atom._kind == "face" and solve:
            space = Space(self._on.domain, "face")
            g = [data(a) for a in space.of_part(space.split(solve(atom)), self._on.part)]
        if g is not None:
            return [
                A.mul(
                    self._components.factor(factors, home),
                    calculus.without_walls(self._on.block, g[i], i),
                )
                for i, home in enumerate(homes)
            ]
        if is_discrete(atom) and self._components.is_natural(atom):
            fluxes = [self._components.integral(atom, "face", i) for i in range(self._on.dim)]
            return self._components.fold("face", False, factors, atom, lambda: fluxes)
        term = multiplied(factors, atom)
        return [
            A.dot(self._on.geometry.tangents(home)[i], self._on.at(term, home))
            for i, home in enumerate(homes)
        ]
