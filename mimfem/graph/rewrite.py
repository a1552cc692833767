"""Passes that turn one array graph into another. None of them recurses."""

from collections.abc import Callable, Collection, Sequence

from ..schemes.band import Band
from . import algebra
from .functions import call, power
from .mixing import mix
from .node import ZERO, Node, Region, Slot, in_order, make, pair

_BUILDERS: dict[str, Callable[..., Node]] = {
    "add": algebra.add,
    "mul": algebra.mul,
    "reciprocal": algebra.reciprocal,
    "less": algebra.less,
    "select": algebra.select,
    "rate": algebra.rate,
    "complex": pair,
    "pow": power,
}


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The node's operation on other operands."""
    if tuple(args) == node.args:
        return node
    if node.op == "band":
        return algebra.apply(*node.attr, args[0], len(node.shape))  # type: ignore[call-arg]
    if node.op == "mix":
        return mix(node.attr, args)
    builder = _BUILDERS.get(node.op)
    return builder(*args) if builder else call(node.op, *args)


def transform(
    roots: Sequence[Node],
    slots: Collection[Slot],
    visit: Callable[[Node, list[Node]], Node | None],
) -> list[Node]:
    """Rebuild what depends on the slots. `visit(node, new_operands)` may give a replacement."""
    new: dict[Node, Node] = {}
    slots = frozenset(slots)
    for node in in_order(roots, lambda node: not node.slots.isdisjoint(slots)):
        args = [new.get(arg, arg) for arg in node.args]
        new[node] = visit(node, args) or rebuild(node, args)
    return [new.get(root, root) for root in roots]


def substitute(
    roots: Sequence[Node], slots: Collection[Slot], value: Callable[[Node], Node]
) -> list[Node]:
    """Put `value(view)` in the place of each view of the slots."""
    return transform(roots, slots, lambda node, _: value(node) if node.op == "view" else None)


def moved(node: Node, slot: Slot) -> Node:
    """The same view of another slot."""
    return make("view", (), Region(slot, *node.attr[1:]), node.shape)


def swap_bands(
    roots: Sequence[Node], slot: Slot, choice: Callable[[Band], Band | None]
) -> list[Node]:
    """Put `choice(band)`, or zero for None, in the place of each band that acts on the slot."""

    def visit(node: Node, args: list[Node]) -> Node | None:
        if node.op != "band":
            return None
        band = choice(node.attr[0])
        return algebra.apply(band, node.attr[1], args[0], len(node.shape)) if band else ZERO

    return transform(roots, [slot], visit)


def window(root: Node, axis: int, lo: int, hi: int) -> Node:
    """Entries `lo:hi` along an axis, computed from only the input that they need."""
    done: dict[tuple[Node, int, int], Node] = {}
    stack = [(root, lo, hi)]
    while stack:
        node, a, b = key = stack.pop()
        if key in done:
            continue
        if not node.shape or node.shape[axis] == 1 or (a, b) == (0, node.shape[axis]):
            done[key] = node
            continue
        if node.op == "view":
            corner, shape = list(node.attr.corner), list(node.shape)
            corner[axis], shape[axis] = corner[axis] + a, b - a
            done[key] = make("view", (), node.attr._replace(corner=tuple(corner)), tuple(shape))
            continue
        if node.op == "mix":
            mixer, used = node.attr.part(axis, a, b)
            done[key] = mix(mixer, [node.args[n] for n in used])
            continue
        band = None
        if node.op == "band" and node.attr[1] == axis:
            band, a = node.attr[0].part(a, b)
            b = a + band.cols
        missing = [(arg, a, b) for arg in node.args if (arg, a, b) not in done]
        if missing:
            stack += [key, *missing]
            continue
        args = [done[arg, a, b] for arg in node.args]
        done[key] = (
            algebra.apply(band, axis, args[0], len(node.shape)) if band else rebuild(node, args)
        )
    return done[root, lo, hi]


def cut_like(whole: Node, part: Node) -> Node:
    """The entries of `whole`, an array the size of a block, that a view of that block covers."""
    for axis, (corner, size) in enumerate(zip(part.attr.corner, part.shape, strict=True)):
        if size != part.attr.block[axis]:
            whole = window(whole, axis, corner, corner + size)
    return whole
