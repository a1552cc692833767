"""A time-dependent system as `ẏ = f(t, y, z)` and `0 = g(t, y, z)`, or as one implicit stage."""

from functools import cached_property

import numpy as np

from ..errors import ExpressionError
from ..graph import algebra as A
from ..graph.adjoint import embed
from ..graph.derivative import differentiate, is_affine
from ..graph.node import ONE, RATE, ZERO, Node, Slot, in_order, slots_of, view, window_of
from ..graph.program import Outputs, buffer
from ..graph.rewrite import cut_like, moved, substitute, swap_bands, transform
from ..schemes.band import Band
from .layers import Layer, Rows
from .state import Segment
from .system import System

# Rates that stand in one another's equations are solved for by cofactors, up to this many.
_MOST_COUPLED = 3
# The weights of a difference add up to 0, but for round-off of about this share of them.
_CANCELS = 1e-10
_LINEAR = ("add", "band", "mix", "view")


def _unless_difference(band: Band) -> Band | None:
    sums, sizes = band.weights.sum(axis=1), abs(band.weights).sum(axis=1)
    return None if (abs(sums) <= _CANCELS * sizes).all() else band


class Motion:
    """`differential` marks the entries `y` of the state, and `algebraic` lists the entries `z`.
    `segments` are those with a rate."""

    def __init__(self, system: System) -> None:
        self.system, self.state, self._time = system, system.state, system.inputs.time_slot
        self._timed = [row for row in system.rows if any(la.timed for la in row.layers)]
        if not self._timed:
            raise ExpressionError(
                "No equation has dt(…) of an unknown in it. Use solve() for a steady problem."
            )
        self.differential, fixed = np.zeros(self.state.size, bool), np.zeros(self.state.size, bool)
        for row in system.rows:
            timed = np.array([layer.timed for layer in row.layers])
            timed = timed[row.owner()] if len(timed) > 1 else timed[0]
            window_of(row.target, self.differential)[...] = timed
            window_of(row.target, fixed)[...] = ~timed
        self.algebraic = np.flatnonzero(fixed)
        self.segments = [s for s in self.state.segments if s.of(self.differential).any()]
        # Holds a state that `model_rates` read without being differentiated by it.
        self.frozen = Slot(self.state.size)
        self.constraints: Outputs = [
            (row.target, row.merged(lambda layer: ZERO if layer.timed else layer.value))
            for row in system.rows
            if not all(layer.timed for layer in row.layers)
        ]

    @cached_property
    def algebraic_parts(self) -> dict[Segment, slice]:
        """The part of `algebraic` that lies in each segment that has any."""
        segments = self.state.segments
        ends = np.searchsorted(self.algebraic, [s.offset for s in segments] + [self.state.size])
        parts = zip(segments, ends, ends[1:], strict=False)
        return {segment: slice(low, high) for segment, low, high in parts if high > low}

    def reads_algebraic(self, view: Node) -> bool:
        return not window_of(view, self.differential).all()

    @cached_property
    def stores_algebraic(self) -> bool:
        """Whether a `dt(…)` holds an unknown whose own equation has none, as `dt(div(U))` may."""
        values = [layer.value for row in self._timed for layer in row.layers]
        rates = [n for n in in_order(values, lambda n: RATE in n.slots) if n.op == "rate"]
        views = [n for n in in_order(rates, lambda n: self.state.slot in n.slots) if n.op == "view"]
        return any(self.state.segment_at(view.attr.offset) not in self.segments for view in views)

    def _in_time(self, nodes: list[Node], speed: dict[int, Node] | Slot) -> list[Node]:
        """Total time derivatives; the state changes by a slot, or by a node for each block."""

        def seed(leaf: Node) -> Node:
            if leaf.attr.slot is self._time:
                return ONE
            if isinstance(speed, Slot):
                return moved(leaf, speed)
            return cut_like(speed.get(leaf.attr.offset, ZERO), leaf)

        return differentiate(nodes, [self.state.slot, self._time], seed)

    @cached_property
    def rates(self) -> Outputs | None:
        """`f`, zero on algebraic entries; None if the equations do not give it directly."""
        speed = Slot(self.state.size)

        def residual(row: Rows) -> Node:
            def timed(layer: Layer) -> Node:
                return layer.value if layer.timed else moved(row.target, speed)

            return row.merged(timed)

        def chain_rule(node: Node, args: list[Node]) -> Node | None:
            return self._in_time(args, speed)[0] if node.op == "rate" else None

        residuals = transform([residual(row) for row in self._timed], [RATE], chain_rule)
        if not is_affine(residuals, speed):
            return None
        own = [moved(row.target, speed) for row in self._timed]
        numbers = {node: n for n, node in enumerate(own)}
        group_of = [frozenset([n]) for n in range(len(own))]
        for n, value in enumerate(residuals):
            nodes = in_order([value], lambda node: speed in node.slots)
            if any(
                node.op in ("band", "mix") or (node.op == "view" and node not in numbers)
                for node in nodes
            ):
                return None
            group = group_of[n].union(*(group_of[numbers[v]] for v in nodes if v.op == "view"))
            if len(group) > _MOST_COUPLED:
                return None
            for member in group:
                group_of[member] = group
        result = []
        for members in map(sorted, sorted(set(group_of), key=max)):
            # Rates that stand in one another's equations, as the parts of a complex one may.
            rows = [residuals[n] for n in members]
            columns = [
                differentiate(rows, [speed], lambda leaf, n=n: ONE if leaf is own[n] else ZERO)  # type: ignore[misc]
                for n in members
            ]
            forces = substitute(rows, [speed], lambda _: ZERO)
            scale = A.neg(A.reciprocal(A.determinant(columns)))
            for n, dual in zip(members, A.cofactors(columns), strict=True):
                result.append((self._timed[n].target, A.mul(scale, A.dot(dual, forces))))
        return result

    @cached_property
    def model_rates(self) -> Outputs:
        """`f` with simpler transport, whose Jacobian bounds that of `f` at all states near by."""
        assert self.rates is not None
        by_part = (on.components.upwinding.models for on in self.system.placements)
        slot, simpler = self.state.slot, {node: m for own in by_part for node, m in own.items()}

        def freeze(node: Node) -> Node:
            return substitute([node], [slot], lambda leaf: moved(leaf, self.frozen))[0]

        def visit(node: Node, args: list[Node]) -> Node | None:
            return simpler[node](freeze) if node in simpler else None

        values = [value for _, value in self.rates]
        models = transform(values, [slot], visit) if simpler else values
        return self.rates if models == values else self._like_rates(models)

    def pointwise_rates(self) -> Outputs:
        """`f` without the derivatives of unknowns."""
        values = [value for _, value in self.model_rates]
        return self._like_rates(swap_bands(values, self.state.slot, _unless_difference))

    def pointwise_slopes(self) -> Outputs:
        """The Jacobian of `f` at the `frozen` state, less the derivatives of the change that it
        acts on. That change stands in the place of the state."""
        slot, change = self.state.slot, Slot(self.state.size)
        values = [value for _, value in self.model_rates]
        slopes = differentiate(values, [slot], lambda leaf: moved(leaf, change), tame=True)
        slopes = swap_bands(slopes, change, _unless_difference)
        places = {slot: self.frozen, change: slot}
        return self._like_rates(substitute(slopes, places, lambda v: moved(v, places[v.attr.slot])))

    def _like_rates(self, values: list[Node]) -> Outputs:
        assert self.rates is not None
        return [(target, value) for (target, _), value in zip(self.rates, values, strict=True)]

    def signals(self) -> list[Node]:
        """The nodes through which the time enters `f` and `g`, free of the state, and without the
        sums and steady factors around them. The time itself is left out."""
        assert self.rates is not None
        stack = [value for _, value in (*self.rates, *self.constraints)]
        seen: set[Node] = set()
        found = []
        while stack:
            node = stack.pop()
            if node in seen or self._time not in node.slots:
                continue
            seen.add(node)
            timed = [self._time in arg.slots for arg in node.args]
            linear = node.op in _LINEAR or (node.op == "mul" and not all(timed))
            if linear or self.state.slot in node.slots or (node.op == "select" and not timed[0]):
                stack += node.args
            else:
                found.append(node)
        return found

    def constraint_rates(self) -> list[Node]:
        """`dg/dt` with `z` held, for the constraints in which `z` does not appear."""
        assert self.rates is not None
        speed: dict[int, Node] = {}
        for target, value in self.rates:
            offset = target.attr.offset
            speed[offset] = A.add(speed.get(offset, ZERO), embed(value, target))
        return self._in_time([value for _, value in self.constraints], speed)


