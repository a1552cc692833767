"""How much memory this process may use."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

# Where the system does not tell: more than most machines have, so that nothing is refused in error.
_UNKNOWN = 2.0**40


@cache
def memory_limit() -> float:
    """Bytes: the machine's memory, or the limit of a container or a batch job if that is lower."""
    return min([_installed(), *control_group_limits(Path("/"))])


def _installed() -> float:
    if sys.platform == "win32":
        kibibytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        return 1024.0 * kibibytes.value or _UNKNOWN
    try:
        page, pages = os.sysconf("SC_PAGE_SIZE"), os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _UNKNOWN
    return float(page * pages) if min(page, pages) > 0 else _UNKNOWN


def control_group_limits(root: Path) -> Iterator[float]:
    """The limits of this process's control group and of those above it, in versions 1 and 2."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (group, *group.parents):
            # A container sees only part of the tree, and a group with no limit says "max".
            with suppress(OSError, ValueError):
                yield float((root / "sys/fs/cgroup" / controller / folder / name).read_text())


def shortfall(needed: float) -> str | None:
    """A phrase that says so, if that many bytes cannot be had."""
    if needed <= memory_limit():
        return None
    return f"needs about {_gigabytes(needed)} of memory, and there are {_gigabytes(memory_limit())}"


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 1e10 else f"{size / 1e9:.2g} GB"
