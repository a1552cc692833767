"""A scalar's balance, whose terms are integrated as the time-stepping method integrates them."""

from collections.abc import Sequence

import numpy as np

from ...errors import ExpressionError
from ...geometry.places import centres, faces
from ...geometry.sides import Boundary
from ...graph import algebra as A
from ...graph.node import Node, parts, window_of
from ...graph.program import Program, buffer
from ...language.calculus import Div, Dt
from ...language.conditions import InterfaceBC
from ...language.expression import Expr, Number, Sum
from ...language.functions import dot
from ...language.terminals import Field
from ...lowering.evaluation import surface_weights
from ...lowering.structure import is_discrete, is_uniform, multiplied, terms
from ...lowering.system import System


class Balance:
    """A scalar's budget since `problem.balance(u)` was called, kept up to date as the run goes.

    `storage` is the change in what is stored, `sources` what the sources have added, and
    `outflow[side]` what has left through each side, and through the whole `"boundary"`.

    >>> u = CellField(box(16))
    >>> rod = TimeProblem(dt(u) == laplacian(u) + 2, u, NeumannBC(u, 1))
    >>> budget = rod.balance(u)
    >>> rod.run(until=0.5)
    >>> print(f"{budget.storage:.3f} {budget.sources:.3f} {budget.outflow['boundary']:.3f}")
    2.000 1.000 -1.000
    """

    def __init__(self, sides: Sequence[str]) -> None:
        self.storage = self.sources = self.imbalance = 0.0
        self.outflow = dict.fromkeys([*sides, "boundary"], 0.0)
        self._sides = sides

    def _set(self, storage: complex, totals: np.ndarray) -> None:
        self.storage, (self.sources, whole, *flows) = np.asarray(storage).item(), totals.tolist()
        self.outflow = {**dict(zip(self._sides, flows, strict=True)), "boundary": whole}
        self.imbalance = self.storage - self.sources + whole

    def __repr__(self) -> str:
        rows = {"storage": self.storage, "sources": self.sources}
        rows |= {f"outflow {side}": flow for side, flow in self.outflow.items()}
        rows["imbalance"] = self.imbalance
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {value: .9e}" for name, value in rows.items())


def _conservation_form(system: System, u: Field) -> tuple[list, list, list, float]:
    """The terms of the residual of `u` that are stored, that flow, and the rest; and the sign
    that the stored ones have in it."""
    stored, flux, source, sign = [], [], [Number(0)], 1.0
    for factors, atom in terms(system.residuals[system.unknowns.index(u)]):
        steady = not any(system.placements[0].is_live(f) or "time" in f._traits for f in factors)
        if isinstance(atom, Dt) and atom._fields and steady:
            stored.append(multiplied(factors, atom._operands[0]))
            number = np.prod([f.value for f in factors if isinstance(f, Number)])
            sign = -1.0 if number.real < 0 else 1.0
        elif isinstance(atom, Div) and is_discrete(atom) and all(map(is_uniform, factors)):
            flux.append(multiplied(factors, atom._operands[0]))
        else:
            source.append(multiplied(factors, atom))  # type: ignore[arg-type]
    if not stored or any("rate" in e._traits and e._fields for e in flux + source):
        raise ExpressionError(
            f"A balance needs the equation of {u._label!r} in conservation form, "
            "dt(stored) == -div(flux) + source. Move any coefficient that changes inside dt."
        )
    return stored, flux, source, sign


class BalanceTerms:
    """`dt(stored) + div(flux) = source`, read off the equation of `u`."""

    def __init__(self, system: System, u: Field) -> None:
        if u not in system.unknowns or u._kind != "cell":
            raise ExpressionError("A balance is kept for a CellField that is one of the unknowns.")
        domain, self._system = system.domain, system
        self.offset = system.state.parts(u)[0].offset
        stored, flux, source, sign = _conservation_form(system, u)

        def inside(e: Expr, factor: float) -> list[tuple[Node, tuple[int, ...]]]:
            middle = centres(domain.dim)
            values = (
                (on, A.mul(on.geometry.volumes, on.scalar(e, middle))) for on in system.placements
            )
            return [(A.scale(factor * sign, value), on.block.cells) for on, value in values]

        # An interface's source is what the flows into its two banks lack of cancelling.
        sourced = any(isinstance(c, InterfaceBC) and c._unknown is u for c in system.conditions)
        self._faces = [*domain.boundary, *(domain.links if sourced else ())]
        rates = inside(Sum(*source), -1)
        normal_part = dot(Sum(*flux), u._grid.n) if flux else Number(0)
        for face in self._faces:
            on, home = system.placements[face[0]], faces(domain.dim, face[1])
            with on.on_wall(face[1]):
                outward = on.scalar(normal_part, home)
            outward = A.scale(sign, A.mul(surface_weights(on.geometry, face[1]), outward))
            shape = domain.crossing.side_shape(face, home)
            rates.append((on.block.on_side(outward, home, face[1:]), shape))
        self._stored, self._rates = _Sums(inside(Sum(*stored), 1)), _Sums(rates)

    def stored(self, x: np.ndarray) -> complex:
        return sum(part.sum() for part in self._stored.run({self._system.state.slot: x}))

    def rates(self, x: np.ndarray) -> np.ndarray:
        """The source, the flow out through the whole boundary, and through each named side."""
        domain, arrays = self._system.domain, self._rates.run({self._system.state.slot: x})
        flows = dict(zip(self._faces, arrays[len(domain.parts) :], strict=True))

        def through(patch: Boundary) -> complex:
            return sum(flows[face].squeeze(face[1])[mask].sum() for face, mask in patch.items())

        source = sum(part.sum() for part in arrays[: len(domain.parts)])
        source -= sum(flow.sum() for face, flow in flows.items() if face in domain.links)
        return np.array([source, *map(through, (domain.boundary, *self._system.patches.values()))])


class _Sums:
    """Real or complex nodes, evaluated again and again into the same memory."""

    def __init__(self, nodes: list[tuple[Node, tuple[int, ...]]]) -> None:
        self._pairs = [
            [(buffer(shape), part) for part in parts(node)[: 1 + (node.op == "complex")]]
            for node, shape in nodes
        ]
        self._program = Program([pair for pairs in self._pairs for pair in pairs])

    def run(self, arrays: dict) -> list[np.ndarray]:
        self._program.run(arrays)
        values = [[window_of(t, t.attr.slot.array) for t, _ in pairs] for pairs in self._pairs]
        return [v[0] + 1j * v[1] if v[1:] else v[0] for v in values]
