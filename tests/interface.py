"""Lists the public interface as facts, one a line, that a later release must keep true.

    python -m tests.interface > tests/fixtures/interface-COMMIT.txt

A line that starts with "needs" is something a caller must give. Such lines may go, but may not be
added to anything that was released.
"""

import inspect
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import typer.main

import covermap
import covermap_workers
from covermap_service.api import create_app
from covermap_service.cli import app
from covermap_service.service import Service
from covermap_service.settings import Settings
from covermap_service.store import Store

# The members of classes that the manual describes. Others are internal, whatever their names.
MEMBERS = {
    "CoverageModel": "fit predict grid plot suggest plan choose_sites assign_channels rays "
    "describe save notes sites readings floors",
    "Prior": "parse to_dict",
}


def python_objects():
    """Each public function, class and member, by its dotted name."""
    for package in covermap, covermap_workers:
        for name in package.__all__:
            yield f"{package.__name__}.{name}", (found := getattr(package, name))
            for member in MEMBERS.get(name, "").split():
                if hasattr(found, member):
                    yield f"{package.__name__}.{name}.{member}", getattr(found, member)


def python_facts():
    for name, found in python_objects():
        yield name
        if callable(found) and not (inspect.isclass(found) and issubclass(found, Exception)):
            for position, each in enumerate(inspect.signature(found).parameters.values()):
                if each.kind is each.POSITIONAL_OR_KEYWORD:
                    yield f"{name}: argument {position} is {each.name}"
                if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                    yield f"{name}: takes {each.name}"
                    if each.default is each.empty:
                        yield f"needs {name}: {each.name}"
                    elif isinstance(each.default, str | int | float):
                        yield f"{name}: {each.name} defaults to {each.default!r}"


def command_facts(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        words = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        yield from (f"{name}: takes {word}" for word in (*words, *each.secondary_opts))
        if each.required:
            yield f"needs {name}: {words[0]}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {word}", inner)


def values_in(schema):
    """The named schemas and the fixed words that a part of the OpenAPI document allows."""
    if isinstance(schema, list):
        for each in schema:
            yield from values_in(each)
    elif isinstance(schema, dict):
        if "$ref" in schema:
            yield schema["$ref"].rpartition("/")[2]
        yield from map(repr, schema.get("enum", ()))
        yield from values_in(list(schema.values()))


def api_facts(document):
    sent = set()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (name := f"{method.upper()} {path}")
            sent.update(bodies := list(values_in(operation.get("requestBody"))))
            yield from (f"{name}: body may be {body}" for body in bodies)
            for each in operation.get("parameters", ()):
                yield f"{name}: takes {each['name']}"
                yield from (f"{name}: {each['name']} may be {v}" for v in values_in(each))
                if each.get("required"):
                    yield f"needs {name}: {each['name']}"
            for status, answer in operation["responses"].items():
                if status.startswith("2"):
                    yield from (f"{name}: {status} gives {v}" for v in values_in(answer))
                    yield from (
                        f"{name}: {status} is {v}" for v in answer.get("content", ["empty"])
                    )
    for title, schema in document["components"]["schemas"].items():
        yield (name := f"schema {title}")
        yield from (f"{name}: may be {word!r}" for word in schema.get("enum", ()))
        for field, about in schema.get("properties", {}).items():
            yield f"{name}: has {field}"
            yield from (f"{name}: {field} may be {value}" for value in values_in(about))
            if title in sent and field in schema.get("required", ()):
                yield f"needs {name}: {field}"


def facts():
    with TemporaryDirectory() as folder, closing(Store.open(Path(folder))) as store:
        document = create_app(Service(store, cluster=None), Settings()).openapi()
    commands = command_facts("covermap", typer.main.get_command(app))
    return {*python_facts(), *commands, *api_facts(document)}


def breaks(released, now):
    """What a program written against the release could trip over."""
    gone = {fact for fact in released - now if not fact.startswith("needs ")}
    demanded = {
        fact
        for fact in now - released
        if fact.startswith("needs ") and fact.removeprefix("needs ").split(": ")[0] in released
    }
    return sorted(gone | demanded)


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
