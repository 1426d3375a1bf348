"""A prior as one line of text and as JSON. Both are read into the keywords of `Prior`."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from covermap.core.checks import check_name
from covermap.core.errors import InputError

FORMAT = 1
MAX_TEXT = 2000
MAX_FILE_BYTES = 1_000_000

_KEYS = ("format", "model", "variant", "parameters", "corrections", "spread_db", "valid", "about")
_PLUS = re.compile(r"\+(?=\s*(?:[A-Za-z]|$))")  # not the sign in 1e+3 or =+3
_COMMA = re.compile(r",(?!\s*[-+.\d\[])")  # not one inside a list of numbers


def keywords_of_text(text: str) -> dict[str, Any]:
    """From "id[:variant][,name=value ...]", and a "+" before each correction."""
    if len(text) > MAX_TEXT:
        raise InputError(f"A prior's text is at most {MAX_TEXT:,} characters, not {len(text):,}.")
    model, *corrections = map(_one_model, _PLUS.split(text))
    return model | {"corrections": corrections}


def _one_model(text: str) -> dict[str, Any]:
    model, _, rest = (word.strip() for word in text.partition(":"))
    variants, parameters = [], {}
    for part in filter(str.strip, _COMMA.split(rest)):
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals:
            variants.append(name)
        elif name in parameters:
            raise InputError(f"The prior {text.strip()!r:.60} sets {name:.60} twice.")
        else:
            parameters[name] = _list_of(value) if value.startswith("[") else value
    if len(variants) > 1:
        raise InputError(f"The prior {text!r:.60} names two variants. Settings are name=value.")
    return {"model": model, "variant": next(iter(variants), None), "parameters": parameters}


def _list_of(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{text!r:.60} is not a list of numbers, such as [[2, 5.5]].") from None


def text_of(model: str, variant: str, parameters: Mapping[str, Any]) -> str:
    words = [] if variant == "default" else [variant]
    for name, value in parameters.items():
        if isinstance(value, tuple):
            value = json.dumps(value, separators=(",", ":"))
        words.append(f"{name}={value}" if isinstance(value, str) else f"{name}={value:g}")
    return f"{model}:{','.join(words)}" if words else model


def keywords_of_dict(saved: object) -> dict[str, Any]:
    if not isinstance(saved, Mapping) or "model" not in saved:
        raise InputError('A saved prior is an object with a "model", as in {"model": "egli"}.')
    if saved.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"This prior has format {saved['format']!r:.20}, and this version of Covermap reads "
            f"format {FORMAT}."
        )
    for key in saved:
        check_name(key, _KEYS, "field of a prior")
    return {key: value for key, value in saved.items() if key != "format" and value is not None}


def read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise InputError(f"It is over {MAX_FILE_BYTES:,} bytes, too large to be a prior.")
        return json.loads(content)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"Line {error.lineno} is not valid JSON: {error.msg}.") from None
    except (UnicodeError, RecursionError):
        raise InputError("It is not a JSON file.") from None
