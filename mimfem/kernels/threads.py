"""The threads that kernels run on. They sleep when idle, so they never fight BLAS for a core."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


def thread_count() -> int:
    """numba's: the environment's `NUMBA_NUM_THREADS`, or `numba.set_num_threads`."""
    import numba

    try:
        numba.threading_layer()
    except ValueError:
        # Nobody has set a number. Asking for it would start numba's own threads, and that fixes
        # the start method of `multiprocessing` for good.
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="mimfem")


def _started(task: Callable[[int], T], index: int) -> Future[T]:
    try:
        return _pool(os.getpid()).submit(task, index)
    except RuntimeError as error:
        if "shutdown" not in str(error):
            raise
    # Pools close when the main thread ends, but other threads and `atexit` may still solve.
    done: Future[T] = Future()
    done.set_result(task(index))
    return done


def in_parallel(task: Callable[[int], T], count: int) -> list[T]:
    """`task(0)`, …, `task(count - 1)`, at the same time."""
    if count == 1:
        return [task(0)]
    others = [_started(task, index) for index in range(1, count)]
    try:
        return [task(0), *(other.result() for other in others)]
    finally:
        # After Ctrl-C too: the tasks write to memory that the caller may now use again.
        wait(others)


def in_ranges(task: Callable[[int, int], T], size: int, worthwhile: bool) -> list[T]:
    """`task(lo, hi)` on one share of `range(size)` for each thread, or on all of it."""
    count = max(1, min(thread_count(), size)) if worthwhile else 1
    return in_parallel(lambda n: task(size * n // count, size * (n + 1) // count), count)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (the controller sees only libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _BlasLimit:
    """The limit belongs to the process, so the first call to come sets it, and the last to go
    lifts it. `_callers` has the thread of each call that is under way."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._callers: list[int] = []
        self._limit: Any = None

    def enter(self) -> None:
        with self._lock:
            if self._limit is None:
                self._limit = _blas().limit(limits=1, user_api="blas")
            self._callers.append(threading.get_ident())

    def leave(self) -> None:
        with self._lock:
            self._callers.remove(threading.get_ident())
            self._lift_if_idle()

    def after_fork(self) -> None:
        """Only the thread that forked lives on in the child."""
        self._lock = threading.RLock()
        self._callers = [caller for caller in self._callers if caller == threading.get_ident()]
        self._lift_if_idle()

    def _lift_if_idle(self) -> None:
        if self._limit is not None and not self._callers:
            self._limit.restore_original_limits()
            self._limit = None


_blas_limit = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas_limit.after_fork)


@contextmanager
def quiet_blas() -> Iterator[None]:
    """Keep BLAS on the calling thread: its own threads spin long after each call."""
    _blas_limit.enter()
    try:
        yield
    finally:
        _blas_limit.leave()
