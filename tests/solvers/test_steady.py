"""Solver choices, reuse, free levels and failures."""

import numpy as np
import pytest
from reference import anisotropy, randomised, smooth, uneven
from scipy.sparse.linalg import spsolve

import mimfem as mf
from mimfem import BC, CellField, DirichletBC, NeumannBC, div, dot, grad, integrate, laplacian, sin
from mimfem.lowering.linearise import Function
from mimfem.solvers.linear import axis_modes, method, separable
from mimfem.solvers.linear import solver as choosing


@pytest.fixture(scope="module")
def grid():
    return uneven("skew", 20)


def poisson(grid, u):
    exact, K = smooth(grid), anisotropy(grid) if grid.dim == 2 else mf.Identity(grid.dim)
    flux = BC(dot(K @ grad(u), grid.n) == dot(K @ grad(exact), grid.n), on=grid.sides[0])
    return mf.Problem(-div(K @ grad(u)) == -div(K @ grad(exact)), u, [DirichletBC(u, exact), flux])


@pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])
def test_all_solvers_agree(scheme):
    grid = uneven("skew", 20, scheme=scheme)
    u = CellField(grid)
    problem = poisson(grid, u)
    expected = spsolve(*problem.assemble())
    for solver, name in [
        ("auto", "direct"),
        ("iterative", "(cg" if scheme == "sbp" else "bicg"),
        (spsolve, "callable"),
    ]:
        u.assign(1e30)
        assert name in problem.solve(solver).solver
        np.testing.assert_allclose(u.vector, expected, atol=1e-11)
    assert u.values[-1, -1] == pytest.approx(
        CellField(grid, smooth(grid)).values[-1, -1], abs=1e-14
    )


def test_a_large_solve_builds_no_matrix(monkeypatch):
    monkeypatch.delattr(Function, "matrix")
    grid = uneven("volume", 24)
    report = poisson(grid, CellField(grid)).solve()
    assert "fast diagonalisation" in report.solver and report.iterations <= 16


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("fixed", [["jmin"], ["jmax"], ["jmin", "jmax"], []])
def test_fourier_transforms_in_single_precision(monkeypatch, periodic, fixed):
    monkeypatch.setattr(axis_modes, "_LONG", 10)
    monkeypatch.setattr(separable, "_LARGE", 10)
    grid = mf.box((45, 38), periodic=(periodic, False))
    u, f = CellField(grid), randomised(CellField(grid))
    conditions = [NeumannBC(u, 0), *(DirichletBC(u, 1, side) for side in fixed)]
    problem = mf.Problem(-laplacian(u) == f - integrate(f), u, conditions)
    report = problem.solve("iterative")
    assert "fast diagonalisation" in report.solver and report.iterations <= 12
    iterated = u.copy()
    problem.solve("direct")
    np.testing.assert_allclose(iterated.vector, u.vector, atol=1e-11)


def test_auto_falls_back_when_preconditioners_stall(monkeypatch):
    monkeypatch.setattr(choosing, "_SMALL", 0)
    grid = uneven("skew", 48)
    u, exact = CellField(grid), smooth(grid)
    helmholtz = lambda u: laplacian(u) + 3000 * u  # noqa: E731
    assert "direct" in mf.solve(helmholtz(u) == helmholtz(exact), u, DirichletBC(u, exact)).solver
    assert mf.errornorm(exact, u) < 1e-4


def test_iterations_do_not_grow_across_jumps():
    counts = []
    for m in (32, 128):
        grid = mf.box((m, m))
        (x, y), u = grid.x, CellField(grid)
        k = CellField(grid, mf.conditional(sin(4 * np.pi * x) * sin(4 * np.pi * y) > 0, 1e6, 1))
        problem = mf.Problem(-div(k * grad(u)) == 1, u, DirichletBC(u, 0))
        counts.append(problem.solve("iterative").iterations)
        iterated = u.copy()
        problem.solve("direct")
        np.testing.assert_allclose(iterated.vector, u.vector, atol=1e-7 * u.vector.max())
    assert counts[1] <= min(1.5 * counts[0], 20)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("coefficient", ["field", "harmonic", "conditional", "tensor"])
