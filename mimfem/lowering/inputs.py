"""The slots through which a graph reads time, constants and fields."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import ExpressionError
from ..geometry.domain import Domain
from ..geometry.validity import format_point
from ..graph import algebra as A
from ..graph.node import Node, Slot, data, pair, slots_of, view
from ..graph.program import evaluate
from ..language.terminals import Constant, Field
from ..operators.space import Space


def check_field(field: Field, domain: Domain) -> None:
    if not np.isfinite(field._data).all():
        index = int(np.isfinite(field._data).argmin())
        where = format_point(Space(domain, field._kind).position(index))
        raise ExpressionError(
            f"The field {field._label!r} holds NaN or infinity, first at {where}. "
            "Give it finite values everywhere."
        )


def _real_parts(values: np.ndarray) -> list[np.ndarray]:
    flat = values.reshape(-1)
    return [flat.real, flat.imag] if np.iscomplexobj(flat) else [flat]


@dataclass
class _Known:
    terminal: Field | Constant
    slots: list[Slot]


class Inputs:
    """With `keep`, the slots hold copies, so that `refresh` can tell what has changed."""

    def __init__(self, domain: Domain, time: float, keep: bool) -> None:
        self._domain, self._keep = domain, keep
        self.clock = np.array([time], float)
        self.time_slot = Slot(1, self.clock)
        self.time = view(self.time_slot, ())
        self._nodes: dict[int, list[Node]] = {}
        self._known: list[_Known] = []
        self._premises: list[tuple[frozenset[Slot], Callable[[], bool]]] = []
        self._spoilt = False
        self.unknown: set[int] = set()
        # Cell fields that are continuous where materials jump.
        self.solutions: set[int] = set()

    def bind(self, field: Field, nodes: list[Node]) -> None:
        """Make a field an unknown, whose arrays are the given nodes."""
        self._nodes[id(field)] = nodes
        self.unknown.add(id(field))

    def nodes(self, terminal: Field | Constant) -> list[Node]:
        """A field's arrays on all parts, or a constant's components."""
        if id(terminal) not in self._nodes:
            arrays = [
                np.array(a, copy=self._keep or None, order="C") for a in _real_parts(terminal._data)
            ]
            slots = [Slot(array.size, array) for array in arrays]
            if isinstance(terminal, Field):
                check_field(terminal, self._domain)
                views = [Space(self._domain, terminal._kind).views(slot) for slot in slots]
            else:
                views = [[view(slot, (), n) for n in range(slot.size)] for slot in slots]
            self._nodes[id(terminal)] = list(map(pair, *views)) if views[1:] else views[0]
            self._known.append(_Known(terminal, slots))
        return self._nodes[id(terminal)]

    def positive(self, nodes: list[Node]) -> bool:
        """Whether the nodes are positive now. If so, `refresh` watches that they stay so."""
        if any(node.op == "complex" for node in nodes) or not _all_positive(nodes):
            return False
        self.require(nodes, lambda: _all_positive(nodes))
        return True

    def require(self, nodes: list[Node], holds: Callable[[], bool]) -> None:
        """The graphs must be built anew if the nodes change, and `holds()` is then false."""
        self._premises.append((slots_of(nodes), holds))

    def rely_on(self, terminals: Iterable[Field | Constant], holds: Callable[[], bool]) -> None:
        self.require([node for terminal in terminals for node in self.nodes(terminal)], holds)

    def watch(self, terminal: Field | Constant) -> None:
        """The graphs must be built anew if this changes."""
        self.rely_on([terminal], lambda: False)

    def mend_walls(self, field: Field, part: int, marks: np.ndarray) -> None:
        """Read the nearest cell's value in place of a scalar's marked boundary values."""
        block, stored = self._domain.blocks[part], self.nodes(field)[part]
        nearest = block.move(stored, ("s",) * block.dim, ("c",) * block.dim)
        for i, axis in enumerate(block.axes):
            if not axis.periodic:
                nearest = block.apply(axis.line.shift("c", "s", -1), i, nearest)
        self._nodes[id(field)][part] = A.select(data(marks * 1.0), nearest, stored)

    def refresh(self) -> set[Slot] | None:
        """Read constants and fields again. Gives the slots that changed, or None if the graphs
        no longer fit their inputs and must be built anew."""
        new: dict[Slot, np.ndarray] = {}
        for known in self._known:
            arrays = _real_parts(known.terminal._data)
            self._spoilt |= len(arrays) != len(known.slots)
            pairs = zip(known.slots, arrays, strict=False)
            fresh = {slot: a for slot, a in pairs if not np.array_equal(np.asarray(slot.array), a)}
            if fresh and isinstance(known.terminal, Field):
                check_field(known.terminal, self._domain)
            new |= fresh
        for slot, array in new.items():
            np.copyto(np.asarray(slot.array), array)
        touched = (holds for slots, holds in self._premises if not slots.isdisjoint(new))
        self._spoilt = self._spoilt or not all(holds() for holds in touched)
        return None if self._spoilt else set(new)


def _all_positive(nodes: list[Node]) -> bool:
    return not nodes or all(values.min() > 0 for values in evaluate(nodes))
