"""Reads untrusted XML a record at a time. No entity is expanded, and nothing is fetched."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.files.encoding import decode, unicode_encoding

MAX_DEPTH = 100
MAX_RECORD_ELEMENTS = 3_000_000

_CHUNK = 2**20
_ROOT = re.compile(r"\s*+(?:<!--.*?-->\s*|<[?!][^<>]*[>\[]\s*|\]>\s*)*+<(?:\w+:)?(\w+)", re.DOTALL)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


class XmlRecord(NamedTuple):
    """An element and its line. Records within the same element have the same `parent` number."""

    line: int
    parent: int
    element: Element


def root_of(content: bytes) -> str | None:
    """The name of the outermost element, if this is XML."""
    head = content[:8192].decode(unicode_encoding(content), "ignore").lstrip("\ufeff")
    return match[1] if (match := _ROOT.match(head)) else None


def text_of(element: Element | None) -> str | None:
    return None if element is None else (element.text or "").strip() or None


@dataclass
class Document:
    """An XML file. Tag prefixes are dropped, since writers vary or omit their namespaces."""

    content: bytes
    name: str
    notes: list[Note] = field(default_factory=list)

    def records(self, tags: Collection[str], *, whole: bool = True) -> Iterator[XmlRecord]:
        """Each outermost element with one of the tags.

        Unless the file must be `whole`, one that is cut off gives its complete records and a note.
        """
        # Blank lines before the declaration are not XML, but people's files have them.
        text = self._text().rstrip("\0\x1a")
        skipped = len(text) - len(text.lstrip())
        builder = _Builder(tags, self.name, text.count("\n", 0, skipped))
        found = 0
        try:
            for start in range(skipped, len(text), _CHUNK):
                builder.parser.Parse(text[start : start + _CHUNK], False)
                found += len(builder.records)
                yield from builder.records
                builder.records.clear()
        except (expat.ExpatError, UnicodeError) as error:
            self._refuse(builder.line, error)
        try:
            builder.parser.Parse("", True)
        except expat.ExpatError as error:
            if whole or not found:
                self._refuse(builder.line, error)
            text = f"{self.name} is cut off at line {builder.line}. What comes before is used."
            self.notes.append(Note("warning", text))
        yield from builder.records

    def _text(self) -> str:
        declared = _DECLARED.match(self.content)
        # An editor that saves as UTF-8 leaves the declaration as it was.
        for encoding in ["utf-8", declared[1].decode()] if declared else []:
            try:
                return self.content.decode(encoding)
            except (LookupError, ValueError):
                continue
        text, notes = decode(self.content, self.name)
        self.notes += notes
        return text

    def _refuse(self, line: int, error: Exception) -> NoReturn:
        cause = str(error).partition(":")[0]
        raise InputError(
            f"{self.name}, line {line}: the XML is damaged or incomplete ({cause})."
        ) from error


class _Builder:
    """Builds the wanted elements only, so that memory use depends on one record's size."""

    def __init__(self, tags: Collection[str], name: str, lines_before: int) -> None:
        self.records: list[XmlRecord] = []
        self._tags, self._name, self._lines_before = tags, name, lines_before
        self._open: list[Element] = []
        self._text: list[str] = []
        self._ancestors = [0]
        self._count = self._first_count = self._first_line = 0
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = self.parser.specified_attributes = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._lines_before

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._count += 1
        self._ancestors.append(self._count)
        self._text.clear()
        if self._open:
            self._open.append(SubElement(self._open[-1], tag, attributes))
        elif tag in self._tags:
            self._first_count, self._first_line = self._count, self.line
            self._open.append(Element(tag, attributes))
        size = self._count - self._first_count if self._open else 0
        if len(self._ancestors) > MAX_DEPTH + 1 or size > MAX_RECORD_ELEMENTS:
            raise LimitError(
                f"{self._name}, line {self.line}: the XML is nested over {MAX_DEPTH} deep, "
                f"or has over {MAX_RECORD_ELEMENTS:,} elements in one feature."
            )

    def _end(self, _tag: str) -> None:
        self._ancestors.pop()
        if self._open:
            element = self._open.pop()
            element.text = "".join(self._text)
            if not self._open:
                self.records.append(XmlRecord(self._first_line, self._ancestors[-1], element))
        self._text.clear()

    def _refuse_entity(self, *_declaration: object) -> None:
        raise InputError(
            f"{self._name}, line {self.line}: XML entities are not read. Remove the DOCTYPE."
        )
