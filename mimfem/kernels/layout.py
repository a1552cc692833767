"""The tables that describe a stage. Importing this does not import numba."""

# Operations. The first two are `a b + c`, with a band applied to `a` first in the second.
OPERATIONS = (
    *("fma", "band", "select", "less", "reciprocal", "sqrt", "abs"),
    *("sin", "cos", "exp", "log", "pow", "atan2", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "floor"),
)
(FMA, BAND, SELECT, LESS, RECIPROCAL, SQRT, ABS) = range(7)
(SIN, COS, EXP, LOG, POW, ATAN2, TAN, SINH, COSH, TANH) = range(7, 17)
(ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH, ERF, FLOOR) = range(17, 25)

# Forms of the first two: `a b + c`, `a b + (a b + c)` and `(a + c) b`.
(ONCE, TWICE, FACTORED) = range(3)

# A slot is an index into the arrays of a call. The first of them is a tuple of those that are the
# same in every call, which the slots from FIRST_FIXED on index.
(FIXED, WORKSPACE, TABLE, JOBS, SUMS, TERMS, FIRST_CHANGEABLE) = range(7)
FIRST_FIXED = 1 << 32

# A job is one thread's share of a sweep: where the sweep's rows start in the value table, how many
# of them are arrays and how many there are, the bytes of its state, the outputs' planes and the
# number of their rows, the rows in a tile, and the planes in a step.
(TOP, ARRAYS, VALUES, STATE, PLANE, PLANE_END, ROWS, TILE, STEP) = range(9)
JOB_COLUMNS = 9

# A row of the value table is either an array in memory or the result of an instruction.
# An array: its slot, byte offset and strides. SIZE0..2 is the shape of either.
(SLOT, OFFSET, STRIDE0, STRIDE1, STRIDE2, SIZE0, SIZE1, SIZE2) = range(8)
# An instruction: its operation and the rows of its operands. With SLOT < 0 its result lives in
# scratch memory, at OFFSET, in a ring of DEPTH planes; KEPT says that planes outlive their step.
# While it runs, it fetches the next step's planes of the value in row FETCH, if that is not -1.
(OP, A, B, C, FORM, DEPTH, KEPT, FETCH) = range(8, 16)
# Its band: the axis, the places of its five arrays among the fixed ones, and its sizes. Along the
# contiguous axis, also the places of the three arrays of its pieces.
(AXIS, START, COUNT, WEIGHTS, FIRST, END, WIDTH, COLS) = range(16, 24)
(PIECES, PACK_COLUMNS, PACK_WEIGHTS) = range(24, 27)
COLUMNS = 27

# A piece of a band: the end of its rows, its number of taps, and its first tap if it is a pack.
(PIECE_END, TAPS, FIRST_TAP) = range(3)
PIECE_COLUMNS = 3

# A row of a thread's state table: what a value covers in this tile and this step.
(LOW0, HIGH0, LOW1, HIGH1, DONE, NEED, ORIGIN, READ) = range(8)
STATE_COLUMNS = 8

# A sparse product has a table of sums and one of terms. Both start with the SLOT and OFFSET of one
# double. A sum's terms end where the next one's begin, and a WEIGHT has the bits of a double.
FIRST_TERM = WEIGHT = 2
SUM_COLUMNS = TERM_COLUMNS = 3

# The most entries in one row of a band.
MOST_TAPS = 64
