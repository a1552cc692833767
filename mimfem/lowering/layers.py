"""Residuals for some entries of the state, one over another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.sides import Side
from ..graph import algebra as A
from ..graph.node import RATE, ZERO, Node, parts
from .walls import mask_node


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
