"""Expressions as Python-like text and as LaTeX.

Each kind of node names the `_notation` that it is written in, so this module needs none of them.
"""

from fractions import Fraction
from math import isclose, pi
from typing import Any

from .traversal import walk

# How tightly a piece of text binds; a looser one is bracketed inside a tighter one.
_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
# Characters. Shared operands can make the text of a small expression grow without bound.
_LONGEST = 20_000
# Multiples of π that people write. With these bounds, under one other number in 1e10 is mistaken
# for one, and then the text is still right to 15 digits.
_LARGEST_MULTIPLE, _LARGEST_DENOMINATOR, _FEW_ROUNDINGS = 1000, 12, 1e-15

# For each plain notation: its text, its LaTeX, and how tightly the LaTeX binds its operands.
_FORMS: dict[str, tuple[str, str, int]] = {
    "coordinate": ("grid.x", r"\mathbf{{x}}", 0),
    "normal": ("n", r"\mathbf{{n}}", 0),
    "time": ("t", "t", 0),
    "sampled": ("<function>", r"f(\mathbf{{x}})", 0),
    "grad": ("grad({})", r"\nabla {}", _POWER),
    "div": ("div({})", r"\nabla \cdot {}", _POWER),
    "over_radius": ("(({})/x)", r"\frac{{{}}}{{x}}", 0),
    "curl": ("curl({})", r"\nabla \times {}", _POWER),
    "dt": ("dt({})", r"\partial_t {}", _POWER),
    "cross": ("cross({}, {})", r"{} \times {}", _POWER),
    "dot": ("dot({}, {})", r"{} \cdot {}", _POWER),
    "inverse": ("inv({})", "{{{}}}^{{-1}}", _ATOM),
    "harmonic": ("harmonic({})", r"\operatorname{{harmonic}}\left({}\right)", 0),
    "upwind": ("upwind({}, {})", r"\operatorname{{upwind}}\left({}, {}\right)", 0),
    "conditional": (
        "conditional({}, {}, {})",
        r"\begin{{cases}} {1} & \text{{if }} {0} \\ {2} & \text{{otherwise}} \end{{cases}}",
        0,
    ),
}
_SYMBOLS = {"<=": r"\le", ">=": r"\ge", "&": r"\land", "|": r"\lor", "~": r"\lnot "}
_ESCAPES = {c: rf"\{c}" for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def as_text(e: Any) -> str:
    return _Printer(latex=False).print(e)


def as_latex(e: Any) -> str:
    return _Printer(latex=True).print(e)


def _number(value: complex, latex: bool) -> tuple[str, int]:
    if isinstance(value, complex):
        return f"{value:.6g}", _SUM
    text, binding = _multiple_of_pi(abs(value), latex) or (f"{abs(value):.6g}", _ATOM)
    return (f"-{text}", _PRODUCT) if value < 0 else (text, binding)


def _multiple_of_pi(value: float, latex: bool) -> tuple[str, int] | None:
    """Python has multiplied `2 * pi**2` out before an expression sees it."""
    if not 0 < value < _LARGEST_MULTIPLE * pi:
        return None
    symbols = (r"\pi", r"\pi^{2}") if latex else ("π", "π**2")
    for power, symbol in enumerate(symbols, 1):
        ratio = Fraction(value / pi**power).limit_denominator(_LARGEST_DENOMINATOR)
        if not isclose(ratio * pi**power, value, rel_tol=_FEW_ROUNDINGS):
            continue
        if ratio == 1:
            return symbol, _ATOM if power == 1 else _POWER
        top = (
            symbol if ratio.numerator == 1 else f"{ratio.numerator}{' ' if latex else '*'}{symbol}"
        )
        if ratio.denominator > 1:
            top = (
                rf"\frac{{{top}}}{{{ratio.denominator}}}" if latex else f"{top}/{ratio.denominator}"
            )
        return top, _PRODUCT
    return None


def _is(e: Any, value: float) -> bool:
    return e._notation == "number" and e.value == value


class _Printer:
    def __init__(self, latex: bool) -> None:
        self._latex = latex
        self._done: dict[int, tuple[str, int]] = {}

    def print(self, root: Any) -> str:
        for e in walk(root):
            text, binding = self._node(e)
            self._done[id(e)] = (text if len(text) < _LONGEST else text[:_LONGEST] + "…"), binding
        return self._done[id(root)][0]

    def _inside(self, e: Any, binding: int = _RELATION) -> str:
        text, own = self._done[id(e)]
        if own >= binding:
            return text
        return rf"\left({text}\right)" if self._latex else f"({text})"

    def _name(self, name: str) -> str:
        if not self._latex or (len(name) == 1 and name.isalpha()):
            return name
        return r"\text{" + "".join(_ESCAPES.get(c, c) for c in name) + "}"

    def _node(self, e: Any) -> tuple[str, int]:
        latex, operands, inside = self._latex, e._operands, self._inside
        match e._notation:
            case "field":
                return self._name(e._label), _ATOM
            case "constant" if e.name or e.shape:
                return self._name(e.name or str(e.value.tolist())), _ATOM
            case "number" | "constant":
                return _number(e.value, latex)
            case "sum":
                first, *rest = (inside(term, _SUM) for term in operands)
                signed = (f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in rest)
                return (first + "".join(signed), _SUM) if rest else self._done[id(operands[0])]
            case "product":
                return self._product(*operands), _PRODUCT
            case "power":
                base, exponent = (
                    inside(operands[0], _ATOM),
                    inside(operands[1], 0 if latex else _ATOM),
                )
                return (f"{{{base}}}^{{{exponent}}}" if latex else f"{base}**{exponent}"), _POWER
            case "condition":
                symbol = _SYMBOLS.get(e.symbol, e.symbol) if latex else e.symbol
                sides = [inside(operand, _SUM) for operand in operands]
                return (f" {symbol} ".join(sides) if sides[1:] else symbol + sides[0]), _RELATION
            case "region":
                return (
                    rf"\chi_{{\text{{{e.name}}}}}" if self._latex else f"within({e.name!r})",
                    _ATOM,
                )
            case "indexed" if operands[0]._notation == "coordinate":
                return "xyz"[e.index], _ATOM
            case "indexed" | "transpose" | "at":
                text, formula = ".T", r"^{\mathsf{T}}"
                if e._notation == "indexed":
                    text, formula = f"[{e.index}]", f"_{{{e.index}}}"
                elif e._notation == "at":
                    text, formula = f".at({e.time:g})", f"|_{{t={e.time:g}}}"
                base = inside(operands[0], _ATOM)
                return (f"{{{base}}}{formula}" if latex else base + text), _ATOM
            case "stack" if latex:
                rows = [row._operands if row._notation == "stack" else (row,) for row in operands]
                body = r" \\ ".join(" & ".join(map(inside, row)) for row in rows)
                return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}", _ATOM
            case "stack":
                return f"[{', '.join(map(inside, operands))}]", _ATOM
            case "function":
                arguments = ", ".join(map(inside, operands))
                if latex and e.name == "sqrt":
                    return rf"\sqrt{{{arguments}}}", _ATOM
                if latex:
                    return rf"\operatorname{{{e.name}}}\left({arguments}\right)", _ATOM
                return f"{e.name}({arguments})", _ATOM
            case "dot" if len(operands[0].shape) == 2:
                left, right = inside(operands[0], _PRODUCT), inside(operands[1], _POWER)
                return (rf"{left} \, {right}" if latex else f"{left} @ {right}"), _PRODUCT
        text, formula, binding = _FORMS[e._notation]
        if not latex:
            return text.format(*map(inside, operands)), _ATOM
        own = _ATOM if not binding else _POWER if len(operands) == 1 else _PRODUCT
        return formula.format(*(inside(operand, binding) for operand in operands)), own

    def _product(self, a: Any, b: Any) -> str:
        inside = self._inside
        if _is(a, -1):
            text = inside(b, _PRODUCT)
            return text[1:] if text.startswith("-") else f"-{text}"
        for top, bottom in ((a, b), (b, a)):
            if bottom._notation == "power" and _is(bottom._operands[1], -1):
                if self._latex:
                    return rf"\frac{{{inside(top)}}}{{{inside(bottom._operands[0])}}}"
                return f"{inside(top, _PRODUCT)}/{inside(bottom._operands[0], _POWER)}"
        right = inside(b, _PRODUCT)
        right = inside(b, _POWER) if right.startswith("-") else right
        joint = "*" if not self._latex else r" \cdot " if right[0].isdigit() else r" \, "
        return inside(a, _PRODUCT) + joint + right
