"""Formats users' values, and lists of them, for messages."""

from collections.abc import Iterable, Sequence


def some_of(items: Sequence[object], most: int = 5) -> str:
    """A list short enough for a sentence.

    >>> some_of([3, 4, 9]), some_of(range(100), most=2)
    ('3, 4 and 9', '0, 1 and 98 more')
    """
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_quoted(items: Iterable[object], most: int = 5) -> str:
    return some_of([quoted(item) for item in items], most)


def quoted(cell: object) -> str:
    """A user's value as a message shows it: short, on one line, and in quotes if it is text."""
    if isinstance(cell, float):
        return f"{cell:.12g}"
    text = str(cell)
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return repr(text) if isinstance(cell, str) else text
