"""A copy, a pickle or a checkpoint of a run goes on as the run itself does."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest

import mimfem as mf
from mimfem import BC, CellField, FaceField, TimeProblem, conditional, cos, div, dot, dt, grad, pi

COPIES = {"deep": copy.deepcopy, "pickled": lambda item: pickle.loads(pickle.dumps(item))}


def energy(p, V):
    return p.grid.Q.inner(p, p) + p.grid.P.inner(V, V)


def sound(method, nonlinear, relaxed=False):
    grid, loudness = mf.box(14, scheme="sbp"), mf.Constant(1.0)
    p, V = CellField(grid, cos(pi * grid.x[0]), "p"), FaceField(grid, name="V")
    source = 0 if relaxed else loudness * conditional(grid.t > 0.2, grid.x[0], 0)
    flux = (1 + p**2 / 4) * V if nonlinear else V
    equations = [dt(p) == -div(flux) + source, dt(V) == -grad(p)]
    conserve = partial(energy, p, V) if relaxed else None
    wall = BC(dot(V, grid.n) == 0)
    problem = TimeProblem(equations, [p, V], wall, method, conserve, tolerance=3e-2)
    return problem, p, loudness, problem.balance(p), problem.record(square=p**2)


@pytest.mark.parametrize(
    "options",
    [("rk4", True), ("rk4", False, True), ("leapfrog", False), ("sdirk", False), ("sdirk", True)],
)
def test_a_copy_goes_on_bit_for_bit(options):
    original, untouched = sound(*options), sound(*options)
    for problem, *_ in (original, untouched):
        next(time for time in problem.steps(0.5) if time > 0.21)
    twins, outcomes = [copied(original) for copied in COPIES.values()], []
    for problem, p, loudness, budget, history in (*twins, original, untouched):
        assert problem.time < 0.5
        problem.run(0.5)
        loudness.assign(2)
        problem.run(0.54, 0.02)
        outcomes.append((p.vector.tolist(), str(budget), history["square"].tolist()))
    assert all(outcome == outcomes[0] for outcome in outcomes)


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_has_the_changes_that_the_run_has_not_yet_seen(how):
    original = problem, p, loudness, *_ = sound("rk4", False)
    problem.run(0.3)
    loudness.assign(3)
    p.assign(2 * p)
    twin, q, *_ = COPIES[how](original)
    twin.run(0.5)
    problem.run(0.5)
    assert np.array_equal(p.vector, q.vector)


def test_functions_in_a_deep_copy_read_its_own_fields():
    grid = mf.box(6, order=2)
    u, w = CellField(grid, 1), CellField(grid)

    def radius():
        return mf.integrate(u**2 + w**2)

    problem = TimeProblem([dt(u) == -w, dt(w) == u], [u, w], conserve=lambda: radius())
    history = problem.record(u=lambda: u(0.5), time=lambda: problem.time)
    twin, a, b, copied = copy.deepcopy((problem, u, w, history))
    twin.run(3, 0.5)
    assert mf.integrate(a**2 + b**2) == pytest.approx(1, abs=1e-13)
    assert (copied["u"][-1], copied["time"][-1]) == (a(0.5), 3)
    assert len(history.times) == 1 and problem.time == 0


FIELDS = []


def energy_of_the_module():
    return energy(*FIELDS)


def test_a_pickled_function_that_reads_other_fields_is_refused():
    grid = mf.box(14, scheme="sbp")
    FIELDS[:] = p, V = CellField(grid, cos(pi * grid.x[0])), FaceField(grid)
    equations, wall = [dt(p) == -div(V), dt(V) == -grad(p)], BC(dot(V, grid.n) == 0)
    problem = TimeProblem(equations, [p, V], wall, conserve=energy_of_the_module)
    problem.run(0.1)
    with pytest.raises(mf.SolverError, match="partial"):
        COPIES["pickled"](problem).run(0.2)


@pytest.mark.parametrize("options", [("rk4", True), ("leapfrog", False)])
def test_a_checkpoint_amid_a_jump_of_the_data_goes_on_bit_for_bit(options, tmp_path):
    (first, p, *_), (second, q, *_) = sound(*options), sound(*options)
    for time in first.steps(0.5):
        if time < 0.2:
            first.save(tmp_path / "run.h5")
    second.restore(tmp_path / "run.h5")
    second.run(0.5)
    assert np.array_equal(p.vector, q.vector)


def test_functions_of_time_are_refused_with_the_cure():
    u = CellField(mf.box(8))
    with pytest.raises(mf.MimfemError, match=r"problem\.time"):
        TimeProblem(dt(u) == 1, u).record(late=lambda t: t)
    with pytest.raises(mf.MimfemError, match=r"problem\.time"):
        TimeProblem(dt(u) == 1, u, conserve=lambda t: t)
