"""Running array graphs on the compiled kernel."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import prod
from operator import attrgetter
from threading import Lock
from typing import Any

import numpy as np

from ..kernels import layout as L
from ..kernels.references import checked
from ..schemes.band import Band
from .gathering import build_product
from .instructions import Row, build_table, varying_axes
from .node import Node, Shape, Slot, Uncopyable, data, in_order, parts, view, window_of
from .rewrite import rebuild, transform
from .schedule import Product, Sweep

Outputs = Sequence[tuple[Node, Node]]
# In the place of a sweep's varying axes, this marks the mixes of a stage.
_MIXES = ()


def buffer(shape: Shape) -> Node:
    """A view of fresh memory."""
    return view(Slot(prod(shape), np.zeros(prod(shape))), shape)


class Program(Uncopyable):
    """Writes each value to its target, a view. Running it allocates no array.

    A value may read its own target, but only at the entry that is being written.
    """

    def __init__(self, outputs: Outputs) -> None:
        # What the sweeps read and write, by the index that their tables give. The first entries
        # stand for the table and the workspace, which a sweep adds, and for the constants.
        self._arrays: list[Any] = [None] * (L.CONSTANTS + 1)
        self._slots: dict[Slot, int] = {}
        self._bands: dict[Band, Row] = {}
        self._numbers: dict[Node, int] = {}
        groups, held = _group(outputs)
        self._sweeps = [
            Product(*build_product(nodes, held, self._locate))
            if axes == _MIXES
            else Sweep(*build_table(written, nodes[::-1], held, self._locate, self._band_columns))
            for (_, axes), (written, nodes) in sorted(groups.items(), reverse=True)
        ]
        self._arrays[L.CONSTANTS] = np.array([number.attr for number in self._numbers])
        self._changeable = [(slot, n) for slot, n in self._slots.items() if not slot.static]
        # Threads that share a grid share its operators' programs, and so what those hold.
        self._turn = Lock()

    def _locate(self, leaf: Node) -> tuple[int, int]:
        if leaf.op == "const":
            return L.CONSTANTS, self._numbers.setdefault(leaf, len(self._numbers))
        slot = leaf.attr.slot
        if slot not in self._slots:
            self._slots[slot] = len(self._arrays)
            self._arrays.append(checked(slot.array, slot.size) if slot.static else None)
        return self._slots[slot], leaf.attr.offset

    def _band_columns(self, band: Band) -> Row:
        if band not in self._bands:
            (arrays, sizes), first = band.layout, len(self._arrays)
            self._bands[band] = (*range(first, first + len(arrays)), *sizes)
            self._arrays += arrays
        return self._bands[band]

    def run(self, arrays: Mapping[Slot, np.ndarray] | None = None) -> None:
        """`arrays` stand in for the changeable slots' own."""
        bound = self._arrays.copy()
        for slot, index in self._changeable:
            array = arrays.get(slot) if arrays else None
            if array is not None:
                bound[index] = checked(array, slot.size)
            elif slot.array is None:
                raise ValueError("a slot that the program uses holds no array")
            elif slot.array is not bound[index]:
                bound[index] = self._arrays[index] = checked(slot.array, slot.size)
        with self._turn:
            for sweep in self._sweeps:
                sweep.run(bound)


def _group(outputs: Outputs) -> tuple[dict[tuple, tuple[list, list[Node]]], dict[Node, Node]]:
    """Split the work into sweeps, keyed by how many stages before the last they run. Each has
    its outputs, and its nodes from last to first.

    The nodes of a sweep broadcast along the same axes, so a smaller operand is computed once, in
    an earlier sweep, and held in memory.
    """
    groups: dict[tuple, tuple[list, list[Node]]] = defaultdict(lambda: ([], []))
    # For each node: a sweep that uses it, and all of them if there are several.
    wanted: dict[Node, tuple] = {}
    shared: dict[Node, set[tuple]] = {}

    def want(nodes: Sequence[Node], key: tuple) -> None:
        for node in nodes:
            if node.args and (other := wanted.setdefault(node, key)) != key:
                shared.setdefault(node, {other}).add(key)

    for target, value in outputs:
        groups[0, varying_axes(target.shape)][0].append((target, value))
        want([value], (0, varying_axes(target.shape)))
    held = {}
    for node in reversed(in_order([value for _, value in outputs], attrgetter("args"))):
        key, axes = wanted[node], _MIXES if node.op == "mix" else varying_axes(node.shape)
        if key[1] != axes or axes == _MIXES or node in shared:
            users = shared.get(node, [key])
            key = max(stage + (other != axes or axes == _MIXES) for stage, other in users), axes
            held[node] = buffer(node.shape)
            groups[key][0].append((held[node], node))
        groups[key][1].append(node)
        want(node.args, key)
    return groups, held


def evaluate(
    nodes: Sequence[Node], arrays: Mapping[Slot, np.ndarray] | None = None
) -> list[np.ndarray]:
    """The values of real or complex nodes, as new arrays that may broadcast."""
    real = [part for node in nodes for part in (node.args if node.op == "complex" else [node])]
    targets = {part: buffer(part.shape) for part in real}
    Program([(target, part) for part, target in targets.items()]).run(arrays)
    value = {part: window_of(target, target.attr.slot.array) for part, target in targets.items()}
    return [
        value[parts(n)[0]] + 1j * value[parts(n)[1]] if n.op == "complex" else value[n]
        for n in nodes
    ]


def settle(nodes: Sequence[Node], tolerance: float = 0.0) -> list[Node]:
    """Static nodes as data, stored once along each axis where they vary by less than the
    relative `tolerance`."""
    return [data(squeeze(array, tolerance)) for array in evaluate(nodes)]


def squeeze(array: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    """The array with length 1 along each axis where it is constant."""
    for axis in range(array.ndim):
        lines = np.moveaxis(array, axis, 0)
        middle = lines[len(lines) // 2 : len(lines) // 2 + 1]
        samples = lines[:: max(1, len(lines) // 3)], lines
        if all((abs(s - middle) <= tolerance * abs(middle)).all() for s in samples):
            array = np.moveaxis(middle, 0, axis).copy()
    return array


class Frozen:
    """Graphs whose parts that do not depend on the `varying` slots are computed ahead.

    `roots` read those parts from memory; `update` computes them again. They read other slots in
    place, apart from the `copied` ones.
    """

    def __init__(
        self, roots: Sequence[Node], varying: Collection[Slot], copied: Collection[Slot] = ()
    ) -> None:
        held: dict[Node, Node] = {}

        def hold(node: Node) -> Node:
            plain = not node.args and node.slots.isdisjoint(copied)
            if plain or not node.slots.isdisjoint(varying):
                return node
            if node not in held:
                held[node] = buffer(node.shape)
            return held[node]

        def visit(node: Node, args: list[Node]) -> Node | None:
            return rebuild(node, [hold(arg) for arg in args])

        self.roots = [hold(root) for root in transform(roots, varying, visit)]
        Program([(t, node) for node, t in held.items() if not node.slots]).run()
        self._changing = Program([(t, node) for node, t in held.items() if node.slots])

    def update(self, arrays: Mapping[Slot, np.ndarray] | None = None) -> None:
        self._changing.run(arrays)
