"""A grid's lines and sheets as pyvista objects."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mimfem.geometry.sides import Side

# Ends within this share of their grid line's reach lie on each other, even in single precision.
_CLOSED = 1e-6
# An outline has about so many segments across the picture: sub-pixel segments draw as dots.
_SEGMENTS = 150
# The cosine of a turn, of about 1°, that an outline keeps however short its segments are.
_STRAIGHT = 0.9999
# In degrees: walls that turn by more meet in an edge. Eight cells round a quarter turn by 11°.
_CREASE = 35


def lattice(nodes: np.ndarray) -> Any:
    """A structured grid on nodes of shape `(dim, …)`. An axis of one node makes it a sheet."""
    import pyvista

    mesh = pyvista.StructuredGrid()
    mesh.points = in_space(nodes.T.reshape(-1, len(nodes)))
    mesh.dimensions = (*nodes.shape[1:], 1, 1)[:3]
    return mesh


def polylines(lines: Iterable[np.ndarray]) -> Any:
    """One object from lines, each of shape `(points, 2 or 3)`."""
    import pyvista

    lines = list(lines)
    if not lines:
        return pyvista.PolyData()
    counts = np.array([len(line) for line in lines])
    points = np.concatenate(lines)
    cells = np.insert(np.arange(len(points)), np.cumsum(counts) - counts, counts)
    return pyvista.PolyData(in_space(points), lines=cells)


def together(meshes: Iterable[Any]) -> Any:
    """One object, as each costs a picture more than its cells do."""
    import pyvista

    meshes = [mesh for mesh in meshes if mesh.n_cells]
    if len(meshes) > 1:
        return pyvista.MultiBlock(meshes).combine()
    return meshes[0] if meshes else pyvista.PolyData()


def in_space(points: np.ndarray) -> np.ndarray:
    """Points of shape `(n, dim)` with zeros added to make three coordinates."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def is_seam(nodes: np.ndarray, axis: int) -> bool:
    """Whether the two ends of `axis` lie on each other."""
    first, last = nodes.take(0, axis + 1), nodes.take(-1, axis + 1)
    # By the axis's own reach, so that a very thin grid is not taken for a closed one.
    reach = np.ptp(nodes, axis=axis + 1).max(axis=0)
    return bool((abs(first - last).max(axis=0) <= _CLOSED * reach).all())


def walled_axes(nodes: np.ndarray, periodic: Sequence[bool]) -> list[int]:
    """The axes that end in walls. With no word on which are periodic, those that do not close."""
    periodic = periodic or [is_seam(nodes, axis) for axis in range(len(nodes))]
    return [axis for axis, seam in enumerate(periodic) if not seam]


def grid_lines(nodes: np.ndarray, step: int, joined: Collection[Side] = ()) -> Any:
    """Every `step`-th line of a 2D grid, or of the sides of a 3D one that are not `joined`."""
    sheets = [nodes] if len(nodes) == 2 else list(_ends(nodes, range(3), joined))
    return polylines(
        line
        for sheet in sheets
        for family in (sheet.transpose(1, 2, 0), sheet.transpose(2, 1, 0))
        for line in family[::step]
    )


def outline(nodes: np.ndarray, periodic: Sequence[bool], size: float) -> Any:
    """The walls of a 2D grid, or the edges where those of a 3D one meet, for a picture that is
    `size` across."""
    walls = walled_axes(nodes, periodic)
    if len(nodes) == 2:
        return polylines(_thinned(side.T, size) for side in _ends(nodes, walls))
    return polylines(
        _thinned(edge.T, size)
        for axis in walls
        for side in _ends(nodes, [axis])
        for edge in _ends(side, [other - 1 for other in walls if other > axis])
    )


def surface(nodes: np.ndarray, faces: np.ndarray) -> Any:
    """Segments or quads, by the numbers of their corners among nodes of shape `(dim, n)`."""
    import pyvista

    kind = "lines" if faces.shape[1] == 2 else "faces"
    rows = np.insert(faces, 0, faces.shape[1], axis=1).ravel()
    return pyvista.PolyData(in_space(nodes.T), **{kind: rows}) if len(faces) else pyvista.PolyData()


def outline_of_walls(nodes: np.ndarray, walls: np.ndarray, size: float) -> Any:
    """As `outline`, from the boundary's faces, which all point outwards."""
    if not len(walls):
        return polylines([])
    lines = surface(nodes, walls).clean()
    if len(nodes) == 3:
        lines = lines.extract_feature_edges(_CREASE, non_manifold_edges=False, manifold_edges=False)
    if not lines.n_cells:
        return lines
    strips = lines.strip(join=True)
    return polylines(_thinned(line.points, size) for line in strips.cell)


def _thinned(line: np.ndarray, size: float) -> np.ndarray:
    """The line's ends, its corners and evenly spaced points between."""
    steps = np.diff(line, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    corner = (steps[1:] * steps[:-1]).sum(axis=1) < _STRAIGHT * lengths[1:] * lengths[:-1]
    stage = np.cumsum(lengths)[:-1] // (size / _SEGMENTS)
    return line[np.r_[True, corner | (np.diff(stage, prepend=0) > 0), True]]


def _ends(
    nodes: np.ndarray, axes: Iterable[int], but: Collection[Side] = ()
) -> Iterator[np.ndarray]:
    return (nodes.take(-end, i + 1) for i in axes for end in (0, 1) if (i, end) not in but)
