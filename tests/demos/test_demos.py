"""Each demo runs as a script, and its figures meet an exact solution or a published number."""

import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import meshio
import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from PIL import Image
from scipy.integrate import solve_ivp
from scipy.special import jv, yv

import mimfem as mf

ROOT = Path(__file__).parents[2]
DEMOS = ROOT / "demos"
NAMES = sorted(path.stem for path in DEMOS.glob("[!_]*.py"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a demo in an empty folder, check that it leaves output, and give its variables."""
    monkeypatch.chdir(tmp_path)

    def run_demo(name, draw=False):
        pictures, drawn = ModuleType("_pictures"), []
        vars(pictures).update(runpy.run_path(str(DEMOS / "_pictures.py")))
        if not draw:
            pictures.draw = lambda item, name, **options: drawn.append(name)
        monkeypatch.setitem(sys.modules, "_pictures", pictures)
        variables = runpy.run_path(str(DEMOS / f"{name}.py"), run_name="__main__")
        printed = capsys.readouterr().out
        assert printed
        if "no working OpenGL" in printed:
            pytest.skip("VTK cannot draw here")
        if name not in drawn:
            with Image.open(f"out/{name}.png") as picture:
                assert len(picture.getcolors(1 << 24)) > 100
        results = [*Path("out").glob(f"{name}*.vt[su]"), *Path("out").glob(f"{name}*.pvd")]
        assert results
        for path in results:
            assert pyvista.read(path).bounds[1] > 0
        return SimpleNamespace(**variables, printed=printed)

    return run_demo


def test_semi_annulus(run):
    table = run("semi_annulus").table
    assert table.cells == [20, 40, 80, 160, 320]
    paper = {
        "rms": [4.9121e-6, 2.6965e-7, 1.5696e-8, 9.4721e-10, 5.8135e-11],
        "max": [1.1035e-5, 4.6489e-7, 2.3401e-8, 1.4261e-9, 8.7943e-11],
    }
    for norm, published in paper.items():
        assert table.errors[f"paper {norm}"].tolist() == published
        assert (table.errors[norm] <= 1.05 * np.array(published)).all()
    mesh = pyvista.read("out/semi_annulus.vts")
    assert_allclose(mesh["u"], np.sin(np.linalg.norm(mesh.points, axis=1)), atol=1e-6)


def test_anisotropic(run):
    table = run("anisotropic").table
    assert table.cells == [20, 40, 80, 160]
    assert (table.errors["Dirichlet"] <= 2 * np.array([5.3e-5, 3.0e-6, 2.0e-7, 1.3e-8])).all()
    assert table.orders["Dirichlet"][-1] >= 3.7
    assert table.orders["two flux sides"][-1] >= 3.7


def test_sinusoidal_volume(run):
    table = run("sinusoidal_volume").table
    assert table.cells == [20, 40, 80]
    assert table.orders["rms"].min() >= 3.8
    assert table.errors["rms"][-1] <= 6e-8


def test_gauss_theorem(run):
    demo = run("gauss_theorem")
    assert abs(demo.boundary) > 0.01
    assert demo.inside == pytest.approx(demo.boundary, abs=1e-12)
    assert demo.table.orders.min() >= 3.7
    assert demo.table.errors[-1] < 1e-7


def test_acoustic_wave(run):
    demo = run("acoustic_wave")
    assert demo.table.cells == [16, 32, 64, 128]
    assert (demo.table.errors["p"][1:] <= [3.4178e-4, 2.3358e-5, 2.2351e-6]).all()
    for name in ("p", "u", "v", "V on faces"):
        assert demo.table.orders[name][-1] >= 3.8
    for words in ("our choice", "paper u", "paper v"):
        assert words in demo.printed


def test_wave_energy(run):
    with pytest.warns(mf.StabilityWarning, match="sbp") as caught:
        runs = run("wave_energy").runs
    assert sum(warning.category is mf.StabilityWarning for warning in caught) == 1
    times, energy, mass = runs["sbp"]
    assert times[-1] == 10
    assert energy.max() <= 1e-11
    assert mass.max() <= 1e-12
    times, energy, mass = runs["corbino-castillo"]
    assert energy.max() > 1e-4
    assert mass[times <= 1].max() <= 1e-12


def test_insulated_heat(run):
    demo = run("insulated_heat")
    assert_allclose(demo.heat, demo.heat[0], rtol=1e-12)
    assert demo.rate == pytest.approx(demo.k**2, rel=1e-4)
    times = pyvista.get_reader("out/insulated_heat.pvd").time_values
    assert (times[0], times[-1]) == (0, 6)


def test_cylinder_flow(run):
    demo = run("cylinder_flow")
    assert demo.grid.periodic == (True, False)
    assert_allclose(demo.surface, 1 - 4 * np.sin(demo.angles) ** 2, atol=2e-5)
    assert demo.error < 2e-5


def test_darcy_gmsh(run):
    demo = run("darcy_gmsh")
    exact = {"inlet": -3 / np.pi, "outlet": 3 / np.pi, "walls": 0}
    assert demo.outflow == pytest.approx(exact, abs=5e-6)
    assert abs(sum(demo.outflow.values())) < 1e-11
    mesh = meshio.read("out/darcy_gmsh.vtu")
    x, y, _ = mesh.points.T
    assert_allclose(mesh.point_data["p"].ravel(), 1 - np.arctan2(y, x) * 2 / np.pi, atol=1e-5)
    assert_allclose(mesh.point_data["flux"], np.c_[-y, x, 0 * x] * 2 / np.pi, atol=1e-3)


def test_four_curves(run):
    demo = run("four_curves")
    assert demo.table.orders["transfinite"].min() >= 3.7
    assert demo.table.errors["smoothed"][-1] < 2e-6
    plain, smoothed = demo.grids["transfinite", 48], demo.grids["smoothed", 48]
    assert_allclose([plain.volume, smoothed.volume], demo.AREA, rtol=1e-5)
    assert smoothed.quality().skewness.max() < 0.9 * plain.quality().skewness.max()


def test_nonlinear_radiation(run):
    demo = run("nonlinear_radiation")
    assert demo.table.orders.min() >= 3.7
    assert demo.table.errors[-1] < 1e-6
    for report in demo.reports.values():
        history = np.array(report.history)
        assert history[-1] < 1e-11
        # Close to the solution each residual is about the last one squared, down to round-off.
        close = (history[:-1] < 0.05) & (history[:-1] > 1e-10)
        assert close.sum() >= 2
        assert (history[1:][close] <= 20 * history[:-1][close] ** 2 + 1e-12).all()


def test_richards(run):
    demo = run("richards")
    assert_allclose(list(demo.ratios.values()), 1, rtol=1e-10)
    # The head falls by 40.8 cm across the front.
    assert_allclose(demo.heads[1](demo.z), demo.reference, atol=0.4)
    gained = np.trapezoid(demo.theta(demo.reference) - demo.theta(demo.DRY), demo.z)
    assert demo.balance.storage == pytest.approx(gained, rel=2e-3)


def test_richards_front_travels_as_the_exact_wave(run):
    """In a deep column of the demo's sand, h(z - c t) with c = ΔK / Δθ is an exact solution."""
    demo = run("richards")
    theta, K, wet, dry = demo.theta, demo.K, demo.WET, demo.DRY
    speed = (K(wet) - K(dry)) / (theta(wet) - theta(dry))

    def slope(_, h):
        return 1 - (K(dry) + speed * (theta(h) - theta(dry))) / K(h)

    top = wet - 1e-3
    wave = solve_ivp(slope, (-20, 160), [top], dense_output=True, rtol=1e-11, atol=1e-11).sol
    h = mf.CellField(mf.box(320, bounds=[(0, 160)]), lambda z: wave(z)[0])
    start = h.copy()
    ends = [mf.DirichletBC(h, h(0), "imin"), mf.DirichletBC(h, dry, "imax")]
    equation = mf.dt(theta(h)) == mf.div(K(h) * (mf.grad(h) - demo.down))
    mf.TimeProblem(equation, h, ends).run(until=200, step=5)

    def exact(z):
        return wave(z - speed * 200)[0]

    assert mf.errornorm(exact, start, "max") > 10
    assert mf.errornorm(exact, h, "max") < 0.05


def test_darcy_layers(run):
    demo = run("darcy_layers")
    assert demo.LAYERS.max() / demo.LAYERS.min() == pytest.approx(1e6)
    for name in ("flat", "concentric"):
        permeability, imbalance = demo.results[name]
        assert permeability == pytest.approx(5 / (1 / demo.LAYERS).sum(), rel=1e-9, abs=0)
        assert imbalance < 1e-13


def test_helmholtz_scattering(run):
    demo = run("helmholtz_scattering", draw=True)
    assert demo.table.orders["same condition"].min() >= 3.7
    assert demo.table.errors["same condition"][-1] < 5e-5
    assert demo.table.errors["open plane"][-1] < 1e-2


def test_schrodinger(run):
    demo = run("schrodinger")
    assert_allclose(demo.norm, demo.norm[0], rtol=1e-12)
    assert demo.norm[0] == pytest.approx(1, abs=1e-6)
    assert_allclose([demo.history["x"][-1], demo.history["y"][-1]], [2, 0.7], atol=2e-3)
    assert demo.error < 2e-3


def test_maxwell_cavity(run):
    demo = run("maxwell_cavity")
    assert demo.table.orders.min() >= 3.7
    assert demo.table.errors[-1] < 5e-6
    assert set(demo.divergence) == {"half ring", "skew", "volume"}
    assert max(demo.divergence.values()) < 1e-11
    assert np.max([demo.identities["skew"], demo.identities["volume"]]) < 1e-12


def test_annulus_modes(run):
    demo = run("annulus_modes")
    # Every root up to k = 4, from changes of sign, so that no mode is left out.
    k, n = np.linspace(0.5, 4, 3501), np.arange(-8, 9)[:, None]
    cross = jv(n, k) * yv(n, 2 * k) - jv(n, 2 * k) * yv(n, k)
    roots = np.sort(k[np.nonzero(np.diff(np.sign(cross)))[1]])
    assert_allclose(np.sqrt(demo.EXACT), roots[:6], atol=1e-3)
    assert_allclose(demo.values, demo.EXACT, rtol=3e-6)
    assert demo.table.orders.min() >= 3.7


def test_rotating_pulse(run):
    demo = run("rotating_pulse")
    assert demo.table.orders.min() >= 3
    assert max(demo.mass_changes) < 1e-12
    assert demo.plain.interior.min() < -0.01
    assert demo.limited.interior.min() >= -1e-14
    assert 0.95 < demo.limited.interior.max() <= 1 + 1e-14
    assert mf.integrate(abs(demo.limited - demo.disc)) < 0.3 * mf.integrate(demo.limited)


def test_taylor_couette(run):
    demo = run("taylor_couette")
    for name in "Vp":
        assert demo.table.orders[name].min() >= 3.7
        assert demo.table.errors[name][-1] < 3e-5
    assert max(demo.divergences) < 1e-11


def test_axisymmetric_sphere(run):
    demo = run("axisymmetric_sphere")
    assert demo.V.grid.sides == ("imin", "imax")
    assert demo.table.orders["V"].min() >= 3.7
    assert demo.drag == pytest.approx(6 * np.pi, rel=2e-5)


def test_lid_driven_cavity(run):
    demo = run("lid_driven_cavity", draw=True)
    assert_allclose(demo.u, demo.u_ghia, atol=0.02, rtol=0)
    assert_allclose(demo.v, demo.v_ghia, atol=0.02, rtol=0)
    assert abs((demo.grid.D @ demo.V).vector).max() < 1e-11


def test_channel_cylinder(run):
    demo = run("channel_cylinder")
    assert sum(np.prod(block.cells) for block in demo.grid.blocks) <= 30_000
    assert demo.results["drag"] == pytest.approx(5.579535, rel=1e-3)
    assert demo.results["pressure drop"] == pytest.approx(0.117520, rel=3e-3)
    assert demo.results["lift"] == pytest.approx(0.010619, rel=3e-2)
    assert abs((demo.grid.D @ demo.V).vector).max() < 1e-9


def test_contact_resistance(run):
    demo = run("contact_resistance")
    assert demo.table.orders[-1] >= 3.7
    assert demo.table.errors[-1] < 2e-7
    assert demo.mean_flux == pytest.approx(demo.flux_in_fibre, rel=1e-6)
    # The law of the contact itself, from the first moments of T on the two banks.
    sides = [("fibre", "glass"), ("glass", "fibre")]
    inner, outer = (mf.integrate(demo.T * demo.x, between=pair) for pair in sides)
    jump = (inner - outer) / (np.pi * demo.RADIUS**2)
    assert jump == pytest.approx(demo.RESISTANCE * demo.mean_flux, rel=1e-6)


def lift_by_panels(count, alpha):
    """Hess and Smith's method for NACA 0012: a source on each panel, and one vortex on all."""
    angle = np.linspace(0, 2 * np.pi, count + 1)
    x = (1 + np.cos(angle)) / 2
    height = 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    z = x + 1j * np.sign(np.sin(angle)) * height
    panels = np.diff(z)
    middles, tangents = z[:-1, None] + panels[:, None] / 2, panels / abs(panels)
    logs = np.log((middles - z[:-1]) / (middles - z[1:]))
    np.fill_diagonal(logs, 1j * np.pi)
    # Velocities at the middles: the real part runs along the panel, and the imaginary across it.
    sources = logs * tangents[:, None] / tangents / (2 * np.pi)
    induced, stream = np.c_[sources, 1j * sources.sum(axis=1)], np.exp(-1j * alpha) * tangents
    matrix = np.vstack([induced.imag, (induced[0] + induced[-1]).real])
    strengths = np.linalg.solve(matrix, -np.append(stream.imag, (stream[0] + stream[-1]).real))
    return 2 * strengths[-1] * abs(panels).sum()


def test_naca_aerofoil(run):
    demo = run("naca_aerofoil")
    assert "cut" not in demo.grid.sides
    # The panel method is of first order, so extrapolate it.
    reference = 2 * lift_by_panels(800, demo.ALPHA) - lift_by_panels(400, demo.ALPHA)
    assert reference == pytest.approx(demo.PANEL_METHOD, abs=5e-5)
    assert_allclose([demo.lift, 2 * demo.circulation], reference, rtol=1e-3)
    assert abs(demo.drag) < 1e-5


def test_the_main_demo_needs_no_opengl(tmp_path):
    # The probe for OpenGL is made to fail, as it does on a bare machine.
    script = (
        "import runpy, sys\n"
        "from mimfem.plotting import display\n"
        "display._PROBE = 'raise SystemExit(1)'\n"
        f"sys.path.insert(0, {str(DEMOS)!r})\n"
        f"runpy.run_path({str(DEMOS / 'semi_annulus.py')!r}, run_name='__main__')\n"
    )
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert b"Traceback" not in done.stderr
    assert b"paper rms" in done.stdout
    assert b"no working OpenGL" in done.stdout
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["semi_annulus.vts"]


@pytest.mark.parametrize("name", NAMES)
def test_each_demo_is_tested_and_in_the_gallery(name):
    assert f"test_{name}" in globals()
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert f"(../demos/{name}.py)" in gallery
    assert f"(images/{name}.png)" in gallery
    assert (ROOT / "docs" / "images" / f"{name}.png").is_file()
