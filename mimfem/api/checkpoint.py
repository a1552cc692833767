"""Saving a run, and matching a saved one to a problem."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..errors import MeshFileError
from ..io.archive import read_archive, write_archive
from ..language.terminals import Field
from ..solvers.time.clock import Clock
from ..solvers.time.run import Run
from .output import FilePath, named
from .storage import intact, pack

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
        (grid,) = tree["grids"]
        _check_grid(path, grid, fields[0]._grid)
        vectors = _vectors(path, tree["fields"], fields)
        clock, start, kept = Clock(**tree["clock"]), float(tree["start"]), tree["kept"]
    for field, vector in zip(fields, vectors, strict=True):
        field._store(vector)
    run.resume(clock, kept)
    return start


def _check_grid(path: FilePath, saved: dict[str, Any], grid: Any) -> None:
    nodes = saved["nodes"]
    theirs = nodes.shape, saved["scheme"], saved["order"], tuple(saved["periodic"])
    same = theirs == (grid.nodes.shape, grid.scheme, grid.order, grid.periodic)
    if not (same and np.allclose(nodes, grid.nodes, _OF_PLACE, _OF_EXTENT * np.ptp(nodes))):
        raise MeshFileError(
            f"'{path}' holds a run on another grid ({nodes.shape[1:]} nodes, order "
            f"{saved['order']} {saved['scheme']}) than {grid}. Build the problem on the same "
            "grid; load(path) gives the fields with theirs."
        )


def _vectors(path: FilePath, saved: list[dict], fields: Sequence[Field]) -> list[np.ndarray]:
    """Each field's saved vector: by name where all names match, else by position."""
    by_name, names = {entry["name"]: entry for entry in saved}, list(named(fields))
    entries = [by_name[name] for name in names] if by_name.keys() == set(names) else saved
    if [entry["kind"] for entry in entries] != [field._kind for field in fields]:
        raise MeshFileError(
            f"'{path}' holds the fields {', '.join(map(repr, by_name))}, which are not this "
            "problem's unknowns. Restore it into the problem that saved it."
        )
    return [e["vector"].reshape(f._data.shape) for e, f in zip(entries, fields, strict=True)]
