"""A run and the user's fields: taking what they hold, and giving them the last good state."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ...errors import MimfemError, SolverError
from ...kernels.threads import quiet_blas
from ...language.terminals import Field
from ...lowering.inputs import check_field
from ...lowering.system import System
from ..linear.solver import Choice
from ..scales import ratio, scatter
from .balance import Balance, BalanceTerms
from .clock import Clock
from .control import Experience
from .engine import Engine
from .implicit import Implicit
from .march import March
from .pacing import Stuck
from .stages import Memory
from .watch import Record

# An imaginary part of this share of a conserved value is round-off.
_REAL = 1e-10
# A relative change of the state that shows well above round-off, and yet acts linearly.
_SHAKE = 2.0**-20


@dataclass
class Memento:
    """All that a run holds besides its fields and equations, as plain data. With `settled` the
    fields hold its state, and with `felt` the conserved quantity is known to depend on them."""

    method: str
    clock: Clock
    settled: bool
    kept: float | None
    felt: bool
    balances: list[tuple[Field, Balance]]
    starts: list[complex]
    totals: list
    record: Record
    experience: Experience
    jacobian: Memory | None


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
        self._unit: float | None = None
        self._felt = False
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
            check_field(field, self.engine.system.domain)
        with quiet_blas(), np.errstate(all="ignore"):
            self._march.settle(state.gather)
        self._settled, self.kept, self._unit = True, None, None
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
        self._settled, self.kept, self._unit = True, kept, None
        self._publish()

    def memento(self) -> Memento:
        try:
            self._read_inputs()
        except MimfemError:
            # The next step of either run will find the same fault.
            self._settled = False
        now, stepper = self._march.now, self.engine.stepper
        return Memento(
            self._method,
            now.clock,
            self._settled and self.engine.state.matches(now.x),
            self.kept,
            self._felt,
            list(self._balances),
            *deepcopy((self._starts, now.totals, self._record, self._march.experience)),
            stepper.solver.memory if isinstance(stepper, Implicit) else None,
        )

    def recall(self, memento: Memento) -> None:
        """Go on as the run would whose memento this is, and of whose fields these are copies."""
        march, engine = self._march, self.engine
        self._settled, self.kept, self._felt = memento.settled, memento.kept, memento.felt
        self._balances, self._starts = memento.balances, memento.starts
        engine.balances = [BalanceTerms(engine.system, u) for u, _ in self._balances]
        self._record = march.watch.record = memento.record
        march.experience = memento.experience
        march.now = replace(march.now, clock=memento.clock, totals=memento.totals)
        x = engine.state.gather(march.now.x)
        if memento.jacobian and isinstance(engine.stepper, Implicit):
            with quiet_blas(), np.errstate(all="ignore"), suppress(MimfemError):
                engine.stepper.solver.recall(memento.jacobian, x)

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
        assert self.kept is not None and self._unit is not None
        self._show(x, time)
        drift = self._measure() - self.kept
        return float(ratio(np.array(drift), np.array(self._unit or abs(drift))))

    def _start_conserving(self) -> None:
        """A quantity that is zero, as a momentum may be, is judged by the size of its parts."""
        now, value = self._march.now, self._measure()
        self.kept = value if self.kept is None else self.kept
        self._show(now.x * (1 + _SHAKE * scatter(len(now.x))), now.clock.time)
        response = abs(self._measure() - value) / _SHAKE
        if self._felt and not response and value:
            raise SolverError(
                "The function given as conserve= does not read this problem's fields. A pickled "
                "problem needs one that is pickled with them, such as functools.partial(energy, "
                "p, V), not one that finds them in its module."
            )
        self._unit, self._felt = max(abs(self.kept), response / 4), response > 0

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
            try:
                if self._conserve and self._unit is None:
                    self._start_conserving()
                while self.clock.time < target:
                    try:
                        self._march.advance(target, step, every, 1 if once else self.engine.batch)
                    except Stuck:
                        self._go_implicit()
                        continue
                    if report:
                        report(self.clock.time)
                    if once:
                        break
            finally:
                self._publish()
            self.engine.system.check_outflow(self._march.now.x)

    def _go_implicit(self) -> None:
        self._publish()
        self._method = "sdirk"
        self._build(self.clock.but(chosen=0.0, swings=()), self._march.now.totals)
        self.take_fields()

    def balance(self, u: Field) -> Balance:
        self.take_fields()
        system, now = self.engine.system, self._march.now
        terms, balance = BalanceTerms(system, u), Balance(tuple(system.patches))
        self.engine.balances.append(terms)
        self._balances.append((u, balance))
        self._starts.append(terms.stored(now.x))
        self._march.now = replace(now, totals=[*now.totals, np.zeros(2 + len(system.patches))])
        return balance
