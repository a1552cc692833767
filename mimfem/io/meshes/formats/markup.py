"""Parsing XML whose declared encoding may no longer be true."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mimfem.errors import MeshFileError
from mimfem.io.meshes.source import Trail, companion, load
from mimfem.io.meshes.text import clean, decode, narrow

# Expat has bounded the growth of entities since this version.
_GUARDED = (2, 4, 0)


def parse_xml(data: bytes, path: Path) -> Element:
    """The root of the document at `path`. Entities are expanded; a DTD file is never opened."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.SkippedEntityHandler = _refuse_entity
    if expat.version_info < _GUARDED:
        parser.EntityDeclHandler = _refuse_entity
    try:
        _feed(parser, data, path, Trail())
    except expat.ExpatError as error:
        if "amplification" in str(error) or "recursive entity" in str(error):
            raise MeshFileError(
                "its XML entities refer to themselves, or expand past the limit of 100 times "
                "its size. Write their text out."
            ) from None
        raise
    return builder.close()


def _feed(parser: "expat.XMLParserType", data: bytes, path: Path, trail: Trail) -> None:
    def include(context: str, base: str | None, name: str | None, public: str | None) -> int:
        file = companion(path, name or "")
        _feed(parser.ExternalEntityParserCreate(context), load(file)[0], path, trail.to(file))
        return 1

    parser.ExternalEntityRefHandler = include
    parser.Parse(re.sub(r"\A<\?xml[^>]*>", "", decode(clean(narrow(data))).lstrip()), True)


def _refuse_entity(name: str, *_: object) -> None:
    raise MeshFileError(f"its XML entity '{name}' cannot be expanded. Write its text out.")
