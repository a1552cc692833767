"""Values at a grid's nodes: what is written to files and drawn."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Snapshot:
    """Named values on the nodes of one block.

    `nodes` has shape `(dim, n_i[, n_j[, n_k]])`; a seam's nodes stand at both ends of its axis.
    A scalar in `values` has shape `nodes.shape[1:]`, a vector `nodes.shape` (Cartesian
    components) and a tensor `(dim, *nodes.shape)`. Values may be complex. `periodic` tells which
    axes are periodic, where that is known.
    """

    nodes: np.ndarray
    values: dict[str, np.ndarray] = field(default_factory=dict)
    periodic: tuple[bool, ...] = ()
