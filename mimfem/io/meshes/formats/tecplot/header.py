"""The words of a Tecplot ASCII file: records, variable names and zone parameters."""

import re
from collections.abc import Iterator

from mimfem.io.meshes.text import decode

_QUOTED = rb'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\''
_KEYWORD = rb"(TITLE|VARIABLES|FILETYPE|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA)"
# Quoted strings, and keywords that are a parameter's value, are matched so as to pass over them.
# The look-ahead lets the search skip quickly through numbers.
_RECORD = re.compile(
    rb"(?=[\"'#=TVFZGCD])(?:%b|#[^\n]*|=[ \t]*\w+|(?<![\w.-])%b(?![^\s,=\"]))"
    % (_QUOTED, _KEYWORD),
    re.I,
)
_VALUE = _QUOTED + rb"|\([^)]*\)|\[[^\]]*\](?:=\w+)?|[^\s,]+"
_PARAMETER = re.compile(rb"[\s,]*(?:AUXDATA\s+)?([A-Z][\w.]*)\s*=\s*(" + _VALUE + rb")", re.I)


def records(text: bytes) -> Iterator[tuple[str, bytes]]:
    """Each record's keyword, in upper case, and its content without comments."""
    keyword, pieces, position = "", [], 0
    for match in _RECORD.finditer(text):
        if match[1] or match[0].startswith(b"#"):
            pieces.append(text[position : match.start()])
            position = match.end()
        if match[1]:
            yield keyword, b"".join(pieces)
            keyword, pieces = match[1].decode().upper(), []
    yield keyword, b"".join([*pieces, text[position:]])


def variable_names(content: bytes) -> list[str]:
    """The names in a VARIABLES record. A unit in brackets belongs to the name before it."""
    words = re.findall(_QUOTED + rb"|[^\s,=]+(?:[ \t]+[(\[][^\s,]*[)\]])?", content)
    return [_unquote(word) for word in words]


def zone_parameters(content: bytes) -> tuple[dict[str, str], bytes]:
    """A zone's parameters, with upper-case keys, and the numbers that follow them."""
    parameters, position = {}, 0
    while match := _PARAMETER.match(content, position):
        if not match[0].lstrip(b" \t\n,").upper().startswith(b"AUXDATA"):
            parameters[match[1].decode().upper()] = _unquote(match[2])
        position = match.end()
    return parameters, content[position:]


def variable_sets(value: str, count: int) -> Iterator[tuple[int, str]]:
    """Each variable, from 0, in a list such as `([1-2,4]=A, [3])`, with the value given to it."""
    for members, setting in re.findall(r"\[([^\]]*)\]\s*(?:=\s*(\w+))?", value):
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", members):
            for number in range(int(first), min(int(last or first), count) + 1):
                yield number - 1, setting.upper()


def _unquote(word: bytes) -> str:
    return decode(word[1:-1] if word[:1] in b"\"'" else word).replace('\\"', '"').strip()