class Stage:
    """The system with each `dt(θ)` replaced by `σ (θ - past)`, where `past` is one flat vector
    for all the stored quantities `θ`.

    With `centred`, the differential equations are taken halfway between the state and `before`,
    at `middle` time, while the constraints hold at the state itself.
    """

    def __init__(self, system: System, centred: bool) -> None:
        state, time = system.state, system.inputs.time_slot
        values = [layer.value for row in system.rows for layer in row.layers]
        rates = [n for n in in_order(values, lambda n: RATE in n.slots) if n.op == "rate"]
        if RATE in slots_of([node.args[0] for node in rates]):
            raise ExpressionError("A boundary condition may hold dt(u), but not dt(dt(u)).")
        sizes = [int(np.prod(node.shape)) for node in rates]
        self.past, self.before = Slot(sum(sizes)), Slot(state.size)
        self.sigma, self.middle = buffer(()).attr.slot, buffer(()).attr.slot
        offsets = np.cumsum([0, *sizes]).tolist()
        memory = {
            node: view(self.past, node.shape, o) for node, o in zip(rates, offsets, strict=False)
        }
        self.stored: Outputs = [(memory[node], node.args[0]) for node in rates]

        def visit(node: Node, args: list[Node]) -> Node | None:
            if node.op == "rate":
                return A.mul(view(self.sigma, ()), A.sub(node.args[0], memory[node]))
            if node.op != "view" or not centred:
                return None
            if node.attr.slot is time:
                return view(self.middle, ())
            return A.scale(0.5, A.add(node, moved(node, self.before)))

        timed = [value for value in values if RATE in value.slots]
        new = dict(zip(timed, transform(timed, [RATE, state.slot, time], visit), strict=True))
        self.outputs: Outputs = [
            (row.target, row.merged(lambda layer: new.get(layer.value, layer.value)))
            for row in system.rows
        ]
        self.varying = {self.past, self.before, self.sigma, self.middle, time}
