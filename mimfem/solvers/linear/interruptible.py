"""SuperLU's factorisation, run so that Ctrl-C need not wait for it.

Nothing can stop one that has begun. When it is abandoned, it runs on in its thread, and its result
is dropped.
"""

import atexit
import ctypes
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csc_array

# Entries below which a factorisation is over in a blink, and not worth a thread.
_QUICK = 50_000
# Seconds between looks for a signal, on systems where one does not end a wait.
_GLANCE = 0.1


@contextmanager
def _thread_data_kept() -> Iterator[None]:
    """SciPy lists SuperLU's memory in the thread's own dictionary. Python clears that for every
    other thread at exit and after a fork; SciPy's destructor then leaves an error set, which turns
    a good exit status into 120. One more reference keeps the dictionary from being destroyed."""
    api = ctypes.pythonapi
    data = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", api))()
    counter = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)
    counter(("Py_IncRef", api))(data)
    try:
        yield
    finally:
        counter(("Py_DecRef", api))(data)


def _make_exit_safe(owner: threading.Thread) -> None:
    """BLAS frees its buffers when the process ends, which crashes a factorisation that still runs.
    GNU's C library lets that step be skipped once Python has finished; elsewhere, wait."""
    if not owner.is_alive():
        return
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "on_exit"):
        library.on_exit(library._exit, None)
    else:
        owner.join()


def sparse_lu(matrix: csc_array, options: dict[str, Any]) -> Callable[[np.ndarray, Any], Any]:
    """`solve(b, mode)` with the factors that `splu(matrix, **options)` makes."""
    from scipy.sparse.linalg import splu

    if matrix.nnz < _QUICK:
        return splu(matrix, **options).solve
    pending, result = [matrix], []
    done, released = threading.Event(), threading.Event()

    @_thread_data_kept()
    def own_factors() -> None:
        try:
            result.append(splu(pending.pop(), **options))
        except Exception as error:
            result.append(error)
        done.set()
        # SciPy frees the factors' memory only in the thread that made them.
        released.wait()
        result.clear()

    def solve(b: np.ndarray, mode: Any) -> np.ndarray:
        return result[0].solve(b, mode)

    owner = threading.Thread(target=own_factors, name="mimfem LU", daemon=True)
    try:
        owner.start()
        while not done.wait(_GLANCE):
            pass
    except BaseException:
        released.set()
        atexit.register(_make_exit_safe, owner)
        raise
    if isinstance(failure := result[0], Exception):
        released.set()
        raise failure
    weakref.finalize(solve, released.set).atexit = False
    return solve
