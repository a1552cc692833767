"""Interpolation on an axis that breaks cut into layers. Coordinates count cells."""

from collections.abc import Sequence

import numpy as np


def repeated(values: Sequence[float] | np.ndarray, period: int | None) -> np.ndarray:
    """With their images one period down and up, if there is a period."""
    values = np.asarray(values, float)
    return np.concatenate([values - period, values, values + period]) if period else values


def spans(low: np.ndarray, high: np.ndarray, breaks: np.ndarray, touching: bool) -> np.ndarray:
    """Whether a break lies between `low` and `high`; with `touching`, also at either."""
    below = np.searchsorted(breaks, low, "left" if touching else "right")
    return (np.searchsorted(breaks, high, "right" if touching else "left") > below) & (high > low)


def within_layers(
    known: np.ndarray, x: np.ndarray, breaks: np.ndarray, inner: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Indices into `known` and weights, each of shape `(len(x), 4)`, of a straight line through
    the two nearest points of the layer that holds `x`.

    On a break it is the mean of both layers' lines. A layer that is too thin for a line of its
    own leaves it to the other, or else takes the nearest points wherever they are. With `inner`,
    points on a break belong to neither layer, and one point is enough.
    """
    ends = np.concatenate([[-np.inf], breaks, [np.inf]])
    nearest = np.clip(np.searchsorted(known, x) - 1, 0, max(len(known) - 2, 0))
    taps, weights, thick = [], [], []
    for side in ("left", "right"):
        layer = np.searchsorted(breaks, x, side)  # type: ignore[call-overload]
        first = np.searchsorted(known, ends[layer], "right" if inner else "left")
        last = np.searchsorted(known, ends[layer + 1], "left" if inner else "right") - 1
        enough = last - first >= (0 if inner else 1)
        low = np.where(enough, np.maximum(first, np.minimum(nearest, last - 1)), nearest)
        high = np.where(enough & (first == last), low, np.minimum(low + 1, len(known) - 1))
        gap = np.where(high > low, known[high] - known[low], np.inf)
        share = (x - known[low]) / gap
        taps += [low, high]
        weights += [1 - share, share]
        thick.append(enough)
    lean = np.where(thick[0] == thick[1], 0.5, thick[0])
    return np.column_stack(taps), np.column_stack(weights) * np.column_stack(
        [lean, lean, 1 - lean, 1 - lean]
    )
