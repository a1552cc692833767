"""The rows of a face or edge field on poles, where its equation has no meaning."""

import numpy as np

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
    component is extrapolated. A face field that is only driven by others needs neither.

    An edge that grid lines go round has a curl of its own. So its first copy keeps the equation,
    and the others equal their mean.
    """
    block, limits = on.block, on.block.limits
    driven = v._kind == "face" and id(v) not in fields_under(residual, Derivative)
    if driven or not block.poles or "derivative" not in residual._traits:
        return []

    def touching(patch: Patch) -> np.ndarray:
        axes = {axis for axis, _ in patch if home[axis] == "n"}
        masks = [spread_mask(block, patch, home, axis) for axis in axes]
        return np.any([np.zeros(block.shape(home), bool), *masks], axis=0)

    vanishing, extrapolated = touching(limits.on_axis), touching(limits.collapsed)
    copies = np.zeros_like(vanishing)
    if v._kind == "face":
        # The centre of a sphere is both. Its faces look every way, not just away from the axis.
        vanishing &= ~extrapolated
    for side, j, marked in limits.encircled():
        if home[j] == "n":
            own = touching({side: marked})
            extrapolated, copies = extrapolated & ~own, copies | own
            np.moveaxis(copies, j, 0)[0] = False
    layers = [
        Layer(A.sub(target, limits.fill(target, home)), extrapolated),
        Layer(A.sub(target, limits.single_valued(target, home)), copies),
        Layer(target, vanishing),
    ]
    return [layer for layer in layers if np.any(layer.mask)]  # type: ignore[arg-type]
