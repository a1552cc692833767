"""Text in a pyvista picture: titles, colour bars and labels, shown as they were typed."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

# A bound within this share of its range of 0, or of a multiple of π, is shown as that. It is
# below the four digits that are printed, and above the error of a curved side between its nodes.
_SAME_BOUND = 1e-6
# Multiples of π are named up to twelve turns, in steps down to a sixth.
_MOST_PI, _FINEST_PI = 24, 6


def set_title(plotter: Any, title: str | None) -> None:
    """Put `title` at the top, in place of any earlier one."""
    if title:
        text = _text(plotter, title, (0.5, 0.96), 20, name="title")
        text.SetJustificationToCentered()


def add_colour_bar(plotter: Any, label: str, clim: tuple[float, float], cmap: Any) -> None:
    """Show on the right which colour stands for which value."""
    import pyvista
    from matplotlib.ticker import MaxNLocator

    low, high = clim
    mapper = pyvista.DataSetMapper()
    mapper.lookup_table = pyvista.LookupTable(cmap, scalar_range=clim)
    mapper.scalar_range = clim
    bar = plotter.add_scalar_bar(
        "",
        mapper=mapper,
        vertical=True,
        position_x=0.875,
        position_y=0.2,
        width=0.06,
        height=0.6,
        fmt=f"%.{_digits(low, high)}g",
        label_font_size=_scaled(plotter, 15),
        unconstrained_font_size=True,
        render=False,
    )
    ticks = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks[abs(ticks) < 1e-9 * (high - low)] = 0
    bar.SetCustomLabels(pyvista.convert_array(ticks[(low <= ticks) & (ticks <= high)], deep=True))
    bar.SetUseCustomLabels(True)
    bar.SetTextPad(4)
    _use_our_font(bar.GetLabelTextProperty())
    # The bar's own title is cut off at the window's edge; a long one of ours runs up its side.
    if len(label) <= 12:
        text = _text(plotter, label, (0.9, 0.84), 18, name="label")
    else:
        text = _text(plotter, label, (0.86, 0.5), 16, name="label")
        text.SetOrientation(90)
    text.SetJustificationToCentered()


def format_range(name: str, low: float, high: float) -> str:
    """`low ≤ name ≤ high`, with multiples of π as such."""

    def bound(value: float) -> str:
        multiple = Fraction(value / np.pi).limit_denominator(_FINEST_PI)
        exact = abs(value - np.pi * multiple) <= _SAME_BOUND * min(high - low, np.pi)
        if abs(value) <= _SAME_BOUND * (high - low):
            return "0"
        if not exact or abs(multiple.numerator) > _MOST_PI:
            return f"{value:.{_digits(low, high)}g}"
        times = {1: "", -1: "-"}.get(multiple.numerator, multiple.numerator)
        return f"{times}π" + (f"/{multiple.denominator}" if multiple.denominator > 1 else "")

    return f"{bound(low)} ≤ {name} ≤ {bound(high)}"


def add_ranges(plotter: Any, box: np.ndarray) -> None:
    """Say at the bottom how far the picture reaches, as it has no rulers."""
    ranges = [format_range(name, *ends) for name, ends in zip("xyz", box.tolist(), strict=False)]
    text = _text(plotter, "      ".join(ranges), (0.5, 0.03), 13)
    text.SetJustificationToCentered()
    text.SetColor(0.35, 0.35, 0.35)


def add_label(plotter: Any, label: str, colour: Any) -> Any:
    """An actor that shows `label` in front of everything, at a point in space yet to be set."""
    actor = _actor(plotter, f" {label} ", 15)
    actor.GetPositionCoordinate().SetCoordinateSystemToWorld()
    text = actor.GetTextProperty()
    text.SetJustificationToCentered()
    text.SetColor(1, 1, 1)
    text.SetBackgroundColor(*colour)
    text.SetBackgroundOpacity(1)
    return actor


def _text(plotter: Any, words: str, where: Any, size: int, name: str | None = None) -> Any:
    """Put text at a place in the window, and give its style."""
    actor = _actor(plotter, words, size, name)
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.GetPositionCoordinate().SetValue(*where)
    return actor.GetTextProperty()


def _actor(plotter: Any, words: str, size: int, name: str | None = None) -> Any:
    import pyvista

    # VTK would take `$…$` for TeX and `|` for a table's rule.
    actor = pyvista.Text(str(words).replace("$", r"\$").replace("|", "\N{DIVIDES}"))
    style = actor.GetTextProperty()
    _use_our_font(style)
    style.SetFontSize(_scaled(plotter, size))
    style.SetColor(0, 0, 0)
    style.SetVerticalJustificationToCentered()
    plotter.add_actor(actor, name=name, reset_camera=False, render=False)
    return actor


def _digits(low: float, high: float) -> int:
    """How many significant digits tell numbers from `low` to `high` apart."""
    return 4 + int(np.log10(max(abs(low), abs(high)) / (high - low))) if high > low else 4


def _scaled(plotter: Any, size: int) -> int:
    width, height = plotter.window_size
    return max(9, round(size * (width * height / (960 * 720)) ** 0.4))


def _use_our_font(style: Any) -> None:
    """VTK's built-in fonts have no Greek or mathematical signs; matplotlib's has."""
    import matplotlib
    from vtkmodules.vtkCommonCore import VTK_FONT_FILE

    font = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    if font.exists():
        style.SetFontFamily(VTK_FONT_FILE)
        style.SetFontFile(str(font))
