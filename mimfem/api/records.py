"""What a grid is made from: a record of each block as the user gave it, and the settings."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..geometry.seams import find_seams
from ..geometry.sides import Patch, side_name, walls, whole_side
from ..geometry.validity import check_finite
from .grid_arguments import Periodic, as_periodic
from .mapping import NodeMapping
from .motions import Motion

DEFAULT_SCHEME = "corbino-castillo"
# The rounding of coordinates: a unit in the last place of a float32, and two of a float64.
SINGLE, DOUBLE = 1.2e-7, 4e-16


@dataclass(frozen=True)
class Settings:
    """`order` is the one that was given. With None, thin axes regain the default when they are
    refined. Several blocks are always joined, and one is joined to itself if `join` says so."""

    order: int | None = None
    scheme: str = DEFAULT_SCHEME
    axisymmetric: bool = False
    join: bool = False


@dataclass(frozen=True, eq=False)
class BlockRecord:
    """One block. Its arrays are never changed."""

    nodes: np.ndarray
    """Of shape `(dim, cells[0] + 1, …)`; a periodic axis has its last layer too."""
    periodic: tuple[bool, ...]
    shifts: np.ndarray
    """For each periodic axis, the translation from its first nodes to its last."""
    names: dict[str, Patch] = field(default_factory=dict)
    """Sides beyond `"imin"` and its kin. They may cover faces that get joined."""
    regions: dict[str, bool | np.ndarray] = field(default_factory=dict)
    """True for all the cells, or a mask of them."""
    apart: Patch = field(default_factory=dict)
    """The faces that are never joined."""
    fine: np.ndarray | None = None
    """All the nodes of cells of degree `p`, of shape `(dim, p * cells[0] + 1, …)`."""
    mapping: NodeMapping | None = None
    """What made the nodes, where that is known."""
    precision: float = DOUBLE
    """The rounding of the coordinates, over the largest."""

    @classmethod
    def of(
        cls, nodes: np.ndarray, periodic: Periodic = None, precision: float = DOUBLE, **rest: Any
    ) -> Self:
        """With the seams found from the nodes, and `periodic` as a user gives it."""
        check_finite(nodes)
        closed, shifts = find_seams(nodes, as_periodic(periodic, len(nodes)), precision)
        return cls(nodes, closed, shifts, precision=precision, **rest)

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(n - 1 for n in self.nodes.shape[1:])

    @property
    def sides(self) -> dict[str, Patch]:
        own = {side_name(side): whole_side(self.cells, side) for side in walls(self.periodic)}
        return own | self.names

    @property
    def rank(self) -> int:
        """Where blocks differ about a node, that of the least rank knows best."""
        return 0 if self.mapping else 1 if self.fine is not None else 2

    def moved(self, motion: Motion) -> Self:
        nodes = motion(self.nodes)
        check_finite(nodes)
        # Nodes that come nearer to the origin keep the error that they had far from it.
        reach = abs(motion.matrix).max() * abs(self.nodes).max() / abs(nodes).max()
        return replace(
            self,
            nodes=nodes,
            shifts=self.shifts @ motion.matrix.T,
            fine=None if self.fine is None else motion(self.fine),
            mapping=self.mapping and self.mapping.then(motion),
            precision=self.precision * max(1.0, float(reach)),
        )