def test_layers_conduct_in_series(coefficient, solver):
    grid = mf.box((64, 8))
    x, u = grid.x[0], CellField(grid)
    layers = mf.conditional((x > 0.25) & (x < 0.5), 1e-6, 1)
    k = {
        "field": CellField(grid, layers),
        "harmonic": mf.harmonic(layers),
        "conditional": layers,
        "tensor": mf.as_matrix([[CellField(grid, layers), 0], [0, 3]]),
    }[coefficient]
    mf.solve(
        div(-k * grad(u)) == 0, u, [NeumannBC(u, 0), DirichletBC(u, x, ["imin", "imax"])], solver
    )
    for flux in (-(k * grad(u)), -k * grad(u)):
        assert integrate(dot(flux, grid.n), on="imin") * 250000.75 == pytest.approx(1, rel=1e-6)


def test_a_positive_coefficient_stays_positive():
    grid = mf.box((20, 12))
    k = CellField(grid, np.exp(3 * np.random.default_rng(0).normal(size=grid.cells)))
    u = CellField(grid, grid.x[0] + grid.x[1])
    assert mf.FaceField(grid, k * grad(u)).vector.min() > 0


def test_constants_and_fields_change_between_solves(grid, monkeypatch):
    u, k, a, g = CellField(grid), CellField(grid, 1), mf.Constant(1.0), mf.Constant(0.0)

    def statement(u):
        return -div(k * grad(u)) + a * u == 1, u, DirichletBC(u, g)

    problem, made = mf.Problem(*statement(u)), []
    factorise = method.factorise
    monkeypatch.setattr(method, "factorise", lambda *args: made.append(1) or factorise(*args))
    changes = [
        (lambda: None, 1),
        (lambda: g.assign(2), 0),
        (lambda: a.assign(5), 1),
        (lambda: k.assign(1 + grid.x[0]), 1),
        (lambda: k.assign(-1 - grid.x[1]), 1),
        (lambda: g.assign(1j), 1),
    ]
    for change, factorisations in changes:
        change()
        made.clear()
        problem.solve()
        assert len(made) == factorisations
        mf.solve(*statement(fresh := CellField(grid)))
        np.testing.assert_allclose(u.vector, fresh.vector, atol=1e-12)
    assert u.values[0, 3] == pytest.approx(1j)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_free_level(solver):
    grid = uneven("skew", 40)
    u, exact = CellField(grid, 5, name="T"), smooth(grid)
    report = mf.solve(
        laplacian(u) == laplacian(exact), u, NeumannBC(u, dot(grad(exact), grid.n)), solver
    )
    assert report.zero_mean == ("T",) and "zero-mean" in str(report)
    assert (
        abs(integrate(u)) < 1e-14 and mf.errornorm(exact - integrate(exact) / grid.volume, u) < 1e-5
    )
    torus = mf.box((24, 32), periodic=True)
    u, exact = CellField(torus), sin(2 * np.pi * (torus.x[0] + torus.x[1]))
    assert mf.solve(laplacian(u) == laplacian(exact), u, solver=solver).zero_mean
    assert mf.errornorm(exact, u) < 1e-4


def test_a_tiny_reaction_fixes_the_level(grid):
    u = CellField(grid)
    assert not mf.solve(-laplacian(u) + 1e-6 * u == 1e-6, u, NeumannBC(u, 0)).zero_mean
    assert mf.errornorm(1, u, "max") < 1e-5


