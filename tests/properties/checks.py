"""Solving a seed's problem as drawn and as changed, and judging the difference."""

import warnings

from .draws import Draw
from .models import MODELS, name_of
from .setups import TOLERANCES

# Solvers work to 1e-13, and second differences on up to 30 cells magnify that 1000 times.
ROUND_OFF = 1e-10
# Layers may magnify round-off further: 1e-16, times that 1000, times their contrast at the most.
PER_CONTRAST = 1e-13
# Most do not, so their round-off is measured. One sample of it may be this far below another.
SCATTER = 100
# Halving the step at least halves the error, so it is at most twice the change; 3 leaves a margin.
RICHARDSON = 3


def answer(draw):
    """Any warning is raised, since every problem is well posed."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        name = draw.made["model"] = draw.fixed.get("model") or name_of(draw.seed)
        return MODELS[name](draw)


def distances(a, b):
    """The largest difference in each quantity, relative to that quantity's own size."""
    shared = [name for name in a.values if name in b.values]
    return {n: abs(a.values[n] - b.values[n]).max() / abs(a.values[n]).max() for n in shared}


def error_of_rounding(draw, run):
    """How far a direct solve moves when its numbers are merely rounded differently."""
    changes = draw.changes - {"solver"}
    a, b = (answer(Draw(draw.seed, changes | more, draw.fixed)) for more in (set(), {"nudge"}))
    error = min(SCATTER * max(distances(a, b).values()), PER_CONTRAST * run.contrast)
    return dict.fromkeys(run.values, error)


def error_in_time(draw, run):
    """What a run promises: its tolerance at each step, or else convergence."""
    if run.chosen and run.method in TOLERANCES:
        return dict.fromkeys(run.values, run.steps * TOLERANCES[run.method])
    finer = answer(Draw(draw.seed, draw.changes, draw.fixed | {"steps": 2 * run.steps}))
    return {name: RICHARDSON * d for name, d in distances(run, finer).items()}


class Trial:
    """One seed's problem. `fixed` overrules choices by name, with None for the plainest."""

    def __init__(self, seed, fixed=None):
        self.draw = Draw(seed, fixed=fixed or {})
        self.answer = answer(self.draw)

    def changes(self):
        """Each change that the problem offers, then several at once."""
        offered = sorted(self.draw.offered)
        exact = [change for change in offered if change != "method"]
        several = self.draw.random("several").sample(exact, len(exact) // 2 + 1)
        return [*({change} for change in offered), set(several)]

    def changed(self, changes):
        return Draw(self.draw.seed, frozenset(changes), self.draw.fixed)

    def check(self, draw):
        """Allowances beyond `ROUND_OFF` take further solves, so they are found only at need."""
        first, second = self.answer, answer(draw)
        found, runs = distances(first, second), [(self.draw, first), (draw, second)]
        allowed = dict.fromkeys(found, ROUND_OFF)
        other_steps = first.chosen or "method" in draw.changes
        if max(found.values()) > ROUND_OFF and (other_steps or first.contrast > 1):
            for one, run in runs:
                errors = (error_in_time if other_steps else error_of_rounding)(one, run)
                allowed = {n: allowed[n] + errors[n] for n in found}
        for n, distance in found.items():
            assert distance <= allowed[n], f"{n} moves by {distance:.1e}, not {allowed[n]:.1e}"
        return max(found.values()), max(allowed.values())
