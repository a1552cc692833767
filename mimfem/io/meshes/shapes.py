"""The shapes of cells, and taking cells out of flat lists."""

from collections.abc import Mapping

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.stored import Cells, Lattice, Part

# The dimension and the number of corners.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "polygon": (2, 5),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
    "polyhedron": (3, 4),
}

# The shape of a grid's cell, by dimension.
BOXES = ("vertex", "line", "quad", "hexahedron")

# VTK goes round each face; this order instead has bit `a` of a corner's number set at the high
# end of axis `a`. The permutation is its own inverse.
BINARY_ORDER = np.array([0, 1, 3, 2, 4, 5, 7, 6])

RECOMBINE = (
    "Mesh the domain with quadrilaterals or hexahedra alone (in Gmsh: Transfinite Surface and "
    "Recombine, or Mesh.SubdivisionAlgorithm = 1 in 2D and 2 in 3D)."
)


def dimension(part: Part) -> int:
    """The most dimensions that any of a part's cells has."""
    if isinstance(part, Lattice):
        return sum(n > 1 for n in part.nodes.shape[1:])
    return max((SHAPES[group.shape][0] for group in part.cells if len(group.nodes)), default=0)


def unusable(shape: str) -> Cells:
    """Stands for cells whose nodes do not matter, as no grid can hold their shape."""
    return Cells(shape, np.zeros((1, 1), np.int64))


def record_starts(lengths: np.ndarray) -> np.ndarray:
    """Where each record starts, in a list in which a record's first entries tell its length.

    `lengths[n]` is the length that a record would have if it started at `n`.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    # Each entry points at the start of the next record; the true starts are reached from 0.
    n = len(lengths)
    following = np.minimum(np.arange(n) + np.clip(lengths, 1, n), n)
    graph = csr_array((np.ones(n), following, np.append(np.arange(n + 1), n)), (n + 1, n + 1))
    return breadth_first_order(graph, 0, return_predecessors=False)[:-1].astype(np.int64)


def gather(values: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """The rows `values[start : start + width]`."""
    return values[starts[:, None] + np.arange(width)]


def unknown_cell_type(code: object) -> MeshFileError:
    """The error for a type of cell that no table here lists."""
    return MeshFileError(f"it has cells of type {code}, which cannot be used. {RECOMBINE}")


def split_by_tag(cells: Cells, tags: np.ndarray, names: Mapping[int, str]) -> list[Cells]:
    """Group cells by an integer tag. A tag without a name is its own name; 0 means no group."""
    if len(tags) != len(cells.nodes):
        raise ValueError(f"there are {len(tags)} tags for {len(cells.nodes)} cells")
    order = np.argsort(tags, kind="stable")
    found, starts = np.unique(tags[order], return_index=True)
    return [
        Cells(cells.shape, cells.nodes[rows], [names.get(tag, str(tag))] if tag else [])
        for tag, rows in zip(map(int, found), np.split(order, starts[1:]), strict=False)
    ]
