"""Ready-made grids."""

from collections.abc import Sequence
from math import inf, isclose, pi
from numbers import Real
from typing import Any

import numpy as np

from ..errors import GridError
from ..geometry import butterflies
from ..geometry.sides import whole_side
from ..geometry.validity import check_size
from .grid import CurvilinearGrid
from .grid_arguments import Bounds, Cells, Periodic, as_bounds, as_cells
from .mapping import NodeMapping
from .records import BlockRecord, Settings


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
    counts = as_cells(cells, 2)
    mapping = NodeMapping(_polar, as_bounds([(r_inner, r_outer), (0, angle)], 2))
    names = {"inner": whole_side(counts, (0, 0)), "outer": whole_side(counts, (0, 1))}
    record = BlockRecord.of(mapping.nodes(counts), periodic, names=names, mapping=mapping)
    return CurvilinearGrid._build(record, Settings(order, scheme, axisymmetric))


def disk(
    radius: float, cells: int, order: int | None = None, scheme: str = "corbino-castillo"
) -> CurvilinearGrid:
    """A disk round the origin, of five blocks with `cells` along each edge. Its rim is the side
    `"outer"`, with equal angles between nodes; blocks meet there at 45°.

    >>> round(disk(2, cells=16).volume / pi, 4)
    4.0
    """
    wings = butterflies.disk(_length("radius", radius), _count(cells))
    return _butterfly(wings, order, scheme)


def ball(
    radius: float, cells: int, order: int | None = None, scheme: str = "corbino-castillo"
) -> CurvilinearGrid:
    """A ball round the origin, of seven blocks with `cells` along each edge, and the side
    `"outer"`.

    >>> round(integrate(1 + 0 * ball(1, cells=8).x[0], on="outer") / pi, 2)
    4.0
    """
    wings = butterflies.ball(_length("radius", radius), _count(cells))
    return _butterfly(wings, order, scheme)


def cylinder(
    radius: float,
    length: float,
    cells: Cells,
    order: int | None = None,
    scheme: str = "corbino-castillo",
) -> CurvilinearGrid:
    """A `disk` drawn out from z = 0 to `length`, with the sides `"outer"`, `"bottom"` and `"top"`.
    `cells` is one count, or `(across, along)`.

    >>> round(cylinder(1, 3, cells=(8, 10)).volume / pi, 3)
    3.0
    """
    across, along = as_cells(cells, 2)
    sizes = _length("radius", radius), _length("length", length)
    return _butterfly(butterflies.cylinder(*sizes, across, along), order, scheme)


def _length(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < inf):
        raise GridError(f"The {name} must be a positive number, not {repr(value)[:60]}.")
    return float(value)


def _count(cells: Any) -> int:
    if np.ndim(cells):
        raise GridError(f"cells is one count here, that along each edge of a block, not {cells!r}.")
    return as_cells(cells)[0]


def _butterfly(wings: list[butterflies.Wing], order: int | None, scheme: str) -> CurvilinearGrid:
    check_size((len(wings) * wings[0].cells[0], *wings[0].cells[1:]))
    records = []
    for wing in wings:
        mapping = NodeMapping(wing.mapping, as_bounds(None, len(wing.cells)))
        names = {name: whole_side(wing.cells, side) for name, side in wing.sides.items()}
        records.append(BlockRecord.of(mapping.nodes(wing.cells), names=names, mapping=mapping))
    return CurvilinearGrid._from_records(records, Settings(order, scheme))
