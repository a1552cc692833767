"""Which levels are free, and whether the data of such a problem balance."""

import numpy as np
import pytest
from reference import smooth, uneven

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    NeumannBC,
    conditional,
    cos,
    div,
    dot,
    exp,
    grad,
    integrate,
    laplacian,
    pi,
    sin,
)

both_solvers = pytest.mark.parametrize("solver", ["iterative", "direct"])
# Data that balance must solve without a word.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def grid():
    return mf.box((20, 10))


@both_solvers
@pytest.mark.parametrize("start", [0, 9])
def test_a_leak_above_a_brim_fixes_the_level(grid, start, solver):
    u, exact = CellField(grid, start), 7 + cos(pi * grid.x[0])
    leak = lambda u: conditional(u > 5, 0.02 * (u - 5), 0)  # noqa: E731
    equation = leak(u) - laplacian(u) == leak(exact) - laplacian(exact)
    assert not mf.solve(equation, u, NeumannBC(u, 0), solver).zero_mean
    assert mf.errornorm(exact, u, "max") < 1e-2


@both_solvers
def test_a_level_that_only_the_first_guess_fixes(grid, solver):
    u, wave = CellField(grid, 9, name="h"), cos(pi * grid.x[0])
    equation = conditional(u > 5, u - 5, 0) - laplacian(u) == pi**2 * wave
    assert mf.solve(equation, u, NeumannBC(u, 0), solver).zero_mean == ("h",)
    assert mf.errornorm(wave, u, "max") < 1e-3


@both_solvers
@pytest.mark.parametrize(("start", "end"), [(0, 2), (2, 0)])
def test_another_unknown_decides_whether_a_level_is_free(grid, start, end, solver):
    a, u = CellField(grid, start), CellField(grid, name="u")
    exact = 2 * end + cos(pi * grid.x[0])
    equations = [
        laplacian(a) == 0,
        a * u / 50 - laplacian(u) == end * exact / 50 - laplacian(exact),
    ]
    report = mf.solve(equations, [a, u], [DirichletBC(a, end), NeumannBC(u, 0)], solver)
    assert report.zero_mean == (() if end else ("u",)) and mf.errornorm(exact, u, "max") < 1e-2


@both_solvers
def test_radiation_from_a_first_guess_of_zero(grid, solver):
    T = CellField(grid)
    mf.solve(-laplacian(T) == 12, T, BC(-dot(grad(T), grid.n) == T**4), solver)
    assert integrate(T**4, on="boundary") == pytest.approx(12, rel=1e-9)


@both_solvers
@pytest.mark.parametrize("law", [lambda d: d, mf.sinh])
def test_a_level_that_two_unknowns_share(grid, law, solver):
    a, b, wave = CellField(grid, name="a"), CellField(grid, name="b"), cos(pi * grid.x[0])
    exchange = law(a - 1e9 * b) - law(1 + wave)
    sides = [NeumannBC(a, 0), NeumannBC(b, 0)]

    def solve(gain):
        equations = [
            laplacian(a) + pi**2 * wave == exchange,
            -1e9 * laplacian(b) == exchange + gain,
        ]
        return mf.solve(equations, [b, a], sides, solver)

    assert set(solve(0).zero_mean) == {"a", "b"}
    assert mf.errornorm(0.5 + wave, a, "max") < 1e-3 and mf.errornorm(-0.5, 1e9 * b, "max") < 1e-3
    with pytest.raises(mf.BoundaryError, match="must balance"):
        solve(0.3)


@both_solvers
def test_a_conductivity_that_depends_on_the_level(solver):
    """Given fluxes leave the level free. Given slopes fix it, since the flux is k(u) times them."""
    grid = uneven("skew", 20)
    u, exact = CellField(grid, 1, name="u"), smooth(grid) / 2
    exact = exact - integrate(exact) / grid.volume
    flux = lambda u: (2 + u) ** 2 * grad(u)  # noqa: E731
    given = BC(dot(flux(u), grid.n) == dot(flux(exact), grid.n))
    assert mf.solve(div(flux(u)) == div(flux(exact)), u, given, solver).zero_mean == ("u",)
    assert mf.errornorm(exact, u) < 1e-3
    exact = 3 + dot(grid.x, grid.x) / 4
    u.assign(3)
    given = NeumannBC(u, dot(grad(exact), grid.n))
    assert not mf.solve(div(flux(u)) == div(flux(exact)), u, given, solver).zero_mean
    assert mf.errornorm(exact, u) < 1e-2


def test_a_family_with_no_member_of_mean_zero_is_told(grid):
    T, wave = CellField(grid, 300), cos(pi * grid.x[0])
    with pytest.warns(UserWarning, match="one of many"):
        report = mf.solve(-div(T * grad(T)) == 5e3 * pi**2 * wave, T, NeumannBC(T, 0))
    assert not report.zero_mean and np.ptp(CellField(grid, T**2 / 1e4 - wave).interior) < 1e-3


def test_stirring_does_not_fix_a_level(grid):
    (x, y), u = grid.x, CellField(grid, name="u")
    V = FaceField(grid, mf.curl(mf.EdgeField(grid, sin(pi * x) * sin(pi * y))))
    assert mf.solve(div(V * u - grad(u)) == x - 0.5, u, NeumannBC(u, 0)).zero_mean == ("u",)


def heated(source, total):
    def problem(grid, share):
        u = CellField(grid)
        sides = [NeumannBC(u, 0), NeumannBC(u, -share * total, "imax")]
        return -laplacian(u) == source(*grid.x), u, sides

    return problem


