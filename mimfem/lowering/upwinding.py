"""`upwind(v, u)` as fluxes through faces, which lean by the speed of the waves, `∂(v u)/∂u`."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod

from ..geometry.places import Places, faces
from ..graph import algebra as A
from ..graph.derivative import differentiate, is_affine
from ..graph.node import ONE, ZERO, Node, Slot, in_order, view
from ..graph.rewrite import substitute, transform
from ..language.calculus import Dt, Upwind
from ..language.expression import Expr
from ..language.terminals import Field
from ..language.traversal import walk
from ..operators import calculus, transport
from .placer import Placer
from .structure import multiplied, terms

# Gives a node that has the value of its argument, and no derivative.
Freeze = Callable[[Node], Node]


class _Carried:
    """A scalar field on the faces of a family, as a symbol for which any value can be put."""

    def __init__(self, on: Placer, field: Field, home: Places) -> None:
        self.field, self.centred, shape = field, on.scalar(field, home), on.block.shape(home)
        self.slot = Slot(prod(shape))
        self._symbol = view(self.slot, shape)

    def marked(self, node: Node) -> Node:
        """The node with the symbol wherever it reads the field at the face itself."""

        def visit(part: Node, args: list[Node]) -> Node | None:
            if part is self.centred:
                return self._symbol
            return part if part.op in ("band", "mix", "rate") else None

        return transform([node], self.centred.slots, visit)[0]

    def at(self, node: Node, value: Node) -> Node:
        return substitute([node], [self.slot], lambda _: value)[0]

    def slope(self, node: Node) -> Node:
        return differentiate([node], [self.slot], lambda _: ONE, tame=True)[0]

    def separated(self, node: Node) -> dict[Node, Node]:
        """The node as a sum of functions of the symbol, each with a coefficient free of it."""
        sums: dict[Node, dict[Node, Node]] = {}
        for part in in_order([node], lambda n: self.slot in n.slots):
            operands = [sums.get(arg, {ONE: arg}).items() for arg in part.args]
            pairs = [(part, ONE)]
            if part.op == "add":
                pairs = [*operands[0], *operands[1]]
            elif part.op == "mul":
                pairs = [(A.mul(f, g), A.mul(a, b)) for f, a in operands[0] for g, b in operands[1]]
            sums[part] = {}
            for function, coefficient in pairs:
                sums[part][function] = A.add(sums[part].get(function, ZERO), coefficient)
        return sums.get(node, {ONE: node})


class Upwinding:
    """`through(v, axis)` is the flux of a vector through each face of a family.

    `models` has, for each flux whose Jacobian says too little about the stable step, one whose
    Jacobian does. `residuals` are those of the equations in which the fluxes stand, if any.
    """

    def __init__(self, on: Placer, through: Callable[[Expr, int], Node]) -> None:
        self._on, self._through = on, through
        self.models: dict[Node, Callable[[Freeze], Node]] = {}
        self.residuals: Sequence[Expr] = ()

    def flux(self, atom: Upwind, axis: int) -> Node:
        on, (velocity, scalar) = self._on, atom._operands
        if law := self._law(atom, axis):
            return self._nonlinear_flux(atom, axis, *law)
        speed = self._through(velocity, axis)
        u = on.scalar(scalar, calculus.scalar_line(on.dim, axis))
        if not atom.limited:
            return transport.upwind_flux(on.block, axis, speed, u)
        flux, donor = transport.limited_flux(on.block, axis, speed, u)
        self.models[flux] = lambda _: donor
        return flux

    def wave_speed(self, atom: Upwind, axis: int) -> Node:
        """The normal component of the waves' velocity on each face."""
        if law := self._law(atom, axis):
            carried, speed, amount = law
            whole = carried.at(carried.slope(A.mul(speed, amount)), carried.centred)
        else:
            whole = self._through(atom._operands[0], axis)
        return A.divide(whole, self._on.geometry.direction("face", axis)[1])

    def _scalars(self, e: Expr) -> list[Field]:
        return [node for node in walk(e) if isinstance(node, Field) and node._kind == "cell"]

    def _law(self, atom: Upwind, axis: int) -> tuple[_Carried, Node, Node] | None:
        """The field that is carried, and `v` and `u` as functions of it; None if they give waves
        that move with `v`."""
        on, (velocity, scalar) = self._on, atom._operands
        fields = self._scalars(scalar)
        if on.is_live(scalar):
            fields = [field for field in fields if on.is_live(field)]
        if len(fields) > 1:
            fields = [field for field in fields if id(field) in velocity._fields]
        if len(fields) != 1 or "derivative" in scalar._traits:
            return None
        home = faces(on.dim, axis)
        carried = _Carried(on, fields[0], home)
        speed = self._speed(velocity, carried, axis)
        amount = carried.marked(on.scalar(scalar, home))
        if "complex" in (speed.op, amount.op) or carried.slot not in amount.slots:
            return None
        drifts = is_affine([amount], carried.slot) or self._stores_function(carried, home)
        return None if drifts and carried.slot not in speed.slots else (carried, speed, amount)

    def _stores_function(self, carried: _Carried, home: Places) -> bool:
        """With `dt(ρ(u))`, it is `ρ` that is carried, whether it rises or falls with `u`."""
        rates = [node for e in self.residuals for node in walk(e) if isinstance(node, Dt)]
        stored = [e for rate in rates if id(carried.field) in (e := rate._operands[0])._fields]
        values = [carried.marked(self._on.scalar(e, home)) for e in stored if not e.shape]
        return not is_affine(values, carried.slot)

    def _speed(self, velocity: Expr, carried: _Carried, axis: int) -> Node:
        """Factors that hold the carried field stay out of the metric, so that they lean with it."""
        on, speed = self._on, ZERO
        for factors, atom in terms(velocity):
            leans = [not f.shape and id(carried.field) in f._fields for f in factors]
            rest = tuple(f for f, lean in zip(factors, leans, strict=True) if not lean)
            outside = [f for f, lean in zip(factors, leans, strict=True) if lean]
            values = [on.scalar(factor, faces(on.dim, axis)) for factor in outside]
            term = A.product([*values, self._through(multiplied(rest, atom), axis)])
            speed = A.add(speed, carried.marked(term))
        return speed

    def _nonlinear_flux(
        self, atom: Upwind, axis: int, carried: _Carried, speed: Node, amount: Node
    ) -> Node:
        on, block = self._on, self._on.block
        flux = passed = A.mul(speed, amount)
        if atom.limited:
            # The limiter takes plain differences, under which it is the velocity as each face
            # passes it on that is free of divergence.
            telescope = partial(block.apply, block.axes[axis].telescoped, axis)
            parts = carried.separated(speed).items()
            passed = A.mul(A.total(A.mul(telescope(c), f) for f, c in parts), amount)
        slope = carried.slope(passed)
        # In a system, the slope by one unknown does not bound the speeds of the waves.
        others = [f for f in self._scalars(atom._operands[0]) if f is not carried.field]
        values = set(in_order([speed], lambda node: node.slots))
        coupled = any(on.is_live(f) and on.scalar(f, faces(on.dim, axis)) in values for f in others)
        fan = transport.Fan(
            block,
            axis,
            on.scalar(carried.field, calculus.scalar_line(on.dim, axis)),
            partial(carried.at, passed),
            partial(carried.at, slope),
            convex=is_affine([slope], carried.slot),
            least=carried.at(speed, carried.centred) if coupled else ZERO,
        )
        result = fan.high_order(partial(carried.at, flux))
        result = fan.limited(result) if atom.limited else result
        self.models[result] = partial(fan.model, atom.limited)
        return result
