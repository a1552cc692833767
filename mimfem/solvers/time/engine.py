"""One time-dependent system with its method, which takes trial steps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...graph.node import Slot, slots_of
from ...kernels.vectors import norm
from ...lowering.motion import Motion
from ...lowering.system import System
from ..linear.solver import Choice
from ..scales import Gauge
from ..steady.solve import check_memory
from .balance import BalanceTerms
from .closure import Closure
from .explicit import Leapfrog, RungeKutta
from .implicit import Implicit
from .methods import EXPLICIT, choose_method, is_limited
from .spectrum import Spectrum
from .stability import Stability

# Vectors like the state that a run holds, at the least.
_VECTORS = 12


class Engine:
    """`tally` holds what the latest trial step adds to each balance in `balances`. With `forced`
    the equations hold the time, and with `varies` their Jacobian may change from step to step.
    With `yields`, an implicit method may take over from an explicit one that is stuck."""

    def __init__(self, system: System, method: str, conserving: bool, choice: Choice) -> None:
        check_memory(system, _VECTORS)
        self.system, self.state, self.motion = system, system.state, Motion(system)
        self.method = choose_method(self.motion, method, conserving)
        self.explicit = self.method in EXPLICIT
        values = [layer.value for row in system.rows for layer in row.layers]
        self.forced = system.inputs.time_slot in slots_of(values)
        self.balances: list[BalanceTerms] = []
        self.tally: list[np.ndarray | float] = []
        self.closure, self.gauge = Closure(self.motion), Gauge(self.state)
        # A condition whose hold fades away, as that of a valve does, can outrun any explicit step.
        self.yields = method == "auto" and not conserving and not self.closure.fixed
        self.stepper: Implicit | Leapfrog | RungeKutta
        if not self.explicit:
            self.stepper = Implicit(self.motion, self.method, choice, self._observe)
        elif self.method == "leapfrog":
            x = self.state.gather(np.zeros(self.state.size))
            self.stepper = Leapfrog(self.motion, self.closure, x, self._observe)
        else:
            self.stepper = RungeKutta(self.motion, self.closure, self.method, self._observe)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.motion, self.closure)

    @cached_property
    def stability(self) -> Stability:
        assert not isinstance(self.stepper, Implicit)
        return Stability(self.spectrum, self.stepper, self.method, is_limited(self.system))

    @cached_property
    def varies(self) -> bool:
        return self.motion.rates is None or self.spectrum.varies

    @property
    def batch(self) -> int:
        """How many steps may be taken at once."""
        if self.stepper.batch == 1 or self.balances or self.closure.drifts or self.varies:
            return 1
        return self.stepper.batch

    def _observe(self, weight: float, x: np.ndarray, offsets: set[int] | None = None) -> None:
        for n, terms in enumerate(self.balances):
            if offsets is None or terms.offset in offsets:
                self.tally[n] = self.tally[n] + weight * terms.rates(x)

    def refresh(self, changed: set[Slot]) -> None:
        """Known fields or constants have changed."""
        self.stepper.refresh(changed)
        self.closure.refresh(changed)
        if self.explicit:
            self.stability.refresh(changed)

    def settle(self, time: float, x: np.ndarray) -> None:
        """Make a state that the user has given obey the constraints."""
        self.system.inputs.clock[0] = time
        if self.closure.can_close(x):
            self.system.check_finite(self.closure.defect(x))
            self.closure.project(time, x)
            self.closure(time, x, force=True)
            if self.explicit:
                self.system.check_finite(self.closure.motion(x, np.zeros(len(x))))
                self.closure.check_sources(time, x)
        self.system.check_outflow(x)

    def attempt(
        self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float, fresh: bool = True
    ) -> bool:
        """Steps of length `h` through the times, into `out`. False if the result is not finite."""
        if fresh:
            self.tally = [0.0] * len(self.balances)
        try:
            self.stepper.advance(x, out, times, h)
        except FloatingPointError:
            return False
        return bool(np.isfinite(norm(out)))
