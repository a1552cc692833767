"""Which variables of a Tecplot file are the coordinates. The format does not say.

Names tell most, but x, y and z are also the usual letters of mole, mass and mixture fractions. So
coordinates are expected to lead the list, to stand together, and to be written in the same case.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, takewhile

import numpy as np

from mimfem.errors import MeshFileError

_UNIT = r"\s*(?:[/(\[,*].*)?"
_AXIS = re.compile(
    r"(?:coord(?:inate)?s?|points?|grid|pos(?:ition)?)?[ _:-]?(?:([xyzr])|(r)adius|(t)heta)"
    r"(?:[ _-]?(?:coord\w*|pos\w*|[cm]?m))?" + _UNIT,
    re.I,
)
_INDEX = re.compile(
    r"([ijk])\1?|i[xyz]|[ijk][ _-]?ind\w*|n|id|ind\w*|(?:node|point)[ _-]?\w*", re.I
)
# Names of lengths in space that do not say along which axis.
_LENGTH = re.compile(r"(?:[xyzr]_?[xyzrcgnp\d]|axial|radial|lon\w*|lat\w*)" + _UNIT, re.I)
# Names of other things along which a grid may run.
_PARAMETER = re.compile(
    r"(?:(?-i:t)|[sn]|time|xi|ksi|eta|zeta|angle|height|depth|(?:v|q|xi)\d)" + _UNIT, re.I
)
_SOLUTION = re.compile(
    r"(?:(?-i:T)|[puvw]|[uv]_?[xyzr]|c[pf]|(?:rho|mach|vort)\S*|.*(?:pres|temp|dens|veloc|energ).*)"
    + _UNIT,
    re.I,
)
_CURE = "Name the coordinates x, y and z, put them first, and rename other variables like them."

# No real file has more variables that are named like axes, and each choice of three is tried.
_MOST_AXES = 12
# A radius that is the distance from an axis agrees with it this well, if both have four digits.
_AGREEMENT = 2e-3


@dataclass(frozen=True)
class Choice:
    """The numbers of the coordinates' variables, and a warning if there is room for doubt."""

    variables: list[int]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Axis:
    """A variable that is named like x, y, z, r or theta, for which the letter is t."""

    number: int
    letter: str
    upper: bool


_Axes = tuple[_Axis, ...]


def choose_coordinates(names: Sequence[str], nodal: Mapping[int, np.ndarray], dim: int) -> Choice:
    """Choose among the `nodal` variables of a zone of `dim` dimensions, or refuse to."""
    indices = _indices(names, nodal, dim)
    axes = [axis for n, name in enumerate(names) if (axis := _axis(n, name))][:_MOST_AXES]
    usable = [axis for axis in axes if axis.number in nodal]
    varying = [axis for axis in usable if np.ptp(nodal[axis.number]) != 0]
    if len(varying) < dim and _letters(tuple(usable)) >= set("xyz"):
        # The two planes of a 2D case may coincide.
        varying = usable
    constant = [axis.number for axis in usable if axis not in varying]
    leading = [n for n in range(len(names)) if n not in indices + constant][:dim]
    varying = [axis for axis in varying if not _is_derived(axis, usable, nodal)]
    options = _options(varying, leading, dim)
    if not options:
        named = {axis.letter for axis in axes if axis.number not in nodal} & set("xyz")
        if named and len(_letters(tuple(axes)) & set("xyz")) >= dim:
            raise MeshFileError(
                "a zone has no coordinates at its nodes. Export it with x, y and z as nodal "
                "variables."
            )
        return _by_position(names, nodal, leading, indices, dim)

    def merit(option: _Axes) -> tuple[bool | int, ...]:
        leads = _numbers(option) == leading
        usual = bool(_letters(option) & set("xr")), _cartesian(option)
        return leads, _alike(option), _together(option), *usual, -option[0].number

    best = max(options, key=merit)
    rivals = [option for option in options if _rivals(option, best)]
    if rivals or not any(merit(best)[:3]):
        other = _numbers(rivals[0]) if rivals else leading
        raise MeshFileError(
            f"its coordinates could be {_quoted(names, _numbers(best))} or "
            f"{_quoted(names, other)}. {_CURE}"
        )
    notes = (_taken(names, _numbers(best)),) * _doubtful(names, best, leading, options)
    if not _cartesian(best):
        return Choice(_numbers(best), notes)
    # A further coordinate tells in which plane the zone lies, or that it lies in none.
    chosen = {axis.letter: axis.number for axis in best}
    for axis in usable:
        if axis.letter in "xyz" and (axis.upper == best[0].upper or axis not in varying):
            chosen.setdefault(axis.letter, axis.number)
    return Choice([chosen[letter] for letter in sorted(chosen)], notes)


def advice(names: Sequence[str], variables: Sequence[int]) -> str:
    """What to add to an error that a wrong choice would explain."""
    return (
        f" Its coordinates were taken to be {_quoted(names, variables)}: if one of them is a "
        "solution variable, rename it."
    )


def _indices(names: Sequence[str], nodal: Mapping[int, np.ndarray], dim: int) -> list[int]:
    """The first variables, if they only count the nodes: along each axis, or all in a row."""

    def counts(n: int) -> bool:
        return n in nodal and bool(_INDEX.fullmatch(names[n])) and not (nodal[n] % 1).any()

    found = list(takewhile(counts, range(len(names))))
    serial = len(found) == 1 and len(np.unique(nodal[0])) == len(nodal[0])
    return found if len(found) >= dim or serial else []


