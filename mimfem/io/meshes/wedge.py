"""An axisymmetric case, stored as a wedge that is one cell thick."""

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.precision import rounding

# Solvers advise wedges of 1 to 5 degrees. A much wider sector is a piece of a 3D grid.
_WIDEST = np.radians(15.0)

# A wedge's thickness grows linearly. This share of its growth may be put down to rounding, for
# text with a fixed number of decimals, where small coordinates have few digits.
_MISFIT = 0.2

# With less growth than this share of its thickness, a wedge is a slab to five digits.
_LEAST_GROWTH = 1e-5


def meridian_plane(low: np.ndarray, high: np.ndarray, precision: float) -> np.ndarray | None:
    """The axial and radial coordinates, in their order, if two layers of nodes bound a wedge.

    `low` and `high` have the shape `(3, m, n)`. The layers of a wedge are mirror images of each
    other in a plane, and their distance grows in proportion to that from the axis.
    """
    both = np.stack([low, high], axis=1).reshape(3, 2, -1)
    step, middle = both[:, 1] - both[:, 0], both.mean(axis=1)
    if not (length := np.linalg.norm(step.mean(axis=1))):
        return None
    normal, tolerance = step.mean(axis=1) / length, 2 * rounding(both, precision)
    thickness = normal @ step
    skew = abs(step - np.outer(normal, thickness)).max()
    if max(skew, np.ptp(normal @ middle)) > tolerance:
        return None

    # A thin wedge far from its axis grows by less than the rounding of its largest coordinate.
    noise = 2 * rounding(abs(normal) @ abs(both).max(axis=1), precision)
    growth = np.ptp(thickness)
    if growth <= max(noise, _LEAST_GROWTH * thickness.max()):
        return None
    centred = (middle - middle.mean(axis=1, keepdims=True)).T
    slope = np.linalg.lstsq(centred, thickness - thickness.mean())[0]
    slope -= (slope @ normal) * normal
    angle = np.linalg.norm(slope)
    if np.ptp(thickness - centred @ slope) > _MISFIT * growth or angle > _WIDEST:
        return None

    axial = int(np.argmax(abs(np.cross(normal, slope))))
    across = [c for c in range(3) if c != axial]
    radius = np.hypot(*both[across, 0])
    off_axis = np.ptp(thickness - radius * thickness.max() / radius.max())
    if off_axis > max(noise, angle * tolerance) or abs(step[axial]).max() > tolerance:
        raise MeshFileError(
            "it is an axisymmetric wedge, one cell thick, whose axis is not a coordinate axis. "
            "Move it onto one, or save one of its faces as a 2D grid."
        )
    radial = max(across, key=lambda c: abs(middle[c]).max())
    plane = {axial: both[axial, 0], radial: np.copysign(radius, middle[radial].mean())}
    return np.stack([plane[c] for c in sorted(plane)]).reshape(2, *low.shape[1:])
