"""The groups that a list of pairs ties together."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array


def groups(size: int, these: Sequence[np.ndarray], those: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each of `size` items, the same for `these[k][i]` and `those[k][i]`."""
    from scipy.sparse.csgraph import connected_components

    rows, columns = (
        np.concatenate([np.zeros(0, int), *map(np.ravel, items)]) for items in (these, those)
    )
    graph = coo_array((np.ones(len(rows), bool), (rows, columns)), (size, size))
    return connected_components(graph, directed=False)[1]
