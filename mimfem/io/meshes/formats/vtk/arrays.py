"""The arrays of a VTK XML file: ASCII, base64 or raw; inline or appended; compressed or not."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.markup import parse_xml
from mimfem.io.meshes.limits import check_unpacked_size
from mimfem.io.meshes.numbers import parse_numbers

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_KINDS = {
    f"{t}{8 * n}": f"{t[0].lower()}{n}" for t in ("Int", "UInt", "Float") for n in (1, 2, 4, 8)
}
del _KINDS["Float8"]
_COMPRESSORS = ("", "vtkZLibDataCompressor", "vtkLZ4DataCompressor", "vtkLZMADataCompressor")


class Document:
    """A file's XML tree, and the data appended to it."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._appended, self._raw = memoryview(b""), False
        if match := _APPENDED.search(data):
            end = data.rfind(b"</AppendedData>")
            if end < match.end() or b"</VTKFile>" not in data[end:]:
                raise ValueError("it stops inside its appended data")
            self._appended, self._raw = memoryview(data)[match.end() : end], b"raw" in match[1]
            data = data[: match.start()] + b"</VTKFile>"
        self.root = parse_xml(data, path)
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._size = np.dtype(self._order + _KINDS[self.root.get("header_type", "UInt32")])
        self._compressor = self.root.get("compressor", "")

    def array(self, element: Element | None, count: int | None = None) -> np.ndarray:
        """The values of a `DataArray`, flat. Only packed bits need their `count`."""
        if element is None:
            raise ValueError("an array of its grid is missing")
        form = element.get("format", "ascii").lower()
        if form == "appended":
            stream, raw = self._appended[int(element.attrib["offset"]) :], self._raw
        else:
            text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
            if form == "ascii":
                return parse_numbers(text)
            stream, raw = memoryview(b"".join(text.split())), False
        if self._compressor not in _COMPRESSORS:
            raise MeshFileError(f"it is packed with {self._compressor}. Save it with zlib.")
        content = self._inflate(stream, raw) if self._compressor else self._plain(stream, raw)
        if element.attrib["type"] == "Bit":
            return np.unpackbits(np.frombuffer(content, np.uint8))[:count]
        return np.frombuffer(content, self._order + _KINDS[element.attrib["type"]])

    def _plain(self, stream: memoryview, raw: bool) -> bytes:
        width = self._size.itemsize
        header, rest = _take(stream, width, raw)
        length = int(np.frombuffer(header, self._size)[0])
        # Writers encode the length either on its own, which ends in padding, or with the data.
        if raw or stream[len(stream) - len(rest) - 1] == ord("="):
            return _take(rest, length, raw)[0]
        return _take(stream, width + length, raw)[0][width:]

    def _inflate(self, stream: memoryview, raw: bool) -> bytes:
        width = self._size.itemsize
        count, full, last = np.frombuffer(_take(stream, 3 * width, raw)[0], self._size).tolist()
        header, rest = _take(stream, (3 + count) * width, raw)
        lengths = np.frombuffer(header, self._size)[3:].tolist()
        packed = _take(rest, sum(lengths), raw)[0]
        check_unpacked_size((count - 1) * full + (last or full), len(packed))
        blocks, start = [], 0
        for number, length in enumerate(lengths, 1):
            size = last if number == count and last else full
            blocks.append(_decompress(self._compressor, packed[start : start + length], size))
            start += length
        return b"".join(blocks)


def _take(stream: memoryview, size: int, raw: bool) -> tuple[bytes, memoryview]:
    """The next `size` bytes, and the rest of the stream."""
    used = size if raw else -(-size // 3) * 4
    content = bytes(stream[:used]) if raw else base64.b64decode(stream[:used])
    if len(content) < size:
        raise ValueError(f"an array claims {size:,} bytes where {len(content):,} are left")
    return content[:size], stream[used:]


def _decompress(compressor: str, block: bytes, size: int) -> bytes:
    if "LZ4" in compressor:
        from vtkmodules.vtkCommonCore import vtkCommand
        from vtkmodules.vtkIOCore import vtkLZ4DataCompressor

        lz4, buffer = vtkLZ4DataCompressor(), bytearray(size)
        # With an observer, VTK does not print its errors.
        lz4.AddObserver(vtkCommand.ErrorEvent, lambda *_: None)
        content = bytes(buffer[: lz4.Uncompress(block, len(block), buffer, size)])
        complete = True
    else:
        unpacker = lzma.LZMADecompressor() if "LZMA" in compressor else zlib.decompressobj()
        content = unpacker.decompress(block, size + 1)
        complete = unpacker.eof
    if len(content) != size or not complete:
        raise ValueError("a compressed array does not have the size that it claims")
    return content
