"""The order of "sdirk" on stiff problems, and error control on each unknown's own scale."""

from itertools import pairwise

import numpy as np
import pytest

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    NeumannBC,
    TimeProblem,
    as_vector,
    conditional,
    cos,
    div,
    dot,
    dt,
    exp,
    grad,
    laplacian,
    pi,
    sin,
)
from mimfem.solvers.time.sdirk import ERROR_WEIGHTS, TABLE


@pytest.mark.parametrize("order", [3, 4])
def test_the_conditions_on_the_coefficients(order):
    A, c = TABLE, TABLE.sum(axis=1)
    b = A[-1] if order == 4 else A[-1] - ERROR_WEIGHTS
    trees = [(c**0, 1), (c, 2), (c**2, 3), (A @ c, 6)]
    higher = [(c**3, 4), (c * (A @ c), 8), (A @ c**2, 12), (A @ A @ c, 24)]
    assert max(abs(b @ tree - 1 / density) for tree, density in trees) < 1e-13
    assert (max(abs(b @ tree - 1 / density) for tree, density in higher) < 1e-13) == (order == 4)
    for k in (2, 3):
        defect = A @ c ** (k - 1) - c**k / k
        assert max(abs(b @ np.linalg.matrix_power(A, j) @ defect) for j in range(len(c))) < 1e-13
    assert b @ np.linalg.solve(A, c**0) == pytest.approx(1, abs=1e-12)


def test_sdirk_is_l_stable_with_one_factorisation():
    ones = np.ones(len(TABLE))

    def gain(z):
        return abs(np.linalg.solve(np.diag(ones) - z * TABLE, ones)[-1])

    assert max(map(gain, 1j * np.geomspace(1e-2, 1e4, 500))) < 1 + 1e-14 and gain(-1e9) < 1e-7
    assert len(set(TABLE.diagonal())) == 1 and not np.triu(TABLE, 1).any()
    assert 0 < TABLE.sum(axis=1).min() and TABLE.sum(axis=1).max() < 1 + 1e-15


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin", "radiation", "stiff source"])
def test_sdirk_keeps_its_order_under_data_that_vary(kind):
    grid = mf.box(24, order=6)
    (x,), t, n = grid.x, grid.t, grid.n
    # A polynomial in space, so that all of the error is that of the steps.
    exact, errors = 2 + sin(3 * t) * x**3 + cos(2 * t) * (1 - x), []
    side = {
        "neumann": lambda u: dot(grad(u), n),
        "robin": lambda u: dot(grad(u), n) + (2 + sin(t)) * u,
        "radiation": lambda u: dot(grad(u), n) + u**4 / 20,
    }.get(kind, lambda u: u)

    def operator(u):
        return dt(u) - laplacian(u) + (1e4 * u if kind == "stiff source" else 0)

    for step in (0.1, 0.025):
        u = CellField(grid, exact)
        problem = TimeProblem(operator(u) == operator(exact), u, BC(side(u) == side(exact)))
        budget = problem.balance(u)
        problem.run(1, step)
        errors.append(mf.errornorm(exact, u, "max"))
        assert abs(budget.imbalance) < 1e-10
    assert np.log2(errors[0] / errors[1]) / 2 > 3.2


def test_a_trace_and_a_ripple_on_a_level_are_judged_by_themselves():
    grid = mf.box(20, order=6)
    shape = cos(pi * grid.x[0])
    for level, size in [(0, 1e-14), (300, 1e-3), (1e5 * (1 + grid.x[0]), 0.1)]:
        big, u = CellField(grid, 7), CellField(grid, level + size * shape)
        equations = [dt(big) == -big / 100, dt(u) == laplacian(u)]
        ends = NeumannBC(u, dot(grad(level + 0 * shape), grid.n))
        TimeProblem(equations, [big, u], ends).run(0.3)
        error = mf.errornorm(level + size * np.exp(-0.3 * pi**2) * shape, u, "max")
        assert error < 1e-5 * size


