"""Exact derivatives of array graphs."""

from collections.abc import Callable, Collection, Sequence

from .algebra import divide, dot, less, mul, neg, select, sub, total
from .functions import SLOPES, call, power
from .node import ONE, ZERO, Node, Slot, in_order
from .rewrite import rebuild

_LINEAR = ("add", "band", "mix", "rate", "complex")


def differentiate(
    roots: Sequence[Node],
    slots: Collection[Slot],
    seed: Callable[[Node], Node],
    tame: bool = False,
) -> list[Node]:
    """How the roots change when each view of the slots changes by `seed(view)`.

    With `tame`, an infinite slope of a root or power at 0 is taken as 0, which lets Newton's
    method start from a zero field.
    """
    change: dict[Node, Node] = {}
    slots = frozenset(slots)
    for node in in_order(roots, lambda node: not node.slots.isdisjoint(slots)):
        op, args = node.op, node.args
        d = [change.get(arg, ZERO) for arg in args]
        if op == "view":
            result = seed(node)
        elif op == "less" or all(entry is ZERO for entry in d):
            result = ZERO
        elif op in _LINEAR:
            result = rebuild(node, d)
        elif op == "select":
            result = select(args[0], d[1], d[2])
        else:
            moving = [n for n, entry in enumerate(d) if entry is not ZERO]
            result = total(mul(partial_derivative(node, n, tame), d[n]) for n in moving)
        change[node] = result
    return [change.get(root, ZERO) for root in roots]


def partial_derivative(node: Node, n: int, tame: bool = False) -> Node:
    """The slope of a product or an elementary function by its operand `n`."""
    op, args = node.op, node.args
    if op == "mul":
        return args[1 - n]
    if op == "atan2":
        return divide(neg(args[0]) if n else args[1], dot(args, args))
    if op == "pow" and n:
        return select(node, mul(node, call("log", args[0])), ZERO)
    if op == "pow":
        slope = mul(args[1], power(args[0], sub(args[1], ONE)))
    else:
        slope = SLOPES[op](args[0], node)
    if tame and op in ("sqrt", "pow"):
        steep = less(args[1], ONE) if op == "pow" else ONE
        return select(args[0], slope, select(steep, ZERO, slope))
    return slope


def is_affine(roots: Sequence[Node], slot: Slot) -> bool:
    """Whether the roots are a linear function of the slot plus something that is free of it."""
    for node in in_order(roots, lambda node: slot in node.slots):
        depends = [slot in arg.slots for arg in node.args]
        if node.op == "mul":
            fine = not all(depends)
        elif node.op == "select":
            fine = not depends[0]
        else:
            fine = node.op == "view" or node.op in _LINEAR
        if not fine:
            return False
    return True
