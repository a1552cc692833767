"""Text as editors and other systems save it, brought to one form."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}

# A file's first bytes tell text from binary: over a quarter of those of binary numbers are not
# printable, far above this share.
_START, _STRAY_SHARE = 1024, 0.1


def narrow(data: bytes) -> bytes:
    """UTF-16 or UTF-32 text as UTF-8, and anything else as it is."""
    encoding = _wide_encoding(data)
    return data.decode(encoding).encode() if encoding else data


def _wide_encoding(data: bytes) -> str | None:
    """The encoding of UTF-16 or UTF-32 text, with or without a byte-order mark."""
    for mark, encoding in _MARKS:
        # The first integer of a binary file can look like a mark, but is followed by zeros.
        if data.startswith(mark) and not _CONTROL.search(
            data[:64].decode(encoding, "replace").encode()
        ):
            return encoding
    if re.match(rb"(?:[\t\n\r -~]\x00){8}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\x00[\t\n\r -~]){8}", data) else None


def is_text(data: bytes) -> bool:
    """Whether the start of a file is free of the control bytes that binary numbers bring."""
    return not _CONTROL.search(data[:_START].rstrip(b"\x00"))


def stray_control(data: bytes) -> int | None:
    """The line of the first control character, if the start of a file is text but for a few."""
    start = data[:_START]
    found = [match.start() for match in re.finditer(rb"[^\t\n\r -~]", start)]
    if 0 < len(found) < _STRAY_SHARE * len(start) and start[found[0]] < ord(" "):
        return 1 + start.count(b"\n", 0, found[0])
    return None


def clean(data: bytes) -> bytes:
    """Eight-bit text as UTF-8, with plain line ends, spaces and minus signs."""
    data = data.rstrip(b"\x1a\x00")
    if not data.isascii():
        text = decode(data)
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        data = text.encode()
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data).replace(b"\r", b"\n")
    return data


def decode(data: bytes) -> str:
    """Decode UTF-8 or, failing that, Windows-1252. Only names and comments depend on it."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def drop_comments(text: bytes, markers: bytes) -> bytes:
    """Remove everything from one of the `markers` to the end of its line."""
    if not any(marker in text for marker in markers):
        return text
    return re.sub(b"[" + re.escape(markers) + rb"][^\n]*", b"", text)
