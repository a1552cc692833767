"""A snapshot in the layout of VTK and XDMF: one row a point, `i` fastest, three dimensions."""

import re
from dataclasses import dataclass, replace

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


def lattice_cells(numbers: np.ndarray, turned: bool = False) -> np.ndarray:
    """A row of corners for each cell of a lattice of points' numbers, `i` fastest. `turned` turns
    the cells inside out."""
    corners = _CORNERS[: 2**numbers.ndim, : numbers.ndim] ^ (np.arange(numbers.ndim) < turned)
    windows = (tuple(slice(1, None) if c else slice(-1) for c in corner) for corner in corners)
    return np.column_stack([np.ravel(numbers[window], "F") for window in windows])


@dataclass(frozen=True)
class PointData:
    """`points` of shape `(n, 3)`, real `arrays` of shape `(n,)`, `(n, 3)` or `(n, 9)`, and integer
    `tags` on the cells. With no `cells`, the points make a lattice of that `shape`."""

    dim: int
    shape: tuple[int, ...]
    points: np.ndarray
    arrays: dict[str, np.ndarray]
    tags: dict[str, np.ndarray]
    cells: np.ndarray | None

    @property
    def cell_type(self) -> int:
        """VTK_LINE, VTK_QUAD or VTK_HEXAHEDRON."""
        return (3, 9, 12)[self.dim - 1]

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
        if self.cells is not None:
            return self.cells
        numbers = np.arange(len(self.points), dtype=np.int64).reshape(self.shape, order="F")
        return lattice_cells(numbers, self._left_handed())

    def right_handed(self) -> tuple["PointData", bool]:
        """The same data with cells of positive area or volume, and whether `i` was reversed.

        For structured formats, in which the order of the points implies the cells.
        """
        if len(self.shape) == 1 or not self._left_handed():
            return self, False
        order = np.arange(len(self.points)).reshape(-1, self.shape[0])[:, ::-1].ravel()
        arrays = {name: array[order] for name, array in self.arrays.items()}
        tags = {n: t.reshape(-1, self.shape[0] - 1)[:, ::-1].ravel() for n, t in self.tags.items()}
        return replace(self, points=self.points[order], arrays=arrays, tags=tags), True

    def _left_handed(self) -> bool:
        """A valid grid has one handedness, so a sample of cells tells it."""
        numbers = np.arange(len(self.points)).reshape(self.shape, order="F")
        origins = numbers[(slice(-1),) * self.dim].ravel(order="F")
        corners, strides = _CORNERS[: 2**self.dim, : self.dim], np.cumprod((1, *self.shape[:-1]))
        sample = origins[:: 1 + len(origins) // _SAMPLED_CELLS, None] + corners @ strides
        points = self.points[sample, : self.dim]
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
            arrays[label] = rows(part, nodes.shape, name)
    tags = {_tag_name(name, arrays): tag.ravel(order="F") for name, tag in snapshot.tags.items()}
    points = rows(nodes, nodes.shape, "nodes")
    return PointData(len(nodes), nodes.shape[1:], points, arrays, tags, snapshot.cells)


def writable(name: str) -> str:
    """With an escape for each character that XML cannot hold."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], name)


def _tag_name(name: str, taken: dict[str, np.ndarray]) -> str:
    name = writable(name)
    while name in taken:
        name += "_"
    return name


def rows(values: np.ndarray, of_nodes: tuple[int, ...], name: str) -> np.ndarray:
    """A real scalar, vector or tensor on nodes of that shape, as float64 rows padded with zeros."""
    dim, shape = of_nodes[0], of_nodes[1:]
    rank = values.ndim - len(shape)
    if rank not in (0, 1, 2) or values.shape != (dim,) * rank + shape:
        raise MeshFileError(
            f"{name!r} has shape {values.shape}; expected {shape} for a scalar, "
            f"{(dim, *shape)} for a vector or {(dim, dim, *shape)} for a tensor."
        )
    padded = np.zeros(shape[::-1] + (3,) * rank, dtype="<f8")
    axes = (*range(values.ndim - 1, rank - 1, -1), *range(rank))
    filled: list[slice] = [slice(None)] * len(shape) + [slice(dim)] * rank
    padded[tuple(filled)] = values.transpose(axes)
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
