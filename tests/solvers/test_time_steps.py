"""Explicit steps and boundary conditions that follow a problem as it changes."""

import numpy as np
import pytest

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    FaceField,
    NeumannBC,
    TimeProblem,
    as_vector,
    conditional,
    cos,
    div,
    dot,
    dt,
    exp,
    grad,
    laplacian,
    pi,
    sin,
    upwind,
)
from mimfem.graph.program import Program

# Functions of time, and their integrals from 0 to 2.
HISTORIES = {
    "pulse": (lambda t: 1e-4 + 2 * exp(-(((t - 1.3) / 0.03) ** 2)), 2e-4 + 0.06 * pi**0.5),
    "late": (lambda t: conditional(t > 1.77, 0.5, 0), 0.115),
    "burst": (lambda t: conditional(abs(t - 0.83) < 0.04, 1, 0), 0.08),
    "from rest": (lambda t: t**4 / 50, 0.128),
    "beats": (lambda t: sin(25 * pi * t) ** 2 / 10, 0.1),
}


@pytest.mark.parametrize("name", HISTORIES)
@pytest.mark.parametrize("role", ["diffusivity", "velocity", "source"])
def test_the_step_follows_data_in_time(role, name):
    grid = mf.box(20, (0, 2 * pi), periodic=True, order=6)
    (x,), now, sum_ = grid.x, HISTORIES[name][0](grid.t), HISTORIES[name][1]
    u = CellField(grid, 0 if role == "source" else sin(x))
    rate, exact = {
        "diffusivity": (10 * now * laplacian(u), np.exp(-10 * sum_) * sin(x)),
        "velocity": (-div(upwind(as_vector([20 * now]), u)), sin(x - 20 * sum_)),
        "source": (now * cos(x) / sum_, cos(x)),
    }[role]
    TimeProblem(dt(u) == rate, u, method="rk4").run(2)
    assert mf.errornorm(exact, u, "max") < 1e-3


def test_the_step_follows_a_conductivity_that_starts_from_nothing():
    grid, results = mf.box(16), []
    for method in ("rk4", "sdirk"):
        u = CellField(grid)
        heated = dt(u) == div(u**2 * grad(u)) + 8 * (1.2 + cos(pi * grid.x[0]))
        TimeProblem(heated, u, NeumannBC(u, 0), method).run(0.15)
        results.append(u.interior)
    np.testing.assert_allclose(*results, atol=2e-4)


def test_reactions_are_resolved_and_not_merely_stable():
    u = CellField(mf.box(8), 1e-3)
    TimeProblem(dt(u) == u * (1 - u), u, method="rk4").run(8)
    assert mf.errornorm(1 / (1 + 999 * np.exp(-8)), u, "max") < 1e-3


@pytest.mark.parametrize("cause", ["time", "state", "constant", "pulse"])
def test_a_given_step_that_becomes_unstable_is_refused(cause):
    grid, level = mf.box(16, periodic=True), mf.Constant(0.01)
    u, t = CellField(grid, 1 + sin(2 * pi * grid.x[0]) / 4), grid.t
    k = {
        "time": 0.01 + t**4,
        "state": u**8 / 200,
        "constant": level,
        "pulse": conditional(abs(t - 0.505) < 0.002, 1e3, 0.01),
    }[cause]
    problem = TimeProblem(dt(u) == div(k * grad(u)) + 1, u, method="rk4")
    with pytest.raises(mf.SolverError, match=r"stability limit.*step=None"):
        for time in problem.steps(2, 0.01):
            level.assign(0.01 + time**4)
    assert problem.time > 0.3 and mf.errornorm(1 + problem.time, u, "max") < 0.25


@pytest.mark.parametrize(("method", "reach"), [("leapfrog", 2), ("rk4", 8**0.5)])
def test_a_step_just_over_the_limit_is_refused_before_it_does_harm(method, reach):
    grid = mf.box(200, periodic=True, order=2)
    p, V = CellField(grid, exp(-200 * (grid.x[0] - 0.5) ** 2)), FaceField(grid)
    problem = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], method=method)
    problem.run(2, 0.998 * reach / 400)
    with pytest.raises(mf.SolverError, match="stability limit"):
        problem.run(60, 1.002 * reach / 400)
    assert abs(p.vector).max() < 2


SWITCHES = {
    "cooling starts": lambda u, on, slope: mf.RobinBC(u, conditional(on, 3, 0), 1, 0),
    "ends are insulated": lambda u, on, slope: BC(conditional(on, slope, u - 0.5) == 0),
    "ends are held": lambda u, on, slope: BC(conditional(on, u - 0.5, slope) == 0),
    "radiation starts": lambda u, on, slope: BC(slope == -conditional(on, 4 * u**4, 0)),
}


