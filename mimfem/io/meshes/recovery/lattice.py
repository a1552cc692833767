"""From a list of cells to structured blocks, with their boundaries and regions."""

from itertools import combinations

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.recovery.cells import Lookup
from mimfem.io.meshes.recovery.curved import fine_lattices
from mimfem.io.meshes.recovery.marks import Sides, find_regions, named_cells
from mimfem.io.meshes.recovery.orientation import orient
from mimfem.io.meshes.shapes import BINARY_ORDER, BOXES, RECOMBINE, SHAPES, dimension
from mimfem.io.meshes.stored import CellMesh, Lattice

_PLURALS = {"tetra": "tetrahedra", "polyhedron": "polyhedra"}

_STRAIGHT = (
    "has cells of high order whose inner nodes do not form a lattice, so only their corners are "
    "used, and refine() will not follow curved sides. Export complete Lagrange cells."
)


class NotOneBoxError(MeshFileError):
    """A list of cells would have to be cut into blocks."""


def recover_lattices(mesh: CellMesh, cut: bool = True, alone: bool = True) -> list[Lattice]:
    """Arrange the cells of the highest dimension as one block or, if `cut` allows, as several.

    One block that is `alone` in its file is joined to nothing, so its cracks are not sought.
    """
    groups = _domain_groups(mesh)
    dim = dimension(mesh)
    materials = named_cells(mesh, dim)
    cells = _corners(groups, dim, len(mesh.points))
    blocks = _number_blocks(mesh, cells, materials, cut)
    regions, sides = find_regions(materials, cells, blocks), Sides(mesh, blocks)
    cracks = np.zeros_like(sides.free) if alone and len(blocks) == 1 else sides.cracks()
    walls, free, cracked = map(sides.patches, (sides.walls, sides.free, cracks))
    curved = any(rows.shape[1] > 2**dim for rows in groups)
    fine = fine_lattices(_by_width(groups), blocks, mesh.points) if curved else None
    notes = (*mesh.notes, _STRAIGHT) if curved and fine is None else mesh.notes
    return [
        Lattice(
            np.moveaxis(mesh.points[numbers], -1, 0),
            mesh.name,
            boundaries,
            blanked=0 if n else mesh.blanked,
            text=mesh.text,
            notes=notes,
            advice=mesh.advice,
            regions=regions[n],
            families=mesh.families,
            walls=walls[n],
            free=free[n],
            cracks=cracked[n],
            fine=fine[n] if fine else None,
        )
        for n, (numbers, boundaries) in enumerate(zip(blocks, sides.boundaries(), strict=True))
    ]


def _number_blocks(
    mesh: CellMesh, cells: np.ndarray, materials: dict[str, np.ndarray], cut: bool
) -> list[np.ndarray]:
    # These import numba.
    from mimfem.io.meshes.recovery.cutting import cut_blocks
    from mimfem.io.meshes.recovery.numbering import number_nodes

    if (box := number_nodes(cells, mesh.points)) is not None:
        return [orient(box, mesh.points)]
    if not cut:
        raise NotOneBoxError("its cells do not form one block.")
    distinct = np.delete(cells, Lookup(cells).repeats()[1], axis=0)
    faces = named_cells(mesh, dimension(mesh) - 1)
    blocks = cut_blocks(distinct, mesh.points, list(materials.values()), list(faces.values()))
    return [orient(numbers, mesh.points) for numbers in blocks]


def _domain_groups(mesh: CellMesh) -> list[np.ndarray]:
    dim = dimension(mesh)
    if dim == 0:
        raise MeshFileError("it has no cells. Generate the mesh before saving it.")
    groups = [group for group in mesh.cells if len(group.nodes) and SHAPES[group.shape][0] == dim]
    if others := sorted({group.shape for group in groups} - {BOXES[dim]}):
        shapes = " and ".join(_PLURALS.get(shape, shape + "s") for shape in others)
        raise MeshFileError(f"it has {shapes}, which a structured grid cannot hold. {RECOMBINE}")
    return [group.nodes for group in groups]


def _corners(groups: list[np.ndarray], dim: int, nodes: int) -> np.ndarray:
    cells = np.concatenate([rows[:, BINARY_ORDER[: 2**dim]] for rows in groups])
    cells = np.ascontiguousarray(cells, np.int64)
    # The compiled walks do not check their indices.
    if cells.min() < 0 or cells.max() >= nodes:
        raise ValueError(f"a cell refers to a node that is not among its {nodes} nodes")
    if any((a == b).any() for a, b in combinations(cells.T, 2)):
        raise MeshFileError(
            f"it has cells that use one node twice, such as triangles or wedges. {RECOMBINE}"
        )
    return cells


def _by_width(groups: list[np.ndarray]) -> list[np.ndarray]:
    widths = sorted({rows.shape[1] for rows in groups})
    return [np.concatenate([rows for rows in groups if rows.shape[1] == n]) for n in widths]
