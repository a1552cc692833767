"""A scalar's flux through materials that jump."""

import numpy as np
import pytest
import pyvista
from scipy.optimize import brentq

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    NeumannBC,
    as_matrix,
    as_vector,
    conditional,
    cos,
    div,
    dot,
    dt,
    errornorm,
    grad,
    integrate,
    sin,
)

STEEL, FOAM = 50.0, 0.003
schemes = pytest.mark.parametrize(
    "options",
    [{"order": 4}, {"order": 6}, {"scheme": "sbp"}],
    ids=["order4", "order6", "sbp"],
)
both = pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])


def sheared(a, b):
    """Skewed and curved, with the lines of constant x kept."""
    return a, b + a / 2 + np.sin(2 * a + 3 * b) / 20


def ends(u, hot="imin", cold="imax"):
    return [NeumannBC(u, 0), DirichletBC(u, 1, hot), DirichletBC(u, 0, cold)]


def conducted(grid, k, *sides):
    u = CellField(grid)
    mf.solve(div(k * grad(u)) == 0, u, ends(u, *sides))
    return u


@schemes
@pytest.mark.parametrize("cut", [1 / 24, 0.5, 0.875])
def test_layers_in_series_are_exact_wherever_they_meet(options, cut, tmp_path):
    grid = mf.box((24, 12), **options)
    x, _ = grid.x
    k, flow = conditional(x < cut, STEEL, FOAM), 1 / (cut / STEEL + (1 - cut) / FOAM)
    u = conducted(grid, k)
    exact = conditional(x < cut, 1 - flow * x / STEEL, flow * (1 - x) / FOAM)
    assert errornorm(exact, u, "max") < 1e-11
    assert u(cut, 0.3) == pytest.approx(1 - flow * cut / STEEL, abs=1e-10)
    for flux in (-k * grad(u), (-k * grad(u)[0], -k * grad(u)[1])):
        assert errornorm(as_vector([flow, 0]), FaceField(grid, flux), "max") < 1e-7 * flow
    assert integrate(-k * grad(u))[0] == pytest.approx(flow, rel=1e-7)
    assert integrate(-k * grad(u)[0]) == pytest.approx(flow, rel=1e-7)
    mf.write(tmp_path / "wall.vts", q=-k * grad(u))
    assert np.asarray(pyvista.read(tmp_path / "wall.vts")["q"][:, 0]) == pytest.approx(flow, 1e-6)


@schemes
def test_a_thin_layer_along_a_wall_conducts_in_parallel(options):
    grid = mf.box((16, 12), **options)
    k = conditional(grid.x[0] < 0.125, STEEL, FOAM)
    flux = -k * grad(conducted(grid, k, "jmin", "jmax"))
    flow = 0.125 * STEEL + 0.875 * FOAM
    assert integrate(dot(flux, grid.n), on="jmax") == pytest.approx(flow, rel=1e-10)
    assert integrate(flux)[1] == pytest.approx(flow, rel=1e-10)


@schemes
def test_insulation_takes_the_temperature_of_what_it_covers(options):
    grid = mf.box(32, **options)
    (x,), u = grid.x, CellField(grid)
    k, heat = conditional(x < 0.5, STEEL, FOAM), conditional(x < 0.5, 8 * STEEL, 0)
    mf.solve(-div(k * grad(u)) == heat, u, [DirichletBC(u, 0, "imin"), NeumannBC(u, 0, "imax")])
    assert u(0.8) == pytest.approx(1, rel=2e-3)


@both
@pytest.mark.parametrize("tensor", [False, True])
def test_second_order_at_any_contrast_on_a_skewed_grid(scheme, tensor):
    def error(cells, contrast):
        grid = mf.CurvilinearGrid.from_mapping(sheared, (cells, cells), scheme=scheme)
        (x, y), u = grid.x, CellField(grid)
        s, a, b = x - 0.5, 0.5 * tensor, -0.3 * tensor
        left, right = as_matrix([[1, a], [a, 1]]), as_matrix([[1, b], [b, 1]])
        K, size = conditional(s < 0, contrast * left, right), conditional(s < 0, contrast, 1)
        K = K if tensor else size
        # One value and one normal flux, cos y, on the two sides.
        value, slope = sin(2 * y) / contrast, 2 * cos(2 * y) / contrast
        across = cos(y) / size - conditional(s < 0, a, b) * slope
        exact = value + s * across + s**2 * y / size
        mf.solve(div(K * grad(u)) == div(K * grad(exact)), u, DirichletBC(u, exact))
        return errornorm(0, size * (u - exact), "max")

    errors = np.array([[error(m, contrast) for m in (16, 32)] for contrast in (10, 1e9)])
    assert (errors[:, 0] > 3.4 * errors[:, 1]).all()
    assert errors[1, 1] < 1.5 * errors[0, 1] < 6e-4


