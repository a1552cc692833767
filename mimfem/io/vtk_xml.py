"""VTK's XML formats, `.vts` and `.vtu`.

They are written here because meshio has no `.vts` and does not escape names, and because importing
VTK takes longer than a small solve.
"""

import base64
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from mimfem.io.atomic import Content, write_files
from mimfem.io.point_data import REVERSED_MARK, PointData

_TYPES = {"f": "Float64", "i": "Int64", "u": "UInt8"}
# VTK_LINE, VTK_QUAD and VTK_HEXAHEDRON, by dimension.
_CELL_TYPES = {1: 3, 2: 9, 3: 12}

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


def write_vtu(path: Path, data: PointData) -> None:
    """Write lines, quads or hexahedra. The numbers are base64, as meshio misreads some raw data."""
    connectivity = data.connectivity().astype("<i8", copy=False)
    count, corners = connectivity.shape
    root = _root("UnstructuredGrid")
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece")
    piece.attrib.update(NumberOfPoints=str(len(data.points)), NumberOfCells=str(count))
    arrays = _declare_points(piece, data)
    topology = {
        "connectivity": connectivity.ravel(),
        "offsets": np.arange(corners, corners * count + 1, corners, dtype="<i8"),
        "types": np.full(count, _CELL_TYPES[len(data.shape)], dtype=np.uint8),
    }
    arrays += _declare(SubElement(piece, "Cells"), topology)
    for element, array in arrays:
        element.set("format", "binary")
        element.text = base64.b64encode(_length(array) + array.tobytes()).decode()
    write_files({path: [document(root)]})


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
    return values + _declare(SubElement(piece, "Points"), {"Points": data.points})


def _declare(parent: Element, arrays: dict[str, np.ndarray]) -> _Arrays:
    declared = []
    for name, array in arrays.items():
        element = SubElement(parent, "DataArray", type=_TYPES[array.dtype.kind], Name=name)
        if array.ndim == 2:
            element.set("NumberOfComponents", str(array.shape[1]))
        declared.append((element, array))
    return declared


def _length(array: np.ndarray) -> bytes:
    return array.nbytes.to_bytes(8, "little")
