"""Values on one bank of a join, as the other bank indexes them."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy.sparse import csr_array

from ...graph.mixing import Mixer, mix
from ...graph.node import Node
from ..block import Block
from ..places import Places
from ..sides import Face
from .sharing import Sharing
from .topology import Topology


class Crossing:
    """Arrays on a side have length 1 along the axis across it."""

    def __init__(self, topology: Topology, blocks: Sequence[Block]) -> None:
        self._topology, self._links, self._blocks = topology, topology.links, blocks
        self._mixers: dict[tuple[Face, Places], Mixer] = {}

    @cached_property
    def edges(self) -> Sharing:
        return Sharing(self._topology)

    def places(self, face: Face, places: Places) -> Places:
        """A point set, in the axes of the other bank."""
        axes = self._links[face].axes
        return tuple(places[axes.index(i)] for i in range(len(places)))

    def side_shape(self, face: Face, places: Places) -> tuple[int, ...]:
        shape = self._blocks[face[0]].shape(places)
        return tuple(1 if i == face[1] else size for i, size in enumerate(shape))

    def turned(self, face: Face, places: Places, theirs: np.ndarray) -> np.ndarray:
        """An array on the other bank's side, on this face's point set."""
        link, block = self._links[face], self._blocks[face[0]]
        array = theirs.transpose(link.axes)
        for i in np.flatnonzero(link.flips).tolist():
            # The nodes of a periodic axis start at its seam in either direction.
            seam = block.periodic[i] and places[i] == "n"
            array = np.roll(np.flip(array, i), int(seam), i)
        return array

    def carry(self, face: Face, places: Places, theirs: Node) -> Node:
        """The same for a graph."""
        if (face, places) not in self._mixers:
            source = self.side_shape(self._links[face].other, self.places(face, places))
            size = prod(source)
            index = self.turned(face, places, np.arange(size).reshape(source))
            matrix = csr_array((np.ones(size), index.ravel(), np.arange(size + 1)), (size, size))
            self._mixers[face, places] = Mixer(matrix, [source], index.shape, total=1.0)
        return mix(self._mixers[face, places], [theirs])
