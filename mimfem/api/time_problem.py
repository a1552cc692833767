"""Time-dependent problems."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from math import floor
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BoundaryError, ExpressionError, SolverError
from ..language.expression import Expr
from ..language.terminals import Field
from ..lowering.system import System
from ..solvers.linear.solver import Choice, check_choice
from ..solvers.time.balance import Balance
from ..solvers.time.run import Run
from .checkpoint import restore_run, save_run
from .integrals import integrate
from .output import FilePath, named, snapshot, subdivision
from .problem import as_statement, check_positive
from .progress import progress_bar
from .tables import History


class TimeProblem:
    """Equations with `dt(…)` or `dt(dt(u))`. The fields hold the initial state.

    `method` is `"auto"`, `"rk4"`, `"ssprk3"`, `"leapfrog"`, `"midpoint"`, `"euler"` or `"sdirk"`.
    `conserve` is a function of no arguments whose value `"rk4"` then keeps. `rates` gives the
    initial `dt(u)` of second-order unknowns, `time` the starting time, and `tolerance` the
    relative error of a step when an implicit method chooses its own.

    >>> wave = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], BC(dot(V, grid.n) == 0))
    >>> wave.run(until=10, output="out/wave.pvd", every=0.1)
    """

    def __init__(
        self,
        eqs: Any,
        unknowns: Any,
        bcs: Any = None,
        method: str = "auto",
        conserve: Callable[[], float] | None = None,
        *,
        rates: Mapping[Field, Any] | None = None,
        time: float = 0.0,
        tolerance: float = 1e-6,
        solver: Choice = "auto",
    ) -> None:
        check_choice(solver)
        check_positive(tolerance=tolerance)
        if conserve is not None and (isinstance(conserve, Expr) or not callable(conserve)):
            raise SolverError(
                "conserve= takes a function of no arguments, such as lambda: Q.inner(p, p)."
            )
        self._statement = as_statement(eqs, unknowns, bcs)
        self._grid = grid = self._statement.unknowns[0]._grid
        self._start = float(time)
        self._histories: list[History] = []

        def shown(time: float) -> None:
            grid._running = None if grid._running is None else time

        lower = partial(System, self._statement, grid._geometry, grid._patches)
        self._run = Run(lower, shown, method, conserve, tolerance, solver, self._start)
        for u, value in (rates or {}).items():
            self.rate(u).assign(value.at(time) if isinstance(value, Expr) else value)
        # The fields may get their values later; then a run finds any fault that remains.
        with suppress(SolverError, BoundaryError, ExpressionError):
            self._run.take_fields()
        self._run.foresee()

    @property
    def time(self) -> float:
        return self._run.clock.time

    @property
    def method(self) -> str:
        """The method in use: what `"auto"` chose."""
        return self._run.engine.method

    def rate(self, u: Field) -> Any:
        """The field that holds `dt(u)` for an unknown under `dt(dt(u))`."""
        if id(u) not in self._statement.rates:
            raise ExpressionError(f"{u} has no rate of its own: it is no unknown under dt(dt(…)).")
        return self._statement.rates[id(u)]

    @contextmanager
    def _under_way(self) -> Iterator[None]:
        before, self._grid._running = self._grid._running, self.time
        try:
            yield
        finally:
            self._grid._running = before

    def _begin(self, until: float, step: float | None, every: float | None) -> float:
        """Check what a run is asked to do, and give its length."""
        check_positive(step=step, every=every)
        if not (np.isreal(until) and self.time - 1e-12 * abs(self.time) <= until < np.inf):
            raise SolverError(
                f"until={until!r} must be a finite time, no earlier than now, t = {self.time}."
            )
        self._run.take_fields()
        self._run.aim(float(until))
        if step is not None and until > self.time:
            self._run.check_step(min(step, until - self.time, every or step))
        with self._under_way():
            self._sample()
        return until - self.time

    def steps(self, until: float, step: float | None = None) -> Iterator[float]:
        """Yield the time after each step. The loop may read and change fields and constants."""
        self._begin(until, step, None)

        def each() -> Iterator[float]:
            with self._under_way():
                while self.time < until:
                    self._run.advance(float(until), step, once=True)
                    self._sample()
                    yield self.time

        return each()

    def run(
        self,
        until: float,
        step: float | None = None,
        output: FilePath | None = None,
        every: float | None = None,
        fields: Any = None,
    ) -> None:
        """Advance to exactly `until`. With no `step`, an explicit method takes a stable one, and
        an implicit one controls its error.

        `output` is a `.pvd` series or a `.gif`, with a frame `every` so much time (about 100
        frames by default) of the unknowns, or of `fields`: a list, or a dict by name.
        """
        span = self._begin(until, step, every)
        once = every is None and bool(output is not None or self._histories)

        def stops() -> Iterator[float]:
            """Run, and yield the times of frames."""
            yield (last := self.time)
            while self.time < until:
                target = self._next_stop(float(until), every)
                self._run.advance(target, step, every, once, report)
                self._sample()
                if self.time == target or self.time >= last + span / 100 * (1 - 1e-9):
                    yield (last := self.time)

        with self._under_way(), progress_bar(self.time, until) as report:
            if output is None:
                for _ in stops():
                    pass
            else:
                self._write(output, stops(), self._statement.unknowns if fields is None else fields)

    def _next_stop(self, until: float, every: float | None) -> float:
        if every is None:
            return until
        stop = self._start + every * (floor((self.time - self._start) / every + 1e-9) + 1)
        return until if stop > until - 1e-9 * every else float(stop)

    def _write(self, path: FilePath, times: Iterator[float], fields: Any) -> None:
        fields = [fields] if isinstance(fields, Expr) else fields
        items = named([], fields) if isinstance(fields, Mapping) else named(fields)
        if Path(path).suffix.lower() == ".gif":
            from ..plotting import write_gif

            fine = subdivision(self._grid)
            write_gif(path, ((time, snapshot(self._grid, items, fine)) for time in times))
            return
        from ..io.series import Series

        # Made first, so that a mistake in the fields leaves an earlier series as it is.
        first = snapshot(self._grid, items)
        series = Series(path, self.time, resume=self.time > self._start)
        series.append(next(times), first)
        for time in times:
            series.append(time, snapshot(self._grid, items))

    def _sample(self) -> None:
        for history in self._histories:
            history._sample(self.time)

    def record(self, **quantities: Any) -> History:
        """Record quantities from now on: after each step, or at each frame of a run with `every`.
        Each is a function of no arguments, or an expression to integrate over the domain.

        >>> history = wave.record(mass=p, energy=lambda: grid.Q.inner(p, p))
        """
        for name, value in quantities.items():
            if isinstance(value, Expr):
                quantities[name] = partial(integrate, value)
            elif not callable(value):
                raise ExpressionError(
                    f"record({name}=…) takes a function or an expression, not {value!r}."
                )
        history = History(quantities)
        with self._under_way():
            history._sample(self.time)
        self._histories.append(history)
        return history

    def balance(self, u: Field) -> Balance:
        """Keep the budget of a scalar from now on: storage, sources, and flow through each side."""
        return self._run.balance(u)

    def save(self, path: FilePath) -> None:
        """Keep the run in an HDF5 file. A failed or killed save leaves the earlier file."""
        save_run(path, self._run, self._start)

    def restore(self, path: FilePath) -> None:
        """Go on from a run that `save` kept. Constants and known fields are not in the file."""
        self._start = restore_run(path, self._run)
