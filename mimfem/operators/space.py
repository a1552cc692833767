"""How a field's numbers lie in one flat vector."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import prod
from typing import TypeVar

import numpy as np

from ..geometry.domain import Domain
from ..geometry.places import layout
from ..graph.node import Node, Slot, view

T = TypeVar("T")


class Space:
    """The arrays of a `"cell"`, `"face"` or `"edge"` field, one after another in C order: those
    of the first part, family by family, then those of the next.

    `blocks`, `places`, `shapes` and `offsets` have an entry for each array.
    """

    def __init__(self, domain: Domain, kind: str) -> None:
        self.domain, self.kind, self.homes = domain, kind, layout(kind, domain.dim)
        self.blocks = [block for block in domain.blocks for _ in self.homes]
        self.places = self.homes * len(domain.blocks)
        self.shapes = [b.shape(p) for b, p in zip(self.blocks, self.places, strict=True)]
        *self.offsets, self.size = accumulate(map(prod, self.shapes), initial=0)

    def views(self, slot: Slot, offset: int = 0) -> list[Node]:
        return [view(slot, s, offset + o) for s, o in zip(self.shapes, self.offsets, strict=True)]

    def of_part(self, arrays: Sequence[T], part: int) -> list[T]:
        """One part's share of a list with an entry for each array."""
        return list(arrays[part * len(self.homes) : (part + 1) * len(self.homes)])

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.offsets, self.shapes, strict=True)
        return [vector[offset : offset + prod(shape)].reshape(shape) for offset, shape in pairs]

    def interior(self, values: np.ndarray, part: int = 0) -> np.ndarray:
        """A cell field's shaped values on a part, without their boundary points."""
        return values[tuple(slice(None) if p else slice(1, -1) for p in self.blocks[part].periodic)]

    def cells(self, vector: np.ndarray) -> list[np.ndarray]:
        """For each part, a view of a cell field's values at the centres."""
        return [self.interior(values, k) for k, values in enumerate(self.split(vector))]

    def position(self, index: int) -> np.ndarray:
        """Where an entry of the vector is."""
        n = bisect_right(self.offsets, index) - 1
        points = self.blocks[n].coordinates(self.places[n]).reshape(self.domain.dim, -1)
        return points[:, index - self.offsets[n]]


def flat(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.reshape(-1) for array in arrays])
