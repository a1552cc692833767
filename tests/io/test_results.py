import json
import os
import shutil
import subprocess
import sys
from urllib.parse import unquote

import meshio
import numpy as np
import pytest
import pyvista as pv
from hypothesis import given, settings
from hypothesis import strategies as st

from mimfem.errors import MeshFileError
from mimfem.io.results import to_pyvista, write_snapshot
from mimfem.io.series import Series
from mimfem.io.snapshot import Snapshot

SUFFIXES = [".vts", ".vtu", ".vtk", ".xdmf"]
AWKWARD = 'T <&"°C">'


def scalar(x, y=0, z=0):
    return np.exp(x) + 2 * y**2 - 3 * x * z


def sample(dim, handedness=1, time=0.0):
    nodes = np.array(np.meshgrid(*[np.linspace(0, 1, n) for n in (5, 4, 3)[:dim]], indexing="ij"))
    nodes[0] = handedness * (nodes[0] + 0.3 * nodes[-1] ** 2)
    tensor = nodes[:, None] * (1 + nodes[None] ** 2)
    u = scalar(*nodes) + time
    return Snapshot(nodes, {AWKWARD: u, "v": 2 * nodes, "K": tensor, "w/é": (1 - 2j) * u})


def expected(points, dim, time=0.0):
    u = scalar(*points.T) + time
    tensor = points[:, :, None] * (1 + points[:, None] ** 2) * (np.arange(3) < dim)
    parts = {"w/é_real": u, "w/é_imag": -2 * u, "w/é_abs": 5**0.5 * abs(u)}
    return {AWKWARD: u, "v": 2 * points, "K": tensor.reshape(-1, 9), **parts}


def check(points, arrays, dim, time=0.0):
    assert len(np.unique(points, axis=0)) == np.prod((5, 4, 3)[:dim])
    wanted = expected(np.asarray(points), dim, time)
    assert set(arrays) == set(wanted)
    for name, values in wanted.items():
        np.testing.assert_allclose(np.reshape(arrays[name], values.shape), values, atol=1e-14)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_pyvista_reads_the_right_values_at_the_right_points(tmp_path, suffix, dim):
    write_snapshot(tmp_path / f"u{suffix}", sample(dim))
    mesh = pv.read(tmp_path / f"u{suffix}")
    check(mesh.points, dict(mesh.point_data), dim)
    assert mesh.n_cells == np.prod((4, 3, 2)[:dim])
    assert mesh.point_data.active_scalars_name == AWKWARD
    assert mesh.point_data.active_vectors_name == "v"


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_meshio_reads_them_too(tmp_path, suffix, dim):
    write_snapshot(tmp_path / f"u{suffix}", sample(dim))
    mesh = meshio.read(tmp_path / f"u{suffix}")
    # A legacy name cannot hold a space, and meshio does not undo the format's escapes.
    decode = unquote if suffix == ".vtk" else str
    check(mesh.points, {decode(name): a for name, a in mesh.point_data.items()}, dim)
    assert [block.type for block in mesh.cells] == [["line", "quad", "hexahedron"][dim - 1]]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_to_pyvista(dim):
    grid = to_pyvista(sample(dim))
    check(grid.points, dict(grid.point_data), dim)
    assert grid.dimensions == (*(5, 4, 3)[:dim], 1, 1)[:3]
    assert (grid.active_scalars_name, grid.active_vectors_name) == (AWKWARD, "v")


@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_cell_is_inverted(tmp_path, suffix, handedness):
    write_snapshot(tmp_path / f"3{suffix}", sample(3, handedness))
    mesh = pv.read(tmp_path / f"3{suffix}")
    np.testing.assert_allclose(mesh.compute_cell_sizes()["Volume"], 1 / 24)
    check(mesh.points, dict(mesh.point_data), 3)
    write_snapshot(tmp_path / f"2{suffix}", sample(2, handedness))
    mesh = pv.read(tmp_path / f"2{suffix}").cast_to_unstructured_grid()
    x, y, _ = np.asarray(mesh.points)[mesh.cell_connectivity.reshape(-1, 4)].T
    np.testing.assert_allclose((x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0)).sum(0) / 2, 1 / 12)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_bare_grid_under_a_suffix_in_capitals(tmp_path, suffix):
    path = tmp_path / "new" / f"grid{suffix.upper()}"
    write_snapshot(str(path), Snapshot(sample(2).nodes))
    assert pv.read(path, force_ext=suffix).n_cells == 12


