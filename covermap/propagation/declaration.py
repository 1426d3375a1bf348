"""A propagation model's metadata, and the decorator that registers it."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from covermap.core.array_checks import Sign, check_numbers
from covermap.core.arrays import Floats
from covermap.core.checks import check_name
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.environment.paths import Paths
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values

Formula = TypeVar("Formula", bound=Callable[..., Values])
Confidence = Literal["confirmed", "single-source", "unconfirmed"]

# In the order of the catalogue, with their headings.
CATEGORIES = {
    "foundational": "Foundational and ray models",
    "fourth-power": "Fourth-power fits",
    "macrocell": "The Hata family and other macrocell fits",
    "rooftop": "Over the rooftops",
    "measured": "Fits to measurements",
    "standard": "Current standards",
    "indoor": "Indoors",
    "terrain": "Terrain",
    "correction": "Corrections",
    "variability": "Variability",
    "custom": "Your own",
}
_FITTED_IN_CLUTTER = ("macrocell", "rooftop", "measured", "standard")

LINK_WORDS = {
    "frequency_mhz": ("frequencies", "MHz"),
    "distance_m": ("distances", "m"),
    "tx_height_m": ("base antenna heights", "m"),
    "rx_height_m": ("mobile antenna heights", "m"),
}


@dataclass(frozen=True)
class Parameter:
    """A keyword of a formula. Its default is the one in the formula's signature."""

    about: str
    sign: Sign = "positive"
    choices: tuple[str, ...] = ()  # if not empty, the value is one of these strings
    per_sample: bool = False  # its last axis runs along the path

    def check(self, name: str, value: Any) -> Floats | str:
        if not self.choices:
            return check_numbers(name, value, self.sign)
        check_name(value, self.choices, name)
        return str(value)


PROFILE = Parameter("ground heights at equal steps, both ends included", "any", per_sample=True)


class PathModel(Protocol):
    """The interface through which a map evaluates a propagation model on its paths.

    `link` has the paths' frequency, distances and heights. The result is the whole loss, or the
    added loss if the model is a correction. Warnings are tallied in `paths.caveats`.
    """

    def __call__(self, part: "ConfiguredModel", paths: Paths, link: Link) -> PathLoss: ...


def by_formula(part: "ConfiguredModel", paths: Paths, link: Link) -> PathLoss:
    """The `PathModel` of a model that needs nothing from the scene."""
    return PathLoss(part.formula_db(link))


