"""A whole grid: the geometry of each of its parts, and how they are joined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..graph.node import Node
from ..graph.program import evaluate
from .breaks import Breaks
from .joins.crossing import Crossing
from .joins.topology import Part, Topology
from .metrics import Geometry
from .places import centres
from .sides import Boundary, walls, whole_side


@dataclass(frozen=True, eq=False)
class Membership:
    """For each of `count` parts, whether its cells lie in a region: all alike, or by a mask.
    Only the `parts` that have such cells are stored, as each of many blocks may be a region."""

    count: int
    parts: dict[int, bool | np.ndarray]

    def __getitem__(self, part: int) -> bool | np.ndarray:
        return self.parts.get(part, False)

    def __iter__(self) -> Iterator[bool | np.ndarray]:
        return map(self.__getitem__, range(self.count))

    def __len__(self) -> int:
        return self.count


class Domain:
    """One block that is joined to nothing is the case of one part and no links."""

    def __init__(
        self,
        parts: Sequence[Geometry],
        topology: Topology | None = None,
        regions: Mapping[str, Membership] | None = None,
    ) -> None:
        self.parts, self.blocks = list(parts), [part.block for part in parts]
        first = self.blocks[0]
        whole = Part(0, tuple((0, m) for m in first.cells), first.periodic)
        self.topology, self.regions = topology or Topology((whole,)), dict(regions or {})
        self.dim, self.scheme, self.links = first.dim, first.scheme, self.topology.links
        self.order = max(block.order for block in self.blocks)
        self.crossing = Crossing(self.topology, [block.whole for block in self.blocks])

    @property
    def breaks(self) -> tuple[Breaks, ...]:
        return tuple(block.breaks for block in self.blocks)

    @property
    def is_plain(self) -> bool:
        """Whether it is one part that is joined to nothing."""
        return len(self.parts) == 1 and not self.links

    @cached_property
    def orthogonal(self) -> bool:
        return all(part.orthogonal for part in self.parts)

    @cached_property
    def volume(self) -> float:
        return sum(part.volume for part in self.parts)

    @cached_property
    def across(self) -> tuple[int, int]:
        """About the fewest and the most cells from one side of the grid to the other."""
        counts = [m for block in self.blocks for m in block.cells]
        chain = len(self.parts) ** (1 / self.dim)
        return max(1, round(min(counts) * chain)), round(max(counts) * chain)

    @cached_property
    def boundary(self) -> Boundary:
        """The faces that are neither joined nor collapsed to a pole."""
        found: Boundary = {}
        for k, block in enumerate(self.blocks):
            for side in walls(block.periodic):
                mask = whole_side(block.cells, side)[side]
                mask = mask & ~block.poles[side] if side in block.poles else mask
                if (k, *side) not in self.links and mask.any():
                    found[(k, *side)] = np.asarray(mask)
        return found

    def at_centres(self, value: Callable[[Geometry], Node]) -> list[np.ndarray]:
        """For each part, a metric term as an array of its cells' shape, which may be a view."""
        arrays = evaluate([value(part) for part in self.parts])
        pairs = zip(arrays, self.blocks, strict=True)
        return [np.broadcast_to(a, block.shape(centres(self.dim))) for a, block in pairs]

    def refined(self, parts: Sequence[Geometry], factor: int) -> "Domain":
        """The same joins and regions, on parts with that many times the cells along each axis."""

        def finer(inside: bool | np.ndarray) -> bool | np.ndarray:
            if isinstance(inside, np.ndarray):
                return np.kron(inside, np.ones((factor,) * self.dim, bool))
            return inside

        regions = {
            name: Membership(len(parts), {k: finer(own) for k, own in inside.parts.items()})
            for name, inside in self.regions.items()
        }
        return Domain(parts, self.topology.refined(factor), regions)

    def broken(self, breaks: Sequence[Breaks]) -> "Domain":
        """With stencils that stop at each part's breaks, and at their continuations."""
        if not any(breaks):
            return self
        pairs = zip(self.parts, self._continued(breaks), strict=True)
        domain = Domain([part.broken(own) for part, own in pairs], self.topology, self.regions)
        domain.crossing = self.crossing
        return domain

    def _continued(self, breaks: Sequence[Breaks]) -> Sequence[Breaks]:
        """Two banks weigh the flux through their join alike only if they break alike along it."""
        if not self.links:
            return breaks
        sheets, hard = self.topology.sheets, any(own.hard for own in breaks)
        planes: dict[int, set[int]] = {}
        bare: set[int] = set()
        for own, block, numbers in zip(breaks, self.blocks, sheets.tolist(), strict=True):
            for i, (forwards, backwards) in enumerate(numbers):
                cells = block.cells[i]
                planes.setdefault(forwards, set()).update(own.along(i))
                planes.setdefault(backwards, set()).update(-f % cells for f in own.along(i))
                bare |= {forwards, backwards} if i in own.bare else set()
        result = []
        for numbers in sheets[:, :, 0].tolist():
            faces = frozenset(
                (i, face) for i, sheet in enumerate(numbers) for face in planes[sheet]
            )
            plain = frozenset(i for i, sheet in enumerate(numbers) if sheet in bare)
            result.append(Breaks(faces, plain) if hard else Breaks(soft=faces))
        return result
