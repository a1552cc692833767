"""Archives and checkpoints of grids of several parts."""

from pathlib import Path

import numpy as np
import pytest
from joined import AWKWARD

import mimfem as mf
from mimfem.api import assembly
from mimfem.api.records import BlockRecord, Settings
from mimfem.io.archive import read_archive, write_archive

STORED = Path(__file__).parent / "stored"
pytestmark = pytest.mark.filterwarnings("ignore:Order . needs")


def tee(**options):
    """The bar is cut into three parts."""
    bar, stem = mf.box((12, 4), [(0, 3), (0, 1)], order=2), mf.box(4, [(1, 2), (1, 2)], order=2)
    return mf.join(bar=bar, stem=stem, **options)


def arc(a, b):
    return (1 + a) * np.cos(b), (1 + a) * np.sin(b)


def curved_cells():
    fine = np.array(arc(*np.mgrid[0:1:9j, 0:1:11j]))
    half = np.arange(20).reshape(4, 5) < 10
    record = BlockRecord.of(fine[:, ::2, ::2].copy(), fine=fine, regions={"half": half})
    return mf.CurvilinearGrid._from_records([record], Settings(2))


def mapped_beside_rounded():
    outer = mf.CurvilinearGrid.from_mapping(arc, 8, [(1, 2), (0, 1)])
    return mf.join(mf.CurvilinearGrid.from_nodes(*arc(*np.mgrid[0:1:9j, 0:1:9j] + 1e-15)), outer)


GRIDS = AWKWARD | {
    "apart": lambda: tee(apart="stem.jmin"),
    "thin": lambda: mf.box((2, 12)),
    "axisymmetric": lambda: mf.join(
        *(mf.box(8, [(0, 1), (z, z + 1)], axisymmetric=True) for z in (0, 1))
    ),
    "poles": lambda: mf.join(mf.annulus(0, 1, cells=(8, 12)), mf.annulus(1, 2, cells=(8, 12))),
    "curved cells": curved_cells,
    "mapped": mapped_beside_rounded,
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_comes_back_the_same_with_no_search_for_joins(tmp_path, monkeypatch, name):
    grid = GRIDS[name]()
    flow = mf.FaceField(grid, lambda x, y: (x * y, np.sin(x) + y * y), name="V")
    mf.save(tmp_path / "a.h5", flow)
    monkeypatch.delattr(assembly, "find_topology")
    loaded = mf.load(tmp_path / "a.h5")["V"]
    twin = loaded.grid
    assert (repr(twin), twin.sides, twin.regions) == (repr(grid), grid.sides, grid.regions)
    assert (twin.volume, twin.axisymmetric) == (grid.volume, grid.axisymmetric)
    assert ((twin.D @ loaded).vector == (grid.D @ flow).vector).all()
    for ours, theirs in zip(grid._records, twin._records, strict=True):
        for entry in ("apart", "fine", "regions", "names"):
            np.testing.assert_equal(getattr(theirs, entry), getattr(ours, entry))


def darcy(grid):
    k = mf.conditional(grid.x[0] < 1.5, 1, 50)
    p, flux = mf.CellField(grid, name="p"), mf.FaceField(grid, name="flux")
    ends = [mf.DirichletBC(p, 1, on="bar.imin"), mf.DirichletBC(p, 0, on="bar.imax")]
    walls = mf.DirichletBC(flux, (0, 0), on=["jmin", "jmax", "stem.imin", "stem.imax"])
    mf.solve([flux == -k * mf.grad(p), mf.div(flux) == 0], [flux, p], [*ends, walls])
    return p, flux


def test_fields_are_read_beside_a_jump_as_before_they_were_saved(tmp_path):
    p, flux = darcy(tee())
    mf.save(tmp_path / "a.h5", p, flux)
    q, loaded = mf.load(tmp_path / "a.h5").values()
    assert q._origin is loaded._origin
    x = np.linspace(1.2, 1.8, 13)
    assert (q(x, 0.6) == p(x, 0.6)).all()
    assert (loaded(x, 0.6) == flux(x, 0.6)).all()
    assert abs(mf.CellField(q.grid, q.vector)(x, 0.6) - p(x, 0.6)).max() > 1e-3


def sound(grid):
    p = mf.CellField(grid, lambda x, y: np.exp(-3 * ((x - 1.2) ** 2 + (y - 0.7) ** 2)), name="p")
    flow = mf.FaceField(grid, name="V")
    equations = [mf.dt(p) == -mf.div(flow), mf.dt(flow) == -mf.grad(p)]
    return p, mf.TimeProblem(equations, [p, flow], mf.DirichletBC(p, 0))


def test_a_run_goes_on_bit_for_bit_and_only_on_its_grid(tmp_path):
    (p, first), (q, second) = sound(tee()), sound(tee())
    first.run(0.1, 0.025)
    first.save(tmp_path / "run.h5")
    second.restore(tmp_path / "run.h5")
    for run in first, second:
        run.run(0.2, 0.025)
    assert (p.vector == q.vector).all()
    others = {
        "other joins": tee(apart="stem.jmin"),
        "number of blocks is 2": tee().blocks[0],
        "block 0 has its nodes in other places": tee().translate((0, 1e-6)),
    }
    for message, grid in others.items():
        with pytest.raises(mf.MeshFileError, match=message):
            sound(grid)[1].restore(tmp_path / "run.h5")


def test_a_planar_run_is_not_an_axisymmetric_one(tmp_path):
    planar, swept = (sound(mf.box(8, [(1, 2), (0, 1)], axisymmetric=a))[1] for a in (False, True))
    planar.save(tmp_path / "run.h5")
    with pytest.raises(mf.MeshFileError, match="axisymmetric=False"):
        swept.restore(tmp_path / "run.h5")


@pytest.mark.parametrize("entries", ["parts", "links", "blocks"])
def test_a_topology_with_a_piece_missing_is_damage(tmp_path, entries):
    tree = read_archive(STORED / "fields-2.h5", "fields")
    del tree["grids"][0][entries][1]
    write_archive(tmp_path / "a.h5", "fields", tree)
    with pytest.raises(mf.MeshFileError, match="damaged"):
        mf.load(tmp_path / "a.h5")


def test_files_of_version_2_keep_opening():
    stored, x = mf.load(STORED / "fields-2.h5"), np.linspace(0, 3, 25)
    assert stored["p"].grid.regions == ("bar", "stem")
    assert stored["p"](x, 0.6) == pytest.approx(darcy(tee())[0](x, 0.6), abs=1e-8)
    (p, restored), (q, fresh) = sound(tee()), sound(tee())
    restored.restore(STORED / "run-2.h5")
    assert restored.time == 0.1
    for run in restored, fresh:
        run.run(0.2, 0.025)
    assert p.vector == pytest.approx(q.vector, abs=1e-10)
