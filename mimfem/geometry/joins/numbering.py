"""One number for all the copies of a node or an edge that lies on joins."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..sides import Face
from .groups import groups
from .topology import Part, Topology


def shared_points(topology: Topology) -> list[np.ndarray]:
    """For each part, an int32 array over its nodes, less the last layer of a periodic axis.

    Copies of one node have one number. The numbers run from 0 with none left out, and a node on no
    join has -1.
    """
    copies = _Copies(topology, [None])
    these, those, _ = copies.pairs()
    numbers = groups(len(copies.places), [these], [those])
    return [arrays[0] for arrays in copies.spread(numbers)]


def shared_edges(topology: Topology) -> list[list[np.ndarray]]:
    """For each part and axis, an int32 array over the edges along that axis: cells on it, and
    nodes on the other axes, as in `shared_points`.

    An entry is `2 * number + against`, or -1 on no join. Copies of one edge have one `number`,
    counted from 0 over all axes, and `against` is 1 for a copy whose axis runs against the edge's
    own direction. So `entry >> 1` is the number or -1, and `1 - 2 * (entry & 1)` the sign.
    """
    copies = _Copies(topology, range(len(topology.parts[0].ranges)))
    these, those, flipped = copies.pairs()
    # Each copy counts twice, once for each direction.
    directed = groups(
        2 * len(copies.places),
        [2 * these, 2 * these + 1],
        [2 * those + flipped, 2 * those + ~flipped],
    )
    forwards, backwards = directed[::2], directed[1::2]
    numbers = np.unique(np.minimum(forwards, backwards), return_inverse=True)[1]
    return copies.spread(2 * numbers + (forwards > backwards))


def _shape(part: Part, along: int | None) -> tuple[int, ...]:
    return tuple(
        count + (axis != along and not closed)
        for axis, (count, closed) in enumerate(zip(part.cells, part.periodic, strict=True))
    )


class _Copies:
    """The nodes (family None), or the edges along each axis in `families`, that lie on links.

    `places` are their positions if the arrays of all parts and families are laid end to end.
    """

    def __init__(self, topology: Topology, families: Sequence[int | None]) -> None:
        self._topology, self._families = topology, families
        self._spans: dict[tuple[int, int | None], tuple[int, tuple[int, ...]]] = {}
        self._size = 0
        for k, part in enumerate(topology.parts):
            for along in families:
                self._spans[k, along] = self._size, (shape := _shape(part, along))
                self._size += prod(shape)
        found = [
            self._across(face, along)
            for face, link in topology.links.items()
            for along in families
            if face < link.other and along != face[1]
        ]
        pairs = np.concatenate([np.zeros((3, 0), int), *found], axis=1)
        self.places, numbers = np.unique(pairs[:2].ravel(), return_inverse=True)
        self._pairs, self._flipped = numbers.reshape(2, -1), pairs[2].astype(bool)

    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The copies that face each other, and whether they run in opposite directions."""
        return self._pairs[0], self._pairs[1], self._flipped

    def spread(self, values: np.ndarray) -> list[list[np.ndarray]]:
        """Arrays by part and family, with a value for each copy and -1 elsewhere."""
        flat = np.full(self._size, -1, np.int32)
        flat[self.places] = values
        arrays = [flat[at : at + prod(shape)].reshape(shape) for at, shape in self._spans.values()]
        count = len(self._families)
        return [arrays[k : k + count] for k in range(0, len(arrays), count)]

    def _across(self, face: Face, along: int | None) -> np.ndarray:
        """Rows of the places on a face, of those opposite, and of whether they are flipped."""
        link, part = self._topology.links[face], self._topology.parts[face[0]]
        there = self._on(link.other, None if along is None else link.axes[along])
        there = there.transpose(link.axes)
        for axis in np.flatnonzero(link.flips).tolist():
            there = np.flip(there, axis)
            # The seam's node stays first.
            if part.periodic[axis] and axis != along:
                there = np.roll(there, 1, axis)
        flipped = np.full(there.size, along is not None and link.flips[along])
        return np.stack([self._on(face, along).ravel(), there.ravel(), flipped])

    def _on(self, face: Face, along: int | None) -> np.ndarray:
        part, across, end = face
        start, shape = self._spans[part, along]
        indices = [np.arange(count) for count in shape]
        indices[across] = indices[across][[-end]]
        return start + np.ravel_multi_index(np.ix_(*indices), shape)