def test_later_conditions_override_on_parts_of_sides():
    grid = mf.box((20, 16))
    (x, y), u = grid.x, CellField(grid)
    conditions = [DirichletBC(u, 0), DirichletBC(u, lambda x, y: y, on=(x < 1e-9) & (y > 0.5))]
    mf.solve(
        laplacian(u) == 0,
        u,
        [*conditions, mf.Pin(u, 3, where=(x - 0.6) ** 2 + (y - 0.5) ** 2 < 0.01)],
    )
    Y = u.points[1, 0]
    np.testing.assert_allclose(u.values[0], np.where(Y > 0.5, Y, 0), atol=1e-13)
    assert u.interior[11, 8] == pytest.approx(3) and 0 < u.interior[3, 3] < 3


def test_a_region_follows_its_constant(grid):
    u, radius = CellField(grid), mf.Constant(0.1)
    hole = mf.Pin(u, 1, abs(grid.x[1] - 0.5) < radius)
    problem, counts = mf.Problem(u == 0, u, hole), []
    for value in (0.1, 0.3):
        radius.assign(value)
        problem.solve()
        counts.append(u.interior.sum())
    assert counts[1] > 2 * counts[0]
    with pytest.raises(mf.BoundaryError, match="depends on time"):
        mf.solve(u == 0, u, mf.Pin(u, 1, grid.x[0] > grid.t))


def test_outflow_needs_no_condition():
    grid = uneven("skew", 32)
    u, v, exact = CellField(grid), mf.as_vector([2, 1]), sin(grid.x[0] - 2 * grid.x[1])
    mf.solve(div(mf.upwind(v, u)) == 0, u, DirichletBC(u, exact, ["imin", "jmin"]))
    assert mf.errornorm(exact, u) < 1e-4
    with pytest.raises(mf.BoundaryError, match="enters through 'jmin'"):
        mf.solve(div(mf.upwind(v, u)) == 0, u, DirichletBC(u, exact, "imin"))


def test_unused_tangential_data_is_reported(grid):
    p, V = CellField(grid), mf.FaceField(grid)
    with pytest.warns(UserWarning, match="tangential") as caught:
        mf.solve([V == -grad(p), div(V) == 0], [p, V], DirichletBC(V, (1, 0)))
    assert caught[0].filename == __file__
    assert mf.errornorm((1, 0), V) < 1e-3


def test_flow_that_enters_and_leaves_straight():
    """Stokes flow between two pressures, whose tangential part at the ends would else be free."""
    grid = mf.box((24, 16), [(0, 1), (0, np.pi)])
    (x, y), p, V = grid.x, CellField(grid), mf.FaceField(grid)
    stream = mf.cos(np.pi * x) * sin(y) ** 2 + y**2
    exact, ends = mf.curl(stream + x * (1 - x) * x * (1 - x) * y), ["imin", "imax"]
    sides = [
        DirichletBC(V, exact, ["jmin", "jmax"]),
        DirichletBC(p, 0, ends),
        BC(mf.cross(V, grid.n) == 0, ends),
    ]
    mf.solve([laplacian(V) - grad(p) == laplacian(exact), div(V) == 0], [V, p], sides)
    assert mf.errornorm(exact, V) < 2e-3


