"""The two groups of unknowns that "leapfrog" steps in turn."""

from collections.abc import Iterable

import numpy as np

from ...errors import SolverError
from ...graph.node import Node, in_order
from ...graph.program import Outputs
from ...lowering.motion import Motion
from ...lowering.state import Segment
from .closure import Closure
from .spectrum import Spectrum

_NOT_SPLIT = (
    '"leapfrog" needs two groups of unknowns whose rates depend only on the other group, as in a '
    'wave with no damping and no absorbing side. Use method="rk4" or "midpoint".'
)


class Partition:
    """`kicked` are the segments of one colour, that of a vector or a rate, when the graph of which
    rates read which unknowns is given two. What a rate reads does not depend on any value. What
    it feels through the boundary conditions does, and `check` is for that."""

    def __init__(self, motion: Motion, closure: Closure, x: np.ndarray) -> None:
        assert motion.rates is not None
        self._motion, segments = motion, motion.segments
        rates, constraints = self._by_segment(motion.rates), self._by_segment(closure.reads(x))
        links: dict[Segment, set[Segment]] = {segment: set() for segment in segments}
        for segment in segments:
            # Whether a constraint hands a segment back to itself depends on values.
            indirect = self._sources(rates[segment], constraints) - {segment}
            for other in indirect | self._sources(rates[segment], {}):
                links[segment].add(other)
                links[other].add(segment)
        colour: dict[Segment, bool] = {}
        for start in sorted(segments, key=lambda s: (s.space.kind != "face", -s.offset)):
            stack = [] if start in colour else [(start, True)]
            while stack:
                segment, kicked = stack.pop()
                if segment not in colour:
                    stack += [(other, not kicked) for other in links[segment]]
                if colour.setdefault(segment, kicked) != kicked:
                    raise SolverError(_NOT_SPLIT)
        self.kicked = {segment for segment in segments if colour[segment]}
        drifts = [value for s in segments if not colour[s] for value in rates[s]]
        self.drift_reads_algebraic = any(map(motion.reads_algebraic, self._views(drifts)))
        colours = np.array([colour[segment] for segment in segments])
        self._alike = colours[:, None] == colours
        spectrum = Spectrum(motion, closure)
        spectrum.linearise(motion.system.inputs.clock[0], x)
        self.check(spectrum.gains())

    def check(self, gains: np.ndarray) -> None:
        if (gains[self._alike] > 0).any():
            raise SolverError(_NOT_SPLIT)

    def _by_segment(self, outputs: Outputs) -> dict[Segment, list[Node]]:
        state = self._motion.state
        values: dict[Segment, list[Node]] = {segment: [] for segment in state.segments}
        for target, value in outputs:
            values[state.segment_at(target.attr.offset)].append(value)
        return values

    def _views(self, values: Iterable[Node]) -> list[Node]:
        slot = self._motion.state.slot
        return [node for node in in_order(values, lambda n: slot in n.slots) if node.op == "view"]

    def _sources(self, values: list[Node], constraints: dict[Segment, list[Node]]) -> set[Segment]:
        """The segments with a rate that the values read, also by way of fields with none."""
        seen: set[Segment] = set()
        while values:
            read = {self._motion.state.segment_at(v.attr.offset) for v in self._views(values)}
            auxiliary = read - seen - set(self._motion.segments)
            values = [value for segment in auxiliary for value in constraints.get(segment, ())]
            seen |= read
        return seen & set(self._motion.segments)
