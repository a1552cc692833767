"""Conditions and integrals between regions, against exact solutions."""

import numpy as np
import pytest
from joined import inclusion, left_handed

import mimfem as mf
from mimfem import CellField, FaceField, InterfaceBC, conditional, div, dot, dt, grad, integrate

K_A, K_B, RESISTANCE, JUMP, SOURCE = 3.0, 0.5, 0.4, 0.25, 0.7


def slabs(dim=2, swapped=False):
    """The regions "a" on 0 < x < 1 and "b" on 1 < x < 3; the axes of "b" run backwards."""
    a = mf.box((8, 9, 8)[:dim])
    b = mf.box((10, 9, 8)[:dim], [(3, 1), (1, 0), (0, 1)][:dim])
    return mf.join(b=b, a=a) if swapped else mf.join(a=a, b=b)


def layered(grid):
    """The conductivity, the temperature that falls from 2 to 0, and the flux that leaves "a"."""
    x, in_a = grid.x[0], grid.within("a")
    q = (2 - JUMP - 2 * SOURCE / K_B) / (1 / K_A + RESISTANCE + 2 / K_B)
    exact = conditional(in_a, 2 - q * x / K_A, (q + SOURCE) * (3 - x) / K_B)
    return conditional(in_a, K_A, K_B), exact, q


def ends(u):
    held = [mf.DirichletBC(u, 2, on="a.imin"), mf.DirichletBC(u, 0, on="b.imin")]
    return [mf.NeumannBC(u, 0), *held]


def contact(u, backwards=False):
    if backwards:
        return InterfaceBC(u, ("b", "a"), RESISTANCE, RESISTANCE * SOURCE - JUMP, SOURCE)
    return InterfaceBC(u, between=("a", "b"), resistance=RESISTANCE, jump=JUMP, source=SOURCE)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("dim", "swapped"), [(1, False), (2, False), (2, True), (3, True)])
def test_two_slabs(dim, swapped, backwards):
    grid = slabs(dim, swapped)
    (k, exact, q), u = layered(grid), CellField(grid)
    mf.solve(div(k * grad(u)) == 0, u, [*ends(u), contact(u, backwards)])
    assert mf.errornorm(exact, u, "max") < 1e-10
    flux = -dot(k * grad(u), grid.n)
    assert integrate(flux, between=("a", "b")) == pytest.approx(q)
    assert integrate(flux, between=("b", "a")) == pytest.approx(-q - SOURCE)
    drop = integrate(u, between=("a", "b")) - integrate(u, between=("b", "a"))
    assert drop == pytest.approx(RESISTANCE * q + JUMP)


