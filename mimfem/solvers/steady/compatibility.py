"""Whether the data of a problem with a free level allow a solution."""

import numpy as np

from ...errors import BoundaryError, warn
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from ..linear.direct import Level
from ..linear.krylov import Goal
from ..linear.solver import LinearSolver


def check_balance(
    system: System,
    function: Function,
    solver: LinearSolver,
    segment: Segment,
    level: Level,
    x: np.ndarray,
) -> float:
    """The uniform source that the solve had to add, relative to the data. It must be no more
    than discretisation error can explain."""
    size = system.state.size
    added = float(level.mean @ function(x, np.zeros(size)))
    data = abs(np.nan_to_num(function(np.zeros(size), np.zeros(size))))
    scale = float(abs(level.mean) @ data)
    if abs(added) > 1e-9 * scale and (boundary := data * (1 - level.source)).any():
        response = np.zeros(size)
        solver.solve(boundary, response, Goal(1e-6))
        scale += abs(level.mean @ function.product(response, np.zeros(size)))
    # Round-off in the other terms of the equation is no contradiction.
    shaken = function.product(x * np.cos(np.arange(size) ** 2.0), np.zeros(size))
    noise = float(abs(level.mean) @ abs(shaken))
    mismatch = max(0.0, abs(added) - 1e-11 * noise) / (scale or abs(added) or 1)
    cells, order = min(system.block.cells), system.block.order
    text = (
        f"{segment.field._label!r} is fixed only by fluxes, so the source must balance the "
        f"Neumann data; they differ by {abs(added) * system.geometry.volume:.3g}, which is "
        f"{100 * mismatch:.2g} % of their size."
    )
    if mismatch > np.clip((3 / cells) ** 2, 2e-3, 0.1):
        raise BoundaryError(
            f"{text} Make the integral of the source equal the flux through the boundary, or "
            "give a DirichletBC somewhere."
        )
    if mismatch > max(10 * (3 / cells) ** order, 1e-6):
        warn(f"{text} The difference has been spread evenly over the domain.", UserWarning)
    return mismatch
