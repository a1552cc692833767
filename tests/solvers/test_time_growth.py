"""Waves that grow for numerical reasons warn, and others do not. A stray warning fails a test."""

import numpy as np
import pytest
from reference import make, randomised

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    TimeProblem,
    as_vector,
    curl,
    div,
    dot,
    dt,
    exp,
    grad,
    laplacian,
    pi,
    sin,
)


def bump(grid):
    return exp(-25 * sum((x - 0.55) ** 2 for x in grid.x))


def spellings(grid):
    u, w, V = CellField(grid, bump(grid)), CellField(grid), FaceField(grid)
    E, held = mf.EdgeField(grid, bump(grid)), DirichletBC(u, 0)
    return {
        "rate as a field": ([dt(u) == w, dt(w) == laplacian(u)], [u, w], held),
        "auxiliary flux": ([dt(dt(u)) == div(V), V == grad(u)], [u, V], held),
        "schrödinger": (dt(u) == 1j * laplacian(u), u, held),
        "its two parts": (
            [dt(u) == -laplacian(w), dt(w) == laplacian(u)],
            [u, w],
            [held, DirichletBC(w, 0)],
        ),
        "maxwell": ([dt(V) == -curl(E), dt(E) == curl(V)], [E, V], DirichletBC(E, 0)),
        "odd units": ([1e9 * dt(u) == -div(V), dt(V) == -1e-15 * grad(u)], [u, V], held),
    }


@pytest.mark.parametrize("name", spellings(mf.box((8, 9))))
def test_every_spelling_warns_where_the_scheme_lets_waves_grow(name):
    with pytest.warns(mf.StabilityWarning, match='scheme="sbp"'):
        TimeProblem(*spellings(make("skew", 16))[name], "midpoint")
    TimeProblem(*spellings(make("skew", 16, scheme="sbp"))[name], "midpoint")


def test_slow_growth_is_foreseen_and_a_pile_up_is_not_taken_for_it():
    grid = make("skew", 32)
    p, V = CellField(grid), FaceField(grid)
    with pytest.warns(mf.StabilityWarning, match="not orthogonal"):
        TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], BC(dot(V, grid.n) == 0))
    u = CellField(mf.box(60, order=6), 1)
    inwards = as_vector([0.1 - u.grid.x[0]])
    TimeProblem(dt(u) == -div(mf.upwind(inwards, u)), u, DirichletBC(u, 0)).run(0.1)


def test_the_rate_in_the_warning_is_that_of_an_eigenvalue():
    grid = mf.box(30, order=8)
    L = grid.L.matrix.toarray()[1:-1, 1:-1]
    u = CellField(grid)
    with pytest.warns(mf.StabilityWarning) as caught:
        TimeProblem(dt(dt(u)) == laplacian(u), u, DirichletBC(u, 0))
    rate = float(str(caught[0].message).split("exp(")[1].split()[0])
    assert rate == pytest.approx(np.sqrt(np.linalg.eigvals(L) + 0j).real.max(), rel=0.3)


@pytest.mark.parametrize(("method", "step"), [("rk4", None), ("midpoint", 0.03)])
def test_a_free_surface_by_components_warns_before_it_swamps_the_run(method, step):
    grid = mf.box((13, 12), scheme="sbp")
    u, v = CellField(grid, bump(grid)), CellField(grid)
    (ux, uy), (vx, vy) = grad(u), grad(v)
    rows = as_vector([4 * ux + 2 * vy, uy + vx]), as_vector([uy + vx, 2 * ux + 4 * vy])
    equations = [dt(dt(u)) == div(rows[0]), dt(dt(v)) == div(rows[1])]
    pairs = zip(rows, (u, v), strict=True)
    free = [BC(dot(row, grid.n) == 0, "imin", unknown=field) for row, field in pairs]
    with pytest.raises(mf.StabilityWarning):
        TimeProblem(equations, [u, v], [DirichletBC(u, 0), DirichletBC(v, 0), *free], method).run(
            30, step
        )
    assert abs(u.interior).max() < 2


def test_centred_advection_into_a_held_wall_warns():
    grid = mf.box(30)
    u = CellField(grid, bump(grid))
    with pytest.warns(mf.StabilityWarning, match="upwind"):
        TimeProblem(dt(u) == -div(as_vector([1]) * u), u, DirichletBC(u, 0)).run(5)


@pytest.mark.parametrize(("scheme", "gain"), [("corbino-castillo", -12), ("sbp", 0), ("sbp", 3)])
def test_damping_and_gain_do_not_warn(scheme, gain):
    grid = make("skew", 12, scheme=scheme)
    p, V = randomised(CellField(grid)), FaceField(grid)
    equations = [dt(p) == gain * p - div(V), dt(V) == gain * V - grad(p)]
    TimeProblem(equations, [p, V], BC(dot(V, grid.n) == 0)).run(3)
    assert np.log(mf.errornorm(0, p)) / 3 == pytest.approx(gain, abs=1.5)


def test_reactions_and_sinks_that_make_a_field_rough_do_not_warn():
    grid = mf.box((24, 20), periodic=True)
    u = randomised(CellField(grid))
    start = u.vector.copy()
    TimeProblem(dt(u) == 2 * u, u, method="rk4").run(4, 0.05)
    np.testing.assert_allclose(u.vector, np.exp(8) * start, rtol=1e-4)
    u.assign(1)
    inwards = as_vector([sin(2 * pi * x) for x in grid.x])
    TimeProblem(dt(u) == -div(mf.upwind(inwards, u, limited=True)), u).run(2)
    assert u.vector.max() > 50 and mf.integrate(u) == pytest.approx(1)
