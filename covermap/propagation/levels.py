"""The a priori level at each place: a prior, the antenna and the terrain in one link budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covermap.core.array_checks import check_numbers
from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation.antenna import pattern_db
from covermap.propagation.declaration import ConfiguredModel
from covermap.propagation.features import (
    CLUTTER,
    DIFFRACTION,
    EFFECTIVE_HEIGHT,
    LOCAL_CLUTTER,
    PATTERN,
    Feature,
    PathLoss,
    Relief,
)
from covermap.propagation.link import Link, Values
from covermap.propagation.models.clutter import among_clutter
from covermap.propagation.registry import find_model

# The span of the curves in ITU-R P.1546. Below it, diffraction accounts for the shadowing.
EFFECTIVE_HEIGHT_RANGE_M = (10.0, 1200.0)
# A prior that is given one of these parameters already allows for the terrain.
_TERRAIN_PARAMETERS = {"delta_h_m", "diffraction_db"}
# With no position there is no distance, so every place starts from one typical loss.
UNLOCATED_LOSS_DB = 120.0


@dataclass(frozen=True)
class Budget:
    """The level at each place, and by name the parts of its loss that a survey may rescale."""

    level_dbm: Floats
    eirp_dbm: Floats
    features: Mapping[str, Feature]
    counts_clutter: bool = False  # what stands on the ground is already in the level
    is_bare: bool = False  # a terrain model, with no clutter at all

    @property
    def factors(self) -> dict[str, Feature]:
        """The features that are proportional to a figure of the model, such as a wall's loss."""
        general = DIFFRACTION, CLUTTER, LOCAL_CLUTTER, PATTERN, EFFECTIVE_HEIGHT
        return {name: each for name, each in self.features.items() if name not in general}


def link_budget(parts: Sequence[ConfiguredModel], paths: Paths) -> Budget:
    """The budget of a prior's `parts`: its model, and then its corrections."""
    site, shape = paths.site, paths.distance_m.shape
    peak_dbm = site.power_dbm + site.gain_dbi
    eirp_dbm = np.full(shape, peak_dbm)
    if not site.located:
        return Budget(eirp_dbm - UNLOCATED_LOSS_DB, eirp_dbm, {})
    for part in parts:
        check_numbers(f"The height of site {site.id!r}", site.height_m, part.model.heights)
        check_numbers("The receiver's height", paths.rx_height_m, part.model.heights)

    main, *corrections = parts
    link = main_link = _link(corrections, paths)
    losses = [part.over(paths, link) for part in parts]
    features = {name: each for loss in losses for name, each in loss.features.items()}
    # A correction can stand alone, and is then added to free space.
    loss_db: Values = 0.0 if main.model.kind == "loss" else np.maximum(link.free_space_db, 0.0)
    loss_db = np.maximum(loss_db + sum(each.loss_db - each.diffraction_db for each in losses), 0.0)

    if _has_diffraction(parts, paths):
        diffraction_db, mean_rise_m = _over_terrain(parts, losses, paths, link)
        features[DIFFRACTION] = Feature.unscaled("diffraction", diffraction_db)
        loss_db = loss_db + diffraction_db
        if mean_rise_m is not None:
            main_link = replace(link, tx_height_m=_effective_height_m(paths, mean_rise_m))
            added_db = np.asarray(main.formula_db(main_link) - losses[0].loss_db)
            features[EFFECTIVE_HEIGHT] = Feature.unscaled("height", added_db)
            loss_db = loss_db + added_db
    needs_word = lacks_clutter(parts, paths.scene)
    if needs_word and site.surroundings:
        relief = next((each.relief for each in losses if each.relief), Relief())
        is_profiled = DIFFRACTION in features
        hills_db = features[DIFFRACTION].loss_db if is_profiled else 0.0
        bare_db = np.asarray(hills_db + _ground_db(main, losses[0], link))
        cluttered = among_clutter(paths, link, bare_db, relief if is_profiled else None)
        features |= cluttered.features
        loss_db = loss_db + cluttered.loss_db - bare_db
    if (gain_db := pattern_db(paths)) is not None:
        features[PATTERN] = Feature.unscaled("pattern", -gain_db)
        eirp_dbm += gain_db
    for part in parts:
        part.model.tally_out_of_range(main_link if part is main else link, shape, paths.caveats)
    counts_clutter, is_bare = any(map(_counts_clutter, parts)), needs_word and not site.surroundings
    return Budget(eirp_dbm - loss_db, eirp_dbm, features, counts_clutter, is_bare)


