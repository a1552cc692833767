"""The same problem on a finer grid, where the data can be sampled again."""

from collections.abc import Callable, Mapping

import numpy as np

from ...geometry.block import Block
from ...geometry.metrics import Geometry
from ...geometry.resample import resample_nodes, resample_patch
from ...geometry.sides import Patch
from ...lowering.system import System

# Lowers a problem on another grid, which has these named sides.
Lowering = Callable[[Geometry, Mapping[str, Patch]], System]

# The most unknowns of a finer scalar problem, so that it is solved in a moment (a system is slower
# by about the square of its fields), and the most that a cell is divided by.
_UNKNOWNS, _FACTOR = 20_000, 8


def finer_system(system: System, lower: Lowering) -> System | None:
    """None if the grid is too fine already."""
    block = system.block
    most = _UNKNOWNS / len(system.state.fields) ** 2
    factor = min(int((most / system.state.size) ** (1 / block.dim)), _FACTOR)
    if factor < 2:
        return None
    fractions = [np.linspace(0, 1, factor * cells + 1) for cells in block.cells]
    nodes = resample_nodes(block, fractions, block.points)
    patches = {n: resample_patch(p, block.cells, fractions) for n, p in system.patches.items()}
    options = block.options | {"smooth": None}
    fine = Block(nodes, block.scheme, block.order, block.periodic, block.shifts, **options)
    return lower(Geometry(fine, quiet=True), patches)
