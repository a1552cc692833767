"""The inverse of a matrix whose entries are coupled only in small clusters.

Boundary points are such: on a skewed grid, the flux through a face next to a block's edge reads
the boundary point round that edge, and so on through all blocks that meet there.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ...errors import SolverError
from ...graph.assemble import scale_rows

# Twenty blocks round a node in 3D make a cluster of 30; this leaves room for a few scalars.
_LARGEST = 100
# A lumped diagonal is kept from falling below this part of the diagonal.
_LEAST_LUMPED = 0.25


def cluster_inverse(matrix: csr_array, kinds: np.ndarray) -> csr_array:
    """Exact on each small cluster. In a large one, as where many blocks have a single cell, each
    row's entries of its own kind are lumped, which is exact for constants."""
    from scipy.sparse.csgraph import connected_components

    reciprocals = 1 / matrix.diagonal()
    scaled = scale_rows(matrix, reciprocals).copy()
    scaled.eliminate_zeros()
    if scaled.nnz == len(kinds):
        return csr_array(diags_array(reciprocals))
    labels = connected_components(scaled, connection="weak")[1]
    sizes, entries = np.bincount(labels)[labels], scaled.tocoo()
    alike = kinds[entries.row] == kinds[entries.col]
    sums = np.bincount(entries.row, entries.data * alike)
    inverse = csr_array(diags_array((sizes > _LARGEST) / np.maximum(sums, _LEAST_LUMPED)))
    by_cluster = np.argsort(labels, kind="stable")
    for size in np.unique(sizes[sizes <= _LARGEST]):
        inverse += _inverted(scaled, by_cluster[sizes[by_cluster] == size].reshape(-1, size))
    return csr_array(inverse @ diags_array(reciprocals))


def _inverted(matrix: csr_array, members: np.ndarray) -> coo_array:
    """The inverse on clusters of one size, which are the rows of `members`."""
    (count, size), index = members.shape, members.ravel()
    own, blocks = matrix[index][:, index].tocoo(), np.zeros((count, size, size))
    blocks[own.row // size, own.row % size, own.col % size] = own.data
    try:
        inverses = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        raise SolverError("Multigrid needs conditions that fix the boundary values.") from None
    rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
    return coo_array((inverses.ravel(), (rows.ravel(), columns.ravel())), matrix.shape)
