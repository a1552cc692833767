"""Limits on what a small file may make the reader allocate."""

import math
from collections.abc import Sequence

from mimfem.errors import MeshFileError

# Nodes of a block whose coordinates are computed or compressed, so that the size of the file
# does not bound them.
MAX_NODES = 50_000_000

# Repeat counts and compression may expand the input by this factor, or up to the allowances.
MAX_EXPANSION = 100
REPEAT_ALLOWANCE = 1_000_000
UNPACKED_ALLOWANCE = 256 * 2**20
MAX_UNPACKED = 2 * 2**30

# How deep files may include files, and how many may be opened for one mesh: the latter is above
# the process count of nearly any run, and stops files that each include the next many times.
MAX_NESTING = 16
MAX_FILES = 50_000


def check_node_count(counts: Sequence[int]) -> None:
    """Refuse node counts that are not positive, or whose product is past the limit."""
    size = " x ".join(map(str, counts))
    if min(counts) < 1:
        raise ValueError(f"it gives the node counts {size}")
    if math.prod(map(int, counts)) > MAX_NODES:
        raise MeshFileError(
            f"it claims {size} nodes, past the limit of {MAX_NODES:,}. "
            "Check its header, or use a coarser grid."
        )


def check_unpacked_size(unpacked: int, packed: int, what: str = "compressed data") -> None:
    """Refuse compressed data that expand past the limit. Both sizes are in bytes."""
    limit = min(MAX_UNPACKED, max(UNPACKED_ALLOWANCE, MAX_EXPANSION * packed))
    if unpacked > limit:
        raise MeshFileError(
            f"its {what} expand past the limit of {limit // 2**20} MiB. "
            "If it really is a mesh, store it uncompressed, in one file."
        )


def check_repeats(expanded: float, written: int) -> None:
    """Refuse `n*value` repeats that turn `written` numbers into too many."""
    limit = max(REPEAT_ALLOWANCE, MAX_EXPANSION * written)
    if expanded > limit:
        raise MeshFileError(
            f"its repeat counts (n*value) expand to {expanded:,.0f} numbers, past the limit of "
            f"{limit:,}. Check the counts, or write the numbers out."
        )