SPELLINGS = {
    "minus outside": lambda k, u: -div(k * grad(u)) == 0,
    "minus inside": lambda k, u: div(-k * grad(u)) == 0,
    "on the right": lambda k, u: 0 * u == div(k * grad(u)),
    "negative coefficient": lambda k, u: div((0 - k) * grad(u)) == 0,
    "two terms": lambda k, u: div(k * grad(u) / 4) == -div(0.75 * k * grad(u)),
    "tensor": lambda k, u: div((k * mf.Identity(2)) @ grad(u)) == 0,
    "field": lambda k, u: div(CellField(u.grid, k) * grad(u)) == 0,
    "harmonic": lambda k, u: div(mf.harmonic(k) * grad(u)) == 0,
    "over a capacity": lambda k, u: div(k * grad(u)) / (1 + u.grid.x[0]) == 0,
    "factor outside": lambda k, u: 4 * div(k * grad(u)) == 0,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling(spelling):
    grid = slabs()
    (k, exact, _), u = layered(grid), CellField(grid)
    mf.solve(SPELLINGS[spelling](k, u), u, [*ends(u), contact(u)])
    assert mf.errornorm(exact, u, "max") < 1e-10


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("swapped", [False, True])
def test_the_mixed_form(sign, swapped):
    grid = slabs(swapped=swapped)
    (k, exact, q), u, v = layered(grid), CellField(grid), FaceField(grid)
    walls = [mf.DirichletBC(v, 0, on=["jmin", "jmax"]), *ends(u)[1:]]
    mf.solve([v == -sign * k * grad(u), div(v) == 0], [v, u], [*walls, contact(u)])
    assert mf.errornorm(exact, u, "max") < 1e-9
    assert integrate(dot(v, grid.n), between=("a", "b")) == pytest.approx(sign * q)


@pytest.mark.parametrize(
    "spell",
    [
        lambda v, u, k: [v / k + grad(u) == 0, div(mf.Constant(-1.0) * v) == 0],
        lambda v, u, k: [grad(u) == v / k, -div(v) == 0],
        lambda v, u, k: [mf.Constant(-1.0) * v == -k * grad(u), div(v) == 0],
    ],
)
def test_a_resistance_resists_however_the_mixed_form_is_signed(spell):
    grid = slabs()
    (k, exact, _), u, v = layered(grid), CellField(grid), FaceField(grid)
    walls = [mf.DirichletBC(v, 0, on=["jmin", "jmax"]), *ends(u)[1:]]
    mf.solve(spell(v, u, k), [v, u], [*walls, contact(u)])
    assert mf.errornorm(exact, u, "max") < 1e-9


@pytest.mark.parametrize("sign", [1, -1])
def test_a_membrane_resists_a_viscous_flow(sign):
    grid = slabs()
    p, v = CellField(grid), FaceField(grid)
    sides = [mf.DirichletBC(v, (1, 0)), InterfaceBC(p, ("a", "b"), resistance=0.4)]
    mf.solve([mf.laplacian(v) == sign * grad(p), div(v) == 0], [v, p], sides)
    assert mf.errornorm((1, 0), v, "max") < 1e-9
    drop = integrate(conditional(grid.within("a"), p, -p / 2))
    assert sign * drop == pytest.approx(0.4)


@pytest.mark.parametrize("factor", [1e-12, -5, mf.Constant(3e9)])
def test_scaling_the_equation_leaves_an_interface_alone(factor):
    grid = slabs()
    (k, exact, _), u, v = layered(grid), CellField(grid), FaceField(grid)
    mf.solve(div(k * grad(u)) / factor == 0, u, [*ends(u), contact(u)])
    assert mf.errornorm(exact, u, "max") < 1e-9
    walls = [mf.DirichletBC(v, 0, on=["jmin", "jmax"]), *ends(u)[1:]]
    mf.solve([v == -k * grad(u), factor * div(v) == 0], [v, u], [*walls, contact(u)])
    assert mf.errornorm(exact, u, "max") < 1e-9


def test_the_factor_of_a_laplacian_is_its_conductivity():
    grid = slabs()
    u, w = CellField(grid), CellField(grid)
    mf.solve(7 * mf.laplacian(u) == 1, u, [*ends(u), contact(u)])
    mf.solve(div(7 * grad(w)) == 1, w, [*ends(w), contact(w)])
    assert mf.errornorm(w, u, "max") < 1e-9


def test_data_that_vary_along_a_curved_interface():
    def error(m):
        grid = left_handed(m)
        x, y = grid.x
        in_a, u = grid.within("a"), CellField(grid)
        own, other = mf.sin(x + 2 * y), mf.exp(x - y)
        q, q_other = -dot(K_A * grad(own), grid.n), -dot(K_B * grad(other), grid.n)
        exact, resistance = conditional(in_a, own, other), 0.2 + y * y
        source = conditional(in_a, -5 * K_A * own, 2 * K_B * other)
        between = InterfaceBC(u, ("a", "b"), resistance, own - other - resistance * q, q_other - q)
        k = conditional(in_a, K_A, K_B)
        mf.solve(div(k * grad(u)) == source, u, [mf.DirichletBC(u, exact), between])
        return mf.errornorm(exact, u, "rms")

    assert error(24) < min(error(12) / 2**3.6, 2e-6)


def test_a_heated_core_with_contact_resistance():
    grid = mf.join(core=mf.disk(0.5, 12), shell=mf.annulus(0.5, 1, (12, 48)))
    r2, core, u = dot(grid.x, grid.x), grid.within("core"), CellField(grid)
    k = conditional(core, 400, 0.2)
    bcs = [mf.DirichletBC(u, 0), InterfaceBC(u, ("core", "shell"), resistance=0.1)]
    mf.solve(-div(k * grad(u)) == 1, u, bcs)
    inside = 0.75 / 0.8 + 0.1 * 0.25 + (0.25 - r2) / 1600
    assert mf.errornorm(conditional(core, inside, (1 - r2) / 0.8), u, "max") < 2e-5
    leaving = integrate(-dot(k * grad(u), grid.n), between=("core", "shell"))
    assert leaving == pytest.approx(integrate(conditional(core, 1, 0)), rel=1e-10)


@pytest.mark.parametrize(("method", "until"), [("sdirk", 200), ("rk4", 0.01)])
def test_a_run_keeps_its_balance(method, until):
    grid = slabs()
    (k, exact, _), u = layered(grid), CellField(grid, 1)
    capacity = conditional(grid.within("a"), 2, 0.5)
    problem = mf.TimeProblem(
        capacity * dt(u) == div(k * grad(u)), u, [*ends(u), contact(u)], method
    )
    balance = problem.balance(u)
    problem.run(until)
    assert balance.sources == pytest.approx(SOURCE * until)
    assert abs(balance.imbalance) < 1e-9 * until
    assert "outflow imin" in repr(balance) and "a.imin" not in repr(balance)
    assert method == "rk4" or mf.errornorm(exact, u, "max") < 1e-5


@pytest.mark.parametrize(
    ("between", "words"),
    [(("a", "c"), "regions are: 'a'"), (("a", "a"), "two"), ("a", "two"), (("a", "far"), "join")],
)
def test_bad_pairs(between, words):
    grid = mf.join(a=mf.box(8), b=mf.box(8, (1, 2)), far=mf.box(8, (2, 3)))
    u = CellField(grid)
    with pytest.raises(mf.MimfemError, match=words):
        mf.solve(mf.laplacian(u) == 0, u, [mf.DirichletBC(u, 0), InterfaceBC(u, between, 1)])
    with pytest.raises(mf.MimfemError, match=words):
        integrate(u, between=between)


def test_slips_with_regions_name_their_cure():
    u = CellField(slabs())
    with pytest.raises(mf.BoundaryError, match="It is a region"):
        integrate(u, on="a")
    with pytest.raises(mf.BoundaryError, match="uphill"):
        InterfaceBC(u, ("a", "b"), resistance=-0.1)


def dirichlet_error(grid, solver="auto"):
    x, y, *z = grid.x
    exact, u = mf.exp(x) * mf.sin(2 * y + 0.3) * (mf.cos(*z) if z else 1), CellField(grid)
    mf.solve(mf.laplacian(u) == -(3 + len(z)) * exact, u, mf.DirichletBC(u, exact), solver)
    return mf.errornorm(exact, u, "rms")


def inclusion_error(grid):
    x, r2, u = grid.x[0], dot(grid.x, grid.x), CellField(grid)
    exact = conditional(r2 < 0.25, 2 * x / 1001, x * (1 - 999 / (4004 * mf.maximum(r2, 0.1))))
    k = conditional(grid.within("disk"), 1000, 1)
    mf.solve(div(k * grad(u)) == 0, u, mf.DirichletBC(u, exact))
    return mf.errornorm(exact, u, "rms")


@pytest.mark.parametrize(("order", "bound"), [(2, 5.8e-4), (4, 3e-6)])
def test_a_disk_s_joins_cost_no_order(order, bound):
    coarse, fine = (dirichlet_error(mf.disk(1, m, order)) for m in (12, 24))
    assert fine < bound and np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize(
    ("options", "bound"), [({}, 2.6e-5), ({"order": 6}, 5.4e-6), ({"scheme": "sbp"}, 1.5e-4)]
)
def test_an_inclusion_of_high_contrast(options, bound):
    assert inclusion_error(inclusion(12, **options)) < bound


def test_a_ball():
    assert dirichlet_error(mf.ball(1, 8), "iterative") < 2.8e-4