def test_a_chain_of_species_that_start_from_zero():
    grid = mf.box(6, order=2)
    species = [CellField(grid, 1), *(CellField(grid) for _ in range(4))]
    pairs = pairwise(species)
    equations = [dt(species[0]) == -species[0], *(dt(b) == 1e-6 * a - b for a, b in pairs)]
    steps = list(TimeProblem(equations, species).steps(2))
    assert species[-1](0.5) == pytest.approx(1e-24 * 2**4 / 24 * np.exp(-2), rel=1e-5)
    assert len(steps) < 600


@pytest.mark.parametrize("start", [0, 1e7])
@pytest.mark.parametrize("sudden", [False, True])
def test_a_source_that_comes_late_to_an_empty_field(start, sudden):
    grid = mf.box(8)
    u, t = CellField(grid), grid.t - start
    source = conditional(t > 0.61, 1 / 0.39, 0) if sudden else exp(-400 * (t - 0.7) ** 2) * 20
    problem = TimeProblem(dt(u) == laplacian(u) + source, u, NeumannBC(u, 0), time=start)
    assert len(list(problem.steps(start + 1))) < 300
    assert u(0.3) == pytest.approx(1 if sudden else pi**0.5, rel=1e-5)


def test_a_fluid_at_rest_is_not_judged_by_its_round_off():
    grid = mf.box((8, 9), scheme="sbp", order=3)
    p, V = CellField(grid, 1e5 - 9.81 * grid.x[1]), FaceField(grid)
    equations = [dt(p) == -div(V), dt(V) == -grad(p) - as_vector([0, 9.81]) - V]
    problem = TimeProblem(equations, [p, V], BC(dot(V, grid.n) == 0), "sdirk")
    assert len(list(problem.steps(10))) < 20 and abs(V.vector).max() < 1e-8


def test_what_is_stored_in_an_unknown_with_no_rate_is_kept_at_the_start():
    """A loaded column that drains: the strain is p - 1, so p diffuses from its initial value."""
    grid = mf.box(24)
    start = sin(pi * grid.x[0])
    p, strain = CellField(grid, 5), CellField(grid, start - 1)
    equations = [strain == p - 1, dt(strain) + 0 * p == laplacian(p)]
    TimeProblem(equations, [strain, p], DirichletBC(p, 0)).run(0.1)
    assert mf.errornorm(np.exp(-0.1 * pi**2) * start, p) < 1e-4


def converted(method, length, time, a, b, rows, start=0.0, flipped=False):
    """A damped, driven, nonlinear wave with a radiating wall, in other units."""
    grid = mf.box(12, (0, length), scheme="sbp", order=3)
    x, t = grid.x[0] / length, (grid.t - start * time) / time
    P, V = CellField(grid, a * cos(pi * x)), FaceField(grid)
    p, v = P / a, V / b
    equations = [
        rows[0] * time * dt(p) == rows[0] * (-length * (1 + p**2 / 4) * div(v) + sin(5 * t) * x),
        rows[1] * time * dt(v) == -rows[1] * length * grad(p),
    ]
    walls = [BC(dot(v, grid.n) == 0, "imin"), BC(dot(v, grid.n) == p + p**3, "imax")]
    order = slice(None, None, -1 if flipped else 1)
    problem = TimeProblem(
        equations[order], [P, V][order], walls, method, time=start * time, tolerance=1e-4
    )
    problem.run((start + 0.12) * time)
    return np.concatenate([P.interior / a, V.vector / b])


@pytest.mark.parametrize("method", ["rk4", "sdirk"])
def test_units_and_order_do_not_matter(method):
    plain = converted(method, 1, 1, 1, 1, (1, 1))
    for arguments in [
        (1e-9, 1e20, 1e20, 1e-20, (1e-20, 1e7), 0, True),
        (1e12, 1e-20, 1e-17, 1e19, (1e20, 1e-20), 1000),
    ]:
        assert abs(converted(method, *arguments) - plain).max() < 1e-8
