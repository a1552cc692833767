"""Fluxes that are not linear in what they carry, against the solutions of Riemann problems."""

import numpy as np
import pytest
from reference import uneven

import mimfem as mf
from mimfem import CellField, DirichletBC, TimeProblem, as_vector, conditional, div, dt, pi, upwind


def entropy_solution(flux, left, right, speeds):
    """Osher's formula: at x/t = s, the state between the two that makes F(u) - s u extreme."""
    states = np.linspace(left, right, 4001)
    values = (flux(states) - speeds[:, None] * states) * np.sign(right - left)
    return states[values.argmin(axis=1)]


def water(u, ratio=0.5):
    """The Buckley–Leverett flux, over u."""
    return u / (u**2 + ratio * (1 - u) ** 2)


RIEMANN = {
    "shock": (lambda u: u / 2, 1.5, -0.5),
    "transonic fan": (lambda u: u / 2, -0.6, 1.0),
    "green light": (lambda u: 1 - u, 1.0, 0.0),
    "jam": (lambda u: 1 - u, 0.3, 1.0),
    "water flood": (water, 1.0, 0.0),
    "viscous oil": (lambda u: water(u, 0.02) / 5, 1.0, 0.0),
    "gravity": (lambda u: water(u, 1) * (1 - 5 * (1 - u) ** 2) / 4, 0.0, 1.0),
    "cubic": (lambda u: u**2 / 3, 1.0, -1.0),
}


@pytest.mark.parametrize("name", RIEMANN)
def test_riemann_problems(name):
    velocity, left, right = RIEMANN[name]
    grid = mf.box(160, (-1, 1))
    start = conditional(grid.x[0] < 0, left, right)
    u = CellField(grid, start)
    flux = upwind(as_vector([velocity(u)]), u, limited=True)
    TimeProblem(dt(u) == -div(flux), u, DirichletBC(u, start)).run(0.45)
    exact = entropy_solution(lambda u: u * velocity(u), left, right, u.points[0][1:-1] / 0.45)
    assert abs(u.interior - exact).mean() < 6e-3 * abs(left - right)
    assert (np.diff(u.values) * np.sign(right - left) > -1e-13).all()
    gained = 0.45 * (left * velocity(left) - right * velocity(right))
    assert mf.integrate(u) == pytest.approx(left + right + gained, abs=1e-12)


@pytest.mark.parametrize("limited", [False, True])
def test_spellings_of_one_flux_agree(limited):
    grid = mf.box(48, periodic=True)
    ahead, results = mf.FaceField(grid, [1]), []
    for flux in [
        lambda u: (as_vector([1 - u]), u),
        lambda u: ((1 - u) * ahead, u),
        lambda u: (ahead, u * (1 - u)),
        lambda u: (as_vector([u]), 1 - u),
    ]:
        u = CellField(grid, 0.5 + 0.4 * mf.sin(2 * pi * grid.x[0]))
        TimeProblem(dt(u) == -div(upwind(*flux(u), limited)), u).run(0.15, 0.005)
        results.append(u.vector)
    assert abs(np.diff(results, axis=0)).max() < 1e-12 and abs(u.vector - 0.5).max() < 0.5


@pytest.mark.parametrize(("limited", "order"), [(False, 3.7), (True, 1.9)])
def test_smooth_waves_keep_their_order(limited, order):
    def error(cells):
        grid = mf.box(cells, periodic=True)
        u = CellField(grid, 0.2 + mf.sin(2 * pi * grid.x[0]))
        TimeProblem(dt(u) == -div(upwind(as_vector([u / 2]), u, limited)), u).run(0.05, 0.001)
        exact = u.vector
        for _ in range(40):
            exact = 0.2 + np.sin(2 * pi * (u.points[0] - 0.05 * exact))
        return abs(u.vector - exact).mean()

    assert mf.convergence(error, [48, 96]).orders[0] > order


def test_a_flood_keeps_its_bounds_in_a_swirl_on_a_curved_grid():
    grid = uneven("wavy", 16)
    stream = mf.EdgeField(grid)
    a, b = np.meshgrid(*(np.linspace(0, pi, m + 1) for m in grid.cells), indexing="ij")
    stream.vector[:] = (np.sin(a) * np.sin(b)).ravel()
    u = CellField(grid, conditional(grid.x[0] + grid.x[1] < 0.9, 0.9, 0.2))
    problem = TimeProblem(dt(u) == -div(upwind(water(u) * (grid.C @ stream), u, True)), u)
    mass = mf.integrate(u)
    for _ in problem.steps(0.2):
        assert 0.2 - 1e-13 <= u.interior.min() and u.interior.max() <= 0.9 + 1e-13
    assert mf.integrate(u) == pytest.approx(mass, abs=1e-14)


def test_an_oblique_shock_has_the_right_speed():
    grid = mf.box((36, 30))
    (x, y), t = grid.x, grid.t
    exact = conditional(x + y / 2 < 0.4 + 0.25 * 1.5 * t, 1, -0.5)
    u = CellField(grid, exact)
    flux = upwind(as_vector([u / 2, u / 2]), u, limited=True)
    TimeProblem(dt(u) == -div(flux), u, DirichletBC(u, exact)).run(1)
    assert abs(u.interior - CellField(grid, exact.at(1)).interior).mean() < 0.015
    assert -0.5 - 1e-13 <= u.interior.min() and u.interior.max() <= 1 + 1e-13


def test_data_are_needed_where_the_waves_enter():
    grid = mf.box(40)
    u = CellField(grid, 0.7)
    traffic = dt(u) == -div(upwind(as_vector([1 - u]), u, limited=True))
    with pytest.raises(mf.BoundaryError, match="imax"):
        TimeProblem(traffic, u, DirichletBC(u, 0.7, "imin")).run(1)
    TimeProblem(traffic, u, DirichletBC(u, 0.9, "imax")).run(3)
    assert mf.errornorm(0.9, u, "max") < 1e-6


def test_a_stored_density_moves_with_the_flow_though_it_falls_with_the_unknown():
    grid = mf.box(32, periodic=True)
    exact = 2 + mf.sin(2 * pi * (grid.x[0] - grid.t)) / 2
    T = CellField(grid, exact)
    TimeProblem(dt(1 / T) == -div(upwind(as_vector([1]), 1 / T)), T).run(3)
    assert mf.errornorm(exact, T, "max") < 5e-3
