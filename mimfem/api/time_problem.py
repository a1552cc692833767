"""Time-dependent problems."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import partial
from inspect import signature
from math import floor, ulp
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from ..errors import BoundaryError, ExpressionError, SolverError
from ..language.aliases import Conditions, Data, Equations, ExprLike, Unknowns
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
from .rebinding import rebound
from .tables import History

Unknown = TypeVar("Unknown", bound=Field)
Shown: TypeAlias = Expr | Sequence[ExprLike] | Mapping[str, ExprLike]

# The frames of a run that is not told how often to write one.
_FRAMES = 100
# The share of a frame's length, and of a time itself, that may be round-off.
_OF_FRAME, _OF_TIME = 1e-9, 1e-12


def _check_function(function: object, what: str, example: str) -> None:
    if isinstance(function, Expr) or not callable(function):
        raise SolverError(f"{what} takes a function of no arguments, such as {example}.")
    try:
        signature(function).bind()
    except TypeError:
        raise SolverError(
            f"{what} takes a function of no arguments, such as {example}. For the time, read "
            "problem.time in it, or use an expression with grid.t."
        ) from None
    except ValueError:
        pass  # Some built-in functions do not tell their arguments.


class TimeProblem:
    """Equations with `dt(…)` or `dt(dt(u))`. The fields hold the initial state.

    `method` is `"auto"`, `"rk4"`, `"ssprk3"`, `"leapfrog"`, `"midpoint"`, `"euler"` or `"sdirk"`.
    `conserve` is a function of no arguments whose value `"rk4"` then keeps. `rates` gives the
    initial `dt(u)` of second-order unknowns, `time` the starting time, and `tolerance` the
    relative error of a step when an implicit method chooses its own.

    A deep copy or a pickle of a problem has its own fields, and goes on as the problem would.

    >>> grid = box(32, scheme="sbp")
    >>> p, V = CellField(grid, cos(pi * grid.x[0])), FaceField(grid)
    >>> wave = TimeProblem([dt(p) == -div(V), dt(V) == -grad(p)], [p, V], BC(dot(V, grid.n) == 0))
    >>> wave.run(until=1)
    >>> print(wave.method, f"{p(0):.3f}")
    rk4 -1.000
    """

    def __init__(
        self,
        eqs: Equations,
        unknowns: Unknowns,
        bcs: Conditions = None,
        method: str = "auto",
        conserve: Callable[[], float] | None = None,
        *,
        rates: Mapping[Unknown, Data] | None = None,
        time: float = 0.0,
        tolerance: float = 1e-6,
        solver: Choice = "auto",
    ) -> None:
        check_choice(solver)
        check_positive(tolerance=tolerance)
        if conserve is not None:
            _check_function(conserve, "conserve=", "lambda: Q.inner(p, p)")
        self._statement = as_statement(eqs, unknowns, bcs)
        self._options, self._conserve = (tolerance, solver), conserve
        self._start = float(time)
        self._histories: list[History] = []
        self._build(method, self._start)
        for u, value in (rates or {}).items():
            rate: Any = self.rate(u)
            rate.assign(value.at(time) if isinstance(value, Expr) else value)
        # The fields may get their values later; then a run finds any fault that remains.
        with suppress(SolverError, BoundaryError, ExpressionError):
            self._run.take_fields()
        self._run.foresee()

    def _build(self, method: str, time: float) -> None:
        self._grid = grid = self._statement.unknowns[0]._grid
        tolerance, solver = self._options

        def shown(time: float) -> None:
            grid._running = None if grid._running is None else time

        lower = partial(System, self._statement, grid._domain, grid._sides)
        self._run = Run(lower, shown, method, self._conserve, tolerance, solver, time)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled equations do not travel: the copy lowers its own."""
        state = {name: value for name, value in vars(self).items() if name != "_run"}
        recorded = [history._quantities for history in self._histories]
        return {**state, "memento": self._run.memento(), "recorded": recorded}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        memento, recorded = state.pop("memento"), state.pop("recorded")
        vars(self).update(state)
        for history, quantities in zip(self._histories, recorded, strict=True):
            history._quantities = quantities
        self._build(memento.method, memento.clock.time)
        self._run.recall(memento)

    def __deepcopy__(self, memo: dict[int, Any]) -> "TimeProblem":
        twin = memo[id(self)] = object.__new__(type(self))
        state = self.__getstate__()
        conserve, recorded = state.pop("_conserve"), state.pop("recorded")
        state = deepcopy(state, memo)
        state["_conserve"] = rebound(conserve, memo)
        state["recorded"] = [{k: rebound(f, memo) for k, f in each.items()} for each in recorded]
        twin.__setstate__(state)
        return twin

    @property
    def time(self) -> float:
        return self._run.clock.time

    @property
    def method(self) -> str:
        """The method in use: what `"auto"` chose."""
        return self._run.engine.method

    def rate(self, u: Unknown) -> Unknown:
        """The field that holds `dt(u)` for an unknown under `dt(dt(u))`.

        >>> u = CellField(box(16))
        >>> fall = TimeProblem(dt(dt(u)) == -9.8, u)
        >>> fall.run(until=1)
        >>> print(f"{fall.rate(u)(0.5):.2f}")
        -9.80
        """
        if id(u) not in self._statement.rates:
            raise ExpressionError(f"{u} has no rate of its own: it is no unknown under dt(dt(…)).")
        return cast(Unknown, self._statement.rates[id(u)])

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
        if not (np.isreal(until) and self.time - _OF_TIME * abs(self.time) <= until < np.inf):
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
        """Yield the time after each step. The loop may read and change fields and constants.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> list(decay.steps(until=1, step=0.25))
        [0.25, 0.5, 0.75, 1.0]
        """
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
        fields: Shown | None = None,
    ) -> None:
        """Advance to exactly `until`. With no `step`, an explicit method takes a stable one, and
        an implicit one controls its error.

        `output` is a `.pvd` series or a `.gif`, with a frame `every` so much time (about 100
        frames by default) of the unknowns, or of `fields`: a list, or a dict by name.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> decay.run(until=1, output="decay.pvd", every=0.5)
        >>> print(f"{u(0.5):.4f}")
        0.3679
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
                if self.time == target or self.time >= last + span / _FRAMES * (1 - _OF_FRAME):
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
        # Long after time 0, the clock's last digits are more than that share of a frame.
        slack = max(_OF_FRAME * every, 4 * ulp(self.time))
        frames = floor((self.time - self._start + slack) / every)
        stop = self._start + every * (frames + 1)
        return until if stop > until - slack else float(stop)

    def _write(self, path: FilePath, times: Iterator[float], fields: Shown) -> None:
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

    def record(self, **quantities: Expr | Callable[[], object]) -> History:
        """Record quantities from now on: after each step, or at each frame of a run with `every`.
        Each is a function of no arguments, or an expression to integrate over the domain.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> history = decay.record(mass=u, middle=lambda: u(0.5))
        >>> decay.run(until=1, every=0.5)
        >>> print(history["mass"].round(3))
        [1.    0.607 0.368]
        """
        functions: dict[str, Callable[[], object]] = {}
        for name, value in quantities.items():
            if not isinstance(value, Expr) and not callable(value):
                raise ExpressionError(
                    f"record({name}=…) takes a function or an expression, not {value!r}."
                )
            functions[name] = partial(integrate, value) if isinstance(value, Expr) else value
            _check_function(functions[name], f"record({name}=…)", "lambda: u(0.5)")
        history = History(functions)
        with self._under_way():
            history._sample(self.time)
        self._histories.append(history)
        return history

    def balance(self, u: Field) -> Balance:
        """Keep the budget of a scalar from now on: storage, sources, and flow through each side.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> budget = decay.balance(u)
        >>> decay.run(until=1)
        >>> print(f"{budget.sources:.3f}")
        -0.632
        """
        return self._run.balance(u)

    def save(self, path: FilePath) -> None:
        """Keep the run in an HDF5 file. A failed or killed save leaves the earlier file.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> decay.save("decay.h5")
        """
        save_run(path, self._run, self._start)

    def restore(self, path: FilePath) -> None:
        """Go on from a run that `save` kept. Constants and known fields are not in the file.

        >>> u = CellField(box(16), 1, name="u")
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> decay.save("start.h5")
        >>> decay.run(until=1)
        >>> decay.restore("start.h5")
        >>> print(decay.time, f"{u(0.5):.1f}")
        0.0 1.0
        """
        self._start = restore_run(path, self._run)