@schemes
@pytest.mark.parametrize("decades", [1, 9])
def test_random_media_keep_bounds_and_balance(options, decades):
    grid = mf.box((18, 14), **options)
    k = CellField(grid)
    k.interior = 10 ** np.random.default_rng(decades).uniform(-decades, 0, grid.cells)
    u = conducted(grid, k)
    assert -1e-9 <= u.interior.min() and u.interior.max() <= 1 + 1e-9
    inflow, outflow = (integrate(k * dot(grad(u), grid.n), on=side) for side in ("imin", "imax"))
    assert outflow == pytest.approx(-inflow, rel=1e-7)
    stored = FaceField(grid, k * grad(u))
    assert abs((grid.D @ stored).vector).max() < 1e-5 * inflow
    gauss = grid.Q.inner(grid.D @ stored, u) + grid.P.inner(stored, grid.G @ u)
    assert gauss == pytest.approx(grid.B.inner(stored, u), rel=1e-7)


def test_an_insulated_skewed_wall_does_not_leak():
    grid = mf.CurvilinearGrid.from_mapping(sheared, (16, 12))
    k = CellField(grid, 10 ** np.random.default_rng(3).uniform(-4, 0, grid.cells))
    flux = dot(k * grad(conducted(grid, k)), grid.n)
    assert abs(integrate(flux, on=["jmin", "jmax"])) < 1e-10 * integrate(flux, on="imin")


@pytest.mark.parametrize("order", [4, 8])
def test_heat_is_kept_and_spreads_evenly_in_a_random_medium(order):
    grid = mf.box((16, 17), order=order)
    k = CellField(grid, 10 ** np.random.default_rng(5).uniform(-1, 1, grid.cells))
    u = CellField(grid, grid.x[0] ** 2)
    problem = mf.TimeProblem(dt(u) == div(k * grad(u)), u, NeumannBC(u, 0), "euler")
    heat = integrate(u)
    problem.run(until=20, step=1)
    assert u.interior == pytest.approx(heat, rel=1e-10)


@pytest.mark.parametrize("ratio", [1.0002, 1.1, 1e6])
def test_spellings_are_one_problem(ratio):
    grid = mf.box((20, 12))
    (x, y), u = grid.x, CellField(grid)
    k = conditional(x < 0.4, 1, ratio)
    fluxes = [
        k * grad(u),
        grad(u) / conditional(x > 0.4, 1 / ratio, 1),
        conditional(x < 0.4, grad(u), ratio * grad(u)),
        grad(u) + (ratio - 1) * (1 + mf.sign(x - 0.4)) / 2 * grad(u),
        as_vector([k * grad(u)[0], grad(u)[1] * k]),
        as_matrix([[k, 0], [0, k]]) @ grad(u),
    ]
    if ratio > 1.01:  # In an array, a step of under a thousandth is not looked for.
        root = CellField(grid, k**0.5)
        fluxes += [root * root * grad(u), grad(u) / CellField(grid, 1 / k)]
    answers = []
    for flux in fluxes:
        mf.solve(div(flux) == 0, u, DirichletBC(u, x + y * y))
        answers.append(u.interior.copy())
    V, named = FaceField(grid), CellField(grid, 1)
    mf.solve([V / k + grad(u) == 0, div(V) == 0], [V, u], DirichletBC(u, x + y * y))
    answers.append(u.interior.copy())
    mf.solve([named == k, div(named * grad(u)) == 0], [named, u], DirichletBC(u, x + y * y))
    assert np.ptp([*answers, u.interior], axis=0).max() < 1e-9


@pytest.mark.parametrize("contrast", [1e-6, 1e8])
def test_laws_that_depend_on_the_solution(contrast):
    """Kirchhoff's transform gives the flux."""
    grid = mf.box(48)
    (x,), u = grid.x, CellField(grid, 0.5)
    flux = conditional(x < 0.5, contrast * (1 + u), 1 + u**2) * grad(u)
    mf.solve(div(flux) == 0, u, ends(u))
    joint = brentq(lambda w: contrast * (1.5 - w - w * w / 2) - w - w**3 / 3, 0, 1, xtol=1e-18)
    assert -integrate(dot(flux, grid.n), on="imax") == pytest.approx(
        2 * (joint + joint**3 / 3), rel=1e-5
    )


def test_a_law_that_saturates_with_the_gradient():
    grid = mf.box(20)
    (x,), u = grid.x, CellField(grid, 1 - grid.x[0])
    flux = conditional(x < 0.5, 5 / (1 + dot(grad(u), grad(u))) ** 0.4, 1) * grad(u)
    mf.solve(div(flux) == 0, u, ends(u))
    slope = brentq(lambda a: 5 * a / (1 + a * a) ** 0.4 - (2 - a), 0, 2, xtol=1e-15)
    assert -integrate(dot(flux, grid.n), on="imax") == pytest.approx(2 - slope, rel=1e-10)


