"""What a user can reach."""

import mimfem as mf


def public_objects():
    """One of each class that a user can get hold of."""
    grid = mf.box((8, 9))
    u, w = mf.CellField(grid), mf.CellField(grid)
    run = mf.TimeProblem(mf.dt(u) == -u, u)
    return [
        *(grid, grid.quality(), grid.G, grid.Q, u, mf.FaceField(grid), mf.EdgeField(grid)),
        *(grid.x, u == 1, mf.Constant(1), mf.DirichletBC(u, 0), mf.Pin(u, 0, grid.x[0] < 1)),
        *(mf.Problem(w == 1, w), mf.solve(w == 1, w), mf.convergence(lambda m: 1 / m, [1, 2])),
        *(run, run.record(mass=u), run.balance(u)),
    ]
