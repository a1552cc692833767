"""Saving and loading fields with their grids, bit for bit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..errors import ExpressionError, GridError, MeshFileError
from ..geometry.breaks import Breaks, Origin
from ..io.archive import read_archive, write_archive
from .base_grid import BaseGrid
from .fields import FIELD_TYPES, GridField
from .grid import CurvilinearGrid
from .output import FilePath, named
from .stored_grids import Tree, pack_grid, unpack_grid


def pack(fields: Mapping[str, GridField]) -> Tree:
    """The tree that an archive stores. Fields that share a grid or an origin still do in it."""
    grids = list({id(field._grid): field._grid for field in fields.values()}.values())
    origins = list(dict.fromkeys(field._origin for field in fields.values() if field._origin))
    return {
        "grids": [pack_grid(grid) for grid in grids],
        "origins": [_pack_origin(origin) for origin in origins],
        "fields": [
            {
                "name": name,
                "kind": f._kind,
                "grid": grids.index(f._grid),
                "origin": origins.index(f._origin) if f._origin else None,
                "time": float(f._time),
                "vector": f._data,
            }
            for name, f in fields.items()
        ],
    }


def _pack_origin(origin: Origin) -> Tree:
    breaks = [{key: sorted(items) for key, items in vars(own).items()} for own in origin.breaks]
    return {"breaks": breaks, "solved": origin.solved}


def unpack_origins(tree: Tree) -> list[Origin]:
    """Version 1 has none."""

    def breaks(entry: Tree) -> Breaks:
        return Breaks(**{key: frozenset(items) for key, items in entry.items()})

    return [Origin(tuple(map(breaks, o["breaks"])), o["solved"]) for o in tree.get("origins", [])]


def origin_of(entry: Tree, origins: list[Origin], grid: BaseGrid) -> Origin | None:
    """That of a stored field, which is to live on `grid`."""
    if entry.get("origin") is None:
        return None
    origin: Origin = origins[entry["origin"]]
    for breaks, block in zip(origin.breaks, grid._domain.blocks, strict=True):
        if any(not 0 <= face <= block.cells[axis] for axis, face in breaks.faces | breaks.soft):
            raise ValueError("a field has a jump outside its grid")
    return origin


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
        grids, origins = [unpack_grid(grid) for grid in tree["grids"]], unpack_origins(tree)
        for entry in tree["fields"]:
            grid = grids[entry["grid"]]
            field = FIELD_TYPES[entry["kind"]](grid, name=entry["name"])
            field._store(
                entry["vector"].reshape(field._data.shape), origin_of(entry, origins, grid)
            )
            field._time, fields[entry["name"]] = entry["time"], field
    return fields
