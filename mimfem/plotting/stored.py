"""A picture of cells as a file stores them, for a mesh that makes no blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimfem.io.atomic import FilePath
from mimfem.io.meshes.shapes import BOXES, SHAPES
from mimfem.io.meshes.stored import CellMesh, Lattice, Part
from mimfem.plotting import wires
from mimfem.plotting.canvas import add_layer, aim_camera, canvas
from mimfem.plotting.captions import add_ranges, set_title
from mimfem.plotting.frame import Frame
from mimfem.plotting.grid import SEE_THROUGH, bad_cells_title, mark_bad_cells
from mimfem.plotting.options import Options


def stored_cells(parts: Sequence[Part]) -> Any:
    """The cells that can be drawn, as one pyvista mesh, or None if there are none. Its array
    "bad" marks those of a shape that no grid has. A cell with a node that is not finite is left
    out."""
    import pyvista

    meshes = [_of_lattice(part) if isinstance(part, Lattice) else _of_cells(part) for part in parts]
    if not (meshes := [mesh for mesh in meshes if mesh is not None]):
        return None
    mesh = pyvista.MultiBlock(meshes).combine()
    mesh = mesh.extract_points(np.isfinite(mesh.points).all(axis=1), adjacent_cells=False)
    return mesh if mesh.n_cells else None


def _of_lattice(lattice: Lattice) -> Any:
    if lattice.nodes[0].size < 2:
        return None
    mesh = wires.lattice(lattice.nodes.astype(float))
    mesh.cell_data["bad"] = np.zeros(mesh.n_cells, bool)
    return mesh


def _of_cells(stored: CellMesh) -> Any:
    """The cells of the highest dimension, by their corners."""
    import pyvista

    points, meshes = wires.in_space(stored.points.astype(float)), []
    highest = max((SHAPES[group.shape][0] for group in stored.cells if len(group.nodes)), default=0)
    for group in stored.cells:
        dim, count = SHAPES[group.shape]
        rows = group.nodes if group.shape == "polygon" else group.nodes[:, :count]
        # VTK does not check indices, nor that a cell is whole. Readers keep no polyhedron's faces.
        rows = rows[((rows >= 0) & (rows < len(points))).all(axis=1)].astype(np.int64)
        whole = rows.shape[1] >= count and group.shape != "polyhedron"
        if 0 < dim == highest and len(rows) and whole:
            sizes, kind = (
                np.full((len(rows), 1), rows.shape[1]),
                pyvista.CellType[group.shape.upper()],
            )
            mesh = pyvista.UnstructuredGrid(np.hstack([sizes, rows]), [kind] * len(rows), points)
            repeats = (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)
            mesh.cell_data["bad"] = repeats | (group.shape not in BOXES)
            meshes.append(mesh)
    return pyvista.MultiBlock(meshes).combine() if meshes else None


def plot_stored(mesh: Any, screenshot: FilePath | None) -> None:
    """Draw what `stored_cells` gave: from above if it is flat in `z`."""
    dim = 3 if np.ptp(mesh.points[:, 2]) else 2
    points, bad = np.array(mesh.points)[:, :dim].T, np.flatnonzero(mesh.cell_data["bad"])
    frame = Frame.around([points])
    mesh.points = wires.in_space(frame.local(points).T)
    with canvas(screenshot, Options.size) as plotter:
        edges: dict[str, Any] = {"show_edges": True, "edge_color": "#202020", "lighting": dim == 3}
        opacity = SEE_THROUGH if dim == 3 and len(bad) else 1
        add_layer(
            plotter, mesh, color="silver", ambient=0.45 * (dim == 3), opacity=opacity, **edges
        )
        if len(bad):
            mark_bad_cells(plotter, frame, mesh.extract_cells(bad))
        set_title(plotter, bad_cells_title(len(bad)) or "Not usable as a grid")
        add_ranges(plotter, frame.box)
        aim_camera(plotter, frame.local(frame.box), legend=False)
