"""Which nodes of a program run together, and which are held in memory between its stages."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import prod
from operator import attrgetter

from .instructions import varying_axes
from .node import Node, in_order
from .pool import Pool

Outputs = Sequence[tuple[Node, Node]]
# How many stages before the last something runs, and along which axes it varies.
_Key = tuple[int, tuple[bool, ...]]

# In the place of the varying axes, this marks a mix.
_MIX = ()
# Entries from which an array that several sweeps read leaves the cache between them: 256 kB.
_LARGE = 32_768


@dataclass
class Group:
    """The outputs of a sweep and the nodes that it computes, operands first."""

    outputs: list[tuple[Node, Node]] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)


@dataclass
class Work:
    """One stage. Its sweeps and mixes read only what earlier stages wrote."""

    sweeps: list[Group] = field(default_factory=list)
    mixes: list[Node] = field(default_factory=list)


def stages_of(outputs: Outputs) -> tuple[list[Work], dict[Node, Node]]:
    """The stages from first to last, and the views in which they hold nodes for later ones.

    The nodes of a sweep broadcast along the same axes, so a smaller operand is computed once, in
    an earlier stage. Only the last stage writes the targets.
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
            key = max(stage + (alone or other != axes) for stage, other in users), axes
            held[node] = pool.take(node.shape)
            groups[key].outputs.append((held[node], node))
        groups[key].nodes.append(node)
        want(node.args, key)
    pool.allocate()
    stages: dict[int, Work] = defaultdict(Work)
    for stage, axes in sorted(groups, reverse=True):
        group = groups[stage, axes]
        group.nodes.reverse()
        if axes == _MIX:
            stages[stage].mixes = group.nodes
        else:
            stages[stage].sweeps += _independent(group)
    return list(stages.values()), held


def _independent(group: Group) -> list[Group]:
    """The pieces of a group that share no result and no large array. Each runs by itself, so that
    its intermediate results stay in cache however many others there are."""
    if len(group.outputs) == 1:
        return [group]
    computed = set(group.nodes)
    parent: dict[Hashable, Hashable] = {}

    def root(member: Hashable) -> Hashable:
        while (above := parent.get(member, member)) != member:
            parent[member] = parent.get(above, above)
            member = parent[member]
        return member

    # Stands for a large array; views of one block count as one array.
    arrays: dict[Hashable, Node] = {}

    def link(user: Hashable, operands: Sequence[Node]) -> None:
        for operand in operands:
            if operand in computed:
                parent[root(user)] = root(operand)
            elif prod(operand.shape) >= _LARGE:
                array = operand.attr[:2] if operand.op == "view" else operand
                parent[root(user)] = root(arrays.setdefault(array, operand))

    for node in group.nodes:
        link(node, node.args)
    for output in group.outputs:
        link(output, output)
    pieces: dict[Hashable, Group] = defaultdict(Group)
    for output in group.outputs:
        pieces[root(output)].outputs.append(output)
    for node in group.nodes:
        pieces[root(node)].nodes.append(node)
    return list(pieces.values())
