"""From a list of cells to structured nodes with named boundaries."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.mesh import Boundaries
from mimfem.io.meshes.recovery.orientation import orient
from mimfem.io.meshes.shapes import BINARY_ORDER, BOXES, RECOMBINE, SHAPES, dimension
from mimfem.io.meshes.stored import CellMesh, Lattice

_PLURALS = {"tetra": "tetrahedra", "polyhedron": "polyhedra"}


def recover_lattice(mesh: CellMesh) -> Lattice:
    """Arrange the cells of the highest dimension as one block. Only their corners are used."""
    from mimfem.io.meshes.recovery.numbering import number_nodes  # This imports numba.

    numbers = orient(number_nodes(_domain_cells(mesh), mesh.points), mesh.points)
    nodes = np.moveaxis(mesh.points[numbers], -1, 0)
    sides = _name_sides(mesh, numbers)
    return Lattice(nodes, mesh.name, sides, mesh.blanked, mesh.text, mesh.notes, mesh.advice)


def _domain_cells(mesh: CellMesh) -> np.ndarray:
    dim = dimension(mesh)
    if dim == 0:
        raise MeshFileError("it has no cells. Generate the mesh before saving it.")
    groups = [group for group in mesh.cells if len(group.nodes) and SHAPES[group.shape][0] == dim]
    if others := sorted({group.shape for group in groups} - {BOXES[dim]}):
        shapes = " and ".join(_PLURALS.get(shape, shape + "s") for shape in others)
        raise MeshFileError(f"it has {shapes}, which a structured grid cannot hold. {RECOMBINE}")
    cells = np.concatenate([group.nodes[:, BINARY_ORDER[: 2**dim]] for group in groups])
    cells = np.ascontiguousarray(cells, np.int64)
    # The compiled walks do not check their indices.
    if cells.min() < 0 or cells.max() >= len(mesh.points):
        raise ValueError(f"a cell refers to a node that is not among its {len(mesh.points)} nodes")
    if any((a == b).any() for a, b in combinations(cells.T, 2)):
        raise MeshFileError(
            f"it has cells that use one node twice, such as triangles or wedges. {RECOMBINE}"
        )
    return cells


def _name_sides(mesh: CellMesh, numbers: np.ndarray) -> Boundaries:
    """Find the named faces on the block's sides. Those inside the block are left out."""
    dim = numbers.ndim
    facets = defaultdict(list)
    for group in mesh.cells:
        if group.shape == BOXES[dim - 1]:
            for name in group.names:
                facets[name].append(group.nodes[:, : 2 ** (dim - 1)])
    keys = {name: _keys(np.concatenate(rows)) for name, rows in facets.items()}
    boundaries: Boundaries = defaultdict(dict)
    for axis, end in product(range(dim), (0, 1)):
        side = np.asarray(numbers.take(-end, axis))
        shifts = product((slice(-1), slice(1, None)), repeat=dim - 1)
        faces = np.stack([side[shift] for shift in shifts], axis=-1)
        face_keys = _keys(faces.reshape(-1, faces.shape[-1]))
        masks = {name: np.isin(faces, s).all(axis=-1) for name, s in mesh.point_sets.items()}
        masks |= {name: np.isin(face_keys, named) for name, named in keys.items()}
        for name, mask in masks.items():
            if mask.any():
                boundaries[name][axis, end] = np.reshape(mask, faces.shape[:-1])
    return dict(boundaries)


def _keys(faces: np.ndarray) -> np.ndarray:
    """One comparable value for each face, whatever the order of its corners."""
    rows = np.ascontiguousarray(np.sort(faces, axis=1), np.int64)
    return rows.view(f"V{8 * rows.shape[1]}").ravel()
