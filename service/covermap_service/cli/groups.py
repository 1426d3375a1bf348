"""Lets a command take a group of options as one argument, which Typer cannot do by itself.

A group is a dataclass. The flags of one of the library's `Options` come from its declarations.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import wraps
from typing import Annotated, Any, get_args, get_origin

from covermap.core import Option, Options
from covermap_service.cli.flags import flag_for, from_flag


class Only:
    """In `Annotated[Group, Only("name", ...)]`: the command takes just these of its options."""

    def __init__(self, *names: str) -> None:
        self.names = names


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer should see it: each field of a dataclass is an option of its own."""

    @wraps(command)
    def flat(**given: Any) -> None:
        _call(command, given)

    parameters = list(_parameters(command))
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def _parameters(target: Any) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(target, eval_str=True).parameters.values():
        if found := _declared(parameter.annotation):
            yield from (flag_for(name, declared) for name, declared in found[1].items())
        elif is_dataclass(parameter.annotation):
            yield from _parameters(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(target: Any, given: dict[str, Any]) -> Any:
    arguments = {}
    for name, parameter in inspect.signature(target, eval_str=True).parameters.items():
        if found := _declared(parameter.annotation):
            group, declared = found
            arguments[name] = group(**{n: from_flag(n, o, given[n]) for n, o in declared.items()})
        elif is_dataclass(parameter.annotation):
            arguments[name] = _call(parameter.annotation, given)
        else:
            arguments[name] = given[name]
    return target(**arguments)


def _declared(annotation: Any) -> tuple[type[Options], dict[str, Option]] | None:
    """The library's group that an annotation names, and those of its options that are taken."""
    group, only = (
        get_args(annotation) if get_origin(annotation) is Annotated else (annotation, None)
    )
    if get_origin(group) or not (isinstance(group, type) and issubclass(group, Options)):
        return None
    return group, {n: o for n, o in group.declared().items() if not only or n in only.names}
