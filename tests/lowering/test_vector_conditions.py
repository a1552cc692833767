"""A condition on a vector acts, or is refused with the cure."""

import numpy as np
import pytest

import mimfem as mf
from mimfem import BC, DirichletBC, NeumannBC, cross, curl, div, dot, grad, laplacian


class Flow:
    """Stokes flow, with names for what conditions are made of."""

    def __init__(self, grid, stress_form=False):
        self.grid, self.n = grid, grid.n
        self.V, self.p = V, p = mf.FaceField(grid, name="V"), mf.CellField(grid, name="p")
        self.t = mf.as_vector([-self.n[1], self.n[0]])
        self.stress = grad(V) + grad(V).T - p * mf.Identity(grid.dim)
        momentum = div(self.stress) == 0 if stress_form else laplacian(V) == grad(p)
        self.equations = [momentum, div(V) == 0]

    def problem(self, *conditions):
        return mf.Problem(self.equations, [self.V, self.p], conditions)


def channel():
    return mf.box((9, 10), periodic=(True, False))


def slanted():
    return mf.CurvilinearGrid.from_mapping(lambda a, b: (a, b + a / 3), (9, 10))


def ring():
    return mf.annulus(1, 2, (14, 10))


LOST = {
    "along the wall": lambda f: [dot(f.V, f.t) == 1],
    "along the wall, then normal": lambda f: [dot(f.V, f.t) == 1, dot(f.V, f.n) == 0],
    "normal, then along the wall": lambda f: [dot(f.V, f.n) == 0, 1e-20 == 1e-20 * dot(f.t, f.V)],
    "components": lambda f: [f.V[1] == 0, f.V[0] == 2],
    "vorticity": lambda f: [curl(f.V) == 0, dot(f.V, f.n) == 0],
    "shear": lambda f: [dot(f.stress @ f.n, f.t) == 1],
    "Navier's slip": lambda f: [dot(f.V + grad(f.V) @ f.n, f.t) == 0, dot(f.V, f.n) == 0],
    "a cross product with data": lambda f: [cross(f.V, f.n) == 1],
    "no coefficient": lambda f: [mf.Constant(0) * dot(f.V, f.n) == 0],
    "a traction": lambda f: [f.stress @ f.n == 0],
}


@pytest.mark.parametrize("name", LOST)
@pytest.mark.parametrize("make", [channel, slanted, ring])
def test_what_would_be_lost_is_refused(make, name):
    for stress_form in (False, True):
        flow = Flow(make(), stress_form)
        side = "outer" if make is ring else "jmax"
        conditions = [BC(equation, side) for equation in LOST[name](flow)]
        with pytest.raises(mf.BoundaryError, match=r"DirichletBC\(V, g\)"):
            flow.problem(DirichletBC(flow.V, 0), *conditions)


def test_a_component_that_turns_through_a_curved_wall():
    flow = Flow(ring())
    with pytest.raises(mf.BoundaryError, match="normal part"):
        flow.problem(DirichletBC(flow.V, 0), BC(flow.V[1] == 0, "outer"))


@pytest.mark.parametrize(
    "lid",
    [
        lambda f: dot(f.V, f.n) == 0,
        lambda f: 0 == 1e-20 * f.V[1],
        lambda f: dot(f.V, f.n) + dot(f.V, f.n) ** 3 == 0,
    ],
)
def test_a_normal_condition_still_slips(lid):
    flow = Flow(channel())
    flow.problem(DirichletBC(flow.V, (2, 0)), BC(lid(flow), "jmax")).solve()
    assert mf.errornorm((2, 0), flow.V, "max") < 1e-9


def test_a_whole_vector_overrides_anything():
    flow = Flow(channel())
    V, y = flow.V, flow.grid.x[1]
    flow.problem(BC(V[0] == 7), BC(V[1] == 0), DirichletBC(V, (3 * y, 0))).solve()
    assert mf.errornorm((3 * y, 0), V, "max") < 1e-9


