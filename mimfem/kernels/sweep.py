"""The one kernel behind every operator: a list of stencils and pointwise operations, fused.

A sweep walks a tile of the grid along axis 0, a few planes at a step. Each intermediate result
exists only as the ring of planes that later instructions still read, so it stays in cache, and
each input is read from memory about once. Past the ends of a periodic axis, indices run on
unwrapped; only reads from memory wrap them.

The tables are laid out as `layout` says. `arrays` is what `references.items_of` gives.
"""

from . import layout as L
from .compiler import kernel, part
from .references import DATA, ITEMS
from .rows import pack, pointwise, stencil
from .simd import LANES, int_at, real_at, set_int, set_real, splat, store

# A plane's address, the distance between its rows, their number if they wrap round, and 1 if
# values vary along a row.
Rows = tuple[int, int, int, int]

_FAR = 1 << 60
_ROW, _STATE_ROW = 8 * L.COLUMNS, 8 * L.STATE_COLUMNS


@part
def _get(row: int, column: int) -> int:
    return int_at(row + 8 * column)


@part
def _put(row: int, column: int, value: int) -> None:
    set_int(row + 8 * column, value)


@part
def _data(arrays: int, slot: int) -> int:
    """The address of the numbers in a slot."""
    if slot >= L.FIRST_FIXED:
        arrays, slot = _get(arrays, L.FIXED) + ITEMS, slot - L.FIRST_FIXED
    return int_at(_get(arrays, slot) + DATA)


@part
def _band(arrays: int, row: int, column: int) -> int:
    """The address of one of the arrays of an instruction's band."""
    return int_at(_get(_get(arrays, L.FIXED) + ITEMS, _get(row, column)) + DATA)


@part
def _wrap(index: int, size: int) -> int:
    return index if 0 <= index < size else index % size


@part
def _column(row: int, array: int, r: int, rows: int) -> int:
    """A column index from one of a band's arrays, for a row that may lie past a seam."""
    if 0 <= r < rows:
        return _get(array, r)
    return _get(array, r % rows) + r // rows * _get(row, L.COLS)


@part
def _demand(
    table: int, state: int, arrays: int, first: int, count: int,
    axis: int, lo: int, hi: int, low: int, high: int,
) -> None:  # fmt: skip
    """Fill the state's columns `low` and `high` with the range of each value along an axis that
    the range `lo:hi` of the outputs needs."""
    n = 0
    while n < count:
        row, mine = table + n * _ROW, state + n * _STATE_ROW
        size = _get(row, L.SIZE0 + axis)
        wanted = n >= first and _get(row, L.SLOT) >= 0 and lo < size
        _put(mine, low, lo if wanted else _FAR)
        _put(mine, high, (hi if hi < size else size) if wanted else -_FAR)
        n += 1
    while n > first:
        n -= 1
        row, mine = table + n * _ROW, state + n * _STATE_ROW
        operand = L.A
        while operand <= L.C and _get(mine, low) < _get(mine, high):
            a, b = _get(mine, low), _get(mine, high)
            if operand == L.A and _get(row, L.AXIS) == axis:
                rows = _get(row, L.SIZE0 + axis)
                a = _column(row, _band(arrays, row, L.FIRST), a, rows)
                b = _column(row, _band(arrays, row, L.END), b - 1, rows)
            theirs = state + _get(row, operand) * _STATE_ROW
            if a < _get(theirs, low):
                _put(theirs, low, a)
            if b > _get(theirs, high):
                _put(theirs, high, b)
            operand += 1


@part
def _measure(table: int, state: int, arrays: int, first: int, count: int) -> None:
    """Grow each ring to what this step needs."""
    n = count
    while n > first:
        n -= 1
        _put(state + n * _STATE_ROW, L.READ, _get(state + n * _STATE_ROW, L.DONE))
    n = count
    while n > first:
        n -= 1
        row, mine = table + n * _ROW, state + n * _STATE_ROW
        done, need, read = _get(mine, L.DONE), _get(mine, L.NEED), _get(mine, L.READ)
        if read < done:
            _put(row, L.KEPT, 1)
        if need > read and need - read > _get(row, L.DEPTH):
            _put(row, L.DEPTH, need - read)
        width = _get(mine, L.HIGH1) - _get(mine, L.LOW1)
        if _get(row, L.SLOT) < 0 and width * _get(row, L.STRIDE1) > _get(row, L.STRIDE0):
            _put(row, L.STRIDE0, width * _get(row, L.STRIDE1))
        operand = L.A
        while operand <= L.C and done < _get(mine, L.HIGH0):
            a = done
            if operand == L.A and _get(row, L.AXIS) == 0:
                a = _column(row, _band(arrays, row, L.FIRST), done, _get(row, L.SIZE0))
            theirs = state + _get(row, operand) * _STATE_ROW
            if a < _get(theirs, L.READ):
                _put(theirs, L.READ, a)
            operand += 1


