"""A snapshot in the layout of VTK and XDMF: one row a point, `i` fastest, three dimensions."""

import re
from dataclasses import dataclass

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.snapshot import Snapshot

# What XML cannot hold even as a character reference.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# Handedness is judged from about this many cells: a prime, so that they do not line up in the grid.
_SAMPLED_CELLS = 997

# Stands in the header of a structured file whose i axis was reversed to make its cells
# right-handed. Other programs ignore it; mimfem's readers turn the axis back.
REVERSED_MARK = "mimfem-reversed-i"

# A cell's corners in VTK's order, as index offsets. The first 2 are a line's, the first 4 a quad's.
_CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)


@dataclass(frozen=True)
class PointData:
    """`points` of shape `(n, 3)` and real `arrays` of shape `(n,)`, `(n, 3)` or `(n, 9)`."""

    shape: tuple[int, ...]
    points: np.ndarray
    arrays: dict[str, np.ndarray]

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The node counts along three axes."""
        return (*self.shape, 1, 1)[:3]

    def active(self) -> dict[str, str]:
        """The first array of each rank, under VTK's name for that role."""
        roles = {(): "Scalars", (3,): "Vectors", (9,): "Tensors"}
        first: dict[str, str] = {}
        for name, array in self.arrays.items():
            first.setdefault(roles[array.shape[1:]], name)
        return first

    def connectivity(self) -> np.ndarray:
        """Each cell's points, shape `(cells, 2**dim)`, ordered so that its measure is positive."""
        corners = self._corners()
        if self._left_handed():
            corners[:, 0] = 1 - corners[:, 0]
        return self._origins()[:, None] + corners @ self._strides()

    def right_handed(self) -> tuple["PointData", bool]:
        """The same data with cells of positive area or volume, and whether `i` was reversed.

        For structured formats, in which the order of the points implies the cells.
        """
        if len(self.shape) == 1 or not self._left_handed():
            return self, False
        order = np.arange(len(self.points)).reshape(-1, self.shape[0])[:, ::-1].ravel()
        arrays = {name: array[order] for name, array in self.arrays.items()}
        return PointData(self.shape, self.points[order], arrays), True

    def _corners(self) -> np.ndarray:
        return _CORNERS[: 2 ** len(self.shape), : len(self.shape)].copy()

    def _strides(self) -> np.ndarray:
        return np.cumprod((1, *self.shape[:-1]))

    def _origins(self) -> np.ndarray:
        """The first point of each cell."""
        index = np.arange(len(self.points), dtype=np.int64).reshape(self.shape, order="F")
        return index[(slice(-1),) * len(self.shape)].ravel(order="F")

    def _left_handed(self) -> bool:
        """A valid grid has one handedness, so a sample of cells tells it."""
        origins, corners = self._origins(), self._corners()
        sample = origins[:: 1 + len(origins) // _SAMPLED_CELLS, None] + corners @ self._strides()
        points = self.points[sample, : len(self.shape)]
        mean_edges = np.einsum("cpx,pa->cxa", points, corners - 0.5)
        # Signs, since a volume can underflow.
        return bool(np.linalg.slogdet(mean_edges).sign.sum() < 0)


def point_data(snapshot: Snapshot) -> PointData:
    """Flatten a snapshot. A complex `u` becomes `u_real`, `u_imag` and `u_abs`."""
    nodes = np.asarray(snapshot.nodes)
    arrays: dict[str, np.ndarray] = {}
    for name, values in snapshot.values.items():
        _check_name(name)
        for label, part in _real_parts(name, np.asarray(values)).items():
            if label in arrays:
                raise MeshFileError(
                    f"Two arrays would be named {label!r}, as a complex field is written as "
                    "<name>_real, <name>_imag and <name>_abs. Rename one of the fields."
                )
            arrays[label] = rows(part, nodes.shape[1:], name)
    return PointData(nodes.shape[1:], rows(nodes, nodes.shape[1:], "nodes"), arrays)


def rows(values: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """A real scalar, vector or tensor on nodes of `shape`, as float64 rows padded with zeros."""
    dim = len(shape)
    rank = values.ndim - dim
    if rank not in (0, 1, 2) or values.shape != (dim,) * rank + shape:
        raise MeshFileError(
            f"{name!r} has shape {values.shape}; expected {shape} for a scalar, "
            f"{(dim, *shape)} for a vector or {(dim, dim, *shape)} for a tensor."
        )
    padded = np.zeros(shape[::-1] + (3,) * rank, dtype="<f8")
    axes = (*range(values.ndim - 1, rank - 1, -1), *range(rank))
    padded[(slice(None),) * dim + (slice(dim),) * rank] = values.transpose(axes)
    return padded.reshape(-1, 3**rank) if rank else padded.reshape(-1)


def _real_parts(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    if not np.iscomplexobj(values):
        return {name: values}
    return {f"{name}_real": values.real, f"{name}_imag": values.imag, f"{name}_abs": abs(values)}


def _check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or _UNWRITABLE.search(name):
        raise MeshFileError(
            f"A field cannot be written under the name {name!r}. "
            "Give it a name that is not blank and has no control characters."
        )
