"""Writing a file so that a reader sees the old one or the new one, never a part."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mimfem.errors import MeshFileError

FilePath = str | os.PathLike[str]

# The bytes of a file, in pieces.
Content = Iterable[bytes | bytearray | memoryview]


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write files that belong together, replacing none before all are on the disk.

    The first is replaced last, so it should be the one that refers to the others.
    """
    with ExitStack() as drafts:
        for path, content in contents.items():
            with drafts.enter_context(atomic_path(path)).open("wb") as file:
                file.writelines(content)
                # Some file systems report a full disk only now.
                file.flush()
                os.fsync(file.fileno())


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Yield an empty file beside `path`, which replaces `path` if the block ends without error.

    Missing folders are made, a symbolic link is written through, and a file that is replaced
    passes its permissions on. The system's refusals become `MeshFileError`s.

        with atomic_path("out/table.txt") as draft:
            draft.write_text("1 2 3")
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.exists(target) and not os.path.isfile(target):
        raise MeshFileError(
            f"Cannot write '{path}': it is a folder or a device. Give the name of a file."
        )
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`, whose files only their owner may read.
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise MeshFileError(
            f"Cannot write '{path}': {error}. "
            "Check that its folder can be made and written to, and that the disk has room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
