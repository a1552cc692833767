"""How the parts of a grid hang together. A part is a box of one block's cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..sides import Face
from .groups import groups


@dataclass(frozen=True)
class Link:
    """A whole face of a part lies on the whole face `other`, node to node.

    Axis `i` of this part is axis `axes[i]` of the other, and runs against it if `flips[i]`. The
    axis across the join is flipped if both faces are at the same end. A periodic axis meets a
    periodic one, with their seams in the same place.
    """

    other: Face
    axes: tuple[int, ...]
    flips: tuple[bool, ...]


@dataclass(frozen=True)
class Part:
    """The cells `ranges[i][0]:ranges[i][1]` of a block. A periodic axis that is cut is no longer
    periodic: its seam is a link. Or else, on a ring, a part runs on over the seam, and its range
    ends past the block's last cell."""

    block: int
    ranges: tuple[tuple[int, int], ...]
    periodic: tuple[bool, ...]

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(high - low for low, high in self.ranges)

    def cut(self, nodes: np.ndarray) -> np.ndarray:
        """Its share of its block's nodes."""
        return nodes[:, *_window(self.ranges, nodes.shape[1:], 1)]

    def paste(self, own: np.ndarray, nodes: np.ndarray) -> None:
        """Put its nodes in their places among its block's."""
        ways = []
        for (low, high), size in zip(self.ranges, nodes.shape[1:], strict=True):
            # A seam that it runs over is there twice in the block.
            ways.append([(slice(low, high + 1), slice(size - low))])
            if high >= size:
                ways[-1].append((slice(high - size + 2), slice(size - 1 - low, None)))
        for stretches in product(*ways):
            there, here = zip(*stretches, strict=True)
            nodes[:, *there] = own[:, *here]

    def share(self, array: np.ndarray, across: int | None = None) -> np.ndarray:
        """Its share of an array over its block's cells, or over a side across that axis."""
        ranges = [span for axis, span in enumerate(self.ranges) if axis != across]
        return array[*_window(ranges, array.shape, 0), ...]


def _window(ranges: Sequence[tuple[int, int]], shape: tuple[int, ...], extra: int) -> tuple:
    """The index of those cells, or with `extra=1` of their nodes: slices, where they will do."""
    spans = [(low, high + extra, size) for (low, high), size in zip(ranges, shape, strict=True)]
    if all(stop <= size for _, stop, size in spans):
        return tuple(slice(low, stop) for low, stop, _ in spans)
    lines = [(np.arange(low, stop), size) for low, stop, size in spans]
    return np.ix_(*(np.where(at < size, at, at - size + extra) for at, size in lines))


def _groups(size: int, pairs: list[tuple[int, int]]) -> np.ndarray:
    rows, columns = np.array(pairs, int).reshape(-1, 2).T
    return groups(size, [rows], [columns])


@dataclass(frozen=True, eq=False)
class Topology:
    """`parts` are in the order of their blocks. `links` holds each join from both its banks,
    the cuts inside a block too."""

    parts: tuple[Part, ...]
    links: dict[Face, Link] = field(default_factory=dict)

    def refined(self, factor: int) -> "Topology":
        """With that many times the cells along each axis."""
        parts = tuple(
            replace(part, ranges=tuple((factor * low, factor * high) for low, high in part.ranges))
            for part in self.parts
        )
        return Topology(parts, self.links)

    @cached_property
    def of_block(self) -> list[list[int]]:
        """For each block, the numbers of its parts."""
        found: list[list[int]] = [[] for _ in range(self.parts[-1].block + 1)]
        for k, part in enumerate(self.parts):
            found[part.block].append(k)
        return found

    @cached_property
    def pieces(self) -> np.ndarray:
        """For each part, the number of the connected piece of the grid that it lies in."""
        return _groups(len(self.parts), [(f[0], link.other[0]) for f, link in self.links.items()])

    @cached_property
    def sheets(self) -> np.ndarray:
        """For each part, axis and direction (forwards, backwards), a number. Axes that lie side by
        side along joins have the same one, and must have the same stencils and weights."""
        count = 2 * sum(len(part.ranges) for part in self.parts)
        index = np.arange(count).reshape(len(self.parts), -1, 2)
        pairs = [
            (index[part, i, way], index[link.other[0], link.axes[i], way ^ link.flips[i]])
            for (part, across, _), link in self.links.items()
            for i in range(index.shape[1])
            for way in (0, 1)
            if i != across
        ]
        return _groups(index.size, pairs).reshape(index.shape)
