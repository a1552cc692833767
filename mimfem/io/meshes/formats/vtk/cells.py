"""VTK's cell types, and its marks on hidden nodes and cells."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from mimfem.io.meshes.shapes import (
    BINARY_ORDER,
    BOXES,
    SHAPES,
    gather,
    split_by_tag,
    unknown_cell_type,
    unusable,
)
from mimfem.io.meshes.stored import Cells

_TYPES = {
    "vertex": (1, 2),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 6, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "polygon": (36,),
    "polyhedron": (15, 16, 41, 42),
}
_SHAPE_OF = {code: shape for shape, codes in _TYPES.items() for code in codes}
POLYLINE, POLYGON, _PIXEL, _VOXEL = 4, 7, 8, 11
# The inner points of these quadrilaterals and hexahedra control their shape, and lie off it.
_BEZIER = (77, 79)

# Cell arrays in which meshio and Gmsh store the group of each cell.
TAG_ARRAYS = ("gmsh:physical", "su2:tag", "medit:ref", "CellEntityIds")
REGION_PREFIX = "region:"
MARK_ARRAYS = ("vtkGhostType", "IBlank", "iblank")
_HIDDEN_POINT, _HIDDEN_CELL = 2, 32


def cells_from_types(
    types: np.ndarray,
    connectivity: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    cell_data: Mapping[str, np.ndarray] | None = None,
) -> list[Cells]:
    """Group cells by shape. Each has `sizes` nodes, from `starts` in `connectivity`."""
    if not len(types) == len(starts) == len(sizes) or (sizes < 0).any() or (starts < 0).any():
        raise ValueError("its lists of cells and of cell types do not match")
    if (starts + sizes > len(connectivity)).any() or sizes.sum() > len(connectivity):
        raise ValueError("its list of cells is too short")
    data = cell_data or {}
    tags = next((np.ravel(data[name]) for name in TAG_ARRAYS if name in data), None)
    groups, regions = [], _marked_regions(data, [len(types)])
    for code in np.unique(types[types != 0]).tolist():
        rows = np.flatnonzero(types == code)
        if code == POLYLINE:
            segments = np.maximum(sizes[rows] - 1, 0)
            first = np.repeat(starts[rows] - (np.cumsum(segments) - segments), segments)
            cells = Cells("line", gather(connectivity, first + np.arange(len(first)), 2))
            runs = [(cells, np.repeat(rows, segments))]
        else:
            if code == POLYGON and (odd := sizes[rows][sizes[rows] != 4]).size:
                groups.append(unusable("triangle" if odd[0] == 3 else "polygon"))
                rows = rows[sizes[rows] == 4]
            runs = list(_runs(code, connectivity, starts, sizes, rows))
        for cells, own in runs:
            groups += [cells] if tags is None else split_by_tag(cells, np.maximum(tags[own], 0), {})
            groups += [Cells(cells.shape, cells.nodes[m[own]], [n]) for n, m in regions.items()]
    return groups


def _marked_regions(
    cell_data: Mapping[str, np.ndarray], cells: Sequence[int]
) -> dict[str, np.ndarray]:
    """The masks of shape `cells` that `mimfem.write` stores, by the names of their regions."""
    return {
        name.removeprefix(REGION_PREFIX): np.reshape(
            np.asarray(cell_data[name]) != 0, cells, order="F"
        )
        for name in cell_data
        if name.startswith(REGION_PREFIX) and np.size(cell_data[name]) == np.prod(cells)
    }


def lattice_regions(
    cell_data: Mapping[str, np.ndarray], counts: Sequence[int]
) -> dict[str, np.ndarray]:
    """The regions that a structured grid of so many nodes has cells of."""
    found = _marked_regions(cell_data, [max(n - 1, 1) for n in counts])
    return {name: mask for name, mask in found.items() if mask.any()}


def _runs(
    code: int, connectivity: np.ndarray, starts: np.ndarray, sizes: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[Cells, np.ndarray]]:
    """The cells `rows`, which have one type, by their number of nodes; and the rows of each."""
    shape = "quad" if code == POLYGON else _SHAPE_OF.get(code)
    if shape is None:
        raise unknown_cell_type(code)
    corners = SHAPES[shape][1]
    if (sizes[rows] < corners).any():
        raise ValueError("a cell has too few nodes")
    curved = shape in BOXES[2:] and code not in _BEZIER
    widths = sizes[rows] if curved else np.full(len(rows), corners)
    for width in np.unique(widths).tolist():
        own = rows[widths == width]
        nodes = gather(connectivity, starts[own], width)
        order = BINARY_ORDER[:corners] if code in (_PIXEL, _VOXEL) else slice(None)
        yield Cells(shape, nodes[:, order]), own


def count_hidden(
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
    counts: Sequence[int] = (),
) -> int:
    """How many nodes are hidden or, if none is, belong to hidden cells of a structured grid."""
    hidden: np.ndarray = np.zeros(1, bool)
    for name in MARK_ARRAYS:
        # An array of strings, which is read as empty, only happens to have the name.
        if name in point_data and np.size(point_data[name]):
            marks = np.ravel(point_data[name]).astype(int)
            hidden = hidden | (marks & _HIDDEN_POINT > 0 if name == "vtkGhostType" else marks == 0)
    if hidden.any() or "vtkGhostType" not in cell_data:
        return int(hidden.sum())
    cells = np.ravel(cell_data["vtkGhostType"]).astype(int) & _HIDDEN_CELL > 0
    if not counts:
        return int(cells.sum())
    shape = [n for n in counts[::-1] if n > 1]
    nodes = np.zeros(shape, bool)
    for shift in product((slice(-1), slice(1, None)), repeat=len(shape)):
        nodes[shift] |= cells.reshape([n - 1 for n in shape])
    return int(nodes.sum())
