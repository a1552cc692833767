"""Names from a file that mean something else in mimfem."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mimfem.geometry.sides import Patch, side_name, whole_side
from mimfem.io.meshes.mesh import Block

_ALL = "boundary"


def name_clashes(blocks: Sequence[Block]) -> list[str]:
    """What the user should be told of groups that hide a grid's own names."""
    notes = []
    for side in product(range(len(blocks[0].nodes)), (0, 1)):
        name = side_name(side)
        patches = [block.boundaries[name] for block in blocks if name in block.boundaries]
        if not all(list(patch) == [side] and patch[side].all() for patch in patches):
            notes.append(
                f"has a group named {name!r} that is not the grid's own side of that name. "
                "The name stands for the file's group; select the side by a condition on x."
            )
    if any(_ALL in block.boundaries for block in blocks) and not all(
        (block.boundaries.get(_ALL, {}).get(side, False) | ~mask).all()
        for block in blocks
        for side, mask in _outside(block, len(blocks) == 1).items()
    ):
        notes.append(
            f"has a group named {_ALL!r} that does not cover every side. The name stands for the "
            "file's group; for the whole boundary, use on=grid.sides."
        )
    return notes


def _outside(block: Block, alone: bool) -> Patch:
    """The faces that may lie on the grid's boundary."""
    if block.free is not None and not alone:
        return block.free
    nodes, cells = block.nodes, tuple(n - 1 for n in block.nodes.shape[1:])
    return {
        side: mask
        for axis, end in product(range(len(nodes)), (0, 1))
        if not np.array_equal(nodes.take(0, axis + 1), nodes.take(-1, axis + 1))
        for side, mask in whole_side(cells, (axis, end)).items()
    }
