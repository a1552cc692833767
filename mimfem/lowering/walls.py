"""The tangential values that boundary conditions give a face field at walls."""

from functools import partial

import numpy as np

from ..geometry.block import Block
from ..geometry.places import Places, faces, with_place
from ..geometry.sides import Patch, Side, join, walls, whole_side
from ..graph import algebra as A
from ..graph.node import ZERO, Node, data
from ..graph.program import squeeze
from ..language.expression import Expr
from ..language.terminals import Field
from .joins.means import with_side
from .patches import shared_mean
from .placer import Placer
from .pointwise import Value


def spread_mask(block: Block, patch: Patch, places: Places, axis: int) -> np.ndarray:
    """The entries of a point set that touch the patch's faces at the ends of one axis."""
    result = np.zeros(block.shape(places), bool)
    for end in (0, 1):
        if (axis, end) not in patch:
            continue
        mask = np.expand_dims(patch[axis, end], axis)
        for i, place in enumerate(places):
            if i == axis or place == "c" or (place == "s" and block.periodic[i]):
                continue
            pad = [(int(a == i), int(a == i and not block.periodic[i])) for a in range(block.dim)]
            mask = np.pad(mask, pad, "wrap" if block.periodic[i] else "edge")
            mask = mask if place == "s" else np.delete(mask, 0, i) | np.delete(mask, -1, i)
        np.moveaxis(result, axis, 0)[-end] = np.moveaxis(mask, axis, 0)[0]
    return result


def mask_node(mask: np.ndarray) -> Node:
    return data(squeeze(mask.astype(float)))


class Walls:
    """`given` holds, by a field's id, the patches on which its whole vector is prescribed. A
    field in `viscous` has a zero normal derivative on the rest of the boundary. `used` collects
    the fields whose wall values have entered a graph."""

    def __init__(self, placement: Placer) -> None:
        self._on, self._block = placement, placement.block
        self.given: dict[int, list[tuple[Patch, Expr | None]]] = {}
        self.viscous: set[int] = set()
        # By a field's id: its whole vector on the joins between two fluids, which act as walls.
        self.traces: dict[int, dict[Side, list[Node]]] = {}
        self.used: set[int] = set()

    def _covered(self, key: int) -> Patch:
        if key in self.viscous:
            sides = [side for side in walls(self._block.periodic) if side not in self._on.joined]
            sides += self.traces.get(key, {})
            return join([whole_side(self._block.cells, side) for side in sides])
        return join([patch for patch, _ in self.given.get(key, [])])

    def _mask(self, patch: Patch, places: Places, axis: int) -> Node:
        return mask_node(spread_mask(self._block, patch, places, axis))

    def cartesian(self, field: Field, places: Places, value: Value) -> Value:
        """A field's components on a point set, with the walls' values at its ends."""
        if places.count("s") != 1 or not self._covered(id(field)):
            return value
        axis, on = places.index("s"), self._on
        if self._block.periodic[axis]:
            return value
        self.used.add(id(field))
        if id(field) in self.viscous:
            flat, inner = self._block.axes[axis].flat_extension, with_place(places, axis, "c")
            level = [self._block.apply(flat, axis, entry) for entry in on.at(field, inner)]
            joined = [whole_side(self._block.cells, side) for side in on.joined]
            choose = partial(
                self._block.limits.choose, join([self._block.poles, *joined]), places=places
            )
            value = list(map(choose, value, level))
            for side, trace in self.traces.get(id(field), {}).items():
                if side[0] == axis:
                    moved = (
                        self._block.move(t, faces(on.dim, axis), with_place(places, axis, "n"))
                        for t in trace
                    )
                    pairs = zip(value, moved, strict=True)
                    value = [with_side(self._block, a, places, side, b) for a, b in pairs]
            value = self._with_stored_normal(field, places, value)
        masks, vectors = [], []
        for patch, vector in self.given.get(id(field), []):
            if vector is None:
                wanted = self._with_stored_normal(field, places, [ZERO] * on.dim)
            else:
                with on.on_wall(axis):
                    wanted = on.vector(vector, places)
            masks.append(spread_mask(self._block, patch, places, axis))
            vectors.append(wanted)
            mask = mask_node(masks[-1])
            value = [A.select(mask, a, b) for a, b in zip(wanted, value, strict=True)]
        for k, components in enumerate(zip(*vectors, strict=True)):
            if shared := shared_mean(masks, components):
                value = [
                    *value[:k],
                    A.select(mask_node(shared[0]), shared[1], value[k]),
                    *value[k + 1 :],
                ]
        return value

    def _with_stored_normal(self, field: Field, places: Places, value: Value) -> Value:
        """The normal part at a wall is stored, and needs no guess."""
        axis, on = places.index("s"), self._on
        normal, wall = on.geometry.normal(places, axis), faces(on.dim, axis)
        stored = self._block.move(on.arrays(field)[axis], wall, places)
        missing = A.sub(stored, A.dot(normal, value))
        return [A.add(v, A.mul(missing, n)) for v, n in zip(value, normal, strict=True)]

    def covariant(self, e: Expr, values: Node, axis: int, component: int) -> Node:
        """`t·e` on a face family's scalar points along an axis, with the walls' values."""
        patch = join([self._covered(key) for key in e._fields])
        if not patch:
            return values
        places = with_place(faces(self._on.dim, component), axis, "s")
        wanted = A.dot(self._on.geometry.tangents(places)[component], self._on.at(e, places))
        return A.select(self._mask(patch, places, axis), wanted, values)
