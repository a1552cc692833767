"""Whether the data of a problem with a free level allow a solution.

A solve adds a uniform source that makes them balance. That source is forgiven as far as the error
of integrating the data, and round-off, can explain it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...errors import BoundaryError, warn
from ...geometry.block import Block
from ...geometry.sides import Face
from ...language.expression import among
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from ..linear.krylov import Goal
from ..linear.levels import Level
from ..linear.solver import LinearSolver
from ..scales import Gauge, ratio, scatter, slack
from .quadrature import boundary_error, quadrature_error, truncation_error

# Data that balance to this part of their size do so as far as anyone types them.
_TYPED = 1e-6
# A mismatch of this part of the data is worth a look on a finer grid; and of this, a warning.
_SLIGHT, _NOTABLE = 1e-3, 0.02
# The accuracy of the solves that weigh a residual; well within `_TYPED`.
_WEIGHING = 1e-9

# The terms of a quadrature, and the block and its axes that they lie along.
Terms = tuple[np.ndarray, Block, list[int]]


def source_needed(function: Function, solver: LinearSolver, level: Level, b: np.ndarray) -> float:
    """The uniform source that a residual amounts to, once the Jacobian has done what it can."""
    step, cured = np.zeros(len(b)), np.zeros(len(b))
    solver.solve(b, step, Goal(_WEIGHING))
    return float(level.weights @ (b - function.product(step, cured)))


class Balance:
    """Of one level at the solution `x`. `added` is the uniform source that it took."""

    def __init__(
        self, system: System, function: Function, solver: LinearSolver, level: Level, x: np.ndarray
    ) -> None:
        self._system, self._function, self._solver = system, function, solver
        self._level, self._x, self._weights = level, x, level.weights
        self.added = float(self._weights @ self._residual(x))
        self._terms = [*self._sources(), *self._fluxes()]
        self._size = sum(float(abs(values).sum()) for values, _, _ in self._terms)

    def explains(self, source: float) -> bool:
        """Whether a source of this size could be discretisation error or round-off."""
        rest = abs(source) - _TYPED * self._size
        # Each estimate costs more than the one before.
        return (
            rest <= 0 or rest <= self._quadrature or rest <= self._quadrature + self._other_errors
        )

    @cached_property
    def _quadrature(self) -> float:
        return sum(quadrature_error(*terms) for terms in self._terms)

    @cached_property
    def holds(self) -> bool:
        if not self.explains(self.added):
            # What a solve leaves undone at the walls shows as a source too.
            residual = self._residual(self._x)
            self.added = source_needed(self._function, self._solver, self._level, residual)
        return self.explains(self.added)

    def check(self, finer: "Callable[[], Balance | None]" = lambda: None) -> None:
        """`finer` gives the balance of the same data on a finer grid, if they can be had there."""
        holds, doubt = self.holds, self._doubt()
        if (doubt > _SLIGHT or not holds) and (second := finer()):
            # The finer grid has only this one's boundary; but it may see a source that this missed.
            confirmed = second.holds or second.explains(max(0, abs(second.added) - self._curvature))
            holds = confirmed and (holds or abs(second.added) < abs(self.added) / 2)
            doubt = min(doubt, second._doubt())
        if holds and not doubt > _NOTABLE:
            return
        names = " and ".join(dict.fromkeys(repr(s.field._label) for s in self._level.segments))
        total = abs(self.added * self._level.segments[0].centres(self._level.source)[0])
        text = (
            f"The level of {names} is fixed only by fluxes, so the source must balance the "
            f"Neumann data; they differ by {total * self._volume:.3g}, which is "
            f"{100 * self._share(self.added):.2g} % of their size."
        )
        if not holds:
            raise BoundaryError(
                f"{text} That is more than the error of integrating them explains. Make the "
                "integral of the source equal the flux through the boundary, or give a "
                "DirichletBC somewhere."
            )
        warn(
            f"{text} The grid is too coarse for these data to tell whether they truly do, "
            "and the difference has been spread evenly over the domain.",
            UserWarning,
        )

    @property
    def is_close(self) -> bool:
        """Whether the data balance so well that nobody could doubt it."""
        return self.holds and not self._doubt()

    @property
    def _volume(self) -> float:
        segment, volumes = self._level.segments[0], np.zeros(len(self._x))
        segment.fill_cells(volumes, self._system.domain.at_centres(lambda part: part.volumes))
        return float(volumes.sum())

    def _share(self, source: float) -> float:
        return abs(source) / (self._size or abs(source) or 1)

    def _doubt(self) -> float:
        """The part of the data that is out of balance, unless the data are not to blame."""
        share = self._share(self.added)
        to_blame = share > _SLIGHT and abs(self.added) > self._round_off + self._curvature
        return share if to_blame else 0.0

    def _residual(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._function(x, np.zeros(len(x))), posinf=0, neginf=0)

    def _product(self, v: np.ndarray) -> np.ndarray:
        return self._function.product(v, np.zeros(len(v)))

    @cached_property
    def _data(self) -> list[np.ndarray]:
        """The residual with the level's scalars made uniform; and with no flow either, because a
        flux that is an unknown takes up the source that drives it."""
        calm, state = self._x.copy(), self._system.state
        fields = [segment.field for segment in self._level.segments]
        for segment in (s for s in state.islands if among(s.field, fields)):
            segment.fill(calm, segment.centres(calm).mean())
        found = [self._residual(calm)]
        if state.staggered.any():
            found.append(self._residual(calm * ~state.staggered))
        return found

    def _weighed(self, rows: np.ndarray, segment: Segment) -> list[np.ndarray]:
        """What each cell's row of a scalar's equation adds to the source. It is complex if the
        scalar is, since the errors of its two parts mix."""
        values = segment.space.cells(self._system.state.values(segment.field, rows))
        return list(map(np.multiply, segment.cells(self._weights), values))

    def _sources(self) -> Iterator[Terms]:
        for segment in self._level.segments:
            weighed = [self._weighed(data, segment) for data in self._data]
            for block, *terms in zip(self._system.domain.blocks, *weighed, strict=True):
                if (largest := max(terms, key=lambda t: abs(t).sum())).any():
                    yield largest, block, list(range(block.dim))

    def _fluxes(self) -> Iterator[Terms]:
        """What comes in through each face of each side, however its condition is written."""
        domain, state = self._system.domain, self._system.state
        vectors = [state.parts(field)[0] for field in state.fields if field._kind == "face"]
        for segment in (*self._level.segments, *vectors):
            given = state.values(segment.field, self._x if segment in vectors else self._data[-1])
            for side in sorted({face[1:] for face in domain.boundary}):
                faces = [face for face in domain.boundary if face[1:] == side]
                yield from self._through(segment, given, faces)

    def _through(self, segment: Segment, given: np.ndarray, faces: list[Face]) -> Iterator[Terms]:
        """The faces lie on different parts, so one product gives the response to them all."""
        domain, state = self._system.domain, self._system.state
        data = _on_walls(segment, given, faces)
        if not any(values.any() for values in data):
            return
        push = np.zeros(state.size)
        for wall in _on_walls(segment, segment.of(push), faces):
            wall[...] = 1
        response = self._product(push)
        if segment.space.kind == "cell":
            owns = _on_walls(segment, state.values(segment.field, response), faces)
            data = [ratio(values * (own != 0), own) for values, own in zip(data, owns, strict=True)]
        weighed = [self._weighed(response, s) for s in self._level.segments]
        for (part, axis, _), values in zip(faces, data, strict=True):
            flows = values * sum(cells[part].sum(axis) for cells in weighed)
            if flows.any():
                yield flows, domain.blocks[part], [a for a in range(domain.dim) if a != axis]

    @cached_property
    def _other_errors(self) -> float:
        return self._round_off + self._curvature + self._leakage()

    @cached_property
    def _round_off(self) -> float:
        gauge, x, errors = Gauge(self._system.state), self._x, np.zeros(1)
        if gauge.several:
            scales = gauge.with_noise(gauge.measure(x), x, self._function, self._solver.estimate)
            errors = scales.noise
            errors[[self._system.state.unknowns[s.offset] for s in self._level.segments]] = 0
        # That of the fluxes cancels between cells, which leaves one layer's worth at the walls.
        rows = abs(self._weights) @ np.nan_to_num(slack(self._function, x, errors))
        return float(rows) / self._system.domain.across[0]

    @cached_property
    def _curvature(self) -> float:
        """The error of a curved boundary, through which even a flow along it leaks."""
        domain, flow = self._system.domain, self._x * self._system.state.staggered
        stirred = self._product(flow * scatter(len(flow)))
        speed = float(abs(self._weights) @ abs(stirred)) / domain.across[0]
        return max(map(boundary_error, domain.blocks)) * (self._size + speed)

    def _leakage(self) -> float:
        """The truncation error of equations that do not conserve their scalar's plain integral."""
        trial = self._level.source * scatter(len(self._x)).cumsum()
        needed = source_needed(self._function, self._solver, self._level, trial)
        if abs(needed - self._weights @ trial) <= _TYPED / 10 * abs(self._weights) @ abs(trial):
            return 0.0
        blocks, segments = self._system.domain.blocks, self._level.segments
        return self._size * max(
            max(map(truncation_error, s.cells(self._x), blocks)) for s in segments
        )


def _on_walls(segment: Segment, entries: np.ndarray, faces: list[Face]) -> list[np.ndarray]:
    """Views of a scalar's boundary values on each face, or of a vector's normal part there."""
    space, scalar = segment.space, segment.space.kind == "cell"
    arrays, found = space.split(entries), []
    for part, axis, end in faces:
        values = space.of_part(arrays, part)[0 if scalar else axis]
        periodic = space.domain.blocks[part].periodic
        index = [slice(1, -1) if scalar and not p else slice(None) for p in periodic]
        found.append(values[(*index[:axis], -end, *index[axis + 1 :], ...)])
    return found
