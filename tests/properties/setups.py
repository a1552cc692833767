"""What a model writes its problem into, and the solving of it."""

from dataclasses import dataclass

import numpy as np

import mimfem as mf

from .domains import Domain

# The tolerance of each implicit method: looser for a low order, to keep the steps few.
TOLERANCES = {"sdirk": 1e-6, "midpoint": 1e-5, "euler": 1e-3}


@dataclass
class Answer:
    """`values` are arrays by name, free of units and of the grid's position. `contrast` is the
    largest between layers. A run has its `method`, and its `steps`, which it may have `chosen`."""

    values: dict
    contrast: float
    method: str | None = None
    steps: int = 0
    chosen: bool = False


class Setup(Domain):
    def __init__(
        self, draw, dims=(1, 2, 2, 2, 3), schemes=("corbino-castillo", "sbp"), small=False
    ):
        super().__init__(draw, dims, schemes, small)
        self.unknowns, self.equations, self.conditions = [], [], []
        self.outputs, self.contrast, self.method = {}, 1, None
        self.solver = draw.vary("solver", "solver", "direct", "iterative")

    def unknown(self, name, kind=mf.CellField, start=0):
        """A new field, and its unit."""
        unit = self.draw.unit(name)
        field = kind(self.grid, unit * start, name=name)
        self.unknowns.append(field)
        self.outputs[name] = lambda: self.read(field) / unit
        return field, unit

    def coefficient(self, name, unit):
        k, contrast = self.material(name, unit)
        self.contrast = max(self.contrast, contrast)
        return k

    def balanced(self, name, terms):
        """The equation that the terms add up to nothing, in its own unit and spelling."""
        factor, sides = self.draw.unit(name), ([], [])
        for n, term in enumerate(self.draw.shuffled("spelling", f"terms of {name}", terms)):
            moved = self.draw.vary("spelling", f"move {n} of {name}", 0, 0, 1)
            term = -term if moved else term
            sides[moved].append(term if factor == 1 else factor * term)
        lhs, rhs = (sum(side[1:], side[0]) if side else 0 for side in sides)
        return lhs == rhs

    def equation(self, name, *terms):
        self.equations.append(self.balanced(f"equation {name}", terms))

    def condition(self, name, on, *terms):
        self.conditions.append(mf.BC(self.balanced(f"condition {name}", terms), on=on))

    def clock(self, duration, *methods):
        """Makes the problem transient. Each method is a name and a number of steps, or None to
        let it choose them. Returns the unit of time, and the part of the run that has passed."""
        draw, unit = self.draw, self.draw.unit("time")
        first = draw.pick("method", *methods)
        others = [method for method in methods if method != first]
        self.method, self.steps = draw.vary("method", "other method", first, *others)
        self.steps = draw.fixed.get("steps", self.steps)
        self.duration = duration * unit
        self.start = self.duration * draw.vary("start", "start", 0, 0.7, 31.0, 1000.0)
        return unit, (self.grid.t - self.start) / self.duration

    def _lists(self):
        lists = {"equations": self.equations, "unknowns": self.unknowns, "bcs": self.conditions}
        return [self.draw.shuffled("order", f"order of {n}", items) for n, items in lists.items()]

    def _values(self):
        return {name: read() for name, read in self.outputs.items()}

    def solve(self):
        mf.solve(*self._lists(), solver=self.solver)
        return Answer(self._values(), self.contrast)

    def run(self, **options):
        options["tolerance"] = TOLERANCES.get(self.method, 1e-6)
        problem = mf.TimeProblem(
            *self._lists(), self.method, time=self.start, solver=self.solver, **options
        )
        step = self.steps and self.duration / self.steps
        taken = len(list(problem.steps(self.start + self.duration, step)))
        if not step:  # The choice of steps answers for the unknowns, not for their derivatives.
            self.outputs = {u.name: self.outputs[u.name] for u in self.unknowns}
        return Answer(self._values(), self.contrast, self.method, taken, chosen=not step)

    def modes(self, operator, unit):
        _, (u,), conditions = self._lists()
        count = self.draw.pick("count", 2, 3, 7)
        count = min(count, np.prod(self.cells) // 2)
        values, _ = mf.eigenmodes(operator, u, conditions, count=count, solver=self.solver)
        return Answer({"eigenvalues": np.sort(values.real) / unit}, self.contrast)
