"""Names from a file that mean something else in mimfem."""

from itertools import product

import numpy as np

from mimfem.geometry.sides import side_name
from mimfem.io.meshes.mesh import Boundaries

_ALL, _RENAMED = "boundary", "boundary_group"


def settle_names(boundaries: Boundaries, nodes: np.ndarray) -> tuple[Boundaries, list[str]]:
    """The boundaries with "boundary" left to mean all of them, and what the user should be told."""
    sides = list(product(range(len(nodes)), (0, 1)))
    notes = []
    for side in sides:
        patch = boundaries.get(name := side_name(side))
        if patch is not None and not (list(patch) == [side] and patch[side].all()):
            notes.append(
                f"has a group named {name!r} that is not the grid's own side of that name. "
                "The name stands for the file's group; select the side by a condition on x."
            )
    if _ALL in boundaries:
        patch = boundaries[_ALL]
        walls = [side for side in sides if not _is_seam(nodes, side[0])]
        if not all(side in patch and patch[side].all() for side in walls):
            free = _RENAMED
            while free in boundaries:
                free += "_"
            boundaries = {free if name == _ALL else name: p for name, p in boundaries.items()}
            notes.append(
                f"has a group named {_ALL!r} that covers only part of the boundary. As that name "
                f"stands for all sides, the group is called {free!r}."
            )
    return boundaries, notes


def _is_seam(nodes: np.ndarray, axis: int) -> bool:
    return np.array_equal(nodes.take(0, axis + 1), nodes.take(-1, axis + 1))