def lacks_clutter(parts: Sequence[ConfiguredModel], scene: Scene) -> bool:
    """Whether the prior is a terrain model that nothing but `surroundings` can give clutter."""
    main = parts[0].model
    if main.category != "terrain" or scene.indoors:
        return False
    cover = scene.obstacles.get("clutter")
    has_heights = cover is not None and np.isfinite(cover.cover.height_m).any()
    reads_cover = has_heights and any(part.model.includes_clutter for part in parts)
    return not (reads_cover or any("clutter" in part.model.mechanisms for part in parts))


def _ground_db(main: ConfiguredModel, loss: PathLoss, link: Link) -> Values:
    """What a model loses beyond free space and its diffraction, such as a plane earth's loss."""
    spreading_db = np.maximum(link.free_space_db, 0.0) if main.model.kind == "loss" else 0.0
    return loss.loss_db - loss.diffraction_db - spreading_db


def _link(corrections: Sequence[ConfiguredModel], paths: Paths) -> Link:
    """The paths as a `Link`. Indoors, both heights are above the lower of the two floors."""
    site = paths.site
    ends_m: tuple[Values, Values] = site.height_m, paths.rx_height_m
    # A correction with a height gain of its own is added to the loss to the street.
    to_street = any("height gain" in part.model.includes for part in corrections)
    if paths.scene.indoors and not to_street:
        above_m, below_m = np.maximum(paths.rise_m, 0), np.maximum(-paths.rise_m, 0)
        ends_m = site.height_m + below_m, paths.rx_height_m + above_m
    return Link(site.frequency_mhz, paths.distance_m, *ends_m, paths.caveats)


def _counts_clutter(part: ConfiguredModel) -> bool:
    return (
        part.model.mechanism == "clutter"
        or part.model.needs_shapes
        or (part.reads_terrain and part.model.includes_clutter)
    )


def _has_diffraction(parts: Sequence[ConfiguredModel], paths: Paths) -> bool:
    if any(part.reads_terrain for part in parts):
        return True
    is_allowed_for = any(_TERRAIN_PARAMETERS & part.arguments.keys() for part in parts)
    return paths.scene.terrain is not None and not is_allowed_for


def _over_terrain(
    parts: Sequence[ConfiguredModel], losses: Sequence[PathLoss], paths: Paths, link: Link
) -> tuple[Floats, Floats | None]:
    """The diffraction loss and, for a model with an effective height, the average terrain's rise.

    The loss is Bullington's, unless some part of the prior reads the terrain itself.
    """
    main, readers = parts[0], [part for part in parts if part.diffracts]
    has_ground = main.model.includes_ground and not main.diffracts
    loss_db: Floats = np.zeros(paths.distance_m.shape) + sum(loss.diffraction_db for loss in losses)
    ground = next((loss.average_ground for loss in losses if loss.average_ground), None)
    if ground is None and (not readers or has_ground or main.model.effective_height):
        refraction = {n: v for n, v in (readers or parts)[0].arguments.items() if n == "k_factor"}
        default = ConfiguredModel(find_model("bullington"), "p526", refraction).over(paths, link)
        ground = default.average_ground
        if not readers:
            loss_db = loss_db + default.diffraction_db
    if ground is None:
        return loss_db, None
    if has_ground:
        loss_db = loss_db - ground.diffraction_db
    return np.maximum(loss_db, 0.0), ground.rise_m if main.model.effective_height else None


def _effective_height_m(paths: Paths, mean_rise_m: Floats) -> Floats:
    mast_m = paths.site.height_m
    low_m, high_m = EFFECTIVE_HEIGHT_RANGE_M
    height_m = mast_m - mean_rise_m
    held_m = np.clip(height_m, min(low_m, mast_m), max(high_m, mast_m))
    paths.caveats.add(
        f"The antenna's height above the average terrain was held between {low_m:g} m "
        f"(or the mast's height, if less) and {high_m:,g} m",
        height_m[np.abs(held_m - height_m) > 0.01],
        "m",
    )
    return held_m
