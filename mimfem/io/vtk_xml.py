"""VTK's XML formats, `.vts`, `.vtu` and `.vtm`.

They are written here because meshio has no `.vts` and does not escape names, and because importing
VTK takes longer than a small solve.
"""

import base64
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, parse, tostring

import numpy as np

from mimfem.io.atomic import Content, write_files
from mimfem.io.point_data import REVERSED_MARK, PointData, writable

_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}
# The field data in which a series' frame lists the corners of its boundary faces.
WALLS = "mimfem-walls"

_Arrays = list[tuple[Element, np.ndarray]]


def write_vts(path: Path, data: PointData) -> None:
    """Write a structured grid."""
    write_files({path: vts_content(data)})


def vts_content(data: PointData) -> Content:
    """A structured grid, with its numbers as raw bytes after the XML."""
    data, turned = data.right_handed()
    extent = " ".join(f"0 {count - 1}" for count in data.dimensions)
    root = _root("StructuredGrid")
    dataset = SubElement(root, "StructuredGrid", WholeExtent=extent)
    if turned:
        dataset.set(REVERSED_MARK, "1")
    piece = SubElement(dataset, "Piece")
    piece.set("Extent", extent)
    arrays = _declare_points(piece, data)
    offset = 0
    for element, array in arrays:
        element.attrib.update(format="appended", offset=str(offset))
        offset += len(_length(array)) + array.nbytes
    SubElement(root, "AppendedData", encoding="raw").text = "_"
    head, closing, tail = document(root).rpartition(b"</AppendedData>")
    yield head
    for _, array in arrays:
        yield _length(array)
        yield array.data
    yield b"\n" + closing + tail


def write_vtm(path: Path, blocks: Mapping[str, PointData]) -> None:
    """Write a list of named structured grids. Those of `u.vtm` are `u_blocks/0.vts` and on."""
    root, folder = _root("vtkMultiBlockDataSet"), path.with_name(f"{path.stem}_blocks")
    listing, members = SubElement(root, "vtkMultiBlockDataSet"), {}
    for index, (name, data) in enumerate(blocks.items()):
        file = f"{folder.name}/{index}.vts"
        SubElement(listing, "DataSet", index=str(index), name=writable(name), file=file)
        members[path.parent / file] = vts_content(data)
    earlier = _members(path, folder)
    write_files({path: [document(root)], **members})
    for stale in earlier - members.keys():
        with suppress(OSError):
            stale.expanduser().unlink()


def _members(path: Path, folder: Path) -> set[Path]:
    """The files that an earlier `write_vtm` to this path made."""
    try:
        listed = [entry.get("file", "") for entry in parse(path.expanduser()).iter("DataSet")]
    except (OSError, ParseError, ValueError, LookupError):
        return set()
    own = re.compile(rf"{re.escape(folder.name)}/\d+\.vts")
    return {path.parent / file for file in listed if own.fullmatch(file)}


def write_vtu(path: Path, data: PointData) -> None:
    """Write lines, quads or hexahedra."""
    write_files({path: vtu_content(data)})


def vtu_content(data: PointData, walls: np.ndarray | None = None) -> Content:
    """The numbers are base64, as meshio misreads some raw data."""
    connectivity = data.connectivity().astype("<i8", copy=False)
    count, corners = connectivity.shape
    root = _root("UnstructuredGrid")
    dataset, arrays = SubElement(root, "UnstructuredGrid"), []
    if walls is not None and walls.size:
        arrays = _declare(SubElement(dataset, "FieldData"), {WALLS: walls.ravel()})
        arrays[0][0].set("NumberOfTuples", str(walls.size))
    piece = SubElement(dataset, "Piece")
    piece.attrib.update(NumberOfPoints=str(len(data.points)), NumberOfCells=str(count))
    arrays += _declare_points(piece, data)
    topology = {
        "connectivity": connectivity.ravel(),
        "offsets": np.arange(corners, corners * count + 1, corners, dtype="<i8"),
        "types": np.full(count, data.cell_type, dtype=np.uint8),
    }
    arrays += _declare(SubElement(piece, "Cells"), topology)
    for element, array in arrays:
        element.set("format", "binary")
        element.text = base64.b64encode(_length(array) + array.tobytes()).decode()
    return [document(root)]


def document(root: Element) -> bytes:
    """An indented XML document in ASCII, which reads alike whatever encoding is assumed."""
    indent(root)
    return b'<?xml version="1.0"?>\n' + tostring(root, encoding="us-ascii") + b"\n"


def _root(kind: str) -> Element:
    return Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )


def _declare_points(piece: Element, data: PointData) -> _Arrays:
    values = _declare(SubElement(piece, "PointData", data.active()), data.arrays)
    if data.tags:
        values += _declare(SubElement(piece, "CellData"), data.tags)
    return values + _declare(SubElement(piece, "Points"), {"Points": data.points})


def _declare(parent: Element, arrays: dict[str, np.ndarray]) -> _Arrays:
    declared = []
    for name, array in arrays.items():
        kind = f"{_TYPES[array.dtype.kind]}{8 * array.itemsize}"
        element = SubElement(parent, "DataArray", type=kind, Name=name)
        if array.ndim == 2:
            element.set("NumberOfComponents", str(array.shape[1]))
        declared.append((element, array))
    return declared


def _length(array: np.ndarray) -> bytes:
    return array.nbytes.to_bytes(8, "little")
