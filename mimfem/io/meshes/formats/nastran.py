"""Nastran's bulk data, in small, large or free fields.

meshio's reader needs a whole deck, follows no includes, and ignores coordinate systems.
"""

import re
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.numbers import parse_numbers, whole
from mimfem.io.meshes.shapes import SHAPES, gather, split_by_tag
from mimfem.io.meshes.source import with_includes
from mimfem.io.meshes.stored import Cells, Stored, numbered_mesh
from mimfem.io.meshes.text import drop_comments

MARK = re.compile(rb"(?im)^(?:BEGIN +BULK|GRID\*?[ \t,]+\d+[ \t,][-+\d \t,]*\.|INCLUDE +['\"])")

_INCLUDE = re.compile(rb"(?im)^INCLUDE[ \t]+(?:['\"]([^'\"]+)['\"]|(\S+))")
_ELEMENTS = {
    "line": (b"CBAR", b"CBEAM", b"CROD", b"CTUBE"),
    "triangle": (b"CTRIA3", b"CTRIA6", b"CTRIAR", b"CTRIAX", b"CTRIAX6", b"CTRAX3", b"CTRAX6"),
    "quad": (b"CQUAD", b"CQUAD4", b"CQUAD8", b"CQUAD9", b"CQUADR", b"CQUADX", b"CSHEAR"),
    "tetra": (b"CTETRA",),
    "pyramid": (b"CPYRAM", b"CPYRA"),
    "wedge": (b"CPENTA",),
    "hexahedron": (b"CHEXA",),
}
_CURVED = (b"CQUAD", b"CQUAD8", b"CQUAD9", b"CQUADX", b"CHEXA")
_WITH_EDGES = {"quad": 8, "hexahedron": 20}
# A line has a name, 64 columns of data and a mark of continuation.
_NAME, _DATA, _SMALL, _LARGE = 8, 64, 8, 16
# The most fields that are read of a card: those of a hexahedron with 20 nodes.
_LONGEST = 22
# A free field is kept to this width, which holds any double.
_FREE = "S32"
# A line that is not blank, cut to what a name and ten free fields can fill.
_LINE = re.compile(rb"(?m)^(?=[ \t]*\S)[^\n]{1,340}")


def read(text: bytes, path: Path) -> Stored:
    """Read the mesh. Regions and boundaries are named by the number of their property."""
    text = drop_comments(with_includes(text, path, _INCLUDE), b"$#").upper()
    control, *bulk = re.split(rb"(?m)^[ \t]*BEGIN +BULK.*", text, maxsplit=1)
    cards, ended, _ = (bulk[0] if bulk else control).partition(b"\nENDDATA")
    if bulk and not ended:
        raise ValueError("it stops before ENDDATA")
    names, fields, starts, lengths = _cards(cards)

    def table(kinds: tuple[bytes, ...], width: int) -> np.ndarray:
        rows = np.isin(names, kinds)
        words = gather(fields, starts[rows], width)
        return _numbers(np.where(np.arange(width) < lengths[rows, None], words, b""))

    nodes = table((b"GRID",), 5)
    if nodes[:, 1].any() or table((b"GRDSET",), 2)[:, 1].any():
        raise MeshFileError(
            "it gives nodes in a local coordinate system (the field CP of GRID). "
            "Export them in the basic system."
        )
    cells = []
    for shape, kinds in _ELEMENTS.items():
        rows = whole(table(kinds, 2 + SHAPES[shape][1]))
        if len(rows) and np.isin(names[np.isin(names, kinds)], _CURVED).all():
            # These cards go on with their inner nodes, any of which may be left blank.
            full = table(kinds, 2 + _WITH_EDGES[shape])
            rows = whole(full) if full[:, 2:].all() else rows
        cells += split_by_tag(Cells(shape, rows[:, 2:]), rows[:, 1], {})
    mesh = numbered_mesh(whole(nodes[:, 0]), nodes[:, 2:], cells)
    mesh.text = True
    return "Nastran", [mesh]


def _cards(text: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each card's name, all fields of data in one list, and each card's start and length in it."""
    found = _LINE.findall(text)
    lines = np.char.expandtabs(np.array(found or [b"NONE"]), _SMALL)
    free = np.strings.find(lines, b",", 0, _NAME + _SMALL) >= 0
    heads, counts = lines.astype(f"S{_NAME}"), np.zeros(len(lines), int)
    rows = np.zeros((len(lines), 10), _FREE)
    if free.any():
        heads[free], _, rest = np.char.partition(lines[free], b",").T
        for column in range(rows.shape[1]):
            rows[free, column], _, rest = np.char.partition(rest, b",").T
    large = np.strings.find(heads, b"*") >= 0
    columns = lines.astype(f"S{_NAME + _DATA}").view("S1").reshape(len(lines), -1)[:, _NAME:]
    for width, chosen in ((_SMALL, ~large), (_LARGE, large)):
        counts[chosen] = _DATA // width
        rows[chosen & ~free, : _DATA // width] = columns[chosen & ~free].view(f"S{width}")
    rows = np.strings.strip(rows)
    # Some writers put a whole hexahedron on one line, where the mark of continuation should be.
    counts[free & ~large & np.strings.isdigit(rows[:, 8])] = rows.shape[1]
    fields = np.append(rows[np.arange(rows.shape[1]) < counts[:, None]], [b""] * _LONGEST)
    names = np.strings.rstrip(np.strings.strip(heads), b"*")
    opening = np.strings.isalpha(names.astype("S1"))
    starts = (np.cumsum(counts) - counts)[opening]
    return names[opening], fields, starts, np.diff(starts, append=counts.sum())


def _numbers(words: np.ndarray) -> np.ndarray:
    """A blank field is zero, and an exponent needs no letter."""
    text = b" ".join(np.where(words == b"", b"0", words).ravel().tolist())
    return parse_numbers(re.sub(rb"(?<=[\d.])(?=[+-])", b"e", text)).reshape(words.shape)
