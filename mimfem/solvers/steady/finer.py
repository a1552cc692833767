"""The same problem on a finer grid, where the data can be sampled again."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from ...geometry.block import Block
from ...geometry.domain import Domain
from ...geometry.metrics import Geometry
from ...geometry.resample import resample_nodes, resample_patch
from ...geometry.sides import Boundary, of_part
from ...lowering.system import System

# Lowers a problem on another grid, which has these named sides.
Lowering = Callable[[Domain, Mapping[str, Boundary]], System]

# The most unknowns of a finer scalar problem, so that it is solved in a moment (a system is slower
# by about the square of its fields), and the most that a cell is divided by.
_UNKNOWNS, _FACTOR = 20_000, 8


def finer_system(system: System, lower: Lowering) -> System | None:
    """None if the grid is too fine already."""
    domain = system.domain
    most = _UNKNOWNS / len(system.state.fields) ** 2
    factor = min(int((most / system.state.size) ** (1 / domain.dim)), _FACTOR)
    if factor < 2:
        return None
    parts, patches = [], {name: Boundary() for name in system.patches}
    named = defaultdict(list)
    for name, patch in system.patches.items():
        for (k, axis, end), mask in patch.items():
            named[k].append((name, (axis, end), mask))
    for k, block in enumerate(block.whole for block in domain.blocks):
        fractions = [np.linspace(0, 1, factor * cells + 1) for cells in block.cells]
        nodes = resample_nodes(block, fractions, block.points)
        fine = Block(
            nodes, block.scheme, block.order, block.periodic, block.shifts, **block.options
        )
        parts.append(Geometry(fine, quiet=True))
        for name, side, mask in named[k]:
            patches[name] |= of_part(resample_patch({side: mask}, block.cells, fractions), k)
    return lower(domain.refined(parts, factor), patches)
