"""Values at a grid's nodes: what is written to files and drawn."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Snapshot:
    """Named values on nodes that make a lattice, or else that `cells` connect.

    A lattice's `nodes` have shape `(dim, n_i[, n_j[, n_k]])`, and a seam's stand at both ends of
    its axis. `periodic` tells which axes are periodic, where that is known.

    Other `nodes` have shape `(dim, n)`. Each row of `cells` holds a cell's corners in VTK's order,
    right side out, and each row of `walls` those of a face on the boundary.

    A scalar in `values` has shape `nodes.shape[1:]`, a vector `nodes.shape` (Cartesian
    components) and a tensor `(dim, *nodes.shape)`. Values may be complex. Each of the `tags` has
    an integer for each cell, in the shape of the cells.
    """

    nodes: np.ndarray
    values: dict[str, np.ndarray] = field(default_factory=dict)
    periodic: tuple[bool, ...] = ()
    tags: dict[str, np.ndarray] = field(default_factory=dict)
    cells: np.ndarray | None = None
    walls: np.ndarray | None = None
