"""The cells of an XDMF topology that lists them."""

import re
from collections.abc import Mapping

import numpy as np

from mimfem.io.meshes.formats.vtk.cells import POLYGON, POLYLINE, cells_from_types
from mimfem.io.meshes.formats.xdmf.arrays import read_array
from mimfem.io.meshes.formats.xdmf.tree import Item
from mimfem.io.meshes.numbers import whole
from mimfem.io.meshes.shapes import record_starts, unknown_cell_type, unusable
from mimfem.io.meshes.stored import Cells

# By how a topology's name starts: VTK's type for its corners, and how many they are.
_NAMED = {"polyv": (1, 1), "polyl": (POLYLINE, 2), "polyg": (POLYGON, 4), "edge": (3, 2)}
_NAMED |= {"tri": (5, 3), "quad": (9, 4), "tet": (10, 4), "pyr": (14, 5), "wed": (13, 6)}
_NAMED |= {"hex": (12, 8)}

# By code in a mixed topology: VTK's type, and the number of nodes, or 0 if that follows the code.
_CODED = {1: (1, 0), 2: (POLYLINE, 0), 3: (POLYGON, 0), 4: (5, 3), 5: (9, 4), 6: (10, 4)}
_CODED |= {7: (14, 5), 8: (13, 6), 9: (12, 8), 34: (3, 3), 35: (9, 9), 36: (5, 6), 37: (9, 8)}
_CODED |= {38: (10, 10), 39: (14, 13), 40: (13, 15), 41: (13, 18), 48: (12, 20), 49: (12, 24)}
_CODED |= {code: (12, n**3) for n, code in enumerate((*range(50, 58), 64), 3)}
_POLYHEDRON = 16


def read_cells(topology: Item, tags: Mapping[str, np.ndarray]) -> list[Cells]:
    """The cells, in the groups that any of the cell arrays `tags` gives."""
    kind, source = topology.kind(), topology.child("DataItem")
    if kind == "polyhedron":
        return [unusable(kind)]
    if kind == "mixed":
        cells = _mixed(whole(read_array(source)).ravel(), tags)
    else:
        cells = _uniform(topology, source, tags)
    offset = int(topology.get("BaseOffset", "0"))
    return [Cells(group.shape, group.nodes - offset, group.names) for group in cells]


def _uniform(topology: Item, source: Item | None, tags: Mapping[str, np.ndarray]) -> list[Cells]:
    kind = topology.kind()
    code, width = next((v for start, v in _NAMED.items() if kind.startswith(start)), (0, 0))
    if not code:
        raise unknown_cell_type(kind)
    if kind == "polyvertex":
        return []
    rows = whole(read_array(source))
    sizes = topology.get("NumberOfElements", topology.get("Dimensions")).split()
    if given := topology.get("NodesPerElement") or "".join(re.findall(r"\d+$", kind)):
        rows = rows.reshape(-1, int(given))
    elif rows.ndim > 1 and rows.shape[-1] >= width:
        rows = rows.reshape(-1, rows.shape[-1])
    else:
        rows = rows.reshape((int(sizes[0]), -1) if len(sizes) == 1 else (-1, width))
    if order := topology.get("Order").split():
        rows = rows[:, [int(n) for n in order]]
    count, width = rows.shape
    types, lengths = np.full(count, code), np.full(count, width)
    return cells_from_types(types, rows.ravel(), width * np.arange(count), lengths, tags)


def _mixed(values: np.ndarray, tags: Mapping[str, np.ndarray]) -> list[Cells]:
    """Each cell is its code, for some codes a count, and its nodes."""
    table = np.zeros((max(_CODED) + 2, 2), np.int64)
    table[list(_CODED)] = list(_CODED.values())
    types, fixed = table.take(values, axis=0, mode="clip").T
    heads, sizes = 1 + (fixed == 0), np.where(fixed > 0, fixed, np.roll(values, -1))
    at = record_starts(heads + sizes)
    if (unknown := values[at[types[at] == 0]]).size:
        if unknown[0] == _POLYHEDRON:
            return [unusable("polyhedron")]
        raise unknown_cell_type(unknown[0])
    return cells_from_types(types[at], values, at + heads[at], sizes[at], tags)
