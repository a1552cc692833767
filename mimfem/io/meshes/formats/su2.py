"""SU2's ASCII meshes, with the names of their markers (which meshio's reader discards)."""

import re

import numpy as np

from mimfem.io.meshes.formats.vtk.cells import cells_from_types
from mimfem.io.meshes.numbers import check_last_number, parse_rows, whole
from mimfem.io.meshes.shapes import gather, unknown_cell_type
from mimfem.io.meshes.stored import CellMesh, Cells, Stored
from mimfem.io.meshes.text import decode

_KEY = re.compile(rb"\n[ \t]*([A-Za-z]\w*)[ \t]*=([^\n]*)")
# Within the name of a marker, these signs start a comment only after a space.
_COMMENT = re.compile(rb"(?i)(?=[M%#])(?:(MARKER_TAG[ \t]*=[ \t]*\S+)|[%#][^\n]*)")

# The number of nodes of each type of element. The types are VTK's.
_SIZES = {1: 1, 3: 2, 5: 3, 9: 4, 10: 4, 12: 8, 13: 6, 14: 5}
_SIZES |= {21: 3, 22: 6, 23: 8, 24: 10, 25: 20, 28: 9, 29: 27}


def read(text: bytes) -> Stored:
    """Read every zone."""
    plain = _COMMENT.sub(rb"\1", text) if b"%" in text or b"#" in text else text
    pieces = _KEY.split(b"\n" + plain)
    zones: list[list[tuple[str, str, bytes]]] = [[]]
    dims, announced = [0], 0
    for word, value, body in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        key = word.decode().upper()
        # A dimension that is given before the zones holds for those that give none.
        if key in ("IZONE", "NDIME") and {"NPOIN", "NELEM"} <= {entry[0] for entry in zones[-1]}:
            zones.append([])
            dims.append(dims[-1])
        if key == "NZONE":
            announced = _count(decode(value))
        elif key == "NDIME":
            dims[-1] = _count(decode(value))
        zones[-1].append((key, decode(value).strip(), body))
    if len(zones) < announced:
        raise ValueError(f"it announces {announced} zones but holds {len(zones)}")
    check_last_number(text)
    return "SU2, ASCII", list(map(_zone, zones, dims))


def _count(value: str) -> int:
    """The first number after a keyword. A partitioned mesh has a second, that of its own points."""
    return int(re.split(r"[\s,;]+", value.strip())[0])


def _zone(sections: list[tuple[str, str, bytes]], dim: int) -> CellMesh:
    if dim not in (1, 2, 3):
        raise ValueError(f"NDIME is {dim}")
    points, cells, marker, missing = None, [], "", 0
    for key, value, body in sections:
        if key == "NPOIN":
            values, starts, lengths = _rows(key, value, body)
            if (lengths < dim).any() or (lengths > dim + 2).any():
                raise ValueError(f"a point does not have {dim} coordinates")
            points = gather(values, starts, dim)
        elif key == "NELEM":
            cells += _cells(*_rows(key, value, body), [])
        elif key == "NMARK":
            missing = _count(value)
        elif key == "MARKER_TAG":
            marker = value.strip("\"'")
        elif key == "MARKER_ELEMS":
            missing -= 1
            if marker != "SEND_RECEIVE":
                cells += _cells(*_rows(key, value, body), [marker])
    if points is None or missing > 0:
        raise ValueError("its points or some of its markers are missing")
    return CellMesh(points, cells, text=True)


def _rows(key: str, value: str, body: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, starts, lengths = parse_rows(body)
    if len(starts) != _count(value):
        raise ValueError(f"{key} is {value}, but {len(starts):,} lines follow it")
    return values, starts, lengths


def _cells(
    values: np.ndarray, starts: np.ndarray, lengths: np.ndarray, names: list[str]
) -> list[Cells]:
    values = whole(values)
    types = values[starts]
    sizes = np.zeros_like(types)
    for code in np.unique(types).tolist():
        if code not in _SIZES:
            raise unknown_cell_type(code)
        sizes[types == code] = _SIZES[code]
    if (lengths <= sizes).any():
        raise ValueError("an element has too few nodes")
    groups = cells_from_types(types, values, starts + 1, sizes)
    return [Cells(group.shape, group.nodes, names) for group in groups]
