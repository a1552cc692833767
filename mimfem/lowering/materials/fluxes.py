"""The flux of a vector that holds gradients, on a block with breaks."""

from collections.abc import Callable
from dataclasses import dataclass

from ...geometry.block import Vector
from ...geometry.places import Places, centres, faces
from ...graph import algebra as A
from ...graph.functions import call
from ...graph.node import ONE, RATE, ZERO, Node
from ...language.calculus import Div, Grad
from ...language.expression import Expr, Product, Sum
from ...language.functions import Conditional
from ...language.traversal import walk
from ...operators.hodge import Coefficient, entries_of, projected
from ...operators.jumps import Pair, at_breaks, layered_fluxes, shares
from ..placer import Placer
from ..structure import Term, is_discrete, is_uniform, multiplied, terms
from .banks import Bank
from .parts import Slope, Splitter, has_derivative


@dataclass(frozen=True)
class Law:
    """`K @ grad(scalar)`, with `K` by its columns; None is a column of zeros."""

    scalar: Expr
    columns: list[Expr | None]

    def tensor(self, on: Placer, places: Places) -> list[Vector]:
        columns = [[ZERO] * on.dim if c is None else on.at(c, places) for c in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def diagonal(self, on: Placer) -> list[Node]:
        return [row[i] for i, row in enumerate(self.tensor(on, centres(on.dim)))]

    def is_isotropic(self, on: Placer) -> bool:
        rows = self.tensor(on, centres(on.dim))
        return all(
            entry is (rows[0][0] if i == j else ZERO)
            for i, row in enumerate(rows)
            for j, entry in enumerate(row)
        )

    def varies(self, on: Placer) -> bool:
        return any(entry.shape for row in self.tensor(on, centres(on.dim)) for entry in row)


class LayeredFluxes:
    """`plain(factors, atom, axis)` is a term's flux where no jump matters, and `natural(atom,
    axis)` that of an atom which has one by nature, or None."""

    def __init__(
        self,
        on: Placer,
        plain: Callable[[tuple[Expr, ...], Expr, int], Node],
        natural: Callable[[Expr, int], Node | None],
    ) -> None:
        self._on, self._plain, self._natural = on, plain, natural
        self._split = Splitter()
        broken = [i for i, axis in enumerate(on.block.axes) if axis.breaks and on.block.breaks.hard]
        self._banks = {i: (Bank(on, i, 0), Bank(on, i, 1)) for i in broken}
        self._laws: dict[int, tuple[list[Law], list[Term]]] = {}
        self._fluxes: dict[int, list[Node]] = {}
        self._conductivities: dict[int, Expr] = {}

    def _analysed(self, e: Expr) -> tuple[list[Law], list[Term]]:
        """The laws in a vector, and its other terms. A gradient that drives no flux along itself,
        as that of the other displacement in a traction, is among those."""
        if not self._banks or not has_derivative(e):
            return [], []
        if id(e) not in self._laws:
            parts, laws = self._split(e), []
            rest = [parts[None]] if None in parts else []
            for key in dict.fromkeys(slope.scalar for slope in parts if slope):
                columns = [parts.get(Slope(key, a)) for a in range(self._on.dim)]
                law = Law(self._split.scalars[key], columns)
                if any(entry is not ZERO for entry in law.diagonal(self._on)):
                    laws.append(law)
                    continue
                slopes = Grad(law.scalar)
                rest += [Product(slopes[a], c) for a, c in enumerate(columns) if c is not None]
            self._laws[id(e)] = laws, terms(Sum(*rest)) if rest else []
        return self._laws[id(e)]

    def applies(self, e: Expr) -> bool:
        return bool(self._analysed(e)[0])

    def is_flux(self, e: Expr) -> bool:
        """Whether a gradient in the vector has a coefficient that may jump."""
        return any(law.varies(self._on) for law in self._analysed(e)[0])

    def flux(self, e: Expr, axis: int) -> Node:
        if id(e) not in self._fluxes:
            self._fluxes[id(e)] = self._assembled(*self._analysed(e))
        return self._fluxes[id(e)][axis]

    def _assembled(self, laws: list[Law], rest: list[Term]) -> list[Node]:
        on, share = self._on, 1 / len(laws)
        on_banks = {i: [self._on_banks(term, i) for term in rest] for i in self._banks}
        steps = {i: A.scale(share, _step(pairs)) for i, pairs in on_banks.items()}
        own = [{i: self._across(law, i) for i in self._banks} for law in laws]
        driven = []
        for law, pairs in zip(laws, own, strict=True):
            entries = entries_of(on.geometry, "face", True, self._coefficient(law))
            slopes = on.slopes(law.scalar)[0]
            driven.append(layered_fluxes(on.geometry, slopes, entries, pairs, steps))
        fluxes = [A.total(column) for column in zip(*driven, strict=True)]
        for i in range(on.dim):
            for n, term in enumerate(rest):
                value = self._plain(*term, i)
                if i in on_banks and (pair := on_banks[i][n]):
                    means = A.total(shares(*pairs[i]).mean(pair) for pairs in own)
                    value = at_breaks(on.block, i, A.scale(share, means), value)
                fluxes[i] = A.add(fluxes[i], value)
        return fluxes

    def _coefficient(self, law: Law) -> Coefficient:
        on = self._on
        if law.is_isotropic(on):
            return Coefficient(lambda places: law.tensor(on, places)[0][0])
        return Coefficient(lambda places: ONE, lambda places: law.tensor(on, places))

    def _across(self, law: Law, axis: int) -> Pair:
        """The coefficient of the slope across the breaks, on the two banks."""
        on, pair = self._on, []
        for bank in self._banks[axis]:
            tensor = law.tensor(bank, faces(on.dim, axis))
            if law.is_isotropic(on):
                pair.append(tensor[0][0])
                continue
            normal = bank.from_cells(on.geometry.basis(centres(on.dim), True)[axis])
            pair.append(projected(tensor, normal, normal))
        return pair[0], pair[1]

    def _on_banks(self, term: Term, axis: int) -> Pair | None:
        """A term's flux on the two banks; None if it is the same on both."""
        (factors, atom), home = term, faces(self._on.dim, axis)
        chosen = isinstance(atom, Conditional) or any(f.shape for f in factors)
        natural = None if chosen else self._natural(atom, axis)
        if all(map(is_uniform, factors)) and (natural or "space" not in atom._traits):
            return None
        area, whole = self._on.geometry.direction("face", axis)[0], multiplied(factors, atom)
        low, high = (
            A.product([*(bank.scalar(f, home) for f in factors), natural])
            if natural
            else A.dot(area, bank.at(whole, home))
            for bank in self._banks[axis]
        )
        return low, high

    def learn(self, residual: Expr) -> None:
        """Note the scalar conductivities in an equation, for `through_wall`."""
        inside = [e._operands[0] for e in walk(residual) if isinstance(e, Div) and not e.shape]
        for flux in [residual] if residual.shape else filter(is_discrete, inside):
            for law in self._analysed(flux)[0]:
                if law.varies(self._on) and law.is_isotropic(self._on):
                    self._conductivities.setdefault(id(law.scalar), law.columns[0][0])  # type: ignore[index]

    def through_wall(self, e: Expr, axis: int) -> Node | None:
        """The flux of a bare gradient, as the equation's own flux over its conductivity. On a
        skewed grid only that knows the slopes beside a jump, so an insulated wall would leak."""
        laws = self._analysed(e)[0]
        if len(laws) != 1 or self.is_flux(e) or id(laws[0].scalar) not in self._conductivities:
            return None
        k = self._conductivities[id(laws[0].scalar)]
        at_wall = self._on.scalar(k, faces(self._on.dim, axis))
        own = A.divide(self.flux(Product(k, e), axis), at_wall)
        return A.select(call("abs", at_wall), own, self.flux(e, axis))


def _step(pairs: list[Pair | None]) -> Node:
    """The rise from the low bank to the high one. Rates stay out of the stencils, so that an
    explicit method can still solve for them."""
    uneven = [pair for pair in pairs if pair and pair[0] is not pair[1]]
    return A.total(A.sub(high, low) for low, high in uneven if RATE not in low.slots)
