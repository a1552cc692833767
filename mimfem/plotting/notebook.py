"""Pictures in the cells of a Jupyter notebook."""

import io
import os
import sys
import warnings
from typing import Any


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def import_pyvista() -> Any:
    """Importing pyvista in a notebook without ipywidgets warns of a progress bar for downloads,
    which we never make."""
    if "pyvista" not in sys.modules:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")
            import tqdm.auto  # noqa: F401
    import pyvista

    return pyvista


def back_end() -> str:
    """The notebook back end that the user has asked of pyvista: `"none"` outside a notebook.

    Where nothing was asked for it is `"static"`. pyvista would take an interactive one if that
    is installed, whose packages may fetch their scripts from the network.
    """
    if not in_notebook():
        return "none"
    pyvista = import_pyvista()
    theme = pyvista.global_theme
    if theme.notebook is False:
        return "none"
    # Some versions of pyvista spell their default as a back end's name.
    default = pyvista.themes.Theme().jupyter_backend
    if theme.jupyter_backend == default and not os.environ.get("PYVISTA_JUPYTER_BACKEND"):
        return "static"
    return (theme.jupyter_backend or "static").lower()


def show_still(image: Any) -> None:
    """Put a PIL image in the cell, as a PNG that the saved notebook holds."""
    from IPython.display import Image, display

    png = io.BytesIO()
    image.save(png, format="PNG")
    display(Image(png.getvalue(), format="png"))
