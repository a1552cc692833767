"""What a picture of a grid shows of each of its parts."""

from math import prod

import numpy as np

from ..geometry.sides import SIDE_NAMES, Patch
from ..io.merging import smallest_regions
from ..plotting.blocks import DrawnBlock
from .base_grid import BaseGrid
from .sampling import nodes_of

# The names of more regions or blocks than this would hide the picture.
LABELLED = 30


def _sides(grid: BaseGrid) -> list[dict[str, Patch]]:
    """For each part, the sides to label. Of several blocks, `"imin"` and its kin point every
    way, so they are left to the faces that have no other name."""
    given = dict.fromkeys(name for record in grid._records for name in record.sides)
    sides = {name: grid._sides[name] for name in given if name in grid._sides}
    if len(grid._records) > 1:
        by_axis = {name for ends in SIDE_NAMES for name in ends}
        rest = dict(grid._domain.boundary)
        for face, mask in (i for n in sides.keys() - by_axis for i in sides[n].items()):
            rest[face] = rest[face] & ~mask
        for name in sides.keys() & by_axis:
            sides[name] = {face: mask & rest[face] for face, mask in sides[name].items()}
    found: list[dict[str, Patch]] = [{} for _ in grid._domain.parts]
    for name, boundary in sides.items():
        for (part, axis, end), mask in boundary.items():
            found[part].setdefault(name, {})[axis, end] = mask
    return found


def _groups(grid: BaseGrid) -> list[tuple[int, str]]:
    """For each part, a number for its tint and a label: its region's, or else its block's."""
    parts, names = grid._domain.topology.parts, grid.regions
    if len(parts) == 1 or not names:
        return [(part.block, "") for part in parts]
    numbers = [int(own.flat[0]) for own in smallest_regions(grid._domain)]
    labelled = len(set(numbers)) <= LABELLED
    if len(set(numbers)) == 1:
        return [(part.block, "") for part in parts]
    return [(n % (len(names) + 1), names[n] if labelled and n >= 0 else "") for n in numbers]


def drawn_parts(
    grid: BaseGrid, subdivision: int, values: tuple[str, np.ndarray] | None
) -> list[DrawnBlock]:
    domain, drawn = grid._domain, []
    starts = np.cumsum([0, *(prod(record.cells) for record in grid._records)])
    each = zip(nodes_of(grid, subdivision), _sides(grid), _groups(grid), strict=True)
    for k, (nodes, sides, (group, name)) in enumerate(each):
        part, own = domain.topology.parts[k], None
        if values is not None:
            of_block = values[1].ravel()[starts[part.block] : starts[part.block + 1]]
            own = values[0], part.share(of_block.reshape(grid._records[part.block].cells))
        joined = frozenset(side for side in np.ndindex(grid.dim, 2) if (k, *side) in domain.links)
        drawn.append(
            DrawnBlock(nodes, sides, own, subdivision, part.periodic, None, name, joined, group)
        )
    return drawn
