"""Declares each option once, with its default, limits and help.

A group of options is a dataclass whose fields are made by `option`. The command line derives its
flags from those fields, the API its request bodies, and Python its docstrings. Modules of options
import nothing slow, so that `covermap --help` stays quick.
"""

import inspect
import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from enum import Enum
from typing import Any, TypeVar

from covermap.core.checks import check_name, check_number, check_position, check_whole

Group = TypeVar("Group", bound="Options")
Documented = TypeVar("Documented", bound=Callable[..., Any])

# Headings of a command's help that several groups share.
INPUTS, MODEL, COVERED, AREA, OUTPUT = "Inputs", "Model", "What counts as covered", "Area", "Output"


@dataclass(frozen=True)
class Number:
    """A finite number within the limits."""

    least: float = -math.inf
    most: float = math.inf
    above: float = -math.inf


@dataclass(frozen=True)
class Whole:
    """A whole number within the limits."""

    least: float = -math.inf
    most: float = math.inf


@dataclass(frozen=True)
class Choice:
    """One of a fixed set of strings."""

    words: tuple[str, ...]


class Form(Enum):
    """The other kinds of value, which Python, the command line and the API each parse differently.

    A member's value is its type in a Python docstring.
    """

    FLAG = "bool"
    TEXT = "str"
    POSITION = "(lat, lon)"
    MOMENT = "str, date or datetime"
    FREQUENCIES = "list of float"
    LAYER = "path"  # in the API, the project's layer of the option's name
    POLYGONS = "path, GeoDataFrame or shape"  # likewise
    TERRAIN = 'path or "copernicus"'
    POINTS = "path or DataFrame"
    PRIOR = "str, Prior, dict or path"
    CLASS_HEIGHTS = "dict"
    BANDS = "list of str"
    DESIGN = "str, a design's name"
    PLAN = "Plan or path"
    STOPS = "list of int, path or DataFrame"


Kind = Number | Whole | Choice | Form


@dataclass(frozen=True)
class Option:
    """One option's declaration. `option` describes the fields."""

    default: Any
    kind: Kind
    help: str
    section: str
    unset: str
    flag: str

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def description(self) -> str:
        """The help, and what happens if the option is left out."""
        return f"{self.help} By default, {self.unset}." if self.unset else self.help

    def check(self, name: str, value: Any) -> Any:
        """The value in its plain type. Files and tables are checked when they are read."""
        if value is None and self.default is None:
            return None
        match self.kind:
            case Number(least, most, above):
                return check_number(name, value, least, most, above=above)
            case Whole(least, most):
                return check_whole(name, value, least, most)
            case Choice(words):
                check_name(value, words, name)
            case Form.POSITION:
                return check_position(name, value)
        return value


def option(
    default: Any, kind: Kind, section: str, help: str, *, unset: str = "", flag: str = ""
) -> Any:
    """Declare a field of a group of `Options`.

    Parameters
    ----------
    default
        `dataclasses.MISSING` makes the option required.
    kind
        The type and limits of the value.
    section
        The heading under which a command's help lists it.
    help
        Sentences that suit Python, the command line and the API alike.
    unset
        What a default of None means. It completes "By default, ...".
    flag
        The command-line flag, if that is not the option's name with hyphens.
    """
    declared = Option(default, kind, help, section, unset, flag)
    return field(default=default, metadata={Option: declared})


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """A group of options, each of which is checked when the group is made."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.check(name, getattr(self, name)))

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {each.name: each.metadata[Option] for each in fields(cls)}

    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""

        def differs(value: Any, default: Any) -> bool:
            is_plain = value is None or isinstance(value, str | int | float | tuple)
            return not (is_plain and value == default)

        return [n for n, o in self.declared().items() if differs(getattr(self, n), o.default)]


def documents(*groups: type[Options]) -> Callable[[Documented], Documented]:
    """Decorator: add to a docstring's Parameters the groups' options that the signature takes.

    An entry that the docstring already has is kept. All are put in the signature's order.
    """
    declared = {name: each for group in groups for name, each in group.declared().items()}

    def decorate(target: Documented) -> Documented:
        head, title, rest = inspect.cleandoc(target.__doc__ or "").partition(_PARAMETERS)
        if title:  # `python -OO` strips docstrings
            own, *later = re.split(r"\n\n(?=\w[\w ]*\n---)", rest)
            written = {entry.split()[0]: entry for entry in re.split(r"\n(?=\S)", own)}
            entries = [
                written[name] if name in written else _entry(name, declared[name])
                for name in inspect.signature(target).parameters
                if name in written or name in declared
            ]
            target.__doc__ = "\n\n".join([head + title + "\n".join(entries), *later])
        return target

    return decorate


_PARAMETERS = "Parameters\n----------\n"


def _entry(name: str, declared: Option) -> str:
    match declared.kind:
        case Choice(words):
            kind = "{" + ", ".join(f'"{word}"' for word in words) + "}"
        case Form() as form:
            kind = form.value
        case other:
            kind = "int" if isinstance(other, Whole) else "float"
    if not declared.required:
        kind += ", optional" if declared.default is None else f", default {declared.default!r}"
    return f"{name} : {kind}\n" + textwrap.indent(textwrap.fill(declared.description, 84), "    ")
