"""One operation on one contiguous row.

Arguments are addresses. `b_step` and `c_step` are 1 for a row, and 0 for one pack of eight
copies of a number.
"""

import math
from typing import Any

import numpy as np

from . import layout as L
from .compiler import part
from .simd import (
    LANES,
    choose,
    fma,
    int_at,
    less,
    load,
    magnitude,
    over,
    plus,
    prefetch,
    prefetch_far,
    real_at,
    root,
    set_real,
    splat,
    store,
    times,
)

# Bytes by which prefetching runs ahead. The rows of a tile follow each other in memory.
_AHEAD = 2048

# `b`, `b_step`, `c`, `c_step`, the form in which they meet `a`, and a row to fetch meanwhile.
Finish = tuple[int, int, int, int, int, int]


@part
def _finish(a: Any, x: int, left: int, how: Finish) -> Any:
    b, c = load(how[0] + x * how[1], left), load(how[2] + x * how[3], left)
    if how[4] == L.FACTORED:
        return times(plus(a, c), b)
    s = fma(a, b, c)
    return fma(a, b, s) if how[4] == L.TWICE else s


@part
def _four(rows: Any, w: Any, x: int) -> Any:
    s = fma(w[1], load(rows[1] + x, LANES), times(w[0], load(rows[0] + x, LANES)))
    return fma(w[3], load(rows[3] + x, LANES), fma(w[2], load(rows[2] + x, LANES), s))


@part
def _any(taps: int, shift: int, weights: int, count: int, left: int) -> Any:
    s, t = splat(0.0), 8 * (count & 1)
    if t:
        s = times(splat(real_at(weights)), load(int_at(taps) + shift, left))
    while t < 8 * count:
        s = fma(splat(real_at(weights + t)), load(int_at(taps + t) + shift, left), s)
        s = fma(splat(real_at(weights + t + 8)), load(int_at(taps + t + 8) + shift, left), s)
        t += 16
    return s


@part
def stencil(out: int, n: int, taps: int, shift: int, weights: int, count: int, how: Finish) -> None:
    """`out = (Σ weights[t] row[t]) b + c`, where row `t` starts at `taps[t] + shift`.

    The last pack overlaps the one before it, because a masked store is slow. It is computed
    first, because `c` may be `out`.
    """
    x, end, left = 0, 8 * (n - LANES if n > LANES else 0), n if n < LANES else LANES
    if count == 4 and n >= LANES:
        w = (
            splat(real_at(weights)), splat(real_at(weights + 8)),
            splat(real_at(weights + 16)), splat(real_at(weights + 24)),
        )  # fmt: skip
        rows = (
            int_at(taps) + shift, int_at(taps + 8) + shift,
            int_at(taps + 16) + shift, int_at(taps + 24) + shift,
        )  # fmt: skip
        last = _finish(_four(rows, w, end), end, LANES, how)
        while x < end:
            prefetch_far(how[5] + x)
            prefetch(rows[3] + x + _AHEAD)
            prefetch(how[0] + x * how[1] + _AHEAD)
            prefetch(how[2] + x * how[3] + _AHEAD)
            store(out + x, LANES, _finish(_four(rows, w, x), x, LANES, how))
            x += 8 * LANES
    else:
        last = _finish(_any(taps, shift + end, weights, count, left), end, left, how)
        while x < end:
            prefetch_far(how[5] + x)
            store(
                out + x, LANES, _finish(_any(taps, shift + x, weights, count, LANES), x, LANES, how)
            )
            x += 8 * LANES
    store(out + end, left, last)


@part
def pack(
    out: int, n: int, source: int, columns: int, weights: int, count: int, how: Finish
) -> None:
    """Up to eight rows of a band along the contiguous axis, as a dense matrix on `count` columns.
    A weight of 0 is no entry, so a NaN spoils only the rows that read it."""
    s, end = splat(0.0), columns + 8 * count
    while columns < end:
        w = load(weights, LANES)
        s = choose(w, fma(w, splat(real_at(source + 8 * int_at(columns))), s), s)
        columns, weights = columns + 8, weights + 8 * LANES
    store(out, n, _finish(s, 0, n, how))


@part
def pointwise(op: int, out: int, n: int, a: int, a_step: int, how: Finish) -> None:
    x, left = 0, n
    b, b_step, c, c_step, _, far = how
    if op == L.FMA:
        end = 8 * (n - LANES if n > LANES else 0)
        last = _finish(load(a + end * a_step, n), end, n, how)
        while x < end:
            prefetch_far(far + x)
            prefetch(a + x * a_step + _AHEAD)
            prefetch(b + x * b_step + _AHEAD)
            store(out + x, LANES, _finish(load(a + x * a_step, LANES), x, LANES, how))
            x += 8 * LANES
        store(out + end, n, last)
    elif op <= L.ABS:
        while left > 0:
            u = load(a + x * a_step, left)
            if op == L.SELECT:
                u = choose(u, load(b + x * b_step, left), load(c + x * c_step, left))
            elif op == L.LESS:
                u = less(u, load(b + x * b_step, left))
            elif op == L.RECIPROCAL:
                u = over(splat(1.0), u)
            elif op == L.SQRT:
                u = root(u)
            else:
                u = magnitude(u)
            store(out + x, left, u)
            x, left = x + 8 * LANES, left - LANES
    else:
        while x < 8 * n:
            set_real(out + x, _function(op, real_at(a + x * a_step), real_at(b + x * b_step)))
            x += 8


@part
def _function(op: int, a: float, b: float) -> float:
    if op == L.SIN:
        return math.sin(a)
    if op == L.COS:
        return math.cos(a)
    if op == L.EXP:
        return math.exp(a)
    if op == L.LOG:
        return math.log(a)
    if op == L.POW:
        return math.pow(a, b)
    if op == L.ATAN2:
        return math.atan2(a, b)
    if op == L.TAN:
        return math.tan(a)
    if op == L.SINH:
        return math.sinh(a)
    if op == L.COSH:
        return math.cosh(a)
    if op == L.TANH:
        return math.tanh(a)
    if op == L.ASIN:
        return math.asin(a)
    if op == L.ACOS:
        return math.acos(a)
    if op == L.ATAN:
        return math.atan(a)
    if op == L.ASINH:
        return math.asinh(a)
    if op == L.ACOSH:
        return math.acosh(a)
    if op == L.ATANH:
        return math.atanh(a)
    if op == L.ERF:
        return math.erf(a)
    return np.floor(a)