@dataclass(frozen=True, kw_only=True)
class Model:
    """A propagation model's formula, and what it declares about itself."""

    id: str
    formula: Callable[..., Values]
    title: str
    source: str
    kind: Literal["loss", "correction", "fade-margin"] = "loss"
    category: str = "custom"  # its family in the catalogue
    # How well the formula could be checked, for all variants or by variant (else confirmed).
    confidence: Confidence | Mapping[str, Confidence] = "confirmed"
    caveat: str = ""  # what is unconfirmed, in a sentence that users are shown
    unused: tuple[str, ...] = ()  # fields of Link that the caller may leave out
    variants: tuple[str, ...] = ("default",)  # the first is the default
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    valid: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by field of Link
    spread_db: float | None = None  # a nominal standard deviation of local means about the model
    heights: Sign = "positive"  # a formula that takes no logarithm of a height can take zero
    floored: bool = False  # clamp to free space, which an empirical fit falls below near the mast
    floored_under_mast: bool = False  # clamp on steep paths only: it uses the ground distance
    includes_ground: bool = False  # a fit to measurements, so smooth ground is already in it
    effective_height: bool = False  # its base height is above the average terrain
    # What it accounts for beyond spreading, so that a prior can tell if it counts one twice.
    mechanism: str = ""  # of a correction: "clutter", "diffraction", "gases", "building entry"
    includes: tuple[str, ...] = ()  # of a whole loss, besides what `mechanisms` infers
    # How to evaluate it on a map's paths. By default, the formula on their lengths and heights.
    over_paths: PathModel = by_formula
    needs_shapes: bool = False  # it follows rays among walls or footprints, outdoors too
    includes_clutter: bool = False  # it uses the fan's heights of clutter
    adapts_to_scene: bool = False  # it reads whichever terrain and surroundings there are
    # `draw(link, [variant,] rng, **parameters)` is the loss with the model's random parts drawn.
    draw: Callable[..., Values] | None = None

    def loss_db(self, link: Link, variant: str, parameters: Mapping[str, Any]) -> Values:
        """The bare formula, on inputs that have been checked."""
        if len(self.variants) > 1:
            return self.formula(link, variant, **parameters)
        return self.formula(link, **parameters)

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The parameters' default values. None means that the formula works it out."""
        signature = inspect.signature(self.formula).parameters
        given = {name: signature[name].default for name in self.parameters}
        return {
            n: default for n, default in given.items() if default is not inspect.Parameter.empty
        }

    @property
    def required(self) -> list[str]:
        return [name for name in self.parameters if name not in self.defaults]

    @property
    def reads_profile(self) -> bool:
        return "profile_m" in self.parameters

    @property
    def can_be_prior(self) -> bool:
        """Diffraction over a profile can stand alone, as free space plus that loss."""
        return self.kind == "loss" or self.reads_profile

    @property
    def mechanisms(self) -> set[str]:
        counted = {self.mechanism, *self.includes} - {""}
        if self.reads_profile or "delta_h_m" in self.parameters:
            counted.add("diffraction")
        if self.kind == "loss" and self.category in _FITTED_IN_CLUTTER:
            counted.add("clutter")
        return counted

    def confidence_in(self, variant: str) -> Confidence:
        if isinstance(self.confidence, str):
            return self.confidence
        return self.confidence.get(variant, "confirmed")

    def notes(self, variant: str) -> list[Note]:
        """A warning if this variant is unconfirmed, and otherwise nothing."""
        if self.confidence_in(variant) != "unconfirmed":
            return []
        name = self.title if len(self.variants) == 1 else f"{self.title} ({variant})"
        text = f"{name} is unconfirmed: it was not checked against its original. {self.caveat}"
        return [Note("warning", text.rstrip())]

    def check_given(self, names: Collection[str]) -> None:
        if missing := [name for name in self.required if name not in names]:
            needs = "; ".join(f"{name}, {self.parameters[name].about}" for name in missing)
            raise InputError(f"{self.id} needs {needs}.")

    def check_variant(self, variant: str | None) -> str:
        if variant is None or variant == "default":
            return self.variants[0]
        check_name(variant, self.variants, f"variant of {self.id}")
        return variant

    def check_parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters as arrays or words. None stands for the default."""
        for name in given:
            check_name(name, self.parameters, f"parameter of {self.id}")
        return {
            name: self.parameters[name].check(name, value)
            for name, value in given.items()
            if value is not None
        }

    def tally_out_of_range(self, link: Link, shape: tuple[int, ...], caveats: Caveats) -> None:
        """Count the paths that lie outside the published range."""
        for name, (low, high) in self.valid.items():
            if name in self.unused:
                continue
            values = np.asarray(getattr(link, name))
            words, unit = LINK_WORDS[name]
            for side, limit, outside in (
                ("below", low, values < low),
                ("above", high, values > high),
            ):
                if not outside.any():
                    continue
                offending = (
                    np.broadcast_to(values, shape)[np.broadcast_to(outside, shape)]
                    if values.ndim
                    else np.broadcast_to(values, shape)
                )
                text = f"{self.title} is not published for {words} {side} {limit:,g} {unit}"
                caveats.add(f"{text}, and was extrapolated", offending, unit)


@dataclass(frozen=True)
class ConfiguredModel:
    """A model with its variant and parameters: one part of a prior."""

    model: Model
    variant: str
    arguments: Mapping[str, Any]

    @property
    def reads_terrain(self) -> bool:
        """Whether it uses terrain profiles. Given `delta_h_m`, it uses that instead."""
        return self.model.reads_profile and "delta_h_m" not in self.arguments

    @property
    def diffracts(self) -> bool:
        """Whether its loss has the terrain's diffraction in it, wherever there is terrain."""
        return self.reads_terrain or self.model.adapts_to_scene

    def over(self, paths: Paths, link: Link) -> PathLoss:
        return self.model.over_paths(self, paths, link)

    def formula_db(self, link: Link) -> Values:
        """The formula's loss. A whole loss is clamped at 0, and at free space if `floored`."""
        loss_db = self.model.loss_db(link, self.variant, self.arguments)
        if self.model.kind != "loss":
            return loss_db
        if self.model.floored:
            loss_db = np.maximum(loss_db, link.free_space_db)
        elif self.model.floored_under_mast:
            loss_db = link.floored_where_steep(loss_db)
        # Within a wavelength even free space shows a gain. Not every formula depends on distance.
        return np.maximum(loss_db, np.zeros(np.shape(link.distance_m)))


MODELS: dict[str, Model] = {}


def register(id: str, **declaration: Any) -> Callable[[Formula], Formula]:
    """Declare `formula(link, [variant,] *, parameters)` as a model. The keywords are `Model`'s."""

    def decorate(formula: Formula) -> Formula:
        if id in MODELS:
            raise InputError(f"There is already a model called {id!r}. Choose another id.")
        MODELS[id] = Model(id=id, formula=formula, **declaration)
        return formula

    return decorate
