"""Steady flow round a cylinder in a channel, at Reynolds number 20, on five joined blocks.

This is case 2D-1 of Schäfer and Turek (1996). The reference values are those to which it converges.
"""

import numpy as np
from _pictures import draw

import mimfem as mf
from mimfem import Identity, div, grad, laplacian

CENTRE, RADIUS, HEIGHT, VISCOSITY = 0.2 + 0.2j, 0.05, 0.41, 1e-3
REFERENCE = {"drag": 5.579535, "lift": 0.010619, "pressure drop": 0.117520}


def sector(start: complex, end: complex) -> mf.CurvilinearGrid:
    """From the cylinder out to one side of the square round it, with cells that grow outwards."""

    def mapping(out: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        far = start + along * (end - start) - CENTRE
        z = CENTRE + far * (RADIUS / abs(far)) ** (1 - out)
        return z.real, z.imag

    return mf.CurvilinearGrid.from_mapping(mapping, (40, 20))


corners = HEIGHT * np.array([0, 1, 1 + 1j, 1j, 0])
wake = mf.box((16, 20), [(HEIGHT, 2.2), (0, HEIGHT)]).cluster("imin", ratio=12)
grid = mf.join(near=mf.join(*map(sector, corners, corners[1:])), wake=wake)
(x, y), n = grid.x, grid.n

V, p = mf.FaceField(grid, name="V"), mf.CellField(grid, name="p")
sides = [
    mf.DirichletBC(V, 0),
    mf.DirichletBC(V, (1.2 * y * (HEIGHT - y) / HEIGHT**2, 0), on=x < 1e-9),
    mf.DirichletBC(p, 0, on="wake.imax"),
]
print(mf.solve([grad(V) @ V == -grad(p) + VISCOSITY * laplacian(V), div(V) == 0], [V, p], sides))

stress = VISCOSITY * (grad(V) + grad(V).T) - p * Identity(2)
drag, lift = -mf.integrate(stress @ n, on="near.imin") / 0.002
results = {"drag": drag, "lift": lift, "pressure drop": p(0.15, 0.2) - p(0.25, 0.2)}
for name, value in results.items():
    known = REFERENCE[name]
    print(f"{name:14}{value:10.6f}   reference {known:.6f}   {value / known - 1:+.3%}")

mf.write("out/channel_cylinder.vtu", V, p)
draw(p, "channel_cylinder", arrows=V, zoom=[(0, 0.9), (0, HEIGHT)], title="Pressure and flow")
