"""Legacy VTK files.

VTK's own reader fills a truncated array with arbitrary values and allocates whatever a header
claims, so these files are parsed here.
"""

import re

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.cursor import Cursor
from mimfem.io.meshes.formats.vtk import cells as vtk_cells
from mimfem.io.meshes.formats.vtk.sections import Sections, read_sections
from mimfem.io.meshes.numbers import check_last_number, whole
from mimfem.io.meshes.shapes import record_starts, unusable
from mimfem.io.meshes.stored import (
    CellMesh,
    Cells,
    Lattice,
    Stored,
    from_axes,
    from_points,
    from_spacing,
)
from mimfem.io.meshes.text import clean
from mimfem.io.point_data import REVERSED_MARK

_START = re.compile(rb"[\r\n]\s*(ASCII|BINARY)\s+(?:DATASET\s+|(?=FIELD))(\w+)", re.I)
_STRUCTURED = ("STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")
_CELL_LISTS = ("UNSTRUCTURED_GRID", "POLYDATA")
# The first two lines hold at most 256 characters each. This leaves room for writers that overrun.
_HEADER = 4096


def read(data: bytes) -> Stored:
    """Read the one dataset of a file."""
    start = _START.search(data[:_HEADER]) or _START.search(clean(data[:_HEADER]))
    if start is None:
        raise ValueError("its header lacks the lines ASCII or BINARY, and DATASET")
    text, kind = start[1].upper() == b"ASCII", start[2].decode().upper()
    if kind not in _STRUCTURED + _CELL_LISTS:
        raise MeshFileError(
            f"it holds a dataset of type {kind}. Save it as a structured or an unstructured grid, "
            "or several blocks as .vtm."
        )
    if text:
        data = clean(data)
        check_last_number(data)
        start = _START.search(data) or start
    found = read_sections(Cursor(data, None if text else ">", start.end()))
    description = f"VTK legacy, {'ASCII' if text else 'binary'}, {kind.lower().replace('_', ' ')}"
    if kind in _CELL_LISTS:
        blanked = vtk_cells.count_hidden(found.point_data, found.cell_data)
        points = found.arrays["POINTS"].reshape(-1, 3)
        return description, [CellMesh(points, _cells(found), blanked=blanked, text=text)]
    # Without data after them, a missing origin or spacing may have been cut off.
    defaults = {"ORIGIN": np.zeros(3), "SPACING": np.ones(3)}
    nodes = _nodes(kind, (defaults if found.point_data or found.cell_data else {}) | found.arrays)
    if REVERSED_MARK.encode() in data[: start.start()].lower():
        nodes = nodes[:, ::-1]
    blanked = vtk_cells.count_hidden(found.point_data, found.cell_data, nodes.shape[1:])
    return description, [Lattice(nodes, blanked=blanked, text=text)]


def _nodes(kind: str, arrays: dict[str, np.ndarray]) -> np.ndarray:
    if "EXTENT" in arrays:
        first, last = whole(arrays["EXTENT"]).reshape(3, 2).T
        counts = (last - first + 1).tolist()
    else:
        first, counts = np.zeros(3, int), whole(arrays["DIMENSIONS"]).reshape(3).tolist()
    if min(counts) < 1:
        raise ValueError(f"its dimensions are {counts}")
    if kind == "STRUCTURED_GRID":
        return from_points(arrays["POINTS"].reshape(-1, 3), counts)
    if kind == "RECTILINEAR_GRID":
        axes = [arrays[f"{letter}_COORDINATES"] for letter in "XYZ"]
        if [len(axis) for axis in axes] != counts:
            raise ValueError(f"its coordinates do not match its dimensions {counts}")
        return from_axes(axes)
    direction = arrays["DIRECTION"].reshape(3, 3) if "DIRECTION" in arrays else None
    return from_spacing(first.tolist(), counts, arrays["ORIGIN"], arrays["SPACING"], direction)


def _cells(found: Sections) -> list[Cells]:
    groups = []
    for key, code in (("LINES", vtk_cells.POLYLINE), ("POLYGONS", vtk_cells.POLYGON), ("CELLS", 0)):
        if key not in found.arrays:
            continue
        values = whole(found.arrays[key])
        if key in found.offsets:
            offsets = whole(found.offsets[key])
            starts, sizes = offsets[:-1], np.diff(offsets)
        else:
            starts = record_starts(values + 1) + 1
            sizes = values[starts - 1]
        types = np.full(len(starts), code) if code else whole(found.arrays["CELL_TYPES"])
        tags = None if code else found.cell_data
        groups += vtk_cells.cells_from_types(types, values, starts, sizes, tags)
    if len(found.arrays.get("TRIANGLE_STRIPS", ())):
        groups.append(unusable("triangle"))
    return groups
