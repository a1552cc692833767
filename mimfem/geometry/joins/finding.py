"""From the nodes of blocks to the way in which they hang together."""

from collections.abc import Sequence

import numpy as np

from ..sides import Patch
from .contacts import refuse_contacts
from .matching import match_faces
from .overlaps import refuse_overlaps
from .skin import Skin
from .splitting import split
from .topology import Topology


def find_topology(
    blocks: Sequence[np.ndarray],
    periodic: Sequence[tuple[bool, ...]],
    apart: Sequence[Patch],
    precision: float,
    names: Sequence[str],
    planes: Sequence[tuple[int, int, int]] = (),
) -> Topology:
    """Join the boundary faces that coincide, and split the blocks until whole faces meet.

    `blocks[b]` are finite nodes of shape `(dim, n0 + 1, …)`, of either handedness and with no
    folded cell. A periodic axis has its last layer of nodes too. Faces in `apart[b]` are never
    joined, and nor are those collapsed to a point or a line. `precision` is the rounding of the
    coordinates, relative to a block's largest. `names[b]` stands for a block in a sentence, as
    "block 2" does. Each `(block, axis, index)` of `planes` is a plane of nodes to split at.

    Raises `GridError` if blocks overlap, nearly meet, or meet without matching.
    """
    skin = Skin(blocks, periodic, apart, precision, names)
    matches = match_faces(skin)
    unjoined = ~skin.collapsed
    unjoined[matches.a] = False
    refuse_overlaps(skin, refuse_contacts(skin, unjoined))
    return split(skin, matches, planes)
