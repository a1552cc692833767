"""The sections of a legacy VTK file. All are read, so that a truncated file is noticed."""

import re
from dataclasses import dataclass, field

import numpy as np

from mimfem.io.meshes.formats.cursor import Cursor
from mimfem.io.meshes.numbers import parse_numbers

_KINDS = {
    "float": "f4",
    "double": "f8",
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "vtkidtype": "i4",
    "long": "i8",
    "unsigned_long": "u8",
    "long_long": "i8",
    "unsigned_long_long": "u8",
    **{f"vtktypeint{8 * n}": f"i{n}" for n in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * n}": f"u{n}" for n in (1, 2, 4, 8)},
}
# Keywords whose numbers are text even in a binary file, and how many they take.
_INLINE = {"DIMENSIONS": 3, "EXTENT": 6, "ORIGIN": 3, "SPACING": 3, "ASPECT_RATIO": 3}
_INLINE |= {"DIRECTION": 9}
_COORDINATES = {"POINTS": 3, "X_COORDINATES": 1, "Y_COORDINATES": 1, "Z_COORDINATES": 1}
_CELL_LISTS = ("CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
# The number of components of SCALARS, which may be left out.
_WIDTH = re.compile(rb"[ \t,]+\d|\s+\d+\s+LOOKUP_TABLE", re.I)

# Metadata end at a blank line, but an empty string among them is a blank line too. So they are
# known by their form: a line is one word, or starts with a keyword and is not an array's header.
_METADATA = re.compile(
    rb"\s*METADATA[ \t\r]*\n"
    rb"(?:\s*+(?!NULL_ARRAY\s|\S+ \d+ \d+ [a-z]\w+[ \t\r]*\n)"
    rb"(?:(?:INFORMATION|NAME|DATA)[ \t][^\n]*|\S+[ \t\r]*)(?:\n|\Z))*+",
    re.I,
)


@dataclass
class Sections:
    """The geometry by keyword, the offsets of its cell lists, and the data by name."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    offsets: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)


def read_sections(cursor: Cursor) -> Sections:
    """Read from the line after DATASET to the end."""
    found = Sections()
    data: dict[str, np.ndarray] = {}
    count = 0
    while key := cursor.word().upper():
        if key.startswith("#"):
            cursor.rest_of_line()
        elif key in _INLINE:
            words = " ".join(cursor.number() for _ in range(_INLINE[key]))
            found.arrays[key.replace("ASPECT_RATIO", "SPACING")] = parse_numbers(words.encode())
        elif key in _COORDINATES:
            found.arrays[key] = _array(cursor, int(cursor.number()) * _COORDINATES[key])
        elif key in _CELL_LISTS:
            _cell_list(cursor, key, found)
        elif key == "CELL_TYPES":
            found.arrays[key] = _array(cursor, int(cursor.number()), "int")
        elif key == "BLANKING":
            found.point_data["iblank"] = _array(cursor, int(cursor.number()))
        elif key in ("POINT_DATA", "CELL_DATA"):
            data = found.point_data if key == "POINT_DATA" else found.cell_data
            count = int(cursor.number())
        elif key == "FIELD":
            data |= _field(cursor)
        else:
            name = cursor.word()
            data[name] = _attribute(cursor, key, count)
    return found


def _cell_list(cursor: Cursor, key: str, found: Sections) -> None:
    count, size = int(cursor.number()), int(cursor.number())
    if _comes(cursor, b"OFFSETS"):
        for arrays, length in ((found.offsets, count), (found.arrays, size)):
            cursor.word()
            arrays[key] = _array(cursor, length)
    else:
        found.arrays[key] = _array(cursor, size, "int")


def _field(cursor: Cursor) -> dict[str, np.ndarray]:
    arrays = {}
    cursor.word()
    for _ in range(int(cursor.number())):
        if (name := cursor.word()) != "NULL_ARRAY":
            # The format has no spaces in names, but some writers leave them in.
            while not (width := cursor.number()).isdigit():
                if not width:
                    raise ValueError("it stops inside a FIELD")
            arrays[name] = _array(cursor, int(width) * int(cursor.number()))
    return arrays


def _attribute(cursor: Cursor, key: str, count: int) -> np.ndarray:
    if key == "SCALARS":
        kind = cursor.word()
        width = int(cursor.number()) if _WIDTH.match(cursor.data, cursor.position) else 1
        if _comes(cursor, b"LOOKUP_TABLE"):
            cursor.word(), cursor.word()
        return _array(cursor, count * width, kind)
    if key in _WIDTHS:
        return _array(cursor, count * _WIDTHS[key])
    if key == "TEXTURE_COORDINATES":
        return _array(cursor, count * int(cursor.number()))
    if key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        rows = 4 if key == "LOOKUP_TABLE" else count
        return _array(cursor, int(cursor.number()) * rows, "unsigned_char")
    raise ValueError(f"{key[:30]!r} stands where a keyword should be")


def _comes(cursor: Cursor, keyword: bytes) -> bool:
    return bool(re.compile(rb"\s*" + keyword, re.I).match(cursor.data, cursor.position))


def _array(cursor: Cursor, count: int, kind: str = "") -> np.ndarray:
    """The values after a header, whose next word is their type unless that is given."""
    kind = (kind or cursor.word()).lower()
    strings = kind in ("string", "utf8_string", "variant")
    if cursor.order or strings:
        cursor.rest_of_line()
    if strings:
        _skip_strings(cursor, count, lines=cursor.order is None or kind == "variant")
        values = np.empty(0)
    elif kind == "bit":
        values = cursor.array((count + 7) // 8 if cursor.order else count, "u1")
    elif kind in _KINDS:
        values = cursor.array(count, _KINDS[kind])
    else:
        raise ValueError(f"{kind[:30]!r} is not a type of number")
    if metadata := _METADATA.match(cursor.data, cursor.position):
        cursor.position = metadata.end()
    return values


def _skip_strings(cursor: Cursor, count: int, lines: bool) -> None:
    for _ in range(count):
        if lines:
            cursor.position = cursor.data.index(b"\n", cursor.position) + 1
        else:
            # The top two bits of a string's length say how many bytes that length takes.
            size = 8 >> (cursor.data[cursor.position] >> 6)
            length = int.from_bytes(cursor.array(size, "u1").tobytes()) % 2 ** (8 * size - 2)
            cursor.array(length, "u1")