def _axis(number: int, name: str) -> _Axis | None:
    if match := _AXIS.fullmatch(name):
        letter = match[match.lastindex or 0]
        return _Axis(number, letter.lower(), letter.isupper())
    return None


def _is_derived(axis: _Axis, axes: list[_Axis], nodal: Mapping[int, np.ndarray]) -> bool:
    """Whether a radius is only the distance that two or three Cartesian variables give."""
    columns = [nodal[other.number] for other in axes if other.letter in "xyz"][:3]
    return axis.letter == "r" and any(
        np.allclose(np.linalg.norm(group, axis=0), nodal[axis.number], _AGREEMENT, 0)
        for size in (2, 3)
        for group in combinations(columns, size)
    )


def _options(axes: list[_Axis], leading: list[int], dim: int) -> list[_Axes]:
    """The choices that make a system. Only a Cartesian one overrules a leading r and theta."""
    polar = {axis.letter for axis in axes if axis.number in leading} == {"r", "t"}
    options = [option for option in combinations(axes, dim) if _spans(option, leading)]
    return [option for option in options if _cartesian(option) or not polar]


def _spans(option: _Axes, leading: list[int]) -> bool:
    """Whether variables make a Cartesian or a cylindrical system."""
    letters = _letters(option)
    if letters == {"r"}:
        return _numbers(option) == leading and len(option) == 1
    polar = {"r", "t"} if len(option) == 3 else {"r"}
    return len(letters) == len(option) and letters - set("xyz") in (set(), polar)


def _rivals(option: _Axes, best: _Axes) -> bool:
    """Whether an option is too plausible to pass over for the best one."""
    if not _alike(option):
        return False
    if not _alike(best):
        return best[0] in option or (_together(option) and bool(set(option) & set(best)))
    if option[0].upper != best[0].upper:
        return False
    # After r and z, a Y is a mass fraction; but r, x, y may be a density and the coordinates.
    in_order = len(option) != 2 or option[0].letter < option[1].letter
    return not _cartesian(best) and _cartesian(option) and _together(option) and in_order


def _doubtful(names: Sequence[str], best: _Axes, leading: list[int], options: list[_Axes]) -> bool:
    """Bare capitals beside variables that may be the true coordinates are often fractions."""
    passed = [names[n] for n in leading if n not in _numbers(best)]
    if not _alike(best):
        return bool(passed)
    if not (_cartesian(best) and all(a.upper and len(names[a.number]) == 1 for a in best)):
        return False
    if len(best) > 1 and any(_alike(option) and not option[0].upper for option in options):
        return True
    if not passed or any(map(_SOLUTION.fullmatch, passed)):
        return False
    return "x" not in _letters(best) or all(map(_LENGTH.fullmatch, passed))


def _by_position(
    names: Sequence[str],
    nodal: Mapping[int, np.ndarray],
    leading: list[int],
    indices: list[int],
    dim: int,
) -> Choice:
    """The first variables, as in Tecplot itself, unless their names speak against it."""
    spatial = [bool(_AXIS.fullmatch(names[n]) or _LENGTH.fullmatch(names[n])) for n in leading]
    polar = any(axis.letter in "rt" for n in leading if (axis := _axis(n, names[n])))
    known = all(
        named or _PARAMETER.fullmatch(names[n]) or (polar and names[n].lower().startswith("phi"))
        for n, named in zip(leading, spatial, strict=True)
    )
    chosen, doubtful = leading, any(spatial) and not known
    if len(indices) >= dim and not (len(leading) == dim and any(spatial) and known):
        # The indices may be all that a lattice code has for coordinates.
        chosen = indices[:dim]
        doubtful = len(leading) == dim and not any(_SOLUTION.fullmatch(names[n]) for n in leading)
    if wrong := [n for n in chosen if _SOLUTION.fullmatch(names[n])]:
        raise MeshFileError(
            f"too few of its variables are named like coordinates for a zone of {dim} dimensions, "
            f"and {_quoted(names, wrong)} would be taken from the solution. {_CURE}"
        )
    if not chosen or not nodal.keys() >= set(chosen):
        raise MeshFileError(f"a zone has no coordinates at its nodes. {_CURE}")
    return Choice(chosen, (_taken(names, chosen),) * doubtful)


def _taken(names: Sequence[str], variables: Sequence[int]) -> str:
    return (
        "does not say which of its variables are the coordinates, and "
        f"{_quoted(names, variables)} were taken. {_CURE}"
    )


def _quoted(names: Sequence[str], variables: Sequence[int]) -> str:
    return ", ".join(repr(names[n]) for n in variables)


def _numbers(option: _Axes) -> list[int]:
    return [axis.number for axis in option]


def _letters(option: _Axes) -> set[str]:
    return {axis.letter for axis in option}


def _cartesian(option: _Axes) -> bool:
    return _letters(option) <= set("xyz")


def _alike(option: _Axes) -> bool:
    return len({axis.upper for axis in option if axis.letter != "t"}) == 1


def _together(option: _Axes) -> bool:
    return option[-1].number - option[0].number == len(option) - 1
