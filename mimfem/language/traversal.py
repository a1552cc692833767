"""Visiting the nodes of an expression without recursion."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar


class Tree(Protocol):
    """All that a traversal knows of a node."""

    @property
    def _operands(self) -> Sequence[Any]: ...


T = TypeVar("T", bound=Tree)


def walk(root: T, enter: Callable[[T], Any] | None = None) -> list[T]:
    """Each distinct node once, operands first. Nodes that fail `enter` count as leaves."""
    order, seen, stack = [], set(), [(root, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            if enter is None or enter(node):
                stack += [(operand, False) for operand in reversed(node._operands)]
    return order
