import numpy as np
import pytest
from PIL import Image

from mimfem.errors import MimfemError
from mimfem.plotting import display


@pytest.fixture(scope="module")
def gl():
    try:
        display.require_gl()
    except MimfemError:
        pytest.skip("there is no OpenGL")


@pytest.fixture
def picture(gl, tmp_path):
    """Gives the pixels that `draw(screenshot=…, **options)` writes, from 0 to 255."""

    def take(draw, **options):
        draw(screenshot=tmp_path / "picture.png", **options)
        with Image.open(tmp_path / "picture.png") as image:
            return np.array(image.convert("RGB"), dtype=int)

    return take
