"""What reading a mesh gives."""

from dataclasses import dataclass, field

import numpy as np

from mimfem.geometry.sides import Side

# For each name, the sides that it touches, and on each a mask of the faces that it covers.
Boundaries = dict[str, dict[Side, np.ndarray]]


@dataclass(frozen=True)
class Block:
    """One logically rectangular block.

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


@dataclass(frozen=True)
class Mesh:
    """The blocks of a mesh, in file order, and a description of its format for people."""

    format: str
    blocks: list[Block]
