"""The eigenvalues nearest to zero, each as often as it has modes."""

import numpy as np
import pytest

import mimfem as mf
from mimfem import CellField, DirichletBC, NeumannBC, dot, grad, laplacian, pi


def dense_eigenvalues(expression, u, conditions):
    """By LAPACK, with the boundary points eliminated."""
    plain, shifted = (
        mf.Problem(expression == c * u, u, conditions).assemble()[0].toarray() for c in (0, 1)
    )
    inner = abs((plain - shifted).diagonal()) > 0.5
    rest = np.linalg.solve(plain[~inner][:, ~inner], plain[~inner][:, inner])
    return np.linalg.eigvals(plain[inner][:, inner] - plain[inner][:, ~inner] @ rest)


@pytest.mark.parametrize("count", [7, 19, 30])
def test_every_copy_on_a_torus(count):
    u = CellField(mf.box((7, 7, 7), order=2, periodic=True))
    line = (14 * np.sin(pi * np.arange(7) / 7)) ** 2
    exact = np.sort(line[:, None, None] + line[:, None] + line, axis=None)
    values, modes = mf.eigenmodes(-laplacian(u), u, count=count)
    np.testing.assert_allclose(values, exact[:count], atol=1e-8)
    assert np.linalg.cond([mode.vector for mode in modes]) < 10
    assert mf.errornorm(values[-1] * modes[-1], -laplacian(modes[-1]), "max") < 1e-7


def swirling(u):
    x, y = u.grid.x
    return 25 * dot(mf.as_vector([0.5 - y, x - 0.5]), grad(u)) - laplacian(u)


@pytest.mark.parametrize(
    ("operator", "condition", "solver"),
    [
        (laplacian, NeumannBC, "iterative"),
        (lambda u: laplacian(u) + 400 * u, DirichletBC, "direct"),
        (lambda u: (1 + 2j) * laplacian(u) + 300 * u, DirichletBC, "direct"),
        (lambda u: 1e5 * u - laplacian(u), NeumannBC, "direct"),
        (swirling, DirichletBC, "direct"),
    ],
)
def test_the_nearest_to_zero(operator, condition, solver):
    u = CellField(mf.box((13, 13)))
    values, modes = mf.eigenmodes(operator(u), u, condition(u, 0), 8, solver)
    exact = dense_eigenvalues(operator(u), u, condition(u, 0))
    np.testing.assert_allclose(abs(values), np.sort(abs(exact))[:8], rtol=1e-9, atol=1e-9)
    assert abs(values[:, None] - exact).min(axis=1).max() < 1e-6
    assert np.linalg.cond([mode.vector for mode in modes]) < 100


def test_an_operator_at_resonance():
    u = CellField(mf.box((13, 13)))
    plain = mf.eigenmodes(-laplacian(u), u, DirichletBC(u, 0), 4)[0]
    values, _ = mf.eigenmodes(-laplacian(u) - plain[1] * u, u, DirichletBC(u, 0), 4)
    np.testing.assert_allclose(np.sort(values), plain - plain[1], atol=1e-8)


@pytest.mark.parametrize(("length", "factor"), [(1e-18, 1e20), (1e19, 1e-20)])
def test_any_units(length, factor):
    u = CellField(mf.box((16, 16), [(0, length)] * 2))
    values, _ = mf.eigenmodes(-factor * laplacian(u), u, NeumannBC(u, 0), 8)
    expected = [0, 1, 1, 2, 4, 4, 5, 5]
    np.testing.assert_allclose(values / factor * (length / pi) ** 2, expected, atol=5e-3)


def test_an_indefinite_operator_on_a_clustered_grid():
    u = CellField(mf.box(300).cluster("imax", ratio=1e5))
    values, _ = mf.eigenmodes(laplacian(u) + 260 * u, u, NeumannBC(u, 0), 3)
    np.testing.assert_allclose(values, 260 - (pi * np.array([5, 6, 4])) ** 2, atol=1)


def test_strong_convection():
    """The modes are sines times exp(40 x), and so nearly parallel."""
    u = CellField(mf.box(240))
    values, _ = mf.eigenmodes(80 * grad(u)[0] - laplacian(u), u, DirichletBC(u, 0), 4)
    np.testing.assert_allclose(values - 1600, (pi * np.arange(1, 5)) ** 2, atol=0.2)


def test_all_modes_of_a_tiny_grid():
    u = CellField(mf.box(5, order=2))
    values, _ = mf.eigenmodes(-laplacian(u), u, DirichletBC(u, 0), 5)
    np.testing.assert_allclose(
        values, np.sort(dense_eigenvalues(-laplacian(u), u, DirichletBC(u, 0)))
    )
    with pytest.raises(mf.SolverError, match="from 1 to 5"):
        mf.eigenmodes(-laplacian(u), u, DirichletBC(u, 0), 6)
    with pytest.raises(mf.ExpressionError, match="conj"):
        mf.eigenmodes(1j * mf.conj(u) - laplacian(u), u, DirichletBC(u, 0), 2)
