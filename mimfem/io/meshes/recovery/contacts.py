"""Where the boundary of a list of cells lies against itself: cracks, and hanging nodes."""

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.recovery.cells import place

# Faces touch if they are closer than this share of their size and of their cells' thickness. The
# banks of a sharp trailing edge, at 4 degrees, are 0.035 of a face apart at its middle.
_TOUCHING = 0.02

# A face is compared with so many of those whose middles are nearest: all round it, and one more.
_NEIGHBOURS = 10

# The way round a hanging node is at most this much longer than the edge on which it hangs. That
# allows for an edge across a quarter of a circle, with the node on the circle.
_DETOUR = 1.09

_CONFORM = (
    "Cells must meet node to node: generate the mesh without local refinement, or refine all of it."
)


def find_cracks(corners: np.ndarray, inward: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Which faces coincide with another. `corners` has the shape `(faces, 2^(dim-1), space)`.

    `inward` leads from each face through its cell. Faces that lie against each other without
    coinciding are refused, unless both are `marked`.
    """
    from scipy.spatial import KDTree

    cracks = np.zeros(len(corners), bool)
    if len(corners) < 2:
        return cracks
    middles, width = corners.mean(axis=1), corners.shape[1]
    # The steps across a face, along each of its axes.
    signs = [[2 * (c >> a & 1) - 1 for c in range(width)] for a in range(width.bit_length() - 1)]
    spans = np.reshape(signs, (-1, width)) @ corners * (2 / width)
    size = np.linalg.norm(spans, axis=-1).min(axis=1, initial=np.inf)
    inverse = np.linalg.pinv(spans) if len(signs) else spans.swapaxes(1, 2)
    normals = inward - (inward[:, None] @ inverse @ spans)[:, 0]
    reach = _TOUCHING * np.minimum(size, np.linalg.norm(normals, axis=1))

    nearest = KDTree(middles).query(middles, min(_NEIGHBOURS, len(corners)))[1]
    for others in nearest.T:
        offset, near = middles - middles[others], np.minimum(reach, reach[others])
        within = np.einsum("ns,nsa->na", offset, inverse[others])
        gap = np.linalg.norm(offset - np.einsum("na,nas->ns", within, spans[others]), axis=-1)
        touching = (gap <= near) & (abs(within) <= 0.5 + _TOUCHING).all(axis=1)
        own = np.flatnonzero(touching & ((normals * normals[others]).sum(axis=1) < 0))
        apart = np.linalg.norm(corners[own, :, None] - corners[others[own], None], axis=-1)
        coincide = apart.min(axis=2).max(axis=1) <= _TOUCHING * size[own]
        cracks[own[coincide]] = True
        if len(odd := own[~coincide & ~(marked[own] & marked[others[own]])]):
            raise MeshFileError(
                f"it has hanging nodes, or faces that lie against each other without matching, "
                f"near {place(middles[odd[0]])}. {_CONFORM}"
            )
    return cracks


def refuse_hanging_nodes(faces: np.ndarray, points: np.ndarray) -> None:
    """Refuse an edge of the boundary `faces` beside which two others lead from end to end.

    This finds a hanging node that has been moved off its edge, onto a curve.
    """
    from scipy.sparse import csr_array

    width = faces.shape[1]
    ends = [(c, c ^ bit) for c in range(width) for bit in (1, 2) if bit < width]
    if not ends or not len(faces):
        return
    start, stop = faces[:, ends].reshape(-1, 2).T
    edges = csr_array((np.ones(len(start), bool), (start, stop)), (len(points),) * 2).astype(float)
    start, stop = edges.nonzero()
    lengths = np.linalg.norm(points[start] - points[stop], axis=1)
    weighted = csr_array((lengths, (start, stop)), edges.shape)
    ways, detours = (edges @ edges)[start, stop], (weighted @ edges + edges @ weighted)[start, stop]
    if len(odd := np.flatnonzero((ways > 0) & (detours <= _DETOUR * ways * lengths))):
        where = place(points[[start[odd[0]], stop[odd[0]]]])
        raise MeshFileError(f"it has a hanging node near {where}. {_CONFORM}")