@part
def _plane(table: int, state: int, arrays: int, scratch: int, n: int, i: int) -> int:
    """The address that row 0 of plane `i` of a value has, or would have."""
    row, mine = table + n * _ROW, state + n * _STATE_ROW
    slot = _get(row, L.SLOT)
    if slot >= 0:
        base, i = _data(arrays, slot), _wrap(i, _get(row, L.SIZE0))
    else:
        base = scratch - _get(mine, L.LOW1) * _get(row, L.STRIDE1)
        i = _wrap(i - _get(mine, L.ORIGIN), _get(row, L.DEPTH))
    return base + _get(row, L.OFFSET) + i * _get(row, L.STRIDE0)


@part
def _rows_of(row: int, plane: int) -> Rows:
    """What finding a value's rows takes, read once: a store may alias the table, for all that
    the compiler knows."""
    wraps = _get(row, L.SLOT) >= 0 and _get(row, L.STRIDE1) != 0
    return plane, _get(row, L.STRIDE1), _get(row, L.SIZE1) if wraps else 0, _get(row, L.STRIDE2)


@part
def _offset(rows: Rows, j: int) -> int:
    """The distance of row `j` from row 0."""
    return (_wrap(j, rows[2]) if rows[2] else j) * rows[1]


@part
def _operand(rows: Rows, j: int, copies: int) -> int:
    """The address of row `j`; of a pack of copies, if the value is the same all along it."""
    address = rows[0] + _offset(rows, j)
    if rows[3]:
        return address
    store(copies, LANES, splat(real_at(address)))
    return copies


@part
def _to_fetch(table: int, state: int, arrays: int, scratch: int, n: int, i: int) -> tuple[int, int]:
    """The plane that instruction `n` fetches while it computes plane `i`, and the distance between
    its rows. With nothing to fetch it is that plane itself, so the loops need no branch."""
    f = _get(table + n * _ROW, L.FETCH)
    if f >= 0:
        i += _get(state + f * _STATE_ROW, L.NEED) - _get(state + n * _STATE_ROW, L.DONE)
        n = f
    return _plane(table, state, arrays, scratch, n, i), _get(table + n * _ROW, L.STRIDE1)


@part
def _execute(table: int, state: int, arrays: int, scratch: int, n: int, i: int) -> None:
    """Plane `i` of instruction `n`. Scratch memory starts with three packs and the taps."""
    row, mine, taps = table + n * _ROW, state + n * _STATE_ROW, scratch + 24 * LANES
    op, axis, length = _get(row, L.OP), _get(row, L.AXIS), _get(row, L.SIZE2)
    na, nb, nc = _get(row, L.A), _get(row, L.B), _get(row, L.C)
    a = _rows_of(table + na * _ROW, _plane(table, state, arrays, scratch, na, i) if axis else 0)
    b = _rows_of(table + nb * _ROW, _plane(table, state, arrays, scratch, nb, i))
    c = _rows_of(table + nc * _ROW, _plane(table, state, arrays, scratch, nc, i))
    plane, pitch = _plane(table, state, arrays, scratch, n, i), _get(row, L.STRIDE1)
    far, far_pitch = _to_fetch(table, state, arrays, scratch, n, i)
    starts, counts = _band(arrays, row, L.START), _band(arrays, row, L.COUNT)
    all_weights, width = _band(arrays, row, L.WEIGHTS), 8 * _get(row, L.WIDTH)
    pieces = pack_columns = pack_weights = weights = count = t = 0
    if axis == 0:
        size = _get(row, L.SIZE0)
        start, r = _column(row, starts, i, size), _wrap(i, size)
        weights, count = all_weights + r * width, _get(counts, r)
        while t < count:
            _put(taps, t, _plane(table, state, arrays, scratch, na, start + t))
            t += 1
    elif axis == 2:
        pieces = _band(arrays, row, L.PIECES)
        pack_columns = _band(arrays, row, L.PACK_COLUMNS)
        pack_weights = _band(arrays, row, L.PACK_WEIGHTS)
        while 8 * t < width:
            _put(taps, t, a[0] + 8 * t)
            t += 1
    j, last, form = _get(mine, L.LOW1), _get(mine, L.HIGH1), _get(row, L.FORM)
    rows = _get(row, L.SIZE1)
    at_b, at_c = _operand(b, j, scratch + 8 * LANES), _operand(c, j, scratch + 16 * LANES)
    while j < last:
        out, shift = plane + j * pitch, 0
        at_b = _operand(b, j, scratch + 8 * LANES) if b[1] else at_b
        at_c = _operand(c, j, scratch + 16 * LANES) if c[1] else at_c
        fetched = far + j * far_pitch
        if op != L.BAND:
            how = at_b, b[3], at_c, c[3], form, fetched
            pointwise(op, out, length, _operand(a, j, scratch), a[3], how)
            j += 1
            continue
        if axis == 1:
            start, r, t = _column(row, starts, j, rows), _wrap(j, rows), 0
            weights, count = all_weights + r * width, _get(counts, r)
            while t < count:
                _put(taps, t, a[0] + _offset(a, start + t))
                t += 1
        else:
            shift = _offset(a, j)
        # Across the contiguous axis, the whole row is one run.
        r, piece = 0, pieces
        while r < length:
            end, tap, moved, x = length, -1, shift, 8 * r
            if axis == 2:
                end, count = _get(piece, L.PIECE_END), _get(piece, L.TAPS)
                tap, piece = _get(piece, L.FIRST_TAP), piece + 8 * L.PIECE_COLUMNS
                weights, moved = all_weights + r * width, shift + 8 * _get(starts, r)
            how = at_b + x * b[3], b[3], at_c + x * c[3], c[3], form, fetched + x
            if tap < 0:
                stencil(out + x, end - r, taps, moved, weights, count, how)
            else:
                columns, weights = pack_columns + 8 * tap, pack_weights + 8 * LANES * tap
                pack(out + x, end - r, a[0] + shift, columns, weights, count, how)
            r = end
        j += 1


