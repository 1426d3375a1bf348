"""A flag for each of the library's declared options, and its text as the library takes it."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import typer

from covermap.core import Choice, Form, InputError, Number, Option, Whole


class _FlagSpec(NamedTuple):
    """A flag's type and parser. `parse` takes the flag's name, for errors, and the value."""

    type: Any
    metavar: str | None
    parse: Callable[[str, Any], Any] = lambda flag, value: value
    repeats: bool = False


def flag_for(name: str, declared: Option) -> inspect.Parameter:
    """The parameter from which Typer makes the option's flag."""
    spec = _flag_spec(declared)
    flag = typer.Option(
        *filter(None, [declared.flag]),
        metavar=spec.metavar,
        help=declared.help + " Repeat it for several." * spec.repeats,
        show_default=declared.unset or True,
        rich_help_panel=declared.section,
    )
    kind = list[spec.type] if spec.repeats else spec.type  # type: ignore[name-defined]
    default = None if declared.default == () else declared.default
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if declared.required else default,
        annotation=Annotated[kind | None if default is None else kind, flag],
    )


def from_flag(name: str, declared: Option, value: Any) -> Any:
    """The option's value, from what Typer parsed."""
    if value is None or value == []:
        return declared.default
    return _flag_spec(declared).parse(flag_name(name, declared), value)


def flag_name(name: str, declared: Option) -> str:
    return declared.flag or f"--{name.replace('_', '-')}"


def _flag_spec(declared: Option) -> _FlagSpec:
    match declared.kind:
        case Number():
            return _FlagSpec(float, "X")
        case Whole():
            return _FlagSpec(int, "N")
        case Choice(words):
            return _FlagSpec(Literal[words], None)
        case Form() as form:
            return _FORMS[form]


def _position(flag: str, text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{flag} must be LAT,LON, such as 52.01,5.02, not {text!r}.") from None
    return lat, lon


def _numbers_or_path(flag: str, text: str) -> list[int] | Path:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        return Path(text)


def _class_heights(flag: str, texts: list[str]) -> dict[str, float]:
    def pair(text: str) -> tuple[str, float]:
        name, _, height_m = text.rpartition("=")
        with suppress(ValueError):
            if name:
                return name, float(height_m)
        raise InputError(f'{flag} takes CLASS=METRES, as in "tree cover=22", not {text!r}.')

    return dict(map(pair, texts))


_FILE = _FlagSpec(Path, "FILE")
_FORMS = {
    Form.FLAG: _FlagSpec(bool, None),
    Form.TEXT: _FlagSpec(str, "TEXT"),
    Form.POSITION: _FlagSpec(str, "LAT,LON", _position),
    Form.MOMENT: _FlagSpec(str, "DATE"),
    Form.FREQUENCIES: _FlagSpec(float, "X", repeats=True),
    Form.LAYER: _FILE,
    Form.POLYGONS: _FILE,
    Form.TERRAIN: _FlagSpec(str, "PATH"),
    Form.POINTS: _FILE,
    Form.PRIOR: _FlagSpec(str, "MODEL"),
    Form.CLASS_HEIGHTS: _FlagSpec(str, "CLASS=X", _class_heights, repeats=True),
    Form.BANDS: _FlagSpec(str, "NAME", repeats=True),
    Form.DESIGN: _FlagSpec(str, "NAME"),
    Form.PLAN: _FILE,
    Form.STOPS: _FlagSpec(str, "N,N|FILE", _numbers_or_path),
}
