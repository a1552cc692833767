"""Every solver on grids of several blocks."""

import warnings

import numpy as np
import pytest
from joined import inclusion, partial_face, rectangle, star
from scipy.special import jn_zeros

import mimfem as mf
from mimfem import div, dot, dt, exp, grad, laplacian, sin


def _exact(grid):
    return sin(2 * grid.x[0] + 0.3) * exp(grid.x[1])


def _iterations(grid, problem):
    """Of multigrid, whose answer must be that of LU."""
    u, reference = mf.CellField(grid), mf.CellField(grid)
    report = mf.solve(*problem(u), solver="iterative")
    assert "multigrid" in report.solver
    if grid.dim == 2:
        mf.solve(*problem(reference), solver="direct")
        assert abs(u.vector - reference.vector).max() < 1e-9 * abs(reference.vector).max()
    return report.iterations


def _dirichlet(u):
    return -laplacian(u) == 1, u, mf.DirichletBC(u, _exact(u.grid))


def _neumann(u):
    exact = _exact(u.grid)
    return laplacian(u) == laplacian(exact), u, mf.NeumannBC(u, dot(grad(exact), u.grid.n))


def _mixed(u):
    V = mf.FaceField(u.grid)
    return [V == -grad(u), div(V) == 1], [V, u], mf.DirichletBC(u, _exact(u.grid))


def _contact(u):
    k = mf.conditional(dot(u.grid.x, u.grid.x) < 0.25, 1e5, 1)
    contact = mf.InterfaceBC(u, between=("disk", "matrix"), resistance=0.3)
    return -div(k * grad(u)) == 1, u, [mf.DirichletBC(u, _exact(u.grid)), contact]


@pytest.mark.parametrize("problem", [_dirichlet, _neumann, _mixed, _contact])
def test_iterations_do_not_grow_with_the_cells(problem):
    few, many = (_iterations(inclusion(m), problem) for m in (8, 24))
    assert many <= min(few + 5, 25)


@pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])
def test_multigrid_on_a_ball(scheme):
    assert _iterations(mf.ball(1, 12, scheme=scheme), _dirichlet) <= 16


def test_multigrid_on_blocks_of_one_cell():
    edges = [(k / 7, (k + 1) / 7) for k in range(7)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.GridWarning)
        grid = mf.join(*(rectangle(x, y, (1, 1)) for x in edges for y in edges))
    assert _iterations(grid, _dirichlet) <= 25


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_newton(solver):
    grid = star(5, 10)
    u, exact = mf.CellField(grid), _exact(grid) / 2
    left, right = (-div((1 + v**2) * grad(v)) for v in (u, exact))
    mf.solve(left == right, u, mf.DirichletBC(u, exact), solver=solver)
    assert mf.errornorm(exact, u, "max") < 2e-3


def test_the_modes_of_a_drum():
    u = mf.CellField(mf.disk(1, 12))
    values, _ = mf.eigenmodes(-laplacian(u), u, mf.DirichletBC(u, 0), count=3)
    np.testing.assert_allclose(values, [jn_zeros(n, 1)[0] ** 2 for n in (0, 1, 1)], rtol=2e-4)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_each_piece_has_its_own_level(solver):
    grid = mf.join(a=star(3, 10), b=mf.disk(0.5, 10).translate((4, 0)))
    u, exact = mf.CellField(grid), _exact(grid)
    mf.solve(*_neumann(u), solver=solver)
    for inside in (mf.conditional(grid.x[0] > 3, a, 1 - a) for a in (0, 1)):
        mean = mf.integrate(inside * exact) / mf.integrate(inside)
        assert abs(mf.integrate(inside * u)) < 1e-10
        assert mf.integrate(inside * (u + mean - exact) ** 2) < 1e-5
    # What one piece gains, the other cannot lose.
    source = mf.conditional(grid.x[0] > 3, -1 / (np.pi / 4), 1 / (grid.volume - np.pi / 4))
    with pytest.raises(mf.BoundaryError, match="must balance"):
        mf.solve(laplacian(u) == source, u, mf.NeumannBC(u, 0), solver=solver)


@pytest.mark.parametrize("method", ["auto", "rk4", "ssprk3", "midpoint", "euler"])
def test_heat_and_its_balance(method):
    grid = partial_face(8)
    x, t = grid.x[0], grid.t
    exact = exp(-t) * sin(x + 0.2) + t
    u = mf.CellField(grid, sin(x + 0.2))
    heat = mf.TimeProblem(dt(u) == laplacian(u) + 1, u, mf.DirichletBC(u, exact), method)
    budget = heat.balance(u)
    heat.run(until=0.02)
    assert mf.errornorm(np.exp(-0.02) * sin(x + 0.2) + 0.02, u, "max") < 2e-5
    assert budget.sources == pytest.approx(0.02 * grid.volume)
    assert abs(budget.imbalance) < 1e-12
    # The side x = 0 is 0.6 long, but for its slight bend.
    assert budget.outflow["bar.imin"] == pytest.approx(0.02 * 0.6 * np.cos(0.23), rel=0.03)


@pytest.mark.parametrize("method", ["auto", "leapfrog", "rk4", "midpoint"])
def test_a_wave_crosses_the_joins(method):
    grid, k = mf.disk(1, 12, scheme="sbp"), jn_zeros(1, 1)[0]
    square = -(k**2) * dot(grid.x, grid.x) / 4
    bessel, term = 1, 1
    for n in range(1, 14):
        term = term * square / n**2
        bessel = bessel + term
    p, V = mf.CellField(grid, bessel), mf.FaceField(grid)
    wave = mf.TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], mf.NeumannBC(p, 0), method)
    mass = mf.integrate(p)
    wave.run(0.5, 0.01)
    assert mf.errornorm(np.cos(0.5 * k) * bessel, p) < 3e-3
    assert abs(mf.integrate(p) - mass) < 1e-12
