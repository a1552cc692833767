"""Heat flows past a ceramic fibre in glass, with a contact resistance between the two. SI units.

To the glass, the fibre and its resistance in series are one fibre of a lower conductivity. So the
exact temperature is that round a perfect inclusion: a uniform gradient and a dipole.
"""

from _pictures import draw

import mimfem as mf
from mimfem import div, dot, grad, pi

RADIUS, FIBRE, GLASS, RESISTANCE, GRADIENT = 1e-3, 30.0, 1.0, 3e-4, 5e3
apparent = 1 / (1 / FIBRE + RESISTANCE / RADIUS)
dipole = (GLASS - apparent) / (GLASS + apparent)
flux_in_fibre = GLASS * (1 - dipole) * GRADIENT

errors = {}
for m in (12, 24, 48):
    grid = mf.join(fibre=mf.disk(RADIUS, m), glass=mf.annulus(RADIUS, 3 * RADIUS, (m, 4 * m)))
    (x, y), n = grid.x, grid.n
    k = mf.conditional(grid.within("fibre"), FIBRE, GLASS)
    outside = GRADIENT * x * (1 + dipole * RADIUS**2 / (x**2 + y**2))
    exact = 300 - mf.conditional(grid.within("fibre"), flux_in_fibre / FIBRE * x, outside)

    T = mf.CellField(grid, name="T")
    contact = mf.InterfaceBC(T, between=("fibre", "glass"), resistance=RESISTANCE)
    mf.solve(div(k * grad(T)) == 0, T, [mf.DirichletBC(T, exact), contact])
    errors[m] = mf.errornorm(exact, T, "rms")

table = mf.convergence(errors.get, errors)
print(f"Rms error of the temperature, in K\n{table}")

q = -k * grad(T)
# As div(q) = 0, this integral round the fibre is that of q[0] over it.
mean_flux = mf.integrate(x * dot(q, n), between=("fibre", "glass")) / (pi * RADIUS**2)
print(f"Heat flux in the fibre {mean_flux:.4f} W/m²   exact {flux_in_fibre:.4f} W/m²")

mf.write("out/contact_resistance.vtu", T, mf.FaceField(grid, q, "q"))
draw(T, "contact_resistance", arrows=q, cmap="coolwarm", title="T jumps at the fibre's surface")
