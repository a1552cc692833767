"""Time-stepping methods, their steps, and their failures."""

import gc
import io
import sys
import tracemalloc

import numpy as np
import pytest
from reference import make, smooth, uneven

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    FaceField,
    TimeProblem,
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
from mimfem.solvers.linear import method as linear

ORDERS = {"rk4": 4, "ssprk3": 3, "leapfrog": 2, "midpoint": 2, "euler": 1, "sdirk": 4}


def wave(grid, method="auto", **options):
    x, y = grid.x[0], grid.x[-1]
    p, V = (
        CellField(grid, exp(-10 * ((x - 0.7) ** 2 + (y - 0.5) ** 2)), "p"),
        FaceField(grid, name="V"),
    )
    equations = [dt(p) == -(1 + grid.t) * div(V) + sin(3 * grid.t) * x, dt(V) == -grad(p)]
    wall = BC(dot(V, grid.n) == sin(grid.t) ** 3 / 10)
    return p, V, TimeProblem(equations, [p, V], wall, method, **options)


@pytest.mark.parametrize("method", ORDERS)
def test_order_in_time(method):
    grid, results = make("skew", 12, scheme="sbp"), []
    for count in (30, 60, 120):
        p, V, problem = wave(grid, method)
        problem.run(0.1, 0.1 / count)
        results.append(p.interior)
        assert mf.integrate((dot(V, grid.n) - np.sin(0.1) ** 3 / 10) ** 2, "boundary") < 1e-26
    coarse, fine = abs(np.diff(results, axis=0)).max(axis=(1, 2))
    assert np.log2(coarse / fine) == pytest.approx(ORDERS[method], abs=0.15)


def test_relaxation_keeps_the_order():
    def error(count):
        grid = mf.box(4, order=2)
        u, w = CellField(grid, 1), CellField(grid)
        turn = [dt(u) == -w * (u**2 + w**2), dt(w) == u * (u**2 + w**2)]
        TimeProblem(turn, [u, w], conserve=lambda: mf.integrate(u**2 + w**2)).run(3, 3 / count)
        assert mf.integrate(u**2 + w**2) == pytest.approx(1, abs=1e-13)
        return mf.errornorm(sin(grid.t), w)

    assert mf.convergence(error, [40, 80]).orders[0] > 3.7


@pytest.mark.parametrize("method", ["auto", "midpoint", "rk4"])
def test_heat_with_data_that_change(method):
    grid = uneven("skew", 16)
    exact, k = smooth(grid) * exp(-grid.t), 1 + grid.t * grid.x[0]
    u, n = CellField(grid, exact), grid.n
    operator = lambda u: (2 + grid.x[1]) * dt(u) - div(k * grad(u))  # noqa: E731
    radiation = BC(dot(grad(u), n) + u**4 == dot(grad(exact), n) + exact**4, "jmin")
    conditions = [DirichletBC(u, exact), mf.NeumannBC(u, dot(grad(exact), n), "imax"), radiation]
    TimeProblem(operator(u) == operator(exact), u, conditions[: 2 + (method != "rk4")], method).run(
        0.05
    )
    assert mf.errornorm(exact, u) < 1e-4 < mf.errornorm(exact.at(0), u)


def test_error_control_follows_the_tolerance_with_few_factorisations(monkeypatch):
    made, factorise = [], linear.factorise
    monkeypatch.setattr(linear, "factorise", lambda *a, **k: made.append(1) or factorise(*a, **k))
    grid, errors = mf.box(64, order=8), []
    exact = sin(pi * grid.x[0]) * exp(-(pi**2) * grid.t)
    for tolerance in (1e-4, 1e-9):
        u = CellField(grid, exact)
        made.clear()
        TimeProblem(dt(u) == laplacian(u), u, DirichletBC(u, 0), tolerance=tolerance).run(
            0.3, every=0.1
        )
        errors.append(mf.errornorm(exact, u))
        assert errors[-1] < tolerance and len(made) <= 10
    assert errors[1] < errors[0] / 100


@pytest.mark.parametrize("method", ["euler", "midpoint", "sdirk"])
@pytest.mark.parametrize("start", [0, 1])
def test_error_control_finds_a_jump_in_time(method, start):
    grid, when = mf.box(8), mf.Constant(0)
    switch = mf.conditional(grid.t > when, 1, 0)
    for time in (0.37, 0.5, *np.random.default_rng(0).uniform(0.1, 0.9, 3)):
        when.assign(time)
        u = CellField(grid, start)
        TimeProblem(dt(u) == laplacian(u) + switch, u, mf.NeumannBC(u, 0), method).run(1)
        assert mf.errornorm(start + 1 - time, u) < 1e-5


