"""The options that pictures of fields take."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from mimfem.errors import MimfemError

PARTS = {"real": np.real, "imag": np.imag, "abs": np.abs, "phase": np.angle}


@dataclass(frozen=True)
class Options:
    """How a field is drawn."""

    title: str | None = None
    cmap: Any = None
    """A matplotlib colour map or its name. By default one that suits the values."""
    clim: Any = None
    """`(low, high)` of the colours, or of the vertical axis in 1D."""
    contours: Any = 10
    """How many contour lines, or their levels; 0 for none."""
    part: str = "real"
    """What to show of complex values: "real", "imag", "abs" or "phase"."""
    streamlines: bool = False
    """Streamlines in place of arrows."""
    density: float = 1.0
    """More or fewer arrows or streamlines along each direction."""
    edges: bool = False
    """Draw the lines between nodes."""
    normal: Any = None
    """The normal of the slice in 3D: "x", "y", "z" or a vector. By default the largest cut."""
    origin: Any = None
    """A point of the slice in 3D."""
    zoom: Any = None
    """A `(low, high)` for each coordinate: the box to show, whose values set the scales."""
    size: tuple[int, int] = (960, 720)
    """Width and height in pixels."""


def parse_options(given: Mapping[str, Any]) -> Options:
    """Check a caller's keywords, so that a mistake is found before anything is drawn."""
    from matplotlib import colormaps

    known = [field.name for field in fields(Options)]
    if unknown := [name for name in given if name not in known]:
        raise MimfemError(f"Unknown plot option {unknown[0]!r}. Choose from {', '.join(known)}.")
    options = Options(**given)

    def require(name: str, valid: Any, expected: str) -> None:
        if not valid:
            raise MimfemError(f"{name}={getattr(options, name)!r} was given; expected {expected}.")

    cmap, clim, contours, normal = options.cmap, options.clim, options.contours, options.normal
    require("part", options.part in tuple(PARTS), f"one of {', '.join(map(repr, PARTS))}")
    require(
        "cmap",
        cmap in colormaps if isinstance(cmap, str) else cmap is None or callable(cmap),
        "a matplotlib colour map, such as 'viridis'",
    )
    require("clim", clim is None or (_numbers(clim, (2,)) and clim[0] < clim[1]), "(low, high)")
    require(
        "contours",
        int(contours) >= 0 if isinstance(contours, Integral) else _numbers(contours, (-1,)),
        "a count or a list of levels",
    )
    require("density", _numbers(options.density, ()) and 0 < options.density <= 10, "0 to 10")
    require(
        "normal",
        normal in (None, *"xyz")
        if isinstance(normal, str | None)
        else _numbers(normal, (3,)) and any(normal),
        "'x', 'y', 'z' or a vector",
    )
    require("origin", options.origin is None or _numbers(options.origin, (3,)), "(x, y, z)")
    require(
        "size",
        _numbers(options.size, (2,)) and all(100 <= n <= 8192 for n in options.size),
        "(width, height), each from 100 to 8192 pixels",
    )
    return options


def _numbers(value: Any, shape: tuple[int, ...]) -> bool:
    """Whether `value` is finite real numbers of `shape`, where -1 is any length."""
    try:
        array = np.asarray(value)
    except ValueError:
        return False
    fits = array.shape == shape or (shape == (-1,) and array.ndim == 1)
    return fits and array.dtype.kind in "iuf" and bool(np.isfinite(array).all())
