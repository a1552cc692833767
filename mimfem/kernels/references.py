"""How a sweep finds its arrays, so that no object has to keep an address.

A call gathers the arrays in a tuple, which keeps them alive, and the kernel looks up where the data
of each lie. Asking NumPy instead costs more than a whole sweep of a small grid.
"""

import numpy as np

# CPython keeps a tuple's items straight after its header.
ITEMS = tuple.__basicsize__
# `PyArray_DATA`, the first member after the object's header, is part of NumPy's binary interface.
DATA = object.__basicsize__


def items_of(arrays: tuple[object, ...]) -> int:
    """The address of the references to the arrays. It is valid while the tuple lives."""
    return id(arrays) + ITEMS


def checked(array: np.ndarray, size: int) -> np.ndarray:
    """The array, once it is sure that a kernel can read `size` doubles from it."""
    if array.size != size or array.dtype != np.float64 or not array.flags.c_contiguous:
        raise ValueError(f"expected {size} contiguous doubles, got {array.size} of {array.dtype}")
    return array
