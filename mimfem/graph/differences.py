"""Derivatives that subtract neighbours before they weigh them.

A stencil's weighted sum has round-off in proportion to the values. The difference of two close
values is exact, so a stencil on differences has round-off in proportion to the derivative itself.
That costs a pass more, and keeps a small change on a large level, as inside a good conductor.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..schemes.band import Band
from .algebra import apply
from .node import Node, Slot
from .rewrite import transform


def on_differences(roots: Sequence[Node], slot: Slot) -> list[Node]:
    """The same graphs, with each derivative of what depends on the slot taken in that way."""

    @cache
    def difference(cols: int, periodic: bool) -> Band:
        rows = cols if periodic else cols - 1
        return Band(np.arange(rows), np.tile([-1.0, 1.0], (rows, 1)), cols, periodic, total=0)

    @cache
    def summed_by_parts(band: Band) -> Band:
        inside = np.arange(band.weights.shape[1]) < band.count[:, None] - 1
        weights = -band.weights.cumsum(axis=1) * inside
        return Band(band.start, weights, difference(band.cols, band.periodic).rows, band.periodic)

    def visit(node: Node, args: list[Node]) -> Node | None:
        if node.op != "band" or node.attr[0].total != 0 or node.attr[0].cols < 3:
            return None
        (band, axis), dim = node.attr, len(node.shape)
        steps = apply(difference(band.cols, band.periodic), axis, args[0], dim)
        return apply(summed_by_parts(band), axis, steps, dim)

    return transform(roots, [slot], visit)
