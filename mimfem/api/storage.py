"""Saving and loading fields with their grids, bit for bit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import ExpressionError, GridError, MeshFileError
from ..geometry.block import Block
from ..geometry.sides import Patch, whole_side
from ..geometry.validity import check_finite
from ..io.archive import read_archive, write_archive
from .fields import FIELD_TYPES, GridField
from .grid import CurvilinearGrid
from .grid_arguments import as_nodes, choose_order
from .output import FilePath, named


def pack(fields: Mapping[str, GridField]) -> dict[str, Any]:
    """The tree that an archive stores."""
    grids = list({id(field._grid): field._grid for field in fields.values()}.values())
    return {
        "grids": [_pack_grid(grid) for grid in grids],
        "fields": [
            {
                "name": name,
                "kind": f._kind,
                "grid": grids.index(f._grid),
                "time": float(f._time),
                "vector": f._data,
            }
            for name, f in fields.items()
        ],
    }


def _pack_grid(grid: CurvilinearGrid) -> dict[str, Any]:
    sides = [
        {"name": name, "axis": int(axis), "end": int(end), "faces": np.ravel(mask)}
        for name, patch in grid._patches.items()
        for (axis, end), mask in patch.items()
    ]
    shape = {
        "nodes": grid._block.nodes,
        "periodic": list(grid.periodic),
        "shifts": grid._block.shifts,
    }
    return {**shape, "scheme": grid.scheme, "order": grid.order, "sides": sides}


def _unpack_grid(tree: dict[str, Any]) -> CurvilinearGrid:
    nodes, periodic = as_nodes(list(tree["nodes"])), tuple(map(bool, tree["periodic"]))
    check_finite(nodes)
    cells = tuple(n - 1 for n in nodes.shape[1:])
    names: dict[str, Patch] = {}
    order = choose_order(tree["scheme"], tree["order"], cells, periodic)
    for entry in tree["sides"]:
        side = entry["axis"], entry["end"]
        mask = entry["faces"].astype(bool).reshape(whole_side(cells, side)[side].shape)
        names.setdefault(entry["name"], {})[side] = mask
    block = Block(nodes, tree["scheme"], order, periodic, tree["shifts"].reshape(len(cells), -1))
    # Its warnings were given when the grid was made.
    return CurvilinearGrid._from_block(block, names, quiet=True)


@contextmanager
def intact(path: FilePath) -> Iterator[None]:
    """An archive whose contents are not what mimfem writes is a damaged one."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, GridError) as error:
        raise MeshFileError(
            f"'{path}' is damaged: its contents do not fit together ({error}). Use another copy."
        ) from error


def save(path: FilePath, *fields: GridField) -> None:
    """Keep fields and their grids in an HDF5 file. A failed save leaves the earlier file.

    >>> grid = box((8, 9))
    >>> save("state.h5", CellField(grid, 1, name="p"), FaceField(grid, name="V"))
    >>> list(load("state.h5"))
    ['p', 'V']
    """
    if not fields or not all(isinstance(field, GridField) for field in fields):
        raise ExpressionError(
            "save(path, …) takes one or more fields. Store an expression in one first, as with "
            "CellField(grid, expression, name=…)."
        )
    write_archive(path, "fields", pack(named(fields)))


def load(path: FilePath) -> dict[str, GridField[CurvilinearGrid]]:
    """The fields of a file from `save` or `problem.save`, by name. Each has its `.grid`.

    >>> save("state.h5", CellField(box((8, 9)), 1, name="p"))
    >>> load("state.h5")["p"].grid.cells
    (8, 9)
    """
    tree, fields = read_archive(path, ("fields", "run")), {}
    with intact(path):
        grids = [_unpack_grid(grid) for grid in tree["grids"]]
        for entry in tree["fields"]:
            field = FIELD_TYPES[entry["kind"]](grids[entry["grid"]], name=entry["name"])
            field._store(entry["vector"].reshape(field._data.shape))
            field._time, fields[entry["name"]] = entry["time"], field
    return fields
