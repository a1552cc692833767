"""Random choices, each fixed by a seed and by its own name.

No choice depends on how many were made before it. So a new feature leaves the rest of every draw
as it was, and any choice can be overruled while the others stay.
"""

from dataclasses import dataclass, field
from random import Random

# The largest change of a unit, in powers of ten.
DECADES = 20


@dataclass
class Draw:
    """The problem of a seed, written with some `changes` that must not alter its answer.

    `fixed` overrules choices by name. `made` collects those that are not the plainest, and
    `offered` the changes that mean something for this problem.
    """

    seed: int
    changes: frozenset = frozenset()
    fixed: dict = field(default_factory=dict)
    made: dict = field(default_factory=dict, init=False)
    offered: set = field(default_factory=set, init=False)

    def random(self, name):
        return Random(f"{self.seed} {name}")

    def pick(self, name, *options):
        """A feature of the problem. List the plainest option first."""
        if name in self.fixed:
            choice = options[0] if self.fixed[name] is None else self.fixed[name]
        else:
            choice = self.random(name).choice(options)
        if choice != options[0]:
            self.made[name] = choice
        return choice

    def flag(self, name):
        return self.pick(name, False, True)

    def vary(self, change, name, plain, *others):
        """A way to write the problem: `plain`, or under `change` one of the others."""
        self.offered.add(change)
        if change not in self.changes or self.fixed.get(name, True) is None:
            return plain
        choice = self.fixed.get(name, self.random(name).choice(others))
        if choice != plain:
            self.made[name] = choice
        return choice

    def unit(self, name):
        """A factor that is no power of two, so that it changes every rounding. The change
        "nudge" does no more than that."""
        factors = (float(f"{0.7 if n > 0 else 1.3}e{n}") for n in range(-DECADES, DECADES + 1))
        nudge = self.random(name).uniform(1, 1.1) if "nudge" in self.changes else 1
        return nudge * self.vary("units", f"unit of {name}", 1.0, *factors)

    def shuffled(self, change, name, items):
        if not self.vary(change, name, False, True):
            return list(items)
        return self.random(name).sample(items, len(items))
