"""A sparse matrix on the entries of several arrays. Values cross a join in this way."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .algebra import scale
from .node import ZERO, Node, Shape, make, pair, parts


class Reading(NamedTuple):
    """The entries that a mixer reads, in order: for each source that it uses, their flat indices.
    `matrix` acts on just these."""

    entries: dict[int, np.ndarray]
    matrix: csr_array


class Mixer:
    """`matrix` takes arrays of the shapes `sources`, raveled and one after another, to an array
    of `shape`. `total` is the exact sum of every row, where that is known."""

    def __init__(
        self, matrix: csr_array, sources: Sequence[Shape], shape: Shape, total: float | None = None
    ) -> None:
        self.sources = [tuple(map(int, source)) for source in sources]
        self.shape, self.total = tuple(map(int, shape)), total
        self.starts = np.array(list(accumulate(map(prod, self.sources), initial=0)))
        if matrix.shape != (prod(self.shape), self.starts[-1]):
            raise ValueError(
                f"a matrix of shape {matrix.shape} cannot take {self.starts[-1]} entries to an "
                f"array of shape {self.shape}"
            )
        self.matrix = csr_array(matrix, dtype=float, copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        # For each entry of the matrix, the source that it reads.
        self.owners = np.searchsorted(self.starts, self.matrix.indices, side="right") - 1
        self.used: list[int] = np.unique(self.owners).tolist()
        self._parts: dict[tuple[int, int, int], tuple[Mixer, list[int]]] = {}

    @cached_property
    def unsigned(self) -> "Mixer":
        return Mixer(abs(self.matrix), self.sources, self.shape)

    @cached_property
    def reading(self) -> Reading:
        matrix = self.matrix
        columns, renumbered = np.unique(matrix.indices, return_inverse=True)
        cuts = np.searchsorted(columns, self.starts)
        entries = {n: columns[cuts[n] : cuts[n + 1]] - self.starts[n] for n in self.used}
        arrays = matrix.data, renumbered.astype(matrix.indices.dtype), matrix.indptr
        return Reading(entries, csr_array(arrays, (matrix.shape[0], len(columns))))

    @cached_property
    def transposes(self) -> dict[int, "Mixer"]:
        """For each source that is used, the transpose of its columns."""
        whole, starts = csr_array(self.matrix.T), self.starts
        return {
            n: Mixer(whole[starts[n] : starts[n + 1]], [self.shape], self.sources[n])
            for n in self.used
        }

    def part(self, axis: int, lo: int, hi: int) -> tuple["Mixer", list[int]]:
        """Entries `lo:hi` along an axis, from just the sources that they use; and those sources."""
        if (axis, lo, hi) not in self._parts:
            ranges = [range(lo, hi) if a == axis else range(n) for a, n in enumerate(self.shape)]
            rows = self.matrix[np.ravel_multi_index(np.ix_(*ranges), self.shape).ravel()]
            owners = np.searchsorted(self.starts, rows.indices, side="right") - 1
            used, renumbered = np.unique(owners, return_inverse=True)
            starts = np.concatenate([[0], np.cumsum(self.starts[used + 1] - self.starts[used])])
            columns = rows.indices - self.starts[owners] + starts[renumbered]
            matrix = csr_array((rows.data, columns, rows.indptr), (rows.shape[0], starts[-1]))
            sources, shape = [self.sources[n] for n in used], tuple(map(len, ranges))
            self._parts[axis, lo, hi] = Mixer(matrix, sources, shape, self.total), used.tolist()
        return self._parts[axis, lo, hi]


def mix(mixer: Mixer, sources: Sequence[Node]) -> Node:
    """The mixer's matrix times the sources, each broadcast to the shape that the mixer gives it.

    A view is read in place. Any other source is computed whole, so pass a `window` of a large one.
    """
    if len(sources) != len(mixer.sources):
        raise ValueError(f"a mixer of {len(mixer.sources)} sources was given {len(sources)}")
    used = {sources[n] for n in mixer.used}
    if used <= {ZERO}:
        return ZERO
    if any(source.op == "complex" for source in used):
        return pair(*(mix(mixer, half) for half in zip(*map(parts, sources), strict=True)))
    if mixer.total is not None and len(used) == 1 and not (only := used.pop()).shape:
        return scale(mixer.total, only)
    args = [ZERO] * len(sources)
    for n in mixer.used:
        args[n], shape, declared = sources[n], sources[n].shape, mixer.sources[n]
        if shape and shape != declared and np.broadcast_shapes(shape, declared) != declared:
            raise ValueError(f"source {n} of a mixer must have the shape {declared}, not {shape}")
    return make("mix", tuple(args), mixer, mixer.shape)
