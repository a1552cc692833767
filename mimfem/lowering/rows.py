"""The rows of a discrete system: which equation or condition each entry of an unknown obeys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from ..errors import BoundaryError
from ..geometry.places import centres, faces, layout
from ..geometry.sides import Side, on_part, walls
from ..graph import algebra as A
from ..graph.node import Node
from ..language.calculus import Dt, Grad
from ..language.conditions import AnyCondition, Pin
from ..language.expression import Expr
from ..language.terminals import Field
from ..operators.calculus import scalar_line
from .closings import Closing
from .equations import upwinds
from .evaluation import Evaluation
from .joins.scalars import ScalarJoins
from .layers import Layer, Rows
from .patches import shared_mean
from .placement import Placement
from .poles import pole_layers
from .statement import Statement
from .structure import fields_under
from .walls import spread_mask


def _stack(default: Callable[[], Layer], layers: list[Layer]) -> list[Layer]:
    """The layers over the default, which is built only if they leave some of it to be seen."""
    masks = [layer.mask for layer in layers]
    if masks and np.any(masks, axis=0).all():  # type: ignore[arg-type]
        return [replace(layers[0], mask=None), *layers[1:]]
    return [default(), *layers]


def pin_masks(
    u: Field, conditions: Sequence[AnyCondition], known: Evaluation
) -> list[tuple[Pin, list[np.ndarray]]]:
    """A scalar's pins, each with its cells on every part."""
    found = []
    for pin in (c for c in conditions if isinstance(c, Pin) and c._unknown is u):
        masks = [values != 0 for values in known.at(pin._where, centres(u._grid.dim))]
        if not any(mask.any() for mask in masks):
            raise BoundaryError(f"{pin} holds at no cell's centre. Widen its condition.")
        found.append((pin, masks))
    return found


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
    pins: Sequence[tuple[Pin, list[np.ndarray]]],
    open_side: OpenSide,
    joins: ScalarJoins,
) -> list[Rows]:
    """The rows of a cell field: at the centres, and on each side."""
    block, dim = on.block, on.dim
    (whole,) = on.arrays(u)
    inside = block.move(whole, ("s",) * dim, centres(dim))
    layers = [Layer(on.scalar(residual, centres(dim)), equation=True)]
    for pin, masks in (entry for entry in pins if entry[1][on.part].any()):
        layers.append(Layer(on.scalar(pin._equation._residual, centres(dim)), masks[on.part], pin))
    rows = [Rows(inside, layers)]
    for side in walls(block.periodic):
        line, home = scalar_line(dim, side[0]), faces(dim, side[0])
        target = block.on_side(block.move(whole, ("s",) * dim, line), line, side)
        if side in on.joined and (across := joins.layers(on, side)):
            rows.append(Rows(target, across, side))
            continue
        with on.on_wall(side[0]):
            layers = [
                Layer(
                    block.on_side(on.scalar(closing.residual, home), home, side),
                    np.expand_dims(closing.patch[(on.part, *side)], side[0]),
                    closing.source,
                )
                for closing in closings
                if (on.part, *side) in closing.patch
            ]
        default = partial(open_side, side, target, inside)
        rows.append(Rows(target, _stack(default, layers), side))
    return rows


def family_rows(on: Placement, v: Field, residual: Expr, closings: Sequence[Closing]) -> list[Rows]:
    """The rows of a face or edge field."""

    def component(e: Expr, axis: int) -> Node:
        return on.components.stored(e, v._kind, axis) if e.shape else on.scalar(e, homes[axis])

    homes, rows = layout(v._kind, on.dim), []
    for i, target in enumerate(on.arrays(v)):
        on_walls = []
        for closing in closings:
            patch = on_part(closing.patch, on.part)
            for axis in sorted({axis for axis, _ in patch if homes[i][axis] == "n"}):
                with on.on_wall(axis):
                    mask = spread_mask(on.block, patch, homes[i], axis)
                    layer = Layer(component(closing.residual, i), mask, closing.source)
                on_walls.append((closing, layer))
        equation = Layer(component(residual, i), equation=True)
        at_poles = pole_layers(on, v, residual, target, homes[i])
        rows.append(Rows(target, [equation, *at_poles, *_in_precedence(on_walls)]))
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
