"""Animated GIFs of runs."""

import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import IO, Any

import numpy as np

from mimfem.errors import MimfemError
from mimfem.io.atomic import FilePath, atomic_path
from mimfem.io.frames import read_frames
from mimfem.io.snapshot import Snapshot
from mimfem.plotting.canvas import off_screen, picture_suffix
from mimfem.plotting.captions import set_title
from mimfem.plotting.content import Content, Extent, choose_content
from mimfem.plotting.display import require_gl
from mimfem.plotting.lines import draw_profile, new_figure
from mimfem.plotting.options import Options, parse_options
from mimfem.plotting.scene import Scene


def write_gif(
    path: FilePath, frames: Iterable[tuple[float, Snapshot]], fps: float = 12, **options: Any
) -> None:
    """Animate `(time, snapshot)` pairs of one grid, with the options of `plot_field`.

    The camera and the scales are the same in all frames. So that the scales can span the whole
    run, each frame's values go to a temporary file as they arrive, and are drawn at the end.
    """
    from PIL import Image

    picture_suffix(path, (".gif",))
    if not isinstance(fps, Real) or not 0.01 <= fps <= 50:
        raise MimfemError(f"fps={fps!r} was given; a GIF shows from 0.01 to 50 frames a second.")
    chosen = parse_options({"size": (720, 540), **options})
    # The file is opened first, so that a bad path is found before a long run and not after.
    with atomic_path(path) as draft, tempfile.TemporaryFile(dir=draft.parent) as spool:
        times, first, extent = _record(spool, frames, chosen)
        spool.seek(0)
        titles = (f"{chosen.title or ''}   t = {time}".strip() for time in _formatted(times))
        stills = ((title, _replay(spool, first)) for title in titles)
        render = _render_profiles if len(first.nodes) == 1 else _render_scenes
        with closing(render(stills, extent, chosen)) as pixels:
            images = (Image.fromarray(array) for array in pixels)
            next(images).save(
                draft, "GIF", save_all=True, append_images=images, duration=1000 / fps, loop=0
            )


def write_series_gif(
    path: FilePath, series: FilePath, fields: str | Sequence[str] | None = None, **options: Any
) -> None:
    """Animate the named `fields` of a `.pvd` series; by default its first scalar and vector."""
    write_gif(path, read_frames(series, fields), **options)


def _record(
    spool: IO[bytes], frames: Iterable[tuple[float, Snapshot]], options: Options
) -> tuple[list[float], Content, Extent]:
    times, first, extent = [], None, Extent()
    for time, snapshot in frames:
        content = choose_content(snapshot, options)
        if first is None:
            first = content
            if len(first.nodes) > 1:
                require_gl()
        if _layout(content) != _layout(first) or not _same_grid(content, first):
            raise MimfemError(
                f"The frame at time {time} has another grid or other fields than the first. "
                "Give the same in every frame."
            )
        times.append(float(time))
        extent.include(content)
        for array in (*content.curves.values(), *_arrays(content).values()):
            np.save(spool, array, allow_pickle=False)
    if first is None:
        raise MimfemError("There are no frames to animate. Give at least one.")
    return times, first, extent


def _layout(content: Content) -> tuple[list[str], bool]:
    return list(content.curves), content.vector is None


def _same_grid(content: Content, first: Content) -> bool:
    """A node on a join is there twice in the frames in which a value jumps."""
    if len(first.nodes) == 1:
        return np.array_equal(np.unique(content.nodes), np.unique(first.nodes))
    ours, theirs = (c.nodes if c.cells is None else c.nodes[:, c.cells] for c in (content, first))
    return np.array_equal(ours, theirs)


def _arrays(content: Content) -> dict[str, np.ndarray]:
    """Those besides the curves that may change from frame to frame."""
    lattice = content.cells is None and len(content.nodes) > 1
    names = ["vector"] if lattice else ["vector", "nodes", "cells", "walls"]
    return {name: array for name in names if (array := getattr(content, name)) is not None}


def _replay(spool: IO[bytes], first: Content) -> Content:
    curves = {name: np.load(spool) for name in first.curves}
    return replace(first, curves=curves, **{name: np.load(spool) for name in _arrays(first)})


def _formatted(times: list[float]) -> list[str]:
    """The times with enough digits to tell them apart, all alike so that the title stands still."""
    steps = np.diff(np.unique(times))
    step = float(np.median(steps)) if steps.size else abs(times[0]) or 1.0
    decimals = max(0, 1 - int(np.floor(np.log10(step) + 1e-9)))
    return [f"{time:.{decimals}f}" if decimals <= 6 else f"{time:.4e}" for time in times]


def _render_scenes(
    stills: Iterator[tuple[str, Content]], extent: Extent, options: Options
) -> Generator[np.ndarray, None, None]:
    with off_screen(options.size) as plotter:
        scene = Scene(plotter, extent, options)
        for title, content in stills:
            scene.draw(content)
            set_title(plotter, title)
            plotter.render()
            yield plotter.screenshot(transparent_background=False)


def _render_profiles(
    stills: Iterator[tuple[str, Content]], extent: Extent, options: Options
) -> Generator[np.ndarray, None, None]:
    limits = extent.padded() if options.clim is None else options.clim
    figure = new_figure(options.size)
    axes = figure.subplots()
    for title, content in stills:
        if not axes.lines:
            draw_profile(axes, content, limits, title)
            if legend := axes.get_legend():
                legend.set_loc("upper right")
        for line, values in zip(axes.lines, content.curves.values(), strict=True):
            line.set_data(content.nodes[0], values)
        axes.title.set_text(title)
        figure.canvas.draw()
        figure.set_layout_engine("none")
        yield np.array(figure.canvas.buffer_rgba())[..., :3]
