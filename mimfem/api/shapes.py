"""Ready-made grids."""

from collections.abc import Sequence
from math import inf, isclose, pi
from typing import Any

import numpy as np

from ..errors import GridError
from .grid import CurvilinearGrid
from .grid_arguments import Bounds, Cells, Periodic, as_cells


def _identity(*x: np.ndarray) -> tuple[np.ndarray, ...]:
    return x


def _polar(r: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, ...]:
    return r * np.cos(theta), r * np.sin(theta)


def box(
    cells: Cells,
    bounds: Bounds = None,
    order: int | None = None,
    scheme: str = "corbino-castillo",
    periodic: Periodic = None,
    *,
    axisymmetric: bool = False,
) -> CurvilinearGrid:
    """A uniform grid on an interval, rectangle or box; `bounds` is a `(low, high)` an axis.

    >>> box((40, 20), bounds=[(0, 2), (0, 1)], periodic=(True, False)).sides
    ('jmin', 'jmax')
    """
    if np.ndim(cells) == 0:
        listed: list[Any] = list(bounds) if isinstance(bounds, Sequence | np.ndarray) else []
        cells = as_cells(cells, len(listed) if listed and np.ndim(listed[0]) else 1)
    return CurvilinearGrid.from_mapping(
        _identity, cells, bounds, order, scheme, periodic, axisymmetric=axisymmetric
    )


def annulus(
    r_inner: float,
    r_outer: float,
    cells: Cells,
    angle: float = 2 * pi,
    order: int | None = None,
    scheme: str = "corbino-castillo",
    periodic: Periodic = None,
    *,
    axisymmetric: bool = False,
) -> CurvilinearGrid:
    """A ring, or a sector of one, with axes (r, θ) and sides `"inner"` and `"outer"`. With
    `r_inner = 0` it is a disk, whose middle is a pole and no side.

    >>> round(annulus(1, 2, cells=(10, 80)).volume / pi, 3)
    3.0
    """
    if not 0 <= r_inner < r_outer < inf:
        raise GridError(
            f"annulus needs 0 ≤ r_inner < r_outer, but was given {r_inner} and {r_outer}."
        )
    if not (0 < abs(angle) < 2 * pi or isclose(abs(angle), 2 * pi)):
        raise GridError(f"annulus takes an angle in radians, up to 2π, not {angle}.")
    grid = CurvilinearGrid.from_mapping(
        _polar,
        as_cells(cells, 2),
        [(r_inner, r_outer), (0, angle)],
        order,
        scheme,
        periodic,
        axisymmetric=axisymmetric,
    )
    aliases = {"inner": "imin", "outer": "imax"}
    grid._sides |= {new: grid._sides[old] for new, old in aliases.items() if old in grid._sides}
    return grid
