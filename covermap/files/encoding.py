"""Detects a text file's encoding, and decodes it."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = [
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman"),
]


def unicode_encoding(content: bytes) -> str:
    """The Unicode encoding, from a byte order mark or the pattern of zero bytes; else UTF-8."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:1024]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, tuple[Note, ...]]:
    """The text, with a note if its code page had to be inferred."""
    text, _, notes = decode_as(content, name, encoding)
    return text, notes


def decode_as(content: bytes, name: str, given: str | None) -> tuple[str, str, tuple[Note, ...]]:
    """As `decode`, but returns the text, the encoding that was used, and the notes."""
    encoding = given or unicode_encoding(content)
    try:
        return _whole_characters(content, encoding).lstrip("\ufeff"), encoding, ()
    except UnicodeError as error:
        if given or encoding != "utf-8" or content.startswith(codecs.BOM_UTF8):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: the text is not valid {encoding.upper()}. "
                "Save the file again as UTF-8, or give the right encoding option."
            ) from error
    return _decode_legacy(content, name)


def _whole_characters(content: bytes, encoding: str) -> str:
    """Decode, allowing for a file that is truncated within its last character."""
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start]
        # In a file that is otherwise ASCII, a last odd byte is more likely a code page's letter.
        if error.end < len(content) or (encoding == "utf-8" and before.isascii()):
            raise
        return before.decode(encoding) + "\ufffd" * (encoding == "utf-8")


def _decode_legacy(content: bytes, name: str) -> tuple[str, str, tuple[Note, ...]]:
    # Only cells with unusual bytes are evidence: columns of digits would swamp the detector.
    cells = _unusual_cells(content)
    as_utf8 = b" ".join(cells).decode(errors="replace")
    if as_utf8.count("\ufffd") * 5 <= sum(not letter.isascii() for letter in as_utf8):
        text = f"{name} is UTF-8 but for some damaged bytes, which were read as \ufffd."
        return content.decode(errors="replace"), "utf-8", (Note("warning", text),)
    matches = from_bytes(b" ".join(cells), cp_isolation=_CODE_PAGES)
    best = matches.best()
    # A few accents fit many code pages equally well, so the commonest wins wherever it fits.
    western = any(_WESTERN in match.could_be_from_charset for match in matches)
    encoding = _WESTERN if western or best is None else best.encoding
    example = quoted(cells[0].decode(encoding, "replace"))
    text = (
        f"{name} is not UTF-8 and was read as {encoding}, which gives {example}. "
        "If that is wrong, give the encoding option."
    )
    return content.decode(encoding, "replace"), encoding, (Note("warning", text),)


def _unusual_cells(content: bytes) -> list[bytes]:
    cells = (cell[0] for cell in re.finditer(rb"[^,;\t\r\n]+", content))
    return list(dict.fromkeys(islice((cell for cell in cells if not cell.isascii()), 1000)))
