"""What reading a mesh gives."""

from dataclasses import dataclass, field

import numpy as np

from mimfem.geometry.sides import Patch

# For each name, the sides that it touches, and on each a mask of the faces that it covers.
Boundaries = dict[str, Patch]


@dataclass(frozen=True)
class Block:
    """One logically rectangular block: a zone of the file, or a box cut from a list of cells.

    `nodes` is finite, C-contiguous float64 of shape `(dim, n_i[, n_j[, n_k]])`; the nodes of a
    seam or a wake cut appear twice. A mask in `boundaries` has the cell counts of the other axes
    as its shape. `blanked` counts the nodes that are marked as unused. `precision` is the
    rounding of the stored coordinates, relative to the largest of them. `notes` are what the
    user should be warned of, each a sentence without its subject, the file. An `auxiliary` block
    is a wall or a probe line beside a block of more dimensions.
    """

    nodes: np.ndarray
    name: str = ""
    boundaries: Boundaries = field(default_factory=dict)
    blanked: int = 0
    precision: float = float(np.finfo(float).eps)
    notes: tuple[str, ...] = ()
    auxiliary: bool = False
    # A mask of the cells for the zone's name, and for each volume group. They may overlap.
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    # The faces that the file marks as a boundary, and does not connect to others.
    walls: Patch = field(default_factory=dict)
    # In a list of cells: the faces that have no neighbour, and those that coincide with another.
    free: Patch | None = None
    cracks: Patch = field(default_factory=dict)
    # All nodes of cells of degree p, evenly spaced in each: `fine[:, ::p, ::p]` are the corners.
    fine: np.ndarray | None = None
    # Which coordinate is the radius, if the block is the meridian plane of a wedge.
    radial: int | None = None


@dataclass(frozen=True)
class Mesh:
    """The blocks of a mesh, in file order, and a description of its format for people.

    `zones` counts the structured zones and the lists that the blocks come from, and `pieces` the
    pieces that were merged into them. `conflict` is a known reason why they make no one grid.
    """

    format: str
    blocks: list[Block]
    zones: int = 1
    pieces: int = 0
    conflict: str = ""
