"""Stokes flow past a sphere, solved in the meridian plane. Stokes's law gives its drag as 6πμaU.

The grid's x is the radius. Its two sides on the axis need no condition, and integrals are over the
solid of revolution.
"""

import numpy as np
from _pictures import draw

import mimfem as mf
from mimfem import DirichletBC, Identity, curl, div, dot, grad, pi

solutions = {}


def meridian(s: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.exp(s) * np.sin(angle), -np.exp(s) * np.cos(angle)


def errors(m: int) -> dict[str, float]:
    bounds = [(0, np.log(4)), (0, pi)]
    grid = mf.CurvilinearGrid.from_mapping(meridian, (m, 2 * m), bounds, axisymmetric=True)
    x, y = grid.x
    r = mf.sqrt(x**2 + y**2)
    exact = curl(-x / 2 * (1 - 3 / (2 * r) + 1 / (2 * r**3)))

    V, p = mf.FaceField(grid, name="V"), mf.CellField(grid, name="p")
    stress = grad(V) + grad(V).T - p * Identity(2)
    walls = [DirichletBC(V, 0, on="imin"), DirichletBC(V, exact, on="imax")]
    mf.solve([div(stress) == 0, div(V) == 0], [V, p], walls)

    drag = -mf.integrate(dot(stress, grid.n)[1], on="imin")
    solutions[m] = V, p, drag
    return {"V": mf.errornorm(exact, V, "rms"), "drag": abs(drag / (6 * pi) - 1)}


table = mf.convergence(errors, cells=[8, 16, 32])
V, p, drag = solutions[32]
print(table)
print(f"drag {drag:.6f}, and by Stokes's law {6 * pi:.6f}")

mf.write("out/axisymmetric_sphere.vts", V, p)
draw(V, "axisymmetric_sphere", streamlines=True, title="Stokes flow past a sphere")