def test_a_lid_that_a_normal_condition_wipes_out():
    flow = Flow(channel())
    V = flow.V
    with pytest.warns(UserWarning, match="replaces all of it"):
        flow.problem(DirichletBC(V, 0), DirichletBC(V, (1, 0), "jmax"), BC(V[1] == 0, "jmax"))


def test_no_tangential_part_survives_a_pressure_on_the_same_side():
    answers = []
    for order in (1, -1):
        flow = Flow(mf.box((9, 10)))
        V, y = flow.V, flow.grid.x[1]
        outlet = [BC(0 == 2 * cross(flow.n, V), "imax"), DirichletBC(flow.p, 0, "imax")]
        inlet = DirichletBC(V, (y * (1 - y), y * (1 - y)), "imin")
        flow.problem(DirichletBC(V, 0), inlet, *outlet[::order]).solve()
        answers.append(V.vector)
    np.testing.assert_allclose(*answers, atol=1e-11)


def test_no_tangential_part_in_a_porous_medium_warns():
    grid = mf.box((9, 10))
    V, p = mf.FaceField(grid), mf.CellField(grid)
    with pytest.warns(UserWarning, match="no effect"):
        mf.Problem([V == -grad(p), div(V) == 1], [V, p], [BC(cross(V, grid.n) == 0), BC(p == 0)])


def test_a_slip_that_a_temperature_drives_is_no_condition_on_the_temperature():
    flow = Flow(channel())
    V, T, n = flow.V, mf.CellField(flow.grid, name="T"), flow.n

    def problem(equation):
        conditions = [DirichletBC(V, 0), DirichletBC(T, 1), BC(equation, "jmax")]
        return mf.Problem([*flow.equations, laplacian(T) == 0], [V, flow.p, T], conditions)

    for equation in (dot(V, flow.t) == dot(grad(T), flow.t), dot(V, n) == 2 * T):
        with pytest.raises(mf.BoundaryError, match="unknown="):
            problem(equation)
    problem(dot(V * T - grad(T), n) == dot(V, n) - 2).solve()
    assert T(0.5, 1) == pytest.approx(3)


def test_an_elastic_solid_and_its_pore_pressure_each_keep_their_conditions():
    grid = channel()
    U, p, y = mf.FaceField(grid, name="U"), mf.CellField(grid, name="p"), grid.x[1]
    equations = [laplacian(U) == grad(p), laplacian(p) == div(U) - 2 * y]
    own = [NeumannBC(p, -2), DirichletBC(p, 2, "jmax")]
    mf.solve(equations, [U, p], [DirichletBC(U, (y, y**2)), *own])
    assert mf.errornorm(2 * y, p, "max") + mf.errornorm((y, y**2), U, "max") < 1e-9
    with pytest.raises(mf.BoundaryError, match="its own conditions"):
        mf.Problem(equations, [U, p], [DirichletBC(U, 0), own[1]])


def test_a_traction_is_no_condition_on_the_pressure_in_the_stress():
    flow = Flow(channel(), stress_form=True)
    load = dot(flow.stress @ flow.n, flow.n) == -3
    with pytest.raises(mf.BoundaryError, match="unknown="):
        flow.problem(DirichletBC(flow.V, 0), BC(load, "jmax"))
    flow.problem(DirichletBC(flow.V, 0), BC(load, "jmax", unknown=flow.V)).solve()
    assert mf.errornorm(3, flow.p, "max") < 1e-9


def test_one_equation_cannot_close_two_components_of_an_edge_field():
    E = mf.EdgeField(mf.box((5, 6, 7), order=2), name="E")
    with pytest.raises(mf.BoundaryError, match="two components"):
        mf.Problem(curl(curl(E)) + E == 0, E, [DirichletBC(E, 0), BC(E[0] == 1, "kmax")])
