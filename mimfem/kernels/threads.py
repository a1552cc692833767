"""The threads that kernels run on. They sleep when idle, so they never fight BLAS for a core."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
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

    return ThreadpoolController().select(user_api="blas")


@cache
def _blas_lock(process: int) -> threading.RLock:
    """One for each process: a forked child may inherit its parent's while that is held."""
    return threading.RLock()


@contextmanager
def quiet_blas() -> Iterator[None]:
    """Keep BLAS on the calling thread: its own threads spin long after each call.

    Some libraries have one limit for the process and others one for each thread. With either, all
    ends as it began if only a call that finds several threads sets the limit, and lifts it itself.
    """
    blas, limit = _blas(), ExitStack()
    try:
        with _blas_lock(os.getpid()):
            if any((library.num_threads or 1) > 1 for library in blas.lib_controllers):
                limit.enter_context(blas.limit(limits=1))
        yield
    finally:
        with _blas_lock(os.getpid()):
            limit.close()
