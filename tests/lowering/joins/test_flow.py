"""Viscous flow and transport across joins."""

import numpy as np
import pytest

import mimfem as mf
from mimfem import (
    CellField,
    DirichletBC,
    FaceField,
    as_vector,
    conditional,
    cos,
    curl,
    div,
    dot,
    dt,
    errornorm,
    exp,
    grad,
    integrate,
    laplacian,
    pi,
    sin,
    upwind,
)


def kinked(cells, **options):
    """Two skewed blocks whose lines turn at the join; the second is left-handed."""
    make = mf.CurvilinearGrid.from_mapping
    left = make(lambda a, b: (a - 1, b + 0.3 * (a - 1)), (cells, cells + 1), **options)
    right = make(
        lambda a, b: (0.8 * b, 1 - a - 0.2 * b**2 - 0.2 * b), (cells + 1, cells), **options
    )
    return mf.join(left=left, right=right)


@pytest.mark.parametrize("pressure", [True, False], ids=["stokes", "vector laplacian"])
def test_full_order_across_a_kink(pressure):
    def error(cells):
        grid = kinked(cells)
        (x, y), V, p = grid.x, FaceField(grid), CellField(grid)
        exact = curl(exp(x) * sin(2 * y + 0.3)) + (0 if pressure else x * grid.x)
        if pressure:
            force = laplacian(exact) - grad(x * y * y)
            mf.solve([laplacian(V) - grad(p) == force, div(V) == 0], [V, p], DirichletBC(V, exact))
        else:
            mf.solve(laplacian(V) == laplacian(exact), V, DirichletBC(V, exact))
        return errornorm(exact, V)

    coarse, fine = error(8), error(16)
    assert fine < min(coarse / 11, 1e-4)


def test_a_vortex_decays():
    grid = kinked(8)
    (x, y), p = grid.x, CellField(grid)
    exact = as_vector([sin(x) * cos(y), -cos(x) * sin(y)]) * exp(-0.2 * grid.t)
    V = FaceField(grid, exact)
    equations = [dt(V) + grad(V) @ V == -grad(p) + 0.1 * laplacian(V), div(V) == 0]
    mf.TimeProblem(equations, [V, p], DirichletBC(V, exact), "rk4").run(until=0.05)
    assert errornorm(exact, V) < 2e-4 and errornorm(0, div(V), "max") < 1e-3


def test_a_viscous_field_with_no_pressure_steps_explicitly():
    grid = kinked(8)
    x, y = grid.x
    exact = as_vector([sin(x) * cos(y), cos(x + y)]) * exp(-2 * grid.t)
    V = FaceField(grid, exact)
    mf.TimeProblem(dt(V) == laplacian(V), V, DirichletBC(V, exact), "rk4").run(until=0.02)
    assert errornorm(exact, V) < 1e-4


@pytest.mark.parametrize("contrast", [10, 1e-5])
def test_two_fluids_keep_a_high_order_on_a_join(contrast):
    def error(cells):
        grid = kinked(cells)
        (x, y), V, p, left = grid.x, FaceField(grid), CellField(grid), grid.within("left")
        mu = conditional(left, contrast, 1)
        # The stream function whose velocity and shear stress are continuous at x = 0.
        bend = conditional(left, 0.3 / contrast, 0.3 + 2 * (1 - 1 / contrast) * min(contrast, 1))
        exact = curl(sin(2 * y) * ((1 + x) * min(contrast, 1) / contrast + bend * x**2))

        def stress(v):
            return mu * (grad(v) + grad(v).T)

        force = div(stress(exact)) - grad(stress(exact)[0, 0] + x * y)
        mf.solve([div(stress(V)) - grad(p) == force, div(V) == 0], [V, p], DirichletBC(V, exact))
        return errornorm(exact, V) / errornorm(0, V)

    coarse, fine = error(8), error(16)
    assert fine < min(coarse / 7, 1e-4)


def test_two_fluids_need_their_pressure():
    grid = kinked(8)
    V, mu = FaceField(grid), conditional(grid.within("left"), 5, 1)
    with pytest.raises(mf.ExpressionError, match="grad\\(p\\)"):
        mf.solve(div(mu * grad(V)) == 0, V, DirichletBC(V, (1, 0)))


@pytest.mark.parametrize("limited", [False, True])
def test_a_pulse_goes_round_a_disk(limited):
    grid = mf.disk(1, 16)
    (x, y), n = grid.x, grid.n
    V = FaceField(grid, curl(mf.EdgeField(grid, -(x**2 + y**2) / 2)))
    u = CellField(grid, exp(-16 * ((x - 0.4) ** 2 + y**2)))
    problem = mf.TimeProblem(dt(u) == -div(upwind(V, u, limited)), u, mf.BC(dot(grad(u), n) == 0))
    mass = integrate(u)
    problem.run(until=pi / 2)
    assert integrate(u) == pytest.approx(mass, rel=1e-12)
    assert errornorm(exp(-16 * (x**2 + (y - 0.4) ** 2)), u) < (0.03 if limited else 0.002)
    assert not limited or u.vector.min() > -1e-5


def test_a_shock_crosses_a_join_at_its_speed():
    grid = mf.join(mf.box(40), mf.box(50, (1, 2)))
    u = CellField(grid, conditional(grid.x[0] < 0.7, 1, 0))
    burgers = dt(u) == -div(upwind(as_vector([u / 2]), u, limited=True))
    problem = mf.TimeProblem(burgers, u, DirichletBC(u, 1, grid.x[0] < 0.1))
    mass = integrate(u)
    problem.run(until=1.6)
    assert integrate(u) == pytest.approx(mass + 0.8, abs=1e-3)
    assert errornorm(conditional(grid.x[0] < 1.5, 1, 0), u) < 0.06


def test_advection_and_diffusion_share_one_flux():
    grid = mf.join(mf.box(24), mf.box(30, (1, 2)))
    (x,), u = grid.x, CellField(grid)
    exact = (exp(4 * x) - 1) / (np.exp(8) - 1)
    mf.solve(div(upwind(as_vector([4]), u)) == laplacian(u), u, DirichletBC(u, exact))
    assert errornorm(exact, u, "max") < 1e-4
