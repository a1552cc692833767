"""The nodes of an array graph.

Equal nodes are one object, so a shared subexpression is evaluated once. An axis of length 1
broadcasts. A complex value is always a `"complex"` node on top of two real graphs.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import count
from math import prod
from operator import attrgetter
from typing import Any, NamedTuple, NoReturn
from weakref import ref

import numpy as np

from ..errors import MimfemError

Shape = tuple[int, ...]


class Uncopyable:
    """Equal nodes must be one object, and slots share memory with their owners. A copy would keep
    neither, so whatever holds a graph leaves it out of its own copies and builds it again."""

    __slots__ = ()

    def __reduce__(self) -> NoReturn:
        raise MimfemError(
            "This object holds compiled work, which cannot be copied or pickled. Copy the grid, "
            "the fields or the problem that it came from."
        )


class Slot(Uncopyable):
    """A flat run of doubles that a graph reads or writes.

    `array` is what it holds unless a run binds another. A `static` slot never changes.
    """

    __slots__ = ("array", "size", "static")

    def __init__(self, size: int, array: np.ndarray | None = None, static: bool = False) -> None:
        self.size, self.array, self.static = size, array, static


class Region(NamedTuple):
    """Where a view lies: from index `corner` of a C-ordered `block` that starts at `offset`."""

    slot: Slot
    offset: int
    block: Shape
    corner: Shape


class Node(Uncopyable):
    """`op` applied to `args`. `slots` are the changeable slots that it depends on."""

    __slots__ = ("__weakref__", "args", "attr", "op", "serial", "shape", "slots")

    op: str
    args: tuple["Node", ...]
    attr: Any
    shape: Shape
    serial: int
    slots: frozenset[Slot]


# What a node depends on if it holds a time derivative that no method has replaced yet.
RATE = Slot(0)

_NO_SLOTS: frozenset[Slot] = frozenset()
_serials = count()
# More nodes than a small problem makes, so that it never pays for a sweep of the dead ones.
_FEWEST_SWEPT = 20_000


class _Known(dict[Hashable, "ref[Node]"]):
    """The living nodes. Keys hold no object that they would keep alive, and dead entries are
    swept out now and then, which is several times cheaper than a callback for each."""

    limit = _FEWEST_SWEPT

    def sweep(self) -> None:
        for key, node in list(self.items()):
            if node() is None:
                self.pop(key, None)
        self.limit = _FEWEST_SWEPT + 2 * len(self)


_known = _Known()


def make(op: str, args: tuple[Node, ...], attr: Any = None, shape: Shape | None = None) -> Node:
    """The node as given, with no simplification."""
    slots = _NO_SLOTS
    if op == "view":
        key: Hashable = (id(attr.slot), attr.offset, attr.block, attr.corner, shape)
        slots = slots if attr.slot.static else frozenset([attr.slot])
    elif op == "band":
        key = (id(attr[0]), attr[1], args[0].serial)
    elif op == "mix":
        key = (op, id(attr), *map(_serial_of, args))
        slots = slots_of(args)
    else:
        key = (op, attr, *map(_serial_of, args))
    if (found := _known.get(key)) and (node := found()):
        return node
    node = Node()
    joint: Shape = ()
    for arg in args:
        if arg.slots is not slots and not arg.slots <= slots:
            slots = arg.slots if slots <= arg.slots else slots | arg.slots
        if shape is None and arg.shape and arg.shape != joint:
            joint = _broadcast(joint, arg.shape) if joint else arg.shape
    node.op, node.args, node.attr, node.serial = op, args, attr, next(_serials)
    node.shape = joint if shape is None else shape
    node.slots = slots | {RATE} if op == "rate" else slots
    _known[key] = ref(node)
    if len(_known) > _known.limit:
        _known.sweep()
    return node


_serial_of = attrgetter("serial")
_broadcast = lru_cache(maxsize=1024)(np.broadcast_shapes)


def constant(value: complex) -> Node:
    if isinstance(value, complex):
        return pair(constant(value.real), constant(value.imag))
    return make("const", (), float(value) + 0.0)


ZERO, ONE = constant(0), constant(1)


def pair(real: Node, imaginary: Node) -> Node:
    return real if imaginary is ZERO else make("complex", (real, imaginary))


def parts(node: Node) -> tuple[Node, Node]:
    """The real and the imaginary part."""
    return (node.args[0], node.args[1]) if node.op == "complex" else (node, ZERO)


def view(slot: Slot, shape: Shape, offset: int = 0) -> Node:
    return make("view", (), Region(slot, offset, shape, (0,) * len(shape)), shape)


def data(array: np.ndarray) -> Node:
    """An array that never changes."""
    if np.iscomplexobj(array):
        return pair(data(array.real), data(array.imag))
    if array.size == 1:
        return constant(float(array.item()))
    array = np.ascontiguousarray(array, dtype=float)
    return view(Slot(array.size, array, static=True), array.shape)


def along(values: np.ndarray, axis: int, dim: int) -> Node:
    """Data that varies along one axis only."""
    if (values == values[0]).all():
        return constant(float(values[0]))
    return data(values.reshape([-1 if a == axis else 1 for a in range(dim)]))


def window_of(node: Node, array: np.ndarray) -> np.ndarray:
    """The part of a slot's array that a view stands for."""
    region = node.attr
    block = array.reshape(-1)[region.offset : region.offset + prod(region.block)]
    index: Any = (*(slice(c, c + n) for c, n in zip(region.corner, node.shape, strict=True)), ...)
    return block.reshape(region.block)[index]


def in_order(roots: Iterable[Node], enter: Callable[[Node], Any] | None = None) -> list[Node]:
    """The nodes under the roots, operands first. Nodes that fail `enter` are left out."""
    seen: set[Node] = set()
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node not in seen and (enter is None or enter(node)):
            seen.add(node)
            stack += node.args
    return sorted(seen, key=_serial_of)


def slots_of(roots: Sequence[Node]) -> frozenset[Slot]:
    return frozenset().union(*(root.slots for root in roots))
