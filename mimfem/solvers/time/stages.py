"""Solving the stages of implicit steps, with Jacobians that are kept while they serve."""

from dataclasses import dataclass

import numpy as np

from ...graph.node import Slot, slots_of
from ...kernels.vectors import combine, norm
from ...lowering.linearise import Function
from ...lowering.motion import Stage
from ...lowering.system import System
from ..linear.krylov import Goal
from ..linear.levels import Level
from ..linear.solver import Choice, LinearSolver
from ..nonlinear.newton import Newton
from ..scales import Gauge
from .sources import Sources

# Factorisations kept at a time, each for one length of step.
_KEPT = 4
# Stages are solved almost to round-off, so that budgets close and "midpoint" keeps energy: the
# relative error of Newton's method, that of a linear stage's change, and that of its unknowns.
_NEWTON, _OF_CHANGE, _OF_UNKNOWNS = 1e-12, 1e-13, 1e-15
_ITERATIONS = 30
# Steps whose lengths differ by less than this share use the same factors.
_SAME = 1e-14


@dataclass(frozen=True)
class Linearisation:
    """Where a Jacobian was taken: the state, and what the stage's `inputs` held."""

    x: np.ndarray
    inputs: list[np.ndarray | None]


# The present `σ`, those of the solvers that are kept, and where the Jacobian was taken.
Memory = tuple[float, list[float], Linearisation | None]


class _StageFunction(Function):
    """Remembers its `point` of linearisation, so that a copy of a run can take the same."""

    def __init__(self, system: System, stage: Stage) -> None:
        super().__init__(system.state, stage.outputs, stage.varying)
        self._inputs = [
            stage.sigma,
            stage.middle,
            system.inputs.time_slot,
            stage.past,
            stage.before,
        ]
        self.fixed = self.linear and self.jacobian_inputs.isdisjoint(stage.varying - {stage.sigma})
        self.point: Linearisation | None = None

    def linearise(self, x: np.ndarray) -> None:
        super().linearise(x)
        if not self.fixed:
            used = self.jacobian_inputs
            inputs = [np.copy(s.array) if s in used else None for s in self._inputs]  # type: ignore[arg-type]
            self.point = Linearisation(x.copy(), inputs)

    def recall(self, point: Linearisation) -> None:
        for slot, array in zip(self._inputs, point.inputs, strict=True):
            if array is not None and slot.array is None:
                slot.array = array.copy()
            elif array is not None:
                np.copyto(np.asarray(slot.array), array)


class StageSolver:
    def __init__(self, system: System, stage: Stage, choice: Choice) -> None:
        self._system, self._stage, self._choice = system, stage, choice
        self.function, self.gauge = _StageFunction(system, stage), Gauge(system.state)
        self._newton = None if self.function.fixed else Newton(self.function, thrifty=True)
        self._forced = not slots_of(self.function.values).isdisjoint(
            [system.inputs.time_slot, stage.middle]
        )
        self._residual, self._change = np.zeros(system.state.size), np.zeros(system.state.size)
        self._solvers: dict[float, LinearSolver] = {}
        # The `σ` of the present Jacobian; 0 if that is of no use.
        self._sigma = 0.0
        self._sources = Sources(system)

    def refresh(self, changed: set[Slot]) -> None:
        self.function.refresh()
        self._sources.forgiven = {}
        if changed & self.function.jacobian_inputs:
            self._solvers, self._sigma = {}, 0.0

    @property
    def _solver(self) -> LinearSolver:
        return self._solvers[0.0 if self._newton else self._sigma]

    def estimate(self, residual: np.ndarray, out: np.ndarray) -> None:
        """About the inverse of the latest stage's Jacobian."""
        self._solver.estimate(residual, out)

    def _prepared(self, x: np.ndarray, sigma: float) -> LinearSolver:
        key = 0.0 if self._newton else sigma
        if key not in self._solvers:
            self._system.check_finite(self.function(x, self._residual))
            solver = LinearSolver(self._system, self.function, [], self._choice, repeated=True)
            solver.renew(x)
            self._solvers = {**dict(list(self._solvers.items())[1 - _KEPT :]), key: solver}
        return self._solvers[key]

    def solve(self, x: np.ndarray, sigma: float) -> None:
        """Solve in place for the stage in which each `dt(θ)` is `σ (θ - past)`."""
        function, known = self.function, (self._sigma, *self._solvers)
        sigma = next((other for other in known if abs(other - sigma) <= _SAME * sigma), sigma)
        assert self._stage.sigma.array is not None
        self._stage.sigma.array[0] = sigma
        stale, self._sigma = sigma != self._sigma, 0.0
        solver = self._prepared(x, sigma)
        if self._newton:
            # A level that was free at the last Jacobian need not be so now.
            stale = stale or not all(map(self._is_always_free, solver.levels))
            self._newton.solve(x, solver, _NEWTON, _ITERATIONS, stale)
        elif np.isfinite(norm(function.carefully(x, self._residual))):
            if stale:
                function.linearise(x)
            floor = self.gauge.sizes(x) * _OF_UNKNOWNS
            solver.solve(self._residual, self._change, Goal(_OF_CHANGE, floor))
            combine(x, (1, x), (-1, self._change))
        else:
            raise FloatingPointError
        self._sigma = sigma
        self._settle_levels(solver, x)

    def _is_always_free(self, level: Level) -> bool:
        return self.function.fixed or all(map(self.function.shifts.is_ignored, level.segments))

    def _settle_levels(self, solver: LinearSolver, x: np.ndarray) -> None:
        """Centre each free level, and check the data's balance whenever it has become worse."""
        for level in solver.levels:
            if self.function.linear or self._is_always_free(level):
                level.centre(x)
            if self._forced or level.segments not in self._sources.forgiven:
                self._sources.check(self.function, solver, level, x)

    @property
    def memory(self) -> Memory:
        """What decides the last digits of the stages to come."""
        return self._sigma, list(self._solvers), self.function.point

    def recall(self, memory: Memory, x: np.ndarray) -> None:
        """Take over another solver's `memory`, at the state `x`."""
        sigma, keys, point = memory
        assert self._stage.sigma.array is not None
        self._stage.before.array = x.copy()
        if point:
            self.function.recall(point)
        for key in keys:
            self._stage.sigma.array[0] = key or sigma
            self._prepared(point.x if point else x, key)
        self._sigma = sigma if self._newton else 0.0