@both
@pytest.mark.parametrize("spelling", ["one flux", "two sides", "array", "mixed"])
def test_oil_over_brine_is_at_rest(scheme, spelling):
    grid = mf.box((12, 16), scheme=scheme)
    (_, y), n, p, V = grid.x, grid.n, CellField(grid), FaceField(grid)
    k, weight = conditional(y < 0.5, 1e-9, 1e-12), conditional(y < 0.5, 11e3, 8e3)
    k = CellField(grid, k) if spelling == "array" else k
    gravity, top = as_vector([0, -weight]), DirichletBC(p, 0, "jmax")
    flux = -k * (grad(p) - gravity)
    if spelling == "mixed":
        closed = BC(dot(V, n) == 0, ["imin", "imax", "jmin"])
        mf.solve([V / k + grad(p) == gravity, div(V) == 0], [V, p], [closed, top])
    else:
        apart = div(k * grad(p)) == div(k * gravity)
        mf.solve(
            apart if spelling == "two sides" else div(flux) == 0, p, [BC(dot(flux, n) == 0), top]
        )
    exact = conditional(y < 0.5, 4e3 + 11e3 * (0.5 - y), 8e3 * (1 - y))
    assert errornorm(exact, p, "max") < 1e-5
    assert errornorm(0, FaceField(grid, flux), "max") < 1e-6 * 1e-12 * 8e3


@pytest.mark.parametrize("medium", ["layer", "inclusion", "random"])
def test_sbp_stays_symmetric_and_positive(medium):
    grid = mf.CurvilinearGrid.from_mapping(sheared, (16, 18), scheme="sbp")
    u, k = CellField(grid), 10 ** np.random.default_rng(1).uniform(-4, 0, grid.cells)
    if medium != "random":
        k[:] = 1
        k[6:9, slice(None) if medium == "layer" else slice(6, 11)] = 1e4
    matrix, _ = mf.Problem(-div(CellField(grid, k) * grad(u)) == 0, u, DirichletBC(u, 0)).assemble()
    inside = grid.Q.weights != 0
    form = grid.Q.weights[inside, None] * matrix[inside][:, inside].toarray()
    form /= np.sqrt(np.outer(form.diagonal(), form.diagonal()))
    assert abs(form - form.T).max() < 1e-13 and np.linalg.eigvalsh(form)[0] > 0


def test_a_wave_keeps_its_energy_between_water_and_air():
    grid = mf.box((16, 12), scheme="sbp")
    p, V, wet = CellField(grid), FaceField(grid), grid.x[0] < 0.5
    p.vector = np.random.default_rng(0).normal(size=p.vector.size)
    rho, stiffness = conditional(wet, 800, 1), conditional(wet, 1.5e4, 1)
    equations = [dt(p) == -stiffness * div(V), rho * dt(V) == -grad(p)]
    wave = mf.TimeProblem(equations, [p, V], BC(dot(V, grid.n) == 0), "midpoint")

    def energy():
        return grid.Q.inner(p, p / stiffness) + grid.P.inner(V, rho * V)

    start = energy()
    wave.run(until=3, step=0.01)
    assert energy() == pytest.approx(start, rel=1e-11)


def test_breaks_follow_a_material_that_changes():
    grid = mf.box(20)
    (x,), u, cut = grid.x, CellField(grid), mf.Constant(0.5)
    stored = CellField(grid, 1)
    k = stored * conditional(x < cut, 1e4, 1)
    problem = mf.Problem(div(k * grad(u)) == 0, u, ends(u))
    for place, thin in [(0.5, 1), (0.25, 1), (0.25, 1e-3)]:
        cut.assign(place)
        stored.interior[-1] = thin
        problem.solve()
        flow = 1 / (place / 1e4 + 0.95 - place + 0.05 / thin)
        assert -integrate(k * dot(grad(u), grid.n), on="imax") == pytest.approx(flow, rel=1e-9)


@pytest.mark.parametrize("k", ["steep array", "bump", "periodic in time"])
def test_smooth_coefficients_get_no_break(k):
    grid = mf.box(64, periodic=k == "periodic in time")
    (x,), u = grid.x, CellField(grid)
    r = 16 * (x - 0.5) ** 2
    k = {
        "steep array": CellField(grid, mf.exp(25 * x)),
        "bump": 1 + conditional(r < 1, (1 - r) ** 6, 0),
        "periodic in time": 2 + sin(2 * mf.pi * (x - grid.t)),
    }[k]
    mf.solve(u - div(k * grad(u)) == 1, u, None if grid.periodic[0] else DirichletBC(u, 0))
    assert not any(u._origin.breaks)


@pytest.mark.parametrize("order", [4, 6])
def test_a_heater_beside_a_corner_gives_all_its_heat(order):
    grid = mf.box((16, 14), order=order)
    (x, y), n, u = grid.x, grid.n, CellField(grid)
    patch = (y < 1e-9) & (x < 3 / 16)
    assert integrate(cos(x), on=patch) == pytest.approx(np.sin(3 / 16), rel=2e-4)
    for heater in (NeumannBC(u, 16, patch), NeumannBC(u, conditional(x < 3 / 16, 16, 0), "jmin")):
        mf.solve(mf.laplacian(u) == 0, u, [NeumannBC(u, 0), heater, DirichletBC(u, 0, "jmax")])
        assert integrate(dot(grad(u), n), on="jmax") == pytest.approx(-3, rel=1e-10)
