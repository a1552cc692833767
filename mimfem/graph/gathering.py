"""From the mixes of one stage to the one sparse product that the kernel runs for them all."""

from collections.abc import Callable, Mapping, Sequence
from math import prod

import numpy as np

from ..kernels import layout as L
from .node import ZERO, Node, Shape

# The most axes that an array has.
_RANK = 3
_NOTHING = np.zeros((1, L.SUM_COLUMNS), np.int64), np.zeros((0, L.TERM_COLUMNS), np.int64)


def _source_row(leaf: Node, declared: Shape, slot: int, offset: int) -> tuple[int, ...]:
    """A source's slot and first entry; then its declared sizes and its strides, last axis first."""
    strides = [0] * _RANK
    if leaf.shape:
        stride, region = 1, leaf.attr
        for axis in range(len(leaf.shape)):
            offset += stride * region.corner[~axis]
            strides[axis] = stride * (leaf.shape[~axis] > 1)
            stride *= region.block[~axis]
    return slot, offset, *declared[::-1], *[1] * (_RANK - len(declared)), *strides


def build_product(
    mixes: Sequence[Node], held: Mapping[Node, Node], slot_index: Callable[[Node], tuple[int, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """The tables of sums and of terms that write each mix to the view in which it is `held`.

    Each source is a leaf, or is held too. `slot_index` is as for `build_table`.
    """
    if not mixes:
        return _NOTHING
    leaves = [held.get(arg, arg) for node in mixes for arg in node.args]
    declared = [shape for node in mixes for shape in node.attr.sources]
    sources = np.array(
        [_source_row(x, s, *slot_index(x)) for x, s in zip(leaves, declared, strict=True)]
    )
    mixers = [node.attr for node in mixes]
    firsts = np.cumsum([0, *(len(mixer.sources) for mixer in mixers)])
    owner = np.concatenate([m.owners + first for m, first in zip(mixers, firsts, strict=False)])
    entry = np.concatenate([m.matrix.indices - m.starts[m.owners] for m in mixers])
    weights = np.concatenate([m.matrix.data for m in mixers])
    offsets = sources[owner, 1]
    for axis in range(_RANK):
        entry, index = np.divmod(entry, sources[owner, 2 + axis])
        offsets += index * sources[owner, 2 + _RANK + axis]
    kept = np.array([leaf is not ZERO for leaf in leaves])[owner]
    terms = np.empty((len(owner), L.TERM_COLUMNS), np.int64)
    terms[:, L.SLOT], terms[:, L.OFFSET] = sources[owner, 0], 8 * offsets
    terms[:, L.WEIGHT] = weights.view(np.int64)

    sizes = [prod(node.shape) for node in mixes]
    slots, starts = np.array([slot_index(held[node]) for node in mixes]).T
    shifts = starts - np.cumsum([0, *sizes[:-1]])
    ends = np.cumsum(np.concatenate([np.diff(m.matrix.indptr) for m in mixers]))
    kept_before = np.concatenate([[0], np.cumsum(kept)])
    rows = np.zeros((sum(sizes) + 1, L.SUM_COLUMNS), np.int64)
    rows[:-1, L.SLOT] = np.repeat(slots, sizes)
    rows[:-1, L.OFFSET] = 8 * (np.repeat(shifts, sizes) + np.arange(sum(sizes)))
    rows[1:, L.FIRST_TERM] = kept_before[ends]
    return rows, terms[kept]
