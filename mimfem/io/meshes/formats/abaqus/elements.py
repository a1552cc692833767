"""Abaqus's element types. A name is a family, a number of nodes, and letters for options."""

import re

import numpy as np

from mimfem.io.meshes.numbers import parse_numbers, parse_rows, whole
from mimfem.io.meshes.shapes import SHAPES, unknown_cell_type
from mimfem.io.meshes.stored import Cells

_SOLID = re.compile(r"(?:(?:C|DC|DCC|AC|EC|FC|EMC|QC?|COH|GK)3D|SC|CSS)(\d+)")
_SHEET = re.compile(r"(?:CP[ES]G?|CG?AX|(?:DCC?|AC|EMC|COH)(?:2D|AX)|(?:S?F?M|R|F)3D|D?S|STRI)(\d)")
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 18: "wedge"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_SHEETS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_LINE = re.compile(r"(?:T[23]D|R2D|RB[23]D|DCC?1D|AC1D)(\d)|(?:B|PIPE)[23](\d)|(?:D?S|M)AX(\d)")

# The corners of the faces S1, S2, ….
_FACES = {
    "quad": ("line", [[0, 1], [1, 2], [2, 3], [3, 0]]),
    "hexahedron": (
        "quad",
        [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
    ),
}


def element_nodes(kind: str, body: bytes) -> tuple[np.ndarray, Cells]:
    """The number of each element in the data lines `body`, and the numbers of its nodes."""
    for pattern, shapes in ((_SOLID, _SOLIDS), (_SHEET, _SHEETS)):
        if (match := pattern.match(kind)) and (shape := shapes.get(int(match[1]))):
            rows = whole(parse_numbers(body)).reshape(-1, 1 + int(match[1]))
            # An inner node that is left out has the number 0.
            return rows[:, 0], Cells(
                shape, rows[:, 1 : None if rows.all() else 1 + SHAPES[shape][1]]
            )
    values, starts, lengths = parse_rows(body)
    values = whole(values)
    if match := _LINE.match(kind):
        # The middle node comes second. Beams and shells of revolution give an order, not a count.
        nodes = int(match[1]) if match[1] else 3 if "2" in (match[2], match[3]) else 2
        return values[starts], Cells("line", values[starts[:, None] + [1, nodes]])
    # Masses, springs and connectors, with up to two nodes, are no part of a grid.
    if (lengths > 3).any():
        raise unknown_cell_type(kind)
    return values[:0], Cells("vertex", np.empty((0, 1), np.int64))


def face_corners(cells: Cells, face: str) -> list[Cells]:
    """One face of each cell, such as "S2", if the cells have it."""
    shape, faces = _FACES.get(cells.shape, ("", []))
    number = int(face[1:])
    return [
        Cells(shape, cells.nodes[:, corners], cells.names) for corners in faces[number - 1 : number]
    ]
