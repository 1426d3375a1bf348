"""The declarations as plain data and as words, for the command line, the API and the manual.

`python -m covermap.propagation.catalogue > docs/model-reference.md` writes the reference page.
"""

import inspect
import math
import sys
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from covermap.propagation.declaration import CATEGORIES, LINK_WORDS, Confidence, Model
from covermap.propagation.registry import all_models

_KINDS = {"loss": "a whole loss", "correction": "a loss to add", "fade-margin": "a margin to add"}
_INTRODUCTION = """# Model reference

Every model, as it declares itself. [Propagation models](models.md) says how to use them.
`python -m covermap.propagation.catalogue` writes this page.

A *confirmed* formula agrees with an independent implementation or with published test values. A
*single-source* one rests on one printed account. An *unconfirmed* one was not checked against its
original, and warns whoever uses it. In the formulas `f` is in MHz, `d` and the slant distance `r`
in metres, `D` in kilometres, `ht` and `hr` are the antennas' heights, and `log` is to base 10.
"""


@dataclass(frozen=True)
class VariantFacts:
    name: str
    confidence: Confidence


@dataclass(frozen=True)
class ParameterFacts:
    """One that is optional and has no default is worked out by the model."""

    name: str
    about: str
    required: bool
    default: float | str | None
    choices: list[str]


@dataclass(frozen=True)
class ModelFacts:
    """The first variant is the default. A range has no upper end where that is null."""

    id: str
    title: str
    category: str
    kind: str
    source: str
    formula: str
    variants: list[VariantFacts]
    doubt: str
    inputs: list[str]
    parameters: list[ParameterFacts]
    valid: dict[str, tuple[float, float | None]]
    spread_db: float | None
    includes: list[str]
    can_be_prior: bool
    reads_terrain: bool
    has_random_part: bool

    @property
    def confidence(self) -> str:
        """The default variant's confidence, followed by the variants that differ."""
        usual = self.variants[0].confidence
        others = [f"{v.name} is {v.confidence}" for v in self.variants if v.confidence != usual]
        return "; ".join([usual, *others])

    def rows(self) -> dict[str, str]:
        """The model's description as labelled rows of text, without the empty ones."""
        names = [variant.name for variant in self.variants]
        rows = {
            "Gives": _KINDS[self.kind] + ", from a terrain profile" * self.reads_terrain,
            "Source": self.source,
            "Variants": ", ".join([f"{names[0]} (default)", *names[1:]]) if names[1:] else "",
            "Published for": ", ".join(map(self.range_of, self.valid)),
            "Does not use": ", ".join(name for name in LINK_WORDS if name not in self.inputs),
            "Includes": ", ".join(self.includes),
            "Typical spread": f"{self.spread_db:g} dB" if self.spread_db else "",
            "Confidence": "" if self.category == "custom" else self.confidence,
            "Doubt": self.doubt,
        }
        return {label: words for label, words in rows.items() if words}

    def range_of(self, name: str) -> str:
        words, unit = LINK_WORDS[name]
        return f"{words} {self.span_of(name)} {unit}"

    def span_of(self, name: str) -> str:
        low, high = self.valid.get(name, (0, None))
        if high is None:
            return f"from {low:,.10g}" if low else "any"
        return f"{low:,.10g}" if low == high else f"{low:,.10g} to {high:,.10g}"


def describe(model: Model) -> ModelFacts:
    return ModelFacts(
        id=model.id,
        title=model.title,
        category=model.category,
        kind=model.kind,
        source=model.source,
        formula=inspect.cleandoc(model.formula.__doc__ or ""),
        variants=[VariantFacts(name, model.confidence_in(name)) for name in model.variants],
        doubt=model.caveat,
        inputs=[name for name in LINK_WORDS if name not in model.unused],
        parameters=[
            ParameterFacts(
                name,
                parameter.about,
                required=name in model.required,
                default=_plain(model.defaults.get(name)),
                choices=list(parameter.choices),
            )
            for name, parameter in model.parameters.items()
        ],
        valid={
            n: (low, None if high == math.inf else high) for n, (low, high) in model.valid.items()
        },
        spread_db=model.spread_db,
        includes=sorted(model.mechanisms),
        can_be_prior=model.can_be_prior,
        reads_terrain=model.reads_profile,
        has_random_part=model.draw is not None,
    )


def _plain(default: object) -> float | str | None:
    if default is None or isinstance(default, str):
        return default
    if isinstance(default, int | float | np.number) and np.isfinite(default):
        return float(default)
    return str(default)


def describe_all() -> list[ModelFacts]:
    return [describe(model) for model in all_models()]


def by_family(models: list[ModelFacts]) -> dict[str, list[ModelFacts]]:
    families = groupby(models, lambda facts: facts.category)
    return {CATEGORIES[category]: list(family) for category, family in families}


def default_in_words(parameter: ParameterFacts) -> str:
    if parameter.default is None:
        return "required" if parameter.required else "optional"
    return parameter.default if isinstance(parameter.default, str) else f"{parameter.default:g}"


def about_in_words(parameter: ParameterFacts) -> str:
    return parameter.about + f": {' or '.join(parameter.choices)}" * bool(parameter.choices)


def reference_page() -> str:
    families = by_family([facts for facts in describe_all() if facts.category != "custom"])
    lines = [_INTRODUCTION, "| Family | Models |", "|---|---|"]
    for heading, family in families.items():
        lines.append(_row(heading, ", ".join(f"[`{facts.id}`](#{facts.id})" for facts in family)))
    for heading, family in families.items():
        lines += ["", f"## {heading}"]
        for facts in family:
            lines += ["", f"### {facts.id}", "", f"**{facts.title}**", ""]
            lines += ["```text", facts.formula, "```", ""] if facts.formula else []
            lines += [f"- {label}: {words}" for label, words in facts.rows().items()]
            if facts.parameters:
                lines += ["", "| Parameter | Default | Meaning |", "|---|---|---|"]
            for each in facts.parameters:
                lines.append(_row(f"`{each.name}`", default_in_words(each), about_in_words(each)))
    return "\n".join(lines) + "\n"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    sys.stdout.write(reference_page())