def test_error_control_finds_a_jump_in_boundary_data():
    grid, level = mf.box(8), mf.Constant(1)
    u, pieced = CellField(grid, 1), CellField(grid, 1)
    switched = DirichletBC(u, mf.conditional(grid.t > 0.91, 2, 1))
    TimeProblem(dt(u) == laplacian(u), u, switched).run(1)
    level.assign(2)
    TimeProblem(dt(pieced) == laplacian(pieced), pieced, DirichletBC(pieced, level)).run(0.09)
    assert mf.errornorm(pieced, u) < 1e-5


@pytest.mark.parametrize("method", ["auto", "leapfrog", "midpoint"])
def test_second_order_in_time(method):
    grid = mf.box((20, 24), scheme="sbp")
    x, y = grid.x
    exact = cos(pi * x) * sin(pi * y) * sin(pi * 2**0.5 * grid.t + 1)
    u = CellField(grid, exact)
    conditions = [DirichletBC(u, 0), mf.NeumannBC(u, 0, ["imin", "imax"])]
    problem = TimeProblem(dt(dt(u)) == laplacian(u), u, conditions, method, rates={u: dt(exact)})
    problem.run(0.5, 0.002)
    assert mf.errornorm(exact, u) < 3e-5 and mf.errornorm(dt(exact), problem.rate(u)) < 3e-4


def test_viscously_damped_string():
    grid = mf.box(30)
    decay = 0.1 * pi**2 / 2
    exact = sin(pi * grid.x[0]) * exp(-decay * grid.t) * cos(np.sqrt(pi**2 - decay**2) * grid.t)
    u = CellField(grid, exact)
    equation = dt(dt(u)) == laplacian(u + 0.1 * dt(u))
    TimeProblem(equation, u, DirichletBC(u, 0), rates={u: dt(exact)}).run(1)
    assert mf.errornorm(exact, u) < 1e-5


@pytest.mark.parametrize("method", ["rk4", "midpoint"])
def test_absorbing_sides(method):
    grid = mf.box(200, scheme="sbp")
    u, p = (CellField(grid, exp(-200 * (grid.x[0] - 0.5) ** 2)) for _ in range(2))
    V = FaceField(grid)
    TimeProblem(dt(dt(u)) == laplacian(u), u, BC(dt(u) + dot(grad(u), grid.n) == 0), method).run(
        1.2, 0.001
    )
    TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], BC(dot(V, grid.n) == p), method).run(
        1.2, 0.001
    )
    assert max(abs(u.vector).max(), abs(p.vector).max()) < 1e-4


@pytest.mark.parametrize("method", ["auto", "midpoint", "rk4"])
def test_decaying_vortex_with_its_pressure(method):
    grid = mf.box((16, 20), [(0, 2 * pi)] * 2, periodic=True)
    (x, y), fade = grid.x, exp(-0.2 * grid.t)
    exact = mf.as_vector([sin(x) * cos(y), -cos(x) * sin(y)]) * fade
    V, p = FaceField(grid, exact), CellField(grid)
    momentum = dt(V) + grad(V) @ V == -grad(p) + 0.1 * laplacian(V)
    TimeProblem([momentum, div(V) == 0], [V, p], method=method).run(0.5, 0.05)
    assert mf.errornorm(exact, V, "max") < 1e-3 and abs((grid.D @ V).vector).max() < 1e-12
    assert mf.errornorm((cos(2 * x) + cos(2 * y)) / 4 * fade**2, p, "max") < 1e-2


def test_rates_that_stand_together():
    grid = mf.box(8)
    u, w = CellField(grid, 1), CellField(grid)
    TimeProblem([dt(u) + dt(w) == 0, dt(u) - 2 * dt(w) == -3 * u], [u, w], method="rk4").run(
        1, 0.01
    )
    assert mf.errornorm(1 - np.exp(-1), w) < 1e-9
    ring = mf.box(32, (0, 2 * pi), periodic=True)
    v = CellField(ring, sin(ring.x[0]))
    TimeProblem(dt(v) - laplacian(dt(v)) == -v, v).run(1)
    assert mf.errornorm(np.exp(-0.5) * sin(ring.x[0]), v) < 1e-4


def test_the_loop_may_change_fields_and_constants():
    grid = mf.box(8)
    u, rate = CellField(grid), mf.Constant(1.0)
    problem, times = TimeProblem(dt(u) == rate * 2, u, method="rk4"), []
    for time in problem.steps(1, 0.3):
        times.append(time)
        if len(times) == 1:
            rate.assign(0.5)
            u.assign(u + 10 + grid.t)
    assert times == pytest.approx([0.3, 0.6, 0.9, 1]) and problem.time == 1
    assert mf.errornorm(0.6 + 10.3 + 0.7, u) < 1e-13


