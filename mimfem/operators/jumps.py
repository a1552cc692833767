"""Coefficients and fluxes at breaks, from the cells on their two banks.

On each bank the flux is `k g + b`, with `g` the slope across the break and `b` all else. With one
value and one flux on the face, that flux is the mean of the banks' for the two-point slope, each
weighted by the other's `k`. For `k` itself this is the harmonic mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..geometry.block import Block
from ..geometry.metrics import Geometry
from ..graph import algebra as A
from ..graph.node import ONE, ZERO, Node, along
from ..schemes.broken import BrokenAxis
from .hodge import Entries

Pair = tuple[Node, Node]


def bank(block: Block, values: Node, axis: int, side: int) -> Node:
    """At each face, the value in the cell below it, or with `side=1` above it. A boundary face
    has its one neighbour's value."""
    return block.apply(block.axes[axis].line.shift("c", "n", side - 1), axis, values)


def banks(block: Block, values: Node, axis: int) -> Pair:
    return bank(block, values, axis, 0), bank(block, values, axis, 1)


def at_breaks(block: Block, axis: int, there: Node, elsewhere: Node) -> Node:
    scheme = block.axes[axis]
    if not isinstance(scheme, BrokenAxis):
        return elsewhere
    return A.select(along(scheme.at_breaks, axis, block.dim), there, elsewhere)


class Shares(NamedTuple):
    """The weights of the two banks, and the reciprocal of the sum of their coefficients."""

    low: Node
    high: Node
    scale: Node

    def mean(self, pair: Pair) -> Node:
        return pair[0] if pair[0] is pair[1] else A.dot(self[:2], pair)


def shares(low: Node, high: Node) -> Shares:
    """Coefficients of opposite signs have no harmonic mean to trust, and share alike."""
    both = A.add(low, high)
    if both.op == "complex":
        sound = A.dot(both.args, both.args)
    else:
        opposite = A.less(A.mul(low, A.divide(high, A.mul(both, both))), ZERO)
        sound = A.select(both, A.sub(ONE, opposite), ZERO)
    scale = A.select(sound, A.reciprocal(both), ZERO)
    if low is high:
        return Shares(A.HALF, A.HALF, scale)
    weights = (A.select(sound, A.mul(k, scale), A.HALF) for k in (high, low))
    return Shares(*weights, scale)  # type: ignore[call-arg]


def harmonic_mean(block: Block, values: Node, axis: int) -> Node:
    """From centres to faces along an axis."""
    pair = banks(block, values, axis)
    return shares(*pair).mean(pair)


def arithmetic_mean(block: Block, values: Node, axis: int) -> Node:
    return A.scale(0.5, A.add(*banks(block, values, axis)))


def layered_fluxes(
    geometry: Geometry,
    slopes: Sequence[Node],
    entries: Entries,
    own: dict[int, Pair],
    steps: dict[int, Node],
) -> list[Node]:
    """`M g`, where for each broken axis `own` is the diagonal coefficient on the banks, and
    `steps` the rise in the rest of the flux from one bank to the other.

    Cross terms need the slope on each bank's own side of the break: the two-point one, shared out
    by the coefficients, and then corrected so that both banks carry one flux. The correction is
    the one that makes the energy least, so the form stays symmetric.
    """
    block, axes = geometry.block, range(geometry.dim)
    plain = geometry.metric("face", True).own
    weights = {i: shares(*pair) for i, pair in own.items()}
    tilts = {i: A.sub(share.low, share.high) for i, share in weights.items()}
    scaled = [A.mul(root, slope) for root, slope in zip(entries.roots, slopes, strict=True)]

    def signed(axis: int, to_faces: bool, values: Node) -> Node:
        scheme = block.axes[axis]
        assert isinstance(scheme, BrokenAxis)
        return block.apply(scheme.sides[to_faces], axis, values)

    def loads(met: list[Node]) -> list[Node]:
        cross = entries.cross
        return [A.total(A.mul(cross[i, j], met[j]) for j in axes if (i, j) in cross) for i in axes]

    met = [block.apply(block.axes[i].I, i, scaled[i]) for i in axes]
    for i in own:
        met[i] = A.add(met[i], signed(i, False, A.mul(tilts[i], scaled[i])))
    first = loads(met)
    for i in own:
        mismatch = A.add(
            A.scale(2, signed(i, True, first[i])), A.divide(steps[i], entries.roots[i])
        )
        met[i] = A.add(
            met[i], signed(i, False, A.divide(A.mul(weights[i].scale, mismatch), plain[i]))
        )
    fluxes = []
    for i, load in enumerate(loads(met)):
        diagonal, others = entries.own[i], block.apply(block.axes[i].Istar, i, load)
        if i in own:
            diagonal = at_breaks(block, i, A.mul(plain[i], weights[i].mean(own[i])), diagonal)
            others = A.sub(
                others, at_breaks(block, i, A.mul(tilts[i], signed(i, True, load)), ZERO)
            )
        fluxes.append(A.mul(entries.roots[i], A.add(A.mul(diagonal, scaled[i]), others)))
    return fluxes
