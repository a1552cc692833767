"""Joining the pieces in which a parallel program has written one grid."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from mimfem.geometry.joins.groups import groups
from mimfem.io.meshes.precision import estimate_precision, rounding
from mimfem.io.meshes.shapes import BINARY_ORDER, BOXES, SHAPES, dimension
from mimfem.io.meshes.stored import CellMesh, Cells, Lattice, Part

# However coarse the rounding, copies of one node are closer than this share of the shortest edge.
_SHARE_OF_EDGE = 0.01


def join_pieces(pieces: Sequence[Part]) -> list[Part]:
    """The one part that the pieces make, if any holds cells.

    A node is merged with its copies in other pieces. Nodes that coincide within one piece are the
    banks of a slit and stay apart, unless that piece gives every cell nodes of its own.
    """
    filled = [piece for piece in pieces if dimension(piece)]
    if not filled:
        return list(pieces[:1])
    if len(filled) == 1 and (isinstance(filled[0], Lattice) or not _loose(filled[0])):
        return filled
    meshes = [_as_cells(piece) if isinstance(piece, Lattice) else piece for piece in filled]
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])[:-1]
    cells, owners = [], []
    for mesh, start in zip(meshes, starts, strict=True):
        _check_indices(mesh)
        cells += [replace(group, nodes=group.nodes + start) for group in mesh.cells]
        owners.append(start + np.arange(len(mesh.points)) * _loose(mesh))
    joined = CellMesh(
        np.concatenate([mesh.points for mesh in meshes]),
        cells,
        blanked=sum(mesh.blanked for mesh in meshes),
        text=any(mesh.text for mesh in meshes),
        families=filled[0].families,
    )
    first_copy = _first_copies(joined, np.concatenate(owners))
    if len(filled) > 1:
        joined.pieces = [single for piece in filled for single in piece.pieces or [piece]]
    connected = [mesh.connected + start for mesh, start in zip(meshes, starts, strict=True)]
    joined.connected = first_copy[np.concatenate(connected)]
    joined.cells = [replace(group, nodes=first_copy[group.nodes]) for group in cells]
    for mesh, start in zip(meshes, starts, strict=True):
        for name, nodes in mesh.point_sets.items():
            earlier = joined.point_sets.get(name, nodes[:0])
            joined.point_sets[name] = np.append(earlier, first_copy[nodes + start])
    return [joined]


def _check_indices(mesh: CellMesh) -> None:
    for nodes in (group.nodes for group in mesh.cells if group.nodes.size):
        if nodes.min() < 0 or nodes.max() >= len(mesh.points):
            raise ValueError("a cell refers to a node that is not in its piece")


def _boxes(mesh: CellMesh) -> np.ndarray:
    """The corners of the lines, quads or hexahedra that fill the domain."""
    dim = dimension(mesh)
    rows = [group.nodes[:, : 2**dim] for group in mesh.cells if group.shape == BOXES[dim]]
    return np.concatenate([np.empty((0, 2**dim), np.int64), *rows])


def _loose(mesh: CellMesh) -> bool:
    """Whether no two cells share a node, as in the output of discontinuous elements."""
    corners = _boxes(mesh)
    return 0 < corners.size <= len(mesh.points) and len(np.unique(corners)) == corners.size


def _as_cells(lattice: Lattice) -> CellMesh:
    counts = [n for n in lattice.nodes.shape[1:] if n > 1]
    points = lattice.nodes.T.reshape(-1, len(lattice.nodes))
    numbers = np.arange(len(points)).reshape(counts[::-1])
    shifts = product((slice(-1), slice(1, None)), repeat=len(counts))
    corners = np.stack([numbers[shift].ravel() for shift in shifts], axis=1)
    shape = BOXES[len(counts)]
    cells = Cells(shape, corners[:, BINARY_ORDER[: SHAPES[shape][1]]])
    return CellMesh(points, [cells], blanked=lattice.blanked, text=lattice.text)


def _first_copies(mesh: CellMesh, owners: np.ndarray) -> np.ndarray:
    """For each point, the first one at its place if that place has several owners, else itself."""
    place = _places(mesh)
    first = np.unique(place, return_index=True)[1][place]
    shared = np.isin(place, place[owners != owners[first]])
    return np.where(shared, first, np.arange(len(place)))


def _places(mesh: CellMesh) -> np.ndarray:
    """A number for each point, from 0, that is the same where points differ only by rounding."""
    from scipy.spatial import KDTree

    points, corners = mesh.points.astype(float), _boxes(mesh)
    # From a cell's first corner, its edges lead to the corners 1, 3 and 4.
    ends = [end for end in (1, 3, 4) if end < corners.shape[1]]
    edges = np.linalg.norm(points[corners[:, ends]] - points[corners[:, :1]], axis=-1)
    reach = min(
        rounding(points, estimate_precision(mesh.points, mesh.text)),
        _SHARE_OF_EDGE * edges[edges > 0].min(initial=np.inf),
    )
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(reach, p=np.inf, output_type="ndarray")
    return groups(len(distinct), [pairs[:, 0]], [pairs[:, 1]])[which.ravel()]
