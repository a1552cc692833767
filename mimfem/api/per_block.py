"""A sequence with an item for each block."""

from collections.abc import Callable, Sequence
from typing import TypeVar, overload

T = TypeVar("T")


class PerBlock(Sequence[T]):
    """The items are made as they are asked for, since there may be thousands."""

    def __init__(self, count: int, make: Callable[[int], T]) -> None:
        self._numbers, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        if isinstance(index, slice):
            return [self[k] for k in self._numbers[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"There are {len(self)} blocks, counted from 0, and no block {index}.")
        return self._make(self._numbers[index])

    def __repr__(self) -> str:
        return f"<one for each of {len(self)} block(s)>"
