"""`covermap models`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from covermap_service.cli.display import say

if TYPE_CHECKING:
    from covermap.propagation import ModelFacts


def run(
    model: Annotated[
        str | None, Argument(metavar="[ID]", help="One model to show in detail.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, as the API gives it.")] = False,
) -> None:
    """List the propagation models, or show one's formula, parameters and ranges."""
    from covermap.propagation import describe, describe_all, find_model

    found = describe_all() if model is None else describe(find_model(model))
    if as_json:
        echo(json.dumps(found, default=asdict, indent=2))
    elif isinstance(found, list):
        _list(found)
    else:
        _detail(found)


def _list(models: list["ModelFacts"]) -> None:
    from covermap.propagation import by_family

    width = max(len(facts.id) for facts in models) + 3
    for heading, family in by_family(models).items():
        say(heading, style="bold")
        for facts in family:
            band = f"{facts.span_of('frequency_mhz')} MHz" if "frequency_mhz" in facts.valid else ""
            say(f"  {facts.id + _mark(facts):<{width}} {band:>20}  {facts.title}")
        say()
    say("? Unconfirmed, in some variant or all. + Added to a whole loss.", style="dim")
    say("`covermap models ID` shows one in detail.", style="dim")


def _mark(facts: "ModelFacts") -> str:
    unconfirmed = any(variant.confidence == "unconfirmed" for variant in facts.variants)
    marks = "+" * (not facts.can_be_prior) + "?" * unconfirmed
    return marks and f" {marks}"


def _detail(facts: "ModelFacts") -> None:
    from covermap.propagation import about_in_words, default_in_words

    say(facts.title, label=facts.id, style="bold")
    if facts.formula:
        say(f"\n{facts.formula}")
    say()
    for label, words in facts.rows().items():
        say(words, label=label, style="yellow" if label == "Doubt" else "cyan")
    if facts.parameters:
        say("\nParameters", style="bold")
    for each in facts.parameters:
        say(about_in_words(each), label=f"  {each.name} ({default_in_words(each)})", style="cyan")
    needed = [f"{p.name}=X" for p in facts.parameters if p.required and p.name != "profile_m"]
    named = f"{facts.id}:{','.join(needed)}" if needed else facts.id
    say()
    say(f'--prior "{"" if facts.can_be_prior else "free-space + "}{named}"', label="In a map")
