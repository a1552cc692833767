"""A scalar's balance, whose terms are integrated as the time-stepping method integrates them."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy.sparse import csr_array

from ...errors import ExpressionError
from ...geometry.places import centres, faces
from ...geometry.sides import Boundary, Face
from ...graph import algebra as A
from ...graph.node import Node, Shape, parts
from ...graph.pool import Pool
from ...graph.program import Program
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
        # A block's or a region's share of a side, such as "2.imin", would make the list endless.
        shares = {side for side in self.outflow if side.partition(".")[2] in self.outflow}
        rows |= {f"outflow {s}": flow for s, flow in self.outflow.items() if s not in shares}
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
        self._stored, self._rates = _Values(inside(Sum(*stored), 1)), _Values(rates)
        starts = self._rates.starts[len(domain.parts) :]
        self._cells, self._walls = starts[0], starts[len(domain.boundary)]
        first = dict(zip(self._faces, starts - self._cells, strict=False))
        patches = (domain.boundary, *system.patches.values())
        self._sides = _adding(patches, first, starts[-1] - self._cells)

    def stored(self, x: np.ndarray) -> complex:
        return self._stored.run({self._system.state.slot: x}).sum()

    def rates(self, x: np.ndarray) -> np.ndarray:
        """The source, the flow out through the whole boundary, and through each named side."""
        values = self._rates.run({self._system.state.slot: x})
        source = values[: self._cells].sum() - values[self._walls :].sum()
        return np.append(source, self._sides @ values[self._cells :])


def _adding(patches: Sequence[Boundary], first: dict[Face, int], size: int) -> csr_array:
    """Sums over each patch, of a vector in which each face's values start at `first`."""
    rows = [
        np.concatenate([np.zeros(0, int), *(first[f] + np.flatnonzero(m) for f, m in own.items())])
        for own in patches
    ]
    pointers = np.cumsum([0, *map(len, rows)])
    return csr_array((np.ones(pointers[-1]), np.concatenate(rows), pointers), (len(rows), size))


class _Values:
    """Real or complex nodes, evaluated again and again into one vector, from `starts` on."""

    def __init__(self, nodes: list[tuple[Node, Shape]]) -> None:
        count, pool = 1 + any(node.op == "complex" for node, _ in nodes), Pool()
        outputs = [(pool.take(shape), parts(v)[n]) for n in range(count) for v, shape in nodes]
        self.starts = np.cumsum([0, *(prod(shape) for _, shape in nodes)])
        self._halves, self._program = pool.allocate().reshape(count, -1), Program(outputs)

    def run(self, arrays: dict) -> np.ndarray:
        self._program.run(arrays)
        real, *imaginary = self._halves
        return real + 1j * imaginary[0] if imaginary else real
