"""The metric `M`, with a coefficient folded in: from derivatives along grid lines to fluxes.

    Uᵢ = Mᵢᵢ gᵢ + √Mᵢᵢ I*ᵢ Σⱼ≠ᵢ ρᵢⱼ Iⱼ (√Mⱼⱼ gⱼ)

The same form takes fluxes to covariant components, on faces (which meet at centres) and on
edges (which meet at nodes). Near a pole a smoother scale stands in for the outer `√M`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from ..geometry.block import Vector
from ..geometry.metrics import Correlation, Geometry
from ..geometry.places import Places, layout
from ..graph import algebra as A
from ..graph.functions import sqrt
from ..graph.node import ONE, ZERO, Node


@dataclass(frozen=True)
class Coefficient:
    """The product of a `scalar` and, if there is one, a `tensor`, each given on any point set.
    `positive(nodes)` says whether the square roots of the nodes may be taken."""

    scalar: Callable[[Places], Node]
    tensor: Callable[[Places], list[Vector]] | None = None
    positive: Callable[[list[Node]], bool] = lambda nodes: False


class Entries(NamedTuple):
    """`Mᵢᵢ = own[i] roots[i]²` on family `i`, and `Mᵢⱼ` over the roots where the families meet."""

    roots: list[Node]
    own: list[Node]
    cross: Correlation


def projected(tensor: list[Vector], a: Vector, b: Vector) -> Node:
    """`a·K b / |a||b|`."""
    product = A.dot(a, [A.dot(row, b) for row in tensor])
    return A.divide(product, A.dot(a, a) if a is b else sqrt(A.mul(A.dot(a, a), A.dot(b, b))))


def entries_of(
    geometry: Geometry, kind: str, covariant: bool, coefficient: Coefficient | None
) -> Entries:
    dim, metric = geometry.dim, geometry.metric(kind, covariant)
    homes, meeting = layout(kind, dim), ("c" if kind == "face" else "n",) * dim

    def entries(factors: list[Node], own: list[Node], cross: Correlation) -> Entries:
        """From the entries over those of the plain metric."""
        return Entries(
            list(map(A.mul, metric.scale, factors)),
            list(map(A.mul, metric.own, own)),
            {
                (i, j): A.mul(value, A.mul(metric.excess[i], metric.excess[j]))
                for (i, j), value in cross.items()
            },
        )

    ones = [ONE] * dim
    if coefficient is None:
        return entries(ones, ones, metric.correlation)
    tensor, cross = coefficient.tensor, metric.correlation

    def entry(places: Places, i: int, j: int) -> Node:
        if tensor is None:
            return ONE
        basis = geometry.basis(places, covariant)
        return projected(tensor(places), basis[i], basis[j])

    own = [A.mul(coefficient.scalar(home), entry(home, i, i)) for i, home in enumerate(homes)]
    if tensor:
        pairs = {(i, j): entry(meeting, i, j) for i, j in permutations(range(dim), 2)}
        cross = {pair: value for pair, value in pairs.items() if value is not ZERO}
    if not cross:
        return entries(ones, own, cross)
    middle = [entry(meeting, i, i) for i in range(dim)]
    if not coefficient.positive(own + middle):
        scalar = coefficient.scalar(meeting)
        return entries(ones, own, {pair: A.mul(scalar, m) for pair, m in cross.items()})
    cross = {(i, j): A.divide(m, sqrt(A.mul(middle[i], middle[j]))) for (i, j), m in cross.items()}
    return entries(list(map(sqrt, own)), ones, cross)


def hodge(
    geometry: Geometry,
    kind: str,
    covariant: bool,
    values: Sequence[Node],
    coefficient: Coefficient | None = None,
) -> list[Node]:
    """`M values`, for covariant components or for fluxes on `"face"` or `"edge"` families."""
    block, dim = geometry.block, geometry.dim
    roots, own, cross = entries_of(geometry, kind, covariant, coefficient)
    homes, meeting = layout(kind, dim), ("c" if kind == "face" else "n",) * dim
    there, back = ("I", "Istar") if kind == "face" else ("Istar", "I")
    scaled = [A.mul(root, value) for root, value in zip(roots, values, strict=True)]
    met = [block.apply(getattr(block.axes[j], there), j, scaled[j]) for j in range(dim)]
    result = []
    for i, root in enumerate(roots):
        others = A.total(A.mul(cross[i, j], met[j]) for j in range(dim) if (i, j) in cross)
        if others is ZERO:
            result.append(A.mul(A.mul(own[i], A.mul(root, root)), values[i]))
            continue
        # The inverse metric is infinite on a pole, and would blow up the error of interpolation.
        others = block.limits.fill(others, meeting)
        others = block.apply(getattr(block.axes[i], back), i, others)
        if block.poles and not covariant:
            size = geometry.direction(kind, i)[1] if kind == "edge" else block.ring(homes[i])
            others = block.limits.fill(others, homes[i], size)
        result.append(A.mul(root, A.add(A.mul(own[i], scaled[i]), others)))
    return result