@pytest.mark.parametrize("method", ["rk4", "sdirk"])
@pytest.mark.parametrize("name", SWITCHES)
def test_a_condition_that_changes_its_form(name, method):
    grid, flag = mf.box(10), mf.Constant(0)

    def rod(on, method):
        u = CellField(grid, 1 + grid.x[0] ** 2)
        ends = SWITCHES[name](u, on, dot(grad(u), grid.n))
        return u, TimeProblem(dt(u) == laplacian(u), u, ends, method, tolerance=1e-4)

    (u, whole), (w, pieced) = rod(grid.t > 0.033, method), rod(flag > 0.5, "rk4")
    whole.run(0.06)
    pieced.run(0.033)
    flag.assign(1)
    pieced.run(0.06)
    fresh = CellField(grid, 1 + grid.x[0] ** 2)
    for on, length in ((0, 0.033), (1, 0.027)):
        ends = SWITCHES[name](fresh, mf.Constant(on) > 0.5, dot(grad(fresh), grid.n))
        TimeProblem(dt(fresh) == laplacian(fresh), fresh, ends, tolerance=1e-4).run(length)
    assert max(mf.errornorm(fresh, u, "max"), mf.errornorm(fresh, w, "max")) < 1e-3


def test_a_heater_that_the_wall_temperature_turns_off():
    grid = mf.box(10)
    u = CellField(grid)
    heater = NeumannBC(u, conditional(u > 0.5, 0, 1), "imin")
    problem = TimeProblem(dt(u) == laplacian(u) + 1, u, [NeumannBC(u, 0), heater], "rk4")
    u.assign(1)
    problem.run(0.1)
    assert mf.errornorm(1.1, u, "max") < 1e-12


@pytest.mark.parametrize("by", ["time", "constant", "field"])
@pytest.mark.parametrize("opens", [True, False])
def test_walls_that_open_or_close(by, opens):
    grid = mf.box(48, scheme="sbp")
    start = exp(-120 * (grid.x[0] - 0.5) ** 2)
    p, V = CellField(grid, start), FaceField(grid)
    given = mf.Constant(1.0 - opens) if by == "constant" else CellField(grid, 1 - opens)
    admittance = conditional(grid.t > 0.1, opens * 1, 1 - opens) if by == "time" else given
    wall = BC(dot(V, grid.n) == admittance * p)
    problem = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], wall)
    problem.run(0.1)
    given.assign(opens * 1.0)
    problem.run(1)
    assert mf.errornorm(0 if opens else start, p, "max") < 0.01


@pytest.mark.parametrize("gradually", [lambda t: t / 0.1, lambda t: exp(300 * (t - 0.1))])
def test_walls_that_open_gradually_are_too_stiff_for_explicit_steps(gradually):
    grid = mf.box(32, scheme="sbp")
    p, V = CellField(grid, exp(-100 * (grid.x[0] - 0.5) ** 2)), FaceField(grid)
    wall = BC(dot(V, grid.n) == conditional(grid.t < 0.1, gradually(grid.t), 1) * p)
    problem = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], wall, tolerance=1e-2)
    problem.run(1)
    assert problem.method == "sdirk" and abs(p.vector).max() < 0.02


@pytest.mark.parametrize("method", ["rk4", "sdirk"])
def test_an_inflow_with_no_way_out_is_refused_when_it_starts(method):
    grid = mf.box((8, 9))
    V, p = FaceField(grid), CellField(grid)
    inflow = BC(dot(V, grid.n) == conditional(grid.t > 0.5, 0.5 - grid.t, 0), "imin")
    equations = [dt(V) == -grad(p), div(V) == 0]
    problem = TimeProblem(equations, [V, p], [BC(dot(V, grid.n) == 0), inflow], method)
    problem.run(0.4, 0.1)
    with pytest.raises(mf.BoundaryError, match="balance"):
        problem.run(1, 0.1)


def test_a_valve_that_the_pressure_opens():
    """It lets compressions out, and reflects rarefactions."""
    grid = mf.box(64, scheme="sbp")
    inside = exp(-120 * (grid.x[0] - 0.5) ** 2)
    for sign in (1, -1):
        p, V = CellField(grid, sign * (0.01 + inside)), FaceField(grid)
        valve = BC(dot(V, grid.n) == conditional(p > 0, p, 0))
        TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], valve).run(1)
        assert mf.errornorm(0 if sign > 0 else -0.01 - inside, p, "max") < 0.02


def test_leapfrog_does_not_judge_its_groups_by_the_first_state():
    grid, admittance = mf.box(32, scheme="sbp"), mf.Constant(0.0)
    (x,), t = grid.x, grid.t
    u, w = CellField(grid, 1), CellField(grid)
    TimeProblem([dt(u) == t * w, dt(w) == -t * u], [u, w], method="leapfrog").run(2, 0.002)
    assert mf.errornorm(np.cos(2), u, "max") < 1e-5
    p, V = CellField(grid, cos(pi * x)), FaceField(grid)
    wall = BC(dot(V, grid.n) == admittance * p)
    wave = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], wall, "leapfrog")
    wave.run(0.1)
    admittance.assign(1)
    with pytest.raises(mf.SolverError, match="two groups"):
        wave.run(1)


@pytest.mark.parametrize(("method", "passes"), [("leapfrog", 3.1), ("rk4", 8.1)])
def test_a_plain_wave_pays_for_no_checks(monkeypatch, method, passes):
    grid = mf.box((16, 18), scheme="sbp")
    p, V = CellField(grid, cos(pi * grid.x[0])), FaceField(grid)
    wall = BC(dot(V, grid.n) == 0)
    problem = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], wall, method)
    problem.run(0.1, 0.01)
    runs, run = [], Program.run
    monkeypatch.setattr(Program, "run", lambda *args: runs.append(1) or run(*args))
    problem.run(6.5, 0.01)
    assert len(runs) < passes * 640