def test_xdmf_moves_with_its_folder_and_spares_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "u.h5").write_text("checkpoint")
    for name in ("u", "é 12:30"):
        write_snapshot(f"a/{name}.xdmf", sample(2))
    os.rename("a", "b")
    assert (tmp_path / "b" / "u.h5").read_text() == "checkpoint"
    for mesh in (pv.read("b/é 12:30.xdmf"), meshio.read("b/é 12:30.xdmf")):
        check(mesh.points, dict(mesh.point_data), 2)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.text("aM %20<>&\"'/\\:;#é温😀\u00a0", min_size=1, max_size=12).filter(str.strip))
def test_any_name_survives(tmp_path_factory, name):
    folder, nodes = tmp_path_factory.mktemp("names"), sample(2).nodes
    values = {name: nodes[0], "METADATA": nodes[1], f"{name}!": nodes[0] + 1}
    for suffix in SUFFIXES:
        write_snapshot(folder / f"u{suffix}", Snapshot(nodes, values))
        assert set(pv.read(folder / f"u{suffix}").point_data) == set(values), suffix


@pytest.mark.parametrize(
    ("file", "values", "message"),
    [
        ("u.csv", {}, r"\.vts, \.vtu, \.vtk, \.xdmf"),
        ("u.vts", {"u": np.ones(5) * 1j, "u_abs": np.ones(5)}, "u_abs"),
        ("u.vts", {"u_real": np.ones(5), "u": np.ones(5) * 1j}, "u_real"),
        ("u.vtu", {"u": np.ones(4)}, r"\(4,\); expected \(5,\)"),
        ("u.xdmf", {"a\0b": np.ones(5)}, "control characters"),
        ("u.vtk", {"long" * 70: np.ones(5)}, "255 bytes"),
    ],
)
def test_refusals_write_nothing(tmp_path, file, values, message):
    with pytest.raises(MeshFileError, match=message):
        write_snapshot(tmp_path / file, Snapshot(sample(1).nodes, values))
    assert not list(tmp_path.iterdir())


def test_writing_a_vts_imports_no_large_library(tmp_path):
    script = """
import sys, numpy
import mimfem.io.archive, mimfem.io.series
from mimfem.io.results import Snapshot, write_snapshot
write_snapshot(sys.argv[1], Snapshot(numpy.arange(3.0)[None]))
print(*{"pyvista", "vtkmodules", "meshio", "h5py", "matplotlib", "imageio"} & set(sys.modules))
"""
    command = [sys.executable, "-c", script, tmp_path / "u.vts"]
    assert subprocess.check_output(command, text=True).split() == []


PARAVIEW_SCRIPT = """
import json, sys
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

def contents(reader, time):
    reader.UpdatePipeline(time)
    mesh = servermanager.Fetch(reader)
    data = mesh.GetPointData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {
        "time": time,
        "cells": mesh.GetNumberOfCells(),
        "points": vtk_to_numpy(mesh.GetPoints().GetData()).tolist(),
        "arrays": {array.GetName(): vtk_to_numpy(array).tolist() for array in arrays},
    }

found = {}
for path in sys.argv[2:]:
    reader = simple.OpenDataFile(path)
    times = list(reader.TimestepValues) if path.endswith(".pvd") else [0.0]
    found[path] = [contents(reader, time) for time in times]
with open(sys.argv[1], "w") as file:
    json.dump(found, file)
"""


@pytest.mark.skipif(shutil.which("pvpython") is None, reason="ParaView is not installed")
def test_paraview_opens_every_format_and_a_series(tmp_path):
    files = {f"{dim}{suffix}": dim for dim in (1, 2, 3) for suffix in SUFFIXES}
    for name, dim in files.items():
        write_snapshot(tmp_path / "first" / name, sample(dim))
    series, times = Series(tmp_path / "first" / "a & b.pvd", 0.0), [0.0, 0.25, 1.5]
    for time in times:
        series.append(time, sample(2, time=time))
    files["a & b.pvd"] = 2
    (tmp_path / "first").rename(tmp_path / "moved")
    (tmp_path / "read.py").write_text(PARAVIEW_SCRIPT)
    # pvpython finds its library through the first Python on the path, which must be its own.
    pvpython = shutil.which("pvpython")
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    env["PATH"] = os.pathsep.join([os.path.dirname(pvpython), os.defpath])
    command = [pvpython, "read.py", "found.json", *(f"moved/{name}" for name in files)]
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode()
    found = json.loads((tmp_path / "found.json").read_text())
    assert [frame["time"] for frame in found["moved/a & b.pvd"]] == times
    for name, dim in files.items():
        for frame in found[f"moved/{name}"]:
            assert frame["cells"] == np.prod((4, 3, 2)[:dim])
            check(frame["points"], frame["arrays"], dim, frame["time"])
