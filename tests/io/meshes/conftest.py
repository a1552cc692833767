"""Makes `mesh_samples` importable by the tests beside it, and saves and reads samples."""

import re
import sys
from pathlib import Path

import pytest

from mimfem.errors import MeshFileError
from mimfem.io.meshes import read_mesh

sys.path.append(str(Path(__file__).parent))


@pytest.fixture
def read(tmp_path):
    """Save bytes under a name that gives no hint of their format, and read them."""

    def save_and_read(data, name="sample"):
        path = tmp_path / name
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_mesh(path)

    return save_and_read


@pytest.fixture
def refuses(read, tmp_path):
    """Assert that a valid file is refused for a cause, and is not called corrupt."""

    def check(data, cause, name="sample"):
        with pytest.raises(MeshFileError) as caught:
            read(data, name)
        message = str(caught.value).replace(str(tmp_path), "")
        assert re.search(cause, message) and "corrupt" not in message, message

    return check
