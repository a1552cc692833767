"""An axisymmetric case, stored as a wedge that is one cell thick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimfem.io.meshes.precision import rounding

# Solvers advise wedges of 1 to 5 degrees. A much wider sector is a piece of a 3D grid.
_WIDEST = np.radians(15.0)

# A wedge's thickness grows linearly. This share of its growth may be put down to rounding, for
# text with a fixed number of decimals, where small coordinates have few digits.
_MISFIT = 0.2

# With less growth than this share of its thickness, a wedge is a slab to five digits.
_LEAST_GROWTH = 1e-5


class OffAxisError(Exception):
    """A wedge's axis is not a coordinate axis. The message is a note for the user."""


@dataclass(frozen=True)
class Wedge:
    """`axes` has each block's axis across the wedge. The wedge turns about the coordinate `axial`,
    and reaches out mostly along `radial`, in the direction `sign`."""

    axes: list[int]
    axial: int
    radial: int
    sign: float

    @property
    def radius(self) -> int:
        """Which coordinate of the meridian plane is the radius."""
        return int(self.radial > self.axial)

    def meridian(self, nodes: np.ndarray) -> np.ndarray:
        """The axial and radial coordinates of points in space, in their order."""
        plane = [nodes[self.axial]]
        plane.insert(self.radius, self.sign * np.hypot(*np.delete(nodes, self.axial, 0)))
        return np.stack(plane)


def find_wedge(blocks: Sequence[np.ndarray], precision: float) -> Wedge | None:
    """The wedge, if any, that blocks of nodes form which each have an axis of one cell."""
    steps = [_directions(nodes) for nodes in blocks]
    for normal in max(zip(blocks, steps, strict=True), key=lambda pair: pair[0].size)[1].values():
        axes, layers = [], []
        for nodes, step in zip(blocks, steps, strict=True):
            axis = max((abs(direction @ normal), a) for a, direction in step.items())[1]
            axes.append(axis)
            both = np.moveaxis(nodes, axis + 1, 1).reshape(3, 2, -1)
            layers.append(both if step[axis] @ normal > 0 else both[:, ::-1])
        if found := _fit(np.concatenate(layers, axis=2), precision):
            return Wedge(axes, *found)
    return None


def _directions(nodes: np.ndarray) -> dict[int, np.ndarray]:
    """The unit vector along each axis that has one cell."""
    thin = [axis for axis in range(3) if nodes.shape[axis + 1] == 2]
    steps = {axis: np.diff(nodes, axis=axis + 1).mean(axis=(1, 2, 3)) for axis in thin}
    return {axis: step / (np.linalg.norm(step) or 1) for axis, step in steps.items()}


def _fit(both: np.ndarray, precision: float) -> tuple[int, int, float] | None:
    """The last fields of a `Wedge`, if two layers of nodes, of shape `(3, 2, n)`, bound one.

    The layers of a wedge are mirror images of each other in a plane, and their distance grows in
    proportion to that from the axis.
    """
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
        raise OffAxisError(
            "holds a wedge, one cell thick, whose axis is not a coordinate axis. If the case is "
            "axisymmetric, move it onto one and read it with axisymmetric=True."
        )
    radial = max(across, key=lambda c: abs(middle[c]).max())
    return axial, radial, float(np.copysign(1, middle[radial].mean()))
