"""One grid from several."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import GridError, GridWarning, warn
from .assembly import find_joins
from .grid import CurvilinearGrid
from .grid_arguments import DEFAULT_ORDER
from .records import Settings
from .side_names import Apart, kept_apart


def join(
    *grids: CurvilinearGrid, apart: Apart = None, **regions: CurvilinearGrid
) -> CurvilinearGrid:
    """One grid from grids that meet node to node, in any orientation, on whole sides or on parts
    of them. A keyword names a region. `join(grid)` closes a C-grid's wake.

    Coincident faces stay two walls where `apart` says so: by a side's name, by a function of the
    coordinates that is true there, or by a list of these.

    >>> grid = join(core=disk(0.5, cells=16), shell=annulus(0.5, 1, cells=(8, 64)))
    >>> grid.regions, len(grid.blocks), round(grid.volume / pi, 4)
    (('core', 'shell'), 6, 1.0)
    >>> "0.imax" in join(box(8), box(8, (1, 2)), apart="0.imax").sides
    True
    """
    given = [*((None, grid) for grid in grids), *regions.items()]
    _check_grids(given)
    records = [
        replace(record, regions=record.regions | {name: True}) if name else record
        for name, grid in given
        for record in grid._records
    ]
    settings = _common([grid for _, grid in given])
    records = kept_apart(records, apart)
    return CurvilinearGrid._from_records(records, settings, find_joins(records))


def _check_grids(given: Sequence[tuple[str | None, object]]) -> None:
    if not given:
        raise GridError("join takes one or more grids, as in join(a, b) or join(core=a, shell=b).")
    for name, grid in given:
        if isinstance(grid, CurvilinearGrid):
            continue
        hint = ""
        if name in ("order", "scheme", "periodic", "axisymmetric"):
            hint = f" Give {name}= to the grids themselves."
        elif isinstance(grid, list | tuple):
            hint = f" Write {name}=join(*grids)." if name else " Write join(*grids)."
        raise GridError(
            f"join takes grids, but was given {f'{name}=' if name else ''}{repr(grid)[:60]}.{hint}"
        )


def _common(grids: Sequence[CurvilinearGrid]) -> Settings:
    """What the grids share, with the highest of their orders."""
    for what, member in (("dimension", "dim"), ("scheme", "scheme"), ("kind", "axisymmetric")):
        values = [getattr(grid, member) for grid in grids]
        if other := next((n for n, value in enumerate(values) if value != values[0]), 0):
            raise GridError(
                f"Joined grids must be of one {what}, but grid 0 has {member}={values[0]!r} and "
                f"grid {other} has {member}={values[other]!r}. Make them all alike."
            )
    orders = {grid._settings.order for grid in grids}
    given = {order for order in orders if order is not None}
    highest = max(order or DEFAULT_ORDER for order in orders)
    if lower := sorted(given - {highest}):
        warn(
            f"The grids have the orders {', '.join(map(str, lower))} and {highest}. A joined grid "
            f"has one, and takes {highest}. Give them all the same order= to choose another.",
            GridWarning,
        )
    return replace(grids[0]._settings, order=highest if highest in given else None, join=True)
