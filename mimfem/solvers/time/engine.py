"""One time-dependent system with its method: trial steps, and the limits on them."""

from collections.abc import Sequence

import numpy as np

from ...errors import SolverError
from ...graph.node import Slot, slots_of
from ...kernels.vectors import norm
from ...lowering.motion import Motion
from ...lowering.system import System
from ..linear.solver import Choice
from ..steady.solve import check_memory
from .balance import BalanceTerms
from .closure import Closure
from .explicit import Leapfrog, RungeKutta
from .implicit import Implicit
from .methods import EXPLICIT, choose_method, is_limited
from .stability import Spectrum


class Engine:
    """`tally` holds what the latest trial step adds to each balance in `balances`."""

    def __init__(self, system: System, method: str, conserving: bool, choice: Choice) -> None:
        check_memory(system, 12)
        self.system, self.state, self.motion = system, system.state, Motion(system)
        self.method = choose_method(self.motion, method, conserving)
        self.explicit = self.method in EXPLICIT
        values = [layer.value for row in system.rows for layer in row.layers]
        self.forced = system.inputs.time_slot in slots_of(values)
        self.balances: list[BalanceTerms] = []
        self.tally: list[np.ndarray | float] = []
        self._limits: tuple[float, float] | None = None
        x = self.state.gather(np.zeros(self.state.size))
        self.closure: Closure | None = None
        try:
            self.closure = Closure(self.motion, x)
        except SolverError:
            if self.explicit:
                raise
        self.stepper: Implicit | Leapfrog | RungeKutta
        if not self.explicit:
            self.stepper = Implicit(self.motion, self.method, choice, self._observe)
            return
        assert self.closure is not None
        if self.method == "leapfrog":
            self.stepper = Leapfrog(self.motion, self.closure, x, self._observe)
        else:
            self.stepper = RungeKutta(self.motion, self.closure, self.method, self._observe)
        inputs = self.closure.motion.jacobian_inputs
        self.varies = (
            bool(inputs & {self.state.slot, system.inputs.time_slot}) or not self.closure.constant
        )

    @property
    def batch(self) -> int:
        """How many steps may be taken at once."""
        alone = self.balances or (self.closure and self.closure.drifts)
        return 1 if alone else self.stepper.batch

    def _observe(self, weight: float, x: np.ndarray, offsets: set[int] | None = None) -> None:
        for n, terms in enumerate(self.balances):
            if offsets is None or terms.offset in offsets:
                self.tally[n] = self.tally[n] + weight * terms.rates(x)

    def refresh(self, changed: set[Slot]) -> None:
        """Known fields or constants have changed."""
        self.stepper.refresh(changed)
        if self.closure:
            self.closure.refresh()
            if self.explicit:
                self.closure.motion.refresh()
                if changed & (self.closure.motion.jacobian_inputs | self.closure.jacobian_inputs):
                    self._limits = None

    def settle(self, time: float, x: np.ndarray) -> None:
        """Make a state that the user has given obey the constraints."""
        self.system.inputs.clock[0] = time
        if self.closure:
            self.system.check_finite(self.closure.defect(x))
            self.closure.project(time, x)
            self.closure(time, x, force=True)
            if self.explicit:
                self.system.check_finite(self.closure.motion(x, np.zeros(len(x))))
        self.system.check_outflow(x)

    def attempt(
        self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float, fresh: bool = True
    ) -> bool:
        """Steps of length `h` through the times, into `out`. False if the result is not finite."""
        if fresh:
            self.tally = [0.0] * len(self.balances)
        try:
            with np.errstate(all="ignore"):
                self.stepper.advance(x, out, times, h)
        except FloatingPointError:
            return False
        return bool(np.isfinite(norm(out)))

    def limits(self, time: float, x: np.ndarray) -> tuple[float, float]:
        """For an explicit method: the longest stable step, and a safe one."""
        assert self.closure is not None and not isinstance(self.stepper, Implicit)
        if self._limits is None or self.varies:
            self.system.inputs.clock[0] = time
            sharpness = self.system.placement.components.sharpness.array
            assert sharpness is not None
            # A limiter's slopes change from step to step; donor-cell transport bounds them.
            sharpness[0] = 0
            self.closure.motion.refresh()
            try:
                spectrum = Spectrum(self.motion, self.closure, x)
            finally:
                sharpness[0] = 1
                self.closure.motion.refresh()
            value = spectrum.dominant()
            if not 0 < abs(value) < np.inf:
                self._limits = np.inf, np.inf
            else:
                safe = 0.8 * min(map(self.stepper.reach, (1j, -0.55 + 0.83j, -1))) / abs(value)
                if is_limited(self.system):
                    safe = min(safe, 0.9 / spectrum.zigzag_gain())
                # Rounded, so that the step does not depend on how sums were shared by threads.
                self._limits = self.stepper.reach(value) / abs(value), float(f"{safe:.2e}")
        return self._limits
