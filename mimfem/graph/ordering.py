"""The order in which a program's sweeps and mixes run, and where its threads must meet.

Small sweeps that feed each other form a chain, which one thread runs with no meeting in between.
Chains that read the same part of a grid run one after another, while that part is in cache.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from .grouping import Group, Partition
from .node import Node, slots_of
from .schedule import Sweep, is_small


@dataclass
class Work:
    """One stage. Its chains and mixes read nothing that another of them writes."""

    chains: list[list[Sweep]] = field(default_factory=list)
    mixes: list[Node] = field(default_factory=list)


def stages_of(groups: Sequence[Group], sweeps: dict[Group, Sweep]) -> list[Work]:
    """Each group runs as early as it can. They come producers first, and those that are not among
    the `sweeps` are mixes."""
    read = slots_of([value for group in groups if group.final for _, value in group.outputs])
    producer: dict[Node, Group] = {}
    stage: dict[Group, int] = {}
    chains, work = Partition(), dict[Hashable, int]()
    # The first stage that may overwrite what the program reads.
    safe = 0
    for group in groups:
        sources = {producer[node] for node in group.operands if node in producer}
        in_place = group.final and any(target.attr.slot in read for target, _ in group.outputs)
        latest = max([safe if in_place else 0, *(stage[source] for source in sources)])
        feeding = {chains.root(source) for source in sources if stage[source] == latest}
        members = [*feeding, group]
        if group in sweeps:
            work[group] = sweeps[group].work
        if feeding and all(m in work for m in members) and is_small(sum(work[m] for m in members)):
            for member in feeding:
                work[group] += work[member]
                chains.join(member, group)
        elif feeding:
            latest += 1
        stage[group] = latest
        if not group.final:
            producer.update((node, group) for _, node in group.outputs)
            safe = max(safe, latest + 1)

    stages = [Work() for _ in range(max(stage.values(), default=-1) + 1)]
    members_of: dict[Hashable, list[Group]] = defaultdict(list)
    for group in groups:
        if group in sweeps:
            members_of[chains.root(group)].append(group)
        else:
            stages[stage[group]].mixes += group.nodes
    for chain in _by_place(list(members_of.values())):
        stages[stage[chain[0]]].chains.append([sweeps[group] for group in chain])
    return stages


def _by_place(chains: list[list[Group]]) -> list[list[Group]]:
    """Each chain straight after one that writes a target from the same arrays, if there is one."""
    if len(chains) == 1:
        return chains

    def blocks(chain: list[Group]) -> Iterator[Hashable]:
        return (node.attr[:2] for group in chain for node in group.operands if node.op == "view")

    chains = sorted(chains, key=lambda chain: not chain[-1].final)
    reader: dict[Hashable, int] = {}
    for n, chain in enumerate(chains):
        for block in blocks(chain) if chain[-1].final else ():
            reader.setdefault(block, n)
    return sorted(chains, key=lambda c: max((reader.get(b, -1) for b in blocks(c)), default=-1))
