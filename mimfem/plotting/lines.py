"""Line plots, by matplotlib. They need no OpenGL."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimfem.errors import MimfemError
from mimfem.io.atomic import FilePath, atomic_path
from mimfem.plotting.canvas import picture_suffix
from mimfem.plotting.content import Content, Extent
from mimfem.plotting.notebook import back_end, in_notebook, show_still

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".svg", ".pdf")
_DPI = 128


def plot_lines(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    xlabel: str,
    ylabel: str,
    screenshot: FilePath | None = None,
    loglog: bool = False,
    logy: bool = False,
    title: str | None = None,
) -> None:
    """Draw each named curve against `x`. A logarithmic axis leaves out what is not positive.

    A complex curve is drawn as its real and imaginary parts.

        plot_lines([20, 40, 80], {"order 4": errors}, "cells", "error", "table.png", loglog=True)
    """
    x = np.asarray(x, dtype=float)
    real: dict[str, np.ndarray] = {}
    for name, curve in curves.items():
        y = np.asarray(curve)
        if x.ndim != 1 or y.shape != x.shape:
            raise MimfemError(
                f"The curve {name!r} has shape {y.shape} and x has shape {x.shape}. "
                "Give one number for each x."
            )
        real |= {f"Re {name}": y.real, f"Im {name}": y.imag} if np.iscomplexobj(y) else {name: y}
    if not real:
        raise MimfemError("There is nothing to plot. Give or record at least one curve.")
    with chart(screenshot) as axes:
        draw_curves(axes, x, real, xlabel, ylabel, title)
        if loglog and (x > 0).any():
            axes.set_xscale("log", nonpositive="mask")
            if len(x) <= 8:
                axes.set_xticks(x[x > 0], [f"{value:.4g}" for value in x[x > 0]])
                axes.set_xticks([], minor=True)
        # An error or a drift can be exactly zero throughout, which only a linear axis shows.
        if (loglog or logy) and any((y > 0).any() for y in real.values()):
            axes.set_yscale("log", nonpositive="mask")


def draw_profile(axes: Any, content: Content, limits: Any, title: str | None) -> None:
    """Draw the values of a 1D grid."""
    draw_curves(axes, content.nodes[0], content.curves, "x", ", ".join(content.curves), title)
    if content.frame is not None and content.frame.zoomed:
        axes.set_xlim(*content.frame.box[0])
        limits = Extent().include(content).padded() if limits is None else limits
    if limits is not None:
        axes.set_ylim(*limits)


def draw_curves(
    axes: Any,
    x: np.ndarray,
    curves: Mapping[str, np.ndarray],
    xlabel: str,
    ylabel: str,
    title: str | None,
) -> None:
    """Draw named curves, with markers if they have few points."""
    lines = [axes.plot(x, y, marker="o" if len(x) <= 16 else "")[0] for y in curves.values()]
    texts = [axes.set_xlabel(xlabel), axes.set_ylabel(ylabel), axes.set_title(title or "")]
    if list(curves) != [ylabel]:
        # Names are set afterwards, as a legend drops those that start with an underscore.
        labels = axes.legend(lines, ["name"] * len(lines)).get_texts()
        for label, name in zip(labels, curves, strict=True):
            label.set_text(name)
        texts += labels
    for text in texts:
        text.set_parse_math(False)
    axes.grid(alpha=0.3)


def new_figure(size: Sequence[int]) -> Any:
    """A figure of `size` pixels that pyplot does not know of, and so never shows or keeps."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(**_figure_options(size))).figure


@contextmanager
def chart(screenshot: FilePath | None, size: Sequence[int] = (960, 640)) -> Iterator[Any]:
    """Yield axes; then write their picture to `screenshot`, or show it if that is None."""
    inline = back_end() != "none" or (screenshot is None and in_notebook())
    if inline or screenshot is not None:
        from PIL import Image

        suffix = "" if screenshot is None else picture_suffix(screenshot, _SUFFIXES)
        figure = new_figure(size)
        yield figure.subplots()
        if screenshot is not None:
            with atomic_path(screenshot) as draft:
                figure.savefig(draft, format=suffix[1:], dpi=_DPI)
        if inline:
            figure.canvas.draw()
            show_still(Image.fromarray(np.array(figure.canvas.buffer_rgba())))
        return
    from matplotlib import pyplot

    no_window = MimfemError(
        "Cannot open a window: there is no display, or matplotlib has no toolkit for one. Pass "
        "screenshot='picture.png' to write the picture to a file, or set DISPLAY and install "
        "tkinter or PyQt6."
    )
    try:
        figure = pyplot.figure(**_figure_options(size))
    except ImportError as error:
        raise no_window from error
    try:
        if figure.canvas.required_interactive_framework is None:
            raise no_window
        yield figure.subplots()
    except BaseException:
        pyplot.close(figure)
        raise
    pyplot.show()


def _figure_options(size: Sequence[int]) -> dict[str, Any]:
    return {"figsize": (size[0] / _DPI, size[1] / _DPI), "dpi": _DPI, "layout": "constrained"}
