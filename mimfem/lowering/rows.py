"""The rows of a discrete system: which equation or condition each entry of an unknown obeys."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from ..errors import BoundaryError
from ..geometry.places import centres, faces, layout
from ..geometry.sides import Side, walls
from ..graph import algebra as A
from ..graph.node import RATE, ZERO, Node, parts
from ..language.calculus import Dt, Grad
from ..language.conditions import BC, Pin
from ..language.expression import Expr
from ..language.terminals import Field
from ..operators.calculus import scalar_line
from .closings import Closing
from .equations import upwinds
from .evaluation import Evaluation
from .patches import shared_mean
from .placement import Placement
from .statement import Statement
from .structure import fields_under
from .walls import mask_node, spread_mask


@dataclass(frozen=True)
class Layer:
    """A residual that holds where `mask` does; everywhere, for None. `condition` is the boundary
    condition or pin behind it, and `equation` marks the differential equation itself."""

    value: Node
    mask: np.ndarray | None = None
    condition: object = None
    equation: bool = False

    @property
    def timed(self) -> bool:
        return RATE in self.value.slots


@dataclass(frozen=True)
class Rows:
    """The entries `target` of the state. A later layer covers an earlier one."""

    target: Node
    layers: list[Layer]
    side: Side | None = None

    def merged(self, value: Callable[[Layer], Node] = lambda layer: layer.value) -> Node:
        result = ZERO
        for layer in self.layers:
            node = value(layer)
            result = node if layer.mask is None else A.select(mask_node(layer.mask), node, result)
        return result

    def owner(self) -> np.ndarray:
        """For each entry, the index of its layer."""
        index = np.zeros(self.target.shape, np.min_scalar_type(-len(self.layers)))
        for n, layer in enumerate(self.layers[1:], 1):
            index[... if layer.mask is None else layer.mask] = n
        return index

    def real_parts(self) -> list["Rows"]:
        targets = self.target.args if self.target.op == "complex" else [self.target]
        return [
            Rows(target, [replace(la, value=parts(la.value)[n]) for la in self.layers], self.side)
            for n, target in enumerate(targets)
        ]


def _stack(default: Callable[[], Layer], layers: list[Layer]) -> list[Layer]:
    """The layers over the default, which is built only if they leave some of it to be seen."""
    masks = [layer.mask for layer in layers]
    if masks and np.any(masks, axis=0).all():  # type: ignore[arg-type]
        return [replace(layers[0], mask=None), *layers[1:]]
    return [default(), *layers]


def pin_layers(
    on: Placement, u: Field, conditions: Sequence[BC | Pin], known: Evaluation
) -> list[Layer]:
    layers, middle = [], centres(on.dim)
    for pin in (c for c in conditions if isinstance(c, Pin) and c._unknown is u):
        mask = known.at(pin._where, middle) != 0
        if not mask.any():
            raise BoundaryError(f"{pin} holds at no cell's centre. Widen its condition.")
        layers.append(Layer(on.scalar(pin._equation._residual, middle), mask, pin))
    return layers


# From a side, a scalar's values on it and those at the centres: what holds where no condition does.
OpenSide = Callable[[Side, Node, Node], Layer]


def open_side_rule(
    on: Placement, u: Field, residual: Expr, residuals: Sequence[Expr], statement: Statement
) -> OpenSide:
    """The scalar's equation where that needs no derivative, and else extrapolation."""
    block = on.block
    source = [v for v in statement.unknowns if statement.rates.get(id(v)) is u]
    sloped = any(id(u) in fields_under(r, Grad) for r in residuals)
    limited = any(node.limited and id(u) in node._fields for node in upwinds(residuals))

    def rule(side: Side, target: Node, inside: Node) -> Layer:
        axis, line = side[0], scalar_line(block.dim, side[0])
        if "derivative" not in residual._traits or (source and sloped):
            pointwise = Dt(source[0]) - u if source and sloped else residual
            return Layer(block.on_side(on.scalar(pointwise, line), line, side))
        scheme = block.axes[axis]
        band = scheme.line.shift("c", "s", -1) if limited else scheme.move("c", "s")
        return Layer(A.sub(target, block.on_side(block.apply(band, axis, inside), line, side)))

    return rule


def scalar_rows(
    on: Placement,
    u: Field,
    residual: Expr,
    closings: Sequence[Closing],
    pins: Sequence[Layer],
    open_side: OpenSide,
) -> list[Rows]:
    """The rows of a cell field: at the centres, and on each side."""
    block, dim = on.block, on.dim
    (whole,) = on.inputs.nodes(u)
    inside = block.move(whole, ("s",) * dim, centres(dim))
    rows = [Rows(inside, [Layer(on.scalar(residual, centres(dim)), equation=True), *pins])]
    for side in walls(block.periodic):
        line, home = scalar_line(dim, side[0]), faces(dim, side[0])
        target = block.on_side(block.move(whole, ("s",) * dim, line), line, side)
        with on.on_wall(side[0]):
            layers = [
                Layer(
                    block.on_side(on.scalar(closing.residual, home), home, side),
                    np.expand_dims(closing.patch[side], side[0]),
                    closing.source,
                )
                for closing in closings
                if side in closing.patch
            ]
        default = partial(open_side, side, target, inside)
        rows.append(Rows(target, _stack(default, layers), side))
    return rows


def family_rows(on: Placement, v: Field, residual: Expr, closings: Sequence[Closing]) -> list[Rows]:
    """The rows of a face or edge field."""

    def component(e: Expr, axis: int) -> Node:
        return on.components.stored(e, v._kind, axis) if e.shape else on.scalar(e, homes[axis])

    homes, rows = layout(v._kind, on.dim), []
    for i, target in enumerate(on.inputs.nodes(v)):
        on_walls = []
        for closing in closings:
            for axis in sorted({axis for axis, _ in closing.patch if homes[i][axis] == "n"}):
                with on.on_wall(axis):
                    mask = spread_mask(on.block, closing.patch, homes[i], axis)
                    layer = Layer(component(closing.residual, i), mask, closing.source)
                on_walls.append((closing, layer))
        equation = Layer(component(residual, i), equation=True)
        rows.append(Rows(target, [equation, *_in_precedence(on_walls)]))
    return rows


def _in_precedence(layers: list[tuple[Closing, Layer]]) -> list[Layer]:
    """Conditions that only touch share the edges between them. There a value goes before any other
    condition, then the higher rank, and values of one rank give their mean."""

    def precedence(entry: tuple[Closing, Layer]) -> tuple[bool, int]:
        return entry[0].value is not None, entry[0].rank

    result: list[Layer] = []
    for (given, _), entries in groupby(sorted(layers, key=precedence), precedence):
        closings, group = zip(*entries, strict=True)
        result += sorted(group, key=lambda layer: np.flatnonzero(layer.mask).tolist())
        if given and len(set(closings)) > 1:
            masks, values = [layer.mask for layer in group], [layer.value for layer in group]
            if shared := shared_mean(masks, values):
                result.append(Layer(shared[1], shared[0], group[0].condition))
    return result
