"""How one sweep is cut into tiles and threads, and where its rings of planes lie."""

import threading

import numpy as np

from ..kernels import layout as L
from ..kernels.references import items_of
from ..kernels.threads import in_parallel, thread_count

# Entries in a tile's share of a plane: the rings stay in cache, and halos add little work.
_TILE_ENTRIES = 7000
# Entries that a step should cover at least, to spread the cost of interpreting it.
_STEP_ENTRIES = 1024
# Entries times instructions from which waking other threads pays.
_THREADED = 1_000_000
# The fewest rows in a tile, and planes for a thread. With fewer, the halos outweigh the work.
_FEWEST_ROWS, _FEWEST_PLANES = 12, 4

_CACHE_LINE = 64
# Bytes before the first ring: three packs of eight doubles, and a stencil's taps.
_HEAD = 8 * (24 + L.MOST_TAPS)

_local = threading.local()


def _workspace(size: int) -> np.ndarray:
    """This thread's scratch memory, which every sweep shares. It starts on a cache line."""
    if getattr(_local, "size", 0) < size:
        memory = np.zeros(size + _CACHE_LINE, np.uint8)
        _local.memory, _local.size = memory[-memory.ctypes.data % _CACHE_LINE :], size
    return _local.memory


def _streams(table: list[tuple[int, ...]]) -> list[int]:
    """The rows that pass over memory. Views of a slot less than two planes apart count once."""
    streams = []
    offsets: dict[int, list[int]] = {}
    for n, row in enumerate(table):
        if row[L.SLOT] >= 0 and row[L.STRIDE0] and row[L.STRIDE2]:
            taken = offsets.setdefault(row[L.SLOT], [])
            if all(abs(row[L.OFFSET] - offset) >= 2 * row[L.STRIDE0] for offset in taken):
                taken.append(row[L.OFFSET])
                streams.append(n)
    return streams


class Sweep:
    """A table of instructions, ready to run."""

    def __init__(self, table: list[tuple[int, ...]], arrays: int) -> None:
        from ..kernels.sweep import sweep

        self._kernel, self._rows, self._arrays = sweep, table, arrays
        outputs = [row for row in table[arrays:] if row[L.SLOT] >= 0]
        n0, n1, n2 = (max(row[L.SIZE0 + axis] for row in outputs) for axis in range(3))
        tiles = -(-n1 // max(_FEWEST_ROWS, _TILE_ENTRIES // n2))
        tile = -(-n1 // tiles)
        self._planes, self._shape = n0, (n1, tile, max(1, _STEP_ENTRIES // (tile * n2)))
        self._threaded = (
            n0 >= 2 * _FEWEST_PLANES and n0 * n1 * n2 * (len(table) - arrays + 2) > _THREADED
        )
        self._state = -(-8 * L.STATE_COLUMNS * len(table) // _CACHE_LINE) * _CACHE_LINE
        self._threads = 0

    def run(self, arrays: list[np.ndarray]) -> None:
        """`arrays` are those of the table's slots, but for the table and the workspace."""
        threads = min(thread_count(), self._planes // _FEWEST_PLANES) if self._threaded else 1
        if threads != self._threads:
            self._plan(arrays, threads)
        size, tasks = self._state + self._scratch, self._tasks
        in_parallel(lambda n: self._call(arrays, size, self._state, tasks[n]), threads)

    def _call(self, arrays: list[np.ndarray], size: int, state: int, task: tuple[int, ...]) -> None:
        held = (self._table, _workspace(size), *arrays[L.CONSTANTS :])
        self._kernel(items_of(held), self._arrays, len(self._rows), state, *task)

    def _plan(self, arrays: list[np.ndarray], threads: int) -> None:
        self._threads = 0  # An interrupted plan is none.
        self._table = table = np.array(self._rows, np.int64)
        cuts = [self._planes * n // threads for n in range(threads + 1)]
        self._tasks = [(cuts[n], cuts[n + 1], *self._shape) for n in range(threads)]
        for task in self._tasks:
            self._call(arrays, self._state, 0, task)
        self._scratch = self._place_rings(table)
        if self._threaded:
            self._spread_fetches(table)
        self._threads = threads

    def _spread_fetches(self, table: np.ndarray) -> None:
        """Share the arrays in memory out among the instructions, so that the memory is read
        during all of a step, and not only by the instructions that use it."""
        streams, count = _streams(self._rows), len(table) - self._arrays
        for k, n in enumerate(streams):
            table[self._arrays + k * count // len(streams), L.FETCH] = n

    def _place_rings(self, table: np.ndarray) -> int:
        """Give each ring its offset. Results that die within their step share memory."""
        operands, arrays = table[:, L.A : L.C + 1].tolist(), self._arrays
        rings = table[:, L.SLOT] < 0
        sizes = (table[:, L.DEPTH] * table[:, L.STRIDE0] + _CACHE_LINE) * rings
        passing = rings & (table[:, L.KEPT] == 0)
        common = int(sizes[passing].max(initial=0))
        ends = _HEAD + np.cumsum(sizes * ~passing)
        offsets, end = np.where(rings, ends - sizes, table[:, L.OFFSET]).tolist(), int(ends[-1])
        last_use = {n: m for m in range(arrays, len(operands)) for n in operands[m]}
        dying: list[list[int]] = [[] for _ in operands]
        free: list[int] = []
        for n, shares in enumerate(passing.tolist()):
            if shares:
                offsets[n], end = (free.pop(), end) if free else (end, end + common)
                dying[last_use[n]].append(offsets[n])
            free += dying[n]
        table[:, L.OFFSET] = offsets
        return end


class Product:
    """The mixes of one stage, ready to run."""

    def __init__(self, sums: np.ndarray, terms: np.ndarray) -> None:
        from ..kernels.sweep import product

        self._kernel, self._sums, self._terms = product, sums, terms

    def run(self, arrays: list[np.ndarray]) -> None:
        held = (self._sums, self._terms, *arrays[L.CONSTANTS :])
        self._kernel(items_of(held), 0, len(self._sums) - 1)
