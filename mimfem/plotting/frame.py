"""The box of space that a picture shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimfem.errors import MimfemError
from mimfem.plotting.wires import in_space

# VTK draws in single precision. A box this many times its size from the origin keeps five digits.
_FAR = 100
# A cut is made this share of the box's size outside it, so that a side in the box's face shows.
_SLACK = 1e-6

# The corners of each cell, for nodes that make no lattice.
Cells = np.ndarray | None


@dataclass(frozen=True, eq=False)
class Frame:
    """`box` has a `(low, high)` for each axis. Unless it is `zoomed`, it holds all the nodes."""

    box: np.ndarray
    zoomed: bool

    @classmethod
    def around(
        cls, blocks: Sequence[np.ndarray], zoom: ArrayLike | None = None, cells: Cells = None
    ) -> "Frame":
        """The box `zoom`, which must meet a cell, or else that of all the blocks' nodes."""
        points = np.hstack([nodes.reshape(len(nodes), -1) for nodes in blocks])
        whole = np.column_stack([points.min(axis=1), points.max(axis=1)])
        if zoom is None:
            return cls(whole, zoomed=False)
        frame = cls(_as_box(zoom, len(whole)), zoomed=True)
        if not any(frame.cells_shown(nodes, cells).any() for nodes in blocks):
            reach = ", ".join(f"({low:.6g}, {high:.6g})" for low, high in whole)
            raise MimfemError(
                f"zoom={frame.box.tolist()} holds no cell of the grid. Give a box that meets the "
                f"grid, which lies within [{reach}]."
            )
        return frame

    @property
    def size(self) -> float:
        return float(np.ptp(self.box, axis=1).max()) or 1.0

    @property
    def shift(self) -> np.ndarray:
        """What is taken off the coordinates before they go to VTK."""
        corner = self.box[:, 0]
        return corner * (abs(corner) > _FAR * self.size)

    def local(self, nodes: np.ndarray) -> np.ndarray:
        """Coordinates of shape `(dim, …)` as VTK gets them."""
        return (nodes.T - self.shift).T

    def cells_shown(self, nodes: np.ndarray, cells: Cells = None) -> np.ndarray:
        """Which cells have a bounding box that meets this one."""
        least = most = nodes
        if cells is not None:
            least, most = nodes[:, cells.T].min(axis=1), nodes[:, cells.T].max(axis=1)
        for axis in range(1, nodes.ndim) if cells is None else ():
            least = np.minimum(np.delete(least, 0, axis), np.delete(least, -1, axis))
            most = np.maximum(np.delete(most, 0, axis), np.delete(most, -1, axis))
        meets = (most.T > self.box[:, 0]) & (least.T < self.box[:, 1])
        return np.asarray(meets.all(axis=-1)).T

    def nodes_shown(self, nodes: np.ndarray, cells: Cells = None) -> np.ndarray:
        """The corners of those cells."""
        if not self.zoomed:
            return np.ones(nodes.shape[1:], bool)
        if cells is not None:
            return np.isin(np.arange(nodes.shape[1]), cells[self.cells_shown(nodes, cells)])
        shown = np.pad(self.cells_shown(nodes), [(0, 1)] * len(nodes))
        for axis in range(len(nodes)):
            shown = shown | np.roll(shown, 1, axis)
        return shown

    def clip(self, mesh: Any) -> Any:
        """What lies in the box of a pyvista mesh in local coordinates."""
        if not self.zoomed:
            return mesh
        low, high = in_space(self.local(self.box).T)
        for normal in np.eye(3)[: len(self.box)]:
            for outward, corner in ((-normal, low), (normal, high)):
                if mesh.n_cells:
                    mesh = mesh.clip(outward, origin=corner + _SLACK * self.size * outward)
        return mesh


def _as_box(zoom: Any, dim: int) -> np.ndarray:
    try:
        box = np.atleast_2d(zoom)
    except ValueError:
        box = np.array([])
    numbers = box.shape == (dim, 2) and box.dtype.kind in "iuf" and np.isfinite(box).all()
    if not (numbers and (box[:, 0] < box[:, 1]).all()):
        raise MimfemError(
            f"zoom={zoom!r} was given; expected a finite (low, high), with low < high, for "
            f"{' and '.join('xyz'[:dim])}. The plot of a grid or a field also takes a side's name."
        )
    return box.astype(float)
