"""Where a field keeps its numbers: in a vector of its own, or in a block of another field's."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..language.terminals import Field
from ..operators.gathering import Gathering
from ..operators.space import flat
from .base_grid import BaseGrid


class Memory:
    """A field's own vector.

    A user who holds it may write to one copy of a shared face or edge and not to the others. So
    the copies are compared with what they were, and the changed ones settle the value before the
    library reads it.
    """

    def __init__(self, array: np.ndarray, grid: BaseGrid, kind: str) -> None:
        self._array, self._grid, self._kind = array, grid, kind
        self._seen: np.ndarray | None = None

    def _remember(self) -> None:
        self._seen = self._array[self._grid._shared(self._kind).index]

    def lend(self) -> np.ndarray:
        """For the user, who may write to it."""
        if self._seen is None and self._kind != "cell" and self._grid._domain.links:
            self._remember()
        return self._array

    def read(self) -> np.ndarray:
        if self._seen is not None:
            shared = self._grid._shared(self._kind)
            if (changed := self._array[shared.index] != self._seen).any():
                shared.unify(self._array, changed)
                self._remember()
        return self._array

    def make_room(self, values: np.ndarray) -> None:
        """The memory stays the same, unless the values are the first complex ones."""
        if np.iscomplexobj(values) and not np.iscomplexobj(self._array):
            self._array = self._array.astype(complex)

    def write(self, values: np.ndarray) -> None:
        self.make_room(values)
        self._array[:] = values
        if self._seen is not None:
            self._remember()


class Window:
    """The numbers of one block of the field `owner`, which keeps them in `memory`: a view if the
    block is whole, and else a read-only copy."""

    def __init__(self, owner: Field, memory: Memory, block: int) -> None:
        self.owner, self._memory, self._block = owner, memory, block
        self._space = owner._grid._mimetic.spaces[owner._kind]
        self.is_view = owner._grid._is_whole(block)
        numbers, families = self._space.domain.topology.of_block[block], len(self._space.homes)
        self._arrays = range(numbers[0] * families, (numbers[-1] + 1) * families)

    @cached_property
    def gathering(self) -> Gathering:
        whole = self.owner._grid.blocks[self._block]._domain.blocks[0]
        return Gathering(self._space.domain, self._block, whole)

    def _span(self, arrays: Sequence[int]) -> np.ndarray:
        offsets, after = self._space.offsets, arrays[-1] + 1
        end = offsets[after] if after < len(offsets) else None
        return self._memory.lend()[offsets[arrays[0]] : end]

    def lend(self) -> np.ndarray:
        if self.is_view:
            return self._span(self._arrays)
        homes, gathered = self._space.homes, []
        arrays = [self._span([n]).reshape(self._space.shapes[n]) for n in self._arrays]
        for family, places in enumerate(homes):
            gathered.append(self.gathering.gather(arrays[family :: len(homes)], places))
        copy = flat(gathered)
        copy.flags.writeable = False
        return copy

    read = lend

    def write(self, values: np.ndarray) -> None:
        self._memory.make_room(values)
        if not self.is_view:
            alone = self.owner._grid.blocks[self._block]._mimetic.spaces[self._space.kind]
            arrays = alone.split(values + 0.0)
            families = map(self.gathering.scatter, arrays, alone.homes)
            values = flat([array for part in zip(*families, strict=True) for array in part])
        self._span(self._arrays)[:] = values
        self.owner._origin = None
