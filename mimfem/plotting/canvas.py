"""A pyvista plotter with our look, and its way to the screen or to a file."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mimfem.errors import MimfemError
from mimfem.io.atomic import FilePath, atomic_path
from mimfem.plotting.display import require_window, working_gl
from mimfem.plotting.notebook import back_end, import_pyvista, show_still

_RASTER_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")
# From where a 3D picture is first seen.
EYE = (0.6, -1, 0.55)
# The depth of a whole scene, in the units of VTK's offsets.
_WHOLE_DEPTH = 65536


def picture_suffix(path: FilePath, known: Sequence[str]) -> str:
    """The suffix of `path` in lower case, which must be one of `known`."""
    suffix = Path(str(path)).suffix.lower()
    if suffix not in known:
        raise MimfemError(
            f"Cannot tell which kind of picture to write to '{path}'. "
            f"Give a file name that ends in {', '.join(known)}."
        )
    return suffix


@contextmanager
def canvas(screenshot: FilePath | None, size: Sequence[int]) -> Iterator[Any]:
    """Yield a plotter; then write its picture to `screenshot`, or show it if that is None.
    A notebook's cell gets a still picture either way, as no live view outlasts its kernel."""
    from PIL import Image

    suffix = None if screenshot is None else picture_suffix(screenshot, _RASTER_SUFFIXES)
    inline, live = back_end() != "none", is_interactive(screenshot)
    window = live and not inline
    if window:
        require_window()
    plotter = _plotter(size, hidden=not window, notebook=live and inline)
    with ExitStack() as closing:
        closing.callback(plotter.close)
        yield plotter
        if not window:
            image = Image.fromarray(plotter.screenshot(transparent_background=False))
        if live:
            # `show` closes a window itself, and a notebook's view needs its plotter to stay open.
            closing.pop_all()
    if screenshot is not None:
        with atomic_path(screenshot) as draft:
            image.save(draft, format=Image.registered_extensions()[str(suffix)])
    if inline:
        show_still(image)
    if live:
        plotter.show(title="mimfem", jupyter_backend=back_end() if inline else None)


def is_interactive(screenshot: FilePath | None) -> bool:
    """Whether the picture that `canvas(screenshot)` makes can be turned and handled."""
    return screenshot is None and back_end() != "static"


@contextmanager
def off_screen(size: Sequence[int]) -> Iterator[Any]:
    """Yield a plotter that opens no window."""
    plotter = _plotter(size, hidden=True, notebook=False)
    try:
        yield plotter
    finally:
        plotter.close()


def _plotter(size: Sequence[int], hidden: bool, notebook: bool) -> Any:
    pyvista = import_pyvista()
    theme = pyvista.themes.DocumentTheme()
    theme.allow_empty_mesh = True
    window_size = [int(n) for n in size]
    with working_gl():
        return pyvista.Plotter(
            off_screen=hidden or None, notebook=notebook, window_size=window_size, theme=theme
        )


def add_layer(plotter: Any, mesh: Any, depth: float = 1, **style: Any) -> None:
    """Add a mesh, unlit so that its colours are those of the colour bar.

    Where they coincide, lines show before faces, and faces before those of greater `depth`.
    Points show before everything.
    """
    style = {"lighting": False, "show_scalar_bar": False, **style}
    mapper = plotter.add_mesh(mesh, reset_camera=False, render=False, **style).mapper
    mapper.SetResolveCoincidentTopologyToPolygonOffset()
    mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(depth, 4 * depth)
    mapper.SetRelativeCoincidentTopologyPointOffsetParameter(-_WHOLE_DEPTH)


def aim_camera(plotter: Any, box: np.ndarray, legend: bool) -> None:
    """Fill the window with a box, but for room for a title and, on the right, a `legend`."""
    bounds = np.pad(box, ((0, 3 - len(box)), (0, 0)))
    width, height = plotter.window_size
    if len(box) == 3:
        plotter.view_vector(EYE, viewup=(0, 0, 1), render=False)
        plotter.reset_camera(bounds=bounds.ravel(), render=False)
        plotter.camera.zoom(0.95)
        plotter.add_axes()
    else:
        plotter.enable_parallel_projection()
        plotter.view_xy(render=False)
        plotter.reset_camera(bounds=bounds.ravel(), render=False)
        across, up, _ = np.ptp(bounds, axis=1)
        share = 0.72 if legend else 0.8
        plotter.camera.parallel_scale = max(up / 0.8, across / share * height / width) / 2 or 1
        plotter.enable_2d_style()
    plotter.camera.SetWindowCenter(0.13 if legend else 0, 0.02)
    plotter.camera_set = True
