"""What a problem means does not depend on the order of its lists, its spelling or its units."""

from itertools import permutations, product

import numpy as np
import pytest

import mimfem as mf
from mimfem import BC, DirichletBC, curl, div, dt, grad, laplacian
from mimfem.lowering.statement import Statement
from mimfem.lowering.system import System


def consolidation(a, b, p, length):
    U = mf.as_vector([a, b])
    stress = length * (grad(U) + grad(U).T) + (length * div(U) - p) * mf.Identity(2)
    return [div(stress[0]), div(stress[1]), dt(div(U)) - length * laplacian(p)]


def cross_diffusion(a, b, c, length):
    mixtures = (a + b / 3, b + c / 3, c + a / 3)
    return [length**2 * laplacian(m) - u for m, u in zip(mixtures, (b, c, a), strict=True)]


def shared_storage(a, b, c, length):
    return [dt(3 * a + b) - c, dt(b - a / 2) - length**2 * laplacian(a), c - a]


def evenly_mixed(a, b, c, length):
    return [laplacian(a - b), laplacian(a + b), c - a]


@pytest.mark.parametrize("model", [consolidation, cross_diffusion, shared_storage, evenly_mixed])
def test_each_unknown_keeps_its_equation(model):
    rng, pairings = np.random.default_rng(1), set()
    for length in (1e-20, 1, 1e20):
        grid = mf.box((5, 6), bounds=[(0, length), (0, 2 * length)], order=2)
        fields = [mf.CellField(grid) for _ in range(3)]
        for order in permutations(range(3)):
            factors = rng.choice([-1e20, -1, 1e-20, 3], 3)
            equations = [f * e == 0 for f, e in zip(factors, model(*fields, length), strict=True)]
            shuffled = [equations[n] for n in rng.permutation(3)]
            unknowns = [fields[n] for n in order]
            statement = Statement(shuffled, unknowns, [DirichletBC(u, 0) for u in fields])
            system = System(statement, grid._domain, grid._sides, 0.0)
            residuals = [equation._residual for equation in equations]
            pairings.add(tuple(residuals.index(system.residuals[order.index(n)]) for n in range(3)))
    assert len(pairings) == 1
    assert model is evenly_mixed or pairings == {(0, 1, 2)}


SPELLINGS = [
    lambda u, g: g == u,
    lambda u, g: u - g == 0,
    lambda u, g: 0 == (g - u) / 3,
    lambda u, g: 1e-20 * u == 1e-20 * g,
    lambda u, g: -1e20 * (u - g / 2) == -5e19 * g,
]


@pytest.mark.parametrize("spell", SPELLINGS)
def test_a_value_in_any_spelling(spell):
    grid = mf.box((9, 10))
    x, y = grid.x
    u, V, p = mf.CellField(grid), mf.FaceField(grid), mf.CellField(grid)
    g = mf.as_vector([y**2, x])
    mf.solve([laplacian(V) == grad(p), div(V) == 0], [V, p], BC(spell(V, g)))
    assert mf.errornorm(g, V, "max") < 1e-9
    mf.solve(laplacian(u) == 0, u, BC(spell(u, mf.exp(5 * x * y))))
    assert u.values[-1, -1] == pytest.approx(np.exp(5), rel=1e-13)


@pytest.mark.parametrize("kind", [mf.CellField, mf.EdgeField])
def test_sides_that_meet_give_their_mean_in_any_order(kind):
    grid = mf.box((9, 10))
    u = kind(grid)
    equation = laplacian(u) == 0 if kind is mf.CellField else curl(curl(u)) == 0
    sides = [DirichletBC(u, 1, "jmax"), DirichletBC(u, 3, "imax")]
    answers = []
    for conditions in permutations([*sides, DirichletBC(u, 0, ["imin", "jmin"])]):
        mf.solve(equation, u, conditions)
        answers.append(u.vector.copy())
    for first, second in product(answers, answers[:1]):
        np.testing.assert_allclose(first, second, atol=1e-12)
    assert u.vector[-1] == pytest.approx(2)
    mf.solve(equation, u, [DirichletBC(u, 0), sides[0]])
    assert u.vector[-1] == pytest.approx(1)


def test_belts_that_meet_on_one_side_in_either_order():
    grid, answers = mf.box((10, 9)), []
    (x, y), V, p = grid.x, mf.FaceField(grid), mf.CellField(grid)
    top = y > 1 - 1e-9
    belts = [DirichletBC(V, (1, 0), top & (x < 0.4)), DirichletBC(V, (-2, 0), top & (x > 0.4))]
    for order in permutations(belts):
        mf.solve([laplacian(V) == grad(p), div(V) == 0], [V, p], [DirichletBC(V, 0), *order])
        answers.append(V.vector.copy())
    np.testing.assert_allclose(*answers, atol=1e-11)


def test_a_default_may_be_replaced_in_any_order():
    grid = mf.box((9, 10))
    V, p = mf.FaceField(grid), mf.CellField(grid)
    inflow = BC(V[0] == 1, "imin")
    for rest in permutations([inflow, DirichletBC(p, 0, "imax"), BC(V[1] == 0, ["jmin", "jmax"])]):
        mf.solve([V == -grad(p), div(V) == 0], [V, p], [BC(mf.dot(V, grid.n) == 5), *rest])
        assert mf.errornorm(1 - grid.x[0], p, "max") < 1e-10
