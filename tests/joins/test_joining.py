"""Making, moving and refining grids of several blocks."""

import copy
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from joined import AWKWARD, c_grid, left_handed, partial_face, rectangle

import mimfem as mf
from mimfem import CellField, CurvilinearGrid, FaceField, GridError, GridWarning, integrate, pi
from mimfem.api.records import BlockRecord, Settings


def size(grid, on):
    return integrate(1 + 0 * grid.x[0], on=on)


def square(x=0, y=0, cells=(8, 9), **options):
    return mf.box(cells, [(x, x + 1), (y, y + 1)], **options)


def bare(grid):
    """Its blocks, without their mappings."""
    return [CurvilinearGrid.from_nodes(*block.nodes) for block in grid.blocks]


def leak(grid):
    """What a random flux loses in the joins."""
    v = FaceField(grid)
    v.vector = np.random.default_rng(0).normal(size=v.vector.size)
    return abs(integrate(mf.div(v)) - integrate(mf.dot(v, grid.n), on="boundary"))


def poisson_error(grid):
    x, y = grid.x[0], grid.x[1]
    exact, u = mf.exp(x) * mf.sin(2 * y + 0.3), CellField(grid)
    mf.solve(mf.laplacian(u) == -3 * exact, u, mf.DirichletBC(u, exact))
    return mf.errornorm(exact, u, "rms")


def test_sides_cover_unjoined_faces_alone():
    grid = mf.join(square(), right=square(1), top=mf.box((16, 8), [(0, 2), (1, 1.5)]))
    assert grid.regions == ("right", "top") and grid.sides[0] == "boundary"
    sizes = {"boundary": 7, "imin": 1.5, "jmin": 2, "jmax": 2, "1.imax": 1, "top.imax": 0.5}
    assert {name: size(grid, name) for name in sizes} == pytest.approx(sizes)
    assert not {"0.imax", "right.imin", "top.jmin"} & set(grid.sides)
    assert grid.blocks[2].sides == ("imin", "imax", "jmin", "jmax")
    assert (grid.blocks[2].cells, grid.blocks[2].regions) == ((16, 8), ("top",))


def test_the_side_of_a_c_grid_is_its_body():
    grid = c_grid()
    (block,) = grid.blocks
    assert "cut" in block.sides and "cut" not in grid.sides
    assert size(grid, "jmin") == pytest.approx(size(block, "jmin") - size(block, "cut"), rel=0.01)
    assert "cut" in mf.join(block, apart="cut").sides


@pytest.mark.parametrize(
    "apart", ["0.jmax", ["upper.jmin"], lambda x, y: (x < 1) & (abs(y - 1) < 1e-9)]
)
def test_a_plate_is_kept_apart(apart):
    wake = mf.box((8, 18), [(1, 2), (0, 2)])
    grid = mf.join(square(), wake, upper=square(0, 1), apart=apart)
    for same in (grid, grid.refine(), grid.scale(-1), mf.join(grid), copy.deepcopy(grid)):
        assert size(same, "boundary") == pytest.approx(10)


def test_joined_grids_join_again():
    grid = mf.join(low=mf.join(a=square(), b=square(1)), high=mf.join(square(0, 1), a=square(1, 1)))
    assert len(grid.blocks) == 4 and size(grid, "boundary") == pytest.approx(8)
    areas = {name: integrate(mf.conditional(grid.within(name), 1, 0)) for name in grid.regions}
    assert areas == pytest.approx({"a": 2, "b": 1, "low": 2, "high": 2})


@pytest.mark.parametrize("split", [False, True])
def test_periodic_strips(split):
    below = mf.box((24, 8), [(0, 2), (0, 1)], periodic=(True, False))
    above = [mf.box((12, 8), [(x, x + 1), (1, 2)]) for x in (0, 1)]
    grid = mf.join(below, *(above if split else [below.translate((0, 1))]))
    assert size(grid, "boundary") == pytest.approx(6 if split else 4)
    assert grid.volume == pytest.approx(4) and leak(grid) < 1e-12
    for own in (grid, mf.join(below, *bare(grid)[1:]).refine()):
        exact, u = mf.sin(pi * own.x[0] + 0.4) * own.x[1], CellField(own)
        mf.solve(mf.laplacian(u) == -(pi**2) * exact, u, mf.DirichletBC(u, exact))
        assert mf.errornorm(exact, u, "max") < 1e-3


