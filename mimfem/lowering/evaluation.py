"""Expressions with no unknown in them, as numbers."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from numbers import Integral

import numpy as np

from ..errors import BoundaryError, ExpressionError
from ..geometry.block import Block
from ..geometry.breaks import Origin
from ..geometry.metrics import Geometry
from ..geometry.places import Places, centres, faces, layout
from ..geometry.sides import Patch, Side, join, side_name, walls, whole_side
from ..geometry.validity import format_point
from ..graph import algebra as A
from ..graph.node import Node
from ..graph.program import evaluate
from ..language.conditions import Where
from ..language.expression import Condition, Equation, Expr, Indexed
from .inputs import Inputs
from .materials.parts import has_derivative, with_factors_inside
from .materials.pieces import Context
from .materials.survey import Survey, carried, solutions_in
from .placement import Placement
from .structure import shallow_enough


class Evaluation:
    """Values at one time. `patches` are the grid's named sides."""

    def __init__(
        self,
        geometry: Geometry,
        patches: Mapping[str, Patch],
        time: float,
        covariant: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._geometry, self._block, self._patches = geometry, geometry.block, patches
        self._time, self._covariant = time, covariant
        self._latest: tuple[Expr, Placement, Expr] | None = None

    def _placed(self, e: Expr) -> tuple[Placement, Expr]:
        """A placement with the expression's own breaks, and what to place for it."""
        if self._latest is None or self._latest[0] is not e:
            inputs, root = Inputs(self._block, self._time, keep=False), e
            if has_derivative(e):
                survey = Survey(self._geometry, self._time, [(e, Context(bool(e.shape)))])
                survey.prepare(inputs)
                breaks, (root,) = survey.breaks, survey.roots
            else:
                inputs.solutions, breaks = solutions_in([e]), carried(e._fields.values())
            self._latest = (
                e,
                Placement(self._geometry.broken(breaks), inputs, self._covariant),
                root,
            )
        return self._latest[1:]

    def origin(self, e: Expr) -> Origin | None:
        """What a field that is given the expression's values is to remember."""
        breaks = self._placed(e)[0].block.breaks
        return Origin(breaks) if breaks else None

    def _finite(self, e: Expr, nodes: Sequence[Node], homes: Sequence[Places]) -> list[np.ndarray]:
        arrays = evaluate(nodes)
        arrays = [
            np.broadcast_to(a, self._block.shape(p)) for a, p in zip(arrays, homes, strict=True)
        ]
        for array, places in zip(arrays, homes, strict=True):
            if not np.isfinite(array).all():
                where = self._block.coordinates(places)[:, ~np.isfinite(array)][:, 0]
                raise ExpressionError(
                    f"{str(e)[:200]} is NaN or infinite at {format_point(where)}. Keep it finite "
                    "on the whole grid, with conditional(…) if need be."
                )
        return arrays

    @shallow_enough()
    def at(self, e: Expr, places: Places) -> np.ndarray:
        """Cartesian components, shape `(*e.shape, *points)`."""
        on, root = self._placed(e)
        arrays = self._finite(e, on.at(root, places), [places] * prod(e.shape))
        return np.stack(arrays).reshape(*e.shape, *arrays[0].shape)

    @shallow_enough()
    def stored(self, e: Expr, kind: str) -> np.ndarray:
        """The vector of a field of that kind."""
        homes, (on, root) = layout(kind, self._block.dim), self._placed(e)
        if e.shape:
            nodes = [on.components.stored(root, kind, i) for i in range(len(homes))]
        else:
            nodes = [on.scalar(root, homes[0])] * len(homes)
        return np.concatenate([array.reshape(-1) for array in self._finite(e, nodes, homes)])

    @shallow_enough()
    def integral(self, e: Expr, patch: Patch | None) -> np.ndarray:
        """Over the domain, or over part of the boundary."""
        on, root = self._placed(e)
        if patch is None:
            middle, volumes = centres(self._block.dim), on.geometry.volumes
            if e.shape or isinstance(with_factors_inside(e), Indexed):
                # No balance holds a vector's integral, so it may take the cells' true widths.
                volumes = A.divide(on.block.weights(middle), self._geometry.inverse_jacobian)
            nodes = [A.mul(volumes, entry) for entry in on.at(root, middle)]
            sums = [array.sum() for array in self._finite(e, nodes, [middle] * len(nodes))]
            return np.array(sums).reshape(e.shape)
        edges = Survey(self._geometry, self._time, []).edges(patch, e, arrays=False)
        total, geometry = np.zeros(prod(e.shape)), self._geometry.broken(on.block.breaks | edges)
        for side, mask in patch.items():
            size = surface_weights(on.geometry, side[0], geometry.block)
            total = total + [array[mask].sum() for array in self._on_side(e, side, size)]
        if not np.isfinite(total).all():
            raise ExpressionError(f"{str(e)[:200]} is NaN or infinite on the boundary asked for.")
        return total.reshape(e.shape)

    def _on_side(self, e: Expr, side: Side, factor: Node | None = None) -> list[np.ndarray]:
        places, (on, root) = faces(self._block.dim, side[0]), self._placed(e)
        with on.on_wall(side[0]):
            nodes = [A.mul(factor, n) if factor else n for n in on.at(root, places)]
        shape = np.expand_dims(whole_side(self._block.cells, side)[side], side[0]).shape
        arrays = evaluate([self._block.on_side(node, places, side) for node in nodes])
        return [np.broadcast_to(array, shape).squeeze(side[0]) for array in arrays]

    def patch(self, on: Where) -> Patch:
        """The boundary faces that a name, a condition or a list of them stands for."""
        sides = walls(self._block.periodic)
        if isinstance(on, Integral) and not isinstance(on, bool):
            on = str(on)  # A mesh file's group that has a number and no name.
        if on is None or (isinstance(on, str) and on == "boundary" and on not in self._patches):
            return join([whole_side(self._block.cells, side) for side in sides])
        if isinstance(on, str):
            if on not in self._patches:
                seams = [side for side in walls((False,) * self._block.dim) if side not in sides]
                why = " Its axis is periodic." if on in map(side_name, seams) else ""
                names = ", ".join(map(repr, self._patches)) or "none"
                raise BoundaryError(f"There is no side {on!r}.{why} The sides are: {names}.")
            return self._patches[on]
        if isinstance(on, Condition):
            found = {side: self._on_side(on, side)[0] != 0 for side in sides}
            if not any(mask.any() for mask in found.values()):
                raise BoundaryError(
                    f"The condition {on} holds at the middle of no boundary face. Leave room for "
                    "round-off, as in x < 1e-9, or name a side."
                )
            return {side: mask for side, mask in found.items() if mask.any()}
        if isinstance(on, list | tuple | set | frozenset) and on:
            return join([self.patch(item) for item in on])
        hint = " For a == b write abs(a - b) < 1e-9." if isinstance(on, Equation) else ""
        raise BoundaryError(
            f"on= takes a side's name, a list of names or a condition such as x < 0, not "
            f"{repr(on)[:60]}.{hint} The sides are: {', '.join(map(repr, self._patches))}."
        )


def surface_weights(geometry: Geometry, axis: int, block: Block | None = None) -> Node:
    """The quadrature weights of a surface of faces, by the geometry's own block or another."""
    weights = (block or geometry.block).weights(faces(geometry.dim, axis), without=axis)
    return A.mul(weights, geometry.area(axis))
