"""Gives a model that has `world` set the layers that one use of it needs.

What to fetch depends on the use: its area, its cell size, and whether it follows roads. So a model
starts with a little ground round its sites, and is fitted again if a use needs other layers.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame

from covermap.environment.world.window import PHYSICAL, Window
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import fit_means
from covermap.inputs.points import place_points
from covermap.inputs.table import Source


def fetches(model: FittedModel) -> bool:
    return model.setting.options.world and not model.scene.indoors


def with_world(
    model: FittedModel,
    *places_m: ArrayLike,
    surveyed: DataFrame | None = None,
    names: frozenset[str] = PHYSICAL,
    cell_m: float | None = None,
    for_routes: bool = False,
) -> FittedModel:
    """The model with layers over its sites, its readings and these rows of x and y.

    `surveyed` has the places of readings that the model is yet to be fitted to. The other
    arguments are those of `Window`.
    """
    if not fetches(model):
        return model
    readings_m = (model.readings if surveyed is None else surveyed)[["x_m", "y_m"]]
    window = Window.around(model.scene.frame, model.sites, readings_m, *places_m, names=names)
    setting = model.setting.fetching(replace(window, cell_m=cell_m, for_routes=for_routes))
    if setting is model.setting:
        return model
    fitted = fit_means(setting, model.readings)
    return replace(fitted, averaging=model.averaging, survey_notes=model.survey_notes)


def with_world_at(model: FittedModel, points: Source) -> FittedModel:
    """The model with layers as far as a table of points."""
    if not fetches(model):
        return model
    return with_world(model, places_of(model, points))


def places_of(model: FittedModel, points: Source | None) -> np.ndarray:
    """A table of points as rows of x and y."""
    if points is None:
        return np.empty((0, 2))
    placed = place_points(points, model.sites, model.scene.frame)
    return np.column_stack([placed.x_m, placed.y_m])
