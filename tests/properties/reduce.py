"""Makes a failing draw as plain as it can be while it still fails, and prints what is left.

cd tests && python -m properties.reduce SEED [CHANGE ...]
"""

import sys

from .checks import Trial, answer
from .draws import Draw


def fault(seed, changes, fixed):
    """The error, if there is one, and the choices that led to it."""
    draw = Draw(seed, frozenset(changes), fixed)
    try:
        if changes:
            Trial(seed, fixed).check(draw)
        else:
            answer(draw)
    except Exception as error:
        return error, draw.made
    return None, draw.made


def reduced(seed, changes):
    fixed, tried = {}, {"model"}
    error, made = fault(seed, changes, fixed)
    while error and (name := next((name for name in made if name not in tried), None)):
        tried.add(name)
        other, left = fault(seed, changes, fixed | {name: None})
        if type(other) is type(error):
            error, made, fixed[name] = other, left, None
    return error, made


if __name__ == "__main__":
    error, made = reduced(int(sys.argv[1]), sys.argv[2:])
    print(f"{error!r}\n{made}" if error else "It passes.")
