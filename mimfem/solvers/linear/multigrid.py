"""Algebraic multigrid on the second-order Jacobian."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...geometry.domain import Domain
from ...graph import algebra as A
from ...graph.assemble import scale_rows
from ...lowering.linearise import Function
from .clusters import cluster_inverse
from .direct import Inverse, eliminate

# Ruge and Stüben's usual share of a row's largest link from which a link counts as strong.
_STRONG = 0.25
# Unknowns for which LU is quicker than one more level.
_COARSEST = 300
# The order of elimination. Each scalar's cells have a stage of their own, from the last on.
_PINS, _VECTORS, _FOLLOWERS, _BOUNDARY, _CELLS = range(5)


def multigrid(function: Function, domain: Domain, matrix: csr_array) -> Inverse:
    """An approximate inverse of `matrix`, the function's second-order Jacobian.

    Pinned cells, face and edge unknowns, the second banks of joins and other boundary points are
    eliminated, in that order; what is left is one V-cycle for each scalar in turn. Boundary points
    must go exactly: an error would act as a reaction term of either sign at the blocks' corners.
    """
    stage, volume = np.full(matrix.shape[0], _VECTORS), np.ones(matrix.shape[0])
    jacobian = domain.at_centres(lambda part: A.reciprocal(part.inverse_jacobian))
    followers = [face for face, link in domain.links.items() if face > link.other]
    for n, segment in enumerate(function.state.scalars):
        segment.fill(stage, _BOUNDARY)
        arrays = segment.arrays(stage)
        for part, axis, end in followers:
            np.moveaxis(arrays[part], axis, 0)[-end] = _FOLLOWERS
        segment.fill_cells(stage, _CELLS + n)
        segment.fill_cells(volume, jacobian)
    # A pinned cell's row has units of its own, which must not get into the coarse equations.
    stage[(stage >= _CELLS) & ((matrix != 0).sum(axis=1) == 1)] = _PINS
    if stage.max() < _CELLS:
        raise SolverError("Multigrid needs a scalar unknown.")
    segments = function.state.segments
    kinds = np.repeat(np.arange(len(segments), dtype=np.int16), [s.space.size for s in segments])
    approximate = _eliminate(scale_rows(matrix, volume), stage, kinds)
    return lambda r: approximate(volume * r)


def _eliminate(matrix: csr_array, stage: np.ndarray, kinds: np.ndarray) -> Inverse:
    if stage.min() == stage.max():
        return _v_cycle(matrix)
    now, later = np.flatnonzero(stage == stage.min()), np.flatnonzero(stage != stage.min())
    own = matrix[now][:, now]
    diagonal, rest = _diagonal(own), partial(_eliminate, stage=stage[later], kinds=kinds[later])
    if stage.min() >= _CELLS:
        return eliminate(matrix, now, later, rest, _v_cycle(own))
    if stage.min() >= _FOLLOWERS:
        return eliminate(matrix, now, later, rest, cluster_inverse(own, kinds[now]))
    return eliminate(matrix, now, later, rest, diags_array(1 / diagonal))


def _diagonal(matrix: csr_array) -> np.ndarray:
    diagonal = matrix.diagonal()
    if not diagonal.all():
        raise SolverError("Multigrid needs a matrix with no zero on its diagonal.")
    return diagonal


def _v_cycle(matrix: csr_array) -> Inverse:
    import pyamg

    diagonal = _diagonal(matrix)
    factors = np.sign(diagonal) / np.median(abs(diagonal))
    scaled = scale_rows(matrix, factors)
    scaled = csr_array(
        (scaled.data, scaled.indices.astype(np.int32), scaled.indptr.astype(np.int32)), scaled.shape
    )
    hierarchy = pyamg.ruge_stuben_solver(
        scaled,
        strength=("classical", {"theta": _STRONG, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        max_coarse=_COARSEST,
        coarse_solver="splu",
    )
    cycle = hierarchy.aspreconditioner()
    return lambda r: cycle @ (factors * r)
