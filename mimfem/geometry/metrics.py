"""The metric terms of a block.

They are graphs over the nodes; only the few that every operator reads are stored. Where a grid
is too rough for high-order differences, second-order ones stand in.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..errors import GridWarning, warn
from ..graph import algebra as A
from ..graph.functions import length, sqrt
from ..graph.node import ONE, Node, along, data
from ..graph.program import evaluate, settle, squeeze
from .block import TRUST, Block, Vector
from .breaks import Breaks
from .places import Places, centres, faces, layout
from .validity import format_point

# A smooth grid whose Jacobians at the centres agree this well is trusted at all other points too.
_AGREEMENT = 0.02
# A cosine between grid lines that is no error of differencing.
_SKEWED = 5e-3

# Broken copies that are kept: a problem's own, and those of the results taken from it.
_KEPT = 4

Correlation = dict[tuple[int, int], Node]


@dataclass(frozen=True)
class Metric:
    """A metric tensor as `root[i] = √Mᵢᵢ` on family `i`, and `ρᵢⱼ` where the families meet.

    Cross terms interpolate components times `scale`, which is the root wherever that is smooth.
    `own` is `Mᵢᵢ / scale²` on each family, and `excess` is `root / scale` where the families meet.
    """

    root: list[Node]
    correlation: Correlation
    scale: list[Node]
    own: list[Node]
    excess: list[Node]


class Geometry:
    """With `quiet`, a rough grid gives no warning."""

    def __init__(self, block: Block, quiet: bool = False) -> None:
        self.block, self.dim = block, block.dim
        # What differences of the nodes can resolve; a metric that varies by less is constant.
        self._noise = 8 * np.finfo(float).eps * max(block.cells)
        self._rough: dict[Places, np.ndarray | None] = {}
        self._tangents: dict[Places, list[Vector]] = {}
        self._metrics: dict[tuple[str, bool], Metric] = {}
        self._directions: dict[tuple[str, int], tuple[Vector, Node]] = {}
        self._measuring = block  # The block whose differences give areas and lengths.
        self._trusted = False
        self._broken: dict[Breaks, Geometry] = {}
        middle = centres(self.dim)
        masks = [(p, self._roughness(p)) for p in (middle, *layout("face", self.dim))]
        self.rough = [(places, mask) for places, mask in masks if mask is not None]
        if not quiet:
            warn_of_roughness([self])

    def broken(self, breaks: Breaks) -> "Geometry":
        """The same metrics, on a block whose stencils stop at the breaks."""
        if not breaks:
            return self
        if breaks not in self._broken:
            self._broken = dict(list(self._broken.items())[1 - _KEPT :])
            self._broken[breaks] = self._with_block(self.block.broken(breaks))
        return self._broken[breaks]

    def _with_block(self, block: Block) -> "Geometry":
        # Cells keep their volumes `J q`, so `J` makes up for the change of `q`. A negative
        # weight cannot be kept beside a jump: it would be a negative capacity.
        factors = [
            along(new.q / old.q, i, self.dim)
            for i, (new, old) in enumerate(zip(block.axes, self.block.axes, strict=True))
            if old.q.min() > 0
        ]
        inverse = settle([A.product([self.inverse_jacobian, *factors])])[0]
        self.orthogonal  # noqa: B018 (found once, for all copies)
        geometry = copy(self)
        vars(geometry).pop("volumes", None)
        geometry.block, geometry.inverse_jacobian, geometry._broken = block, inverse, {}
        # Areas by the new differences keep a constant vector free of divergence. Those of "sbp"
        # are right near a break only on average, and would spoil the areas.
        if block.scheme != "sbp" and block.breaks.hard:
            geometry._directions, geometry._measuring = {}, block
        return geometry

    def _distrusted(self, values: np.ndarray, places: Places) -> np.ndarray | None:
        if values.min() > 1 / TRUST and values.max() < TRUST:
            return None
        return np.broadcast_to(~((values > 1 / TRUST) & (values < TRUST)), self.block.shape(places))

    def _roughness(self, places: Places) -> np.ndarray | None:
        if places not in self._rough:
            high, mask = self.block.tangents(places, self.block.points), None
            if not self._trusted:
                low = self.block.tangents(places, None)
                (ratio,) = evaluate([A.divide(A.determinant(high), A.determinant(low))])
                mask = self._distrusted(ratio, places)
                if self.block.smooth and places == centres(self.dim):
                    self._trusted = max(ratio.max() - 1, 1 - ratio.min()) < _AGREEMENT
            if mask is not None:
                choice = data(mask)
                high = [
                    [A.select(choice, a, b) for a, b in zip(*rows, strict=True)]
                    for rows in zip(low, high, strict=True)
                ]
            self._rough[places], self._tangents[places] = mask, high
        return self._rough[places]

    def tangents(self, places: Places) -> list[Vector]:
        """`∂x/∂ξᵢ`."""
        self._roughness(places)
        return self._tangents[places]

    def jacobian(self, places: Places) -> Node:
        """The volume of a cell, as each point of the set sees it."""
        return A.mul(self._signed_ring(places), A.determinant(self.tangents(places)))

    def _signed_ring(self, places: Places) -> Node:
        return A.scale(self.block.sign, self.block.ring(places))

    def cofactors(self, places: Places) -> list[Vector]:
        """`J ∇ξᵢ`."""
        rows = A.cofactors(self.tangents(places))
        return [[A.mul(self._signed_ring(places), entry) for entry in row] for row in rows]

    @cached_property
    def _at_centres(self) -> tuple[Node, Correlation | None]:
        """`1 / J`, and from the same pass the `ρ` of gradients if the grid is plainly skewed."""
        middle = centres(self.dim)
        inverse, *cosines = evaluate(
            [A.reciprocal(self.jacobian(middle)), *_cosines(self.cofactors(middle))]
        )
        skewed = any(_largest(cosine) > 2 * _SKEWED for cosine in cosines)
        return data(squeeze(inverse, self._noise)), self._correlation(cosines) if skewed else None

    def _correlation(self, cosines: list[np.ndarray]) -> Correlation:
        correlation = {}
        for (i, j), cosine in zip(combinations(range(self.dim), 2), cosines, strict=True):
            if _largest(cosine) > self._noise:
                correlation[i, j] = correlation[j, i] = data(squeeze(cosine, self._noise))
        return correlation

    @cached_property
    def inverse_jacobian(self) -> Node:
        """`1 / J` at centres."""
        return self._at_centres[0]

    @cached_property
    def volumes(self) -> Node:
        """`J q` at centres."""
        return A.divide(self.block.weights(centres(self.dim)), self.inverse_jacobian)

    @cached_property
    def volume(self) -> float:
        return float(np.broadcast_to(evaluate([self.volumes])[0], self.block.cells).sum())

    def direction(self, kind: str, axis: int) -> tuple[Vector, Node]:
        """The area vector of a `"face"` family or the chord of an `"edge"` one, and its length."""
        if (kind, axis) not in self._directions:
            block, places = self._measuring, layout(kind, self.dim)[axis]
            low = block.tangents(places, None)
            if kind == "face":
                vector = block.area_vector(axis)
                plain = [
                    A.mul(self._signed_ring(places), entry) for entry in A.cofactors(low)[axis]
                ]
            else:
                vector, plain = block.chord(axis), low[axis]
            if block.limits.collapsed:
                rims = zip(self.basis(places, kind == "face")[axis], vector, strict=True)
                vector = [
                    block.limits.choose(block.limits.collapsed, *choice, places) for choice in rims
                ]
            (ratio,) = evaluate([A.divide(A.dot(vector, plain), A.dot(plain, plain))])
            mask = self._distrusted(ratio, places)
            if mask is not None:
                choice = data(mask)
                vector = [A.select(choice, a, b) for a, b in zip(plain, vector, strict=True)]
            self._directions[kind, axis] = vector, settle([length(vector)], self._noise)[0]
        return self._directions[kind, axis]

    def area(self, axis: int) -> Node:
        return self.direction("face", axis)[1]

    def unit(self, kind: str, axis: int) -> Vector:
        """The direction of the component that a face or edge field stores."""
        vector, size = self.direction(kind, axis)
        return [A.divide(entry, size) for entry in vector]

    def normal(self, places: Places, axis: int) -> Vector:
        """The unit normal towards increasing `ξ` along the axis."""
        if places == faces(self.dim, axis):
            return self.unit("face", axis)
        vector = self.cofactors(places)[axis]
        return [A.divide(entry, length(vector)) for entry in vector]

    def basis(self, places: Places, covariant: bool) -> list[Vector]:
        """The vectors `bᵢ` of the metric `bᵢ·K bⱼ / J` that acts on covariant components, or of
        the one that acts on fluxes."""
        return self.cofactors(places) if covariant else self.tangents(places)

    def metric(self, kind: str, covariant: bool) -> Metric:
        """The metric for `K = 1`, on faces that meet at centres or on edges that meet at nodes."""
        if (kind, covariant) not in self._metrics:
            homes = list(enumerate(layout(kind, self.dim)))
            meeting = ("c" if kind == "face" else "n",) * self.dim
            roots = [self._settled(self._root(places, covariant, i)) for i, places in homes]
            correlation = self._at_centres[1] if (kind, covariant) == ("face", True) else None
            if correlation is None and not self.orthogonal:
                correlation = self._correlation(evaluate(_cosines(self.basis(meeting, covariant))))
            scales, own, excess = roots, [ONE] * self.dim, [ONE] * self.dim
            if self.block.axisymmetric or self.block.poles:
                scales = [self._settled(self._scale(p, covariant, i)) for i, p in homes]
                ratios = list(map(A.divide, roots, scales))
                own = [self._settled(A.mul(ratio, ratio)) for ratio in ratios]
                excess = [
                    A.divide(self._root(meeting, covariant, i), self._scale(meeting, covariant, i))
                    for i in range(self.dim)
                ]
            self._metrics[kind, covariant] = Metric(roots, correlation or {}, scales, own, excess)
        return self._metrics[kind, covariant]

    def _settled(self, node: Node) -> Node:
        return settle([node], self._noise)[0]

    def _root(self, places: Places, covariant: bool, axis: int) -> Node:
        b = self.basis(places, covariant)[axis]
        return sqrt(A.divide(A.dot(b, b), self.jacobian(places)))

    def _scale(self, places: Places, covariant: bool, axis: int) -> Node:
        """The root goes as a power of √distance from a pole, and could not be interpolated.
        This is smooth, and for a gradient it vanishes with the area, so that no flux passes."""
        root, ring = self._root(places, covariant, axis), self.block.ring(places)
        if self.block.limits.collapsed:
            return length(self.cofactors(places)[axis]) if covariant else A.reciprocal(ring)
        return (A.mul if covariant else A.divide)(root, sqrt(ring))

    @cached_property
    def orthogonal(self) -> bool:
        """Whether the grid lines meet at right angles, as far as the nodes can tell: the cosine
        between them is smaller than the error of the differences that measure it."""
        if self._at_centres[1]:
            return False

        def largest(nodes: list[Node]) -> float:
            return float(np.sqrt(evaluate([A.dot(nodes, nodes)])[0].max()))

        middle = centres(self.dim)
        fine = _cosines(self.block.tangents(middle, self.block.widths(2)))
        size = largest(fine)
        if size <= 100 * self._noise or size > _SKEWED:
            return size <= _SKEWED
        coarse = _cosines(self.block.tangents(middle, self.block.widths()))
        return size <= 0.5 * largest(list(map(A.sub, fine, coarse)))


def warn_of_roughness(parts: list[Geometry]) -> None:
    """One warning for all the parts of a grid."""
    if rough := [(part.block, *each) for part in parts for each in part.rough]:
        block, places, mask = rough[0]
        where = block.coordinates(places)[:, mask][:, 0]
        warn(
            f"The grid is too rough for order-{block.order} metrics at "
            f"{sum(int(mask.sum()) for *_, mask in rough)} centres and faces, the first near "
            f"{format_point(where)}. Those of the straight-sided cells stand in there, so "
            "accuracy is lower nearby. Smooth the grid there for the full order.",
            GridWarning,
        )


def _cosines(vectors: list[Vector]) -> list[Node]:
    return [A.divide(A.dot(a, b), A.mul(length(a), length(b))) for a, b in combinations(vectors, 2)]


def _largest(array: np.ndarray) -> float:
    return max(array.max(), -array.min())
