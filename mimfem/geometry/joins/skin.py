"""The boundary faces of all blocks in one table, so that nothing loops over faces."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product

import numpy as np

from ..sides import Patch, side_name
from ..validity import format_point

# Two copies of a node may differ by this share of the cell behind it, as those of a seam may,
_SAME = 1e-6
# and by this many roundings of the block's largest coordinate,
_ROUNDINGS = 8
# but never by more than this share of the cell, or a neighbour could be taken for the copy.
_DISTINCT = 0.25
# A face within rounding of no width is a pole only if it is also this narrow beside the far face
# of its cell: in single precision, a boundary layer's honest faces are as thin as the rounding.
_TAPERED = 0.05


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def corner_offsets(axes: int) -> np.ndarray:
    """The corners of the unit box, in C order, of shape `(2**axes, axes)`."""
    return np.array(list(product((0, 1), repeat=axes)), int).reshape(2**axes, axes)


def interpolate(corners: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The point of each face at the coordinates `at`, which run from 0 to 1 along its edges."""
    at = at[..., None, :]
    weights = np.where(corner_offsets(at.shape[-1]), at, 1 - at).prod(axis=-1)
    return np.einsum("...c,...cx->...x", weights, corners)


def tangents(corners: np.ndarray) -> np.ndarray:
    """Each face's mean edge along each of its axes, of shape `(faces, dim - 1, dim)`."""
    signs = 2.0 * corner_offsets(corners.shape[-1] - 1).T - 1
    return (2 * signs / corners.shape[1]) @ corners


