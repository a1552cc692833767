"""Meshes that pyvista or meshio hold in memory."""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.vtk import cells as vtk_cells
from mimfem.io.meshes.pieces import join_pieces
from mimfem.io.meshes.shapes import SHAPES, split_by_tag, unknown_cell_type
from mimfem.io.meshes.stored import (
    CellMesh,
    Cells,
    Lattice,
    Part,
    Stored,
    from_axes,
    from_points,
    from_spacing,
)


def read_object(obj: object) -> Stored:
    """Take the blocks out of an object."""
    # An object's library is imported already, so there is no need to import the other.
    meshio, pyvista = sys.modules.get("meshio"), sys.modules.get("pyvista")
    if meshio is not None and isinstance(obj, meshio.Mesh):
        return "meshio mesh", [from_meshio(obj)]
    if pyvista is not None and isinstance(
        obj, pyvista.DataSet | pyvista.MultiBlock | pyvista.PartitionedDataSet
    ):
        # Partitioned members come last, so that they do not change the numbers of the others.
        parts = sorted(_from_pyvista(obj, ""), key=lambda part: bool(part.pieces))
        return f"pyvista {type(obj).__name__}", parts
    raise MeshFileError(
        "it is not a mesh. Give a path, a pyvista dataset or MultiBlock, or a meshio.Mesh."
    )


def from_meshio(mesh: Any) -> CellMesh:
    """The cells of a `meshio.Mesh`, named by its sets, or else by its tags."""
    points = np.asarray(mesh.points)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise ValueError(f"its points have the shape {points.shape}")
    tags = next(
        (mesh.cell_data[key] for key in vtk_cells.TAG_ARRAYS if key in mesh.cell_data), None
    )
    physical = {name: v for name, v in mesh.field_data.items() if np.shape(v) == (2,)}
    groups = []
    for number, block in enumerate(mesh.cells):
        cells = _meshio_cells(block)
        names = {int(v[0]): name for name, v in physical.items() if v[1] == SHAPES[cells.shape][0]}
        groups += [cells] if tags is None else split_by_tag(cells, np.ravel(tags[number]), names)
        for names_of_set, rows in _meshio_sets(mesh, number):
            groups.append(Cells(cells.shape, cells.nodes[rows], names_of_set))
    point_sets = {name: np.asarray(nodes) for name, nodes in mesh.point_sets.items()}
    return CellMesh(points, groups, point_sets=point_sets)


def _meshio_sets(mesh: Any, number: int) -> Iterator[tuple[list[str], np.ndarray]]:
    """The names and the members of each set of cells in one block."""
    for name, rows in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and number < len(rows) and rows[number] is not None:
            yield [name], np.asarray(rows[number], int)
    # MED files sort cells into families, and list the groups that each family belongs to.
    if "cell_tags" in mesh.cell_data:
        for family, names in getattr(mesh, "cell_tags", {}).items():
            yield list(names), np.flatnonzero(mesh.cell_data["cell_tags"][number] == family)


def _meshio_cells(block: Any) -> Cells:
    shape = re.sub(r"^vtk_(?:lagrange|bezier)_|\d+$", "", block.type.lower())
    shape = {"quadrilateral": "quad", "curve": "line", "tetrahedron": "tetra"}.get(shape, shape)
    if shape not in SHAPES:
        raise unknown_cell_type(block.type)
    nodes = np.asarray(block.data, np.int64)
    if nodes.size == 0:
        nodes = nodes.reshape(0, SHAPES[shape][1])
    if "bezier" in block.type.lower():
        nodes = nodes[:, : SHAPES[shape][1]]  # The others are control points, off the cell.
    return Cells("quad" if shape == "polygon" and nodes.shape[1] == 4 else shape, nodes)


def _from_pyvista(data: Any, name: str) -> Iterator[Part]:
    import pyvista

    if data.IsA("vtkPartitionedDataSet"):
        pieces = map(data.GetPartition, range(data.GetNumberOfPartitions()))
        parts = [
            part for p in pieces if p is not None for part in _from_pyvista(pyvista.wrap(p), "")
        ]
        yield from (replace(part, name=name, pieces=parts) for part in join_pieces(parts))
        return
    if isinstance(data, pyvista.MultiBlock):
        for number, block in enumerate(data):
            key = data.get_block_name(number) or ""
            if block is not None:
                # VTK's CGNS reader puts a zone's cells in a block of this name.
                yield from _from_pyvista(block, name if key == "Internal" else key)
        return
    if not isinstance(data, pyvista.DataSet) or data.n_points == 0:
        return
    if isinstance(data, pyvista.ImageData):
        origin, spacing = np.array(data.origin), np.array(data.spacing)
        direction = np.asarray(data.direction_matrix)
        nodes = from_spacing(data.extent[::2], data.dimensions, origin, spacing, direction)
    elif isinstance(data, pyvista.RectilinearGrid):
        nodes = from_axes([np.asarray(axis) for axis in (data.x, data.y, data.z)])
    elif isinstance(data, pyvista.StructuredGrid):
        nodes = from_points(np.asarray(data.points), data.dimensions)
    else:
        cells = _from_pyvista_cells(data.cast_to_unstructured_grid(), name)
        yield replace(join_pieces([cells])[0], name=name)
        return
    blanked = vtk_cells.count_hidden(data.point_data, data.cell_data, nodes.shape[1:])
    regions = vtk_cells.lattice_regions(data.cell_data, nodes.shape[1:])
    yield Lattice(nodes, name, blanked=blanked, regions=regions)


def _from_pyvista_cells(grid: Any, name: str) -> CellMesh:
    groups = []
    if grid.n_cells:
        from vtkmodules.util.numpy_support import vtk_to_numpy

        offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
        types, nodes = np.asarray(grid.celltypes), np.asarray(grid.cell_connectivity)
        sizes = np.diff(offsets)
        groups = vtk_cells.cells_from_types(types, nodes, offsets[:-1], sizes, grid.cell_data)
    blanked = vtk_cells.count_hidden(grid.point_data, grid.cell_data)
    return CellMesh(np.asarray(grid.points), groups, name, blanked=blanked)
