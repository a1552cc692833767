"""What a picture of a grid shows of each block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mimfem.errors import MimfemError
from mimfem.geometry.sides import Side

Faces = Mapping[Side, np.ndarray]


@dataclass(frozen=True, eq=False)
class DrawnBlock:
    """`sides[name][axis, end]` marks which of that side's cell faces bear the name. `values` is a
    name and a number for each cell to colour by, and `bad` marks cells to point out.

    `nodes` may sample the grid `subdivision` times more finely than its cells, so that curved
    lines look curved; the masks and `values` still refer to the real cells.

    No wall is drawn on the sides that are `joined`. Blocks of one `group` share a tint, and those
    of one `name` a label.
    """

    nodes: np.ndarray
    sides: Mapping[str, Faces] = field(default_factory=dict)
    values: tuple[str, np.ndarray] | None = None
    subdivision: int = 1
    periodic: tuple[bool, ...] = ()
    bad: np.ndarray | None = None
    name: str = ""
    joined: frozenset[Side] = frozenset()
    group: int | None = None

    def __post_init__(self) -> None:
        if self.subdivision < 1 or any((n - 1) % self.subdivision for n in self.nodes.shape[1:]):
            raise MimfemError(
                f"Nodes of shape {self.nodes.shape} are not a grid subdivided {self.subdivision} "
                "times. Give cells * subdivision + 1 nodes along each axis."
            )
        if self.values is not None and np.shape(self.values[1]) != self.cells:
            raise MimfemError(
                f"{self.values[0]!r} has shape {np.shape(self.values[1])}; "
                f"expected one value a cell, {self.cells}."
            )

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple((count - 1) // self.subdivision for count in self.nodes.shape[1:])

    @property
    def corners(self) -> np.ndarray:
        """The nodes of the real cells."""
        return self.nodes[(slice(None), *[slice(None, None, self.subdivision)] * len(self.nodes))]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of real cells or faces, for each of those drawn, in VTK's order."""
        for axis in range(values.ndim):
            values = values.repeat(self.subdivision, axis)
        return values.ravel(order="F")

    def faces(self, name: str, given: Faces) -> Faces:
        faces = {}
        for (axis, end), mask in sorted(given.items()):
            shape = self.cells[:axis] + self.cells[axis + 1 :]
            if np.size(mask) != np.prod(shape):
                raise MimfemError(f"Side {name!r} has a mask {np.shape(mask)}; expected {shape}.")
            if np.any(mask):
                faces[axis, end] = np.asarray(mask, dtype=bool).reshape(shape)
        return faces


def named_sides(blocks: Sequence[DrawnBlock]) -> dict[str, dict[int, Faces]]:
    """The faces of each block that has some. Names of the same faces share an entry, and the
    largest comes first, so that none hides a smaller."""
    sides: dict[str, dict[int, Faces]] = {}
    for number, block in enumerate(blocks):
        for name, given in block.sides.items():
            if faces := block.faces(name, given):
                sides.setdefault(name, {})[number] = faces
    groups: dict[object, list[str]] = {}
    sizes = {}
    for name, side in sides.items():
        masks = {(k, *face): mask for k, faces in side.items() for face, mask in faces.items()}
        key = tuple((face, mask.tobytes()) for face, mask in masks.items())
        groups.setdefault(key, []).append(name)
        sizes[name] = sum(mask.mean() for mask in masks.values())
    ordered = sorted(groups.values(), key=lambda names: -sizes[names[0]])
    return {", ".join(names): sides[names[0]] for names in ordered}
