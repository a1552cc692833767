"""Edge fields and curls across joins."""

import numpy as np
import pytest
from scipy.special import jn_zeros, jv

import mimfem as mf
from mimfem import (
    DirichletBC,
    EdgeField,
    FaceField,
    as_vector,
    conditional,
    cos,
    curl,
    div,
    dt,
    errornorm,
    sin,
)


def test_an_iron_core_costs_no_order():
    def error(cells):
        core = mf.annulus(0.25, 0.5, (cells, cells + 2), angle=2)
        grid = mf.join(core=core, air=mf.annulus(0.5, 1, (cells + 1, cells + 2), angle=2))
        (x, y), A, iron = grid.x, EdgeField(grid), grid.within("core")
        nu, r2 = conditional(iron, 1e-3, 1), x**2 + y**2
        exact = conditional(iron, 2 * x / 1.001, x * (1 + 0.999 / 1.001 / 4 / r2))
        exact += 1e-3 * (r2 - 0.25) / nu
        mf.solve(curl(nu * curl(A)) == -4e-3, A, DirichletBC(A, exact))
        return errornorm(exact, A, "max")

    coarse, fine = error(8), error(16)
    assert fine < min(coarse / 10, 2e-5)


def test_a_cavity_rings_at_its_frequency():
    grid, (frequency,) = mf.disk(1, 12, scheme="sbp"), jn_zeros(0, 1)
    E, B = EdgeField(grid, lambda x, y: jv(0, frequency * np.hypot(x, y))), FaceField(grid)
    start = E.copy()
    equations = [dt(B) == -curl(E), dt(E) == curl(B)]
    mf.TimeProblem(equations, [E, B], DirichletBC(E, 0), "leapfrog").run(until=2, step=0.005)
    assert errornorm(start * np.cos(2 * frequency), E, "max") < 2e-4
    assert errornorm(0, div(B), "max") < 1e-11


def test_rough_waves_stay_bounded_in_a_cylinder():
    grid = mf.cylinder(1, 1, 4, order=2, scheme="sbp")
    x, y, z = grid.x
    E = EdgeField(grid, (sin(9 * y + z), sin(7 * x * z), cos(8 * x + 5 * y)))
    B = FaceField(grid)
    wave = mf.TimeProblem([dt(B) == -curl(E), dt(E) == curl(B)], [E, B], DirichletBC(E, 0))
    start = errornorm(0, E)
    wave.run(until=8, step=0.02)
    assert 0.8 * start < np.hypot(errornorm(0, E), errornorm(0, B)) < 1.05 * start
    assert errornorm(0, div(B), "max") < 1e-11


@pytest.mark.parametrize("turned", [False, True])
def test_a_vector_potential_in_3d(turned):
    def error(cells):
        def second(a, b, c):
            return (1 + c, 1 - a, b) if turned else (1 + a, b, c)

        blocks = (
            mf.box((cells,) * 3, order=2),
            mf.CurvilinearGrid.from_mapping(second, cells, order=2),
        )
        grid = mf.join(*blocks)
        (x, y, z), E = grid.x, EdgeField(grid)
        exact = as_vector([sin(y + z), x * z, y * cos(x)])
        mf.solve(curl(curl(E)) + E == curl(curl(exact)) + exact, E, DirichletBC(E, exact))
        return errornorm(exact, E)

    coarse, fine = error(4), error(8)
    assert fine < min(coarse / 3.4, 1e-3)
