"""A vector expression's components through faces or along edges.

These are the forms that keep the mimetic identities: a coefficient is folded into the metric,
and a staggered quantity is never interpolated to where it already is.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ..geometry.places import Places, layout
from ..graph import algebra as A
from ..graph.node import ZERO, Node
from ..language.calculus import Curl, Div, Dt, Grad, Upwind
from ..language.expression import Expr, Function, Sum
from ..language.functions import Conditional
from ..language.terminals import Field
from ..operators import calculus, transport
from ..operators.hodge import Coefficient, hodge
from ..operators.jumps import arithmetic_mean, harmonic_mean
from .curls import Curls, Factors
from .joins.means import (
    from_upstream,
)
from .materials.banks import Mean, averaged_product, averaged_source
from .materials.fluxes import LayeredFluxes
from .materials.parts import has_derivative
from .materials.stress import Stress
from .placer import Placer
from .pointwise import combine, contract, rows_of
from .structure import (
    Term,
    is_discrete,
    is_uniform,
    lives_on_edges,
    multiplied,
    tensor_divergence,
    terms,
)
from .upwinding import Upwinding
from .walls import Walls


class Components:
    def __init__(
        self, placement: Placer, walls: Walls, covariant: Callable[[Field], np.ndarray] | None
    ) -> None:
        self._on = placement
        self._geometry, self._block, self._dim = placement.geometry, placement.block, placement.dim
        self._folded: dict[tuple, tuple[object, list[Node]]] = {}
        self.upwinding = Upwinding(placement, lambda v, axis: self.integral(v, "face", axis))
        self.layers = LayeredFluxes(placement, self._plain_flux, self._natural_flux)
        self._stresses: dict[int, tuple[Expr, Stress]] = {}
        self.curls = Curls(placement, self, walls, covariant)
        # The ids of the upwind fluxes that a join takes from its upstream bank.
        self.passed: set[int] = set()
        # Those of all parts, if any are joined.
        self.neighbours: Sequence[Components] = []

    def _of(self, on: Placer) -> "Components":
        return self if on is self._on else self.neighbours[on.part]

    def stored(self, e: Expr, kind: str, axis: int) -> Node:
        """The component that a face or edge field would store."""
        if kind == "face" and self.layers.applies(e):
            flux = A.divide(self.layers.flux(e, axis), self._geometry.area(axis))
            return A.add(flux, self._leaning(e, axis))
        if kind == "edge" and self._block.breaks and has_derivative(e):
            return A.total(self._beside_curl(term, axis) for term in terms(e))
        return A.total(self._term(*term, kind, axis, False) for term in terms(e))

    def _beside_curl(self, term: Term, axis: int) -> Node:
        """A term along edges. A source on a break is the mean over the cells round the edge."""
        e = multiplied(*term)
        if not self._on.is_material(e):
            return self._term(*term, "edge", axis, False)
        home = layout("edge", self._dim)[axis]
        return A.dot(self._geometry.unit("edge", axis), averaged_source(self._on, e, home))

    def integral(self, e: Expr, kind: str, axis: int) -> Node:
        """The flux through each face, or the line integral along each edge."""
        if kind == "face" and self.layers.applies(e):
            return self.layers.flux(e, axis)
        return A.total(self._term(*term, kind, axis, True) for term in terms(e))

    def through_wall(self, e: Expr, axis: int) -> Node:
        """The normal component, for the boundary faces of a family."""
        if flux := self.layers.through_wall(e, axis):
            return A.divide(flux, self._geometry.area(axis))
        return self.stored(e, "face", axis)

    def stress(self, e: Div) -> Stress | None:
        """The parts of a tensor's divergence, if it has a viscosity that may jump."""
        if not self._block.breaks.faces:
            return None
        if id(e) not in self._stresses:
            self._stresses[id(e)] = e, Stress(e._operands[0])
        stress = self._stresses[id(e)][1]
        return stress if stress.viscous else None

    def _leaning(self, e: Expr, axis: int) -> Node:
        """For the pressures in a balance of forces with a viscosity that jumps."""
        every, home = terms(e), layout("face", self._dim)[axis]
        stress = next((s for _, a in every if isinstance(a, Div) and (s := self.stress(a))), None)
        return A.total(
            A.mul(self.factor(factors, home), stress.leaning(self._on, atom._operands[0], axis))
            for factors, atom in every
            if stress and isinstance(atom, Grad) and not any(f.shape for f in factors)
        )

    def _plain_flux(self, factors: Factors, atom: Expr, axis: int) -> Node:
        return self._term(factors, atom, "face", axis, True)

    def is_natural(self, atom: Expr) -> bool:
        """Whether an atom has fluxes through faces by nature."""
        return self._own(atom, "face", 0, True) is not None

    def _natural_flux(self, atom: Expr, axis: int) -> Node | None:
        return self._own(atom, "face", axis, True) and self._plain_flux((), atom, axis)

    def _term(self, factors: Factors, atom: Expr, kind: str, axis: int, whole: bool) -> Node:
        home = layout(kind, self._dim)[axis]
        value, is_whole = None, True
        if kind == "face" and isinstance(atom, Grad) and is_discrete(atom):
            value = self.fold(
                kind, True, factors, atom, lambda: self._on.slopes(atom._operands[0])[0]
            )[axis]
        elif kind == "edge" and isinstance(atom, Curl) and lives_on_edges(atom):
            value = self.curls.along_edges(factors, atom, axis)
        elif not any(f.shape for f in factors) and (own := self._own(atom, kind, axis, whole)):
            value, is_whole = A.mul(self.factor(factors, home), own[0]), own[1]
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
            return self._on.arrays(atom)[axis], False
        if isinstance(atom, Dt):
            return self._on.rate(operands[0], self.stored(operands[0], kind, axis)), False
        if isinstance(atom, Function):
            return combine(atom, [part(operands[0], kind, axis)])[0], whole
        if isinstance(atom, Conditional):
            choices = (part(choice, kind, axis) for choice in operands[1:])
            return A.select(self._on.scalar(operands[0], home), *choices), whole
        if isinstance(atom, Div) and kind == "face" and (stress := self.stress(atom)):
            rest = ZERO if stress.rest is None else self.stored(stress.rest, kind, axis)
            if stress.pressure is not None:
                rest = A.add(rest, stress.leaning(self._on, stress.pressure, axis))
            return A.add(stress.component(self._on, axis), rest), False
        if isinstance(atom, Div):
            return part(tensor_divergence(operands[0]), kind, axis), whole
        if kind == "face" and isinstance(atom, Upwind):
            return self._upwind((), atom, axis), True
        if kind == "face" and isinstance(atom, Curl) and not operands[0].shape:
            circulations = [self._on.scalar(operands[0], ("n", "n"))]
            return calculus.curl_fluxes(self._geometry, circulations)[axis], True
        if kind == "face" and isinstance(atom, Curl) and not lives_on_edges(atom):
            circulations = [self.integral(operands[0], "edge", i) for i in range(3)]
            return calculus.curl_fluxes(self._geometry, circulations)[axis], True
        return None

    def factor(self, factors: Sequence[Expr], places: Places, mean: Mean = arithmetic_mean) -> Node:
        """The product of scalar factors."""
        return averaged_product(self._on, list(factors), places, mean)

    def fold(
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
            uniform = self.factor([f for f in factors if is_uniform(f)], ("c",) * self._dim)
            rest = [f for f in factors if not is_uniform(f)]
            coefficient = self._coefficient(rest, atom, kind) if rest else None
            result = hodge(self._geometry, kind, covariant, values(), coefficient)
            self._folded[key] = (factors, atom), [A.mul(uniform, entry) for entry in result]
        return self._folded[key][1]

    def _coefficient(self, factors: list[Expr], atom: Expr, kind: str) -> Coefficient:
        on = self._on
        scalars, tensors = [f for f in factors if not f.shape], [f for f in factors if f.shape]
        # What varies with the solution or in time is free to change sign.
        steady = not any(
            on.is_live(f) or f._fields.keys() & atom._fields.keys() or "time" in f._traits
            for f in factors
        )
        # Along an edge the curl's cells lie side by side, and their inverse coefficients add.
        mean = harmonic_mean if kind == "edge" else arithmetic_mean

        def tensor(places: Places) -> list[list[Node]]:
            values = [on.at(f, places) for f in tensors]
            return rows_of(reduce(lambda a, b: contract(a, b, self._dim), values), self._dim)

        return Coefficient(
            lambda places: self.factor(scalars, places, mean),
            tensor if tensors else None,
            lambda nodes: steady and on.inputs.positive(nodes),
        )

    def _upwind(self, factors: Factors, atom: Upwind, axis: int) -> Node:
        flux = self.upwinding.flux(atom, axis)
        if id(atom) in self.passed:
            flux = from_upstream(self._on, axis, atom, lambda on: self._of(on).upwinding)
        return A.mul(self.factor(factors, layout("face", self._dim)[axis]), flux)

    def divergence(self, e: Expr) -> Node:
        every, axes = terms(e), range(self._dim)
        limited = [
            (factors, atom)
            for factors, atom in every
            if isinstance(atom, Upwind) and atom.limited and not any(f.shape for f in factors)
        ]
        plain = [term for term in every if not any(term[1] is atom for _, atom in limited)]
        if limited and plain:
            e = Sum(*(multiplied(*term) for term in plain))
        fluxes = [self.integral(e, "face", i) if plain else ZERO for i in axes]
        result = calculus.divergence(self._geometry, fluxes)
        if limited:
            fluxes = [A.total(self._upwind(*term, i) for term in limited) for i in axes]
            result = A.add(result, transport.limited_divergence(self._geometry, fluxes))
        return result
