"""How much the stored coordinates were rounded."""

import numpy as np

_SINGLE = float(np.finfo(np.float32).eps)
_DOUBLE = float(np.finfo(np.float64).eps)

# Numbers with fewer digits, such as 0.25, are more likely exact than rounded.
_FEWEST_DIGITS = 6

# More digits than single precision needs to print any number.
_SINGLE_DIGITS = 9

# How many coordinates are looked at: enough that some use all of the format's digits.
_SAMPLE = 500

# Rotating a grid in double precision leaves errors of about this relative size.
_NOISE = 1e-12


def rounding(nodes: np.ndarray, precision: float) -> float:
    """How far two coordinates that were equal may differ once they are stored."""
    return max(2 * precision, _NOISE) * float(max(nodes.max(), -nodes.min()))


def estimate_precision(nodes: np.ndarray, text: bool) -> float:
    """The relative rounding of `nodes`, from their type and from the digits that a sample uses."""
    stored = _SINGLE if nodes.dtype.kind == "f" and nodes.dtype.itemsize == 4 else _DOUBLE
    picks = np.random.default_rng(0).integers(nodes.size, size=_SAMPLE)
    sample = nodes[np.unravel_index(picks, nodes.shape)].astype(float)
    digits = max(len(f"{x!r}".split("e")[0].replace(".", "").strip("-0")) for x in sample.tolist())
    if digits > _SINGLE_DIGITS and (sample.astype(np.float32) == sample).all():
        return _SINGLE
    return max(stored, 10.0 ** (1 - max(digits, _FEWEST_DIGITS))) if text else stored
