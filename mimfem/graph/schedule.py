"""How a stage is shared among threads, its sweeps cut into tiles, and their rings laid out."""

import threading
from itertools import accumulate, pairwise

import numpy as np

from ..kernels import layout as L
from ..kernels.references import items_of
from ..kernels.threads import in_parallel, thread_count
from .instructions import Row

# Entries in a tile's share of a plane: the rings stay in cache, and halos add little work.
_TILE_ENTRIES = 7000
# Entries that a step should cover at least, to spread the cost of interpreting it.
_STEP_ENTRIES = 1024
# Entries times instructions from which waking other threads pays.
_THREADED = 1_000_000
# Starting a row, or fetching one term of a sparse product, costs as much as this many entries.
_ROW_COST = 8
# Starting a plane costs as much as a row of this length. Shorter rows are run as one plane.
_SHORT_ROW = 128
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


def _streams(table: list[Row]) -> list[int]:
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


def _turned(row: Row) -> Row:
    """The row with axes 0 and 1 exchanged."""
    new = list(row)
    new[L.SIZE0], new[L.SIZE1] = row[L.SIZE1], row[L.SIZE0]
    if row[L.SLOT] >= 0:
        new[L.STRIDE0], new[L.STRIDE1] = row[L.STRIDE1], row[L.STRIDE0]
    if row[L.AXIS] in (0, 1):
        new[L.AXIS] = 1 - row[L.AXIS]
    return tuple(new)


def is_small(work: int) -> bool:
    """Whether one thread does this many entries times instructions as fast as several."""
    return work <= _THREADED


