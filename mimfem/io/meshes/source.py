"""The bytes of a file, unpacked if it is compressed, and the local files that it refers to."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from mimfem.errors import MeshFileError
from mimfem.io.meshes.damage import blaming
from mimfem.io.meshes.limits import MAX_FILES, MAX_NESTING, check_unpacked_size
from mimfem.io.meshes.text import clean, decode, narrow

_PACKERS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b\x08": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}

_LOCAL_URL = re.compile(r"file:(?://(?:localhost)?)?(?:/(?=[a-z]:)|(?=/))", re.I)
# A URL, or a Windows share. A scheme has two letters or more, since a drive has one.
_REMOTE = re.compile(r"[a-z][a-z\d+.-]+://|//", re.I)


@dataclass(frozen=True)
class Trail:
    """The links and includes that led to a place, and a count of all that were followed."""

    steps: tuple[tuple[Path, Any], ...] = ()
    followed: list[int] = field(default_factory=lambda: [0])

    def to(self, path: Path, place: Hashable = None) -> "Trail":
        """The trail on to a file, or to a place in it, unless that closes a circle."""
        step = path.resolve(), place
        if step in self.steps:
            raise MeshFileError(
                f"'{path}' refers to itself, through a circle of links or includes. Break it."
            )
        self.followed[0] += 1
        if len(self.steps) > MAX_NESTING or self.followed[0] > MAX_FILES:
            raise MeshFileError(
                f"its links or includes go past the limit of {MAX_NESTING} levels or "
                f"{MAX_FILES:,} in all. Save the mesh as one file."
            )
        return Trail((*self.steps, step), self.followed)


def load(path: Path) -> tuple[bytes, str]:
    """A file's content, and the name of the compression that was undone, if any."""
    if path.is_dir():
        raise MeshFileError("it is a folder. Give the path of the mesh file inside it.")
    if not path.exists():
        raise MeshFileError("there is no such file. Check the path and the working directory.")
    if not path.is_file():
        raise MeshFileError("it is not a regular file. Save the mesh to a file first.")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise MeshFileError(f"{error.strerror}. Check that you may read it.") from error
    for magic, (name, opener) in _PACKERS.items():
        if data.startswith(magic):
            return _unpack(data, opener), name
    return data, ""


def companion(path: Path, name: str, *others: Path) -> Path:
    """The local file that the one at `path` refers to as `name`.

    It is looked for beside that file, and then beside any `others`.
    """
    plain = name.strip().replace("\\", "/")
    if local := _LOCAL_URL.match(plain):
        name = plain = unquote(plain[local.end() :])
    if _REMOTE.match(plain):
        raise MeshFileError(
            f"it links to the network address '{name.strip()}', and only local files are read. "
            "Put a copy beside it, and refer to that."
        )
    for referrer, spelling in product((path, *others), (name, plain, unquote(plain))):
        file = referrer.parent / spelling
        if not _REMOTE.match(spelling.replace("\\", "/")) and os.path.isfile(file):
            return file
    raise MeshFileError(
        f"it links to '{path.parent / plain}', which is missing. Keep the files together."
    )


def inside(path: Path) -> AbstractContextManager[None]:
    """Lay the blame for a failure on a file that the one being read refers to."""
    return blaming(f"in '{path}',")


def with_includes(text: bytes, path: Path, statement: re.Pattern[bytes]) -> bytes:
    """Replace each match of `statement` by the text of the file that its last group names."""
    expanded: dict[Path, bytes] = {}
    stored = len(text)

    def expand(text: bytes, including: Path, trail: Trail) -> bytes:
        nonlocal stored
        pieces, position, size = [], 0, 0
        for match in statement.finditer(text):
            name = match[match.lastindex or 0].replace(b"\n", b"")
            file = companion(including, decode(name), path)
            if file not in expanded:
                content = clean(narrow(load(file)[0]))
                stored += len(content)
                expanded[file] = expand(content, file, trail.to(file))
            pieces += [text[position : match.start()], b"\n", expanded[file], b"\n"]
            position, size = match.end(), size + len(expanded[file])
            check_unpacked_size(size - stored, stored, "includes")
        return b"".join([*pieces, text[position:]])

    return expand(text, path, Trail().to(path))


def _unpack(data: bytes, opener: Callable[..., Any]) -> bytes:
    # The size that a stream declares may be false, so measure it first and keep nothing.
    size = 0
    with opener(io.BytesIO(data)) as stream:
        while chunk := stream.read(2**22):
            size += len(chunk)
            check_unpacked_size(size, len(data))
    with opener(io.BytesIO(data)) as stream:
        return stream.read(size)
