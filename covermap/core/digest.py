"""Content hashes that are the same in every process and differ whenever the values do."""

import dataclasses
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np


def digest(*values: Any) -> str:
    """The SHA-256 of numbers, text, arrays, and tuples, sets and dataclasses of them."""
    hashed = hashlib.sha256()
    for piece in _pieces(values):
        hashed.update(piece)
    return hashed.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        yield f"{value!r},".encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, frozenset):
        yield from _pieces(sorted(value))
    elif isinstance(value, tuple | list):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield from _pieces([getattr(value, f.name) for f in dataclasses.fields(value) if f.compare])
