"""The entities, nodes and elements of MSH version 4. `old` selects 4.0 instead of 4.1."""

import numpy as np

from mimfem.io.meshes.formats.cursor import Cursor
from mimfem.io.meshes.formats.gmsh.elements import element_type
from mimfem.io.meshes.numbers import parse_numbers, whole
from mimfem.io.meshes.stored import Cells


class _Numbers:
    """The numbers of one section, in turn. `size` is the binary type of its counts and tags."""

    def __init__(self, section: bytes, order: str | None, size: str) -> None:
        # Text is parsed at once, and then stepped through like binary doubles.
        self._text, self._size = order is None, size
        self._cursor = Cursor(section if order else parse_numbers(section).tobytes(), order or "=")

    def reals(self, count: int) -> np.ndarray:
        return self._cursor.array(count, "f8")

    def tags(self, count: int) -> np.ndarray:
        return whole(self._cursor.array(count, "f8" if self._text else "i4"))

    def integers(self, count: int) -> list[int]:
        return self.tags(count).tolist()

    def tagged_rows(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        order, tag = self._cursor.order, "f8" if self._text else "i4"
        record = np.dtype([("tag", f"{order}{tag}"), ("reals", f"{order}f8", width)])
        rows = self._cursor.array(count * record.itemsize, "u1").view(record)
        return whole(rows["tag"]), rows["reals"]

    def sizes(self, count: int) -> np.ndarray:
        return whole(self._cursor.array(count, "f8" if self._text else self._size))

    def count(self) -> int:
        return int(self.sizes(1)[0])

    def check_end(self) -> None:
        rest = self._cursor.data[self._cursor.position :]
        if rest if self._text else rest.strip():
            raise ValueError("a section holds more numbers than it claims")


def read(
    sections: dict[str, list[bytes]],
    names: dict[int, dict[int, str]],
    order: str | None,
    size: str,
    old: bool,
) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[Cells]]:
    """The tags and the coordinates of each list of nodes, and the elements in terms of tags."""

    def each(key: str) -> list[_Numbers]:
        return [_Numbers(section, order, size) for section in sections.get(key, [])]

    groups: dict[tuple[int, int], list[int]] = {}
    for key in ("entities", "partitionedentities"):
        for numbers in each(key):
            groups |= _entities(numbers, key != "entities", old)
    cells = [c for numbers in each("elements") for c in _cells(numbers, groups, names, old)]
    return [_nodes(numbers, old) for numbers in each("nodes")], cells


def _cells(
    numbers: _Numbers,
    groups: dict[tuple[int, int], list[int]],
    names: dict[int, dict[int, str]],
    old: bool,
) -> list[Cells]:
    cells = []
    for _ in range(numbers.sizes(2 if old else 4)[0]):
        dim, entity, code = _block_header(numbers, old)
        count, (shape, width) = numbers.count(), element_type(code)
        rows = (numbers.tags if old else numbers.sizes)(count * (1 + width))
        labels = [names[dim].get(tag, str(tag)) for tag in groups.get((dim, entity), [])]
        cells.append(Cells(shape, rows.reshape(count, 1 + width)[:, 1:], labels))
    numbers.check_end()
    return cells


def _block_header(numbers: _Numbers, old: bool) -> tuple[int, int, int]:
    first, second, third = numbers.integers(3)
    return (second, first, third) if old else (first, second, third)


def _nodes(numbers: _Numbers, old: bool) -> tuple[np.ndarray, np.ndarray]:
    blocks, total = numbers.sizes(2 if old else 4)[:2]
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(blocks):
        dim, _entity, parametric = _block_header(numbers, old)
        count, width = numbers.count(), 3 + (dim if parametric else 0)
        if old:
            labels, reals = numbers.tagged_rows(count, width)
        else:
            labels, reals = numbers.sizes(count), numbers.reals(count * width)
        tags.append(labels)
        points.append(reals.reshape(count, width)[:, :3])
    numbers.check_end()
    if (found := sum(map(len, tags))) != total:
        raise ValueError(f"it claims {total:,} nodes but holds {found:,}")
    return np.concatenate(tags), np.concatenate(points)


def _entities(numbers: _Numbers, partitioned: bool, old: bool) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each entity, by its dimension and tag."""
    if partitioned:
        numbers.count()
        numbers.integers(2 * numbers.count())
    groups = {}
    for dim, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            (entity,), parent_dim = numbers.integers(1), dim
            if partitioned:
                parent_dim = numbers.integers(2)[0]
                numbers.integers(numbers.count())
            numbers.reals(6 if dim or old else 3)
            # A negative tag only reverses the entity's orientation.
            tags = [abs(tag) for tag in numbers.integers(numbers.count())]
            groups[dim, entity] = tags if parent_dim == dim else []
            if dim:
                numbers.integers(numbers.count())
    return groups
