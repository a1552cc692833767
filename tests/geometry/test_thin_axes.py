"""Axes of one, two and three cells."""

import copy

import numpy as np
import pytest

import mimfem as mf
from mimfem import CellField, DirichletBC, EdgeField, FaceField, div, grad, laplacian, solve
from mimfem.geometry.block import Block
from mimfem.geometry.places import faces

SCHEMES = ["corbino-castillo", "sbp"]
THIN = [
    ((1, 12), (False, False)),
    ((2, 3), (False, False)),
    ((1, 1), (False, False)),
    ((12, 1), (False, True)),
    ((2, 12), (True, False)),
    ((3, 1, 8), (False, False, False)),
    ((1, 2, 8), (False, True, False)),
]


def thin(build, *args, **options):
    with pytest.warns(mf.GridWarning, match="along that axis") as caught:
        grid = build(*args, **options)
    assert len(caught) == 1
    return grid


def wavy(*a):
    return [a[i] + 0.03 * np.sin(2 * np.pi * a[i - 1] + i) for i in range(len(a))]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("cells", "periodic"), THIN)
def test_identities(cells, periodic, scheme):
    grid = thin(mf.CurvilinearGrid.from_mapping, wavy, cells, scheme=scheme, periodic=periodic)
    random = np.random.default_rng(0).random
    u, w, v, e = CellField(grid), CellField(grid), FaceField(grid), EdgeField(grid)
    for field in (u, w, v, e):
        field.vector[:] = random(len(field.vector))
    assert abs((grid.D @ FaceField(grid, (1, 2, 3)[: grid.dim])).vector).max() < 1e-12
    assert abs((grid.D @ (grid.C @ e)).vector).max() < 1e-11
    gauss = grid.Q.inner(grid.D @ v, u) + grid.P.inner(v, grid.G @ u)
    assert gauss == pytest.approx(grid.B.inner(v, u), abs=1e-11)
    assert mf.integrate(div(v)) == pytest.approx(
        mf.integrate(mf.dot(v, grid.n), on="boundary"), abs=1e-12
    )
    transposed = u.vector @ (grid.G.T @ v.vector)
    assert v.vector @ (grid.G @ u.vector) == pytest.approx(transposed, abs=1e-11)
    if scheme == "sbp":
        u, w = CellField(grid), CellField(grid)
        u.interior[...], w.interior[...] = random(cells), random(cells)
        assert grid.Q.inner(grid.L @ u, w) == pytest.approx(grid.Q.inner(u, grid.L @ w), abs=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("across", [1, 2, 3])
def test_the_long_axis_keeps_its_order(across, scheme):
    errors = []
    for m in (16, 32):
        grid = thin(mf.box, (across, m), scheme=scheme)
        x, y = grid.x
        u, exact = CellField(grid), (1 + x) * mf.sin(2 * y + 0.3)
        solve(laplacian(u) == -4 * exact, u, [DirichletBC(u, exact)])
        errors.append(abs(u.vector - CellField(grid, exact).vector).max())
        assert u(0.9, 0.37) == pytest.approx(1.9 * np.sin(1.04), abs=1e-4)
    assert errors[0] / errors[1] > 12


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cells", [(2, 1), (2, 3), (12, 1)])
def test_a_jump_on_a_thin_grid(cells, scheme):
    grid = thin(mf.box, cells, scheme=scheme)
    u, k = CellField(grid), mf.conditional(grid.x[0] < 0.5, 1, 9)
    ends = [DirichletBC(u, 0, on="imin"), DirichletBC(u, 1, on="imax")]
    solve(div(k * grad(u)) == 0, u, [mf.NeumannBC(u, 0), *ends])
    assert u(0.25, 0.4) == pytest.approx(0.45)


@pytest.mark.parametrize("cells", [(16, 1), (1, 2), (12, 1, 10)])
def test_an_iterative_solve_with_an_array_of_data(cells):
    grid = thin(mf.box, cells)
    u, k = CellField(grid), CellField(grid, np.full(cells, 2.0))
    exact = grid.x[0] ** 2 + 3 * grid.x[1]
    solve(div(k * grad(u)) == 4, u, [DirichletBC(u, exact)], solver="iterative")
    assert mf.errornorm(exact, u, "max") < 1e-10


def test_a_slab_of_one_cell_has_the_curl_of_its_plane():
    grid = thin(mf.box, (12, 12, 1))
    x, y, _ = grid.x
    curl = FaceField(grid, mf.curl(FaceField(grid, (0, 0, x * y))))
    np.testing.assert_allclose(curl(0.3, 0.6, 0.5), [0.3, -0.6, 0], atol=1e-10)


def test_refining_gives_the_default_order_back_and_keeps_a_given_one():
    grid = thin(mf.box, (1, 9))
    assert copy.deepcopy(grid)._domain.blocks[0].orders == (2, 4)
    assert copy.deepcopy(thin(mf.box, (1, 1))).refine(8).order == grid.refine(8).order == 4
    assert mf.box((1, 9), order=2).refine(8).order == 2


def test_a_side_does_not_depend_on_the_cells_behind_it():
    sides = []
    for depth, order in ((1, 2), (9, 4)):
        axes = np.linspace(0, 0.1 * depth, depth + 1), np.linspace(0, 1, 4), np.linspace(0, 1, 10)
        nodes = np.array(wavy(*np.meshgrid(*axes, indexing="ij")))
        settings = "corbino-castillo", 4, (False,) * 3, np.zeros((3, 3))
        block = Block(nodes, *settings, orders=(order, 2, 4), smooth=True)
        both = [*block.position(faces(3, 0)), *block.area_vector(0)]
        sides.append(block.values(both, faces(3, 0))[:, 0])
    np.testing.assert_allclose(*sides, rtol=0, atol=1e-15)
