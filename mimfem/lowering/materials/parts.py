"""Taking a flux apart, so that its value at a jump does not depend on how it was spelled."""

from collections.abc import Callable
from typing import NamedTuple

from ...language.calculus import Div, Grad
from ...language.expression import Dot, Expr, Indexed, Number, Product, Stack, Sum, Transpose
from ...language.functions import Conditional, as_vector
from ...language.traversal import walk
from ..structure import is_discrete, is_uniform, multiplied, replace, terms


class Slope(NamedTuple):
    """The derivative of a scalar, given by its id, along a Cartesian axis."""

    scalar: int
    axis: int


# What multiplies each slope, and under None the rest. All have the shape of the whole.
Parts = dict[Slope | None, Expr]


def has_derivative(e: Expr) -> bool:
    return "derivative" in e._traits


def zero_like(shape: tuple[int, ...]) -> Expr:
    return Stack(*[zero_like(shape[1:])] * shape[0]) if shape else Number(0)


class Splitter:
    """Writes expressions as sums of coefficients times slopes. A coefficient may hold slopes
    itself, as that of a nonlinear law does. `scalars` are the differentiated ones, by id."""

    def __init__(self) -> None:
        self.scalars: dict[int, Expr] = {}
        self._done: dict[int, tuple[Expr, Parts]] = {}

    def __call__(self, root: Expr) -> Parts:
        def enter(e: Expr) -> bool:
            return id(e) not in self._done and has_derivative(e)

        for e in walk(root, enter):
            if id(e) not in self._done:
                parts = self._split(e) if has_derivative(e) else {}
                self._done[id(e)] = e, parts if any(parts) else {None: e}
        return self._done[id(root)][1]

    def _slope(self, scalar: Expr, axis: int) -> Slope:
        self.scalars[id(scalar)] = scalar
        return Slope(id(scalar), axis)

    def _split(self, e: Expr) -> Parts:
        operands = e._operands
        if isinstance(e, Grad) and not operands[0].shape:
            axes = range(len(e))
            return {self._slope(operands[0], a): as_vector([a == b for b in axes]) for a in axes}
        if isinstance(e, Div) and isinstance(operands[0], Stack) and not e.shape:
            rows = operands[0]._operands
            plain = all(is_discrete(row) and not has_derivative(row) for row in rows)
            return {self._slope(row, a): Number(1) for a, row in enumerate(rows)} if plain else {}
        parts = [self._done[id(operand)][1] for operand in operands]
        if isinstance(e, Sum | Stack | Indexed | Transpose | Conditional):
            return _in_each(e, parts, first=int(isinstance(e, Conditional)))
        if isinstance(e, Product | Dot):
            a, b = operands
            if not e.shape and has_derivative(a) and has_derivative(b):
                return {}
            if any(parts[1]):
                return {key: e._with([a, part]) for key, part in parts[1].items()}
            return {key: e._with([part, b]) for key, part in parts[0].items()}
        return {}


def _in_each(e: Expr, parts: list[Parts], first: int) -> Parts:
    """For an operation that is linear in all operands from the `first` on."""
    fixed, linear = e._operands[:first], e._operands[first:]
    result: Parts = {}
    for key in dict.fromkeys(key for part in parts[first:] for key in part):
        found = [part.get(key) for part in parts[first:]]
        if isinstance(e, Sum):
            result[key] = Sum(*(part for part in found if part is not None))
            continue
        pairs = zip(found, linear, strict=True)
        result[key] = e._with([*fixed, *(zero_like(o.shape) if p is None else p for p, o in pairs)])
    return result


def with_factors_inside(e: Expr) -> Expr:
    """`k * grad(u)[0]` as `(k * grad(u))[0]`, and `k * dot(grad(u), n)` likewise. Across a jump
    the flux is known, and the gradient alone is not."""
    every = terms(e) if isinstance(e, Product) and not e.shape else []
    if len(every) != 1 or all(map(is_uniform, every[0][0])):
        return e
    factors, atom = every[0]
    vectors = [n for n, v in enumerate(atom._operands) if len(v.shape) == 1 and has_derivative(v)]
    if not (isinstance(atom, Indexed | Dot) and vectors) or any(map(has_derivative, factors)):
        return e
    operands = list(atom._operands)
    operands[vectors[0]] = multiplied(factors, operands[vectors[0]])
    return atom._with(operands)


def multiples(e: Expr, factors: tuple[Expr, ...] = ()) -> list[tuple[tuple[Expr, ...], Expr]]:
    """A sum's terms, without their factors that are the same everywhere."""
    if isinstance(e, Sum):
        return [term for operand in e._operands for term in multiples(operand, factors)]
    if isinstance(e, Product):
        for factor, other in (e._operands, e._operands[::-1]):
            if is_uniform(factor):
                return multiples(other, (*factors, factor))
    return [(factors, e)]


def gathered(root: Expr, joins: Callable[[Expr], bool]) -> Expr:
    """With each sum of divergences as the divergence of one flux, since it is their sum that is
    continuous. `joins(v)` says whether `div(v)`, which could be exact, is differenced with them."""

    def rule(e: Expr) -> Expr | None:
        if not isinstance(e, Sum) or e.shape or not has_derivative(e):
            return None
        fluxes, rest = [], []
        for factors, atom in multiples(e):
            if isinstance(atom, Div) and (is_discrete(atom) or joins(atom._operands[0])):
                fluxes.append(multiplied(factors, atom._operands[0]))
            else:
                rest.append(multiplied(factors, atom))
        joined = len(fluxes) > 1 and any(map(is_discrete, fluxes))
        return Sum(Div(Sum(*fluxes)), *rest) if joined else None

    return replace(root, rule)
