"""A mesh as its file stores it: what each format's reader hands on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mimfem.geometry.sides import Patch
from mimfem.io.meshes.limits import check_node_count
from mimfem.io.meshes.mesh import Boundaries


@dataclass
class Lattice:
    """Structured nodes, of shape `(coordinates, *counts)`, in the type that they are stored in.

    Any count may be 1, and there may be more coordinates than axes. `text` says that the
    coordinates were rounded to decimal digits. `notes` are as in `Block`, and `advice` is added
    to the error if the nodes turn out to be a curve or a surface. `families` are further names
    of the whole zone, `pieces` what it was merged from, and the last fields are as in `Block`.
    """

    nodes: np.ndarray
    name: str = ""
    boundaries: Boundaries = field(default_factory=dict)
    blanked: int = 0
    text: bool = False
    notes: tuple[str, ...] = ()
    advice: str = ""
    families: tuple[str, ...] = ()
    pieces: Sequence["Part"] = ()
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    walls: Patch = field(default_factory=dict)
    free: Patch | None = None
    cracks: Patch = field(default_factory=dict)
    fine: np.ndarray | None = None


@dataclass
class Cells:
    """Cells of one shape, and the named groups to which all of them belong.

    `shape` is a key of `shapes.SHAPES`. Each row of `nodes` holds indices of points, from 0, with
    the corners first and in VTK's order. The inner nodes of a high-order cell follow in any order.
    """

    shape: str
    nodes: np.ndarray
    names: Sequence[str] = ()


@dataclass
class CellMesh:
    """Points of shape `(n, coordinates)`, cells of any dimension, and named sets of points.

    The file connects the points `connected` to other zones. The rest is as in `Lattice`.
    """

    points: np.ndarray
    cells: list[Cells]
    name: str = ""
    point_sets: dict[str, np.ndarray] = field(default_factory=dict)
    blanked: int = 0
    text: bool = False
    notes: tuple[str, ...] = ()
    advice: str = ""
    families: tuple[str, ...] = ()
    pieces: Sequence["Part"] = ()
    connected: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


Part = Lattice | CellMesh

# A description of the format, and the blocks.
Stored = tuple[str, Sequence[Part]]


def from_points(points: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    """View a list of points in which i runs fastest as nodes of shape `(coordinates, *counts)`."""
    return points.reshape(*counts[::-1], points.shape[-1]).T


def positions(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each of `wanted` stands in `labels`: node numbers, with gaps and in any order."""
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    if (np.diff(labels) == 0).any():
        raise ValueError("two nodes have the same number")
    if wanted.size == 0:
        return wanted
    gapless = len(labels) and labels[-1] - labels[0] == len(labels) - 1
    places = wanted - labels[0] if gapless else np.searchsorted(labels, wanted)
    if len(labels) == 0 or (labels.take(places, mode="clip") != wanted).any():
        raise ValueError("an element refers to a node that is not listed")
    return order[places]


def numbered_mesh(labels: np.ndarray, points: np.ndarray, cells: list[Cells]) -> CellMesh:
    """A mesh from cells that refer to points by their `labels`, with the points in that order."""
    order = np.argsort(labels, kind="stable")
    flat = np.concatenate([np.empty(0, np.int64), *(group.nodes.ravel() for group in cells)])
    found = np.split(positions(labels[order], flat), np.cumsum([g.nodes.size for g in cells]))
    groups = [
        replace(group, nodes=nodes.reshape(group.nodes.shape))
        for group, nodes in zip(cells, found, strict=False)
    ]
    return CellMesh(points[order], groups)


def from_axes(axes: Sequence[np.ndarray]) -> np.ndarray:
    """The nodes of the tensor product of one list of coordinates for each axis."""
    check_node_count([len(axis) for axis in axes])
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False))


def from_spacing(
    first: Sequence[int],
    counts: Sequence[int],
    origin: np.ndarray,
    spacing: np.ndarray,
    direction: np.ndarray | None = None,
) -> np.ndarray:
    """The nodes `origin + direction @ (spacing * index)`, with indices that start at `first`."""
    check_node_count(counts)
    steps = zip(first, counts, spacing, strict=True)
    nodes = from_axes([(start + np.arange(n)) * float(h) for start, n, h in steps])
    if direction is not None:
        nodes = np.tensordot(direction, nodes, 1)
    return nodes + origin.reshape(len(counts), *[1] * len(counts))
