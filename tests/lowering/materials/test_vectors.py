"""Stresses and curls across materials that jump."""

import pytest

import mimfem as mf
from mimfem import (
    CellField,
    DirichletBC,
    FaceField,
    Identity,
    as_vector,
    conditional,
    cos,
    curl,
    div,
    errornorm,
    grad,
    sin,
)


def strain(v):
    return grad(v) + grad(v).T


@pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])
@pytest.mark.parametrize("spelling", ["conditional", "array", "choice", "pressure inside"])
def test_oil_sheared_over_water(scheme, spelling):
    grid = mf.box((8, 16), scheme=scheme, periodic=(True, False))
    (_, y), V, p = grid.x, FaceField(grid), CellField(grid)
    mu = conditional(y < 0.25, 1e-3, 0.3)
    force = {
        "conditional": div(mu * strain(V)) - grad(p),
        "array": div(CellField(grid, mu) * strain(V)) - grad(p),
        "choice": div(conditional(y < 0.25, 1e-3 * strain(V), 0.3 * strain(V))) - grad(p),
        "pressure inside": div(mu * strain(V) - p * Identity(2)),
    }[spelling]
    walls = [DirichletBC(V, 0, "jmin"), DirichletBC(V, (2, 0), "jmax")]
    mf.solve([force == 0, div(V) == 0], [V, p], walls)
    shear = 2 / (0.25 / 1e-3 + 0.75 / 0.3)
    speed = conditional(y < 0.25, shear * y / 1e-3, 2 - shear * (1 - y) / 0.3)
    assert errornorm(as_vector([speed, 0]), V, "max") < 1e-10


@pytest.mark.parametrize(("slant", "contrast"), [(0, 10), (0, 1e6), (0.5, 10)])
def test_two_fluids_with_a_jump_of_pressure(slant, contrast):
    def error(cells):
        grid = mf.CurvilinearGrid.from_mapping(
            lambda a, b: (a + slant * b, b), (cells, cells), order=2
        )
        (x, y), V, p = grid.x, FaceField(grid), CellField(grid)
        z, mu = y - 0.5, conditional(y < 0.5, contrast, 1)
        # The stream function whose velocity and shear stress are continuous.
        bend = conditional(y < 0.5, 0.3 / contrast, 2.3 - 2 / contrast)
        exact = curl(sin(2 * x) * ((1 + z) / contrast + bend * z**2))
        force = div(mu * strain(exact)) - grad(2 * mu * grad(exact)[1, 1] + x * y)
        equations = [div(mu * strain(V)) - grad(p) == force, div(V) == 0]
        mf.solve(equations, [V, p], DirichletBC(V, exact))
        return errornorm(exact, V, "rms")

    coarse, fine = error(12), error(24)
    assert fine < min(coarse / 3.2, 2e-3)


@pytest.mark.parametrize("contrast", [10, 1e9])
def test_bonded_solids(contrast):
    def error(cells):
        grid = mf.box((cells, cells))
        (x, y), a, b = grid.x, CellField(grid), CellField(grid)
        z, mu, lam = y - 0.5, conditional(y < 0.5, contrast, 1), conditional(y < 0.5, contrast, 3)
        # The tractions on the joint are cos x and x.
        along = (sin(x) + z * sin(x)) / contrast + z * (cos(x) + z) / mu
        across = cos(x) / contrast + z * (x - lam * cos(x) / contrast) / (lam + 2 * mu)

        def stress(*components):
            u = as_vector(components)
            return mu * strain(u) + lam * div(u) * Identity(2)

        equations = [
            div(s) == div(t) for s, t in zip(stress(a, b), stress(along, across), strict=True)
        ]
        mf.solve(equations, [a, b], [DirichletBC(a, along), DirichletBC(b, across)])
        return errornorm(0, mu * as_vector([a - along, b - across]), "max")

    coarse, fine = error(12), error(24)
    assert fine < min(coarse / 3.2, 1e-3)


@pytest.mark.parametrize("contrast", [10, 1e9])
def test_potential_between_iron_and_air(contrast):
    def error(cells):
        grid = mf.box((cells, cells))
        (x, y), A = grid.x, mf.EdgeField(grid)
        z, nu = x - 0.5, conditional(x < 0.5, contrast, 1)
        exact = sin(2 * y) / contrast + (z * cos(y) + z**2 * y) / nu
        mf.solve(curl(nu * curl(A)) == -div(nu * grad(exact)), A, DirichletBC(A, exact))
        return errornorm(exact, A, "max")

    coarse, fine = error(16), error(32)
    assert fine < min(coarse / 3.2, 1e-4)
