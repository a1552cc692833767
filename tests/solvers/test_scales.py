"""No answer depends on units, on the order of lists or on the solver; and lost digits are told."""

import numpy as np
import pytest

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    NeumannBC,
    conditional,
    div,
    dot,
    exp,
    grad,
    laplacian,
    sin,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both_solvers = pytest.mark.parametrize("solver", ["direct", "iterative"])


class Units:
    """A square of side `length`, on which problems are written in pure numbers. Each field,
    equation and condition gets the next of the factors."""

    def __init__(self, cells, factors):
        self.factors, self.fields, self.sizes = iter(factors), [], []
        self.length = next(self.factors)
        self.grid = mf.box(cells, [(0, self.length)] * 2)
        self.x, self.y = self.grid.x / self.length

    def field(self, kind=CellField):
        self.fields.append(kind(self.grid))
        self.sizes.append(next(self.factors))
        return self.fields[-1] / self.sizes[-1]

    def grad(self, e):
        return self.length * grad(e)

    def div(self, e):
        return self.length * div(e)

    def laplacian(self, e):
        return self.length**2 * laplacian(e)

    def zero(self, e):
        return next(self.factors) * e == 0


def warm_plate(s):
    t = s.field()
    cooled = BC(s.zero(dot(s.grad(t), s.grid.n) + 2 * t - 1), on="jmax")
    return [s.zero(s.laplacian(t) + sin(2 * s.x))], [BC(s.zero(t - s.y)), cooled]


def heated_cavity(s, wall=lambda s: s.x):
    v, p, t = s.field(FaceField), s.field(), s.field()
    momentum = s.laplacian(v) - s.grad(p) - s.grad(v) @ v + mf.as_vector([0, 200]) * t
    equations = [momentum, s.div(v), s.laplacian(t) - dot(v, s.grad(t))]
    return list(map(s.zero, equations)), [DirichletBC(s.fields[0], 0), BC(s.zero(t - wall(s)))]


def resistor(s):
    """Each unknown starts at zero, and only the one before sets it going."""
    volts, t, c = s.field(), s.field(), s.field()
    current = s.grad(volts) / (1 + t)
    equations = [s.div(current), s.laplacian(t) + 4 * dot(current, s.grad(volts))]
    equations.append(s.laplacian(c) + 90 * t**2 - c**2)
    return list(map(s.zero, equations)), [BC(s.zero(e)) for e in (volts - s.x, t, c)]


def seepage(s):
    v, p = s.field(FaceField), s.field()
    k = conditional(abs(s.x - 0.5) < 0.25, 1e-5, 1)
    sides = [BC(s.zero(dot(v, s.grid.n)), ["jmin", "jmax"]), BC(s.zero(p - s.x), ["imin", "imax"])]
    return [s.zero(v + k * s.grad(p)), s.zero(s.div(v) - 1e-5 * s.y)], sides


def dye(s):
    """The dye's weight is far below the flow's round-off."""
    v, p, c = s.field(FaceField), s.field(), s.field()
    momentum = s.laplacian(v) - s.grad(p) + mf.as_vector([0, 1e-28]) * c
    lid = [DirichletBC(s.fields[0], 0), DirichletBC(s.fields[0], (s.sizes[0], 0), "jmax")]
    return list(map(s.zero, [momentum, s.div(v), s.laplacian(c) + v[0]])), [*lid, BC(s.zero(c))]


def kerr(s):
    w = s.field()
    return [s.zero(s.laplacian(w) + (7 + 1e-11j + abs(w) ** 2) * w)], [BC(s.zero(w - s.y))]


def solved(problem, solver, seed=None, cells=(12, 10)):
    random = np.random.default_rng(seed or 0)
    s = Units(cells, 10 ** random.uniform(-20, 20, 12) if seed else np.ones(12))
    equations, conditions = problem(s)
    order = slice(None, None, -1 if seed else 1)
    report = mf.solve(equations[order], s.fields[1:] + s.fields[:1], conditions, solver)
    return [field.vector / size for field, size in zip(s.fields, s.sizes, strict=True)], report


@pytest.mark.parametrize("problem", [warm_plate, heated_cavity, resistor, seepage, dye, kerr])
def test_units_order_and_solver_change_nothing(problem):
    expected, _ = solved(problem, "direct")
    for seed, solver in enumerate(["direct", "iterative"], 1):
        for found, wanted in zip(solved(problem, solver, seed)[0], expected, strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-9 * abs(wanted).max())


def test_units_do_not_upset_single_precision():
    expected, plain = solved(warm_plate, "iterative", cells=(100, 90))
    for seed in (1, 2, 3):
        found, report = solved(warm_plate, "iterative", seed, (100, 90))
        assert report.solver == plain.solver and report.iterations <= plain.iterations + 1
        np.testing.assert_allclose(found, expected, atol=1e-10)


