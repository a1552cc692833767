"""Elementary functions of real and complex graphs, and their derivatives."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import ExpressionError
from .algebra import HALF, add, divide, dot, less, mul, neg, reciprocal, scale, select, sub
from .node import ONE, ZERO, Node, constant, make, pair, parts

_I = constant(1j)
# Whole powers up to this take at most six products, which is far cheaper than `pow`.
_MULTIPLIED_OUT = 16


def call(name: str, *args: Node) -> Node:
    """One of the functions in `SLOPES`, or `"atan2"`."""
    if any(arg.op == "complex" for arg in args):
        if name not in _COMPLEX:
            raise ExpressionError(
                f"{name}() takes real values, but was given complex ones. "
                "Take real(…), imag(…) or abs(…) first."
            )
        return _COMPLEX[name](*args)
    if all(arg.op == "const" for arg in args):
        with np.errstate(all="ignore"):
            function = math.erf if name == "erf" else getattr(np, name)
            return constant(function(*(arg.attr for arg in args)))
    return make(name, args)


def sqrt(a: Node) -> Node:
    return call("sqrt", a)


def length(vector: list[Node]) -> Node:
    filled = [a for a in vector if a is not ZERO]
    return call("abs", filled[0]) if len(filled) == 1 else sqrt(dot(filled, filled))


def sign(a: Node) -> Node:
    return sub(less(ZERO, a), less(a, ZERO))


def conjugate(a: Node) -> Node:
    real, imaginary = parts(a)
    return pair(real, neg(imaginary))


def power(a: Node, b: Node) -> Node:
    if b.op == "const" and abs(b.attr) <= _MULTIPLIED_OUT and 2 * b.attr == round(2 * b.attr):
        if b.attr < 0:
            return reciprocal(power(a, neg(b)))
        if b.attr in (0, 0.5, 1):
            return ONE if b is ZERO else a if b is ONE else sqrt(a)
        if b.attr % 2 == 0:
            half = power(a, constant(b.attr / 2))
            return mul(half, half)
        if b.attr % 2 == 1:
            return mul(a, power(a, constant(b.attr - 1)))
    if a.op == "complex" or b.op == "complex":
        size = call("abs", a)
        logarithm = pair(call("log", size), call("atan2", *parts(a)[::-1]))
        return select(size, call("exp", mul(b, logarithm)), ZERO)
    return call("pow", a, b)


def _square(a: Node) -> Node:
    return mul(a, a)


# The derivative of each function of one argument, from the argument and the function's value.
SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "reciprocal": lambda a, f: neg(_square(f)),
    "sqrt": lambda a, f: divide(HALF, f),
    "abs": lambda a, f: sign(a),
    "sin": lambda a, f: call("cos", a),
    "cos": lambda a, f: neg(call("sin", a)),
    "tan": lambda a, f: add(ONE, _square(f)),
    "exp": lambda a, f: f,
    "log": lambda a, f: reciprocal(a),
    "sinh": lambda a, f: call("cosh", a),
    "cosh": lambda a, f: call("sinh", a),
    "tanh": lambda a, f: sub(ONE, _square(f)),
    "asin": lambda a, f: reciprocal(sqrt(sub(ONE, _square(a)))),
    "acos": lambda a, f: neg(reciprocal(sqrt(sub(ONE, _square(a))))),
    "atan": lambda a, f: reciprocal(add(ONE, _square(a))),
    "asinh": lambda a, f: reciprocal(sqrt(add(_square(a), ONE))),
    "acosh": lambda a, f: reciprocal(sqrt(sub(_square(a), ONE))),
    "atanh": lambda a, f: reciprocal(sub(ONE, _square(a))),
    "erf": lambda a, f: scale(2 / math.sqrt(math.pi), call("exp", neg(_square(a)))),
    "floor": lambda a, f: ZERO,
}


def _separable(real: tuple[str, str], imaginary: tuple[str, str], flip: int = 1) -> Callable:
    """`f(x + iy) = r₀(x) r₁(y) ± i i₀(x) i₁(y)`."""

    def function(z: Node) -> Node:
        x, y = z.args
        re, im = (mul(call(of_x, x), call(of_y, y)) for of_x, of_y in (real, imaginary))
        return pair(re, scale(flip, im))

    return function


def _complex_tanh(z: Node) -> Node:
    t, s = call("tanh", z.args[0]), call("tan", z.args[1])
    return divide(pair(t, s), pair(ONE, mul(t, s)))


def _complex_sqrt(z: Node) -> Node:
    half = scale(0.5, call("atan2", z.args[1], z.args[0]))
    return mul(sqrt(call("abs", z)), pair(call("cos", half), call("sin", half)))


_COMPLEX: dict[str, Callable[..., Node]] = {
    "abs": lambda z: length(list(z.args)),
    "exp": _separable(("exp", "cos"), ("exp", "sin")),
    "log": lambda z: pair(call("log", call("abs", z)), call("atan2", z.args[1], z.args[0])),
    "sqrt": _complex_sqrt,
    "sin": _separable(("sin", "cosh"), ("cos", "sinh")),
    "cos": _separable(("cos", "cosh"), ("sin", "sinh"), -1),
    "sinh": _separable(("sinh", "cos"), ("cosh", "sin")),
    "cosh": _separable(("cosh", "cos"), ("sinh", "sin")),
    "tanh": _complex_tanh,
    "tan": lambda z: neg(mul(_I, call("tanh", mul(_I, z)))),
}
