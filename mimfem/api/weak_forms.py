"""Names that FEniCS users will try. Each points to the strong-form spelling."""

from collections.abc import Callable
from typing import NoReturn

from ..errors import ExpressionError


def _absent(name: str) -> Callable[..., NoReturn]:
    def refuse(*args: object, **options: object) -> NoReturn:
        raise ExpressionError(
            f"mimfem has no {name}: equations are in strong form, with no test functions or "
            "spaces. Write u = CellField(grid), then "
            "solve(-div(grad(u)) == f, u, DirichletBC(u, g))."
        )

    refuse.__name__ = refuse.__qualname__ = name
    refuse.__doc__ = f"""Raises an error that shows how to write the problem in strong form.

    >>> {name}(box(8))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    mimfem.errors.ExpressionError: mimfem has no {name}: ...
    """
    refuse.__test__ = False  # type: ignore[attr-defined]
    return refuse


TestFunction, TrialFunction, FunctionSpace = map(
    _absent, ("TestFunction", "TrialFunction", "FunctionSpace")
)
