"""The transpose of a linear array graph."""

from collections import defaultdict
from functools import lru_cache
from math import prod

import numpy as np
from scipy.sparse import csr_array

from ..kernels.layout import MOST_TAPS
from ..schemes.band import Band
from .algebra import add, apply, mul, select
from .mixing import Mixer, mix
from .node import ZERO, Node, Shape, Slot, in_order, window_of


@lru_cache(maxsize=1024)
def _embedding(size: int, corner: int, count: int) -> Band:
    index = np.arange(size) - corner
    kept = np.clip(index, 0, count - 1)
    return Band(kept, (kept == index)[:, None] * 1.0, count)


def embed(value: Node, part: Node) -> Node:
    """An array the size of a block: `value` where the view `part` lies, and zero elsewhere."""
    region = part.attr
    for axis, (size, corner, count) in enumerate(
        zip(region.block, region.corner, part.shape, strict=True)
    ):
        if count != size:
            value = apply(_embedding(size, corner, count), axis, value, len(part.shape))
    return value


@lru_cache(maxsize=64)
def _summing(wide: Shape, narrow: Shape) -> Mixer:
    rows = np.broadcast_to(np.arange(prod(narrow)).reshape(narrow), wide).ravel()
    matrix = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    return Mixer(matrix, [wide], narrow)


def _summed(seed: Node, wide: Shape, narrow: Shape) -> Node:
    """The transpose of broadcasting from the shape `narrow` to `wide`."""
    return seed if wide == narrow else mix(_summing(wide, narrow), [seed])


def _through_product(seed: Node, factor: Node, linear: Node, shape: Shape) -> Node:
    """A factor that spreads a layer along an axis is a band of one column, as `apply` found it.
    Its transpose reads only the layers that the factor reaches."""
    if factor.op == "view" and not factor.slots and len(linear.shape) == len(factor.shape):
        axis, weights = int(np.argmax(factor.shape)), window_of(factor, factor.attr.slot.array)
        if weights.size == shape[axis] > 1 and linear.shape[axis] == 1:
            band = Band(np.zeros(1, int), weights.reshape(1, -1), weights.size)
            if band.count[0] <= MOST_TAPS:
                return apply(band, axis, seed, len(shape))
    return _summed(mul(factor, seed), shape, linear.shape)


def _pulled_back(seed: Node, node: Node, n: int) -> Node:
    """What a node's seed gives to its operand `n`."""
    arg = node.args[n]
    if node.op == "band":
        return apply(node.attr[0].T, node.attr[1], seed, len(node.shape))
    if node.op == "mix":
        return _summed(mix(node.attr.transposes[n], [seed]), node.attr.sources[n], arg.shape)
    if node.op == "mul":
        return _through_product(seed, node.args[1 - n], arg, node.shape)
    if node.op == "select":
        seed = select(node.args[0], *((seed, ZERO) if n == 1 else (ZERO, seed)))
    return _summed(seed, node.shape, arg.shape)


def transpose(seeds: list[tuple[Node, Node]], slot: Slot) -> dict[int, Node]:
    """`Σ (∂value/∂slot)ᵀ seed` over the pairs `(value, seed)`, for each block by its offset."""
    pulled: dict[Node, Node] = defaultdict(lambda: ZERO)
    result: dict[int, Node] = defaultdict(lambda: ZERO)
    for value, seed in seeds:
        wide = np.broadcast_shapes(value.shape, seed.shape)
        pulled[value] = add(pulled[value], _summed(seed, wide, value.shape))
    for node in reversed(in_order([value for value, _ in seeds], lambda n: slot in n.slots)):
        seed = pulled[node]
        if node.op == "view":
            result[node.attr.offset] = add(result[node.attr.offset], embed(seed, node))
            continue
        for n, arg in enumerate(node.args):
            if slot in arg.slots:
                pulled[arg] = add(pulled[arg], _pulled_back(seed, node, n))
    return result
