"""The corner and edge points of a scalar field. They enter no equation, and are filled last."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..geometry.block import Block
from ..geometry.sides import Patch, Side, on_part, walls
from ..graph import algebra as A
from ..graph.functions import call
from ..graph.node import ONE, ZERO, Node, constant, data
from ..graph.program import evaluate
from ..graph.rewrite import window
from ..language.terminals import Field
from ..operators.calculus import scalar_line
from .closings import Closing
from .placement import Placement
from .walls import mask_node

# For some axes, a range of entries.
Ranges = dict[int, tuple[int, int]]


def _regions(block: Block) -> Iterator[tuple[list[Side], Ranges]]:
    """For each corner or edge: the sides that meet there, and where it lies."""
    walled = [axis for axis in range(block.dim) if not block.periodic[axis]]
    for ends in product((0, 1, None), repeat=len(walled)):
        sides = [(axis, end) for axis, end in zip(walled, ends, strict=True) if end is not None]
        if len(sides) > 1:
            ranges = {axis: (1, block.cells[axis] + 1) for axis in walled}
            for axis, end in sides:
                ranges[axis] = end * (block.cells[axis] + 1), end * (block.cells[axis] + 1) + 1
            yield sides, ranges


def _cut(node: Node, ranges: Ranges) -> Node:
    for axis, (lo, hi) in ranges.items():
        node = window(node, axis, lo, hi)
    return node


class _Data:
    """Dirichlet data at corners and edges. Data that never change are computed at once, a whole
    side at a time, which is several times quicker than a graph for each corner."""

    def __init__(self, block: Block, patch: Patch, value: Node) -> None:
        self._patch, self._value, everywhere = patch, value, ("s",) * block.dim
        self._known: dict[Side, np.ndarray] = {}
        if value.shape and not value.slots and (sides := walls(block.periodic)[:-2]):
            arrays = evaluate([block.on_side(value, everywhere, side) for side in sides])
            self._known = dict(zip(sides, arrays, strict=True))

    def at(self, sides: list[Side], ranges: Ranges) -> tuple[Node, Node]:
        """Where the data hold, and their values. They may be singular just at a corner."""
        masks = [_touching(self._patch, side, ranges) for side in sides if side in self._patch]
        if not masks:
            return ZERO, ZERO
        mask = np.any(masks, axis=0)
        if self._known:
            array = self._known[sides[0]]
            cut = (
                slice(*ranges.get(a, [None])) if n > 1 else slice(1)
                for a, n in enumerate(array.shape)
            )
            array = array[tuple(cut)]
            return mask_node(mask & np.isfinite(array)), data(array)
        wanted = _cut(self._value, ranges)
        return A.mul(mask_node(mask), A.less(call("abs", wanted), constant(np.inf))), wanted


def corner_values(on: Placement, u: Field, closings: Sequence[Closing]) -> list[tuple[Node, Node]]:
    """Views of the corners and edges of a scalar, each with its value: the mean of the Dirichlet
    data of the highest rank that meet there, or else extrapolation along a side."""
    block, (scalar,), everywhere = on.block, on.arrays(u), ("s",) * on.dim
    by_rank: dict[int, list[_Data]] = {}
    for closing in sorted(closings, key=lambda closing: closing.rank):
        patch = on_part(closing.patch, on.part)
        if patch and closing.value is not None and "normal" not in closing.value._traits:
            source = _Data(block, patch, on.scalar(closing.value, everywhere))
            by_rank.setdefault(closing.rank, []).append(source)
    result = []
    for sides, ranges in _regions(block):
        layers = [[source.at(sides, ranges) for source in rank] for rank in by_rank.values()]
        value = ZERO
        if not any(holds is ONE for rank in layers for holds, _ in rank):
            line = scalar_line(block.dim, sides[0][0])
            value = _cut(block.move(block.move(scalar, everywhere, line), line, everywhere), ranges)
        for rank in layers:
            count = A.total(holds for holds, _ in rank)
            total = A.total(A.select(holds, wanted, ZERO) for holds, wanted in rank)
            value = A.select(count, A.divide(total, count), value)
        result.append((_cut(scalar, ranges), value))
    return result


def _touching(patch: Patch, side: Side, ranges: Ranges) -> np.ndarray:
    mask = np.expand_dims(patch[side], side[0])
    for axis, (lo, hi) in ranges.items():
        if hi - lo == 1:
            mask = mask.take([-1 if lo else 0], axis)
    return mask
