"""Fields and expressions as files and pictures."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ExpressionError, GridError
from ..io.merging import Merger, region_tags
from ..io.snapshot import Snapshot
from ..language.aliases import ExprLike
from ..language.expression import Expr, as_expression
from ..language.terminals import Field
from ..lowering.materials.parts import has_derivative
from .base_grid import BaseGrid
from .sampling import at_nodes, nodes_of
from .zoom import Zoom, zoom_box

FilePath = str | PathLike[str]

# In 1D, 2D and 3D, the samples along an axis at which a picture's curves look smooth.
_SAMPLES = (400, 160, 40)
# Four pieces follow a cell's polynomial closely, and with 500 cells a cell is about a pixel.
_MOST_SUBDIVISION, _FINE_ENOUGH = 4, 500


def named(items: Sequence[Any], given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """By name. What has no name of its own gets its formula, or a letter for its kind."""
    result: dict[str, Expr] = {name: as_expression(e) for name, e in (given or {}).items()}
    items = [item if isinstance(item, Expr) else as_expression(item) for item in items]
    taken = [*result, *(item.name for item in items if isinstance(item, Field) and item.name)]
    if len(set(taken)) < len(taken):
        twice = next(name for name in taken if taken.count(name) > 1)
        raise ExpressionError(f"Two fields are named {twice!r}. Give each its own name.")
    ordered = {}
    for item in items:
        name = base = item._label if isinstance(item, Field) else str(item)[:60]
        count = 1
        while not (isinstance(item, Field) and item.name) and (name in taken or name in ordered):
            name, count = f"{base}_{count}", count + 1
        ordered[name] = item
    return ordered | result


def _merger(grid: BaseGrid, items: Mapping[str, Expr], subdivision: int = 1) -> Merger:
    Expr((), *items.values(), grid=grid)
    stored = [
        name
        for name, e in items.items()
        if not has_derivative(e) and not any(field.shape for field in e._fields.values())
    ]
    nodes, values = nodes_of(grid, subdivision), at_nodes(grid, items, subdivision)
    tags = region_tags(grid._domain) if subdivision == 1 else {}
    return Merger(grid._domain, grid._records, subdivision, nodes, values, stored, tags)


def snapshot(grid: BaseGrid, items: Mapping[str, Expr], subdivision: int = 1) -> Snapshot:
    """Values at the nodes of the grid, or of one that many times finer."""
    return _merger(grid, items, subdivision).whole()


def block_names(grid: BaseGrid) -> list[str]:
    """For each block, the region that is that block alone, or else its number."""
    topology, count = grid._domain.topology, len(grid._records)
    names = [f"block {number}" for number in range(count)]
    for name, region in grid._domain.regions.items():
        block = topology.parts[next(iter(region.parts))].block
        exactly = list(region.parts) == topology.of_block[block]
        if exactly and all(map(np.all, region.parts.values())) and name not in names:
            names[block] = name
    return names


def write(path: FilePath, /, *fields: Expr | BaseGrid, **expressions: ExprLike) -> None:
    """Write fields and expressions at the grid's nodes, as `.vtu`, `.vtk` or `.xdmf`; as `.vts`
    if it is one block; or as a `.vtm` with a `.vts` for each block.

    A keyword names an expression. With just a grid, the file has the grid alone. Blocks share
    their nodes across a join, unless one of the values jumps there: then each keeps its own.

    >>> p = CellField(box((8, 10)), lambda x, y: x * y, name="p")
    >>> write("out/darcy.vts", p, flux=-grad(p))
    """
    from ..io.results import write_blocks, write_snapshot

    grids = [item for item in fields if isinstance(item, BaseGrid)]
    items = named([item for item in fields if not isinstance(item, BaseGrid)], expressions)
    grid = Expr((), *items.values(), grid=grids[0] if grids else None)._grid
    if grid is None:
        raise ExpressionError("write(path, …) needs a field, an expression on a grid, or a grid.")
    suffix, count = Path(path).suffix.lower(), len(grid._records)
    if suffix == ".vts" and count > 1:
        raise GridError(
            f"A .vts file holds one block, and this grid has {count}. Write a .vtu for all of them "
            "as one mesh, or a .vtm for a .vts of each; or write one of grid.blocks or u.blocks."
        )
    merger = _merger(grid, items)
    if suffix == ".vtm":
        write_blocks(path, dict(zip(block_names(grid), merger.blocks(), strict=True)))
    else:
        write_snapshot(path, merger.blocks()[0] if suffix == ".vts" else merger.whole())


def animate(
    series: FilePath, path: FilePath, fields: str | Sequence[str] | None = None, **options: object
) -> None:
    """Make a GIF from a run's `.pvd` series. `fields` names at most one scalar and one vector;
    the options are those of `plot`, and `fps`.

    >>> u = CellField(box(10), lambda x: x, name="u")
    >>> TimeProblem(dt(u) == -u, u).run(until=1, every=0.5, output="decay.pvd")
    >>> animate("decay.pvd", "decay.gif", fps=2, size=(400, 300))
    """
    from ..plotting import write_series_gif

    write_series_gif(path, series, fields, **options)


def to_pyvista(grid: BaseGrid, items: Mapping[str, Expr]) -> Any:
    from ..io import results

    merger = _merger(grid, items)
    return results.to_pyvista(merger.whole() if grid._records[1:] else merger.blocks()[0])


def subdivision(grid: BaseGrid) -> int:
    """How much finer than the grid a picture samples it, so that curves look curved."""
    blocks = grid._domain.blocks
    if max(max(block.cells) for block in blocks) >= _FINE_ENOUGH:
        return 1
    # The cells across the grid, if its parts lie in a square or a cube.
    across = np.linalg.norm([min(block.cells) for block in blocks], grid.dim).round()
    return int(np.clip(_SAMPLES[grid.dim - 1] // across, 1, _MOST_SUBDIVISION))


def plot_fields(
    grid: BaseGrid,
    items: Mapping[str, Expr],
    screenshot: FilePath | None,
    options: dict[str, Any],
) -> None:
    from ..plotting import plot_field

    fine = 1 if options.get("edges") else subdivision(grid)
    options = options | {"zoom": zoom_box(grid, options.get("zoom"))}
    plot_field(snapshot(grid, items, fine), screenshot, **options)


def plot_cells(
    grid: BaseGrid,
    screenshot: FilePath | None,
    values: tuple[str, np.ndarray] | None = None,
    zoom: Zoom = None,
) -> None:
    """`values` are a name and a number for each cell, block after block."""
    from ..plotting import plot_blocks
    from .drawing import drawn_parts

    fine, box = subdivision(grid), zoom_box(grid, zoom)
    whole = None if grid._domain.is_plain else snapshot(grid, {}, fine)
    plot_blocks(drawn_parts(grid, fine, values), screenshot, box, whole)
