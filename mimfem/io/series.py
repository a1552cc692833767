"""Time series for ParaView: a `.pvd` index of `.vts` or `.vtu` frames."""

import math
import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from mimfem.errors import MeshFileError
from mimfem.io.atomic import FilePath, write_files
from mimfem.io.point_data import point_data
from mimfem.io.snapshot import Snapshot
from mimfem.io.vtk_xml import vts_content, vtu_content

_HEAD = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
_TAIL = b"  </Collection>\n</VTKFile>\n"


class Series:
    """A `.pvd` file that lists only complete frames, by relative paths, at every moment.

    The frames of `out/wave.pvd` are `out/wave_frames/000000.vts` and on, or `.vtu` if they are no
    lattices. With `resume`, those already listed that are earlier than `start_time` stay; the
    others are deleted, once the first new frame is on the disk.

        series = Series("out/wave.pvd", 0.0)
        series.append(0.0, snapshot)
    """

    def __init__(self, path: FilePath, start_time: float = 0.0, resume: bool = False) -> None:
        # Absolute, so that a change of working directory during the run does not split the series.
        self.path = Path(path).expanduser().absolute()
        if self.path.suffix.lower() != ".pvd":
            raise MeshFileError(f"A time series is a .pvd file, but '{path}' was given. Rename it.")
        self._folder = self.path.with_name(f"{self.path.stem}_frames")
        earlier = self._listed(resume)
        kept = [(t, file) for t, file in earlier if resume and t < start_time and file.exists()]
        self._entries = bytearray(b"".join(self._entry(*frame) for frame in kept))
        self._last_time = max((time for time, _ in kept), default=-math.inf)
        self._count = 1 + max((int(file.stem) for _, file in kept if self._owns(file)), default=-1)
        self._stale = {file for _, file in earlier} - {file for _, file in kept}

    def append(self, time: float, snapshot: Snapshot) -> None:
        """Add a frame. One at the time of the latest frame replaces it."""
        if not math.isfinite(time) or time < self._last_time:
            raise MeshFileError(
                f"Cannot add a frame at time {time} to '{self.path}', which has reached "
                f"{self._last_time}. Times must be finite and increase; start another series."
            )
        data, suffix = point_data(snapshot), "vts" if snapshot.cells is None else "vtu"
        frame = vts_content(data) if snapshot.cells is None else vtu_content(data, snapshot.walls)
        if time == self._last_time:
            write_files({max(read_series(self.path))[1]: frame})
            return
        file = self._folder / f"{self._count:06d}.{suffix}"
        entry = self._entry(time, file)
        # Appending to the index in place would let a reader see half an entry. Copying 80 bytes a
        # frame is cheap beside writing the frame itself.
        write_files({self.path: (_HEAD, self._entries, entry, _TAIL), file: frame})
        self._entries += entry
        self._last_time, self._count = time, self._count + 1
        for stale in filter(self._owns, self._stale - {file}):
            with suppress(OSError):
                stale.unlink()
        self._stale = set()

    def _listed(self, resume: bool) -> list[tuple[float, Path]]:
        try:
            return read_series(self.path)
        except MeshFileError:
            if resume and self.path.exists():
                raise
            return []

    def _owns(self, file: Path) -> bool:
        return file.parent == self._folder and bool(re.fullmatch(r"\d{6,}\.vt[su]", file.name))

    def _entry(self, time: float, file: Path) -> bytes:
        if file.is_relative_to(self.path.parent):
            file = file.relative_to(self.path.parent)
        element = ElementTree.Element(
            "DataSet", timestep=repr(float(time)), part="0", file=file.as_posix()
        )
        return b"    " + ElementTree.tostring(element) + b"\n"


def read_series(path: FilePath) -> list[tuple[float, Path]]:
    """The `(time, file)` pairs that a `.pvd` lists, with paths that can be opened from here."""
    path = Path(path).expanduser()
    try:
        collection = ElementTree.parse(path).find("Collection")
        if collection is None:
            raise ValueError("it has no <Collection>")
        return [
            (float(entry.get("timestep", 0)), path.parent / entry.attrib["file"])
            for entry in collection.iter("DataSet")
        ]
    except (OSError, ElementTree.ParseError, ValueError, LookupError) as error:
        raise MeshFileError(
            f"Cannot read the series '{path}': {error}. Give a .pvd file that a run has written."
        ) from error