@pytest.mark.parametrize("method", ["rk4", "ssprk3", "leapfrog"])
def test_stability_limit(method):
    grid = mf.box((16, 16), periodic=True, order=2)
    p, V = CellField(grid, exp(-50 * grid.x[0] ** 2) * grid.x[1]), FaceField(grid)
    problem = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], method=method)
    limit = {"rk4": 8**0.5, "ssprk3": 3**0.5, "leapfrog": 2}[method] / (32 * 2**0.5)
    with pytest.raises(mf.SolverError, match=r"stability limit.*about 0\.0") as error:
        problem.run(1, 1.1 * limit)
    assert float(str(error.value).split("about ")[1].split(". ")[0]) == pytest.approx(
        limit, rel=0.06
    )
    assert problem.time == 0 and not V.vector.any()
    problem.run(20)
    assert abs(p.vector).max() < 1


@pytest.mark.parametrize("method", ["rk4", "leapfrog", "euler"])
def test_a_run_that_turns_nan_keeps_the_last_good_state(method):
    grid = mf.box(16)
    runs = []
    for _ in range(2):
        p, V = CellField(grid), FaceField(grid)
        equations = [dt(p) == -div(V) + mf.sqrt(0.505 - grid.t), dt(V) == -grad(p)]
        runs.append((p, TimeProblem(equations, [p, V], DirichletBC(p, 0), method)))
    with pytest.raises(mf.SolverError, match=r"t = 0\.5"):
        runs[0][1].run(1, 0.01)
    runs[1][1].run(runs[0][1].time, 0.01)
    np.testing.assert_array_equal(runs[0][0].vector, runs[1][0].vector)


def test_blow_up_is_an_error():
    u = CellField(mf.box(8), 1)
    with pytest.raises(mf.SolverError, match=r"t = (0\.99|1\.00)"):
        TimeProblem(dt(u) == u**2, u, tolerance=1e-3).run(2)
    assert np.isfinite(u.vector).all()


def test_mistakes():
    grid = mf.box((8, 9))
    u, w, V = CellField(grid, name="u"), CellField(grid, name="w"), FaceField(grid)
    heat, zero = dt(u) == laplacian(u), DirichletBC(u, 0)
    sound = [dt(u) == -div(V), dt(V) == -grad(u)]
    for kind, message, wrong in [
        (mf.ExpressionError, "'w' has no equation", lambda: TimeProblem(heat, [u, w], zero)),
        (mf.ExpressionError, "solve", lambda: TimeProblem(laplacian(u) == 1, u, zero)),
        (mf.ExpressionError, "is an unknown", lambda: TimeProblem(dt(u) == dt(w), u)),
        (mf.ExpressionError, "first-order", lambda: TimeProblem(dt(dt(dt(u))) == 1, u)),
        (mf.ExpressionError, "no rate", lambda: TimeProblem(heat, u, zero, rates={u: 1})),
        (mf.BoundaryError, "no boundary condition", lambda: TimeProblem(sound, [u, V])),
        (mf.SolverError, '"sdirk"', lambda: TimeProblem(heat, u, zero, "bdf")),
        (mf.SolverError, "positive", lambda: TimeProblem(heat, u, zero).run(1, 0)),
        (mf.SolverError, "positive", lambda: TimeProblem(heat, u, zero).steps(1, -0.1)),
        (mf.SolverError, "no earlier", lambda: TimeProblem(heat, u, zero).run(-1)),
        (mf.SolverError, "two groups", lambda: TimeProblem(heat, u, zero, "leapfrog")),
        (
            mf.SolverError,
            "two groups",
            lambda: TimeProblem(sound, [u, V], BC(dot(V, grid.n) == u), "leapfrog"),
        ),
        (mf.SolverError, "relaxing", lambda: TimeProblem(heat, u, zero, "euler", lambda: 1)),
        (
            mf.SolverError,
            "conserve=",
            lambda: TimeProblem(dt(w) == 1, w, conserve=lambda: 1 + mf.integrate(w)).run(1, 0.1),
        ),
    ]:
        with pytest.raises(kind, match=message):
            wrong()


@pytest.mark.parametrize("method", ["rk4", "leapfrog"])
def test_explicit_steps_allocate_no_grid_and_do_not_leak(method):
    for cells, steps in [((200, 300), 5), ((12, 12), 10_000)]:
        grid = make("skew", cells, scheme="sbp")
        p, V = CellField(grid, smooth(grid)), FaceField(grid)
        problem = TimeProblem(
            [dt(p) == -div(V), dt(V) == -grad(p)], [p, V], BC(dot(V, grid.n) == 0), method
        )
        problem.run(2e-4, 1e-4)
        tracemalloc.start()
        try:
            problem.run(2e-4 + steps * 1e-4, 1e-4)
            gc.collect()
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert kept < 30_000 and peak < max(p.vector.nbytes / 2, 60_000)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    wave(mf.box(10))[-1].run(0.1)
    assert ("%|" in stream.getvalue()) if terminal else not stream.getvalue()
