"""Plot3D grids in ASCII."""

import math
import re
from itertools import accumulate, product

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.plot3d import layout
from mimfem.io.meshes.numbers import check_last_number, parse_numbers
from mimfem.io.meshes.stored import Lattice, Stored
from mimfem.io.meshes.text import drop_comments

_LINE_OF_COUNTS = re.compile(rb"[\s,;]*(\+?\d[\d \t,;*+]*)\n")
_TITLE = re.compile(rb"\s*[A-Za-z\"'][^\n]*\n")


def read(text: bytes) -> Stored | None:
    """Read a grid, or return None if the text does not start like one."""
    text = drop_comments(text, b"#!")
    if title := _TITLE.match(text):
        text = text[title.end() :]
    if not re.match(rb"[\s,;]*\+?\d+[\s,;*]+\+?\d+[\s,;*]", text):
        return None
    values = parse_numbers(text)
    first = values[: layout.LONGEST_HEADER]
    integers = first[: np.argmax(np.append((first % 1 != 0) | (abs(first) > 2**53), True))]
    lines = _leading_line_lengths(text)
    headers = [h for h in layout.possible_headers(integers.astype(int)) if _fits_lines(h, lines)]
    found = [
        (f"Plot3D, ASCII, {header.dim}D" + ", iblank" * iblank, blocks)
        for header, iblank in product(headers, (False, True))
        if (blocks := _blocks(values, header, iblank))
    ]
    if not found:
        layout.check_is_grid(integers.astype(int), lambda *counts: sum(counts) == len(values))
        if not headers:
            return None
        if b"." not in text and re.search(rb"\d,\d+[eE\s;]", text):
            raise MeshFileError("its numbers seem to have decimal commas. Use decimal points.")
        raise layout.wrong_size(headers[0], f"{len(values):,} numbers")
    layout.check_unique([description for description, _ in found])
    check_last_number(text)
    return found[0]


def _leading_line_lengths(text: bytes) -> list[int]:
    """How many numbers each of the first lines holds, as long as they are all counts."""
    lengths: list[int] = []
    position = 0
    while len(lengths) < 4 and (line := _LINE_OF_COUNTS.match(text, position)):
        lengths.append(len(parse_numbers(line[1])))
        position = line.end()
    return lengths


def _fits_lines(header: layout.Header, lines: list[int]) -> bool:
    """Whether the line breaks allow a header.

    They tell "1 / 5 4", one 2D block with iblank, from "1 5 4", a 3D block of the same size; and
    they keep a truncated 3D file from passing for a 2D one.
    """
    if len(lines) > 1 and lines[0] == 1 and lines[1] > 1 and not header.counted:
        return False
    if lines and lines[0] in (2, 3):
        return not header.counted and header.dim == lines[0]
    spans = zip(accumulate(lines), lines, strict=True)
    return not any(end - n < header.length < end and n <= 3 for end, n in spans)


def _arrays(values: np.ndarray, counts: list[int], width: int) -> np.ndarray:
    """The coordinates and any iblank of one block, in the shape `(width, *counts)`."""
    whole = np.moveaxis(values.reshape(*counts, width, order="F"), -1, 0)
    if not layout.is_scrambled(whole[:3]):
        return whole
    planes = np.moveaxis(values.reshape(*counts[:2], width, counts[2], order="F"), 2, 0)
    return whole if layout.is_scrambled(planes[:3]) else planes


def _blocks(values: np.ndarray, header: layout.Header, iblank: bool) -> list[Lattice]:
    width = header.dim + iblank
    if header.length + width * header.nodes != len(values):
        return []
    blocks, start = [], header.length
    for counts in header.blocks:
        end = start + width * math.prod(counts)
        arrays = _arrays(values[start:end], counts, width)
        flags = arrays[header.dim :]
        if flags.any() and not layout.is_iblank(flags):
            return []
        blocks.append(Lattice(arrays[: header.dim], blanked=int((flags == 0).sum()), text=True))
        start = end
    return blocks if sum(block.blanked for block in blocks) < header.nodes else []
