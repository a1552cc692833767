"""Whether this process can draw, and where."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mimfem.errors import MimfemError

# VTK ends the process when it finds no OpenGL, and only a render tells, so a child tries first.
_PROBE = """
import contextlib
with contextlib.suppress(ImportError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.SetSize(8, 8)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print("window:", window.GetClassName())
"""
_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_SETTINGS = ("DISPLAY", _CHOICE)

# Only successes are kept, so that installing the library helps a notebook that is running.
_window_classes: dict[tuple[str | None, ...], str] = {}


def require_gl() -> str:
    """The class of window that VTK renders with here, or an error if it cannot render."""
    settings = tuple(os.environ.get(name) for name in _SETTINGS)
    if settings not in _window_classes:
        try:
            output = subprocess.run(
                [sys.executable, "-P", "-c", _PROBE],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=120,
            ).stdout.decode(errors="replace")
        except (OSError, subprocess.TimeoutExpired) as error:
            raise MimfemError(
                f"Could not test OpenGL: {error}. Write a .vts file and open it in ParaView."
            ) from error
        if "window:" not in output:
            raise MimfemError(
                "Cannot draw: VTK found no working OpenGL. Install a software renderer "
                "(`apt install libosmesa6` on Debian or Ubuntu, `dnf install mesa-libOSMesa` on "
                "Fedora), or write a .vts file and open it in ParaView."
            )
        _window_classes[settings] = output.partition("window:")[2].split()[0]
    return _window_classes[settings]


@contextmanager
def working_gl() -> Iterator[None]:
    """Within this, VTK makes the class of window that works, and does not warn of the others."""
    window_class = require_gl()
    ours = window_class in _WINDOWLESS and _CHOICE not in os.environ
    if ours:
        os.environ[_CHOICE] = window_class
    try:
        yield
    finally:
        if ours:
            del os.environ[_CHOICE]


def require_window() -> None:
    """Raise unless VTK can open a window."""
    headless = sys.platform == "linux" and not os.environ.get("DISPLAY")
    if headless or require_gl() in _WINDOWLESS:
        raise MimfemError(
            "Cannot open a window: there is no display with OpenGL. Pass screenshot='picture.png' "
            "to write the picture to a file, or set DISPLAY (over ssh, log in with `ssh -X`)."
        )
