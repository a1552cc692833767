"""Grids written by other people's tools, where a folder of them lies beside the project."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import mimfem as mf

FOLDER = Path(__file__).parents[3] / "shared" / "meshes"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real meshes are not here")

# File, block, cells, the measure of the straight-sided cells, and a name that must be a side.
MESHES = [
    ("tmr_flatplate_35x25.p2dfmt", 0, (34, 24), 2.33333, "jmin"),
    ("tmr_bump_89x41.p2dfmt", 0, (88, 40), 257.483, "jmin"),
    ("tmr_naca0012_113x33.p2dfmt", 0, (112, 32), 875484, "cut"),
    ("tmr_backstep_4block.p3dbin", 0, (32, 32), 1008, "jmin"),
    ("tmr_backstep_4block.p3dbin", 1, (12, 32), 32, "jmin"),
    ("tmr_backstep_4block.p3dbin", 2, (48, 56), 72, "jmin"),
    ("tmr_backstep_4block.p3dbin", 3, (16, 56), 378, "jmin"),
    ("cfl3d_cylinder_129x81.fmt", 0, (128, 80), 1255.139, "jmin"),
    ("npot_airfoil_grid.dat", 0, (240, 23), 259.663, "cut"),
    ("vtk_StructuredGrid.vts", 0, (5, 11, 8), 281.050, "kmin"),
    ("vtk_RectGrid2.vtk", 0, (46, 32, 10), 5.39064, "kmin"),
    ("tmr_hump_les_tecplot.dat", 0, (206, 22), 0.202412, "jmin"),
    ("tmr_airfoilwake_141.cgns", 0, (140, 24), 1507.96, "cut"),
    ("pyfr_euler-vortex.msh", 0, (20, 20), 400, "periodic_0_l"),
    ("su2_nicfd_nozzle.su2", 0, (82, 59), 0.00288019, "INFLOW"),
]


def read(name, block=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.GridWarning)
        return mf.CurvilinearGrid.read(FOLDER / name, block, **options)


def laplace(grid, solver="auto"):
    nodes = grid.nodes.reshape(grid.dim, -1)
    x, y = ((grid.x[i] - nodes[i].min()) / np.ptp(nodes, axis=1).max() for i in (0, 1))
    u, exact = mf.CellField(grid), mf.exp(x) * mf.sin(y + 0.3)
    report = mf.solve(mf.laplacian(u) == 0, u, mf.DirichletBC(u, exact), solver)
    return u, mf.errornorm(exact, u, "rms"), report


@pytest.mark.parametrize(("name", "block", "cells", "measure", "side"), MESHES)
def test_reads_and_solves(name, block, cells, measure, side):
    grid = read(name, block)
    assert grid.cells == cells and side in grid.sides
    assert grid.volume == pytest.approx(measure, rel=0.01)
    assert any(grid.periodic) == ("cylinder" in name)
    (direct, error, _), (iterated, _, _) = laplace(grid, "direct"), laplace(grid, "iterative")
    assert error < 2e-3 and abs(direct.vector - iterated.vector).max() < 1e-10
    inside = direct.points[(slice(None), *[slice(1, -1, 3)] * grid.dim)]
    np.testing.assert_allclose(
        direct(*inside), direct.values[(slice(1, -1, 3),) * grid.dim], atol=1e-7
    )


@pytest.mark.parametrize("name", ["tmr_bump_89x41.p2dfmt", "cfl3d_cylinder_129x81.fmt"])
def test_high_order_pays_and_iterations_stay_level(name):
    grid = read(name)
    _, error, coarse = laplace(grid, "iterative")
    assert 3 * error <= laplace(read(name, order=2))[1]
    assert laplace(grid.refine().refine(), "iterative")[2].iterations <= 1.5 * coarse.iterations


def test_refusals():
    with pytest.raises(mf.GridError, match="too coarse"):
        read("gridap_cube.msh", order=4)
    with pytest.raises(mf.GridError, match="39 collapsed"):
        read("vtk_bluntfinxyz.bin")
