"""With no room, every kind of write is an error that leaves the folder as it was."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from mimfem.errors import MeshFileError
from mimfem.io.results import write_snapshot
from mimfem.io.snapshot import Snapshot

# In a process of its own, since the limit would hit pytest's files, and HDF5 may crash at exit.
SCRIPT = """
import resource
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.archive import write_archive
from mimfem.io.results import write_snapshot
from mimfem.io.series import Series
from mimfem.io.snapshot import Snapshot

nodes = np.mgrid[:30, :20].astype(float)

def series(snapshot, start, resume):
    frames = Series("u.pvd", start, resume)
    for time in (start, start + 1):
        frames.append(time, snapshot)

writes = [lambda s, end=end: write_snapshot("u." + end, s) for end in ("vts", "vtu", "vtk", "xdmf")]
writes += [lambda s: write_archive("u.h5", "run", s.values)]
writes += [lambda s: series(s, 0, False), lambda s: series(s, 1, True)]

def folder():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

for write in writes:
    write(Snapshot(nodes, {"old": nodes}))
before, refused = folder(), 0
for room in (0, 100, 3000, 9000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    for write in writes:
        try:
            write(Snapshot(nodes, {"new": -nodes}))
        except MeshFileError as error:
            refused += "the disk has room" in str(error)
print(refused, folder() == before)
"""


def test_no_room_for_any_kind_of_file(tmp_path):
    pytest.importorskip("resource")
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr, run.stdout.split()) == (0, b"", [b"28", b"True"])


@pytest.mark.parametrize("failing", [".u.xdmf", ".u.xdmf.h5"])
def test_a_disk_that_is_found_full_late_replaces_neither_of_two_files(
    tmp_path, monkeypatch, failing
):
    nodes = np.mgrid[:3, :2].astype(float)
    write_snapshot(tmp_path / "u.xdmf", Snapshot(nodes))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fsync(descriptor):
        drafts = [path for path in tmp_path.iterdir() if path.name.rsplit(".", 2)[0] == failing]
        if any(os.path.samestat(path.stat(), os.fstat(descriptor)) for path in drafts):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(MeshFileError, match="No space"):
        write_snapshot(tmp_path / "u.xdmf", Snapshot(2 * nodes, {"u": nodes}))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