@both_solvers
def test_a_stratified_fluid_stays_at_rest(solver):
    (v, _, t), report = solved(lambda s: heated_cavity(s, lambda s: s.y), solver, seed=4)
    heights = CellField(mf.box((12, 10))).points[1].ravel()
    assert abs(v).max() < 1e-12 and abs(t - heights).max() < 1e-12 and report.iterations <= 4


@both_solvers
def test_a_huge_unknown_does_not_hide_a_small_one(solver):
    grid = mf.box((20, 8))
    x, n, c = grid.x[0], CellField(grid, 3e25), CellField(grid, 1e-14)
    exact = 1e-14 / (1 + 0.5 * x) ** 2
    equations = [laplacian(n) == 0, laplacian(c) == 1.5e14 * n / 3e25 * c**2]
    mf.solve(equations, [n, c], [DirichletBC(n, 3e25), DirichletBC(c, exact)], solver)
    assert mf.errornorm(1, c / exact, "max") < 1e-5


@both_solvers
def test_newton_finds_an_answer_of_zero(solver):
    u = CellField(mf.box((12, 10)), 1)
    mf.solve(laplacian(u) == exp(u) - 1, u, DirichletBC(u, 0), solver)
    assert abs(u.vector).max() < 1e-12


def test_a_small_step_is_not_convergence():
    """From 1e-40, the first steps are far below the tolerance at the boundary's scale."""
    grid = mf.box(16)
    u, exact = CellField(grid, 1e-40), 2 + grid.x[0]
    mf.solve(mf.ln(u) - laplacian(u) == mf.ln(exact), u, DirichletBC(u, exact), max_iterations=99)
    assert mf.errornorm(exact, u, "max") < 1e-10


@both_solvers
@pytest.mark.parametrize("form", ["primal", "mixed", "nonlinear"])
def test_a_conductor_that_floats_in_an_insulator(form, solver):
    """It takes no part of the drop, which the insulators share as their widths do, 1 to 2."""
    grid = mf.box((32, 12))
    x, u, V = grid.x[0], CellField(grid, 1), FaceField(grid)
    k = conditional((x > 0.25) & (x < 0.5), 1e-4, 1e-15)
    ends = [NeumannBC(u, 0), DirichletBC(u, 1 + x, ["imin", "imax"])]
    if form == "mixed":
        mf.solve([V == -k * grad(u), div(V) == 0], [V, u], ends, solver)
        assert mf.errornorm(-4 / 3, 1e15 * V[0], "max") < 1e-4
    else:
        mf.solve(div(k * (u if form == "nonlinear" else 1) * grad(u)) == 0, u, ends, solver)
    level, error = (2**0.5, 1e-4) if form == "nonlinear" else (4 / 3, 1e-10)
    assert u(0.375, 0.5) == pytest.approx(level, abs=error)


@both_solvers
def test_a_weakly_held_level(solver):
    grid = mf.box((30, 20), [(0, 3), (0, 1)])
    u = CellField(grid)
    mf.solve(-laplacian(u) == 1e-10, u, mf.RobinBC(u, 1e-10, 1, 0), solver)
    assert mf.integrate(u, on="boundary") == pytest.approx(3, rel=1e-9)


@both_solvers
def test_a_strongly_clustered_grid(solver):
    grid = mf.box(300).cluster("imin", ratio=1e10)
    u, exact = CellField(grid), sin(1 + grid.x[0])
    ends = [NeumannBC(u, -np.cos(1)), DirichletBC(u, exact, "imax")]
    mf.solve(laplacian(u) == -exact, u, ends, solver)
    assert mf.errornorm(exact, u, "max") < 1e-5


@both_solvers
def test_a_region_that_nothing_holds_is_refused(solver):
    grid = mf.box((40, 12))
    (x, y), u = grid.x, CellField(grid)
    gap = conditional(abs(x - 0.5) < 0.025, 1, 0)
    sides = [NeumannBC(u, 0), DirichletBC(u, 1, "imin")]
    with pytest.raises(mf.SolverError, match="singular"):
        mf.solve(gap * u - div((1 - gap) * grad(u)) == y - 0.5, u, sides, solver)


@both_solvers
def test_a_small_change_on_a_large_level(solver):
    grid = mf.box((24, 8))
    x, T = grid.x[0], CellField(grid, 300)

    def solve(rise):
        w = (T - 300) / rise
        T.assign(300)
        mf.solve(div((1 + w) * grad(w)) == 0, T, DirichletBC(T, 300 + rise * exact), solver)
        return mf.errornorm(exact, w, "max")

    exact = mf.sqrt(1 + 3 * x) - 1
    assert solve(1e-8) < 1e-4
    with pytest.warns(UserWarning, match="three digits at most"):
        solve(1e-11)


def test_a_source_that_round_off_swallows_is_told():
    u = CellField(mf.box((12, 10)))
    mf.solve(
        laplacian(u) == 0, u, [DirichletBC(u, 293.15), mf.RobinBC(u, 3, 1, 3 * 293.15, "imax")]
    )
    with pytest.warns(UserWarning, match="level of 293.15"):
        mf.solve(laplacian(u) == 1e-14, u, DirichletBC(u, 293.15))
