import bz2
import gzip
import lzma
import subprocess
import sys
import tracemalloc

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.errors import MeshFileError
from mimfem.io.meshes import limits, read_mesh

NODES = samples.grid(5, 4)
TEXTS = ["plot3d", "tecplot", "su2", "gmsh2", "gmsh4", "text.vtk", "text.vts", "text.xdmf"]
BINARIES = ["stream", "records", "gmsh2b", "gmsh4b", "hdf5", "adf", "gzip", "a.vtk", "a.vts"]
BINARIES += ["a.vtu", "cells.vtk"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    dataset = samples.structured(NODES)
    for name in ("text.vtk", "text.vts", "a.vtk", "a.vts"):
        dataset.save(folder / name, binary=name[0] == "a")
    cells = samples.cells_of(samples.numbers_of(NODES))
    mesh = meshio.Mesh(samples.points_of(NODES), [("quad", cells)])
    mesh.write(folder / "a.vtu")
    mesh.write(folder / "text.xdmf", data_format="XML")
    meshio.vtk.write(folder / "cells.vtk", mesh, "4.2")
    return {path.name: path.read_bytes() for path in folder.iterdir()} | {
        "plot3d": samples.plot3d_text([NODES]),
        "tecplot": samples.tecplot(NODES),
        "su2": samples.su2(NODES),
        "gmsh2": samples.gmsh(NODES, "2.2"),
        "gmsh4": samples.gmsh(NODES),
        "stream": samples.plot3d_binary([NODES], marker=""),
        "records": samples.plot3d_binary([NODES]),
        "gmsh2b": samples.gmsh(NODES, "2.2", True),
        "gmsh4b": samples.gmsh(NODES, "4.1", True),
        "hdf5": samples.cgns_hdf5(samples.cgns_tree(NODES)),
        "adf": samples.cgns_adf(samples.cgns_tree(NODES)),
        "gzip": gzip.compress(samples.plot3d_text([NODES]), mtime=0),
    }


def attempt(read, data):
    try:
        return read(data).blocks
    except MeshFileError as error:
        assert "sample'" in str(error)
        return []


@pytest.mark.parametrize("name", TEXTS + BINARIES)
def test_a_truncated_file_is_refused_or_right(read, files, name, capfd):
    data = files[name]
    lengths = [*np.random.default_rng(1).integers(len(data), size=50), *range(-12, 0)]
    results = [attempt(read, data[:length]) for length in lengths]
    for blocks in filter(None, results):
        assert_allclose(blocks[0].nodes, NODES, rtol=1e-5)
    assert results.count([]) >= 40
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS + BINARIES)
def test_a_corrupt_file_is_refused_or_valid(read, files, name, capfd):
    rng = np.random.default_rng(2)
    for _ in range(80):
        data = bytearray(files[name])
        at = rng.integers(len(data))
        junk = [rng.bytes(1), rng.bytes(4), b"9" * 11, b"-1", b"\n", b" ", b"0", b""][
            rng.integers(8)
        ]
        data[at : at + (len(junk) if rng.random() < 0.6 else rng.integers(9))] = junk
        for block in attempt(read, bytes(data)):
            assert block.nodes.ndim == len(block.nodes) + 1 and min(block.nodes.shape[1:]) > 1
            assert np.isfinite(block.nodes).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(read, files, name):
    expected, text = read(files[name]).blocks[0], files[name].decode()
    saved = [text.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")]
    saved += [text.replace("\n", end) for end in ("\r\n", "\r", "\n\n", " \t\n", "\n  ")]
    saved += ["\n\n" + text, text.rstrip(), text + "\x1a", text.replace(" ", "\t")]
    if not text.startswith("<"):
        saved += [text.lower(), text.upper()]
    for data in saved:
        (block,) = read(data).blocks
        assert_array_equal(block.nodes, expected.nodes)
        assert len(block.boundaries) == len(expected.boundaries)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_anything_may_be_compressed(read, files, packer):
    for name in files.keys() - {"gzip"}:
        data = packer.compress(files[name], **({"preset": 0} if packer is lzma else {}))
        assert_allclose(read(data).blocks[0].nodes, NODES, rtol=1e-5)


VTK = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("Dear reader,\nthis is a letter.\n", "not recognised"),
        ("1\n2 2\n0 1 0 1 0 0 1 1\n".replace("2 2", "2\x01 2"), "control character in line 2"),
        (b"#!TDV112\1\0\0\0", "binary Tecplot"),
        ("1\n2 2\n0 1 0 1 0 0 1 ******\n", "too wide"),
        ("1\n2 2\n0 1 0 1 0 0 1 one\n", "'one' stands where a number"),
        ("1\n2 2\n0,5 1,5 0,5 1,5 0,5 0,5 1,5 1,5\n", "decimal commas"),
        ("1\n900 900 900\n1.5 2.5\n", "claims 900 x 900 x 900"),
        (np.array([1, 900, 900, 900, 0, 0], ">i4").tobytes(), "claims 900 x 900 x 900"),
        ("1\n900 900 900\n2187000000*0.5\n", "repeat counts .* past the limit"),
        ("ZONE I=900 J=900 K=900\n1 2 3\n", "claims 729,000,000"),
        (VTK + "STRUCTURED_GRID\nDIMENSIONS 900 900 900\nPOINTS 729000000 float\n0\n", "claims"),
        (VTK + "STRUCTURED_POINTS\nDIMENSIONS 900 900 900\nORIGIN 0 0 0\nSPACING 1 1 1", "limit"),
        ("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n999999999\n", "has no end"),
        ("NDIME=2\nNPOIN=999999999\n0 0\n", "NPOIN is 999999999"),
        ('<!DOCTYPE a [<!ENTITY b "&b;">]><Xdmf>&b;</Xdmf>', "entities refer to themselves"),
    ],
)
def test_refusals_name_the_cause_and_allocate_little(read, data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(MeshFileError, match=cause):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_gzip_stream_past_the_limit_is_not_kept(read):
    data = gzip.compress(bytes(2**22)) * (limits.UNPACKED_ALLOWANCE // 2**22 + 1)
    tracemalloc.start()
    try:
        with pytest.raises(MeshFileError, match="past the limit of 256 MiB"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 3e7
    finally:
        tracemalloc.stop()


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(MeshFileError, match=r"absent\.xyz.*no such file"):
        read_mesh(tmp_path / "absent.xyz")
    with pytest.raises(MeshFileError, match="folder"):
        read_mesh(tmp_path)


def test_importing_loads_no_heavy_library():
    heavy = {"pyvista", "vtkmodules", "meshio", "h5py"}
    code = f"import sys, mimfem.io.meshes; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
