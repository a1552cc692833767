"""An expression as a flat list, since `pickle` and `deepcopy` recurse, and would run out of stack
on deep nesting. Leaves stay themselves, so that several expressions go on sharing their fields."""

from typing import Any, NamedTuple

from .traversal import walk


class Record(NamedTuple):
    """An operation, whose operands are earlier entries of the list."""

    kind: type
    attributes: dict[str, Any]
    operands: list[int]


def flattened(root: Any) -> list[Any]:
    nodes = walk(root)
    index = {id(node): n for n, node in enumerate(nodes)}

    def record(node: Any) -> Record:
        own = {k: v for k, v in vars(node).items() if k not in ("_operands", "_fields")}
        return Record(type(node), own, [index[id(operand)] for operand in node._operands])

    return [record(node) if node._operands else node for node in nodes]


def restore(root: Any, entries: list[Any]) -> None:
    """Make a blank node into the last of the entries."""
    nodes: list[Any] = []
    for entry in entries:
        if not isinstance(entry, Record):
            nodes.append(entry)
            continue
        node = root if entry is entries[-1] else object.__new__(entry.kind)
        operands = tuple(nodes[n] for n in entry.operands)
        vars(node).update(entry.attributes, _operands=operands, _fields={})
        for operand in operands:
            # The copies have new ids. A leaf in a cycle of references may still be blank.
            node._fields.update(getattr(operand, "_fields", {}))
        nodes.append(node)