def _measures(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each face's area vector, its length, and its width across that."""
    edges = tangents(corners)
    if corners.shape[-1] == 1:
        unbounded = np.full(len(corners), np.inf)
        return np.ones((len(corners), 1)), unbounded, unbounded
    length = norm(edges).max(axis=1)
    if corners.shape[-1] == 2:
        return edges[:, 0, ::-1] * (1, -1), length, length
    area = np.cross(edges[:, 0], edges[:, 1])
    return area, length, norm(area) / np.where(length > 0, length, 1)


class Skin:
    """Arrays over the faces of every side of every block, periodic seams included.

    Side number `2 * (dim * block + axis) + end` has the faces `starts[side]:starts[side + 1]`, in
    C order. `index` is a face's place in its side and `shape` that side's cell counts, along the
    block's axes `along`. `normal` points out of the block, `height` is the thickness of the cell
    behind the face, and `turn` is 1 where the normal and the face's axes are right-handed, else -1.
    """

    def __init__(
        self,
        blocks: Sequence[np.ndarray],
        periodic: Sequence[tuple[bool, ...]],
        apart: Sequence[Patch],
        precision: float,
        names: Sequence[str],
    ) -> None:
        self.names, self.dim = names, len(blocks[0])
        self.cells = np.array([nodes.shape[1:] for nodes in blocks]) - 1
        self.periodic = np.array(periodic, bool)
        self._list_faces()
        self._gather_nodes(blocks)
        self._measure(precision)
        self.seam = self.periodic[self.block, self.axis]
        self.apart = np.zeros(len(self.side), bool)
        for block, patch in enumerate(apart):
            for (axis, end), mask in patch.items():
                side = 2 * (self.dim * block + axis) + end
                self.apart[self.starts[side] : self.starts[side + 1]] = np.ravel(mask)

    @cached_property
    def rings(self) -> np.ndarray:
        """For each block and axis, whether it is periodic with both its ends in one place."""
        low, high = self.starts[:-1:2], self.starts[1::2]
        # A translation is at least the thickness of one cell.
        meet = norm(self.centre[low] - self.centre[high]) < self.height[low] / 2
        return self.periodic & meet.reshape(self.periodic.shape)

    def _list_faces(self) -> None:
        dim = self.dim
        others = np.array([np.delete(np.arange(dim), axis) for axis in range(dim)], np.int8)
        shapes = np.repeat(self.cells[:, others], 2, axis=1).astype(np.int32)
        shapes = shapes.reshape(2 * self.cells.size, dim - 1)
        counts = shapes.prod(axis=1)
        self.starts = np.concatenate([[0], counts.cumsum()])
        self.side = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        self.block = self.side // (2 * dim)
        self.axis, self.end = (self.side // 2 % dim).astype(np.int8), self.side % 2 == 1
        self.along, self.shape = others[self.axis], shapes[self.side]
        number = np.arange(len(self.side)) - self.starts[self.side]
        self.index = (number[:, None] // _strides(self.shape) % self.shape).astype(np.int32)
        node_counts = (shapes + 1).prod(axis=1)
        first = (node_counts.cumsum() - node_counts)[self.side]
        steps = _strides(self.shape + 1)
        self._nodes = (first + dot(self.index, steps))[:, None] + steps @ corner_offsets(dim - 1).T

    def _gather_nodes(self, blocks: Sequence[np.ndarray]) -> None:
        def layers(depths: tuple[int, int]) -> np.ndarray:
            found = [
                nodes[(slice(None),) * (axis + 1) + (depth,)].reshape(self.dim, -1).T
                for nodes in blocks
                for axis in range(self.dim)
                for depth in depths
            ]
            return np.ascontiguousarray(np.concatenate(found), float)

        self._outer, self._inner = layers((0, -1)), layers((1, -2))

    def _measure(self, precision: float) -> None:
        corners = self.corners(slice(None), behind=True)
        behind, width_behind = corners.mean(axis=1), _measures(corners)[2]
        corners = self.corners(slice(None))
        self.centre = corners.mean(axis=1)
        area, self.length, self.width = _measures(corners)
        firsts = self.starts[: -1 : 2 * self.dim]
        largest = np.maximum.reduceat(abs(self._outer).ravel(), self.dim * self._nodes[firsts, 0])
        self._rounding = _ROUNDINGS * precision * largest[self.block]
        no_width = np.minimum(self._rounding + _SAME * width_behind, _TAPERED * width_behind)
        self.collapsed = (self.width <= no_width) & (self.dim > 1)

        normal = area / np.where(self.collapsed, np.inf, norm(area))[:, None]
        height = dot(self.centre - behind, normal)
        # Most of a block's faces decide its handedness, as a thin warped cell can mislead.
        parity = np.where(self.end ^ (self.axis == 1), 1, -1)
        votes = np.add.reduceat(np.sign(height) * parity, firsts)
        self.turn = (parity * np.where(votes < 0, -1, 1)[self.block]).astype(np.int8)
        self.normal, self.height = normal * self.turn[:, None], abs(height)

    def corners(self, faces: np.ndarray | slice, behind: bool = False) -> np.ndarray:
        """Of shape `(faces, 2**(dim - 1), dim)`; with `behind`, the cells' other corners."""
        return np.take(self._inner if behind else self._outer, self._nodes[faces], axis=0)

    def bounds(self, faces: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner of the box round each face."""
        corners = self.corners(faces).swapaxes(0, 1)
        return reduce(np.minimum, corners), reduce(np.maximum, corners)

    def tolerance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """How far apart the faces `a` and `b` may be, and yet be the same."""
        height = np.minimum(self.height[a], self.height[b])
        least = np.minimum(height, np.minimum(self.width[a], self.width[b]))
        rounding = np.maximum(self._rounding[a], self._rounding[b])
        return np.minimum(_SAME * height + rounding, _DISTINCT * least)

    def neighbours(self, faces: np.ndarray, way: int) -> np.ndarray:
        """The next (`way` = 1) or previous (-1) face along each axis of the side, of shape
        `(faces, dim - 1)`. At the side's rim it is the face itself."""
        shape, moved = self.shape[faces], self.index[faces] + way
        return faces[:, None] + way * _strides(shape) * ((moved >= 0) & (moved < shape))

    def onward(self, faces: np.ndarray, way: int) -> np.ndarray:
        """The same, but going on over the seam of a ring."""
        shape, index = self.shape[faces], self.index[faces]
        ring = self.rings[self.block[faces, None], self.along[faces]]
        moved = np.where(ring, (index + way) % shape, np.clip(index + way, 0, shape - 1))
        return faces[:, None] + _strides(shape) * (moved - index)

    def face_at(self, block: int, axis: int, end: int, cell: Sequence[int]) -> int:
        """The face of a side that is in line with a cell of its block."""
        number = 0
        for other in range(self.dim):
            if other != axis:
                number = number * self.cells[block, other] + cell[other]
        return int(self.starts[2 * (self.dim * block + axis) + end] + number)

    def cell(self, face: int) -> list[int]:
        """The cell behind a face."""
        cell, axis = self.index[face].tolist(), self.axis[face]
        cell.insert(axis, int(self.cells[self.block[face], axis] - 1) if self.end[face] else 0)
        return cell

    def describe(self, face: int) -> str:
        side = side_name((int(self.axis[face]), int(self.end[face])))
        return f"side {side!r} of {self.names[self.block[face]]}"

    def place(self, face: int) -> str:
        return f"{format_point(self.centre[face])}, by cell {tuple(self.cell(face))} of the first"


def _strides(shapes: np.ndarray) -> np.ndarray:
    """For each row, which is the shape of an array in C order, the steps along its axes."""
    steps = np.ones_like(shapes)
    steps[:, :-1] = shapes[:, 1:]
    return steps
