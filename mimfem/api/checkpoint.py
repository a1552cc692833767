"""Saving a run, and matching a saved one to a problem."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from ..errors import MeshFileError
from ..io.archive import read_archive, write_archive
from ..language.terminals import Field
from ..solvers.time.clock import Clock
from ..solvers.time.run import Run
from .base_grid import BaseGrid
from .output import FilePath, named
from .storage import intact, origin_of, pack, unpack_origins
from .stored_grids import Tree, has_orders, pack_grid, unpack_topology, upgraded

# A grid that is built again, on another machine perhaps, may differ by this much round-off: of a
# node's place, and of the grid's extent.
_OF_PLACE, _OF_EXTENT = 1e-10, 1e-12


def save_run(path: FilePath, run: Run, start: float) -> None:
    run.take_fields()
    tree = pack(named(run.engine.state.fields))
    tree |= {"clock": asdict(run.clock), "start": start, "kept": run.kept}
    write_archive(path, "run", tree | {"method": run.engine.method})


def restore_run(path: FilePath, run: Run) -> float:
    """Gives the time at which the saved run started. A file that does not fit changes nothing."""
    tree, fields = read_archive(path, "run"), run.engine.state.fields
    with intact(path):
        (saved,), grid, origins = tree["grids"], fields[0]._grid, unpack_origins(tree)
        if difference := _difference(upgraded(saved), grid):
            raise MeshFileError(
                f"'{path}' holds a run on another grid than {grid}: {difference}. Build the "
                "problem on the same grid; load(path) gives the fields with theirs."
            )
        contents = [
            (entry["vector"].reshape(field._data.shape), origin_of(entry, origins, grid))
            for entry, field in zip(_entries(path, tree["fields"], fields), fields, strict=True)
        ]
        clock, start, kept = Clock(**tree["clock"]), float(tree["start"]), tree["kept"]
    for field, (vector, origin) in zip(fields, contents, strict=True):
        field._store(vector, origin)
    run.resume(clock, kept)
    return start


def _difference(saved: Tree, grid: BaseGrid) -> str | None:
    """What tells the saved grid from this one. Names of sides and regions do not."""
    theirs, ours = saved["blocks"], pack_grid(grid)["blocks"]
    if len(theirs) != len(ours):
        return f"its number of blocks is {len(theirs)}"
    for number, (their, our) in enumerate(zip(theirs, ours, strict=True)):
        nodes, which = their["nodes"], f"its block {number}" if ours[1:] else "it"
        if nodes.shape != our["nodes"].shape:
            return f"{which} has {nodes.shape[1:]} nodes"
        if not np.allclose(nodes, our["nodes"], _OF_PLACE, _OF_EXTENT * np.ptp(nodes)):
            return f"{which} has its nodes in other places"
    topology = unpack_topology(saved)
    if (topology.parts, topology.links) != (grid._domain.topology.parts, grid._domain.links):
        return "it has other joins, other periodic axes, or regions that end elsewhere"
    if saved["axisymmetric"] != grid.axisymmetric:
        return f"it has axisymmetric={saved['axisymmetric']}"
    if saved["scheme"] != grid.scheme or not has_orders(grid, saved):
        order = max(max(part["orders"] or [saved["order"]]) for part in saved["parts"])
        return f"it is of order {order} {saved['scheme']}"
    return None


def _entries(path: FilePath, saved: list[Tree], fields: Sequence[Field]) -> list[Tree]:
    """Each field's saved entry: by name where all names match, else by position."""
    by_name, names = {entry["name"]: entry for entry in saved}, list(named(fields))
    entries = [by_name[name] for name in names] if by_name.keys() == set(names) else saved
    if [entry["kind"] for entry in entries] != [field._kind for field in fields]:
        raise MeshFileError(
            f"'{path}' holds the fields {', '.join(map(repr, by_name))}, which are not this "
            "problem's unknowns. Restore it into the problem that saved it."
        )
    return entries
