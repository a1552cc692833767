"""The coefficients of `"sdirk"`.

The method has order 4, is L-stable and stiffly accurate, and has 1/4 all along its diagonal, so
that one factorisation serves all stages. Its weak stage order is 3: `b Aʲ (A cᵏ⁻¹ - cᵏ/k) = 0` for
all `j` and `k ≤ 3`. That keeps the order under stiff sources and boundary data that vary in time,
where the usual methods fall to order 2. It needs a third stage that does not read the second.

These conditions leave some freedom. A least-squares search spent it on small coefficients, stages
inside the step, and a small error where a stiff coefficient varies in time.
"""

import numpy as np

_DIAGONAL = 1 / 4
_BELOW = [
    [],
    [0.41978066265735553],
    [0.08021933734264472, 0],
    [-0.40760498054530436, -0.04732748525493031, 0.24766052401257457],
    [0.5142682364180331, 0.05389381203308906, -0.5565135780511077, -0.22167199897978074],
    [0.725650100456961, 0.1242244786602383, -0.048966197583837856, 0.29421543193141997,
     -0.48558853707733196],
    [-0.0801542906730278, 0.6806241510350381, 0.28402167163810055, 0.4717669555405503,
     -0.27005151910787306, -0.33620696843278813],
]  # fmt: skip
TABLE = np.array([[*row, _DIAGONAL, *[0] * (len(_BELOW) - 1 - len(row))] for row in _BELOW])

# The weights less those of a companion of order 3, which is also L-stable and of weak stage order
# 3. Their size makes the estimate for a very stiff mode about that mode's true error.
ERROR_WEIGHTS = np.array(
    [-21.46919933752372, -5.198876989543688, 21.2521173231635, 11.611544505464428,
     -8.227195256037795, 2.614943087810617, -0.5833333333333454]
)  # fmt: skip
