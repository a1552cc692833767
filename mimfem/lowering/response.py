"""How strongly an equation or a condition depends on each unknown.

Every unknown is replaced by an amplitude times `exp(k·x + σt)`, so that a derivative becomes a
factor. The slope by the amplitude then comes from the expression itself, however it is spelled.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import product

import numpy as np

from ..geometry.domain import Domain
from ..geometry.places import centres, faces
from ..geometry.sides import Face
from ..graph import algebra as A
from ..graph.derivative import differentiate
from ..graph.node import Node, constant
from ..graph.program import evaluate
from ..language.calculus import Curl, Div, Dt, Grad, Harmonic, Upwind
from ..language.expression import Dot, Expr, Stack, as_expression
from ..language.functions import Cross
from ..language.terminals import Constant, Field
from ..language.traversal import walk
from .inputs import Inputs
from .placements import Placements

# Numbers with no simple ratio between them, so that terms do not cancel by accident.
_WAVENUMBER, _GROWTH, _COMPONENTS = 0.8317, 0.6143, np.array([0.3719, 0.2903, 0.2281])


def _size(u: Field) -> float:
    """The amplitude at which a nonlinear term is judged."""
    largest = float(abs(u._data).max())
    return largest if 0 < largest < np.inf else 1.0


def _outer(w: Expr, k: Expr) -> Expr:
    return Stack(*(_outer(row, k) for row in w)) if w.shape else w * k


def _wave(e: Expr, amplitudes: dict[int, Expr], k: Expr, growth: Expr) -> Expr:
    """The expression with an amplitude for each unknown, `k` for ∇ and `growth` for `dt`."""

    def live(node: Expr) -> bool:
        return not amplitudes.keys().isdisjoint(node._fields)

    new: dict[int, Expr] = dict(amplitudes)
    for node in walk(e, live):
        if not live(node) or id(node) in new:
            continue
        w, *rest = (new.get(id(operand), operand) for operand in node._operands)
        match node:
            case Grad():
                result = _outer(w, k)
            case Div():
                result = Dot(w, k)
            case Curl():
                result = Cross(k, w) if w.shape else Stack(k[1] * w, -k[0] * w)
            case Dt():
                result = growth * w
            case Upwind():
                result = w * rest[0]
            case Harmonic():
                result = w
            case _:
                result = node._with([w, *rest])
        new[id(node)] = result
    return new.get(id(e), e)


class Response:
    """The wave is about one cell long, which weighs derivatives as the grid does, in any units."""

    def __init__(self, domain: Domain, unknowns: Sequence[Field], time: float) -> None:
        self.domain, self._dim, self._unknowns = domain, domain.dim, unknowns
        self._parts = Placements(domain, Inputs(domain, time, keep=False))

    @cached_property
    def _wavenumber(self) -> float:
        block = self.domain.blocks[0]
        extent = max(np.ptp(coordinate) for coordinate in block.nodes)
        return _WAVENUMBER * max(block.cells) / float(extent)

    def _amplitudes(self) -> dict[int, Constant]:
        return {
            id(u): Constant(_size(u) * (_COMPONENTS[: self._dim] if u.shape else 1))
            for u in self._unknowns
        }

    def _slope(self, value: Node, by: Constant, component: int = 0) -> Node:
        leaf = self._parts.inputs.nodes(by)[component]
        return differentiate([value], leaf.slots, lambda node: constant(node is leaf))[0]

    def inside(self, residual: Expr, timed: Sequence[bool]) -> np.ndarray:
        """For each unknown: the mean size of its coefficient in an equation, with the sign of the
        mean. It is the coefficient of its rate where `timed`, and 0 for another shape."""
        amplitudes, growth, middle = self._amplitudes(), Constant(0.0), centres(self._dim)
        vectors = self._wavenumber * np.eye(self._dim)
        waves = [_wave(residual, {**amplitudes}, as_expression(k), growth) for k in vectors]
        slopes = []
        for (u, by_rate), on in product(zip(self._unknowns, timed, strict=True), self._parts):
            entries = [entry for wave in waves for entry in enumerate(on.at(wave, middle))]
            own = entries if u.shape == residual.shape else []
            slope = A.total(self._slope(value, amplitudes[id(u)], n) for n, value in own)
            slopes.append(self._slope(slope, growth) if by_rate else slope)
        means = np.array([(abs(s).mean(), s.real.mean()) for s in evaluate(slopes)])
        return np.copysign(*means.reshape(len(timed), -1, 2).mean(axis=1).T)

    def sign(self, e: Expr, u: Field) -> float:
        """That of the coefficient of `u` in an expression of its shape, or else of its rate."""
        count, index = len(self._unknowns), [v is u for v in self._unknowns].index(True)
        coefficients = (self.inside(e, [timed] * count)[index] for timed in (False, True))
        return next((float(np.sign(c)) for c in coefficients if c), 0.0)

    def on_sides(self, residual: Expr, v: Field, sides: Sequence[Face]) -> list[np.ndarray]:
        """For each side, three vectors on its faces, shape `(3, dim, *faces)`: the normal, and a
        condition's coefficients of `v` where the flow leaves and where it enters."""
        amplitudes, normal = self._amplitudes(), v._grid.n
        wave = partial(_wave, residual, k=self._wavenumber * normal, growth=Constant(_GROWTH))
        own = amplitudes[id(v)]
        waves = [wave({**amplitudes, id(v): own + way * _size(v) * normal}) for way in (1, -1)]
        nodes, shapes = [], []
        for face in sides:
            on, home = self._parts[face[0]], faces(self._dim, face[1])
            with on.on_wall(face[1]):
                entries = list(on.at(normal, home))
                for value in (on.scalar(e, home) for e in waves):
                    entries += [self._slope(value, own, n) for n in range(self._dim)]
            nodes += [on.block.on_side(entry, home, face[1:]) for entry in entries]
            shapes.append(self.domain.crossing.side_shape(face, home))
        arrays = iter(evaluate(nodes))
        return [
            np.array(
                [[np.broadcast_to(next(arrays), shape) for _ in range(self._dim)] for _ in range(3)]
            ).squeeze(2 + side[1])
            for side, shape in zip(sides, shapes, strict=True)
        ]
