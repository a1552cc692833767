"""Implicit methods. They step each `dt(θ)` in `θ` itself, so what it stores is conserved."""

from collections.abc import Sequence

import numpy as np

from ...graph.program import Program
from ...kernels.vectors import combine, norm
from ...lowering.linearise import Function
from ...lowering.motion import Motion, Stage
from ..linear.krylov import Goal
from ..linear.solver import Choice, LinearSolver, level_of
from ..nonlinear.newton import Newton
from ..steady.compatibility import check_balance
from .explicit import Observer

# Hairer and Wanner's L-stable method of order 4, and the weights of its companion of order 3.
_SDIRK = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_COMPANION = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])

ORDERS = {"euler": 1, "midpoint": 2, "sdirk": 4}

# Factorisations kept at a time, each for one length of step.
_KEPT = 4


class Implicit:
    """After a step of `"sdirk"`, `error` holds an estimate of that step's error."""

    batch = 1

    def __init__(self, motion: Motion, method: str, choice: Choice, observe: Observer) -> None:
        self._system, self._method, self._choice, self._observe = (
            motion.system,
            method,
            choice,
            observe,
        )
        size = motion.state.size
        self._stage = stage = Stage(motion.system, centred=method == "midpoint")
        self._function = Function(motion.state, stage.outputs, stage.varying)
        self._store = Program(stage.stored)
        self._table = _SDIRK if method == "sdirk" else np.ones((1, 1))
        stage.past.array, self._start = np.zeros(stage.past.size), np.zeros(stage.past.size)
        self._slopes = [np.zeros(stage.past.size) for _ in self._table[1:]]
        self._error_weights = (_SDIRK[-1] - _COMPANION) @ np.linalg.inv(_SDIRK)
        self.error, self._residual, self._change = (np.zeros(size) for _ in range(3))
        self._fixed = self._function.linear and self._function.jacobian_inputs.isdisjoint(
            stage.varying - {stage.sigma}
        )
        self._newton = None if self._fixed else Newton(self._function, thrifty=True)
        self._solvers: dict[float, LinearSolver] = {}
        self._sigma, self._checked = 0.0, False

    def refresh(self, changed: set) -> None:
        self._function.refresh()
        self._checked = False
        if changed & self._function.jacobian_inputs:
            self._solvers, self._sigma = {}, 0.0

    def advance(self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float) -> None:
        stage, clock, slot = self._stage, self._system.inputs.clock, self._system.state.slot
        past, embedded = stage.past.array, self._method == "sdirk"
        assert past is not None and stage.middle.array is not None
        clock[0], stage.middle.array[0], stage.before.array = times[0], times[0] + h / 2, x
        self._store.run({slot: x, stage.past: self._start})
        combine(out, (1, x))
        for n, row in enumerate(self._table):
            combine(past, (1, self._start), *zip(row[:n], self._slopes, strict=False))
            clock[0] = times[0] + row.sum() * h if n < len(self._slopes) else times[1]
            self._solve(out, float(f"{1 / (row[n] * h):.14e}"))
            if self._method == "midpoint":
                clock[0] = times[0] + h / 2
                combine(self._change, (0.5, x), (0.5, out))
            self._observe(
                self._table[-1, n] * h, self._change if self._method == "midpoint" else out
            )
            if n < len(self._slopes):
                self._store.run({slot: out, stage.past: self._slopes[n]})
                combine(self._slopes[n], (1 / row[n], self._slopes[n]), (-1 / row[n], past))
            if embedded:
                weight = self._error_weights[n]
                combine(self.error, (weight, out), (-weight, x), *[(1, self.error)][:n])

    def jolt(self, x: np.ndarray, time: float, end: float) -> np.ndarray:
        """After a step to `x`: what a jump of the data in time, which may fall between the stages,
        could add to its error. This is the response to the data's fourth difference."""
        clock, middle = self._system.inputs.clock, self._stage.middle.array
        assert middle is not None
        self._change[:] = 0
        # A jump at the very start belongs to the step before.
        moments = np.linspace(time + 1e-6 * (end - time), end, 5)
        for moment, weight in zip(moments, (1, -4, 6, -4, 1), strict=True):
            clock[0] = middle[0] = moment
            combine(self._change, (1, self._change), (weight, self._function(x, self._residual)))
        self._solvers[self._sigma if self._fixed else 0.0].estimate(self._change, self._residual)
        return self._residual

    def _solve(self, x: np.ndarray, sigma: float) -> None:
        function = self._function
        assert self._stage.sigma.array is not None
        self._stage.sigma.array[0] = sigma
        stale, self._sigma = sigma != self._sigma, 0.0
        if stale:
            function.linearise(x)
        key = sigma if self._fixed else 0.0
        if key not in self._solvers:
            self._system.check_finite(function(x, self._residual))
            self._floating = function.floating(x)
            self._levels = [level_of(self._system, segment) for segment in self._floating]
            solver = LinearSolver(self._system, function, self._levels, self._choice, repeated=True)
            self._solvers = {**dict(list(self._solvers.items())[1 - _KEPT :]), key: solver}
        solver = self._solvers[key]
        if self._newton:
            self._newton.solve(x, solver, 1e-12, 30, stale)
        elif np.isfinite(norm(function(x, self._residual))):
            solver.solve(self._residual, self._change, Goal(1e-13, 1e-15 * norm(x)))
            combine(x, (1, x), (-1, self._change))
        else:
            raise FloatingPointError
        self._sigma = sigma
        for segment, level in zip(self._floating, self._levels, strict=True):
            x -= (level.mean @ x) * level.ones
            if not self._checked:
                check_balance(self._system, function, solver, segment, level, x)
        self._checked = True