def failures(grid, u):
    (x, y), w, V = grid.x, CellField(grid, name="w"), mf.FaceField(grid)
    zero, bad = DirichletBC(u, 0), CellField(grid, 1, name="k")
    bad.values[3, 4] = np.nan
    L, B, E, S = laplacian(u), mf.BoundaryError, mf.ExpressionError, mf.SolverError
    resonance = mf.eigenmodes(-L, u, zero, 1)[0][0]
    return [
        (B, "no side 'left'.*'imin', 'imax', 'jmin', 'jmax'", L == 1, u, DirichletBC(u, 0, "left")),
        (
            B,
            "no boundary condition on 'jmin', 'jmax'",
            L == 1,
            u,
            DirichletBC(u, 0, ["imin", "imax"]),
        ),
        (B, r"\d+ of the 25 faces of 'imin'", L == 1, u, DirichletBC(u, 0, y > 0.5)),
        (B, "no boundary face", L == 1, u, [zero, DirichletBC(u, 0, x < -1)]),
        (B, "abs", L == 1, u, DirichletBC(u, 0, x == 0)),
        (B, "must balance the Neumann data", L == 1, u, NeumannBC(u, 0)),
        (B, "must balance the Neumann data", L == 0, u, NeumannBC(u, 1)),
        (B, "not a condition on an unknown", L == 1, u, [zero, DirichletBC(w, 0)]),
        (B, "NaN or infinite at", L == 1, u, DirichletBC(u, mf.log(x - 1))),
        (B, "Wrap an equation", L == 1, u, u == 0),
        (B, "unknown=", [L == w, laplacian(w) == 0], [u, w], [zero, BC(u == w)]),
        (B, "no cell", L == 1, u, [zero, mf.Pin(u, 0, x > 9)]),
        (B, "undo all", [V == grad(u), div(V) == 0], [u, V], [BC(dot(V, grid.n) == 1), zero]),
        (E, "NaN or infinite at", L == mf.sqrt(x - 1), u, zero),
        (E, "NaN or infinite at", div(mf.sqrt(x - 1) * grad(u)) == 1, u, zero),
        (E, "'k' holds NaN", div(bad * grad(u)) == 1, u, zero),
        (E, "1 equation.*2 unknown", L == w, [u, w], zero),
        (E, "stands in no equation", laplacian(w) == 1, u, zero),
        (E, "is a scalar.*is a vector", grad(u) == grid.x, u, zero),
        (E, "order 4", laplacian(L) == 1, u, zero),
        (E, "TimeProblem", mf.dt(u) == L, u, zero),
        (E, "Expected an equation", L, u, zero),
        (E, "two grids", L == 1, u, DirichletBC(CellField(uneven("skew", 20)), 0)),
        (S, "singular", 0 * L + mf.conditional(x < 1, 1, 0) * u == 1, u, zero),
        (S, "singular", -L == resonance * u + 1, u, zero),
        (S, "history: 1.*e", -L == 50 * mf.exp(u), u, zero),
    ]


def test_failures_are_clear_and_lose_nothing(grid):
    u = CellField(grid, 0.25)
    for kind, message, *statement in failures(grid, u):
        with pytest.raises(kind, match=message):
            mf.solve(*statement)
        assert (u.vector == 0.25).all()


@pytest.mark.parametrize("solver", ["qr", lambda A, b: 0 * b, lambda A, b: None])
def test_bad_solver(grid, solver):
    u = CellField(grid)
    with pytest.raises(mf.SolverError):
        mf.solve(laplacian(u) == 1, u, DirichletBC(u, 0), solver)


def test_eigenmodes():
    grid = mf.box((24, 30), [(0, 1), (0, 2)])
    u = CellField(grid)
    values, fields = mf.eigenmodes(-laplacian(u), u, NeumannBC(u, 0), 5)
    np.testing.assert_allclose(values / np.pi**2, [0, 0.25, 1, 1, 1.25], atol=1e-4)
    assert np.linalg.matrix_rank([field.vector for field in fields], 1e-3) == 5
    for value, field in zip(values, fields, strict=True):
        assert mf.errornorm(value * field, -laplacian(field), "max") < 1e-8
    lossy = mf.eigenmodes(-laplacian(u) + 2j * u, u, DirichletBC(u, 0), 1)[0]
    assert lossy[0] == pytest.approx(1.25 * np.pi**2 + 2j, rel=1e-4)
    line = mf.box(60)
    w = CellField(line)
    k = np.sqrt(
        mf.eigenmodes(-laplacian(w), w, [DirichletBC(w, 0), mf.RobinBC(w, 1, 1, 0, "imax")], 2)[0]
    )
    np.testing.assert_allclose(np.tan(k), -k, rtol=1e-4)
    with pytest.raises(mf.ExpressionError, match="nonlinear"):
        mf.eigenmodes(-laplacian(u) + u**2, u, DirichletBC(u, 0), 2)
    with pytest.raises(mf.BoundaryError, match="homogeneous"):
        mf.eigenmodes(-laplacian(u), u, DirichletBC(u, 1), 2)
