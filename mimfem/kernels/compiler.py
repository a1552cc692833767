"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

from ..errors import MimfemError

if numba.config.DISABLE_JIT:
    raise MimfemError(
        "NUMBA_DISABLE_JIT is set, but mimfem's kernels are vector instructions that exist only "
        "compiled. Unset the variable, or set it to 0."
    )

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_TYPES = {int: numba.int64, float: numba.float64}

# numba renews a cached kernel only when its own file changes, but parts and constants from other
# files are compiled into it. So its name, which names its cache, carries a digest of them all.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that Python calls, without the GIL, cached on disk wherever that is possible. It is
    compiled at once, for the `int` and `float` arguments that it is annotated with."""
    function.__qualname__ += f"_{_DIGEST}"
    types = tuple(
        _TYPES[kind] for name, kind in function.__annotations__.items() if name != "return"
    )
    compiled = None
    # There may be no folder to write to (RuntimeError), or no room in it (OSError).
    with suppress(RuntimeError, OSError):
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        compiled.compile(types)
    if compiled is None or not compiled.signatures:
        compiled = numba.njit(**_OPTIONS)(function)
        compiled.compile(types)
    compiled.disable_compile()
    return compiled


def part(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel. It takes numbers and addresses, so no reference is ever counted."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(function)
