"""How far off a map without readings has been on real surveys, and what would improve this one."""

from typing import NamedTuple

import numpy as np

from covermap.environment.scene import Scene
from covermap.estimation.fitted import FittedModel
from covermap.estimation.prior_choice import assumes_surroundings, is_bare
from covermap.propagation.prior import needs_word


class ErrorRange(NamedTuple):
    """The least and the greatest RMSE among some surveys."""

    surveys: str
    least_db: int
    most_db: int


# As `benchmarks.first_map` measures them. A test holds the two together.
RECORDS = {
    "default": ErrorRange("five", 5, 10),
    "default, terrain withheld": ErrorRange("five", 6, 17),
    "Hata": ErrorRange("five", 8, 23),
    "ITM": ErrorRange("three", 14, 26),
    "ITM, with surroundings": ErrorRange("three", 5, 15),
    "P.1812": ErrorRange("three", 7, 27),
    "P.1812, with surroundings": ErrorRange("three", 5, 10),
}
_BANDS = {"five": "0.5 to 3.5 GHz", "three": "0.9 to 3.5 GHz"}
INDOORS_DB = 8  # of `multi-wall`, with its bias removed, in `benchmarks.rays`
_TERRAIN_MODELS = {"itm": "ITM", "itu-p1812": "P.1812"}
_SCORED_HATAS = {"suburban", "urban-medium"}
ENOUGH_MEANS = 3


def track_record(model: FittedModel) -> str | None:
    """One sentence, or None once every site has a few local means."""
    means = np.bincount(model.readings["site"], minlength=len(model.sites))
    wanting = (
        site.located and n < ENOUGH_MEANS for site, n in zip(model.sites, means, strict=True)
    )
    if not any(wanting):
        return None
    readings, missing = "three readings of each site", _most_missed(model)
    remedy = f"{missing}, or {readings}," if missing else readings
    return f"{_past_error(model)}; here {remedy} would help most."


def _past_error(model: FittedModel) -> str:
    if model.scene.indoors:
        subject = "this kind of" if model.prior.model == "multi-wall" else "the default"
        return (
            f"In one real building with a floor plan, {subject} prediction was {INDOORS_DB} dB off "
            "before any readings, besides the error in the radios' power"
        )
    kind = _kind(model)
    surveys, least_db, most_db = RECORDS[kind or _default_kind(model.scene)]
    past = f"was {least_db} to {most_db} dB off in {surveys} real surveys ({_BANDS[surveys]})"
    if kind:
        return f"Before any readings, this kind of prediction {past}"
    return f"This prior has not been scored before readings, but the default {past}"


def _kind(model: FittedModel) -> str | None:
    """The key in `RECORDS`, if a prior like this one has been scored."""
    prior, scene = model.prior, model.scene
    if prior.corrections:
        return None
    if prior.declaration.adapts_to_scene:
        return _default_kind(scene)
    if prior.model == "okumura-hata" and prior.variant in _SCORED_HATAS:
        return "Hata"
    if (name := _TERRAIN_MODELS.get(prior.model)) and needs_word(prior, scene):
        if any(is_bare(site, prior, scene) for site in model.sites):
            return name
        if all(site.surroundings for site in model.sites):
            return f"{name}, with surroundings"
    return None


def _default_kind(scene: Scene) -> str:
    return "default, terrain withheld" if scene.terrain is None else "default"


def _most_missed(model: FittedModel) -> str | None:
    """Of what can be given without a survey, that which leaves most uncertainty."""
    sites, prior, scene = model.sites, model.prior, model.scene
    word = "naming the surroundings"
    missing = (
        (word, any(is_bare(site, prior, scene) for site in sites)),
        ("each site's power", any("power_dbm" in site.assumed for site in sites)),
        ("a floor plan", scene.indoors and scene.floor_plan is None),
        ("terrain", not scene.indoors and scene.terrain is None),
        (
            "each antenna's height",
            not scene.indoors and any("height_m" in s.assumed for s in sites),
        ),
        (word, any(assumes_surroundings(site, prior, scene) for site in sites)),
    )
    return next((what for what, is_missing in missing if is_missing), None)
