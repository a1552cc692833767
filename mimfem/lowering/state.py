"""All unknowns of a problem in one flat, real vector."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..geometry.breaks import Origin
from ..geometry.domain import Domain
from ..graph.node import Node, Slot, pair
from ..language.terminals import Field
from ..operators.space import Space, flat

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Segment:
    """The real or the imaginary part of one unknown.

    With `piece`, its entries are only those on one connected piece of the grid, which has a level
    of its own. `of` and `cells` still give the whole grid's.
    """

    field: Field
    space: Space
    offset: int
    imaginary: bool
    piece: int | None = None

    def of(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.offset : self.offset + self.space.size]

    def _own(self, arrays: Sequence[T]) -> list[T]:
        """Of one for each part, those in the piece."""
        pairs = zip(arrays, self.space.domain.topology.pieces, strict=True)
        return [array for array, piece in pairs if self.piece in (None, piece)]

    def holds(self, offset: int) -> bool:
        if not 0 <= offset - self.offset < self.space.size:
            return False
        part = bisect_right(self.space.offsets, offset - self.offset) - 1
        return self.piece is None or self.space.domain.topology.pieces[part] == self.piece

    def arrays(self, vector: np.ndarray) -> list[np.ndarray]:
        """Views of all of a scalar's entries."""
        return self._own(self.space.split(self.of(vector)))

    def fill(self, vector: np.ndarray, value: float) -> None:
        for array in self.arrays(vector):
            array[...] = value

    def cells(self, vector: np.ndarray) -> list[np.ndarray]:
        """For each part, a scalar's entries at the centres of cells, as a shaped view."""
        return self.space.cells(self.of(vector))

    def centres(self, vector: np.ndarray) -> np.ndarray:
        """A flat copy of those."""
        return flat(self._own(self.cells(vector)))

    def fill_cells(self, vector: np.ndarray, values: Sequence[np.ndarray] | float) -> None:
        for k, cells in self._own(list(enumerate(self.cells(vector)))):
            cells[...] = values[k] if isinstance(values, Sequence) else values

    def stored(self) -> np.ndarray:
        """The field's own numbers for this part."""
        return self.field._data.imag if self.imaginary else self.field._data.real


class State:
    def __init__(self, domain: Domain, fields: list[Field], complex_ids: set[int]) -> None:
        self.fields, self.complex_ids, self.size = fields, complex_ids, 0
        self.segments: list[Segment] = []
        for field in fields:
            space = Space(domain, field._kind)
            for imaginary in (False, True)[: 1 + (id(field) in complex_ids)]:
                self.segments.append(Segment(field, space, self.size, imaginary))
                self.size += space.size
        self.slot = Slot(self.size)
        # What each field, by id, is to remember of the solve.
        self.origins: dict[int, Origin] = {}

    def parts(self, field: Field) -> list[Segment]:
        return [segment for segment in self.segments if segment.field is field]

    def entries(self, field: Field) -> slice:
        parts = self.parts(field)
        return slice(parts[0].offset, parts[-1].offset + parts[-1].space.size)

    def nodes(self, field: Field) -> list[Node]:
        views = [s.space.views(self.slot, s.offset) for s in self.parts(field)]
        return list(map(pair, *views)) if views[1:] else views[0]

    def segment_at(self, offset: int) -> Segment:
        return [segment for segment in self.segments if segment.offset <= offset][-1]

    def fits(self) -> bool:
        """False once a real unknown has been given complex values."""
        return all(id(f) in self.complex_ids or np.isrealobj(f._data) for f in self.fields)

    def gather(self, vector: np.ndarray) -> np.ndarray:
        for segment in self.segments:
            segment.of(vector)[:] = segment.stored()
        return vector

    def matches(self, vector: np.ndarray) -> bool:
        return all(np.array_equal(s.of(vector), s.stored()) for s in self.segments)

    def values(self, field: Field, vector: np.ndarray) -> np.ndarray:
        real, *imaginary = (segment.of(vector) for segment in self.parts(field))
        return real + 1j * imaginary[0] if imaginary else real

    def scatter(self, vector: np.ndarray) -> None:
        for field in self.fields:
            field._store(self.values(field, vector), self.origins.get(id(field)))

    @cached_property
    def scalars(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.space.kind == "cell"]

    @cached_property
    def islands(self) -> list[Segment]:
        """The scalars, on each connected piece of the grid by itself."""
        count = int(self.segments[0].space.domain.topology.pieces.max()) + 1
        if count == 1:
            return self.scalars
        return [replace(segment, piece=n) for segment in self.scalars for n in range(count)]

    @cached_property
    def idle(self) -> np.ndarray:
        """Where scalars' corners and edges lie: on two sides at once, and in no equation."""
        found = [np.zeros(0, int)]
        for segment in self.scalars:
            space = segment.space
            for block, shape, offset in zip(space.blocks, space.shapes, space.offsets, strict=True):
                sides = np.zeros(shape, np.int8)
                for axis in np.flatnonzero(np.logical_not(block.periodic)):
                    np.moveaxis(sides, axis, 0)[[0, -1]] += 1
                found.append(segment.offset + offset + np.flatnonzero(sides > 1))
        return np.concatenate(found)

    @cached_property
    def unknowns(self) -> np.ndarray:
        """For each entry, the number of its field."""
        lengths = [part.stop - part.start for part in map(self.entries, self.fields)]
        return np.repeat(np.arange(len(lengths), dtype=np.int16), lengths)

    @cached_property
    def staggered(self) -> np.ndarray:
        """Marks the entries on faces."""
        marks = [segment.space.kind == "face" for segment in self.segments]
        return np.repeat(marks, [segment.space.size for segment in self.segments])

    @cached_property
    def halves(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Where the real and the imaginary parts lie, if every unknown is complex."""
        if len(self.complex_ids) < len(self.fields):
            return None
        index = np.arange(self.size)
        real, imaginary = (
            np.concatenate([s.of(index) for s in self.segments[n::2]]) for n in (0, 1)
        )
        return real, imaginary
