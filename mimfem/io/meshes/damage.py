"""Telling a damaged file from one that the system will not let us read."""

import lzma
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers.expat import ExpatError

from mimfem.errors import MeshFileError

# What the readers, and the libraries under them, raise on content that breaks its format. For a
# valid file that cannot be used, a reader raises a `MeshFileError` that names the feature.
_DAMAGE = (
    ArithmeticError,
    EOFError,
    ExpatError,
    LookupError,
    OSError,
    RecursionError,
    ValueError,
    lzma.LZMAError,
    struct.error,
    zlib.error,
)


@contextmanager
def blaming(opening: str) -> Iterator[None]:
    """Turn any failure into a `MeshFileError` whose message starts with `opening`."""
    try:
        yield
    except MeshFileError as error:
        raise MeshFileError(f"{opening} {error}") from error.__cause__
    except MemoryError as error:
        raise MeshFileError(f"{opening} it does not fit in memory. Use a coarser grid.") from error
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise MeshFileError(
                f"{opening} the system refused ({error}). Check the permissions, that no other "
                "program holds the file, and that the disk has room."
            ) from error
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error)
        raise MeshFileError(
            f"{opening} it is truncated or corrupt ({cause}). Copy or export it again."
        ) from error
