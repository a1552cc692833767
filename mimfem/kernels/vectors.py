"""Threaded, in-place work on flat float64 vectors. Every global sum is taken here."""

from collections.abc import Callable
from ctypes import addressof, c_char
from functools import cache
from types import ModuleType

import numpy as np

from .references import checked
from .threads import in_ranges

# Entries from which a pass over memory takes longer than waking another thread.
_THREADED = 200_000


@cache
def _loops() -> ModuleType:
    from . import vector_loops

    return vector_loops


def address(array: np.ndarray, size: int) -> int:
    """Where an array's `size` doubles are. It is for one call of a kernel, and never kept."""
    checked(array, size)
    # Several times quicker than `array.ctypes.data`, which small solves would notice.
    if array.flags.writeable and size:
        return addressof(c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def _summed(loop: Callable[..., float], size: int, arguments: list) -> float:
    if size < _THREADED:
        return loop(0, size, *arguments)
    return sum(in_ranges(lambda lo, hi: loop(lo, hi, *arguments), size, True))


def combine(out: np.ndarray, *terms: tuple[float, np.ndarray]) -> float:
    """`out = Σ a x` over the terms `(a, x)`, and its norm. Only the first three may be `out`."""
    if len(terms) > 3:
        combine(out, *terms[:3])
        return combine(out, (1.0, out), *terms[3:])
    size, loop = out.size, _loops().combine
    arguments: list[float] = [address(out, size)]
    for a, x in terms:
        arguments += float(a), address(x, size)
    arguments += [0.0, arguments[2]] * (3 - len(terms))
    return _summed(loop, size, arguments) ** 0.5


def inner(x: np.ndarray, y: np.ndarray) -> float:
    return _summed(_loops().inner, x.size, [address(x, x.size), address(y, x.size)])


def norm(x: np.ndarray) -> float:
    return inner(x, x) ** 0.5
