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
    nodes = np.hstack([block.nodes.reshape(grid.dim, -1) for block in grid.blocks])
    x, y = ((grid.x[i] - nodes[i].min()) / np.ptp(nodes, axis=1).max() for i in (0, 1))
    u, exact = mf.CellField(grid), mf.exp(x) * mf.sin(y + 0.3)
    report = mf.solve(mf.laplacian(u) == 0, u, mf.DirichletBC(u, exact), solver)
    return u, mf.errornorm(exact, u, "rms"), report


@pytest.mark.parametrize(("name", "block", "cells", "measure", "side"), MESHES)
def test_reads_and_solves(name, block, cells, measure, side):
    grid = read(name, block, order=2 if min(cells) < 8 else None)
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


@pytest.mark.filterwarnings("ignore::mimfem.GridWarning")
def test_a_rough_block_with_one_thin_axis_converges():
    grid = read("vtk_StructuredGrid.vts")
    assert laplace(grid.refine(4))[1] < laplace(grid)[1] / 16


def test_an_order_that_does_not_fit_is_refused():
    with pytest.raises(mf.GridError, match="too coarse"):
        read("gridap_cube.msh", order=4)


def test_a_collapsed_edge_is_a_pole():
    assert read("vtk_bluntfinxyz.bin").volume == pytest.approx(931.162696399, rel=0.01)


def size(grid, on="boundary"):
    return mf.integrate(1 + 0 * grid.x[0], on=on)


# File, its blocks, and the measures of its straight-sided cells and of their outer boundary.
JOINED = [
    ("blocks/tmr_shear.p2dfmt", 3, 21000, 620),
    ("blocks/cfl3d_nozzle.p3dfmt", 3, 0.117100504462, 3.02833225488),
    ("blocks/su2_fluid_FFD.su2", 7, 2.33535844702e-05, 0.0293144940071),
    ("blocks/nek5000_pipe.msh", 5, 5.35756805311, 23.3808497953),
    ("blocks/seacas_5blocks.cgns", 5, 30929776.512, 680280.490248),
    ("blocks/mdolab_717_wl_L2.cgns", 5, 40000513.6987, 672858.960995),
    ("tmr_backstep_4block.p3dbin", 4, 1490, 378),
]


@pytest.mark.parametrize(("name", "blocks", "measure", "boundary"), JOINED)
def test_files_of_several_blocks(name, blocks, measure, boundary):
    grid = read(name, order=2)
    assert len(grid.blocks) == blocks and size(grid) == pytest.approx(boundary, rel=1e-3)
    # The wing's cells grow so fast that the scheme's weights miss their volume by a twentieth.
    assert grid.volume == pytest.approx(measure, rel=0.05 if "717" in name else 1e-3)


@pytest.mark.filterwarnings("ignore::mimfem.GridWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("blocks/tmr_shear.p2dfmt", {}),
        ("blocks/tmr_shear.p2dfmt", {"apart": "0.jmax"}),
        ("blocks/su2_fluid_FFD.su2", {}),
        ("tmr_backstep_4block.p3dbin", {}),
        ("gridap_cube.msh", {}),
        ("tmr_naca0012_113x33.p2dfmt", {"join": True}),
        ("npot_airfoil_grid.dat", {"join": True}),
        ("tmr_airfoilwake_141.cgns", {"join": True}),
    ],
)
def test_joined_files_converge(name, options):
    grid = read(name, **options)
    assert "cut" not in grid.sides
    assert laplace(grid.refine())[1] < laplace(grid)[1] / 4


def test_walls_and_names_of_joined_files():
    plate = read("blocks/tmr_shear.p2dfmt", apart=lambda x, y: (x < 0) & (abs(y - 0.5) < 1e-9))
    assert size(plate) == pytest.approx(640)
    wing = read("blocks/mdolab_717_wl_L2.cgns", order=2)
    sizes = [size(wing, name) for name in ("wall", "Far", "Sym")]
    assert sizes == pytest.approx([87.7435701, 450022.3993, 222748.8181], rel=1e-3)
    aerofoil = read("tmr_naca0012_113x33.p2dfmt", join=True)
    assert size(aerofoil, "jmin") == pytest.approx(2.04, rel=0.01)


@pytest.mark.filterwarnings("ignore::mimfem.GridWarning")
def test_a_pipe_of_curved_cells_is_round_when_refined():
    pipe = read("blocks/nek5000_pipe.msh")
    assert pipe.regions == ("Fluid",) and {"Inlet", "Outlet", "Wall"} <= set(pipe.sides)
    assert size(pipe.refine(), "Wall") == pytest.approx(7 * np.pi, rel=1e-3)


def test_files_of_several_blocks_that_are_refused():
    with pytest.raises(mf.GridError, match=r"block 1.* folded: 10 .*\(21, 10, 0\)"):
        read("blocks/cfl3d_sduct.bin")
    with pytest.raises(mf.GridError, match=r"without matching.*block 0.*block 1"):
        read("blocks/cfl3d_step_grdgen.fmt")
    assert read("blocks/cfl3d_sduct.bin", 0).volume == pytest.approx(654.357249, rel=0.01)


@pytest.mark.filterwarnings("ignore::mimfem.GridWarning")
def test_thin_blocks_gain_full_order_under_refine():
    grid = read("blocks/seacas_5blocks.cgns")
    assert laplace(grid.refine(3), "iterative")[1] < laplace(grid, "iterative")[1] / 3**4
