import os
import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista
from PIL import Image
from reference import make, uneven

import mimfem as mf
from mimfem.api.command import main

NAME = 'T <&"°C">'


def f(x, y=0, z=0):
    return x + 10 * y + 100 * z + np.sin(x * y)


GRIDS = {
    "line": lambda: mf.box(9),
    "ring": lambda: mf.annulus(1, 2, (20, 90)),
    "volume": lambda: make("volume", (24, 26, 28)),
    "channel": lambda: mf.box((9, 11), periodic=(False, True)),
}


@pytest.mark.parametrize("suffix", ["vts", "vtu", "vtk", "xdmf"])
@pytest.mark.parametrize("name", ["line", "ring", "volume"])
def test_values_are_at_the_right_coordinates(tmp_path, name, suffix):
    grid = GRIDS[name]()
    u, V = mf.CellField(grid, f, NAME), mf.FaceField(grid, grid.x, "V")
    mf.write(tmp_path / f"a.{suffix}", u, V, slope=mf.grad(u), wave=1j * u)
    mesh = pyvista.read(tmp_path / f"a.{suffix}")
    mesh = mesh[0] if isinstance(mesh, pyvista.MultiBlock) else mesh
    assert mesh.n_points == grid.nodes[0].size
    np.testing.assert_allclose(mesh[NAME], f(*mesh.points.T), atol=2e-3)
    np.testing.assert_allclose(mesh["V"], mesh.points, atol=2e-3)
    np.testing.assert_array_equal(mesh["wave_imag"], mesh[NAME])
    x, y, _ = mesh.points.T
    np.testing.assert_allclose(mesh["slope"][:, 0], 1 + y * np.cos(x * y), atol=0.2)
    if suffix == "vtu":
        np.testing.assert_array_equal(meshio.read(tmp_path / "a.vtu").point_data[NAME], mesh[NAME])


def test_names(tmp_path):
    grid = GRIDS["channel"]()
    a, b, u = mf.CellField(grid), mf.CellField(grid), mf.CellField(grid, name="u")
    mf.write(tmp_path / "a.vts", a, u, b, 2 * grid.x[1])
    mesh = pyvista.read(tmp_path / "a.vts")
    assert mesh.array_names == ["u_1", "u", "u_2", "2*y"]
    np.testing.assert_allclose(mesh["2*y"], 2 * mesh.points[:, 1], atol=1e-14)
    before = (tmp_path / "a.vts").read_bytes()
    for items, message in [
        ((u, u.copy()), "named 'u'"),
        ((mf.log(u),), "infinite"),
        ((), "needs a field"),
    ]:
        with pytest.raises(mf.ExpressionError, match=message):
            mf.write(tmp_path / "a.vts", *items)
    assert (tmp_path / "a.vts").read_bytes() == before


def test_a_jump_does_not_ring():
    grid = uneven("skew", 16)
    k = mf.CellField(grid, mf.conditional(grid.x[0] < 0.6, 1, 1e6), "k")
    assert k.to_pyvista().get_data_range("k") == pytest.approx((1, 1e6))


@pytest.mark.parametrize("suffix", ["vts", "vtu", "vtk", "xdmf"])
def test_a_written_grid_reads_back(tmp_path, suffix):
    ring = mf.annulus(1, 2, (9, 20))
    mf.write(tmp_path / f"ring.{suffix}", ring)
    for source in (tmp_path / f"ring.{suffix}", ring.to_pyvista()):
        grid = mf.CurvilinearGrid.read(source)
        assert grid.periodic == ring.periodic and np.array_equal(grid.nodes, ring.nodes)


def test_blocks_and_blanking(tmp_path, capsys):
    nodes = [mf.box(cells).nodes for cells in ((8, 9), (10, 8))]
    rows = ["2", "9 10 11 9"]
    for block in nodes:
        rows += [" ".join(map(str, x.ravel("F"))) for x in block] + [
            "0 " + "1 " * (block[0].size - 1)
        ]
    (path := tmp_path / "two.xyz").write_text("\n".join(rows) + "\n")
    with pytest.raises(mf.MeshFileError, match=r"block=.*block 0: 9 × 10 nodes; block 1: 11 × 9"):
        mf.CurvilinearGrid.read(path, block=2)
    with pytest.warns(mf.GridWarning), pytest.raises(mf.GridError, match=r"block 1.*block="):
        mf.CurvilinearGrid.read(path)
    with pytest.warns(mf.GridWarning, match="blanked"):
        assert mf.CurvilinearGrid.read(path, block=1).cells == (10, 8)
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr().out
    assert all(
        word in printed for word in ("Plot3D", "blocks: 2", "10 × 8", "jmax", "kewness", "blanked")
    )
    assert main(["view", str(path), "--block", "2"]) == main(["info", str(tmp_path / "none")]) == 1
    assert "--block" in capsys.readouterr().err


def test_info_into_a_closed_pipe(tmp_path):
    mf.write(path := tmp_path / "box.vts", mf.box((8, 9)))
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mimfem", "info", path]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_pictures(tmp_path):
    grid = mf.annulus(1, 2, (8, 16))
    u = mf.CellField(grid, f, "u")
    try:
        u.plot(tmp_path / "field.png", arrows=mf.grad(u))
    except mf.MimfemError as error:
        if "osmesa" not in str(error).lower():
            raise
        pytest.skip("there is no GL")
    grid.plot(tmp_path / "grid.png")
    grid.quality().plot("aspect_ratio", tmp_path / "quality.png")
    mf.convergence(lambda m: m**-2.0, [4, 8]).plot(tmp_path / "table.png")
    problem = mf.TimeProblem(mf.dt(u) == -u, u)
    history = problem.record(total=u)
    problem.run(1, output=tmp_path / "run.gif", every=0.5)
    problem.run(2, output=tmp_path / "run.pvd", every=0.25)
    mf.animate(tmp_path / "run.pvd", tmp_path / "series.gif", size=(320, 240))
    history.plot(tmp_path / "history.png")
    assert [Image.open(tmp_path / f"{name}.gif").n_frames for name in ("run", "series")] == [3, 5]
    for picture in tmp_path.glob("*.png"):
        assert np.asarray(Image.open(picture).convert("L")).std() > 10
