"""Tables that print and plot: convergence studies, and quantities recorded along a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..errors import ExpressionError
from .output import FilePath

# A count of cells, or one for each axis.
Size = TypeVar("Size", bound=float | Sequence[int] | np.integer)
Errors = float | Mapping[str, float]


def format_table(columns: Mapping[str, Sequence[str]] | Sequence[tuple[str, Sequence[str]]]) -> str:
    pairs = list(columns.items()) if isinstance(columns, Mapping) else columns
    cells = [[title, *entries] for title, entries in pairs]
    padded = [[entry.rjust(max(map(len, column))) for entry in column] for column in cells]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


class ConvergenceTable:
    """`errors` has one entry for each of `cells`, and `orders` one for each refinement. They
    are arrays, or dicts of arrays if the runs gave dicts.

    >>> table = convergence(lambda m: {"u": m**-4, "flux": m**-3}, [10, 20, 40])
    >>> table.orders["flux"].round(9)
    array([3., 3.])
    """

    def __init__(self, cells: Sequence[Size], results: Sequence[Errors]) -> None:
        self.cells: list[Any] = list(cells)
        rows = [row if isinstance(row, Mapping) else {"error": row} for row in results]
        try:
            self._errors = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
        except (TypeError, KeyError, IndexError, ValueError):
            raise ExpressionError(
                "convergence(run, cells) needs at least one size, and run(m) must return an "
                f"error, or a dict of errors by name; it returned {repr(results)[:80]}."
            ) from None
        self._sizes = np.exp([np.mean(np.log(m)) for m in self.cells])
        with np.errstate(all="ignore"):
            steps = np.diff(np.log(self._sizes))
            self._orders = {name: -np.diff(np.log(e)) / steps for name, e in self._errors.items()}
        plain = not isinstance(results[0], Mapping)
        self.errors: Any = self._errors["error"] if plain else self._errors
        self.orders: Any = self._orders["error"] if plain else self._orders

    def __repr__(self) -> str:
        columns = [("cells", [str(m) for m in self.cells])]
        for name, errors in self._errors.items():
            columns.append((str(name), [f"{error:.4e}" for error in errors]))
            columns.append(("order", ["", *(f"{order:.2f}" for order in self._orders[name])]))
        return format_table(columns)

    def plot(self, screenshot: FilePath | None = None) -> None:
        """Draw the errors against the cells, on logarithmic axes.

        >>> convergence(lambda m: m**-2, [10, 20, 40]).plot("errors.png")
        """
        from ..plotting import plot_lines

        curves = {
            f"{name} (order {self._orders[name][-1]:.2f})" if len(e) > 1 else str(name): e
            for name, e in self._errors.items()
        }
        plot_lines(self._sizes, curves, "cells", "error", screenshot, loglog=True)


def convergence(run: Callable[[Size], Errors], cells: Iterable[Size]) -> ConvergenceTable:
    """Call `run(m)` for an error (or a dict of errors) at each size, and find the observed orders.

    >>> def error(m):
    ...     grid = box(m, (0, 2 * pi), periodic=True)
    ...     wave = sin(grid.x[0])
    ...     return errornorm(-wave, grid.L @ CellField(grid, wave))
    >>> convergence(error, [20, 40, 80]).orders.round(1)
    array([4., 4.])
    """
    cells = list(cells)
    return ConvergenceTable(cells, [run(m) for m in cells])


class History:
    """Quantities along a run: `history.times`, and `history[name]` for each.

    A copy or a pickle holds the numbers so far, and does not follow the run.

    >>> u = CellField(box(8), 1)
    >>> decay = TimeProblem(dt(u) == -u, u)
    >>> history = decay.record(mass=u)
    >>> decay.run(until=1, every=0.5)
    >>> history.times, history["mass"].round(2)
    (array([0. , 0.5, 1. ]), array([1.  , 0.61, 0.37]))
    """

    def __init__(self, quantities: Mapping[str, Callable[[], object]]) -> None:
        self._names, self._quantities = list(quantities), quantities
        self._rows: list[tuple[float, list[Any]]] = []

    def __getstate__(self) -> dict[str, object]:
        return {"_names": self._names, "_quantities": None, "_rows": list(self._rows)}

    def _sample(self, time: float) -> None:
        if self._quantities is None:
            return
        while self._rows and self._rows[-1][0] >= time:
            self._rows.pop()
        self._rows.append((time, [np.array(measure()) for measure in self._quantities.values()]))

    @property
    def times(self) -> np.ndarray:
        """The time of each sample."""
        return np.array([time for time, _ in self._rows])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._names:
            raise KeyError(f"{name!r} is not recorded; these are: {', '.join(self._names)}")
        column = self._names.index(name)
        return np.array([values[column] for _, values in self._rows])

    def __repr__(self) -> str:
        shown = np.unique(np.linspace(0, len(self._rows) - 1, 11).round().astype(int))
        columns = [
            (name, [np.array2string(v, precision=12) for v in self[name][shown]])
            for name in self._names
        ]
        return format_table([("t", [f"{t:.6g}" for t in self.times[shown]]), *columns])

    def plot(self, screenshot: FilePath | None = None, log: bool = False) -> None:
        """Draw each quantity against time; `log` makes the vertical axis logarithmic.

        >>> u = CellField(box(8), 1)
        >>> decay = TimeProblem(dt(u) == -u, u)
        >>> history = decay.record(mass=u)
        >>> decay.run(until=1, every=0.5)
        >>> history.plot("mass.png", log=True)
        """
        from ..plotting import plot_lines

        curves = {}
        for name in self._names:
            for n, values in enumerate(columns := self[name].reshape(len(self._rows), -1).T):
                label = f"{name}[{n}]" if len(columns) > 1 else name
                split = {f"Re {label}": values.real, f"Im {label}": values.imag}
                curves.update(split if np.iscomplexobj(values) else {label: values})
        plot_lines(self.times, curves, "t", "", screenshot, logy=log)
