"""Read options as the keywords of a public function."""

from dataclasses import fields
from typing import Any

from covermap.core.errors import InputError
from covermap.core.text import quoted
from covermap.inputs.options import ReadOptions


def read_options(keywords: dict[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in keywords if name not in known]:
        raise InputError(f"There is no option {quoted(unknown[0])}. Use {', '.join(known)}.")
    return ReadOptions(**{name: value for name, value in keywords.items() if value is not None})
