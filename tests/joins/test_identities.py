"""The mimetic identities, and what they keep, on awkward joins."""

from functools import cache

import numpy as np
import pytest
from joined import AWKWARD

import mimfem as mf
from mimfem import CellField, EdgeField, FaceField, curl, div, dot, dt, grad, integrate

GRIDS = [(name, depth) for name in AWKWARD for depth in (None, 2)]
pytestmark = pytest.mark.filterwarnings("ignore:Order 4 needs")


@cache
def build(name, depth, scheme):
    return AWKWARD[name](12 if scheme == "sbp" and not depth else 8, depth=depth, scheme=scheme)


def random(kind, grid, seed=0):
    field = kind(grid)
    field.vector = np.random.default_rng(seed).normal(size=field.vector.size)
    return field


@pytest.mark.parametrize(("name", "depth"), GRIDS)
def test_identities(name, depth):
    # Each kind of grid meets both schemes: one in 2D, and the other in 3D.
    grid = build(
        name, depth, "sbp" if [*AWKWARD].index(name) % 2 == bool(depth) else "corbino-castillo"
    )
    u, v, e = (random(kind, grid) for kind in (CellField, FaceField, EdgeField))
    scale = abs((grid.D @ v).vector).max()
    uniform = FaceField(grid, (0.3, -1, 0.7)[: grid.dim])
    assert abs((grid.D @ uniform).vector).max() < 1e-12 * scale
    # A curl has one flux through each shared face, and so is left as it is by sharing.
    swirl = grid.C @ e
    shared = FaceField(grid, swirl.vector)
    assert abs((grid.D @ shared).vector).max() < 1e-12 * scale * abs(swirl.vector).max()
    assert abs(integrate(dot(curl(e), grid.n), on="boundary")) < 1e-12
    terms = grid.Q.inner(grid.D @ v, u), grid.P.inner(v, grid.G @ u), -grid.B.inner(v, u)
    assert abs(sum(terms)) < 1e-12 * sum(map(abs, terms))
    outflow = integrate(dot(v, grid.n), on="boundary")
    assert integrate(div(v)) == pytest.approx(outflow, abs=1e-12)
    assert grid.Q.inner(grid.D @ v, 1) == pytest.approx(outflow, abs=1e-12)


@pytest.mark.parametrize(("name", "depth"), GRIDS)
def test_the_sbp_laplacian_with_its_joins_is_symmetric(name, depth):
    grid = build(name, depth, "sbp")
    f, g = random(CellField, grid, 1), random(CellField, grid, 2)
    u, w = CellField(grid), CellField(grid)
    for unknown, source in ((u, f), (w, g)):
        mf.solve(-mf.laplacian(unknown) == source, unknown, mf.DirichletBC(unknown, 0), "direct")
    size = np.sqrt(grid.Q.inner(u, f) * grid.Q.inner(w, g))
    assert abs(grid.Q.inner(u, g) - grid.Q.inner(w, f)) < 1e-12 * size


def wave_drifts(grid, steps, closed, method="midpoint"):
    """The relative changes of energy and of mass."""
    p, v = random(CellField, grid, 3), random(FaceField, grid, 4)
    wall = mf.DirichletBC(v, 0) if closed else mf.DirichletBC(p, 0)
    problem = mf.TimeProblem([dt(p) == -div(v), dt(v) == -grad(p)], [p, v], wall, method)
    kept = [
        (grid.Q.inner(p, p) + grid.P.inner(v, v), integrate(p))
        for count, _ in enumerate(problem.steps(until=0.002 * steps, step=0.002))
        if count in (0, steps - 1)
    ]
    (energy, mass), (later_energy, later_mass) = kept
    return abs(later_energy / energy - 1), abs(later_mass - mass) / grid.volume


@pytest.mark.parametrize(("name", "depth"), [*((n, None) for n in AWKWARD), ("left-handed", 2)])
def test_a_wave_keeps_its_energy_and_mass(name, depth):
    energy, mass = wave_drifts(build(name, depth, "sbp"), 20, closed=True)
    assert energy < 1e-12 and mass < 1e-13
