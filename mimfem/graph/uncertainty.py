"""How far the value of an array graph can be off, given round-off and doubt in its inputs."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..schemes.band import Band
from .algebra import add, apply, minimum, mul, scale, select, total
from .derivative import partial_derivative
from .functions import call
from .mixing import mix
from .node import ZERO, Node, in_order

# The relative round-off of a term: a few dozen operations' worth.
_ROUND_OFF = 32 * float(np.finfo(float).eps)
# The slope of these functions holds only for a change that is small beside their argument.
_SINGULAR_AT_ZERO = ("reciprocal", "sqrt", "log", "pow")
_SMALL_CHANGE = 0.01


def uncertainty(
    roots: Sequence[Node],
    enter: Callable[[Node], object],
    doubt: Callable[[Node], Node] = lambda leaf: ZERO,
) -> list[Node]:
    """First-order bounds on the roots' errors, in which no two errors cancel. Nodes that fail
    `enter` are data, with round-off alone; a leaf that passes is off by `doubt(leaf)` as well."""
    bounds: dict[Node, Node] = {}

    def rounding(node: Node) -> Node:
        return scale(_ROUND_OFF, call("abs", node))

    def bound(node: Node) -> Node:
        return bounds.get(node) or rounding(node)

    @cache
    def unsigned(band: Band) -> Band:
        return Band(band.start, abs(band.weights), band.cols, band.periodic)

    def passed_on(node: Node, n: int) -> Node:
        change = bounds[node.args[n]]
        if n == 0 and node.op in _SINGULAR_AT_ZERO:
            change = minimum(change, scale(_SMALL_CHANGE, call("abs", node.args[0])))
        return mul(call("abs", partial_derivative(node, n, tame=True)), change)

    for node in in_order(roots, enter):
        op, args = node.op, node.args
        if not args:
            result = add(rounding(node), doubt(node))
        elif op == "add":
            result = total(map(bound, args))
        elif op == "band":
            band, axis = node.attr
            result = apply(unsigned(band), axis, bound(args[0]), len(node.shape))
        elif op == "mix":
            result = mix(node.attr.unsigned, [bound(arg) for arg in args])
        elif op == "select":
            result = select(args[0], bound(args[1]), bound(args[2]))
        elif op == "less":
            result = ZERO
        else:
            result = total(passed_on(node, n) for n, arg in enumerate(args) if arg in bounds)
            if op != "mul" or result is ZERO:
                result = add(result, rounding(node))
        bounds[node] = result
    return [bound(root) for root in roots]
