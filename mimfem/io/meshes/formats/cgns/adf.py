"""ADF, the older container of CGNS files.

The only library for it in Python is VTK's CGNS reader, which can crash on a damaged file and does
not give the index ranges of boundary conditions.
"""

import math
import struct
from collections.abc import Iterator

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.cgns.entries import Link, padded_name
from mimfem.io.meshes.text import decode

_BLOCK = 4096
_POINTER = 12
_TAG = 4
_KINDS = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8"}
_KINDS |= {"C1": "i1", "B1": "i1", "LK": "i1"}


class _File:
    """Version A writes addresses and sizes as hexadecimal text, later versions in binary."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.hexadecimal = data[25:26] == b"A"
        # Up to version A01, a space stood between the file and the node of a link.
        self.separator = " " if data[25:28] in (b"A00", b"A01") else ">"
        if data[100:101] in (b"C", b"N"):
            raise MeshFileError(
                "its numbers are in a Cray's or another machine's own format. "
                "Convert it to HDF5 with `cgnsconvert -h`."
            )
        if data[100:101] not in (b"L", b"B"):
            raise ValueError("its numbers are not in IEEE format")
        self.order = "<" if data[100:101] == b"L" else ">"

    def address(self, at: int) -> int:
        if self.hexadecimal:
            return int(self.data[at : at + 8], 16) * _BLOCK + int(self.data[at + 8 : at + 12], 16)
        block, offset = struct.unpack_from(self.order + "QI", self.data, at)
        return block * _BLOCK + offset

    def size(self, at: int) -> int:
        if self.hexadecimal:
            return int(self.data[at : at + 8], 16)
        return struct.unpack_from(self.order + "Q", self.data, at)[0]

    def content(self, at: int, tag: bytes) -> tuple[int, int]:
        """Where the content of a table or a chunk of data starts and ends."""
        if self.data[at : at + _TAG] != tag:
            raise ValueError(f"the mark '{tag.decode()}' is missing at byte {at}")
        return at + _TAG + _POINTER, self.address(at + _TAG)


class AdfNode:
    """A node, read from its header of 246 bytes."""

    def __init__(self, file: _File, at: int) -> None:
        self._file, self._at, self._header = file, at, file.data[at : at + 246]
        if self._header[:_TAG] != b"NoDe" or self._header[242:] != b"TaiL":
            raise ValueError(f"the node at byte {at} is damaged")
        self.name, self.label = padded_name(self._header[4:36]), padded_name(self._header[36:68])
        self._kind = padded_name(self._header[96:128])

    def children(self) -> Iterator["AdfNode"]:
        """The nodes below this one."""
        if count := int(self._header[68:76], 16):
            start, _ = self._file.content(self._file.address(self._at + 84), b"SNTb")
            for entry in range(count):
                yield AdfNode(self._file, self._file.address(start + 44 * entry + 32))

    def link(self) -> Link | None:
        """Where the node leads, if it is a link."""
        if self._kind != "LK":
            return None
        text = decode(self.data().tobytes().partition(b"\0")[0])
        file, _, place = text.partition(self._file.separator)
        return file.strip(), place.strip()

    def data(self) -> np.ndarray:
        """The values, flat."""
        file = self._file
        dtype = np.dtype(file.order + _KINDS[self._kind])
        rank, chunks = int(self._header[128:130], 16), int(self._header[226:230], 16)
        size = dtype.itemsize * math.prod(file.size(self._at + 130 + 8 * a) for a in range(rank))
        if not 0 <= size <= len(file.data):
            raise ValueError(f"'{self.name}' claims more values than the file can hold")
        places = [file.address(self._at + 230)]
        if chunks > 1:
            table, _ = file.content(places[0], b"DCtb")
            places = [file.address(table + 2 * _POINTER * chunk) for chunk in range(chunks)]
        content = bytearray()
        for place in places:
            start, end = file.content(place, b"DaTa")
            content += file.data[start : min(end, start + size - len(content))]
        if len(content) != size:
            raise ValueError(f"'{self.name}' holds fewer values than it claims")
        return np.frombuffer(content, dtype)


def open_adf(data: bytes) -> AdfNode:
    """The root of the tree."""
    file = _File(data)
    if file.address(146) >= len(data):
        raise ValueError("it is shorter than its header says")
    return AdfNode(file, file.address(134))