@part
def _sweep(arrays: int, job: int, measuring: int) -> None:
    """The workspace holds the state, and then scratch memory."""
    table, state = _data(arrays, L.TABLE) + _get(job, L.TOP) * _ROW, _data(arrays, L.WORKSPACE)
    scratch = 0 if measuring else state + _get(job, L.STATE)
    first, count = _get(job, L.ARRAYS), _get(job, L.VALUES)
    i_lo, i_hi, planes = _get(job, L.PLANE), _get(job, L.PLANE_END), _get(job, L.STEP)
    j_hi, tile = _get(job, L.ROWS), _get(job, L.TILE)
    j = 0
    while j < j_hi:
        _demand(table, state, arrays, first, count, 1, j, j + tile, L.LOW1, L.HIGH1)
        _demand(table, state, arrays, first, count, 0, i_lo, i_hi, L.LOW0, L.HIGH0)
        i = i_lo
        while i < i_hi:
            end = i + planes if i + planes < i_hi else i_hi
            _demand(table, state, arrays, first, count, 0, i_lo, end, L.READ, L.NEED)
            n = first
            while n < count:
                mine = state + n * _STATE_ROW
                if i == i_lo:
                    _put(mine, L.DONE, _get(mine, L.LOW0))
                _put(mine, L.ORIGIN, 0 if _get(table + n * _ROW, L.KEPT) else _get(mine, L.DONE))
                n += 1
            if not scratch:
                _measure(table, state, arrays, first, count)
            n = first
            while n < count:
                mine = state + n * _STATE_ROW
                plane = _get(mine, L.DONE)
                while plane < _get(mine, L.NEED):
                    if scratch:
                        _execute(table, state, arrays, scratch, n, plane)
                    plane += 1
                _put(mine, L.DONE, plane)
                n += 1
            i = end
        j += tile


@part
def _product(arrays: int, lo: int, hi: int) -> None:
    row, terms = _data(arrays, L.SUMS) + lo * 8 * L.SUM_COLUMNS, _data(arrays, L.TERMS)
    while lo < hi:
        following = row + 8 * L.SUM_COLUMNS
        s, term = 0.0, terms + _get(row, L.FIRST_TERM) * 8 * L.TERM_COLUMNS
        while term < terms + _get(following, L.FIRST_TERM) * 8 * L.TERM_COLUMNS:
            value = real_at(_data(arrays, _get(term, L.SLOT)) + _get(term, L.OFFSET))
            s += real_at(term + 8 * L.WEIGHT) * value
            term += 8 * L.TERM_COLUMNS
        set_real(_data(arrays, _get(row, L.SLOT)) + _get(row, L.OFFSET), s)
        row, lo = following, lo + 1


@kernel
def stage(arrays: int, job: int, job_end: int, lo: int, hi: int, measuring: int) -> None:
    """Run the jobs `job:job_end`, and the sums `lo:hi` of the sparse product. With `measuring`,
    only find the rings that the jobs need."""
    while job < job_end:
        _sweep(arrays, _data(arrays, L.JOBS) + job * 8 * L.JOB_COLUMNS, measuring)
        job += 1
    _product(arrays, lo, hi)
