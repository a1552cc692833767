"""The rows of a face or edge field on poles, where its equation has no meaning."""

from ..geometry.places import Places
from ..geometry.sides import Patch
from ..graph import algebra as A
from ..graph.node import Node
from ..language.calculus import Derivative
from ..language.expression import Expr
from ..language.terminals import Field
from .layers import Layer
from .placer import Placer
from .structure import fields_under
from .walls import spread_mask


def pole_layers(on: Placer, v: Field, residual: Expr, target: Node, home: Places) -> list[Layer]:
    """A radial or an azimuthal component vanishes on an axis of symmetry, and at any other pole a
    component is extrapolated. A face field that is only driven by others needs neither."""
    limits = on.block.limits
    if "derivative" not in residual._traits or (
        v._kind == "face" and id(v) not in fields_under(residual, Derivative)
    ):
        return []

    def layers(patch: Patch, value: Node) -> list[Layer]:
        axes = sorted({axis for axis, _ in patch if home[axis] == "n"})
        return [Layer(value, spread_mask(on.block, patch, home, axis)) for axis in axes]

    vanishing = layers(limits.on_axis, target)
    continued = layers(limits.collapsed, A.sub(target, limits.fill(target, home)))
    # The centre of a sphere is both. Its faces look every way, and not just away from the axis.
    return vanishing + continued if v._kind == "face" else continued + vanishing
