"""The same million cells in 1, 5 and 500 blocks; Poisson on a ball; and the time to join."""

import gc
from itertools import product
from math import prod

import numpy as np

import mimfem as mf
from mimfem import laplacian

from .problems import volume, wavy
from .report import Options, at_most, table
from .timing import isolated, median_seconds, memory, seconds

# For 2D and 3D: the cells along each axis, and the ways of cutting them into blocks.
_CASES = {
    "wavy": ((1000, 1000), [(1, 1), (5, 1), (25, 20)]),
    "volume": ((100, 100, 100), [(1, 1, 1), (5, 1, 1), (10, 10, 5)]),
}
_QUICK_CASES = {"wavy": ((40, 40), [(1, 1), (5, 1), (5, 4)])}
# The most that a product may take on the second and the third cut, over one block's.
_PRODUCT_TARGETS = 1.3, 2.5


def _pieces(cells: list[int], cut: list[int]) -> list[mf.CurvilinearGrid]:
    mapping = wavy if len(cells) == 2 else volume
    own = tuple(m // n for m, n in zip(cells, cut, strict=True))
    spans = ([(k / n, (k + 1) / n) for k in range(n)] for n in cut)
    return [mf.CurvilinearGrid.from_mapping(mapping, own, bounds) for bounds in product(*spans)]


def _products(cells: list[int], cut: list[int], budget: float) -> tuple[float, float, int, int]:
    pieces = _pieces(cells, cut)
    grid = mf.join(*pieces) if pieces[1:] else pieces[0]
    del pieces
    u, L = mf.CellField(grid), grid.L
    v = np.random.default_rng(0).random(L.shape[1])
    plain = median_seconds(lambda: L @ v, budget)
    gc.collect()
    with_plain = memory("VmRSS")
    # No public name gives the product that an iterative solve takes.
    function = mf.Problem(-laplacian(u) == 1, u, mf.DirichletBC(u, 0))._steady.function
    function.linearise(v)
    out = np.zeros(len(v))
    whole = median_seconds(lambda: function.product(v, out), budget)
    gc.collect()
    return plain, whole, with_plain, memory("VmRSS")


def costs(cells: list[int], cut: list[int], budget: float) -> tuple[float, float, int, int]:
    """Seconds for a product with `grid.L`, and with a solve's operator, which has the rows of the
    joins and walls too. Then the bytes that the grid has added with the first, and with both."""
    _products([16] * len(cells), [2] * len(cells), 0)
    gc.collect()
    before = memory("VmRSS")
    plain, whole, *resident = _products(cells, cut, budget)
    return plain, whole, max(resident[0] - before, 1), max(resident[1] - before, 1)


def ball_iterations(scheme: str, sizes: list[int]) -> list[int]:
    def count(m: int) -> int:
        u = mf.CellField(mf.ball(1, m, scheme=scheme))
        source = mf.exp(u.grid.x[0] + 2 * u.grid.x[1])
        walls = mf.DirichletBC(u, 0)
        return mf.solve(-laplacian(u) == source, u, walls, solver="iterative").iterations

    return list(map(count, sizes))


def joining_seconds(cells: list[int], cut: list[int]) -> float:
    pieces = _pieces(cells, cut)
    return min(seconds(lambda: mf.join(*pieces)) for _ in range(2))


def _report_products(quick: bool) -> None:
    rows = []
    for name, (cells, cuts) in (_QUICK_CASES if quick else _CASES).items():
        one, *others = (isolated(costs, cells, cut, 0.05 if quick else 0.7) for cut in cuts)
        times = (f"{1e3 * time:.2f} ms" for time in one[:2])
        rows.append((f"{name}, 1", *times, *(f"{size / 1e6:.0f} MB" for size in one[2:])))
        for cut, own, most in zip(cuts[1:], others, _PRODUCT_TARGETS, strict=True):
            verdicts = map(at_most, np.divide(own, one), (most, most, 1.5, 1.5))
            rows.append((f"{name}, {prod(cut)}", *verdicts))
    head = "`grid.L`", "a solve's operator", "memory with `grid.L`", "with both"
    table(["grid, blocks", *head], rows)


def _report_iterations(quick: bool) -> None:
    sizes, rows = [12] if quick else [12, 24, 36], []
    for scheme in ("corbino-castillo", "sbp"):
        counts = isolated(ball_iterations, scheme, sizes)
        rows.append((scheme, ", ".join(map(str, counts)), at_most(max(counts), 40, "")))
    table([f"Poisson on `ball`, cells = {', '.join(map(str, sizes))}", "iterations", "most"], rows)


def _report_joining(quick: bool) -> None:
    n, m = (2, 8) if quick else (10, 2000)
    cases = {
        "ten times the blocks": [((16 * k, 80), (k, 5)) for k in (n, 10 * n)],
        "ten times the faces of 5 blocks": [((80, k), (5, 1)) for k in (m, 10 * m)],
    }
    rows = []
    for name, sizes in cases.items():
        few, many = (isolated(joining_seconds, *size) for size in sizes)
        rows.append((name, f"{few:.2f} to {many:.2f}", at_most(many / few, 13)))
    table(["joining", "seconds", ""], rows)


def report(options: Options) -> None:
    _report_products(options.quick)
    _report_iterations(options.quick)
    _report_joining(options.quick)
