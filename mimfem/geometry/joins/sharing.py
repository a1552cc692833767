"""Sums over all the copies of an edge that lies on joins. In 2D the edges are the nodes."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...graph.mixing import Mixer, mix
from ...graph.node import Node
from ..places import layout
from .numbering import shared_edges, shared_points
from .topology import Topology

# The edges of one family on one joined side: the part, the family, the axis and the end.
Strip = tuple[int, int, int, int]


class Sharing:
    """`numbers[part][family]` is the same for all copies of an edge, and -1 off the joins."""

    def __init__(self, topology: Topology) -> None:
        dim = len(topology.parts[0].ranges)
        coded = shared_edges(topology) if dim == 3 else [[2 * n] for n in shared_points(topology)]
        self.numbers = [[array >> 1 for array in own] for own in coded]
        self._coded, self._links, self._homes = coded, topology.links, layout("edge", dim)
        self._mixers: dict[tuple[Strip, bool], tuple[Mixer, list[Strip]]] = {}

    @cached_property
    def _strips(self) -> dict[Strip, tuple[np.ndarray, np.ndarray]]:
        """Each strip's coded numbers, and which of its entries no earlier strip holds."""
        strips = {}
        for part, axis, end in sorted(self._links):
            for family in (f for f, home in enumerate(self._homes) if home[axis] == "n"):
                coded = self._coded[part][family].take([-end], axis)
                first = np.ones(coded.shape, bool)
                for other in (a for a in range(axis) if self._homes[family][a] == "n"):
                    ends = [-e for e in (0, 1) if (part, other, e) in self._links]
                    np.moveaxis(first, other, 0)[ends] = False
                strips[part, family, axis, end] = coded, first
        return strips

    @cached_property
    def _copies(self) -> tuple[csr_array, list[Strip], np.ndarray]:
        """The signs of each edge's copies among all strips' entries; the strips, and where each
        begins among those."""
        strips = list(self._strips)
        coded, first = (
            np.concatenate([self._strips[s][n].ravel() for s in strips]) for n in (0, 1)
        )
        columns, coded = np.flatnonzero(first), coded[first]
        matrix = csr_array(
            (1.0 - 2 * (coded & 1), (coded >> 1, columns)), (coded.max() // 2 + 1, len(first))
        )
        return matrix, strips, np.cumsum([0, *(self._strips[s][0].size for s in strips)])

    def _mixer(self, strip: Strip, signed: bool) -> tuple[Mixer, list[Strip]]:
        if (strip, signed) not in self._mixers:
            (copies, strips, starts), coded = self._copies, self._strips[strip][0]
            rows = copies[coded.ravel() >> 1]
            signs = np.repeat(1 - 2 * (coded.ravel() & 1), np.diff(rows.indptr))
            # The columns of just the strips that are read, one strip after another.
            used, which = np.unique(
                np.searchsorted(starts, rows.indices, "right") - 1, return_inverse=True
            )
            offsets = np.cumsum([0, *np.diff(starts)[used]])
            columns = rows.indices - starts[used][which] + offsets[which]
            entries = rows.data * signs if signed else abs(rows.data)
            matrix = csr_array((entries, columns, rows.indptr), (coded.size, offsets[-1]))
            sources = [strips[n] for n in used]
            shapes = [self._strips[source][0].shape for source in sources]
            self._mixers[strip, signed] = Mixer(matrix, shapes, coded.shape), sources
        return self._mixers[strip, signed]

    def total(self, strip: Strip, value: Callable[[Strip], Node], signed: bool) -> Node:
        """On a strip, the sum of `value` over the copies of each edge. A `signed` value is a
        component along the edge, and turns with it."""
        mixer, sources = self._mixer(strip, signed)
        return mix(mixer, [value(source) for source in sources])

    def leaders(self, preferred: Sequence[Sequence[np.ndarray]]) -> list[list[np.ndarray]]:
        """Marks one copy of each edge: one of the `preferred` ones, if it has any."""
        arrays = [array for own in self.numbers for array in own]
        marks = [array for own in preferred for array in own]
        places = [np.flatnonzero(array >= 0) for array in arrays]
        numbers, wanted = (
            np.concatenate([a.flat[index] for a, index in zip(values, places, strict=True)])
            for values in (arrays, marks)
        )
        order = np.argsort(~wanted, kind="stable")
        chosen = np.zeros(len(numbers), bool)
        chosen[order[np.unique(numbers[order], return_index=True)[1]]] = True
        pieces = np.split(chosen, np.cumsum([len(index) for index in places])[:-1])
        result = [np.zeros(array.shape, bool) for array in arrays]
        for mask, index, piece in zip(result, places, pieces, strict=True):
            mask.flat[index] = piece
        families = len(self._homes)
        return [result[n : n + families] for n in range(0, len(result), families)]
