"""Reading lines and arrays in turn from a file that mixes them."""

import re
from functools import cached_property

import numpy as np

from mimfem.io.meshes.numbers import parse_numbers, word_starts
from mimfem.io.meshes.text import decode

_FILLED_LINE = re.compile(rb"\s*([^\n]*)\n?")
_WORD = re.compile(rb"\s*(\S*)")
_NUMBER = re.compile(rb"[\s,]*([^\s,]*),?")
_REST_OF_LINE = re.compile(rb"([^\n]*)\n?")


class Cursor:
    """A position in a file whose arrays are binary, in the byte `order` "<" or ">", or text."""

    def __init__(self, data: bytes, order: str | None, position: int = 0) -> None:
        self.data, self.order, self.position = data, order, position

    def line(self) -> str:
        """The next line that is not blank, or "" at the end."""
        return self._take(_FILLED_LINE).strip()

    def rest_of_line(self) -> str:
        """What is left of this line, which may be nothing."""
        return self._take(_REST_OF_LINE)

    def word(self) -> str:
        """The next word, on whichever line it stands, or "" at the end."""
        return self._take(_WORD)

    def number(self) -> str:
        """The next word, where a comma ends it too."""
        return self._take(_NUMBER)

    def _take(self, pattern: re.Pattern[bytes]) -> str:
        match = pattern.match(self.data, self.position)
        assert match is not None
        self.position = match.end()
        return decode(match[1])

    def array(self, count: int, kind: str) -> np.ndarray:
        """The next `count` numbers, of a NumPy type such as "f8". Text always gives float64."""
        count = int(count)
        if self.order is not None:
            dtype = np.dtype(self.order + kind)
            self._check(count, (len(self.data) - self.position) // dtype.itemsize)
            values = np.frombuffer(self.data, dtype, count, self.position)
            self.position += values.nbytes
            return values
        first = int(np.searchsorted(self._words, self.position))
        self._check(count, len(self._words) - first)
        end = (
            int(self._words[first + count]) if first + count < len(self._words) else len(self.data)
        )
        values = parse_numbers(self.data[self.position : end])
        if len(values) != count:
            raise ValueError(f"a list of {count:,} numbers holds {len(values):,}")
        self.position = end
        return values

    @cached_property
    def _words(self) -> np.ndarray:
        return word_starts(self.data.replace(b",", b" "))

    @staticmethod
    def _check(count: int, left: int) -> None:
        if not 0 <= count <= left:
            raise ValueError(f"it claims {count:,} numbers where at most {left:,} are left")
