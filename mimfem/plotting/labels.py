"""Names pinned to the parts of a grid, where those can be seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimfem.plotting.captions import add_label

# Labels keep this share of the picture's size apart: about the width of a short name.
_SPACING = 0.07
# So many spots of a part are tried, which is quick enough to repeat as a 3D view turns.
_SPOTS = 60
# A line of sight ends this share of the picture's size short of its spot, to miss the spot's face.
_CLEARANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Label:
    """A name, and the points of shape `(n, 3)` at any of which it may stand."""

    text: str
    colour: Sequence[float]
    spots: np.ndarray


def spots_on(mesh: Any) -> np.ndarray:
    """Points on a pyvista line or surface, spread by length or area and not by cells, which may
    crowd at an edge. They lie on its triangles, as lines of sight meet those."""
    if not mesh.n_cells:
        return np.zeros((0, 3))
    pieces = mesh.triangulate().compute_cell_sizes(volume=False)
    passed = np.cumsum(pieces["Length"] + pieces["Area"])
    # Even steps could fall in step with the rows of cells. Those of the golden ratio never do.
    shares = np.arange(1, _SPOTS + 1) * (np.sqrt(5) - 1) / 2 % 1
    chosen = np.searchsorted(passed, passed[-1] * shares)
    return np.array(pieces.cell_centers().points)[np.unique(chosen)]


def add_labels(
    plotter: Any, labels: Sequence[Label], size: float, screens: Sequence[Any], avoided: np.ndarray
) -> None:
    """Pin each label to a spot that none of the surfaces `screens` hides, or else hide it.

    `size` is that of what the picture shows. Labels keep off each other and the points `avoided`
    where they can, and follow as the camera moves.
    """
    labels = [label for label in labels if len(label.spots)]
    actors = [add_label(plotter, label.text, label.colour) for label in labels]
    sight, last_eye = _Sight(screens, size), None

    def place(renderer: Any, event: object = None) -> None:
        nonlocal last_eye
        if (eye := renderer.GetActiveCamera().GetPosition()) == last_eye:
            return
        # Distances count as they are seen: across the line of sight.
        along = np.array(renderer.GetActiveCamera().GetDirectionOfProjection())
        flatten = np.eye(3) - np.outer(along, along)
        last_eye, taken = eye, avoided
        for actor, label in zip(actors, labels, strict=True):
            seen = label.spots[[sight.is_clear(np.array(eye), spot) for spot in label.spots]]
            actor.SetVisibility(len(seen) > 0)
            if len(seen):
                spot = seen[_free_spot(seen @ flatten, taken @ flatten, _SPACING * size)]
                actor.GetPositionCoordinate().SetValue(*spot)
                taken = np.vstack([taken, spot])

    place(plotter.renderer)
    if screens:
        plotter.renderer.AddObserver("StartEvent", place)


def _free_spot(spots: np.ndarray, taken: np.ndarray, reach: float) -> int:
    """Which is the most central spot that is `reach` from those `taken`, or else the farthest."""
    room = np.linalg.norm(spots[:, None] - taken, axis=-1).min(axis=1, initial=reach)
    # Central by both index and position: round a circle every position is as central as any.
    off_centre = np.linalg.norm(spots - spots.mean(axis=0), axis=1) / reach
    off_centre += 0.1 * abs(np.linspace(-1, 1, len(spots)))
    return int(np.lexsort((off_centre, -room))[0])


class _Sight:
    """Lines of sight past some surfaces."""

    def __init__(self, screens: Sequence[Any], size: float) -> None:
        import pyvista
        from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

        self._clearance = _CLEARANCE * size
        self._locator: Any = None
        if screens := [screen for screen in screens if screen.n_cells]:
            self._locator = vtkStaticCellLocator()
            self._locator.SetDataSet(pyvista.MultiBlock(screens).combine().triangulate())
            self._locator.BuildLocator()

    def is_clear(self, eye: np.ndarray, spot: np.ndarray) -> bool:
        from vtkmodules.vtkCommonCore import reference

        if self._locator is None:
            return True
        end = spot + self._clearance * (eye - spot) / np.linalg.norm(eye - spot)
        where = reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)  # VTK says here what it hit.
        # With no tolerance, VTK misses some faces that lie in its own bounding box.
        return not self._locator.IntersectWithLine(eye, end, 1e-3 * self._clearance, *where)
