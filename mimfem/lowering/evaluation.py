"""Expressions with no unknown in them, as numbers."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from numbers import Integral

import numpy as np

from ..errors import BoundaryError, ExpressionError
from ..geometry.block import Block
from ..geometry.breaks import Origin
from ..geometry.domain import Domain
from ..geometry.metrics import Geometry
from ..geometry.places import Places, centres, faces, layout
from ..geometry.sides import SIDE_NAMES, Boundary, Face, join
from ..geometry.validity import format_point
from ..graph import algebra as A
from ..graph.node import Node
from ..graph.program import evaluate
from ..language.conditions import Where
from ..language.expression import Condition, Equation, Expr, Indexed
from ..operators.space import flat
from .inputs import Inputs
from .joins.scalars import interface
from .materials.parts import has_derivative, with_factors_inside
from .materials.pieces import Context
from .materials.survey import Survey, carried, solutions_in
from .placement import Placement
from .placements import Placements
from .structure import shallow_enough

# The names of a grid's sides that an error lists.
_LISTED = 30


class Evaluation:
    """Values at one time. `patches` are the grid's named sides."""

    def __init__(
        self,
        domain: Domain,
        patches: Mapping[str, Boundary],
        time: float,
        covariant: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._domain, self._patches = domain, patches
        self._time, self._covariant = time, covariant
        self._latest: tuple[Expr, Placements, Expr] | None = None

    def _placed(self, e: Expr) -> tuple[Placements, Expr]:
        """Placements with the expression's own breaks, and what to place for it."""
        if self._latest is None or self._latest[0] is not e:
            inputs, root = Inputs(self._domain, self._time, keep=False), e
            if has_derivative(e):
                survey = Survey(self._domain, self._time, [(e, Context(bool(e.shape)))])
                survey.prepare(inputs)
                breaks, (root,) = survey.breaks, survey.roots
            else:
                inputs.solutions = solutions_in([e])
                breaks = carried(self._domain, e._fields.values())
            self._latest = e, Placements(self._domain.broken(breaks), inputs, self._covariant), root
        return self._latest[1:]

    def origin(self, e: Expr) -> Origin | None:
        """What a field that is given the expression's values is to remember."""
        breaks = self._placed(e)[0].domain.breaks
        return Origin(breaks) if any(breaks) else None

    def _finite(
        self, e: Expr, values: Callable[[Placement, Expr], Sequence[Node]], homes: Sequence[Places]
    ) -> list[list[np.ndarray]]:
        """For each part, the arrays of its `values`, which lie on the `homes`."""
        placements, root = self._placed(e)
        arrays = iter(evaluate([node for on in placements for node in values(on, root)]))
        result = [
            [np.broadcast_to(next(arrays), on.block.shape(p)) for p in homes] for on in placements
        ]
        for block, own in zip(self._domain.blocks, result, strict=True):
            for array, places in zip(own, homes, strict=True):
                if not np.isfinite(array).all():
                    where = block.coordinates(places)[:, ~np.isfinite(array)][:, 0]
                    raise ExpressionError(
                        f"{str(e)[:200]} is NaN or infinite at {format_point(where)}. Keep it "
                        "finite on the whole grid, with conditional(…) if need be."
                    )
        return result

    @shallow_enough()
    def at(self, e: Expr, places: Places) -> list[np.ndarray]:
        """For each part, the Cartesian components, of shape `(*e.shape, *points)`."""
        parts = self._finite(e, lambda on, root: on.at(root, places), [places] * prod(e.shape))
        return [np.stack(arrays).reshape(*e.shape, *arrays[0].shape) for arrays in parts]

    def in_cells(self, e: Expr) -> np.ndarray:
        """At all centres, of shape `(*e.shape, cells)`."""
        parts = self.at(e, centres(self._domain.dim))
        return np.concatenate([array.reshape(*e.shape, -1) for array in parts], axis=-1)

    @shallow_enough()
    def stored(self, e: Expr, kind: str) -> np.ndarray:
        """The vector of a field of that kind."""
        homes = layout(kind, self._domain.dim)

        def values(on: Placement, root: Expr) -> list[Node]:
            if e.shape:
                return [on.components.stored(root, kind, i) for i in range(len(homes))]
            return [on.scalar(root, homes[0])] * len(homes)

        return flat([array for arrays in self._finite(e, values, homes) for array in arrays])

    @shallow_enough()
    def integral(self, e: Expr, patch: Boundary | None) -> np.ndarray:
        """Over the domain, or over some faces."""
        if patch is None:
            return self._over_cells(e)
        domain = self._placed(e)[0].domain
        edges = Survey(self._domain, self._time, []).edges(patch, e, arrays=False)
        weighed = self._domain.broken([a | b for a, b in zip(domain.breaks, edges, strict=True)])

        def size(face: Face) -> Node:
            return surface_weights(domain.parts[face[0]], face[1], weighed.blocks[face[0]])

        total = np.zeros(prod(e.shape))
        for mask, arrays in zip(patch.values(), self._on_sides(e, list(patch), size), strict=True):
            total = total + [array[mask].sum() for array in arrays]
        if not np.isfinite(total).all():
            raise ExpressionError(f"{str(e)[:200]} is NaN or infinite on the boundary asked for.")
        return total.reshape(e.shape)

    def _over_cells(self, e: Expr) -> np.ndarray:
        middle = centres(self._domain.dim)
        # No balance holds a vector's integral, so it may take the cells' true widths.
        true_widths = e.shape or isinstance(with_factors_inside(e), Indexed)

        def terms(on: Placement, root: Expr) -> list[Node]:
            volumes, whole = on.geometry.volumes, self._domain.parts[on.part]
            if true_widths:
                volumes = A.divide(on.block.weights(middle), whole.inverse_jacobian)
            return [A.mul(volumes, entry) for entry in on.at(root, middle)]

        parts = self._finite(e, terms, [middle] * prod(e.shape))
        return np.sum([[array.sum() for array in arrays] for arrays in parts], 0).reshape(e.shape)

    def _on_sides(
        self, e: Expr, sides: Sequence[Face], factor: Callable[[Face], Node] | None = None
    ) -> list[list[np.ndarray]]:
        (placements, root), nodes, shapes = self._placed(e), [], []
        for face in sides:
            on, places = placements[face[0]], faces(self._domain.dim, face[1])
            with on.on_wall(face[1]):
                values = [A.mul(factor(face), n) if factor else n for n in on.at(root, places)]
            nodes += [on.block.on_side(value, places, face[1:]) for value in values]
            shapes.append(self._domain.crossing.side_shape(face, places))
        arrays = iter(evaluate(nodes))
        return [
            [np.broadcast_to(next(arrays), shape).squeeze(face[1]) for _ in range(prod(e.shape))]
            for face, shape in zip(sides, shapes, strict=True)
        ]

    def interface(self, between: tuple[str, str]) -> Boundary:
        """The faces of the first region that are joined to the second."""
        inputs = Inputs(self._domain, self._time, keep=False)
        return interface(Placements(self._domain, inputs).parts, *between)

    def patch(self, on: Where) -> Boundary:
        """The boundary faces that a name, a condition or a list of them stands for."""
        boundary = self._domain.boundary
        if isinstance(on, Integral) and not isinstance(on, bool):
            on = str(on)  # A mesh file's group that has a number and no name.
        if on is None or (isinstance(on, str) and on == "boundary" and on not in self._patches):
            return dict(boundary)
        if isinstance(on, str):
            if on not in self._patches:
                raise BoundaryError(f"There is no side {on!r}.{self._why_not(on)} {self._listed()}")
            return self._patches[on]
        if isinstance(on, Condition):
            pairs = zip(boundary.items(), self._on_sides(on, list(boundary)), strict=True)
            found = {face: mask & (holds != 0) for (face, mask), (holds,) in pairs}
            if not any(mask.any() for mask in found.values()):
                raise BoundaryError(
                    f"The condition {on} holds at the middle of no boundary face. Leave room for "
                    "round-off, as in x < 1e-9, or name a side."
                )
            return {face: mask for face, mask in found.items() if mask.any()}
        if isinstance(on, list | tuple | set | frozenset) and on:
            return join([self.patch(item) for item in on])
        hint = " For a == b write abs(a - b) < 1e-9." if isinstance(on, Equation) else ""
        raise BoundaryError(
            f"on= takes a side's name, a list of names or a condition such as x < 0, not "
            f"{repr(on)[:60]}.{hint} {self._listed()}"
        )

    def _why_not(self, name: str) -> str:
        if name in self._domain.regions:
            return (
                f" It is a region: on=grid.within({name!r}) is its share of the boundary, between= "
                f"is an interface, and conditional(grid.within({name!r}), …) picks its cells."
            )
        axes = [i for i in range(self._domain.dim) if name.rpartition(".")[2] in SIDE_NAMES[i]]
        if axes and all(block.periodic[axes[0]] for block in self._domain.blocks):
            return " Its axis is periodic."
        return " A face that is joined, or collapsed to a pole, is on no side." if axes else ""

    def _listed(self) -> str:
        names = [repr(name) for name in self._patches] or ["none"]
        more = f", and {len(names) - _LISTED} more in grid.sides" if names[_LISTED:] else ""
        return f"The sides are: {', '.join(names[:_LISTED])}{more}."


def surface_weights(geometry: Geometry, axis: int, block: Block | None = None) -> Node:
    """The quadrature weights of a surface of faces, by the geometry's own block or another."""
    weights = (block or geometry.block).weights(faces(geometry.dim, axis), without=axis)
    return A.mul(weights, geometry.area(axis))
