"""Potential flow round a NACA 0012 aerofoil at 5°, on a C-grid whose wake is closed by `join`.

The stream function is that of the free stream plus Γ times that of a unit vortex. Kutta's condition
fixes Γ: the dividing streamline leaves from the trailing edge.
"""

import warnings

import numpy as np
from _pictures import draw

import mimfem as mf
from mimfem import cos, dot, grad, laplacian, log, pi, sin

ALPHA, PANEL_METHOD = np.radians(5), 0.6030
FOCUS = 0.008  # half the nose's radius


def c_grid(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A square root unfolds the aerofoil, |a| ≤ 1, and its wake into a low bump. Shear the
    half-plane to fit the bump, and fold it back."""
    chord, wake = (1.45 * a - 0.45 * a**3) ** 2, 1 + np.sinh(7.5 * (abs(a) - 1)) / 30
    x = np.where(abs(a) < 1, chord, wake)
    y = 0.6 * (0.2969 * x**0.5 - np.polyval([0.1036, -0.2843, 0.3516, 0.126, 0], x)) * (x < 1)
    bump = np.sqrt(x - FOCUS + 1j * abs(y))
    z = FOCUS + (np.sign(a) * bump.real + 1j * (bump.imag + np.sinh(5 * b) / 14)) ** 2
    return z.real, z.imag


# Until it is joined, the block warns of its open cut, and of its kink at the trailing edge.
with warnings.catch_warnings(action="ignore", category=mf.GridWarning):
    block = mf.CurvilinearGrid.from_mapping(c_grid, (256, 64), [(-2, 2), (0, 1)])
grid = mf.join(block)
(x, y), n = grid.x, grid.n


def flow(far: object) -> mf.CellField:
    psi = mf.CellField(grid)
    sides = [mf.NeumannBC(psi, dot(grad(far), n)), mf.DirichletBC(psi, 0, on="jmin")]
    mf.solve(laplacian(psi) == 0, psi, sides)
    return psi


stream = flow(y * cos(ALPHA) - x * sin(ALPHA))
vortex = flow(log((x - 0.25) ** 2 + y**2) / (4 * pi))
circulation = -stream(1.0001, 0) / vortex(1.0001, 0)
psi = mf.CellField(grid, stream + circulation * vortex, "psi")

V = mf.as_vector((grad(psi)[1], -grad(psi)[0]))
Cp = mf.CellField(grid, 1 - dot(V, V), "Cp")
force = mf.integrate((1 - dot(V, V)) * n, on="jmin")
drag, lift = force @ [[cos(ALPHA), -sin(ALPHA)], [sin(ALPHA), cos(ALPHA)]]
print(f"Lift {lift:.4f}, and {2 * circulation:.4f} from Γ   by panels {PANEL_METHOD:.4f}")
print(f"Drag {drag:.1e}   exact 0")

mf.write("out/naca_aerofoil.vtu", psi, Cp)
view = {"zoom": [(-0.3, 1.3), (-0.5, 0.5)], "clim": (-2, 1), "cmap": "Spectral_r", "contours": 0}
draw(Cp, "naca_aerofoil", arrows=V, streamlines=True, title="Pressure coefficient", **view)
