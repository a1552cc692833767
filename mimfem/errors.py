"""The errors and warnings that mimfem raises."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FrameType


class MimfemError(Exception):
    """The base of every error that mimfem raises.

    >>> try:
    ...     box(0)
    ... except MimfemError:
    ...     print("refused")
    refused
    """


class GridError(MimfemError):
    """A grid cannot be built as asked, or a point lies outside it.

    >>> try:
    ...     CellField(box(8))(2.0)
    ... except GridError:
    ...     print("outside")
    outside
    """


class MeshFileError(MimfemError):
    """A file cannot be read or written.

    >>> try:
    ...     load("missing.h5")
    ... except MeshFileError:
    ...     print("no such archive")
    no such archive
    """


class ExpressionError(MimfemError):
    """An expression, an equation or a value given to a field makes no sense.

    >>> try:
    ...     box((8, 10)).x + 1
    ... except ExpressionError:
    ...     print("a vector plus a scalar")
    a vector plus a scalar
    """


class BoundaryError(MimfemError):
    """A boundary condition is missing, misplaced or contradictory.

    >>> u = CellField(box(8))
    >>> try:
    ...     solve(laplacian(u) == 1, u, DirichletBC(u, 0, on="imin"))
    ... except BoundaryError:
    ...     print("imax is open")
    imax is open
    """


class SolverError(MimfemError):
    """A solve or a run failed. `history` holds Newton's residual norms, where there are any.

    >>> SolverError("no convergence", [1.0, 0.9]).history
    (1.0, 0.9)
    """

    def __init__(self, message: str, history: Sequence[float] = ()) -> None:
        super().__init__(message)
        self.history = tuple(history)


class GridWarning(UserWarning, MimfemError):
    """A grid is usable, but not quite as the caller may expect.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GridWarning)
    ...     grid = box((16, 12))
    """


class StabilityWarning(UserWarning, MimfemError):
    """A run may grow for numerical reasons.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", StabilityWarning)
    ...     u = CellField(box(16), 1)
    ...     TimeProblem(dt(u) == -u, u).run(until=0.1)
    """


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first caller outside this package."""
    # A context manager that decorates a function puts a frame of its own between ours.
    inside = f"{Path(__file__).parent}{os.sep}", contextlib.contextmanager.__code__.co_filename
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