def channel(grid, share):
    y, V, p = grid.x[1], FaceField(grid), CellField(grid)
    sides = [DirichletBC(V, 0), DirichletBC(V, (12 * y * y * (1 - y), 0), "imin")]
    sides.append(DirichletBC(V, (share * pi / 2 * sin(pi * y), 0), "imax"))
    return [laplacian(V) == grad(p), div(V) == 0], [V, p], sides


def aquifer(grid, share):
    V, p = FaceField(grid), CellField(grid)
    sides = [BC(dot(V, grid.n) == 0), BC(dot(V, grid.n) == share * (np.e - 1), "jmax")]
    return [V == -1e-15 * grad(p), div(V) == exp(grid.x[1])], [V, p], sides


@pytest.mark.parametrize(
    ("problem", "share"),
    [
        (heated(lambda x, y: 3, 3), 0.998),
        (heated(lambda x, y: 3j, 3j), 0.998),
        (heated(lambda x, y: exp(x + y), (np.e - 1) ** 2), 0.98),
        (heated(lambda x, y: conditional(y < 0.37, 1, 0), 0.37), 0.95),
        (heated(lambda x, y: exp(-300 * ((x - 0.4) ** 2 + (y - 0.6) ** 2)), pi / 300), 0.95),
        (channel, 0.97),
        (aquifer, 0.98),
    ],
)
def test_data_must_balance_as_well_as_they_can_be_integrated(problem, share):
    for grid in mf.box((16, 12), order=2), mf.box((16, 12)).cluster("imin", ratio=10):
        assert mf.solve(*problem(grid, 1)).zero_mean
        with pytest.raises(mf.BoundaryError, match="must balance"):
            mf.solve(*problem(grid, share))


def test_the_lower_order_at_a_jump_is_forgiven():
    grid = mf.box(22, order=8)
    x, u = grid.x[0], CellField(grid)
    k = CellField(grid, conditional(x < 13 / 22, 1, 10))
    flux = BC(k * dot(grad(u), grid.n) == sin(4 * x + 1) * grid.n[0])
    assert mf.solve(div(k * grad(u)) == 4 * cos(4 * x + 1), u, flux).zero_mean


def test_stored_data_that_the_grid_cannot_judge_are_told():
    grid = mf.box((10, 8))
    strip = CellField(grid, conditional(grid.x[0] < 0.44, 1, 0))
    with pytest.warns(UserWarning, match="spread evenly"):
        mf.solve(*heated(lambda x, y: strip, 0.44)(grid, 1))


@pytest.mark.parametrize("order", [2, 4])
def test_the_error_of_a_curved_boundary_is_forgiven(order):
    polar = lambda r, a: (r * np.cos(a), r * np.sin(a))  # noqa: E731
    grid = mf.CurvilinearGrid.from_mapping(polar, (9, 12), [(1, 3), (0, 5)], order)
    (x, y), V, p = grid.x, FaceField(grid), CellField(grid)
    assert mf.solve(*heated(lambda x, y: CellField(grid, 3), 4)(grid, 1)).zero_mean
    with pytest.raises(mf.BoundaryError):
        mf.solve(*heated(lambda x, y: 3, 4)(grid, 0.9))
    turning = [DirichletBC(V, 0), DirichletBC(V, (-y, x), "imax")]
    assert mf.solve([laplacian(V) == grad(p), div(V) == 0], [V, p], turning).zero_mean


def test_the_error_of_an_equation_that_conserves_nothing_is_forgiven():
    grid = mf.box(12)
    u = CellField(grid)
    equation = 2 * grad(u)[0] - laplacian(u) == CellField(grid, 2)
    assert mf.solve(equation, u, [NeumannBC(u, 0), NeumannBC(u, 1 - np.e**2, "imax")]).zero_mean
    with pytest.raises(mf.BoundaryError):
        mf.solve(equation, u, [NeumannBC(u, 0), NeumannBC(u, -6, "imax")])


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_ring_of_resistors_with_a_free_level(solver):
    """A net source that is left on the good conductor must count as an error."""
    grid = mf.box(6, order=2, periodic=True)
    k, source = np.array([1e-9, 1e-9, 1, 1, 1, 1e-9]), np.array([3.0, -1, 2, -4, 1, -1])
    resistances, fluxes = (1 / k + 1 / np.roll(k, -1)) / 2, np.cumsum(source)
    drops = (fluxes - np.average(fluxes, weights=resistances)) * resistances / 6**2
    exact = drops - np.cumsum(drops)
    (x,), u = grid.x, mf.CellField(grid)
    flux = -mf.conditional((x > 2 / 6) & (x < 5 / 6), 1, 1e-9) * mf.grad(u)
    mf.solve(mf.div(flux) == mf.CellField(grid, source), u, solver=solver)
    assert u.vector == pytest.approx(exact - exact.mean(), rel=1e-11)


def test_multigrid_finds_a_weakly_held_level_on_a_skewed_grid():
    grid = mf.CurvilinearGrid.from_mapping(
        lambda a, b: (a + 0.4 * b, b + 0.08 * np.sin(4 * a)), (24, 28), order=6
    )
    u, known = mf.CellField(grid), mf.CellField(grid, mf.sin(2 * grid.x[0]) * mf.exp(grid.x[1]))
    left, right = (mf.dot(mf.grad(v), grid.n) + 1e-10 * v for v in (u, known))
    mf.solve(mf.laplacian(u) == mf.laplacian(known), u, mf.BC(left == right), solver="iterative")
    # Round-off in the data, over the Biot number, leaves about 1e-6.
    assert abs(mf.integrate(u - known)) < 2e-5
