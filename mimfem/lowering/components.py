"""A vector expression's components through faces or along edges.

These are the forms that keep the mimetic identities: a coefficient is folded into the metric,
and a staggered quantity is never interpolated to where it already is.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..geometry.places import Places, layout
from ..graph import algebra as A
from ..graph.node import Node, data
from ..language.calculus import Curl, Div, Dt, Grad, Upwind
from ..language.expression import Expr, Function, among
from ..language.functions import Conditional
from ..language.terminals import Field
from ..operators import calculus, transport
from ..operators.hodge import Coefficient, Sampler, hodge
from ..operators.jumps import across_jumps
from ..operators.space import Space
from .inputs import check_field
from .placer import Placer
from .pointwise import combine, contract, rows_of
from .structure import (
    is_discrete,
    is_uniform,
    lives_on_edges,
    may_jump,
    multiplied,
    tensor_divergence,
    terms,
)
from .upwinding import Upwinding
from .walls import Walls

Factors = tuple[Expr, ...]


class Components:
    def __init__(
        self, placement: Placer, walls: Walls, covariant: Callable[[np.ndarray], np.ndarray] | None
    ) -> None:
        self._on, self._walls, self._covariant = placement, walls, covariant
        self._geometry, self._block, self._dim = placement.geometry, placement.block, placement.dim
        self._folded: dict[tuple, tuple[object, list[Node]]] = {}
        self.upwinding = Upwinding(placement, lambda v, axis: self.integral(v, "face", axis))
        self.sharpness = self.upwinding.sharpness
        # For a curl on edges, by id: unknown additions on the boundary.
        self.currents: dict[int, list[Node]] = {}

    def stored(self, e: Expr, kind: str, axis: int) -> Node:
        """The component that a face or edge field would store."""
        return A.total(self._term(*term, kind, axis, False) for term in terms(e))

    def integral(self, e: Expr, kind: str, axis: int) -> Node:
        """The flux through each face, or the line integral along each edge."""
        return A.total(self._term(*term, kind, axis, True) for term in terms(e))

    def _term(self, factors: Factors, atom: Expr, kind: str, axis: int, whole: bool) -> Node:
        home = layout(kind, self._dim)[axis]
        value, is_whole = None, True
        if kind == "face" and isinstance(atom, Grad) and is_discrete(atom):
            value = self._fold(
                kind, True, factors, atom, lambda: self._on.slopes(atom._operands[0])[0]
            )[axis]
        elif kind == "edge" and isinstance(atom, Curl) and lives_on_edges(atom):
            value = self._fold(kind, False, factors, atom, lambda: self._edge_curl(atom))[axis]
        elif not any(f.shape for f in factors) and (own := self._own(atom, kind, axis, whole)):
            value, is_whole = A.mul(self._factor(factors, atom, home), own[0]), own[1]
        if value is None:
            vector = self._on.at(multiplied(factors, atom), home)
            value = A.dot(self._geometry.direction(kind, axis)[0], vector)
        if is_whole == whole:
            return value
        return (A.mul if whole else A.divide)(value, self._geometry.direction(kind, axis)[1])

    def _own(self, atom: Expr, kind: str, axis: int, whole: bool) -> tuple[Node, bool] | None:
        """The component of an atom that has one by nature, and whether it is the integral."""
        part, home = self.integral if whole else self.stored, layout(kind, self._dim)[axis]
        operands = atom._operands
        if not is_discrete(atom):
            return None
        if isinstance(atom, Field) and atom._kind == kind:
            return self._on.inputs.nodes(atom)[axis], False
        if isinstance(atom, Dt):
            return self._on.rate(operands[0], self.stored(operands[0], kind, axis)), False
        if isinstance(atom, Function):
            return combine(atom, [part(operands[0], kind, axis)])[0], whole
        if isinstance(atom, Conditional):
            choices = (part(choice, kind, axis) for choice in operands[1:])
            return A.select(self._on.scalar(operands[0], home), *choices), whole
        if isinstance(atom, Div):
            return part(tensor_divergence(operands[0]), kind, axis), whole
        if kind == "face" and isinstance(atom, Upwind):
            return self._upwind((), atom, axis), True
        if kind == "face" and isinstance(atom, Curl) and not operands[0].shape:
            circulations = [self._on.scalar(operands[0], ("n", "n"))]
            return calculus.curl_fluxes(self._block, circulations)[axis], True
        if kind == "face" and isinstance(atom, Curl) and not lives_on_edges(atom):
            circulations = [self.integral(operands[0], "edge", i) for i in range(3)]
            return calculus.curl_fluxes(self._block, circulations)[axis], True
        return None

    def _factor(self, factors: Factors, atom: Expr, places: Places) -> Node:
        """The product of scalar factors; a known one of an unknown is guarded at its jumps."""
        on = self._on
        rough = [f for f in factors if on.is_live(atom) and not on.is_live(f) and may_jump(f)]
        smooth = A.product(on.scalar(f, places) for f in factors if not among(f, rough))
        return A.mul(smooth, across_jumps(self._block, self._product(rough), places, False))

    def _product(self, scalars: list[Expr]) -> Sampler:
        return lambda places: A.product(self._on.scalar(f, places) for f in scalars)

    def _fold(
        self,
        kind: str,
        covariant: bool,
        factors: Factors,
        atom: Expr,
        values: Callable[[], list[Node]],
    ) -> list[Node]:
        """The metric, with the factors in it, applied to the atom's `values`."""
        key = kind, covariant, id(atom), *map(id, factors)
        if key not in self._folded:
            uniform = self._product([f for f in factors if is_uniform(f)])(("c",) * self._dim)
            rest = [f for f in factors if not is_uniform(f)]
            coefficient = self._coefficient(rest, atom) if rest else None
            result = hodge(self._geometry, kind, covariant, values(), coefficient)
            self._folded[key] = (factors, atom), [A.mul(uniform, entry) for entry in result]
        return self._folded[key][1]

    def _coefficient(self, factors: list[Expr], atom: Expr) -> Coefficient:
        on = self._on
        # What varies with the solution is taken as smooth, and as free to change sign.
        live = [f for f in factors if on.is_live(f) or f._fields.keys() & atom._fields.keys()]
        rough = [f for f in factors if not among(f, live) and may_jump(f)]
        scalars, tensors = [f for f in factors if not f.shape], [f for f in factors if f.shape]
        steady = not live and not any("time" in f._traits for f in factors)
        jumping = self._product([f for f in scalars if among(f, rough)])
        smooth = self._product([f for f in scalars if not among(f, rough)])

        def sample(diagonal: Sampler, places: Places) -> Node:
            if any(f.shape for f in rough):
                value = across_jumps(
                    self._block, lambda p: A.mul(jumping(p), diagonal(p)), places, True
                )
            else:
                value = A.mul(across_jumps(self._block, jumping, places, True), diagonal(places))
            return A.mul(smooth(places), value)

        def tensor(places: Places) -> list[list[Node]]:
            values = [on.at(f, places) for f in tensors]
            return rows_of(reduce(lambda a, b: contract(a, b, self._dim), values), self._dim)

        return Coefficient(
            sample,
            lambda nodes: steady and on.inputs.positive(nodes),
            self._product(scalars),
            tensor if tensors else None,
        )

    def _upwind(self, factors: Factors, atom: Upwind, axis: int) -> Node:
        flux = self.upwinding.flux(atom, axis)
        return A.mul(self._factor(factors, atom, layout("face", self._dim)[axis]), flux)

    def divergence(self, e: Expr) -> Node:
        every, axes = terms(e), range(self._dim)
        limited = [
            (factors, atom)
            for factors, atom in every
            if isinstance(atom, Upwind) and atom.limited and not any(f.shape for f in factors)
        ]
        plain = [term for term in every if not any(term[1] is atom for _, atom in limited)]
        fluxes = [A.total(self._term(*term, "face", i, True) for term in plain) for i in axes]
        result = calculus.divergence(self._geometry, fluxes)
        if limited:
            fluxes = [A.total(self._upwind(*term, i) for term in limited) for i in axes]
            result = A.add(result, transport.limited_divergence(self._geometry, fluxes))
        return result

    def dual_curl(self, e: Expr) -> list[Node]:
        """`J` times the contravariant components of `curl(e)`, on edges."""
        columns = [self._covariant_term(*term) for term in terms(e)]
        g = [A.total(column[i] for column in columns) for i in range(self._dim)]
        return calculus.dual_curl(self._block, g, lambda *at: self._walls.covariant(e, *at))

    def _edge_curl(self, atom: Expr) -> list[Node]:
        curl = self.dual_curl(atom._operands[0])
        return (
            list(map(A.add, curl, self.currents[id(atom)])) if id(atom) in self.currents else curl
        )

    def _covariant_term(self, factors: Factors, atom: Expr) -> list[Node]:
        """`tᵢ·v` on faces `i`."""
        homes, g = layout("face", self._dim), None
        solve = self._covariant if all(map(is_uniform, factors)) else None
        if isinstance(atom, Grad) and is_discrete(atom) and not any(f.shape for f in factors):
            g = self._on.slopes(atom._operands[0])[0]
        elif isinstance(atom, Field) and atom._kind == "face" and solve:
            check_field(atom, self._block)
            g = [data(array) for array in Space(self._block, "face").split(solve(atom._data))]
        if g is not None:
            return [
                A.mul(
                    self._factor(factors, atom, home), calculus.without_walls(self._block, g[i], i)
                )
                for i, home in enumerate(homes)
            ]
        if is_discrete(atom) and self._own(atom, "face", 0, True):
            fluxes = [self.integral(atom, "face", i) for i in range(self._dim)]
            return self._fold("face", False, factors, atom, lambda: fluxes)
        term = multiplied(factors, atom)
        return [
            A.dot(self._geometry.tangents(home)[i], self._on.at(term, home))
            for i, home in enumerate(homes)
        ]
