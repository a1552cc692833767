"""The nodes and elements of MSH version 2."""

from collections.abc import Iterator

import numpy as np

from mimfem.io.meshes.formats.cursor import Cursor
from mimfem.io.meshes.formats.gmsh.elements import element_type
from mimfem.io.meshes.numbers import parse_numbers, parse_rows, whole
from mimfem.io.meshes.shapes import SHAPES, gather, split_by_tag
from mimfem.io.meshes.stored import Cells

# An element type, the nodes of some elements of that type, and the physical tag of each.
_Run = tuple[int, np.ndarray, np.ndarray]

# In binary, Gmsh gives each element a header of its own. This many are compared at once.
_BATCH = 4096


def read(
    sections: dict[str, list[bytes]], names: dict[int, dict[int, str]], order: str | None
) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[Cells]]:
    """The tags and the coordinates of each list of nodes, and the elements in terms of tags."""
    nodes = [_nodes(section, order) for section in sections.get("nodes", [])]
    nodes += map(_parametric_nodes, sections.get("parametricnodes", []))
    return nodes, [c for section in sections["elements"] for c in _cells(section, names, order)]


def _parametric_nodes(section: bytes) -> tuple[np.ndarray, np.ndarray]:
    """After its coordinates, each node has its entity and its parameters on that."""
    count, body = _counted(section)
    values, starts, lengths = parse_rows(body)
    if len(starts) != count or (lengths < 4).any():
        raise ValueError(f"it claims {count:,} nodes but has {len(starts):,} lines for them")
    return whole(values[starts]), gather(values, starts + 1, 3)


def _nodes(section: bytes, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    count, body = _counted(section)
    if order is None:
        rows = parse_numbers(body)
        if len(rows) != 4 * count:
            raise ValueError(f"it claims {count:,} nodes but holds {len(rows):,} numbers for them")
        tags, points = whole(rows[::4]), rows.reshape(-1, 4)[:, 1:]
    else:
        record = np.dtype([("tag", order + "i4"), ("point", order + "f8", 3)])
        rows = Cursor(body, order).array(count * record.itemsize, "u1").view(record)
        tags, points = whole(rows["tag"]), rows["point"]
    return tags, points


def _cells(section: bytes, names: dict[int, dict[int, str]], order: str | None) -> list[Cells]:
    count, body = _counted(section)
    cells = []
    for code, nodes, groups in _text_runs(body) if order is None else _binary_runs(body, order):
        shape = element_type(code)[0]
        cells += split_by_tag(Cells(shape, whole(nodes)), abs(groups), names[SHAPES[shape][0]])
    if (found := sum(len(group.nodes) for group in cells)) != count:
        raise ValueError(f"it claims {count:,} elements but holds {found:,}")
    return cells


def _counted(section: bytes) -> tuple[int, bytes]:
    cursor = Cursor(section, None)
    return int(cursor.line()), section[cursor.position :]


def _text_runs(body: bytes) -> Iterator[_Run]:
    values, starts, lengths = parse_rows(body)
    values = whole(values)
    types, tag_counts = values[starts + 1], values[starts + 2]
    for code in np.unique(types).tolist():
        size, rows = element_type(code)[1], types == code
        if (lengths[rows] != 3 + tag_counts[rows] + size).any():
            raise ValueError("an element has the wrong number of nodes")
        groups = np.where(tag_counts[rows] > 0, values[starts[rows] + 3], 0)
        yield code, gather(values, starts[rows] + 3 + tag_counts[rows], size), groups


def _binary_runs(body: bytes, order: str) -> Iterator[_Run]:
    values = np.frombuffer(body, order + "i4", len(body) // 4)
    while len(values):
        code, count, tag_count = values[:3].tolist()
        width = 1 + tag_count + element_type(code)[1]
        length = 3 + count * width
        if count < 0 or tag_count < 0 or length > len(values):
            raise ValueError("a list of elements is longer than its section")
        batch = values[: min(len(values) // length, _BATCH) * length].reshape(-1, length)
        equal = int(np.argmin(np.append((batch[:, :3] == values[:3]).all(axis=1), False)))
        rows = batch[:equal, 3:].reshape(-1, width)
        yield code, rows[:, 1 + tag_count :], rows[:, 1] * (tag_count > 0)
        values = values[equal * length :]