class Sweep:
    """A table of instructions under its `arrays` rows of arrays, and how it is cut into tiles."""

    def __init__(self, table: list[Row], arrays: int) -> None:
        outputs = [row[L.SIZE0 : L.SIZE2 + 1] for row in table[arrays:] if row[L.SLOT] >= 0]
        n0, n1, n2 = map(max, zip(*outputs, strict=True))
        self.work = n0 * n1 * (n2 + _ROW_COST) * (len(table) - arrays + 2)
        self.large = n0 >= 2 * _FEWEST_PLANES and not is_small(self.work)
        if n1 == 1 < n0 and n2 < _SHORT_ROW and not self.large:
            table, n0, n1 = list(map(_turned, table)), 1, n0
        tiles = -(-n1 // max(_FEWEST_ROWS, _TILE_ENTRIES // n2))
        tile = -(-n1 // tiles)
        self.table, self.arrays, self.planes = table, arrays, n0
        self._tiling = n1, tile, max(1, _STEP_ENTRIES // (tile * n2))
        self.state = -(-8 * L.STATE_COLUMNS * len(table) // _CACHE_LINE) * _CACHE_LINE

    def job(self, top: int, share: int, shares: int) -> Row:
        lo, hi = self.planes * share // shares, self.planes * (share + 1) // shares
        return top, self.arrays, len(self.table), self.state, lo, hi, *self._tiling

    def fetches(self) -> list[int]:
        """Share the arrays in memory out among the instructions, so that the memory is read
        during all of a step, and not only by the instructions that use it."""
        fetched, count = [-1] * len(self.table), len(self.table) - self.arrays
        streams = _streams(self.table)
        for k, n in enumerate(streams):
            fetched[self.arrays + k * count // len(streams)] = n
        return fetched

    def place_rings(self, sizes: list[int], kept: list[int]) -> tuple[list[int], int]:
        """The offset of each row, and the bytes of workspace that the sweep needs. Results that
        die within their step share memory."""
        table, end = self.table, _HEAD
        rings = [n for n, row in enumerate(table) if row[L.SLOT] < 0]
        common = max((sizes[n] for n in rings if not kept[n]), default=0)
        last_use = {n: m for m in range(self.arrays, len(table)) for n in table[m][L.A : L.C + 1]}
        offsets = [row[L.OFFSET] for row in table]
        dying: dict[int, list[int]] = {}
        free: list[int] = []
        for n in range(self.arrays, len(table)):
            if table[n][L.SLOT] < 0 and kept[n]:
                offsets[n], end = end, end + sizes[n]
            elif table[n][L.SLOT] < 0:
                offsets[n], end = (free.pop(), end) if free else (end, end + common)
                dying.setdefault(last_use[n], []).append(offsets[n])
            free += dying.get(n, ())
        return offsets, self.state + end


class Stage:
    """Chains of sweeps and a sparse product, all independent of each other. Each thread runs its
    share of them in one call. A large sweep is a chain by itself."""

    def __init__(self, chains: list[list[Sweep]], sums: np.ndarray, terms: np.ndarray) -> None:
        from ..kernels.sweep import stage

        self._kernel, self._chains, self._product = stage, chains, (sums, terms)
        self._sweeps = sweeps = [sweep for chain in chains for sweep in chain]
        self._tops = list(accumulate((len(sweep.table) for sweep in sweeps), initial=0))
        self._small_work = sum(sweep.work for sweep in sweeps if not sweep.large)
        shares = [sweep.planes // _FEWEST_PLANES for sweep in sweeps if sweep.large]
        if shares or not is_small(self._small_work):
            shares.append(len(chains))
        if not is_small(_ROW_COST * len(terms)):
            shares.append(len(sums) - 1)
        self._most_threads, self._threads = max(shares, default=1), 0

    def run(self, fixed: tuple[np.ndarray, ...], changeable: list[np.ndarray]) -> None:
        """The arguments are the arrays of the tables' slots."""
        threads = min(thread_count(), self._most_threads) if self._most_threads > 1 else 1
        if threads != self._threads:
            self._plan(fixed, threads)
        tasks = self._tasks
        in_parallel(lambda n: self._call(fixed, changeable, tasks[n]), threads)

    def _call(self, fixed: tuple[np.ndarray, ...], changeable: list[np.ndarray], task: Row) -> None:
        held = (fixed, _workspace(self._size), *self._tables, *changeable)
        self._kernel(items_of(held), *task)

    def _share_out(self, threads: int) -> list[list[Row]]:
        """Each thread's jobs: some planes of every large sweep, and a run of whole chains."""
        jobs: list[list[Row]] = [[] for _ in range(threads)]
        done = turn = 0
        tops = iter(self._tops)
        for chain in self._chains:
            if chain[0].large:
                sweep, top = chain[0], next(tops)
                shares = min(threads, sweep.planes // _FEWEST_PLANES)
                for share in range(shares):
                    jobs[(turn + share) % threads].append(sweep.job(top, share, shares))
                turn += shares
            else:
                work = sum(sweep.work for sweep in chain)
                thread = threads * (done + work // 2) // self._small_work
                jobs[thread] += [sweep.job(next(tops), 0, 1) for sweep in chain]
                done += work
        return jobs

    def _plan(self, fixed: tuple[np.ndarray, ...], threads: int) -> None:
        self._threads = 0  # An interrupted plan is none.
        shares, sums = self._share_out(threads), len(self._product[0]) - 1
        jobs = np.array([job for share in shares for job in share], np.int64)
        rows = [row for sweep in self._sweeps for row in sweep.table]
        table = np.array(rows, np.int64).reshape(-1, L.COLUMNS)
        self._tables = table, jobs, *self._product
        self._size = max((sweep.state for sweep in self._sweeps), default=_CACHE_LINE)
        self._call(fixed, [], (0, len(jobs), 0, 0, 1))
        sizes = (table[:, L.DEPTH] * table[:, L.STRIDE0] + _CACHE_LINE).tolist()
        kept = table[:, L.KEPT].tolist()
        for sweep, (top, end) in zip(self._sweeps, pairwise(self._tops), strict=True):
            table[top:end, L.OFFSET], size = sweep.place_rings(sizes[top:end], kept[top:end])
            self._size = max(self._size, size)
            if sweep.large:
                table[top:end, L.FETCH] = sweep.fetches()
        cuts = list(accumulate(map(len, shares), initial=0))
        self._tasks = [
            (cuts[n], cuts[n + 1], sums * n // threads, sums * (n + 1) // threads, 0)
            for n in range(threads)
        ]
        self._threads = threads
