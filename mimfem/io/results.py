"""Snapshots as files for ParaView, and as pyvista objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mimfem.errors import MeshFileError
from mimfem.io.atomic import FilePath
from mimfem.io.point_data import point_data
from mimfem.io.snapshot import Snapshot
from mimfem.io.vtk_legacy import write_vtk
from mimfem.io.vtk_xml import write_vtm, write_vts, write_vtu
from mimfem.io.xdmf import write_xdmf

if TYPE_CHECKING:
    import pyvista

_WRITERS = {".vts": write_vts, ".vtu": write_vtu, ".vtk": write_vtk, ".xdmf": write_xdmf}


def write_snapshot(path: FilePath, snapshot: Snapshot) -> None:
    """Write `snapshot` atomically as `.vts`, `.vtu`, `.vtk` or `.xdmf`, by the suffix of `path`.

    Values are float64 point data. Vectors have three components and tensors nine, row by row.
    A complex `u` becomes `u_real`, `u_imag` and `u_abs`. The first scalar and vector are active.
    The cells of a left-handed grid are turned right side out.
    """
    path = Path(path)
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise MeshFileError(
            f"Cannot tell which format to write '{path}' in. "
            f"End its name with one of {', '.join(_WRITERS)}, .vtm."
        )
    writer(path, point_data(snapshot))


def write_blocks(path: FilePath, blocks: Mapping[str, Snapshot]) -> None:
    """Write lattices by name as a `.vtm`, with a `.vts` for each."""
    write_vtm(Path(path), {name: point_data(block) for name, block in blocks.items()})


def to_pyvista(snapshot: Snapshot) -> "pyvista.StructuredGrid | pyvista.UnstructuredGrid":
    """A copy of the points and arrays that `write_snapshot` writes, in the order of the nodes."""
    import pyvista

    data = point_data(snapshot)
    grid: pyvista.StructuredGrid | pyvista.UnstructuredGrid
    if data.cells is None:
        grid = pyvista.StructuredGrid()
        grid.points = data.points
        grid.dimensions = data.dimensions
    else:
        grid = pyvista.UnstructuredGrid({data.cell_type: data.cells}, data.points)
    for name, tag in data.tags.items():
        grid.cell_data.set_array(tag, name)
    for name, array in data.arrays.items():
        grid.point_data.set_array(array, name)
    for role, name in data.active().items():
        setattr(grid, f"active_{role.lower()}_name", name)
    return grid
