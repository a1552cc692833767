"""Plot3D grids in binary, as a plain stream or in Fortran records."""

import math
import struct
from collections.abc import Iterator
from itertools import accumulate, product

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.plot3d import layout
from mimfem.io.meshes.stored import Lattice, Stored

_MAX_RECORDS = 10 * layout.MAX_BLOCKS

# Bytes that are misread as reals soon give a number larger than any coordinate.
_LARGEST = 1e25


def read(data: bytes) -> Stored | None:
    """Read a grid, or return None if the bytes do not start like one."""
    framings = [
        (order, *records)
        for order, marker in product("<>", "iq")
        if (records := _strip_records(data, order + marker))
    ]
    found: list[tuple[str, list[Lattice]]] = []
    claims: list[layout.Header] = []
    streams: list[tuple[str, bytes, list[int]]] = [("<", data, []), (">", data, [])]
    for group in (framings, streams):
        for (order, body, ends), size in product(group, (4, 8)):
            count = min(len(body) // size, layout.LONGEST_HEADER)
            for header in layout.possible_headers(np.frombuffer(body, f"{order}i{size}", count)):
                if not ends or _fits_records(header, size, ends):
                    claims.append(header)
                    found += _readings(body, ends, header, order, size)
        if len(found) > 1:
            found = [
                (name, parts)
                for name, parts in found
                if not any(_subnormal(p.nodes) for p in parts)
            ]
        if found:
            layout.check_unique([description for description, _ in found])
            return found[0]
        if claims:
            break
    for order, body, _ in framings or streams:
        _check_is_grid(body, order)
    # Any bytes can be read as integers: blame Plot3D only if they make sense as node counts.
    claims = [
        header for header in claims if framings or np.max(header.blocks) < layout.LARGEST_COUNT
    ]
    if claims:
        raise layout.wrong_size(claims[0], f"{len(data):,} bytes")
    return None


def _check_is_grid(body: bytes, order: str) -> None:
    def fits(integers: int, reals: int) -> bool:
        return len(body) - 4 * integers in (4 * reals, 8 * reals)

    count = min(len(body) // 4, layout.LONGEST_HEADER)
    layout.check_is_grid(np.frombuffer(body, f"{order}i4", count).astype(int), fits)


def _strip_records(data: bytes, marker: str) -> tuple[bytes, list[int]] | None:
    """The content of the whole records at the start, and where each of them ends in it."""
    size = struct.calcsize(marker)
    pieces: list[memoryview] = []
    position = 0
    while position + size <= len(data) and len(pieces) < _MAX_RECORDS:
        (length,) = struct.unpack_from(marker, data, position)
        start, end = position + size, position + size + length
        if length <= 0 or data[end : end + size] != data[position:start]:
            break
        pieces.append(memoryview(data)[start:end])
        position = end + size
    if not pieces:
        return None
    if position < len(data):
        # Keep just the header, for the message: the rest must not pass for a smaller grid.
        pieces = pieces[: 2 if len(pieces[0]) == 4 else 1]
    return b"".join(pieces), list(accumulate(map(len, pieces)))


def _fits_records(header: layout.Header, size: int, ends: list[int]) -> bool:
    if ends[0] == size and not header.counted:
        return False
    return header.length * size in ends[: header.length]


def _readings(
    body: bytes, ends: list[int], header: layout.Header, order: str, size: int
) -> Iterator[tuple[str, list[Lattice]]]:
    for real, flag in product((4, 8), (0, size)):
        if header.length * size + header.nodes * (header.dim * real + flag) != len(body):
            continue
        fields = [("x", f"{order}f{real}", header.dim), ("flags", f"{order}i{size}", flag // size)]
        blocks, start = [], header.length * size
        for counts in header.blocks:
            end = start + math.prod(counts) * (header.dim * real + flag)
            block = _block(body, start, counts, _planes(counts, real, start, end, ends), fields)
            # Without records, only the cells tell whether a block is stored plane by plane.
            solid = len(counts) == 3 and min(counts) > 1
            if solid and not ends and (not block or layout.is_scrambled(block.nodes)):
                planes = _block(body, start, counts, counts[2], fields)
                block = planes if planes and not layout.is_scrambled(planes.nodes) else block
            blocks.append(block)
            start = end
        good = [block for block in blocks if block is not None]
        if len(good) == len(blocks) and sum(block.blanked for block in good) < header.nodes:
            endian = "little" if order == "<" else "big"
            extras = ", Fortran records" * bool(ends) + ", iblank" * bool(flag)
            yield f"Plot3D, binary, {endian}-endian, {real}-byte reals{extras}", good


def _subnormal(values: np.ndarray) -> bool:
    """Whether there is a subnormal number, as a count or a flag becomes if it is read as a real."""
    return bool(((values != 0) & (abs(values) < np.finfo(values.dtype).tiny)).any())


def _planes(counts: list[int], real: int, start: int, end: int, ends: list[int]) -> int:
    """Into how many k-planes, each with its own x, y and z, the records divide a block."""
    inner = np.array(ends[np.searchsorted(ends, start) : np.searchsorted(ends, end) + 1])
    lengths = np.diff(inner)
    by_coordinate = len(lengths) < 2 or lengths[0] % (math.prod(counts) * real) == 0
    by_plane = len(counts) == 3 and len(lengths) == counts[2] > 1 and np.ptp(lengths) == 0
    if by_plane == by_coordinate:
        raise MeshFileError(
            "its Fortran records do not tell in which order the coordinates are stored. "
            "Write each block's x, y and z in one record."
        )
    return counts[2] if by_plane else 1


def _block(
    body: bytes, start: int, counts: list[int], planes: int, fields: list[tuple[str, str, int]]
) -> Lattice | None:
    """The block at `start`, or None if its numbers show that the layout is wrong."""
    shape = counts[::-1] if planes == 1 else [1, *counts[1::-1]]
    sizes = [np.dtype(kind).itemsize * count * math.prod(shape) for _, kind, count in fields]
    raw = np.frombuffer(body, np.uint8, planes * sum(sizes), start).reshape(planes, -1)
    arrays = []
    for (_, kind, count), part in zip(fields, np.split(raw, sizes[:1], axis=1), strict=True):
        values = part.view(kind).reshape(planes, count, *shape).swapaxes(0, 1)
        arrays.append(values.reshape(count, planes * shape[0], *shape[1:]))
    nodes, flags = np.moveaxis(arrays[0].T, -1, 0), arrays[1]
    if _subnormal(nodes[(slice(1),) * nodes.ndim]):
        return None
    if _LARGEST < max(nodes.max(), -nodes.min()) < np.inf:
        return None
    if flags.any() and not layout.is_iblank(flags):
        return None
    return Lattice(nodes, blanked=int((flags == 0).sum()))
