"""A run and the user's fields: taking what they hold, and giving them the last good state."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import SolverError
from ...kernels.threads import quiet_blas
from ...language.terminals import Field
from ...lowering.inputs import check_field
from ...lowering.system import System
from ..linear.solver import Choice
from .balance import Balance, BalanceTerms
from .clock import Clock
from .control import Experience
from .engine import Engine
from .march import March
from .watch import Record

# An imaginary part of this share of a conserved value is round-off.
_REAL = 1e-10


class Run:
    """`lower(time)` builds the system, again whenever a change of its inputs calls for that.
    `shown(time)` is called when the fields get a new state. `kept` is the value of `conserve`."""

    def __init__(
        self,
        lower: Callable[[float], System],
        shown: Callable[[float], None],
        method: str,
        conserve: Callable[[], float] | None,
        tolerance: float,
        choice: Choice,
        time: float,
    ) -> None:
        self._lower, self._shown, self._conserve = lower, shown, conserve
        self._method, self._tolerance, self._choice = method, tolerance, choice
        self.kept: float | None = None
        self._balances: list[tuple[Field, Balance]] = []
        self._starts: list[complex] = []
        self._record = Record(time)
        self._build(Clock().restarted(time), [])

    def _build(self, clock: Clock, totals: list) -> None:
        system, conserving = self._lower(clock.time), self._conserve is not None
        with quiet_blas(), np.errstate(all="ignore"):
            engine = Engine(system, self._method, conserving, self._choice)
        engine.balances = [BalanceTerms(system, u) for u, _ in self._balances]
        march = March(
            engine, clock, self._record, self._tolerance, self._drift if conserving else None
        )
        march.now = replace(march.now, totals=totals)
        self.engine, self._march, self._settled = engine, march, False

    @property
    def clock(self) -> Clock:
        return self._march.now.clock

    def _read_inputs(self) -> None:
        changed = self.engine.system.refresh()
        if changed is None:
            self._build(self.clock, self._march.now.totals)
        elif changed:
            self._settled = False
            self._march.refresh(changed)

    def take_fields(self) -> None:
        """Start from what the user has put in the fields and constants since the last step."""
        self._read_inputs()
        state, now = self.engine.state, self._march.now
        if self._settled and state.matches(now.x):
            return
        for field in state.fields:
            check_field(field, self.engine.system.block)
        with quiet_blas(), np.errstate(all="ignore"):
            self._march.settle(state.gather)
        self._settled, self.kept = True, None
        self._publish()

    def foresee(self) -> None:
        """Warn now if waves will grow."""
        with quiet_blas():
            self._march.watch.foresee(self.clock.time, self._march.now.x)

    def aim(self, until: float) -> None:
        """A run to that time begins, or goes on."""
        self._march.now = replace(self._march.now, clock=self.clock.aimed(until))

    def resume(self, clock: Clock, kept: float | None) -> None:
        """Take the fields exactly as they are, as the state at the clock's time."""
        self._read_inputs()
        now, self.engine.system.inputs.clock[0] = self._march.now, clock.time
        self.engine.state.gather(now.x)
        self._march.now = replace(now, clock=clock, totals=[0 * total for total in now.totals])
        self._march.experience = Experience()
        self._starts = [terms.stored(now.x) for terms in self.engine.balances]
        self._settled, self.kept = True, kept
        self._publish()

    def _show(self, x: np.ndarray, time: float) -> None:
        self.engine.system.inputs.clock[0] = time
        self.engine.system.fill_corners(x)
        self.engine.state.scatter(x)
        for field in self.engine.state.fields:
            field._time = time
        self._shown(time)

    def _publish(self) -> None:
        now = self._march.now
        self._show(now.x, now.clock.time)
        for n, (_, balance) in enumerate(self._balances):
            balance._set(self.engine.balances[n].stored(now.x) - self._starts[n], now.totals[n])

    def _drift(self, x: np.ndarray, time: float) -> float:
        assert self.kept is not None
        self._show(x, time)
        return (self._measure() - self.kept) / (abs(self.kept) or 1)

    def _measure(self) -> float:
        assert self._conserve
        value = self._conserve()
        if abs(np.imag(value)) > _REAL * abs(value):
            raise SolverError(f"conserve= must give a real number, but gave {value}")
        return float(np.real(value))

    def check_step(self, step: float) -> None:
        with quiet_blas(), np.errstate(all="ignore"):
            self._march.check_step(step)

    def advance(
        self,
        target: float,
        step: float | None,
        every: float | None = None,
        once: bool = False,
        report: Callable[[float], object] | None = None,
    ) -> None:
        """Go to the target, or `once` take one step. Whatever happens, the fields end up with
        the last good state."""
        self.take_fields()
        with quiet_blas(), np.errstate(all="ignore"):
            self._march.watch.begin(self._march.now.x, self._march.now.spare)
            if self._conserve and self.kept is None:
                self.kept = self._measure()
            try:
                while self.clock.time < target:
                    self._march.advance(target, step, every, 1 if once else self.engine.batch)
                    if report:
                        report(self.clock.time)
                    if once:
                        break
            finally:
                self._publish()
            self.engine.system.check_outflow(self._march.now.x)

    def balance(self, u: Field) -> Balance:
        self.take_fields()
        system, now = self.engine.system, self._march.now
        terms, balance = BalanceTerms(system, u), Balance(tuple(system.patches))
        self.engine.balances.append(terms)
        self._balances.append((u, balance))
        self._starts.append(terms.stored(now.x))
        self._march.now = replace(now, totals=[*now.totals, np.zeros(2 + len(system.patches))])
        return balance
