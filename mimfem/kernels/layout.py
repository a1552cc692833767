"""The tables that describe a sweep. Importing this does not import numba."""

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

# A slot is an index into the arrays of a call. These three come first in every call.
(TABLE, WORKSPACE, CONSTANTS) = range(3)

# A row of the value table is either an array in memory or the result of an instruction.
# An array: its slot, byte offset and strides. SIZE0..2 is the shape of either.
(SLOT, OFFSET, STRIDE0, STRIDE1, STRIDE2, SIZE0, SIZE1, SIZE2) = range(8)
# An instruction: its operation and the rows of its operands. With SLOT < 0 its result lives in
# scratch memory, at OFFSET, in a ring of DEPTH planes; KEPT says that planes outlive their step.
# While it runs, it fetches the next step's planes of the value in row FETCH, if that is not -1.
(OP, A, B, C, FORM, DEPTH, KEPT, FETCH) = range(8, 16)
# Its band: the axis, the slots of its five arrays, and its sizes.
(AXIS, START, COUNT, WEIGHTS, FIRST, END, WIDTH, COLS, INNER, INNER_END) = range(16, 26)
COLUMNS = 26

# A row of a thread's state table: what a value covers in this tile and this step.
(LOW0, HIGH0, LOW1, HIGH1, DONE, NEED, ORIGIN, READ) = range(8)
STATE_COLUMNS = 8

# A sparse product has a table of sums and one of terms. Both start with the SLOT and OFFSET of one
# double. A sum's terms end where the next one's begin, and a WEIGHT has the bits of a double.
FIRST_TERM = WEIGHT = 2
SUM_COLUMNS = TERM_COLUMNS = 3

# The most entries in one row of a band.
MOST_TAPS = 64
