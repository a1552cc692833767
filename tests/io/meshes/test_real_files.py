from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.io.meshes import convert_mesh, read_mesh

FOLDER = Path(__file__).parents[4] / "shared" / "meshes"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real mesh files are absent")

# The node counts and the straight-sided measure of each block.
EXPECTED = {
    "tmr_flatplate_35x25.p2dfmt": {(35, 25): 2.33333},
    "tmr_bump_89x41.p2dfmt": {(89, 41): 257.483151307},
    "tmr_naca0012_113x33.p2dfmt": {(113, 33): 875484.357903},
    "tmr_backstep_4block.p3dbin": {(33, 33): 1008, (13, 33): 32, (49, 57): 72, (17, 57): 378},
    "cfl3d_cylinder_129x81.fmt": {(129, 81): 1255.13871367},
    "npot_airfoil_grid.dat": {(241, 24): 259.662889734},
    "vtk_bluntfinxyz.bin": {(40, 32, 32): 931.162696399},
    "vtk_StructuredGrid.vts": {(6, 12, 9): 281.050054787},
    "vtk_RectGrid2.vtk": {(47, 33, 11): 5.39063996697},
    "tmr_hump_les_tecplot.dat": {(207, 23): 0.202411988885},
    "tmr_airfoilwake_141.cgns": {(141, 25): 1507.96247601},
    "pyfr_euler-vortex.msh": {(21, 21): 400},
    "gridap_cube.msh": {(3, 3, 3): 1},
    "su2_nicfd_nozzle.su2": {(83, 60): 0.00288019093863},
}


def measure(nodes):
    """Two Gauss points an axis integrate the Jacobian of a multilinear cell exactly."""
    dim, total = len(nodes), 0.0
    for point in product(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), repeat=dim):
        tangents = []
        for along in range(dim):
            x = nodes
            for axis, t in enumerate(point):
                step = np.diff(x, axis=axis + 1)
                x = step if axis == along else np.delete(x, -1, axis + 1) + t * step
            tangents.append(x)
        total += np.linalg.det(np.transpose(tangents)).sum() / 2**dim
    return abs(total)


@pytest.mark.parametrize("name", EXPECTED)
def test_node_counts_and_measure(name):
    blocks = read_mesh(FOLDER / name).blocks
    assert [block.nodes.shape[1:] for block in blocks] == list(EXPECTED[name])
    assert_allclose([measure(b.nodes) for b in blocks], list(EXPECTED[name].values()), rtol=1e-6)


@pytest.mark.parametrize("row", range(8))
def test_measures_of_files_with_several_blocks(row):
    table = (FOLDER / "blocks" / "expected.tsv").read_text().splitlines()
    name, dim, count, total = table[1 + row].split()[:4]
    blocks = read_mesh(FOLDER / "blocks" / name).blocks
    assert [len(block.nodes) for block in blocks] == [int(dim)] * int(count)
    assert sum(measure(block.nodes) for block in blocks) == pytest.approx(float(total), rel=1e-9)


def test_marker_names():
    (block,) = read_mesh(FOLDER / "su2_nicfd_nozzle.su2").blocks
    sides = {"INFLOW": (0, 0), "OUTFLOW": (0, 1), "SYMMETRY": (1, 0), "WALL": (1, 1)}
    assert block.boundaries.keys() == sides.keys()
    assert all(block.boundaries[name][side].all() for name, side in sides.items())


def test_cgns_agrees_with_vtk_and_the_wall_lies_between_the_cuts():
    import pyvista

    path = FOLDER / "tmr_airfoilwake_141.cgns"
    (block,) = read_mesh(path).blocks
    assert_array_equal(block.nodes, convert_mesh(pyvista.read(path)).blocks[0].nodes)
    assert_array_equal(np.flatnonzero(block.boundaries["Klo_Seg   2"][1, 0]), np.arange(38, 102))
