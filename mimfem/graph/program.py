"""Running array graphs on the compiled kernel."""

from collections.abc import Collection, Mapping, Sequence
from math import prod
from threading import Lock
from typing import Any

import numpy as np

from ..kernels import layout as L
from ..kernels.references import checked
from ..schemes.band import Band
from .gathering import build_product
from .grouping import Outputs, groups_of
from .instructions import Row, build_table
from .node import Node, Shape, Slot, Uncopyable, data, parts, view, window_of
from .ordering import stages_of
from .pool import Pool
from .rewrite import rebuild, transform
from .schedule import Stage, Sweep


def buffer(shape: Shape) -> Node:
    """A view of fresh memory."""
    return view(Slot(prod(shape), np.zeros(prod(shape))), shape)


class Program(Uncopyable):
    """Writes each value to its target, a view. Running it allocates no array.

    Targets do not overlap, nor do the arrays of two slots if one of them is written.
    A value may read its own target at the entry that is being written, and
    any target through a mix, which sees them as they were before the run.
    """

    def __init__(self, outputs: Outputs) -> None:
        # What never changes from run to run. The first entry stands for the constants.
        self._fixed: Any = [None]
        self._changeable: list[Slot] = []
        self._slots: dict[Slot, int] = {}
        self._bands: dict[tuple[Band, bool], Row] = {}
        self._numbers: dict[Node, int] = {}
        groups, held = groups_of(outputs)
        sweeps = {
            g: Sweep(*build_table(g.outputs, g.nodes, held, self._locate, self._band_columns))
            for g in groups
            if not g.is_mix
        }
        self._stages = [
            Stage(work.chains, *build_product(work.mixes, held, self._locate))
            for work in stages_of(groups, sweeps)
        ]
        self._fixed[0] = np.array([number.attr for number in self._numbers])
        self._fixed = tuple(self._fixed)
        # The changeable slots' own arrays, once they have been checked.
        self._own: list[Any] = [None] * len(self._changeable)
        # Threads that share a grid share its operators' programs, and so what those hold.
        self._turn = Lock()

    def _keep(self, array: np.ndarray) -> int:
        self._fixed.append(array)
        return len(self._fixed) - 1

    def _locate(self, leaf: Node) -> tuple[int, int]:
        if leaf.op == "const":
            return L.FIRST_FIXED, self._numbers.setdefault(leaf, len(self._numbers))
        slot = leaf.attr.slot
        if slot not in self._slots:
            if slot.static:
                self._slots[slot] = L.FIRST_FIXED + self._keep(checked(slot.array, slot.size))
            else:
                self._slots[slot] = L.FIRST_CHANGEABLE + len(self._changeable)
                self._changeable.append(slot)
        return self._slots[slot], leaf.attr.offset

    def _band_columns(self, band: Band, contiguous: bool) -> Row:
        if (band, contiguous) not in self._bands:
            arrays, sizes = band.layout
            pieces = map(self._keep, band.pieces) if contiguous else (0, 0, 0)
            self._bands[band, contiguous] = (*map(self._keep, arrays), *sizes, *pieces)
        return self._bands[band, contiguous]

    def run(self, arrays: Mapping[Slot, np.ndarray] | None = None) -> None:
        """`arrays` stand in for the changeable slots' own."""
        bound = self._own.copy()
        for index, slot in enumerate(self._changeable):
            array = arrays.get(slot) if arrays else None
            if array is not None:
                bound[index] = checked(array, slot.size)
            elif slot.array is None:
                raise ValueError("a slot that the program uses holds no array")
            elif slot.array is not bound[index]:
                bound[index] = self._own[index] = checked(slot.array, slot.size)
        with self._turn:
            for stage in self._stages:
                stage.run(self._fixed, bound)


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
        varying, copied = frozenset(varying), frozenset(copied)
        once, again = Pool(), Pool()

        def hold(node: Node) -> Node:
            plain = not node.args and node.slots.isdisjoint(copied)
            if plain or not node.slots.isdisjoint(varying):
                return node
            if node not in held:
                held[node] = (again if node.slots else once).take(node.shape)
            return held[node]

        def visit(node: Node, args: list[Node]) -> Node | None:
            return rebuild(node, [hold(arg) for arg in args])

        self.roots = [hold(root) for root in transform(roots, varying, visit)]
        once.allocate()
        again.allocate()
        Program([(t, node) for node, t in held.items() if not node.slots]).run()
        self._changing = Program([(t, node) for node, t in held.items() if node.slots])

    def update(self, arrays: Mapping[Slot, np.ndarray] | None = None) -> None:
        self._changing.run(arrays)
