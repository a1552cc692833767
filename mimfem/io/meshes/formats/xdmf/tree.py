"""The elements of an XDMF file, with includes and references followed as they are needed.

A series may include a file for each of thousands of steps, of which only the first is wanted.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.markup import parse_xml
from mimfem.io.meshes.source import Trail, companion, inside, load
from mimfem.io.meshes.text import clean, decode, narrow

# One step of an XPath: the slashes, the tag, and the conditions in brackets.
_STEP = re.compile(r"""(//?)([\w*]+)((?:\[(?:"[^"]*"|'[^']*'|[^\]"'])*\])*)""")
_CONDITION = re.compile(r"""\[((?:"[^"]*"|'[^']*'|[^\]"'])*)\]""")
_ATTRIBUTE = re.compile(r"""\s*@(\w+)\s*=\s*(["'])(.*?)\2\s*""")
_TAGS = re.compile(r"\s*self::\w+(?:\s+or\s+self::\w+)*\s*")


@dataclass(frozen=True)
class Item:
    """An element of the file at `path`. `documents` holds each file parsed, the first one first."""

    element: Element
    path: Path
    documents: dict[Path, Element] = field(repr=False)
    trail: Trail

    def get(self, name: str, default: str = "") -> str:
        """An attribute."""
        return self.element.get(name, default)

    def kind(self, default: str = "") -> str:
        """The type of a topology or a geometry, in lower case."""
        return self.get(f"{self.element.tag}Type", self.get("Type", default)).lower()

    def text(self) -> str:
        """The content, with any text that is included."""
        pieces = [self.element.text or ""]
        for child in self.element:
            if _is_include(child) and child.get("parse") == "text":
                file = companion(self.path, child.get("href", ""))
                pieces.append(decode(clean(narrow(load(file)[0]))))
            pieces.append(child.tail or "")
        return "".join(pieces).strip()

    def file(self, name: str) -> Path:
        """The file of heavy data. Readers look beside the first file, even from an included one."""
        return companion(next(iter(self.documents)), name, self.path)

    def children(self, tag: str) -> Iterator["Item"]:
        """The children with a tag, or all for "*", whether they stand here or are included."""
        for child in self.element:
            item = replace(self, element=child)
            for found in item._included() if _is_include(child) else [item]:
                if tag in ("*", found.element.tag):
                    yield found

    def child(self, tag: str) -> "Item | None":
        """The first child with a tag. Includes are opened only if none stands here."""
        own = self.element.find(tag)
        return next(self.children(tag), None) if own is None else replace(self, element=own)

    def resolved(self) -> "Item":
        """The element that this one refers to, or else itself."""
        if not (reference := self.get("Reference")):
            return self
        target = (self.text() if reference == "XML" else reference).strip()
        # The way to the target may lead through the very include that brought this element.
        references = tuple(step for step in self.trail.steps if step[1].get("Reference"))
        trail = replace(self.trail, steps=references).to(self.path, self.element)
        onward = replace(self, trail=trail)
        for path in dict.fromkeys([self.path, next(iter(self.documents))]):
            if found := onward._document(path)._select(target):
                return found[0].resolved()
        raise MeshFileError(f"its reference '{target}' leads nowhere. Correct it.")

    def _document(self, path: Path) -> "Item":
        """The parent of a file's root."""
        if path not in self.documents:
            with inside(path):
                self.documents[path] = _above(parse_xml(load(path)[0], path))
        return replace(self, element=self.documents[path], path=path)

    def _included(self) -> Iterator["Item"]:
        onward = replace(self, trail=self.trail.to(self.path, self.element))
        href, pointer = self.get("href"), self.get("xpointer")
        try:
            document = onward._document(companion(self.path, href).resolve() if href else self.path)
        except MeshFileError as error:
            fallback = next((c for c in self.element if c.tag.endswith("fallback")), None)
            if fallback is None:
                raise MeshFileError(f"in an XInclude, {error}") from error.__cause__
            yield from replace(onward, element=fallback).children("*")
            return
        found = document._select(_xpath(pointer))
        if not found:
            raise MeshFileError(f"its XInclude of '{pointer}' selects nothing. Correct it.")
        yield from found

    def _select(self, xpath: str) -> list["Item"]:
        """Includes are opened only if nothing is found without: one of them may be what asks."""
        return list(self._walk(xpath, False)) or list(self._walk(xpath, True))

    def _walk(self, xpath: str, includes: bool) -> Iterator["Item"]:
        if not xpath:
            yield self
            return
        step = _STEP.match(xpath)
        if step is None:
            raise _unknown_path(xpath)
        slashes, tag, conditions = step.groups()
        if slashes == "//" and tag != "Xdmf":
            elements = _meeting(list(self.element.iter(tag)), conditions)
        else:
            own = [c for c in self.element if tag in ("*", c.tag) and not _is_include(c)]
            elements = _meeting(own, conditions)
        items = [replace(self, element=element) for element in elements]
        if includes and not items:
            included = {item.element: item for item in self.children(tag)}
            items = [included[element] for element in _meeting(list(included), conditions)]
        for item in items:
            yield from item._walk(xpath[step.end() :], includes)


def open_tree(data: bytes, path: Path) -> Item:
    """The root of a file."""
    root, path = parse_xml(data, path), path.parent.resolve() / path.name
    return Item(root, path, {path: _above(root)}, Trail())


def _above(root: Element) -> Element:
    document = Element("document")
    document.append(root)
    return document


def _is_include(element: Element) -> bool:
    return element.tag.rpartition(":")[2] == "include"


def _xpath(pointer: str) -> str:
    """The XPath for an XInclude's pointer."""
    if match := re.fullmatch(r"\s*xpointer\((.*)\)\s*", pointer, re.S):
        return match[1].strip()
    if match := re.fullmatch(r"\s*element\(((?:/\d+)+)\)\s*", pointer):
        return re.sub(r"\d+", r"*[\g<0>]", match[1])
    return pointer or "/*"


def _meeting(elements: list[Element], conditions: str) -> list[Element]:
    for condition in _CONDITION.findall(conditions):
        if condition.strip().isdigit():
            elements = elements[int(condition) - 1 : int(condition)]
        elif match := _ATTRIBUTE.fullmatch(condition):
            elements = [element for element in elements if element.get(match[1]) == match[3]]
        elif _TAGS.fullmatch(condition):
            tags = re.findall(r"::(\w+)", condition)
            elements = [element for element in elements if element.tag in tags]
        else:
            raise _unknown_path(conditions)
    return elements


def _unknown_path(part: str) -> MeshFileError:
    return MeshFileError(
        f"a reference or an XInclude has the XPath '{part}', which cannot be followed. "
        "Select by tag, by position or by @Name."
    )
