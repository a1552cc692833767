"""From stored nodes to a block with as many coordinates as axes."""

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.mesh import Block, Boundaries
from mimfem.io.meshes.names import settle_names
from mimfem.io.meshes.precision import estimate_precision, rounding
from mimfem.io.meshes.stored import Lattice
from mimfem.io.meshes.wedge import meridian_plane

# Rounding is no excuse for a difference of more than this share of a grid's smallest extent.
_SHARE_OF_EXTENT = 0.01

_WEDGE = (
    "holds an axisymmetric wedge, one cell thick. The grid is its meridian plane, in the axial "
    "coordinate and the radius. Operators on it are planar: write the radius into the equations, "
    "as in div(r * grad(u)) / r."
)


def reduce_block(lattice: Lattice, name: str, wedges: bool = False) -> Block:
    """Drop axes with one node, the second of two parallel planes, and constant coordinates.

    With `wedges`, an axisymmetric wedge becomes its meridian plane.
    """
    nodes, boundaries = lattice.nodes, lattice.boundaries
    if nodes.size == 0 or nodes[0].size == 1:
        raise MeshFileError(f"'{name}' has no cells. Save a grid with two or more nodes.")
    if not np.isfinite(nodes).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(nodes))[0][1:])
        raise MeshFileError(
            f"node {index} of '{name}' is not finite. Generate or export the grid again."
        )
    precision = estimate_precision(nodes, lattice.text)
    nodes = np.array(nodes, dtype=np.float64, order="C")
    for axis in reversed(range(nodes.ndim - 1)):
        if nodes.shape[axis + 1] == 1:
            nodes, boundaries = _drop_axis(nodes, boundaries, axis)
    if nodes.ndim - 1 > len(nodes):
        raise MeshFileError(
            f"'{name}' has {nodes.ndim - 1} axes but only {len(nodes)} coordinates. "
            "Export it again with all of its coordinates."
        )
    notes = lattice.notes
    if wedges and nodes.ndim == 4 and (wedge := _wedge(nodes, precision)) is not None:
        nodes, boundaries = wedge[1], _drop_axis(nodes, boundaries, wedge[0])[1]
        notes += (_WEDGE,)
    if nodes.ndim == 4 and (across := _axis_across_planes(nodes, precision)) is not None:
        nodes, boundaries = _drop_axis(nodes, boundaries, across)
    nodes = np.ascontiguousarray(_drop_constant_coordinates(nodes, precision, name, lattice.advice))
    boundaries, clashes = settle_names(boundaries, nodes)
    return Block(nodes, name, boundaries, lattice.blanked, precision, (*notes, *clashes))


def _drop_axis(
    nodes: np.ndarray, boundaries: Boundaries, axis: int
) -> tuple[np.ndarray, Boundaries]:
    kept = {
        name: {
            (a - (a > axis), end): np.asarray(mask.any(axis=axis - (a < axis)))
            for (a, end), mask in sides.items()
            if a != axis
        }
        for name, sides in boundaries.items()
    }
    return nodes.take(0, axis + 1), {name: sides for name, sides in kept.items() if sides}


def _wedge(nodes: np.ndarray, precision: float) -> tuple[int, np.ndarray] | None:
    """The axis, if any, that only joins the two faces of a wedge, and the meridian plane."""
    for axis in (axis for axis in range(3) if nodes.shape[axis + 1] == 2):
        low, high = np.moveaxis(nodes, axis + 1, 0)
        if (plane := meridian_plane(low, high, precision)) is not None:
            return axis, plane
    return None


def _axis_across_planes(nodes: np.ndarray, precision: float) -> int | None:
    """The axis, if any, that only joins two copies of one grid in parallel coordinate planes."""
    for normal in (2, 1, 0):
        for axis in (axis for axis in range(3) if nodes.shape[axis + 1] == 2):
            low, high = np.moveaxis(nodes, axis + 1, 0)
            thickness = abs(high[normal] - low[normal]).max()
            tolerance = min(rounding(nodes, precision), _SHARE_OF_EXTENT * thickness or np.inf)
            flat = max(np.ptp(low[normal]), np.ptp(high[normal])) <= tolerance
            if flat and abs(np.delete(high - low, normal, 0)).max() <= tolerance:
                return axis
    return None


def _drop_constant_coordinates(
    nodes: np.ndarray, precision: float, name: str, advice: str
) -> np.ndarray:
    dim = nodes.ndim - 1
    if len(nodes) == dim:
        return nodes
    spans = np.ptp(nodes.reshape(len(nodes), -1), axis=1)
    order = np.argsort(-spans, kind="stable")
    tolerance = min(rounding(nodes, precision), _SHARE_OF_EXTENT * spans[order[dim - 1]])
    if spans[order[dim]] <= tolerance:
        return nodes[np.sort(order[:dim])]
    if dim == 1:
        raise MeshFileError(
            f"'{name}' is a curve that does not lie along a coordinate axis. Save the cells that "
            f"fill the domain (in Gmsh, put them in a Physical Surface or Volume).{advice}"
        )
    raise MeshFileError(
        f"'{name}' is a surface in space that does not lie in a coordinate plane. If it is flat, "
        f"rotate it into one; if it bounds a volume, save the volume's cells.{advice}"
    )
