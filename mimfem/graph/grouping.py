"""Which nodes of a program run together, and which are held in memory in between."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from operator import attrgetter

from .instructions import varying_axes
from .node import Node, in_order
from .pool import Pool

Outputs = Sequence[tuple[Node, Node]]
# Through how many groups something reaches the targets, and along which axes it varies.
_Key = tuple[int, tuple[bool, ...]]

# In the place of the varying axes, this marks a mix.
_MIX = ()
# Entries from which an array that several sweeps read leaves the cache between them: 256 kB.
_LARGE = 32_768


@dataclass(eq=False)
class Group:
    """The outputs of a sweep and the nodes that it computes, operands first; or of one mix. A
    `final` group writes the program's targets, and any other writes nodes that are held."""

    outputs: list[tuple[Node, Node]] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    final: bool = False

    @property
    def is_mix(self) -> bool:
        return bool(self.nodes) and self.nodes[0].op == "mix"

    @cached_property
    def operands(self) -> set[Node]:
        """What it reads from memory."""
        used = {arg for node in self.nodes for arg in node.args}
        return used.union(value for _, value in self.outputs).difference(self.nodes)


class Partition:
    """Sets that can be joined. Whatever was never joined is a set of its own."""

    def __init__(self) -> None:
        self._parent: dict[Hashable, Hashable] = {}

    def root(self, member: Hashable) -> Hashable:
        parent = self._parent
        while (above := parent.get(member, member)) != member:
            parent[member] = parent.get(above, above)
            member = parent[member]
        return member

    def join(self, member: Hashable, other: Hashable) -> None:
        """The joint set keeps the root of `other`."""
        self._parent[self.root(member)] = self.root(other)


def groups_of(outputs: Outputs) -> tuple[list[Group], dict[Node, Node]]:
    """The groups, producers first, and the views in which they hold nodes for later ones.

    The nodes of a sweep broadcast along the same axes, so a smaller operand is computed once, by
    an earlier sweep.
    """
    groups: dict[_Key, Group] = defaultdict(Group)
    # For each node: a group that uses it, and all of them if there are several.
    wanted: dict[Node, _Key] = {}
    shared: dict[Node, set[_Key]] = {}

    def want(nodes: Sequence[Node], key: _Key) -> None:
        for node in nodes:
            if node.args and (other := wanted.setdefault(node, key)) != key:
                shared.setdefault(node, {other}).add(key)

    for target, value in outputs:
        groups[0, varying_axes(target.shape)].outputs.append((target, value))
        want([value], (0, varying_axes(target.shape)))
    held, pool = {}, Pool()
    for node in reversed(in_order([value for _, value in outputs], attrgetter("args"))):
        key, alone = wanted[node], node.op == "mix"
        axes = _MIX if alone else varying_axes(node.shape)
        if alone or key[1] != axes or node in shared:
            users = shared.get(node, [key])
            key = max(depth + (alone or other != axes) for depth, other in users), axes
            held[node] = pool.take(node.shape)
            groups[key].outputs.append((held[node], node))
        groups[key].nodes.append(node)
        want(node.args, key)
    pool.allocate()
    result: list[Group] = []
    for depth, axes in sorted(groups, reverse=True):
        group = groups[depth, axes]
        group.nodes.reverse()
        group.final = depth == 0
        if axes == _MIX:
            result += [Group([output], [output[1]]) for output in group.outputs]
        else:
            result += _independent(group)
    return result, held


def _independent(group: Group) -> list[Group]:
    """The pieces of a group that share no result and no large array. Each runs by itself, so that
    its intermediate results stay in cache however many others there are."""
    if len(group.outputs) == 1:
        return [group]
    computed, sets = set(group.nodes), Partition()
    # Stands for a large array; views of one block count as one array.
    arrays: dict[Hashable, Node] = {}

    def link(user: Hashable, operands: Sequence[Node]) -> None:
        for operand in operands:
            if operand in computed:
                sets.join(user, operand)
            elif prod(operand.shape) >= _LARGE:
                array = operand.attr[:2] if operand.op == "view" else operand
                sets.join(user, arrays.setdefault(array, operand))

    for node in group.nodes:
        link(node, node.args)
    for output in group.outputs:
        link(output, output)
    pieces: dict[Hashable, Group] = defaultdict(lambda: Group(final=group.final))
    for output in group.outputs:
        pieces[sets.root(output)].outputs.append(output)
    for node in group.nodes:
        pieces[sets.root(node)].nodes.append(node)
    return list(pieces.values())
