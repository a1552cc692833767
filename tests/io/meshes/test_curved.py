"""The inner nodes of high-order cells, in whatever order a format lists them."""

from itertools import product

import mesh_samples as samples
import meshio
import numpy as np
import pytest
import pyvista
from cell_lists import listed, star
from numpy.testing import assert_allclose, assert_array_equal

import mimfem as mf
from mimfem.io.meshes import convert_mesh


def bent(points):
    """Quadratic, so that every cell of high order holds it exactly."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([x + 0.15 * y**2, y + 0.1 * x**2 - 0.05 * x * z, z * (1 + 0.1 * x)], axis=-1)


def raised(mesh, places, shape=bent):
    """The points and cells of a mesh whose cells have nodes at `places` of the unit cell."""
    corners = np.array(samples.ROUND[np.shape(places)[1]])
    places = np.asarray(places, float)[:, None]
    weights = np.where(corners, places, 1 - places).prod(axis=-1)
    straight = (weights @ mesh.points[mesh.cells[0].data]).reshape(-1, 3)
    _, first, which = np.unique(
        straight.round(9) + 0, axis=0, return_index=True, return_inverse=True
    )
    return shape(straight[first]), which.reshape(-1, len(places))


def subdivided(nodes, degree):
    for axis in range(1, nodes.ndim):
        old = np.arange(nodes.shape[axis])
        new = np.linspace(0, old[-1], degree * old[-1] + 1)
        nodes = np.apply_along_axis(lambda line, a=new, b=old: np.interp(a, b, line), axis, nodes)
    return nodes


def check(blocks, degree):
    """The fine nodes, moved back, are those of the straight cells."""
    for block in blocks:
        dim = len(block.nodes)
        assert_array_equal(block.fine[:, *[slice(None, None, degree)] * dim], block.nodes)
        straight = target = samples.points_of(block.nodes)
        for _ in range(60):
            straight = straight + target - bent(straight)
        straight = straight[:, :dim].T.reshape(block.nodes.shape, order="F")
        expected = bent(samples.points_of(subdivided(straight, degree)))
        assert_allclose(samples.points_of(block.fine), expected, atol=1e-8)


def any_order(dim, degree, depth, seed):
    index = product(range(degree + 1), repeat=dim)
    inner = [i for i in index if 0 < np.count_nonzero(np.remainder(i, degree)) <= depth]
    return np.vstack([samples.ROUND[dim], np.random.default_rng(seed).permutation(inner) / degree])


@pytest.mark.parametrize(
    ("dim", "degree", "depth"), [(2, 2, 2), (2, 3, 2), (2, 5, 2), (3, 2, 3), (3, 4, 3)]
)
def test_complete_cells_in_any_order(dim, degree, depth):
    blocks = [samples.extrude(b, [0, 0.4, 1]) if dim == 3 else b for b in star(5)]
    for given in (blocks, blocks[:1]):
        points, cells = raised(listed(given), any_order(dim, degree, depth, degree))
        check(
            convert_mesh(pyvista.UnstructuredGrid(*vtk(cells, 66 + 2 * dim), points)).blocks, degree
        )


def vtk(cells, code):
    return np.insert(cells, 0, cells.shape[1], axis=1).ravel(), np.full(len(cells), code)


@pytest.mark.parametrize(("dim", "degree"), [(2, 2), (2, 4), (3, 2), (3, 3)])
def test_cells_with_nodes_only_on_their_edges(dim, degree):
    """Sixteen nodes may also be a complete quadrilateral of degree 3."""
    box = np.mgrid[0:1:4j, 0:1:3j, 0:1:3j] if dim == 3 else np.mgrid[0:1:4j, 0:1:3j]
    points, cells = raised(listed([box]), any_order(dim, degree, 1, 0))
    check(convert_mesh(pyvista.UnstructuredGrid(*vtk(cells, 66 + 2 * dim), points)).blocks, degree)


def polar(points):
    angle, radius = points[..., 0], points[..., 1]
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), 0 * angle], axis=-1)


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.vtk", "a.xdmf"])
def test_a_thin_curved_layer_stays_curved_under_refine(tmp_path, name):
    """The cells bulge by a hundred times their thickness."""
    places = np.vstack([samples.ROUND[2], [(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)]])
    points, cells = raised(listed([np.mgrid[0:2:5j, 1:1.001:5j]]), places, polar)
    kind = "gmsh22" if name == "a.msh" else None
    meshio.write(tmp_path / name, meshio.Mesh(points, [("quad9", cells)]), kind)
    grid = mf.CurvilinearGrid.read(tmp_path / name, order=2)
    assert grid.cells == (4, 4)
    # A chord would come as near to the centre as 0.969.
    assert abs(np.hypot(*grid.refine(2).refine(4).nodes) - 1.0005).max() < 7e-4


def test_a_slab_of_curved_cells_is_a_curved_plane():
    def shape(points):
        return np.concatenate([bent(points * [1, 1, 0])[:, :2], points[:, 2:]], axis=1)

    slab = listed([samples.extrude(b, [0, 1]) for b in star(3)])
    points, cells = raised(slab, any_order(3, 2, 3, 0), shape)
    blocks = convert_mesh(meshio.Mesh(points, [("hexahedron27", cells)])).blocks
    assert len(blocks[0].nodes) == 2
    check(blocks, 2)


def test_inner_nodes_that_fit_no_cell_are_left_out_with_a_note():
    points, cells = raised(listed(star(3)), any_order(2, 2, 2, 0))
    cells[:, 4:] = np.roll(cells[:, 4:], 1, axis=0)
    for block in convert_mesh(meshio.Mesh(points, [("quad9", cells)])).blocks:
        assert block.fine is None and "only their corners" in block.notes[0]