def test_a_ring_s_seam_splits_nothing():
    grid = mf.join(core=mf.disk(0.5, 8), shell=mf.annulus(0.5, 1, (8, 32)))
    assert grid.order == 4 and grid.blocks[5].periodic == (False, True)
    assert size(grid, "shell.outer") == size(grid, "outer") == pytest.approx(2 * pi, rel=1e-3)
    fine = grid.refine()
    assert poisson_error(fine) < poisson_error(grid) / 12
    assert (fine.blocks[5].nodes[:, 0].round(12) ** 2).sum(axis=0) == pytest.approx(0.25)
    u, exact = CellField(fine), CellField(fine, lambda x, y: x + y * y)
    for part in u.blocks:
        part.values = part.points[0] + part.points[1] ** 2
    assert abs(u.vector - exact.vector).max() < 1e-4


def test_rings_whose_seams_differ():
    inner = mf.annulus(1, 1.5, (8, 32))
    grid = mf.join(inner, *bare(mf.annulus(1.5, 2, (8, 32)).rotate(pi / 16)))
    assert leak(grid) < 1e-12 and poisson_error(grid.refine()) < poisson_error(grid) / 12


@pytest.mark.parametrize("depth", [None, 8])
def test_nodes_that_differ_by_rounding_leak_nothing(depth):
    a, b = left_handed(depth=depth).blocks
    assert leak(mf.join(a, CurvilinearGrid.from_nodes(*b.nodes.astype(np.float32)))) < 1e-12


@pytest.mark.parametrize("dim", [2, 3])
def test_rough_blocks_leak_nothing_and_warn_once(dim):
    steps = np.cumsum(np.r_[0, np.tile([1, 1, 30, 1], 4)]) / 132
    nodes = np.array(np.meshgrid(*[steps[:9] if k else steps for k in range(dim)], indexing="ij"))
    nodes[0] += 0.2 * nodes[1] ** 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridWarning)
        halves = [CurvilinearGrid.from_nodes(*n) for n in (nodes[:, :9], nodes[:, 8:, ::-1])]
    with pytest.warns(GridWarning, match="too rough") as caught:
        grid = mf.join(*halves)
    assert len(caught) == 1 and leak(grid) < 1e-12


