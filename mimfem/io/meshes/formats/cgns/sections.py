"""The elements of an unstructured CGNS zone, in the groups that its conditions name."""

import numpy as np

from mimfem.io.meshes.formats.cgns.boundaries import Condition
from mimfem.io.meshes.formats.cgns.tree import Node
from mimfem.io.meshes.numbers import whole
from mimfem.io.meshes.shapes import SHAPES, gather, record_starts, unknown_cell_type, unusable
from mimfem.io.meshes.stored import Cells

# For each shape, the number of nodes of each type. Every type lists its corners first.
_TYPES = {
    "vertex": {2: 1},
    "line": {3: 2, 4: 3, 24: 4, 40: 5},
    "triangle": {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    "quad": {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
    "tetra": {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    "pyramid": {12: 5, 13: 14, 21: 13, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    "wedge": {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    "hexahedron": {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
_SHAPE_OF = {code: shape for shape, sizes in _TYPES.items() for code in sizes}
_SIZE_OF = {code: size for sizes in _TYPES.values() for code, size in sizes.items()}
_QUAD, _MIXED, _POLYGONS, _POLYHEDRA = 7, 20, 22, 23


def read_sections(
    zone: Node, conditions: list[Condition], records: list[Condition], points: int
) -> tuple[list[Cells], dict[str, np.ndarray], np.ndarray]:
    """The cells, the nodes of the conditions that are given by nodes, and the nodes that the
    `records` of connectivity cover."""
    sections = [(node.name, *run) for node in zone.labelled("Elements_t") for run in _runs(node)]
    if zone.broken_links:
        # Any of them may have led to elements.
        raise zone.broken_links[0]
    point_sets: dict[str, np.ndarray] = {}
    for condition in (condition for condition in conditions if condition.location == "Vertex"):
        nodes = np.flatnonzero(_among(np.arange(1, points + 1), condition))
        for name in condition.names:
            point_sets[name] = np.union1d(point_sets.get(name, nodes), nodes)
    groups = []
    dim = max((SHAPES[cells.shape][0] for _, cells, _ in sections), default=0)
    for name, cells, numbers in sections:
        named = [
            Cells(cells.shape, cells.nodes[rows], condition.names)
            for condition in conditions
            if condition.location != "Vertex" and (rows := _among(numbers, condition)).any()
        ]
        if named and SHAPES[cells.shape][0] == dim:
            groups.append(cells)  # A condition may leave some out.
        groups += named or [Cells(cells.shape, cells.nodes, [name])]
    connected = [np.empty(0, np.int64)]
    for record in records:
        if record.location == "Vertex":
            connected.append(np.flatnonzero(_among(np.arange(1, points + 1), record)))
        else:
            connected += [c.nodes[_among(numbers, record)].ravel() for _, c, numbers in sections]
    return groups, point_sets, np.concatenate(connected)


def _among(numbers: np.ndarray, condition: Condition) -> np.ndarray:
    if condition.listed:
        return np.isin(numbers, condition.indices)
    return (condition.indices.min() <= numbers) & (numbers <= condition.indices.max())


def _runs(section: Node) -> list[tuple[Cells, np.ndarray]]:
    """The section's cells of each type, and their numbers."""
    code = int(section.data()[0])
    first, last = whole(section.children["ElementRange"].data()).tolist()
    if code == _POLYHEDRA or (code == _POLYGONS and "ElementConnectivity" not in section.children):
        return [(unusable("polyhedron"), np.array([first]))]
    values = whole(section.children["ElementConnectivity"].data())
    if code == _POLYGONS:
        starts, sizes = _polygons(section, values)
        if (sizes != 4).any():
            return [(unusable("polygon"), np.array([first]))]
        types = np.full(len(starts), _QUAD)
    elif code == _MIXED:
        table = np.array([_SIZE_OF.get(n, 0) for n in range(max(_SIZE_OF) + 2)])
        starts = record_starts(1 + table.take(values, mode="clip")) + 1
        types = values[starts - 1]
    elif code in _SIZE_OF:
        starts = np.arange(0, len(values), _SIZE_OF[code])
        types = np.full(len(starts), code)
    else:
        raise unknown_cell_type(code)
    if (unknown := types[~np.isin(types, list(_SIZE_OF))]).size:
        raise unknown_cell_type(unknown[0])
    if len(starts) != last - first + 1:
        raise ValueError(
            f"'{section.name}' claims {last - first + 1:,} elements, not {len(starts):,}"
        )
    runs = []
    for code in np.unique(types).tolist():
        rows, shape = np.flatnonzero(types == code), _SHAPE_OF[code]
        runs.append((Cells(shape, gather(values, starts[rows], _SIZE_OF[code]) - 1), first + rows))
    return runs


def _polygons(section: Node, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each polygon's nodes start, and their count. Before version 4, that leads them."""
    if "ElementStartOffset" in section.children:
        offsets = whole(section.children["ElementStartOffset"].data())
        return offsets[:-1], np.diff(offsets)
    counts = record_starts(values + 1)
    return counts + 1, values[counts]
