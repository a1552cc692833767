"""Many buffers in one slot, so that a run binds one array however many there are."""

from math import prod

import numpy as np

from .node import Node, Shape, Slot, view


class Pool:
    """`take` every buffer, and then `allocate` them."""

    def __init__(self) -> None:
        self.slot = Slot(0)

    def take(self, shape: Shape) -> Node:
        offset = self.slot.size
        self.slot.size += prod(shape)
        return view(self.slot, shape, offset)

    def allocate(self) -> np.ndarray:
        self.slot.array = np.zeros(self.slot.size)
        return self.slot.array