def test_orders_are_never_lowered_in_silence():
    cells = (12, 12)
    assert mf.join(square(0, 0, cells, order=6), square(1, 0, cells)).order == 6
    assert mf.join(square(order=2), square(1, order=2)).order == 2
    with pytest.warns(GridWarning, match="orders 2 and 4"):
        assert mf.join(square(order=2), square(1)).order == 4
    with pytest.raises(GridError, match=r"block 1, which has 8.*refine"):
        mf.join(square(0, 0, cells, order=6), square(1, 0, (8, 12)))
    with pytest.warns(GridWarning, match="stretch of block 0") as caught:
        grid = mf.join(mf.box((18, 8), [(0, 2.25), (0, 1)]), square(0.25, 1))
    assert len(caught) == 1 and grid.refine(4).order == 4


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mf.join(), "one or more grids"),
        (lambda: mf.join([square()]), r"join\(\*grids\)"),
        (lambda: mf.join(square(), order=2), "to the grids themselves"),
        (lambda: mf.join(square(), mf.box(8)), "one dimension"),
        (lambda: mf.join(square(), square(1, cells=12, scheme="sbp")), "one scheme"),
        (lambda: mf.join(square(), square(1, axisymmetric=True)), "axisymmetric=True"),
        (lambda: mf.join(square(), b=square(0.5)), r"overlap.*block 1 \('b'\)|'b'.*overlap"),
        (lambda: mf.join(square(), square(1.001)), "nearly meet"),
        (lambda: mf.join(square(), square(1, cells=8)), "without matching"),
        (lambda: mf.join(square(), apart="plate"), "no block has.*'imin'"),
        (lambda: mf.join(square(), apart=1.5), "apart= takes"),
        (lambda: mf.join(square(), apart=square().x[0] < 0), "apart= takes"),
        (lambda: mf.join(square(), apart=lambda x, y: x), "True or False"),
        (lambda: mf.join(square(), apart=lambda x, y: x > 9), "no face"),
        (lambda: mf.join(square(), apart=lambda x, y: x < 1 and y < 1), "with & and"),
        (lambda: mf.disk(-1, 8), "radius"),
        (lambda: mf.disk(1, (8, 9)), "one count"),
        (lambda: mf.ball(1, 10**5), "fewer cells"),
        (lambda: mf.cylinder(1, "long", 8), "length"),
        (lambda: square().translate(1), "offset of 2"),
        (lambda: square().translate((0, np.nan)), "finite"),
        (lambda: square().scale((1, 0)), "other than 0"),
        (lambda: square().rotate(1, "x"), "own plane"),
        (lambda: mf.box(8).rotate(1), "1D"),
        (lambda: mf.box((8, 8, 8)).rotate(1, (0, 0, 0)), "direction"),
        (lambda: square(axisymmetric=True).translate((-0.5, 0)), "radius"),
        (lambda: partial_face().cluster("bar.imin"), "before you join"),
        (lambda: partial_face().refine(10**6), "fewer cells"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(GridError, match=words):
        make()


def test_a_fold_is_reported_before_a_mismatch():
    nodes = square(1.001).nodes.copy()
    nodes[0, 3, 4] += 0.4
    records = [BlockRecord.of(square().nodes), BlockRecord.of(nodes)]
    with pytest.raises(GridError, match=r"block 1.*folded.*cell \(3, 3\)"):
        CurvilinearGrid._from_records(records, Settings())


def test_moved_copies():
    grid = mf.box((8, 9, 10), [(0, 1), (0, 2), (0, 3)], periodic=(False, False, True))
    corner = {"x": (1, -3, 2), None: (-2, 1, 3), (0, 5, 0): (3, 2, -1)}
    for axis, there in corner.items():
        assert grid.rotate(pi / 2, axis).nodes[:, -1, -1, -1] == pytest.approx(there)
    turned = grid.rotate(2 * pi / 3, (1, 1, 1)).scale((1, -2, 1)).translate((1, 1, 1))
    assert turned.nodes[:, -1, -1, -1] == pytest.approx((4, -1, 3))
    assert turned.volume == pytest.approx(12) and turned.periodic == grid.periodic
    ring = mf.annulus(1, 2, (8, 16)).scale(1e-3).translate((5, 0)).refine(3)
    assert np.hypot(ring.nodes[0, 0] - 5, ring.nodes[1, 0]) == pytest.approx(1e-3, rel=1e-11)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.filterwarnings("ignore:Order 4 needs")
def test_refining_interpolated_blocks_keeps_the_joins(name):
    grid = AWKWARD[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridWarning)
        mixed = mf.join(*grid.blocks[1::2], *bare(grid)[::2]).refine(3)
    assert leak(mixed) < 1e-12 and mixed.volume == pytest.approx(grid.volume, rel=1e-3)
    assert size(mf.join(*mixed.blocks), "boundary") == pytest.approx(size(grid, "boundary"), 1e-3)


def test_a_thin_layer_follows_a_neighbour_that_knows_the_curve():
    radii, angles = np.cumsum(np.r_[1, 1e-7 * 1.2 ** np.arange(8)]), np.linspace(0, 1.5, 9)
    layer = CurvilinearGrid.from_nodes(*(np.outer(radii, f(angles)) for f in (np.cos, np.sin)))
    grid = mf.join(mf.annulus(0.5, 1, 8, angle=1.5), layer).refine()
    assert np.hypot(*grid.blocks[1].nodes[:, 0]) == pytest.approx(1, abs=1e-14)
    assert grid.quality().jacobian.min() > 0.9


@pytest.mark.filterwarnings("ignore:Order 4 needs")
def test_a_thin_stretch_of_a_smooth_block_stays_curved():
    stub = mf.annulus(2, 3, (8, 1), angle=0.05).rotate(0.5)
    grid = mf.join(*bare(mf.join(stub, mf.annulus(1, 2, (8, 24), angle=1.2)))).refine(4)
    radii = np.hypot(*grid.blocks[1].nodes[:, [0, -1]])
    assert abs(radii - [[1], [2]]).max() < 1e-8 and leak(grid) < 1e-12


@pytest.mark.filterwarnings("ignore:Order 4 needs", "ignore:The grid is too rough")
def test_a_thin_axis_is_refined_along_its_curve_but_keeps_a_corner():
    (arc,) = bare(mf.annulus(1, 2, (1, 3), angle=0.6))
    assert np.hypot(*arc.refine(4).nodes[:, 0]) == pytest.approx(1, abs=1e-4)
    bend = CurvilinearGrid.from_nodes([[1, 2], [1, 2], [0, 0]], [[0, 0], [1, 2], [1, 2]])
    assert bend.refine(4).nodes[:, :, -1].max(axis=0) == pytest.approx(2)


def test_curved_cells_stay_curved():
    def arch(a, b):
        return np.array([a + b * b / 4, b + a * (1 - a)])

    def nodes(count):
        return arch(*np.meshgrid(*[np.linspace(0, 1, count)] * 2, indexing="ij"))

    record = BlockRecord.of(nodes(2), fine=nodes(3))
    grid = CurvilinearGrid._from_records([record], Settings(2))
    assert np.allclose(grid.scale(2).refine(2).refine(3).nodes, 2 * nodes(7), rtol=0, atol=1e-14)


def test_regions_of_one_block_are_split_only_by_join():
    inside = np.zeros((16, 8), bool)
    inside[:8] = True
    regions = {"left": inside, "right": ~inside}
    record = replace(mf.box((16, 8))._records[0], regions=regions)
    block = CurvilinearGrid._from_records([record], Settings()).refine()
    assert block.sides == ("imin", "imax", "jmin", "jmax")
    assert size(block, "left.jmin") == pytest.approx(0.5)
    grid = mf.join(block)
    assert grid.cells == (32, 16)
    assert integrate(grid.x[0], between=("left", "right")) == pytest.approx(0.5)


def test_clustering_goes_on_through_joins():
    grid = mf.join(square(), square(1, 0).scale((1, -1)).translate((0, 1))).cluster("0.jmin", 5)
    first, second = (block.nodes[1, 0] for block in grid.blocks)
    assert first == pytest.approx(second[::-1]) and np.ptp(np.diff(first)) > 0.1
    rim = mf.disk(1, 12).cluster("outer", 6)
    assert rim.volume == pytest.approx(pi, rel=1e-3) and leak(rim) < 1e-12
    assert leak(c_grid().cluster("jmin", 3)) < 1e-12


def test_a_pickle_keeps_every_bit():
    grid = mf.join(rectangle((1.5, 2), (0, 0.6), (8, 9)), partial_face())
    twin = pickle.loads(pickle.dumps(grid))
    assert (twin.sides, twin.regions, repr(twin)) == (grid.sides, grid.regions, repr(grid))
    assert (twin.Q.weights == grid.Q.weights).all()
    assert (twin.refine().blocks[1].nodes == grid.refine().blocks[1].nodes).all()


def test_a_cylinder():
    grid = mf.cylinder(0.5, 2, (8, 9))
    sizes = [grid.volume, *(size(grid, name) for name in ("outer", "bottom", "top"))]
    assert sizes == pytest.approx([pi / 2, 2 * pi, pi / 4, pi / 4], rel=1e-4)
    assert integrate(grid.x[2], on="top") == pytest.approx(pi / 2, rel=1e-4)
